/* Finalization, and its order against weak references. */
#include "support/suite.h"
#include "support/trial.h"

static const Shape cell = {.strong = 1, .payload = 8};

static Object *finalizable(const Trial *trial, size_t root) {
  Object *object = trial->host->roots[root] = trial_new(trial, cell);
  MUST(weir_finalize(trial->arena, object));
  return object;
}

static bool take(const Trial *trial, size_t root) {
  return weir_take_finalized(trial->arena, (void **)&trial->host->roots[root]);
}

static size_t drain(const Trial *trial) {
  size_t count = 0;
  for (; take(trial, 9); count++)
    CU_ASSERT(object_is(trial->host->roots[9], object_id(trial->host->roots[9])));
  trial->host->roots[9] = NULL;
  return count;
}

static void check_whole(const Trial *trial) {
  Object **roots = trial->host->roots;
  finalizable(trial, 0);
  uint32_t id = object_id(finalizable(trial, 1));
  object_set(roots[1], 0, trial_new(trial, cell));
  trial_age(trial);
  CU_ASSERT_FALSE(weir_take_finalized(trial->arena, NULL));
  roots[1] = NULL;
  trial_collect(trial);
  CU_ASSERT(weir_take_finalized(trial->arena, NULL));
  trial_collect(trial); /* the queue holds it meanwhile */
  CU_ASSERT_FATAL(take(trial, 1));
  CU_ASSERT(object_is(roots[1], id) && object_is(object_get(roots[1], 0), id + 1));
  CU_ASSERT_FALSE(take(trial, 2));
}

static void only_a_dead_object_is_queued_and_it_is_whole(void) { trial_run_all(check_whole); }

static void check_counts(const Trial *trial) {
  Object **roots = trial->host->roots;
  finalizable(trial, 0);
  finalizable(trial, 1);
  trial_age(trial);
  if (trial->way != WAY_YOUNG) trial_collect(trial);
  for (int i = 0; i < 3; i++) MUST(weir_finalize(trial->arena, roots[0]));
  MUST(weir_finalize_cancel(trial->arena, roots[0]));
  MUST(weir_finalize_cancel(trial->arena, roots[1]));
  CU_ASSERT_EQUAL(weir_finalize_cancel(trial->arena, roots[1]), WEIR_BAD_ARGUMENT);
  roots[0] = roots[1] = NULL;
  trial_collect(trial);
  CU_ASSERT_EQUAL(drain(trial), 3);
}

static void calls_and_cancels_are_counted_across_moves(void) { trial_run_all(check_counts); }

static void check_cycle(const Trial *trial) {
  Object **roots = trial->host->roots;
  for (size_t i = 0; i < 3; i++) finalizable(trial, i);
  for (size_t i = 0; i < 3; i++) object_set(roots[i], 0, roots[(i + 1) % 3]);
  trial_age(trial);
  roots[0] = roots[1] = roots[2] = NULL;
  trial_collect(trial);
  CU_ASSERT_EQUAL(drain(trial), 3);
}

static void one_collection_queues_a_whole_cycle(void) { trial_run_all(check_cycle); }

static void check_resurrection(const Trial *trial) {
  uint32_t id = object_id(finalizable(trial, 0));
  trial_age(trial);
  trial->host->roots[0] = NULL;
  trial_collect(trial);
  CU_ASSERT_FATAL(take(trial, 0));
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT(object_is(trial->host->roots[0], id));
  MUST(weir_finalize(trial->arena, trial->host->roots[0]));
  trial->host->roots[0] = NULL;
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(drain(trial), 1);
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(drain(trial), 0);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), 0);
}

static void a_resurrected_object_is_queued_again_only_if_asked(void) {
  trial_run_all(check_resurrection);
}

static void check_order(const Trial *trial) {
  Object **roots = trial->host->roots;
  roots[1] = trial_new(trial, (Shape){.weak = 1, .ephemerons = 1});
  roots[1]->slots[0] = roots[1]->slots[1] = finalizable(trial, 0);
  roots[1]->slots[2] = trial_new(trial, cell);
  uint32_t value = trial->host->last_id;
  trial_age(trial);
  roots[0] = NULL;
  trial_collect(trial);
  CU_ASSERT_FATAL(take(trial, 0));
  CU_ASSERT(object_get(roots[1], 0) == roots[0] && object_get(roots[1], 1) == roots[0]);
  CU_ASSERT(object_is(object_get(roots[1], 2), value));
  roots[0] = NULL;
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT(!object_get(roots[1], 0) && !object_get(roots[1], 1) && !object_get(roots[1], 2));
}

static void weak_references_are_cleared_only_at_the_second_death(void) {
  trial_run_all(check_order);
}

static void check_all(const Trial *trial) {
  finalizable(trial, 0);
  finalizable(trial, 1);
  trial_age(trial);
  trial->host->roots[1] = NULL;
  if (trial->way == WAY_EARLY) trial_flip(trial);
  finalizable(trial, 1);
  trial->host->roots[1] = NULL;
  MUST(weir_finalize_all(trial->arena));
  trial_collect(trial);
  CU_ASSERT_EQUAL(drain(trial), 3);
}

static void at_exit_the_living_and_the_dead_can_be_drained(void) { trial_run_all(check_all); }

static void check_moving(const Trial *trial) {
  Object **roots = trial->host->roots;
  enum { COUNT = 5000 };
  host_push(trial->host, trial->pool, cell, COUNT, &roots[0]);
  for (Object *at = roots[0]; at; at = object_get(at, 0)) MUST(weir_finalize(trial->arena, at));
  trial_flip(trial);
  for (Object *at = roots[0]; at; at = object_get(at, 0))
    if (object_id(at) % 2) CU_ASSERT_EQUAL_FATAL(weir_finalize_cancel(trial->arena, at), WEIR_OK);
  roots[0] = NULL;
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(drain(trial), COUNT / 2);
}

static void cancel_finds_an_object_that_a_running_collection_has_moved(void) {
  trial_run(check_moving, POOL_COPY, WAY_EARLY);
}

/* Each batch is half drained before the next, so the ring wraps as it grows. */
static void check_oldest_first(const Trial *trial) {
  uint32_t latest = 0;
  size_t taken = 0;
  for (size_t batch = 0; batch < 300; batch++) {
    for (int i = 0; i < 2; i++) {
      MUST(weir_finalize(trial->arena, trial_new(trial, cell)));
      trial_collect(trial);
    }
    CU_ASSERT_FATAL(take(trial, 0));
    CU_ASSERT(object_is(trial->host->roots[0], ++latest));
    taken++;
  }
  CU_ASSERT_EQUAL(taken + drain(trial), 600);
}

static void the_queue_gives_the_oldest_first(void) {
  trial_run(check_oldest_first, POOL_COPY, WAY_YOUNG);
}

static void check_pool_destruction(const Trial *trial) {
  Host *host = trial->host;
  Layout layout = {0};
  weir_format format = object_format(&layout, false);
  Mutator guest = {.host = host};
  weir_pool *pool;
  MUST(weir_pool_create(host->arena, weir_class_copy(), &(weir_pool_options){.format = &format},
                        &pool));
  MUST(weir_point_create(pool, &guest.points[POOL_COPY]));
  Object *object;
  for (uint32_t id = 1; id <= 2; id++) {
    host_collect(host, WEIR_COLLECT_YOUNG); /* queues the first */
    MUST(mutator_allocate(&guest, POOL_COPY, cell, id, &object));
    MUST(weir_finalize(host->arena, object));
  }
  uint64_t hash;
  MUST(weir_hash(host->arena, object, &hash));
  MUST(weir_pin(host->arena, object));
  MUST(weir_access_begin(host->arena, object));
  MUST(weir_finalize(host->arena, trial_new(trial, cell)));
  MUST(weir_point_destroy(guest.points[POOL_COPY]));
  MUST(weir_pool_destroy(pool));
  CU_ASSERT_FALSE(weir_take_finalized(host->arena, NULL));
  trial_flip(trial); /* an open scope would end the trace at once */
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(drain(trial), 1);
}

static void destroying_a_pool_cancels_what_was_asked_of_its_objects(void) {
  trial_run(check_pool_destruction, POOL_MARKSWEEP, WAY_EARLY);
}

static void check_refusals(const Trial *trial) {
  static Object outside;
  Object *dead = trial_new(trial, cell), *large = trial_new(trial, (Shape){.payload = 200 * KIB});
  char *live = (char *)(trial->host->roots[0] = trial_new(trial, cell));
  trial->host->roots[1] = large;
  trial_collect(trial);
  MUST(weir_set_checks(trial->arena, true, 0));
  void *const wrong[] = {NULL, &outside, dead, live + 1, live + 8, (char *)large + 64 * KIB};
  uint64_t hash;
  for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) {
    CU_ASSERT_EQUAL(weir_finalize(trial->arena, wrong[i]), WEIR_BAD_ARGUMENT);
    CU_ASSERT_EQUAL(weir_pin(trial->arena, wrong[i]), WEIR_BAD_ARGUMENT);
    CU_ASSERT_EQUAL(weir_access_begin(trial->arena, wrong[i]), WEIR_BAD_ARGUMENT);
    CU_ASSERT_EQUAL(weir_hash(trial->arena, wrong[i], &hash), WEIR_BAD_ARGUMENT);
  }
  CU_ASSERT_EQUAL(weir_finalize(NULL, live), WEIR_BAD_ARGUMENT);
  CU_ASSERT_EQUAL(weir_hash(trial->arena, live, NULL), WEIR_BAD_ARGUMENT);
  CU_ASSERT_FALSE(weir_take_finalized(NULL, NULL));
}

static void what_is_not_an_object_is_refused(void) {
  trial_run(check_refusals, POOL_MARKSWEEP, WAY_YOUNG);
}

SUITE(TEST(only_a_dead_object_is_queued_and_it_is_whole),
      TEST(calls_and_cancels_are_counted_across_moves), TEST(one_collection_queues_a_whole_cycle),
      TEST(a_resurrected_object_is_queued_again_only_if_asked),
      TEST(weak_references_are_cleared_only_at_the_second_death),
      TEST(at_exit_the_living_and_the_dead_can_be_drained),
      TEST(cancel_finds_an_object_that_a_running_collection_has_moved),
      TEST(the_queue_gives_the_oldest_first),
      TEST(destroying_a_pool_cancels_what_was_asked_of_its_objects),
      TEST(what_is_not_an_object_is_refused))
