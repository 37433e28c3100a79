/* The decisions of the policy layer other than the pacer's, with no heap. */
#include "policy/help.h"
#include "policy/policy.h"
#include "support/suite.h"

#define MIB ((size_t)1 << 20)

/* A collection of 100 MiB has just started, with a pause goal of 2 ms. */
static Pacer collecting(void) {
  Pacer pacer;
  pacer_init(&pacer, 0.002, 0.7, 0, true, 0);
  pacer_promoted(&pacer, 200 * MIB);
  pacer_old_started(&pacer, 200 * MIB, 0, 0);
  pacer_old_traced(&pacer, 100 * MIB, true, 0);
  pacer_old_started(&pacer, 100 * MIB, 0, 0);
  return pacer;
}

static unsigned hits_in_1000_collections(unsigned period) {
  Heat heat = {0};
  unsigned hits = 0;
  bool open = false;
  for (uint64_t now = 0; now < 1000; now++) {
    if (now % period == 0 && !open) {
      heat_note_hit(&heat, now);
      hits++;
    }
    open = heat_is_hot(&heat, now);
  }
  return hits;
}

static void a_unit_that_is_always_written_is_seldom_hit(void) {
  CU_ASSERT(hits_in_1000_collections(1) < 25);
}

static void a_unit_that_is_seldom_written_is_always_watched(void) {
  CU_ASSERT_EQUAL(hits_in_1000_collections(10), 100);
}

static void an_idle_segment_is_traced_a_logarithmic_number_of_times(void) {
  unsigned traced = 0;
  for (uint64_t collection = 0; collection < 1000; traced++) {
    uint64_t end = pardon_end(collection, (uint32_t)collection);
    CU_ASSERT(end > collection && end <= collection + 1 + collection / 2);
    collection = end;
  }
  CU_ASSERT(traced <= 20);
  CU_ASSERT_EQUAL(pardon_end(0, UINT32_MAX), LONGEST_PARDON);
  CU_ASSERT_EQUAL(pardon_end(0, pardon_age_of_leaves(7, false)), 1);
  CU_ASSERT_EQUAL(pardon_end(0, pardon_age_of_leaves(20, false)), pardon_end(0, 20));
  CU_ASSERT_EQUAL(pardon_end(0, pardon_age_of_leaves(UINT32_MAX, true)), 1);
}

static void rounds_go_on_only_while_the_written_set_shrinks(void) {
  Pacer pacer = collecting();
  Rounds rounds = {0};
  CU_ASSERT(rounds_continue(&rounds, &pacer, 100 * MIB, 0));
  CU_ASSERT(rounds_continue(&rounds, &pacer, 50 * MIB, 0));
  CU_ASSERT_FALSE(rounds_continue(&rounds, &pacer, 45 * MIB, 0));
  rounds_end(&rounds, 0);
  CU_ASSERT_FALSE(rounds_continue(&rounds, &pacer, MIB, 0));
}

static void a_trace_that_has_lost_the_heap_looks_twice_even_with_no_background_thread(void) {
  Pacer pacer = collecting();
  pacer.background = false;
  Rounds rounds = {0};
  CU_ASSERT(rounds_continue(&rounds, &pacer, 100 * MIB, 0));
  CU_ASSERT(rounds_continue(&rounds, &pacer, 100 * MIB, 0));
  CU_ASSERT(rounds_continue(&rounds, &pacer, 100 * MIB, pacer.work));
  CU_ASSERT_FALSE(rounds_continue(&rounds, &pacer, 100 * MIB, pacer.work));
}

static void rounds_end_even_if_each_finds_more(void) {
  Pacer pacer = collecting();
  Rounds rounds = {0};
  size_t count = 0;
  while (count < 100 && rounds_continue(&rounds, &pacer, 100 * MIB, count * 10 * MIB)) count++;
  CU_ASSERT(count > 2 && count < 10);
}

static void only_a_run_of_quick_hits_is_a_storm(void) {
  Pacer pacer = collecting();
  unsigned quick = 0;
  CU_ASSERT_EQUAL(marking_storm_ns(&pacer, &quick, 1000), 0);
  uint64_t first = marking_storm_ns(&pacer, &quick, 1000);
  CU_ASSERT(first > 0 && first <= 2000000);
  CU_ASSERT_EQUAL(marking_storm_ns(&pacer, &quick, 1000000), 0);
}

static void the_team_is_not_woken_for_the_last_few_segments(void) {
  Pacer pacer = collecting();
  CU_ASSERT(marking_team_pays(&pacer, 1, 0));
  CU_ASSERT(marking_team_pays(&pacer, 100, 99 * MIB));
  CU_ASSERT_FALSE(marking_team_pays(&pacer, 1, 99 * MIB));
}

static void a_cheap_trace_without_generations_is_tried_in_one_pause(void) {
  Pacer pacer = collecting();
  pacer_promoted(&pacer, 70 * MIB);
  pacer.work_ns = 1000000;
  CU_ASSERT_FALSE(marking_may_end_at_once(&pacer));
  pacer_fix_generations(&pacer, false);
  CU_ASSERT(marking_may_end_at_once(&pacer));
  pacer.work_ns = 40000000;
  CU_ASSERT_FALSE(marking_may_end_at_once(&pacer));
}

static void a_larger_heap_may_spend_more_on_hiding(void) {
  Pacer pacer = collecting();
  CU_ASSERT_FALSE(hiding_costs_too_much(&pacer, 500));
  pacer.work = MIB;
  CU_ASSERT(hiding_costs_too_much(&pacer, 500));
}

static void a_thread_marks_only_when_behind_and_rested_or_when_idle(void) {
  Pacer pacer = collecting();
  CU_ASSERT_EQUAL(action_for(&pacer, NEED_SHARED_MARKING, WHEN_DUE, 0, 0), DO_NOTHING);
  CU_ASSERT_EQUAL(action_for(&pacer, NEED_SHARED_MARKING, WHILE_IDLE, 0, 0), DO_ASSIST);
  pacer_promoted(&pacer, 120 * MIB);
  CU_ASSERT_EQUAL(action_for(&pacer, NEED_PAUSED_MARKING, WHEN_DUE, 0, 0), DO_SLICE);
  pacer_paused(&pacer, 0, 1000);
  CU_ASSERT_EQUAL(action_for(&pacer, NEED_FLIP, WHEN_DUE, 0, 1001), DO_NOTHING);
  CU_ASSERT_EQUAL(action_for(&pacer, NEED_FLIP, IN_A_PAUSE, 0, 1001), DO_FLIP);
}

static void no_point_claims_much_of_the_nursery(void) {
  Pacer pacer = collecting();
  CU_ASSERT_EQUAL(pacer_claim(&pacer, 0, 0), 0);
  CU_ASSERT_EQUAL(pacer_claim(&pacer, SIZE_MAX, 0), pacer.nursery / 8);
  CU_ASSERT_EQUAL(pacer_claim(&pacer, SIZE_MAX, 1000000000), 0);
}

static unsigned calls_in_800_collections(Help *help, uint64_t alone_ns, uint64_t shared_ns) {
  unsigned calls = 0;
  for (unsigned i = 0; i < 800; i++) {
    bool called = help_pays(help);
    help_traced(help, called, MIB, called ? shared_ns : alone_ns);
    calls += called;
  }
  return calls;
}

static void helpers_are_called_to_young_collections_while_that_shortens_them(void) {
  Help help = {0};
  CU_ASSERT_EQUAL(calls_in_800_collections(&help, 200000, 100000), 0);
  CU_ASSERT(calls_in_800_collections(&help, 2000000, 1100000) > 680);
  CU_ASSERT(calls_in_800_collections(&help, 2000000, 1950000) < 140);
  CU_ASSERT(calls_in_800_collections(&help, 2000000, 1100000) > 680);
}

static void young_collections_that_leave_no_rest_do_not_starve_marking(void) {
  Pacer pacer;
  pacer_init(&pacer, 0.001, 0, 0, false, 0);
  unsigned slices = 0;
  for (uint64_t now = 0; now < 100000000; now += 1100000) {
    bool slices_too = action_with_young(&pacer, DO_SLICE, now) == DO_YOUNG_AND_SLICE;
    slices += slices_too;
    CU_ASSERT_EQUAL(action_with_young(&pacer, DO_ASSIST, now), DO_YOUNG);
    pacer_emptied(&pacer, 0, now, now + (slices_too ? 500000 : 1000000));
    pacer_paused(&pacer, now, now + 1000000);
  }
  CU_ASSERT(slices >= 10 && slices <= 25);
}

SUITE(TEST(young_collections_that_leave_no_rest_do_not_starve_marking),
      TEST(helpers_are_called_to_young_collections_while_that_shortens_them),
      TEST(a_cheap_trace_without_generations_is_tried_in_one_pause),
      TEST(a_unit_that_is_always_written_is_seldom_hit),
      TEST(a_unit_that_is_seldom_written_is_always_watched),
      TEST(an_idle_segment_is_traced_a_logarithmic_number_of_times),
      TEST(rounds_go_on_only_while_the_written_set_shrinks),
      TEST(rounds_end_even_if_each_finds_more),
      TEST(a_trace_that_has_lost_the_heap_looks_twice_even_with_no_background_thread),
      TEST(only_a_run_of_quick_hits_is_a_storm),
      TEST(the_team_is_not_woken_for_the_last_few_segments),
      TEST(a_larger_heap_may_spend_more_on_hiding),
      TEST(a_thread_marks_only_when_behind_and_rested_or_when_idle),
      TEST(no_point_claims_much_of_the_nursery))
