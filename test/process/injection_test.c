/* Each system call of the port fails in turn, under a whole arena. The result must be an error or a
 * slower path: never a lost object, a crash or a hang. */
#include <limits.h>
#include <stdio.h>

#include "arch/fixture.h"
#include "arch/inject.h"
#include "support/child.h"
#include "support/host.h"

enum { LISTS = 8, CELLS = 300, ROUNDS = 3, GUEST_ID = 1 << 30 };
enum { FIRST_CALLS = 5, LATER_CALLS = 3 }; /* tried of each kind: the first ones, and a sample */
enum { STARTED = 1, FINISH };

typedef struct Trial {
  weir_arena_options options;
  InjectCall call;
  unsigned long first, last;

  unsigned long counts[INJECT_CALLS];
  bool refused; /* some call of Weir's reported an error */
  uint64_t protection_calls;
} Trial;

/* Unlike the shared host's, these functions survive errors. */
static Host host;
static size_t lengths[LISTS];
static atomic_bool refused;
static Stage guest_stage;

static bool accepted(weir_result result) {
  if (result == WEIR_OK) return true;
  REQUIRE((result == WEIR_NO_MEMORY || result == WEIR_UNSUPPORTED) && *weir_last_error());
  atomic_store(&refused, true);
  return false;
}

static bool attach(Mutator *mutator) {
  *mutator = (Mutator){.host = &host};
  if (!accepted(weir_thread_attach(host.arena, NULL, &mutator->thread))) return false;
  for (size_t pool = 0; pool < POOL_COUNT; pool++)
    if (!accepted(weir_point_create(host.pools[pool], &mutator->points[pool]))) return false;
  return true;
}

static void detach(const Mutator *mutator) {
  for (size_t pool = 0; pool < POOL_COUNT; pool++)
    if (mutator->points[pool]) MUST(weir_point_destroy(mutator->points[pool]));
  if (mutator->thread) MUST(weir_thread_detach(mutator->thread));
}

static bool set_up(const weir_arena_options *options) {
  const weir_class *const classes[] = {weir_class_copy(), weir_class_marksweep(),
                                       weir_class_leaf()};
  if (!accepted(weir_arena_create(options, &host.arena))) return false;
  for (size_t pool = 0; pool < POOL_COUNT; pool++) {
    host.layouts[pool].flavour.scanning = SCANNING_CONCURRENT;
    const weir_format format = object_format(&host.layouts[pool], pool == POOL_LEAF);
    const weir_pool_options pool_options = {.format = &format};
    if (!accepted(weir_pool_create(host.arena, classes[pool], &pool_options, &host.pools[pool])))
      return false;
  }
  const weir_root_options roots = {.base = (void *)host.roots, .size = sizeof host.roots};
  return accepted(weir_root_create(host.arena, &roots, &host.root)) && attach(&host.main);
}

static void tear_down(void) {
  detach(&host.main);
  if (host.root) MUST(weir_root_destroy(host.root));
  for (size_t pool = 0; pool < POOL_COUNT; pool++)
    if (host.pools[pool]) MUST(weir_pool_destroy(host.pools[pool]));
  if (host.arena) MUST(weir_arena_destroy(host.arena));
}

/* A second thread, whose stack alone keeps an object alive. */
static void *visit(void *data) {
  Mutator guest;
  Object *object = NULL;
  const bool made =
      attach(&guest) &&
      accepted(mutator_allocate(&guest, POOL_COPY, (Shape){.payload = 64}, GUEST_ID, &object));
  advance(&guest_stage, STARTED);
  await_stage(&guest_stage, FINISH);
  REQUIRE(!made || object_is(object, GUEST_ID));
  detach(&guest);
  return data;
}

static Object *make(PoolKind pool, Shape shape) {
  Object *object = NULL;
  return accepted(mutator_allocate(&host.main, pool, shape, ++host.last_id, &object)) ? object
                                                                                      : NULL;
}

static void grow_list(size_t list) {
  for (size_t i = 0; i < CELLS; i++) {
    Object *const cell =
        make(list % 2 ? POOL_COPY : POOL_MARKSWEEP, (Shape){.strong = 2, .payload = 100});
    if (!cell) continue;
    object_set(cell, 0, host.roots[list]);
    host.roots[list] = cell;
    lengths[list]++;
  }
}

/* Gives old cells young children, which only the write barrier can keep alive. A child is always
 * newer than its cell, and says in its own size which cell it belongs to. */
static void adopt_children(size_t list) {
  size_t position = 0;
  for (Object *cell = host.roots[list]; cell; cell = object_get(cell, 0))
    if (position++ % 50 == 0)
      object_set(cell, 1, make(POOL_COPY, (Shape){.strong = object_id(cell) % 16}));
}

static void check_list(size_t list) {
  REQUIRE(list_length(host.roots[list]) == lengths[list]);
  for (const Object *cell = host.roots[list]; cell; cell = object_get(cell, 0)) {
    const Object *const child = object_get(cell, 1);
    REQUIRE(!child || (object_id(child) > object_id(cell) && object_is(child, object_id(child)) &&
                       object_shape(child).strong == object_id(cell) % 16));
  }
}

static void each_list(void (*visit_list)(size_t list)) {
  for (size_t list = 0; list < LISTS; list++) visit_list(list);
}

static void work(void) {
  for (int round = 0; round < ROUNDS; round++) {
    each_list(grow_list);
    make(POOL_LEAF, (Shape){.payload = 200 * KIB});
    accepted(weir_collect(host.arena, WEIR_COLLECT_YOUNG));
    each_list(adopt_children);
    accepted(weir_collect(host.arena, WEIR_COLLECT_YOUNG));
    accepted(weir_collect(host.arena, WEIR_COLLECT_START));
    each_list(adopt_children);
    each_list(check_list);
    accepted(weir_collect(host.arena, round % 2 ? WEIR_COLLECT_FULL : WEIR_COLLECT_FINISH));
    each_list(check_list);
  }
  MUST(weir_verify(host.arena));
}

static void run_trial(void *data) {
  Trial *const trial = data;
  inject_failures(trial->call, trial->first, trial->last);
  if (set_up(&trial->options)) {
    pthread_t guest;
    const bool visited = arch_can_suspend() && pthread_create(&guest, NULL, visit, NULL) == 0;
    if (visited) await_stage(&guest_stage, STARTED);
    work();
    advance(&guest_stage, FINISH);
    if (visited) pthread_join(guest, NULL);
    trial->protection_calls = host_statistics(&host).protection_calls;
  }
  tear_down();
  inject_nothing();
  trial->refused = atomic_load(&refused);
  for (InjectCall call = 0; call < INJECT_CALLS; call++) trial->counts[call] = inject_count(call);
}

static Trial try_failing(const weir_arena_options *options, InjectCall call, unsigned long first,
                         unsigned long last) {
  Trial trial = {.options = *options, .call = call, .first = first, .last = last};
  const Child child = child_run(run_trial, &trial, sizeof trial, 60);
  if (!child.passed) {
    printf("calls %lu to %lu of %s failed:\n", first, last, inject_name(call));
    child_print(&child);
  }
  CU_ASSERT(child.passed);
  return trial;
}

/* No collector survives pages that never open, or threads that never stop. Those calls fail for a
 * while, and the others for good. */
static unsigned long end_of_outage(InjectCall call, unsigned long first) {
  const bool vital =
      call == INJECT_mprotect || call == INJECT_tgkill || call == INJECT_pthread_kill;
  return vital ? first + 10 : ULONG_MAX;
}

static void fail_each_call(weir_arena_options options) {
  SKIP_UNLESS(INJECT_WORKS, "the sanitizer would have its own calls fail");
  SKIP_UNLESS(host_offers(options.barrier), "this system lacks the barrier");
  Random random = {random_seed(7)};
  options.pause = 20e-6; /* so that collections stay in flight */
  const Trial clean = try_failing(&options, INJECT_mmap, 0, 0);
  CU_ASSERT_FATAL(!clean.refused);
  CU_ASSERT((clean.protection_calls == 0) == (options.barrier == WEIR_BARRIER_NONE));

  unsigned refusals = 0;
  for (InjectCall call = 0; call < INJECT_CALLS; call++) {
    const unsigned long count = clean.counts[call];
    for (unsigned long i = 1; i <= count && i <= FIRST_CALLS + LATER_CALLS; i++) {
      const bool sampled = i > FIRST_CALLS && count > FIRST_CALLS + LATER_CALLS;
      const unsigned long n = sampled ? random_between(&random, FIRST_CALLS + 1, count) : i;
      refusals += try_failing(&options, call, n, n).refused;
      if (i % 3 == 1) try_failing(&options, call, n, end_of_outage(call, n));
    }
  }
  CU_ASSERT(refusals > 0); /* or else the wrappers are not in place */
}

static void no_failed_call_loses_an_object_under_the_write_tracker(void) {
  fail_each_call((weir_arena_options){.barrier = WEIR_BARRIER_TRACKER, .background_threads = 1});
}

static void no_failed_call_loses_an_object_under_protection(void) {
  fail_each_call((weir_arena_options){.barrier = WEIR_BARRIER_PROTECTION, .background_threads = 1});
}

static void no_failed_call_loses_an_object_under_the_read_barrier(void) {
  fail_each_call((weir_arena_options){.barrier = WEIR_BARRIER_PROTECTION,
                                      .flip = WEIR_FLIP_EARLY,
                                      .background_threads = WEIR_NO_THREADS});
}

static void no_failed_call_loses_an_object_with_no_barrier(void) {
  fail_each_call((weir_arena_options){.barrier = WEIR_BARRIER_NONE});
}

SUITE(TEST(no_failed_call_loses_an_object_under_the_write_tracker),
      TEST(no_failed_call_loses_an_object_under_protection),
      TEST(no_failed_call_loses_an_object_under_the_read_barrier),
      TEST(no_failed_call_loses_an_object_with_no_barrier))
