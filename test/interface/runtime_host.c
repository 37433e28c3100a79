/* A host of release 1.0 that uses every name of weir.h. */
#define WEIR_CHECK_COMMITS

#include <signal.h>
#include <string.h>
#include <ucontext.h>

#include "cells.h"

/* Compiled hosts hold these values, which abidiff does not see. */
_Static_assert(WEIR_SEGMENT_SHIFT == 16 && WEIR_SEGMENT_SIZE == 65536, "segments");
_Static_assert(WEIR_TORTURE_COLLECT == 1 && WEIR_TORTURE_MOVE == 2 && WEIR_TORTURE_FLIP == 4 &&
                   (WEIR_TORTURE_ALL & 7) == 7,
               "torture");
_Static_assert(WEIR_NO_THREADS + 1 == 0 && WEIR_PAUSE_BUCKETS == 24, "counts");

static weir_arena *arena;
static weir_pool *pool;
static weir_point *point;
static weir_root *root;
static Cell *roots[2];

static void open_heap(const weir_arena_options *options) {
  memset((void *)roots, 0, sizeof roots);
  MUST(weir_arena_create(options, &arena));
  MUST(weir_root_create(arena, &(weir_root_options){.base = roots, .size = sizeof roots}, &root));
  const weir_pool_options cells = {.name = "cells", .data = roots, .format = &cell_format};
  MUST(weir_pool_create(arena, weir_class_copy(), &cells, &pool));
  MUST(weir_point_create(pool, &point));
  roots[0] = new_cell(point);
}

static void close_heap(void) {
  MUST(weir_point_destroy(point));
  MUST(weir_root_destroy(root));
  MUST(weir_pool_destroy(pool));
  MUST(weir_arena_destroy(arena));
}

static size_t survivors(void) {
  MUST(weir_collect(arena, WEIR_COLLECT_FULL));
  return count_objects(pool);
}

static void refer(void) {
  open_heap(NULL);
  MUST(weir_park(arena));
  Cell *cell = roots[0];
  cell->key = cell->strong = new_cell(point);
  cell->value = new_cell(point);
  cell->coded = new_cell(point);
  cell->interior = &new_cell(point)->weak;
  cell->tagged = (uintptr_t)new_cell(point) | 1;
  cell->weak = new_cell(point);
  cell->tagged_weak = cell->tagged_key = cell->tagged_value = (uintptr_t)cell->weak | 1;
  MUST(weir_unpark(arena));
  EXPECT(survivors() == 6 && !roots[0]->weak && roots[0]->key == roots[0]->strong);
  EXPECT(!roots[0]->tagged_weak && !roots[0]->tagged_key && !roots[0]->tagged_value);
  EXPECT(weir_pool_of(arena, roots[0]) == pool && weir_pool_data(pool) == roots);
  EXPECT(weir_object_of(arena, &roots[0]->weak) == roots[0]);
  size_t total = 0, used = 0;
  MUST(weir_pool_size(pool, &total, &used));
  EXPECT(used == 6 * sizeof(Cell) && total >= used);
  close_heap();
}

static void hold_and_finalize(void) {
  open_heap(NULL);
  Cell *pinned = new_cell(point);
  MUST(weir_pin(arena, pinned));
  MUST(weir_access_begin(arena, pinned));
  EXPECT(survivors() == 2);
  MUST(weir_access_end(arena, pinned));
  MUST(weir_unpin(arena, pinned));
  MUST(weir_finalize(arena, pinned));
  MUST(weir_finalize_cancel(arena, pinned));
  EXPECT(survivors() == 1 && !weir_take_finalized(arena, NULL));
  MUST(weir_finalize(arena, roots[0]));
  MUST(weir_finalize_all(arena));
  EXPECT(weir_take_finalized(arena, (void **)&roots[1]) && roots[1] == roots[0]);
  close_heap();
}

typedef struct Table {
  weir_time time;
  uintptr_t address;
} Table;

static void rehash(Table *table) { table->address = (uintptr_t)roots[0]; }

static bool look_up(Table *table, const void *key) {
  bool found = table->address == (uintptr_t)key;
  if (!found && weir_moved_since(arena, table->time, key)) {
    table->time = weir_now(arena);
    rehash(table);
  }
  return table->address == (uintptr_t)key;
}

static void identify(void) {
  open_heap(NULL);
  Table table = {weir_now(arena), (uintptr_t)roots[0]};
  uint64_t before = 0, after = 1;
  MUST(weir_hash(arena, roots[0], &before));
  MUST(weir_collect(arena, WEIR_COLLECT_YOUNG));
  MUST(weir_hash(arena, roots[0], &after));
  EXPECT(before == after && look_up(&table, roots[0]));
  close_heap();
}

static void note_event(void *kinds, const weir_event *event) {
  weir_event_kind kind = event->kind;
  __atomic_fetch_or((unsigned *)kinds, 1U << kind, __ATOMIC_RELAXED);
}

static void steer(weir_flip flip, weir_barrier barrier) {
  unsigned kinds = 0;
  open_heap(&(weir_arena_options){.background_threads = WEIR_NO_THREADS,
                                  .flip = flip,
                                  .barrier = barrier,
                                  .on_event = note_event,
                                  .data = &kinds});
  MUST(weir_set_pause(arena, 0.001));
  MUST(weir_set_overhead(arena, 1));
  MUST(weir_set_limit(arena, 64 << 20));
  MUST(weir_set_spare(arena, 0.5));
  MUST(weir_set_checks(arena, true, 0));
  MUST(weir_add_external(arena, 100));
  const weir_collection steps[] = {WEIR_COLLECT_YOUNG, WEIR_COLLECT_START, WEIR_COLLECT_FINISH};
  for (size_t i = 0; i < 3; i++) MUST(weir_collect(arena, steps[i]));
  MUST(weir_step(arena, 0, NULL));
  MUST(weir_verify(arena));
  unsigned sure = 1 << WEIR_EVENT_PAUSE | 1 << WEIR_EVENT_YOUNG | 1 << WEIR_EVENT_OLD_START |
                  1 << WEIR_EVENT_FLIP | 1 << WEIR_EVENT_OLD_END;
  unsigned hits = 1 << WEIR_EVENT_READ_HIT | 1 << WEIR_EVENT_WRITE_HIT;
  EXPECT((kinds & sure) == sure && !(kinds & 1 << WEIR_EVENT_BACKGROUND));
  EXPECT(barrier != WEIR_BARRIER_NONE || !(kinds & hits));
  weir_statistics statistics;
  MUST(weir_get_statistics(arena, &statistics));
  EXPECT(statistics.old_collections > 0 && statistics.external == 100);
  EXPECT(weir_statistics_text(arena, NULL, 0) > 0 && !weir_handle_fault(&kinds));
  MUST(weir_write_recording(arena));
  close_heap();
}

static void scan_loosely(weir_scan *scan, void *base, void *limit) {
  for (void **word = base; word < (void **)limit; word++) weir_fix_ambiguous(scan, *word);
}

static bool count_root(void *count, weir_root *holder, void *reference, bool ambiguous) {
  *(size_t *)count += holder && reference && ambiguous;
  return true;
}

static void count_hop(void *count, const weir_hop *hop) { *(size_t *)count += hop->root == root; }
static void count_tally(void *count, const weir_tally *tally) { *(size_t *)count += tally->count; }

static void inspect(void) {
  open_heap(NULL);
  weir_scanner *scanner = scan_loosely;
  weir_root_visitor *visit_root = count_root;
  weir_hop_visitor *visit_hop = count_hop;
  weir_tally_visitor *visit_tally = count_tally;
  void *small[1] = {NULL}, *large[2];
  const weir_root_options options = {
      .base = small, .size = sizeof small, .ambiguous = true, .scan = scanner};
  weir_root *loose = NULL;
  MUST(weir_root_create(arena, &options, &loose));
  small[0] = new_cell(point);
  MUST(weir_root_resize(loose, large, sizeof large));
  size_t references = 0, objects = 0, hops = 0, alive = 0;
  MUST(weir_walk_roots(arena, visit_root, &references));
  MUST(weir_walk_arena(arena, count_object, &objects));
  MUST(weir_why_alive(arena, roots[0], visit_hop, &hops));
  MUST(weir_census(arena, visit_tally, &alive));
  EXPECT(references == 1 && objects == 2 && hops == 1 && alive == 2);
  MUST(weir_root_destroy(loose));
  close_heap();
}

static void use_manual_pool(weir_words words, size_t kept) {
  open_heap(NULL);
  weir_pool *manual = NULL;
  void *block = NULL;
  MUST(weir_pool_create(arena, weir_class_manual(), &(weir_pool_options){.words = words}, &manual));
  MUST(weir_allocate(manual, sizeof(Cell *), &block));
  *(Cell **)block = new_cell(point);
  EXPECT(survivors() == 1 + kept);
  MUST(weir_free(manual, block, sizeof(Cell *)));
  MUST(weir_pool_destroy(manual));
  close_heap();
}

static void *refuse_pages(void *data, size_t size) {
  *(size_t *)data = size;
  return NULL;
}

static void fail(void) {
  size_t asked = 0;
  const weir_pages pages = {.reserve = refuse_pages, .data = &asked};
  weir_result result = weir_arena_create(&(weir_arena_options){.pages = &pages}, &arena);
  EXPECT(result == WEIR_NO_MEMORY && asked > 0);
  open_heap(&(weir_arena_options){.limit = 8 << 20});
  void *memory = NULL;
  weir_pool *other = NULL;
  EXPECT(weir_reserve(point, 16 << 20, &memory) == WEIR_LIMIT);
  EXPECT(weir_pool_create(arena, weir_class_marksweep(), NULL, &other) == WEIR_BAD_ARGUMENT);
  EXPECT(weir_pool_create(arena, weir_class_leaf(), NULL, &other) == WEIR_BAD_ARGUMENT);
  EXPECT(weir_arena_destroy(arena) == WEIR_IN_USE && weir_unpark(arena) == WEIR_BAD_STATE);
  EXPECT(weir_allocate(pool, 8, &memory) == WEIR_UNSUPPORTED);
  roots[1] = (Cell *)(void *)&roots[0]->weak;
  EXPECT(weir_verify(arena) == WEIR_CORRUPT && weir_result_message(WEIR_CORRUPT)[0]);
  weir_postmortem(arena);
  EXPECT(!roots[0]->strong);
}

static void on_fault(int signal, siginfo_t *info, void *context) {
  if (weir_handle_fault(info->si_addr)) return;
  (void)signal, (void)context;
  _Exit(EXIT_FAILURE);
}

static void write_under_a_later_handler(void) {
  open_heap(&(weir_arena_options){.barrier = WEIR_BARRIER_PROTECTION});
  struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, previous;
  EXPECT(sigaction(SIGSEGV, &action, &previous) == 0);
  for (int i = 0; i < 3; i++) MUST(weir_collect(arena, WEIR_COLLECT_YOUNG));
  roots[1] = new_cell(point);
  roots[0]->strong = roots[1];
  roots[1] = NULL;
  MUST(weir_collect(arena, WEIR_COLLECT_YOUNG));
  EXPECT(survivors() == 2 && sigaction(SIGSEGV, &previous, NULL) == 0);
  close_heap();
}

typedef struct Fiber {
  ucontext_t caller, context;
  weir_stack *stack;
} Fiber;

static void jump(void *data) {
  Fiber *fiber = data;
  swapcontext(&fiber->caller, &fiber->context);
}

static void fiber_body(void) {
  Cell *volatile local = new_cell(point);
  local->strong = roots[0];
  EXPECT(survivors() == 2 && local->strong == roots[0]);
  roots[1] = local;
}

static void note_call(void *called) { *(bool *)called = true; }

static void run_threads(void) {
  static char memory[256 << 10];
  static Fiber fiber;
  weir_thread *thread = NULL;
  open_heap(NULL);
  MUST(weir_thread_attach(arena, &(weir_thread_options){.name = "main"}, &thread));
  getcontext(&fiber.context);
  fiber.context.uc_stack = (stack_t){.ss_sp = memory, .ss_size = sizeof memory};
  fiber.context.uc_link = &fiber.caller;
  makecontext(&fiber.context, fiber_body, 0);
  const weir_stack_options options = {.base = memory, .size = sizeof memory};
  MUST(weir_stack_create(thread, &options, &fiber.stack));
  weir_stack_switch(thread, fiber.stack, jump, &fiber); /* NULL is the thread's own stack */
  bool called = false;
  MUST(weir_blocking(thread, note_call, &called));
  EXPECT(called && roots[1]);
  MUST(weir_stack_destroy(fiber.stack));
  MUST(weir_thread_detach(thread));
  close_heap();
}

int main(void) {
  refer();
  hold_and_finalize();
  identify();
  steer(WEIR_FLIP_LATE, WEIR_BARRIER_DEFAULT);
  steer(WEIR_FLIP_LATE, WEIR_BARRIER_TRACKER);
  steer(WEIR_FLIP_EARLY, WEIR_BARRIER_PROTECTION);
  steer(WEIR_FLIP_EARLY, WEIR_BARRIER_NONE);
  inspect();
  use_manual_pool(WEIR_WORDS_IGNORED, 0);
  use_manual_pool(WEIR_WORDS_EXACT, 1);
  use_manual_pool(WEIR_WORDS_AMBIGUOUS, 1);
  write_under_a_later_handler();
  run_threads();
  fail();
  return EXIT_SUCCESS;
}
