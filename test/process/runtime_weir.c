/* The runtime on weir.h. */
#include "process/runtime.h"

#define SURELY(call) REQUIRE((call) == WEIR_OK)

static weir_pool *pools[KINDS];
static weir_root *root;

static void scan_cells(weir_scan *scan, void *base, void *limit) {
  if (runtime.on_scan) runtime.on_scan();
  for (Cell *cell = base; cell != limit; cell = cell_skip(cell))
    for (size_t i = 0; i < cell->count; i++) weir_fix(scan, &cell->slots[i]);
}

static void open_arena(void) {
  weir_format format = {.scan = scan_cells,
                        .skip = runtime.skip,
                        .forward = runtime.forward,
                        .forwarded = cell_forwarded,
                        .pad = cell_pad,
                        .concurrent = true};
  const weir_pool_options options = {.format = &format};
  const weir_root_options roots = {.base = &runtime.roots, .size = sizeof runtime.roots};
  SURELY(weir_arena_create(NULL, &runtime.arena));
  SURELY(weir_pool_create(runtime.arena, weir_class_copy(), &options, &pools[KIND_MOVING]));
  format.scan = NULL;
  SURELY(weir_pool_create(runtime.arena, weir_class_leaf(), &options, &pools[KIND_LEAF]));
  SURELY(weir_root_create(runtime.arena, &roots, &root));
}

static void close_arena(void) {
  SURELY(weir_root_destroy(root));
  for (size_t kind = 0; kind < KINDS; kind++) SURELY(weir_pool_destroy(pools[kind]));
  SURELY(weir_arena_destroy(runtime.arena));
}

static void attach(Actor *actor, void *stack_base) {
  const weir_thread_options options = {.stack_base = stack_base};
  weir_thread *thread = NULL;
  SURELY(weir_thread_attach(runtime.arena, &options, &thread));
  actor->thread = thread;
  for (size_t kind = 0; kind < KINDS; kind++) {
    weir_point *point = NULL;
    SURELY(weir_point_create(pools[kind], &point));
    actor->points[kind] = point;
  }
}

static void detach(Actor *actor) {
  for (size_t kind = 0; kind < KINDS; kind++) SURELY(weir_point_destroy(actor->points[kind]));
  SURELY(weir_thread_detach(actor->thread));
}

static Cell *make(Actor *actor, Kind kind, size_t slots, uintptr_t value) {
  void *cell = NULL;
  do {
    weir_result result = weir_reserve(actor->points[kind], cell_size(slots), &cell);
    if (result == WEIR_LIMIT) return NULL;
    SURELY(result);
    cell_init(cell, slots, value);
  } while (!weir_commit(actor->points[kind], cell, cell_size(slots)));
  return cell;
}

static void restart(void) {
  SURELY(weir_collect(runtime.arena, WEIR_COLLECT_FINISH));
  SURELY(weir_collect(runtime.arena, WEIR_COLLECT_START));
}

static void collect_all(void) { SURELY(weir_collect(runtime.arena, WEIR_COLLECT_FULL)); }
static bool limit(size_t bytes) { return weir_set_limit(runtime.arena, bytes) == WEIR_OK; }

const Interface weir_interface = {open_arena, close_arena, attach,      detach,
                                  make,       restart,     collect_all, limit};
