/* Segments that the host keeps coming back to, and their neighbours. */
#include "support/needs.h"

static const Shape cell = {.strong = 1, .payload = 8};

static void a_segment_that_is_written_often_goes_to_the_tracker(void) {
  if (!host_offers(WEIR_BARRIER_TRACKER)) {
    suite_skip("this system has no write tracker");
    return;
  }
  Host *host = host_create(NULL);
  MUST(weir_park(host->arena));
  host_push(host, POOL_COPY, cell, 10000, &host->roots[0]);
  host_collect(host, WEIR_COLLECT_YOUNG);
  Object *old = host->roots[0];
  for (size_t i = 0; i < 5000; i++) old = object_get(old, 0);
  for (size_t round = 0; round < 10; round++) {
    object_set(old, 0, host_new(host, POOL_LEAF, (Shape){0}));
    host_collect(host, WEIR_COLLECT_YOUNG);
    MUST(weir_verify(host->arena));
    CU_ASSERT(object_is(object_get(old, 0), host->last_id));
  }
  weir_statistics statistics = host_statistics(host);
  CU_ASSERT(statistics.tracked_writes > 0);
  CU_ASSERT(statistics.write_hits < 5);
  host_destroy(host);
}

/* A hit opens a whole huge page if it can, but only a read of the table itself needs it settled. */
static void a_read_beside_a_weak_table_does_not_finish_the_trace(void) {
  if (lacks_protection()) return;
  HostOptions options = host_options_stepwise(WEIR_FLIP_LATE);
  options.arena.no_generations = true;
  Host *host = host_create(&options);
  Object **roots = host->roots;
  MUST(weir_park(host->arena));
  host_push(host, POOL_MARKSWEEP, cell, 1000000, &roots[0]);
  roots[1] = host_new(host, POOL_MARKSWEEP, (Shape){.weak = 1});
  object_set(roots[1], 0, host_new(host, POOL_LEAF, (Shape){0}));
  host_churn(host, POOL_MARKSWEEP, 2 * WEIR_SEGMENT_SIZE);
  roots[2] = host_new(host, POOL_MARKSWEEP, cell);
  uint32_t id = host->last_id;
  host_collect(host, WEIR_COLLECT_START);
  while (host_statistics(host).late_flips == 0) MUST(weir_step(host->arena, 0, NULL));

  uint64_t before = host_statistics(host).read_hits;
  CU_ASSERT(object_is(roots[2], id));
  uint64_t beside = host_statistics(host).read_hits;
  CU_ASSERT_PTR_NULL(object_get(roots[1], 0));
  /* Had the first read finished the trace, the second would have met no barrier. */
  CU_ASSERT(beside - before <= 1);
  CU_ASSERT_EQUAL(host_statistics(host).read_hits, beside + 1);
  host_destroy(host);
}

/* Hides a white object behind each kind of place and word, and counts what the flip scans. */
static uint64_t scanned_by_flip(Flavour flavour, Encoding encoding, bool in_array) {
  HostOptions options = host_options_stepwise(WEIR_FLIP_LATE);
  options.arena.no_generations = true;
  options.arena.pause = 1;
  options.flavours[POOL_MARKSWEEP] = flavour;
  Host *host = host_create(&options);
  Object **roots = host->roots;
  MUST(weir_park(host->arena));
  roots[1] = host_new(host, POOL_LEAF, (Shape){.payload = in_array ? 200 * KIB : 0});
  uint32_t id = host->last_id;
  uintptr_t hidden = ~(uintptr_t)reference_encode(roots[1], encoding);
  host_collect(host, WEIR_COLLECT_YOUNG);
  roots[1] = NULL;
  host_collect(host, WEIR_COLLECT_START);
  host_push(host, POOL_MARKSWEEP, cell, 20000, &roots[0]);
  size_t slots = in_array ? 30001 : 1;
  roots[2] = host_new(host, POOL_MARKSWEEP, (Shape){.strong = slots});
  object_store(roots[2], slots - 1, (void *)~hidden);
  uint64_t before = host_scanned(host, POOL_MARKSWEEP);
  host_collect(host, WEIR_COLLECT_FINISH);
  uint64_t scanned = host_scanned(host, POOL_MARKSWEEP) - before;
  CU_ASSERT(host_used(host, POOL_LEAF) > 0 && object_is(object_get(roots[2], slots - 1), id));
  host_destroy(host);
  return scanned;
}

static void a_plain_format_scans_again_only_what_leads_to_white(void) {
  if (lacks_protection()) return;
  for (unsigned i = 0; i < 8 * ENCODING_COUNT; i++) {
    Flavour flavour = {.align16 = i & 1, .prefix = i & 2, .plain = true};
    uint64_t scanned = scanned_by_flip(flavour, (Encoding)(i / 8), i & 4);
    CU_ASSERT(scanned > 0 && scanned <= WEIR_SEGMENT_SIZE);
  }
  CU_ASSERT(scanned_by_flip((Flavour){0}, ENCODING_PLAIN, false) > 8 * WEIR_SEGMENT_SIZE);
}

SUITE(TEST(a_plain_format_scans_again_only_what_leads_to_white),
      TEST(a_segment_that_is_written_often_goes_to_the_tracker),
      TEST(a_read_beside_a_weak_table_does_not_finish_the_trace))
