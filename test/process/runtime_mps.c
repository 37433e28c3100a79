/* The runtime on mps.h. */
#include "process/core_of.h"
#include "process/runtime.h"

static mps_arena_t arena;
static mps_fmt_t format;
static mps_pool_t pools[KINDS];
static mps_root_t root;

static mps_res_t scan_cells(mps_ss_t ss, mps_addr_t base, mps_addr_t limit) {
  if (runtime.on_scan) runtime.on_scan();
  return cell_scan(ss, base, limit);
}

static void open_arena(void) {
  arena = arena_new();
  runtime.arena = core_of(arena);
  OK(mps_fmt_create_k(&format, arena,
                      KEYS(KEY(MPS_KEY_FMT_SCAN, scan_cells), KEY(MPS_KEY_FMT_SKIP, runtime.skip),
                           KEY(MPS_KEY_FMT_FWD, runtime.forward), KEY(MPS_KEY_FMT_PAD, cell_pad),
                           KEY(MPS_KEY_FMT_ISFWD, cell_forwarded))));
  pools[KIND_MOVING] = pool_new(arena, mps_class_amc(), KEYS(KEY(MPS_KEY_FORMAT, format)));
  pools[KIND_LEAF] = pool_new(arena, mps_class_lo(), KEYS(KEY(MPS_KEY_FORMAT, format)));
  OK(mps_root_create_area(&root, arena, mps_rank_exact(), 0, &runtime.roots, &runtime.roots + 1,
                          mps_scan_area, NULL));
}

static void close_arena(void) {
  mps_arena_park(arena);
  mps_root_destroy(root);
  for (size_t kind = 0; kind < KINDS; kind++) mps_pool_destroy(pools[kind]);
  mps_fmt_destroy(format);
  mps_arena_destroy(arena);
}

static void attach(Actor *actor, void *stack_base) {
  mps_thr_t thread = NULL;
  mps_root_t stack_root = NULL;
  OK(mps_thread_reg(&thread, arena));
  OK(mps_root_create_thread(&stack_root, arena, thread, stack_base));
  actor->thread = thread;
  actor->stack_root = stack_root;
  for (size_t kind = 0; kind < KINDS; kind++) {
    mps_ap_t point = NULL;
    OK(mps_ap_create_k(&point, pools[kind], mps_args_none));
    actor->points[kind] = point;
  }
}

static void detach(Actor *actor) {
  for (size_t kind = 0; kind < KINDS; kind++) mps_ap_destroy(actor->points[kind]);
  mps_root_destroy(actor->stack_root);
  mps_thread_dereg(actor->thread);
}

static Cell *make(Actor *actor, Kind kind, size_t slots, uintptr_t value) {
  mps_addr_t cell = NULL;
  mps_res_t res = cell_try(&cell, actor->points[kind], slots, value);
  REQUIRE(res == MPS_RES_OK || res == MPS_RES_COMMIT_LIMIT || res == MPS_RES_MEMORY);
  return cell;
}

static void restart(void) { OK(mps_arena_start_collect(arena)); }

static void collect_all(void) {
  OK(mps_arena_collect(arena));
  mps_arena_release(arena);
}

static bool limit(size_t bytes) { return mps_arena_commit_limit_set(arena, bytes) == MPS_RES_OK; }

const Interface mps_interface = {open_arena, close_arena, attach,      detach,
                                 make,       restart,     collect_all, limit};
