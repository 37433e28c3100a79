/* The pacer on simulated histories: a program is a few numbers, and there is no heap. */
#include "policy/pacer.h"
#include "support/suite.h"

#define MIB ((size_t)1 << 20)

typedef struct Program {
  size_t live;                            /* what an old collection finds */
  double survival;                        /* of a nursery */
  size_t remembered;                      /* what it writes between young collections */
  double allocation_ns, copy_ns, mark_ns; /* for each byte; mark_ns is the background's */
  double fixed_ns;                        /* of each young pause */
  size_t pages_per_mib;                   /* written at random, for each MiB allocated */
} Program;

typedef struct History {
  Pacer pacer;
  double now_ns;
  bool marking;
  double marked;
  size_t peak, helped, traced, untraced, dense, collections;
  double longest_young_ns;
} History;

static const Program typical = {100 * MIB, 0.1, 0, 1, 0.4, 0.4, 0, 0};

static History history_with(double pause, double overhead, size_t limit, bool background) {
  History history = {0};
  pacer_init(&history.pacer, pause, overhead, limit, background, 0);
  return history;
}

static void fill_nursery(History *history, const Program *program) {
  Pacer *pacer = &history->pacer;
  Nursery nursery = {.allocated = pacer->nursery,
                     .scannable = pacer->nursery,
                     .remembered = program->remembered,
                     .pages = program->pages_per_mib * pacer->nursery / MIB,
                     .hits =
                         program->remembered > program->live / 2 ? program->live / (128 << 10) : 0,
                     .stopping_ns = (uint64_t)program->fixed_ns / 2};
  nursery.remembered += nursery.pages * 4096;
  double mutator_ns = (double)nursery.allocated * program->allocation_ns;
  history->now_ns += mutator_ns;
  if (history->marking && pacer->background) history->marked += mutator_ns / program->mark_ns;
  uint64_t now = (uint64_t)history->now_ns;
  if (pacer_plan_young(pacer, &nursery) != PLAN_TRACE) {
    pacer_emptied(pacer, nursery.allocated, now, now);
    history->untraced++;
    history->dense += pacer_writes_are_dense(pacer);
    return;
  }
  double survived = (double)nursery.allocated * program->survival;
  double pause_ns = 20000 + program->fixed_ns + survived * program->copy_ns;
  pacer_traced(pacer, &nursery, (size_t)survived, now, now + (uint64_t)pause_ns);
  pacer_emptied(pacer, (size_t)survived, now, now + (uint64_t)pause_ns);
  pacer_paused(pacer, now, now + (uint64_t)pause_ns);
  history->now_ns += pause_ns;
  if (pause_ns > history->longest_young_ns) history->longest_young_ns = pause_ns;
  history->traced++;
}

static void collect_old(History *history, const Program *program) {
  Pacer *pacer = &history->pacer;
  uint64_t now = (uint64_t)history->now_ns;
  if (!history->marking) {
    history->marking = pacer_old_cause(pacer, now) != CAUSE_NONE;
    history->marked = 0;
    if (history->marking) pacer_old_started(pacer, pacer->heap, 0, now);
    return;
  }
  size_t live = program->live < pacer->heap_at_start ? program->live : pacer->heap_at_start;
  while (history->marked < (double)live && pacer_is_behind(pacer, (size_t)history->marked, now)) {
    history->marked += (double)MIB;
    history->helped++;
  }
  if (history->marked < (double)live) return;
  pacer->spent_ns += (double)live * program->mark_ns;
  pacer_old_traced(pacer, live, true, now);
  history->marking = false;
  history->collections++;
}

static void run(History *history, const Program *program, size_t nurseries) {
  history->peak = history->helped = history->traced = history->untraced = history->collections = 0;
  history->dense = 0;
  history->longest_young_ns = 0;
  for (size_t i = 0; i < nurseries; i++) {
    fill_nursery(history, program);
    if (history->pacer.heap > history->peak) history->peak = history->pacer.heap;
    collect_old(history, program);
  }
}

/* The figures of a history's second stretch, once the first has let it settle. */
static History settled(History history, const Program *program) {
  run(&history, program, 5000);
  run(&history, program, 5000);
  return history;
}

static void the_heap_stays_near_the_overhead(void) {
  for (int background = 0; background <= 1; background++) {
    History lean = settled(history_with(0.002, 0.5, 0, background), &typical);
    History roomy = settled(history_with(0.002, 2, 0, background), &typical);
    CU_ASSERT(lean.peak > 130 * MIB && lean.peak < 180 * MIB);
    CU_ASSERT(roomy.peak > 220 * MIB && roomy.peak < 400 * MIB);
    CU_ASSERT(roomy.collections < lean.collections);
  }
}

static void a_collection_starts_in_time_so_that_nobody_helps(void) {
  History history = settled(history_with(0.002, 0.7, 0, true), &typical);
  CU_ASSERT(history.collections > 10);
  CU_ASSERT_EQUAL(history.helped, 0);
}

static void a_thread_that_outruns_the_collector_helps(void) {
  Program greedy = typical;
  greedy.survival = 1;
  greedy.mark_ns = 20;
  History history = settled(history_with(0.002, 0.7, 0, true), &greedy);
  CU_ASSERT(history.helped > 0);
  CU_ASSERT(history.peak < 260 * MIB);
}

static void the_heap_keeps_under_a_limit(void) {
  History history = settled(history_with(0.002, 3, 150 * MIB, true), &typical);
  CU_ASSERT(history.peak < 150 * MIB);
  CU_ASSERT(pacer_is_pressed(&history.pacer) == (history.pacer.heap > 150 * MIB / 4 * 3));
}

static void the_nursery_fits_the_pause_goal(void) {
  Program surviving = typical;
  surviving.survival = 0.5;
  History brief = settled(history_with(0.0002, 0.7, 0, true), &surviving);
  History patient = settled(history_with(0.02, 0.7, 0, true), &surviving);
  CU_ASSERT(brief.traced > 0 && brief.longest_young_ns <= 200000);
  CU_ASSERT(patient.pacer.nursery > 4 * brief.pacer.nursery);
}

static void a_small_heap_s_nursery_has_the_room_that_an_overhead_grants(void) {
  Program small = typical;
  small.live = 2 * MIB;
  small.survival = 0.01;
  CU_ASSERT(settled(history_with(0.01, 0, 0, true), &small).pacer.nursery < 2 * MIB);
  CU_ASSERT_EQUAL(settled(history_with(0.01, 0.8, 0, true), &small).pacer.nursery, 8 * MIB);
}

static void an_untraced_nursery_lasts_until_a_collection_is_due(void) {
  Pacer pacer = history_with(0.002, 1, 0, true).pacer;
  pacer.least_goal = 320 * MIB;
  pacer_retune(&pacer);
  Nursery written = {.allocated = MIB, .remembered = 100 * MIB};
  CU_ASSERT_EQUAL(pacer_plan_young(&pacer, &written), PLAN_PROMOTE);
  CU_ASSERT_EQUAL(pacer.nursery, 32 * MIB);
  pacer_promoted(&pacer, 300 * MIB); /* so that a collection is due */
  CU_ASSERT_EQUAL(pacer_plan_young(&pacer, &written), PLAN_PROMOTE);
  CU_ASSERT_EQUAL(pacer.nursery, 20 * MIB);
}

static Pacer pacer_at_a_cost(size_t cost, bool software_barrier) {
  Pacer pacer = history_with(0.002, 1, 0, true).pacer;
  pacer.software_barrier = software_barrier;
  pacer.live = 100 * MIB;
  pacer.old_cost = (double)cost;
  pacer.runway = cost;
  pacer_retune(&pacer);
  return pacer;
}

static void a_dear_collection_starts_late_unless_there_is_a_software_barrier(void) {
  Pacer cheap = pacer_at_a_cost(30 * MIB, false), dear = pacer_at_a_cost(35 * MIB, false);
  CU_ASSERT(cheap.runway == 30 * MIB && cheap.goal == 200 * MIB);
  CU_ASSERT(dear.runway == 12 * MIB && dear.goal == 185 * MIB);
  CU_ASSERT_EQUAL(pacer_at_a_cost(60 * MIB, true).runway, 45 * MIB);
}

static void a_heap_has_enough_memory_only_while_it_is_level_and_near_its_goal(void) {
  History history = settled(history_with(0.002, 1, 0, true), &typical);
  Pacer *pacer = &history.pacer;
  CU_ASSERT(pacer_has_enough(pacer, pacer->goal));
  CU_ASSERT(!pacer_has_enough(pacer, pacer->goal - 10 * MIB));
  CU_ASSERT(!pacer_has_enough(pacer, 300 * MIB));
  pacer->heap = 2 * pacer->goal;
  CU_ASSERT(!pacer_has_enough(pacer, pacer->goal));
  pacer_old_started(pacer, pacer->heap, 0, pacer->ended_ns);
  pacer_old_traced(pacer, 120 * MIB, true, pacer->ended_ns);
  CU_ASSERT(!pacer_has_enough(pacer, pacer->goal));
}

static void even_a_long_runway_starts_at_three_quarters_of_the_least_heap(void) {
  Pacer pacer = history_with(0.002, 1, 0, true).pacer;
  pacer.least_goal = 400 * MIB;
  pacer.runway = SIZE_MAX;
  pacer_retune(&pacer);
  pacer_promoted(&pacer, 299 * MIB);
  CU_ASSERT_EQUAL(pacer_old_cause(&pacer, 0), CAUSE_NONE);
  pacer_promoted(&pacer, MIB);
  CU_ASSERT_EQUAL(pacer_old_cause(&pacer, 0), CAUSE_GROWTH);
}

static void generations_go_off_while_everything_survives_and_come_back(void) {
  Program hoarding = typical;
  hoarding.survival = 1;
  History history = settled(history_with(0.002, 0.7, 0, true), &hoarding);
  CU_ASSERT(history.untraced > 5 * history.traced);
  run(&history, &typical, 100);
  run(&history, &typical, 100);
  CU_ASSERT_EQUAL(history.untraced, 0);
}

static void trials_of_generations_grow_rare_unless_the_heap_is_being_built(void) {
  Program ring = typical, building = typical;
  ring.survival = building.survival = 1;
  building.live = SIZE_MAX;
  History steady = settled(history_with(0.002, 0.7, 0, true), &ring);
  History growing = settled(history_with(0.002, 0.7, 0, true), &building);
  CU_ASSERT(steady.traced > 0);
  CU_ASSERT(growing.traced > 5 * steady.traced);
}

static void generations_go_off_while_everything_is_written_and_come_back(void) {
  Program writing = typical;
  writing.remembered = writing.live;
  History history = settled(history_with(0.002, 0.7, 0, true), &writing);
  CU_ASSERT_EQUAL(history.traced, 0);
  CU_ASSERT(history.dense > history.untraced / 2);
  run(&history, &typical, 1000);
  run(&history, &typical, 100);
  CU_ASSERT_EQUAL(history.untraced, 0);
  CU_ASSERT(!pacer_writes_are_dense(&history.pacer));
}

static void a_heap_that_does_not_grow_is_still_collected(void) {
  History history = settled(history_with(0.002, 0.7, 0, true), &typical);
  Program quiet = {0, 0, 0, 1, 0.4, 0.4, 0, 0};
  run(&history, &quiet, 1000);
  CU_ASSERT(history.collections > 0);
  CU_ASSERT(history.pacer.heap < MIB);
}

static void only_lasting_or_extreme_waste_asks_for_compaction(void) {
  History history = history_with(0.002, 0.7, 0, true);
  Pacer *pacer = &history.pacer;
  pacer_old_traced(pacer, 100 * MIB, true, 0);
  static const size_t harmless[] = {60, 60, 60, 60, 200, 200, 60, 200, 200};
  for (size_t i = 0; i < sizeof harmless / sizeof *harmless; i++) {
    pacer_old_swept(pacer, harmless[i] * MIB, false);
    CU_ASSERT_EQUAL(pacer_old_cause(pacer, 0), CAUSE_NONE);
  }
  pacer_old_swept(pacer, 200 * MIB, false);
  CU_ASSERT_EQUAL(pacer_old_cause(pacer, 0), CAUSE_FRAGMENTATION);
  pacer_old_swept(pacer, 200 * MIB, true); /* what compaction left cannot be moved */
  CU_ASSERT_EQUAL(pacer_old_cause(pacer, 0), CAUSE_NONE);
  pacer_old_swept(pacer, 400 * MIB, false);
  CU_ASSERT_EQUAL(pacer_old_cause(pacer, 0), CAUSE_FRAGMENTATION);
}

static void waste_is_judged_against_what_is_alive_now(void) {
  History history = history_with(0.002, 0, 0, true);
  pacer_old_traced(&history.pacer, 1024 * MIB, true, 0);
  pacer_old_traced(&history.pacer, 100 * MIB, true, 0);
  pacer_old_swept(&history.pacer, 900 * MIB, false);
  CU_ASSERT_EQUAL(pacer_old_cause(&history.pacer, 0), CAUSE_FRAGMENTATION);
}

static void what_finalizers_free_leaves_no_room_behind(void) {
  History history = history_with(0.002, 0, 0, true);
  history.pacer.old_cost = 1000.0 * MIB;
  history.pacer.software_barrier = true; /* so that the goal includes all the room */
  pacer_old_traced(&history.pacer, 1000 * MIB, true, 0);
  pacer_live_fell(&history.pacer, 900 * MIB);
  CU_ASSERT_EQUAL(history.pacer.goal, 212 * MIB);
}

static size_t goal_with_holes(size_t holes, size_t limit) {
  History history = history_with(0.002, 0.5, limit, true);
  history.pacer.heap = 100 * MIB;
  pacer_old_started(&history.pacer, 100 * MIB, holes, 0);
  pacer_old_traced(&history.pacer, 100 * MIB, true, 0);
  return history.pacer.goal;
}

static void a_heap_that_is_mostly_holes_is_collected_less_often(void) {
  CU_ASSERT_EQUAL(goal_with_holes(100 * MIB, 0), 150 * MIB);
  CU_ASSERT_EQUAL(goal_with_holes(200 * MIB, 0), 200 * MIB);
  CU_ASSERT_EQUAL(goal_with_holes(900 * MIB, 0), 250 * MIB);
  CU_ASSERT_EQUAL(goal_with_holes(200 * MIB, 320 * MIB), 150 * MIB);

  History small = history_with(0.002, 0.7, 12 * MIB, true);
  pacer_old_traced(&small.pacer, 4 * MIB, true, 0);
  CU_ASSERT_EQUAL(small.pacer.goal, 10 * MIB);
}

/* Until it is swamped, a thread that helps keeps at least a fifth of the time, and up to the
 * goal at least half. */
static void helping_leaves_the_mutator_its_share(void) {
  History history = settled(history_with(0.002, 0.7, 0, true), &typical);
  Pacer *pacer = &history.pacer;
  uint64_t now = (uint64_t)history.now_ns + 1000000000;
  pacer_old_started(pacer, pacer->heap, 0, now);
  for (; !pacer_is_swamped(pacer); pacer_promoted(pacer, MIB), now += 100000) {
    pacer_paused(pacer, now, now + 3000);
    CU_ASSERT(pacer_is_resting(pacer, now + (pacer->heap <= pacer->goal ? 5999 : 3749)));
    CU_ASSERT_FALSE(pacer_is_resting(pacer, now + 12000));
  }
  CU_ASSERT(pacer->heap > pacer->goal && pacer->heap < 3 * pacer->goal);
  pacer_paused(pacer, now, now + 3000);
  CU_ASSERT_FALSE(pacer_is_resting(pacer, now + 3750));
}

/* Otherwise a host that builds a large heap outruns the markers, and then has to wait for them. */
static void a_growing_heap_gets_more_help_before_it_is_swamped(void) {
  History history = history_with(0.002, 0.7, 0, true);
  Pacer *pacer = &history.pacer;
  pacer_old_started(pacer, 0, 0, 0);
  CU_ASSERT(pacer->growing);
  pacer_paused(pacer, 0, 1000);
  CU_ASSERT(pacer_is_resting(pacer, 3999));

  pacer_promoted(pacer, 3 * pacer->goal);
  CU_ASSERT_FALSE(pacer_is_swamped(pacer));
  pacer_paused(pacer, 10000, 11000);
  CU_ASSERT_FALSE(pacer_is_resting(pacer, 11250));
}

/* The pause goal is 2 ms, and the mutator's share is a half. */
static void a_run_of_pauses_earns_the_respite_of_one_long_one(void) {
  const uint64_t us = 1000;
  History history = history_with(0.002, 0.7, 0, false);
  Pacer *pacer = &history.pacer;
  pacer_paused(pacer, 0, 1400 * us);
  pacer_paused(pacer, 1500 * us, 1530 * us);
  CU_ASSERT(pacer_is_resting(pacer, 2859 * us));
  CU_ASSERT_FALSE(pacer_is_resting(pacer, 2860 * us));

  pacer_paused(pacer, 10000 * us, 510000 * us);
  CU_ASSERT(pacer_is_resting(pacer, 513999 * us));
  CU_ASSERT_FALSE(pacer_is_resting(pacer, 514000 * us));
}

static void headroom_follows_the_cost_of_marking_unless_the_host_sets_it(void) {
  Program dear = typical, cheap = typical;
  dear.survival = cheap.survival = 1;
  cheap.mark_ns = 0.005;
  History dear_run = settled(history_with(0.002, 0, 0, true), &dear);
  History cheap_run = settled(history_with(0.002, 0, 0, true), &cheap);
  CU_ASSERT(dear_run.peak > 150 * MIB && dear_run.peak < 190 * MIB);
  CU_ASSERT(cheap_run.peak < 120 * MIB);
  CU_ASSERT(settled(history_with(0.002, 1, 0, true), &cheap).peak > 190 * MIB);
}

static void a_heap_of_leaves_gets_less_room_at_any_cost(void) {
  History history = history_with(0.002, 0, 0, true);
  history.pacer.old_cost = 1000.0 * MIB;
  history.pacer.software_barrier = true; /* so that the goal includes all the room */
  history.pacer.leaf_share = 1;
  pacer_old_traced(&history.pacer, 100 * MIB, true, 0);
  CU_ASSERT_EQUAL(history.pacer.goal, 142 * MIB);
}

static void a_small_heap_that_is_cheap_to_collect_stays_small(void) {
  Program small = typical;
  small.live = 2 * MIB;
  small.survival = 0.02;
  History history = settled(history_with(0.002, 0, 0, true), &small);
  CU_ASSERT(history.peak + history.pacer.nursery < 6 * MIB);
}

/* The pauses then take the same share of the time, however deep the stacks are. */
static void the_nursery_grows_in_proportion_to_the_roots(void) {
  size_t sizes[2];
  for (size_t i = 0, roots = 40 * MIB; i < 2; i++, roots *= 10) {
    Program rooted = {MIB, 0, 0, 1, 0.4, 0.4, 0.2 * (double)roots, 0};
    History history = history_with(0.002, 0, 0, true);
    history.pacer.roots = roots;
    run(&history, &rooted, 100);
    sizes[i] = history.pacer.nursery;
  }
  CU_ASSERT(sizes[0] > 10 * MIB && sizes[1] > 8 * sizes[0]);
}

static void scattered_writes_keep_generations_on_until_they_cost_more_than_garbage(void) {
  Program scattering = typical;
  scattering.survival = 0.02;
  scattering.pages_per_mib = 100;
  History history = settled(history_with(0.002, 0, 0, true), &scattering);
  CU_ASSERT_EQUAL(history.untraced, 0);
  CU_ASSERT(history.pacer.nursery < 8 * MIB);
  scattering.pages_per_mib = 2000;
  history = settled(history, &scattering);
  CU_ASSERT(history.untraced > 20 * history.traced);
}

static void a_heap_that_dies_is_found_by_allocation_alone(void) {
  History history = settled(history_with(0.002, 0, 0, true), &typical);
  Program brisk = {0, 0, 0, 0.01, 0.4, 0.0001, 0, 0};
  size_t heap = history.pacer.heap, allocated = 0;
  for (; history.pacer.heap > heap / 4 && allocated < 20 * heap; run(&history, &brisk, 1))
    allocated += history.pacer.nursery;
  CU_ASSERT(allocated < 10 * heap);
}

static void looks_at_an_idle_heap_take_under_a_fiftieth_of_the_time(void) {
  History history = settled(history_with(0.002, 0, 0, true), &typical);
  Pacer *pacer = &history.pacer;
  const uint64_t look_ns = 100000000, start = (uint64_t)history.now_ns;
  size_t looks = 0;
  for (uint64_t now = start; now < start + 1000 * look_ns; now += look_ns) {
    if (pacer_old_cause(pacer, now) == CAUSE_NONE) continue;
    pacer_old_started(pacer, pacer->heap, 0, now);
    pacer->spent_ns = (double)look_ns;
    pacer_old_traced(pacer, 100 * MIB, true, now + look_ns);
    looks++;
  }
  CU_ASSERT(looks >= 3 && looks < 20);
}

SUITE(TEST(trials_of_generations_grow_rare_unless_the_heap_is_being_built),
      TEST(a_heap_of_leaves_gets_less_room_at_any_cost),
      TEST(what_finalizers_free_leaves_no_room_behind),
      TEST(headroom_follows_the_cost_of_marking_unless_the_host_sets_it),
      TEST(a_small_heap_that_is_cheap_to_collect_stays_small),
      TEST(the_nursery_grows_in_proportion_to_the_roots),
      TEST(scattered_writes_keep_generations_on_until_they_cost_more_than_garbage),
      TEST(a_heap_that_dies_is_found_by_allocation_alone),
      TEST(looks_at_an_idle_heap_take_under_a_fiftieth_of_the_time),
      TEST(a_growing_heap_gets_more_help_before_it_is_swamped),
      TEST(a_run_of_pauses_earns_the_respite_of_one_long_one),
      TEST(a_heap_that_is_mostly_holes_is_collected_less_often),
      TEST(helping_leaves_the_mutator_its_share), TEST(the_heap_stays_near_the_overhead),
      TEST(a_collection_starts_in_time_so_that_nobody_helps),
      TEST(a_thread_that_outruns_the_collector_helps), TEST(the_heap_keeps_under_a_limit),
      TEST(the_nursery_fits_the_pause_goal),
      TEST(even_a_long_runway_starts_at_three_quarters_of_the_least_heap),
      TEST(a_small_heap_s_nursery_has_the_room_that_an_overhead_grants),
      TEST(an_untraced_nursery_lasts_until_a_collection_is_due),
      TEST(a_dear_collection_starts_late_unless_there_is_a_software_barrier),
      TEST(a_heap_has_enough_memory_only_while_it_is_level_and_near_its_goal),
      TEST(generations_go_off_while_everything_survives_and_come_back),
      TEST(generations_go_off_while_everything_is_written_and_come_back),
      TEST(a_heap_that_does_not_grow_is_still_collected),
      TEST(only_lasting_or_extreme_waste_asks_for_compaction),
      TEST(waste_is_judged_against_what_is_alive_now))
