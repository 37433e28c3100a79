/* The pacer's decisions for the young generation: how large the nursery is, and whether tracing it
 * pays at all.
 *
 * Generations keep an account. Each young collection is credited with what its garbage would have
 * cost the old generation, and charged for its survivors and for the writes that it had to follow.
 * When the account is overdrawn they go off, for long enough that the next trial costs little.
 */
#include "policy/costs.h"
#include "policy/pacer.h"

/* The nursery's huge page is resident anyway, so less than the first saves no memory. Only the
 * pause goal or the limit takes it down to the second. */
#define LEAN_NURSERY (3 * MIB / 2)
#define SMALLEST_NURSERY (128 * KIB)

/* A nursery that is promoted untraced lasts until an old collection is due, and otherwise is a
 * share of the headroom, which is no more than the smallest runway. Promoting the largest takes
 * about 400 microseconds. */
#define SMALLEST_UNTRACED (2 * MIB)
#define LARGEST_UNTRACED (32 * MIB)
enum { UNTRACED_SHARE = 16 };

/* No nursery takes more of the limit than one part in this many. */
enum { LIMIT_SHARE = 16 };

/* A host that sets the overhead grants 8 MiB of headroom, which a small heap whose objects die
 * young never fills. The nursery has it instead. */
#define GRANTED_NURSERY (8 * MIB)

/* Nothing is known of what will survive a trial, or of the pages that it will have to touch. */
#define TRIAL_NURSERY (512 * KIB)

/* What a trial may lose, and the most that good times can save up for bad ones. */
#define TRIAL_CREDIT_NS 1e6
#define MOST_CREDIT_NS 4e6

/* Generations stay off for this many bytes of allocation for each nanosecond that they lost, and
 * each failed trial doubles it. A byte takes a third of a nanosecond or more to allocate and use,
 * so trials come to take about 1% of the time. That all survives while a heap is being built says
 * little of what will follow, so the rests stay shorter then. */
enum { SHORTEST_REST = 8, GROWING_REST = 24, LONGEST_REST = 256 };

/* Protecting a heap, and making its huge pages whole again, in nanoseconds for each byte. */
#define WATCHING_COST 0.3

/* The rest of a young pause in which nothing survives, and the bytes that could be copied in the
 * time that it takes to search a written page. */
#define LEAST_PAUSE_NS 20000.0
#define PAGE_AS_SURVIVORS KIB

/* Below this, a hole has to be filled over four times before it stays so. */
#define LASTING_SURVIVAL 0.25

/* A busy point claims this much for each trip to the heap lock, which costs two system calls. */
#define LARGEST_CLAIM (512 * KIB)

/* A host whose nursery lasts longer needs the trips, since collections advance only in them. */
enum { SLOW_NURSERY_NS = 100000000 };

/* A pause may spend the goal on copying, and on the remembered set. If its fixed part is longer
 * anyway, keeping the rest short would only make more pauses. */
static double allowed_ns(const Pacer *pacer) {
  return 2 * pacer->fixed_ns > pacer->pause_ns ? 2 * pacer->fixed_ns : pacer->pause_ns;
}

/* Survival may jump, so twice its recent peak is allowed for, and half of one thread's share. */
static size_t nursery_for_pause(const Pacer *pacer) {
  double survival = within(2 * pacer->peak_survival, 0.5 / pacer->mutators, 1);
  return bytes(allowed_ns(pacer) / (pacer->ns_per_survivor * survival));
}

void pacer_size_nursery(Pacer *pacer) {
  size_t size = SMALLEST_UNTRACED, memory = pacer_memory(pacer);
  if (pacer->generational) {
    size = smaller(balanced_room(pacer->young_cost, memory), larger(memory, 16 * MIB));
    size = larger(size, cheap_room(pacer->fixed_cost, 4 * MIB));
    size = larger(size, pacer->overhead > 0 ? GRANTED_NURSERY : LEAN_NURSERY);
    size = smaller(size, nursery_for_pause(pacer));
    size = larger(size, pacer->roots / 2); /* copying it all takes about as long as their scan */
    size = smaller(size, pacer->probing ? TRIAL_NURSERY : larger(2 * pacer->nursery, MIB));
  }
  if (pacer->limit) size = smaller(size, pacer->limit / LIMIT_SHARE);
  pacer->nursery = larger(size, SMALLEST_NURSERY);
}

void pacer_fix_generations(Pacer *pacer, bool on) {
  pacer->generational = on;
  pacer->fixed = true;
  pacer_size_nursery(pacer);
}

bool pacer_holes_stay_filled(const Pacer *pacer) {
  return !pacer->generational || pacer->peak_survival > LASTING_SURVIVAL;
}

size_t pacer_claim(const Pacer *pacer, size_t appetite, uint64_t now_ns) {
  if (now_ns - pacer->emptied_ns > SLOW_NURSERY_NS) return 0;
  return smaller(appetite, smaller(pacer->nursery / 8, LARGEST_CLAIM));
}

size_t pacer_remembered_allowance(const Pacer *pacer) {
  return larger(smaller(bytes(allowed_ns(pacer) / SCAN_COST), 64 * MIB), 4 * SMALLEST_NURSERY);
}

bool pacer_affords_hits(const Pacer *pacer, size_t hits, size_t allocated) {
  return (double)hits * HIT_NS <=
         TRIAL_CREDIT_NS / 2 + (double)allocated * 4 * pacer->ns_per_garbage;
}

static double writes_ns(const Nursery *nursery) {
  return (double)nursery->remembered * SCAN_COST + (double)nursery->hits * HIT_NS +
         (double)nursery->pages * TRACKED_WRITE_NS;
}

static void turn_off(Pacer *pacer, bool for_writes) {
  double lost_ns = TRIAL_CREDIT_NS - pacer->credit_ns;
  if (for_writes) lost_ns += (double)pacer->heap * WATCHING_COST;
  double longest = pacer->growing ? GROWING_REST : LONGEST_REST;
  pacer->off_left = pacer->off_for =
      bytes(within(2 * (double)pacer->off_for, SHORTEST_REST * lost_ns, longest * lost_ns));
  pacer->generational = pacer->probing = false;
  pacer_size_nursery(pacer);
}

static size_t untraced_nursery(const Pacer *pacer, const Nursery *nursery) {
  size_t until_start = beyond(pacer->goal, pacer->heap + nursery->allocated + pacer->runway);
  size_t share = beyond(pacer->goal, pacer->live) / UNTRACED_SHARE;
  size_t most =
      pacer->limit ? smaller(pacer->limit / LIMIT_SHARE, LARGEST_UNTRACED) : LARGEST_UNTRACED;
  return smaller(larger(until_start, share), smaller(pacer->off_left, most));
}

YoungPlan pacer_plan_young(Pacer *pacer, const Nursery *nursery) {
  pacer->allocated += nursery->allocated;
  pacer->unmatched += nursery->allocated;
  if (pacer->fixed) return pacer->generational ? PLAN_TRACE : PLAN_PROMOTE;
  if (pacer->generational && nursery->remembered > pacer_remembered_allowance(pacer)) {
    if (!pacer_affords_hits(pacer, nursery->hits, nursery->allocated / 2))
      pacer_found_writes_dense(pacer);
    pacer->credit_ns = -writes_ns(nursery);
    turn_off(pacer, true);
  }
  if (pacer->generational)
    return nursery->scannable > 4 * larger(pacer->nursery, 4 * MIB) ? PLAN_PROMOTE_AND_WATCH
                                                                    : PLAN_TRACE;
  pacer->off_left = beyond(pacer->off_left, nursery->allocated);
  if (pacer->off_left > 0) {
    pacer_size_nursery(pacer);
    pacer->nursery = larger(pacer->nursery, untraced_nursery(pacer, nursery));
    return PLAN_PROMOTE;
  }
  pacer->generational = pacer->probing = true;
  pacer->peak_survival = 1;
  pacer->credit_ns = TRIAL_CREDIT_NS;
  pacer_size_nursery(pacer);
  return PLAN_PROMOTE_AND_WATCH;
}

/* A thread can be descheduled in any pause, so a measure that rises is believed only by degrees. */
static double believed(double before, double measured, double least) {
  return within(measured, 0.75 * before, 1.25 * before + least);
}

static void measure_pause(Pacer *pacer, const Nursery *nursery, size_t survived, double pause_ns,
                          double ran_ns) {
  double survival =
      (double)(survived + nursery->pages * PAGE_AS_SURVIVORS) / (double)nursery->allocated;
  pacer->peak_survival = survival > pacer->peak_survival ? survival : 0.9 * pacer->peak_survival;
  /* More than 1.5 times the usual price is noise, or a fixed cost. */
  double most = 1.5 * COPY_COST;
  if (survived >= SMALLEST_NURSERY && survived > nursery->remembered / 4)
    pacer->ns_per_survivor +=
        (within(pause_ns / (double)survived, 0.1, most) - pacer->ns_per_survivor) / 4;
  /* Resuming costs about as much as stopping. Hot units are scanned whatever the nursery's size. */
  double hot = (double)beyond(nursery->remembered, nursery->pages * 4 * KIB);
  pacer->fixed_ns =
      believed(pacer->fixed_ns, (double)(2 * nursery->stopping_ns + pacer->roots_ns), 2e4);
  /* A larger nursery also gives its objects longer to die. */
  double work_ns =
      LEAST_PAUSE_NS + pacer->fixed_ns + hot * SCAN_COST + (double)survived * COPY_COST / 2;
  double cost = cost_in_bytes(work_ns, nursery->allocated, ran_ns, nursery->allocated);
  pacer->fixed_cost = cost * pacer->fixed_ns / work_ns;
  pacer->young_cost = believed(pacer->young_cost, cost, 64 * KIB);
}

void pacer_emptied(Pacer *pacer, size_t promoted, uint64_t start_ns, uint64_t end_ns) {
  pacer_promoted(pacer, promoted);
  pacer->young_ns = end_ns - start_ns;
  pacer->emptied_ns = end_ns;
}

void pacer_traced(Pacer *pacer, const Nursery *nursery, size_t survived, uint64_t start_ns,
                  uint64_t end_ns) {
  uint64_t pause_ns = end_ns - start_ns, mutator_ns = start_ns - pacer->emptied_ns;
  if (nursery->allocated < pacer->nursery / 4) return; /* cut short, so it says little */
  measure_pause(pacer, nursery, survived, (double)pause_ns, (double)mutator_ns);
  double saved_ns =
      (double)beyond(nursery->allocated, nursery->born_old + survived) * pacer->ns_per_garbage;
  double copying_ns = (double)survived * COPY_COST,
         gain_ns = saved_ns - copying_ns - writes_ns(nursery);
  /* Pages that are written all the time turn hot after a trial's first nursery, and cost no more
   * faults. Any others are charged to the next. */
  if (pacer->probing) gain_ns += (double)nursery->pages * TRACKED_WRITE_NS;
  pacer->credit_ns = within(pacer->credit_ns + gain_ns, -2 * MOST_CREDIT_NS, MOST_CREDIT_NS);
  if (pacer->credit_ns < 0 && !pacer->fixed) {
    turn_off(pacer, writes_ns(nursery) > copying_ns);
    return;
  }
  if (gain_ns > 0) {
    pacer->off_for -= pacer->off_for / 8;
    pacer->dense_for = 0;
  }
  pacer->probing = false;
  pacer_size_nursery(pacer);
}
