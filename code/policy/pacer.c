/* The pacer's decisions for the old generation: the heap's goal, and the pace of marking. */
#include "policy/pacer.h"

#include "policy/costs.h"

/* Finding out again costs about one more scan of the heap. */
enum { DENSE_COLLECTIONS = 16 };

enum { WASTEFUL_COLLECTIONS = 3 };

/* The peak of the live data fades over about this many collections. */
enum { PEAK_COLLECTIONS = 32 };

/* Room to grow for a heap with little alive, if the host has set the overhead or collections are
 * dear. If they are cheap, or the limit is near, it may have less. */
#define SMALL_HEADROOM (8 * MIB)
#define CHEAP_HEADROOM (2 * MIB)
#define LAST_HEADROOM (128 * KIB)

/* The bounds of the overhead that the cost model chooses. Below the first, holes and rounding waste
 * more than the headroom. The others keep a busy program's memory near Boehm's. That also leaves
 * more room for objects that hold references than for those that do not, and it is relatively
 * generous to a small heap. */
#define LEAST_OVERHEAD 0.125
#define MOST_LEAF_OVERHEAD 0.3
#define MOST_OVERHEAD 1.0
#define MOST_EXTRA_ROOM (12 * MIB)

/* A collection starts no earlier than this share of the headroom before the goal. What is allocated
 * while one runs survives it, so with more they would follow each other without a gap. White births
 * do not survive, and allow up to twice as much. */
#define MOST_RUNWAY 0.45

/* Where marking needs over this much of the longest runway, collections nearly follow each other,
 * and all that is allocated beside them has to be scanned again. One that *starts late* costs the
 * host about as much time, and takes a fifth less of the processors. It gets a short runway, and
 * a lower goal, since it will end past that. */
#define LATE_START_COST 0.7
#define SHORT_RUNWAY 0.12
#define LATE_OVERSHOOT 0.15

/* The host's share of the time falls to its least over this much of the headroom past the goal, or
 * over half as much after a late start. */
#define YIELDING_SHARE 0.5

/* The most of the live data that is taken to have been replaced while a collection ran. */
#define REPLACED 0.06

/* A few huge pages are under 3% of this, and a heap that creeps up to it should not lack them. */
#define LARGE_HEAP (256 * MIB)

/* Generations may lose this much before they have gained anything. */
#define FIRST_CREDIT_NS 2e6

/* What a byte of garbage costs if it is not caught young: its share of an old collection, which is
 * measured within these bounds, and the cache miss that it was born with. */
#define LEAST_GARBAGE_COST 0.5
#define MOST_GARBAGE_COST 2.0
#define COLD_COST 0.25

/* What was alive may die while nothing is promoted. So a heap that is not growing is looked at once
 * the host has allocated LOOK_HEAPS times its size, or after IDLE_NS if that costs at most
 * 1 / IDLE_RATIO of the time. Each look that frees little doubles both ratios, up to a point.
 * IDLE_NS is also how long a collection takes when allocation alone would not finish it. */
#define IDLE_NS 1000000000.0
enum { LOOK_HEAPS = 4, IDLE_RATIO = 25, MOST_FRUITLESS = 3 };

/* A heap is growing, and will reach its goal unaided, while one byte in this many is promoted. */
enum { GROWING_RATIO = 16 };

static size_t headroom(const Pacer *pacer) { return beyond(pacer->goal, pacer->live); }

size_t pacer_memory(const Pacer *pacer) {
  return pacer->live + pacer->roots + PROCESS_BYTES + pacer->other_threads * THREAD_BYTES;
}

/* Headroom goes no further than most of the way to the limit. */
static size_t within_limit(const Pacer *pacer, size_t size, size_t room) {
  if (!pacer->limit) return room;
  return smaller(room, larger(beyond(pacer->limit, size) / 4 * 3, LAST_HEADROOM));
}

/* The part of the headroom that is in proportion to a heap's size: what the host has set, or else
 * the most that it may get. */
static size_t share_of(const Pacer *pacer, size_t size) {
  double most = MOST_OVERHEAD - (MOST_OVERHEAD - MOST_LEAF_OVERHEAD) * pacer->leaf_share;
  return bytes(pacer->overhead > 0 ? (double)size * pacer->overhead
                                   : (double)(size + pacer->roots) * most);
}

/* Memory that the heap needed lately is still held, so room up to that raises no peak. */
static size_t room_beyond(const Pacer *pacer, size_t size) {
  if (pacer->overhead > 0)
    return within_limit(pacer, size, larger(share_of(pacer, size), SMALL_HEADROOM));
  size_t peak = larger(size, pacer->peak_live);
  size_t most = peak - size + share_of(pacer, peak) + MOST_EXTRA_ROOM;
  size_t least = larger(bytes((double)size * LEAST_OVERHEAD), CHEAP_HEADROOM);
  size_t room = balanced_room(pacer->old_cost, pacer_memory(pacer) - pacer->live + size);
  room = larger(room, cheap_room(pacer->old_cost, SMALL_HEADROOM));
  return within_limit(pacer, size, larger(smaller(room, most), least));
}

size_t pacer_likely_peak(const Pacer *pacer) {
  if (pacer->overhead > 0) return pacer->goal;
  return larger(pacer->goal, pacer->live + pacer->live / 2);
}

/* A heap that is far past its goal has begun to grow again. */
bool pacer_has_enough(const Pacer *pacer, size_t resident) {
  return pacer->level && resident >= pacer->goal && resident < LARGE_HEAP &&
         pacer->heap < pacer->goal + headroom(pacer) + SMALL_HEADROOM;
}

static void set_goal(Pacer *pacer) {
  size_t room = room_beyond(pacer, pacer->live);
  /* Where most of the memory held is holes that nothing fits, collecting often saves little. */
  if (pacer->holes > pacer->live &&
      (!pacer->limit || 2 * (pacer->live + pacer->holes) < pacer->limit))
    room = larger(room, room_beyond(pacer, smaller(pacer->holes, 3 * pacer->live)));
  size_t least =
      pacer->limit ? smaller(pacer->least_goal, pacer->limit / 4 * 3) : pacer->least_goal;
  room = larger(room, beyond(least, pacer->live));
  pacer->goal = pacer->live + room;
  /* Without other threads the runway is a choice. A third of the room keeps slices well apart, but
   * where the heap is being rewritten, most of what they mark has to be done again. */
  if (!pacer->background) pacer->runway = pacer->dense_for ? room / 12 : room / 3;
  double longest = (double)room * MOST_RUNWAY * 2 / (2 - pacer->reclaimed_share);
  pacer->starts_late = !pacer->software_barrier && pacer->old_cost > LATE_START_COST * longest;
  if (pacer->starts_late) {
    longest = (double)room * SHORT_RUNWAY;
    pacer->goal -= bytes((double)room * LATE_OVERSHOOT);
  }
  pacer->runway = smaller(larger(pacer->runway, room / 16), bytes(longest));
  /* A host that asks for a least heap wants few collections, so a long runway lies partly past it.
   */
  pacer->goal = larger(pacer->goal, least / 4 * 3 + pacer->runway);
}

void pacer_retune(Pacer *pacer) {
  set_goal(pacer);
  pacer_size_nursery(pacer);
}

void pacer_init(Pacer *pacer, double pause_seconds, double overhead, size_t limit, bool background,
                uint64_t now_ns) {
  *pacer = (Pacer){.pause_ns = pause_seconds * 1e9,
                   .overhead = overhead,
                   .limit = limit,
                   .background = background,
                   .mutators = 1,
                   .generational = true,
                   .growing = true,
                   .peak_survival = 1,
                   .ns_per_survivor = COPY_COST,
                   .ns_per_garbage = 1,
                   .credit_ns = FIRST_CREDIT_NS,
                   .runway = SIZE_MAX,
                   .emptied_ns = now_ns,
                   .ended_ns = now_ns};
  pacer_retune(pacer);
}

bool pacer_writes_are_dense(const Pacer *pacer) {
  return pacer->dense_for > 0 && !pacer->generational;
}

void pacer_found_writes_dense(Pacer *pacer) { pacer->dense_for = DENSE_COLLECTIONS; }

void pacer_promoted(Pacer *pacer, size_t size) {
  pacer->heap += size;
  pacer->promoted += size;
  pacer->unmatched = beyond(pacer->unmatched, bytes((double)size * GROWING_RATIO));
}

void pacer_live_fell(Pacer *pacer, size_t size) {
  pacer->live = beyond(pacer->live, size);
  pacer->peak_live = beyond(pacer->peak_live, size);
  pacer->heap = beyond(pacer->heap, size);
  pacer->heap_at_start = beyond(pacer->heap_at_start, size);
  set_goal(pacer);
}

OldCause pacer_old_cause(const Pacer *pacer, uint64_t now_ns) {
  if (pacer->fragmented) return CAUSE_FRAGMENTATION;
  if (pacer->heap + pacer->runway >= pacer->goal) return CAUSE_GROWTH;
  double waited = (double)(now_ns - pacer->ended_ns);
  double grown = (double)beyond(pacer->heap, pacer->live),
         left = (double)(pacer->goal - pacer->heap);
  /* By growth, at the rate so far. That rate may be over, so it is not trusted for long. */
  bool due_soon = grown * 2 * IDLE_NS > left * waited && waited < 3 * IDLE_NS;
  if (pacer->heap <= larger(SMALL_HEADROOM, pacer->least_goal)) return CAUSE_NONE;
  double patience = 1U << pacer->fruitless;
  bool look =
      (double)pacer->unmatched > patience * LOOK_HEAPS * (double)pacer->heap ||
      (!due_soon && waited > IDLE_NS && waited > patience * IDLE_RATIO * (double)pacer->work_ns);
  return look ? CAUSE_TIME : CAUSE_NONE;
}

bool pacer_old_is_near(const Pacer *pacer) {
  return pacer->fragmented || pacer->heap >= pacer->live + headroom(pacer) / 2;
}

bool pacer_is_pressed(const Pacer *pacer) {
  return pacer->live > pacer->full_live + pacer->full_live / 2 + SMALL_HEADROOM ||
         (pacer->limit && pacer->heap > pacer->limit / 4 * 3);
}

void pacer_old_started(Pacer *pacer, size_t condemned, size_t holes, uint64_t now_ns) {
  pacer->holes = holes;
  pacer->heap_at_start = pacer->heap;
  pacer->born_white = 0;
  size_t pardoned = beyond(pacer->heap, condemned);
  pacer->work = smaller(condemned, beyond(pacer->live, pardoned) +
                                       (pacer->growing ? headroom(pacer) : CHEAP_HEADROOM));
  pacer->started_ns = now_ns;
  pacer->fragmented = false;
}

void pacer_born_white(Pacer *pacer, size_t white, size_t allocated, size_t claimed) {
  pacer->born_white +=
      bytes((double)claimed * within((double)white / (double)(allocated + 1), 0, 1));
}

/* How far the heap is past the goal, or past its size at the start if that was larger. */
static size_t excess(const Pacer *pacer) {
  return beyond(pacer->heap, larger(pacer->goal, pacer->heap_at_start));
}

static bool is_overrun(const Pacer *pacer) { return excess(pacer) > headroom(pacer) / 2; }

/* Marking should be done in step with growth, so that it ends at the goal. Background threads have
 * the first quarter of the way to themselves, in which to wake and find their work. */
bool pacer_is_behind(const Pacer *pacer, size_t marked, uint64_t now_ns) {
  double growth = (double)beyond(pacer->heap, pacer->heap_at_start);
  double elapsed = (double)(now_ns - pacer->started_ns) / IDLE_NS;
  double way = (double)larger(pacer->runway, beyond(pacer->goal, pacer->heap_at_start));
  double due = growth / (way + 1);
  if (pacer->background) {
    if (pacer->growing) due = growth / (way + (double)headroom(pacer) / 2 + 1);
    due = (4 * due - 1) / 3;
    elapsed -= 1;
  }
  if (elapsed > due) due = elapsed;
  return due >= 1 || is_overrun(pacer) || (double)marked < due * (double)pacer->work;
}

/* The mutator keeps 3/4 of the time while the heap grows, and otherwise 1/2. Past the goal that
 * falls by degrees to 1/5, so that marking catches up before allocation has to wait. */
static uint64_t respite(const Pacer *pacer, uint64_t pause_ns) {
  double way = (double)headroom(pacer) * (pacer->starts_late ? YIELDING_SHARE / 2 : YIELDING_SHARE);
  double share = 1 - (double)excess(pacer) / (way + CHEAP_HEADROOM);
  if (pacer->growing && pacer->background) share *= 3;
  return (uint64_t)((double)pause_ns * (share > 0.25 ? share : 0.25));
}

/* Respites add up, so that a run of pauses earns as much as one long one. They stop at what a pause
 * of twice the goal earns, or young collections alone could starve the marking. */
void pacer_paused(Pacer *pacer, uint64_t start_ns, uint64_t end_ns) {
  uint64_t length = end_ns - start_ns;
  if (length > pacer->young_ns) {
    pacer->spent_ns += (double)(length - pacer->young_ns);
    pacer->sliced_ns = end_ns;
  }
  pacer->young_ns = 0;
  uint64_t left = pacer->rested_ns > start_ns ? pacer->rested_ns - start_ns : 0;
  uint64_t earned = left + respite(pacer, length),
           most = respite(pacer, (uint64_t)(2 * pacer->pause_ns));
  pacer->rested_ns = end_ns + (earned < most ? earned : most);
}

bool pacer_is_resting(const Pacer *pacer, uint64_t now_ns) { return now_ns < pacer->rested_ns; }

bool pacer_is_starved(const Pacer *pacer, uint64_t now_ns) {
  return pacer_is_resting(pacer, now_ns) &&
         now_ns - pacer->sliced_ns > 2 * respite(pacer, (uint64_t)(2 * pacer->pause_ns));
}

/* Helping has not been enough, as when many threads allocate. */
bool pacer_is_swamped(const Pacer *pacer) {
  size_t slack = 2 * headroom(pacer) + 4 * SMALL_HEADROOM;
  if (pacer->limit)
    slack = smaller(slack, larger(beyond(pacer->limit, pacer->goal) / 2, headroom(pacer) / 8));
  return excess(pacer) > slack;
}

/* A cost that rises is believed at once, since too little room is what hurts. One that falls may be
 * a pardon's doing, or a request's. */
static void measure_collection(Pacer *pacer, size_t live, uint64_t now_ns) {
  double spent_ns = pacer->spent_ns;
  double cost = cost_in_bytes(spent_ns, pacer->promoted, (double)(now_ns - pacer->ended_ns),
                              pacer->allocated + pacer->promoted);
  pacer->old_cost = cost > pacer->old_cost ? cost : (cost + pacer->old_cost) / 2;
  double price =
      within(spent_ns / (double)(pacer->promoted + 1), LEAST_GARBAGE_COST, MOST_GARBAGE_COST);
  pacer->ns_per_garbage = (pacer->ns_per_garbage + price + COLD_COST) / 2;
  pacer->work_ns = (uint64_t)within(spent_ns, 0, 4 * (double)live * MARK_COST);
  pacer->spent_ns = 0;
  pacer->allocated = pacer->promoted = pacer->unmatched = 0;
  pacer->ended_ns = now_ns;
}

void pacer_old_traced(Pacer *pacer, size_t live, bool full, uint64_t now_ns) {
  measure_collection(pacer, live, now_ns);
  size_t growth = beyond(pacer->heap, pacer->heap_at_start);
  size_t survivors = smaller(bytes((double)pacer->born_white * pacer->white_survival), live);
  size_t black = beyond(growth + survivors, pacer->born_white); /* it stays, dead or not */
  live -= survivors;
  pacer->reclaimed_share = (double)beyond(growth, black) / (double)(growth + 1);
  bool early = pacer->heap_at_start + pacer->runway < pacer->goal;
  if (!early || live < pacer->heap_at_start / 4 * 3)
    pacer->fruitless = 0;
  else if (pacer->fruitless < MOST_FRUITLESS)
    pacer->fruitless++;
  /* Some of the black is still alive, and replaces what died before the marker came to it. */
  pacer->live = live + smaller(black / 2, bytes((double)live * REPLACED));
  bool risen = live > pacer->peak_live + pacer->peak_live / 16;
  pacer->peak_live = larger(live, pacer->peak_live - pacer->peak_live / PEAK_COLLECTIONS);
  pacer->growing =
      live > pacer->heap_at_start - pacer->heap_at_start / 16 && pacer->reclaimed_share < 0.5;
  pacer->level = !pacer->growing && !risen;
  /* Finding out whether writes are still dense costs as much as a trial, which tells more. */
  if (pacer->dense_for > 0 && --pacer->dense_for == 0) pacer->off_left = 0;
  if (full) pacer->full_live = pacer->live;
  pacer->heap = live + black;
  pacer->runway = larger(growth + growth / 4, pacer->runway / 2);
  set_goal(pacer);
}

/* Holes up to the headroom will be filled before the next collection, and are no waste. A heap that
 * overshot its goal once has more for a while, so a modest excess has to last. */
void pacer_old_swept(Pacer *pacer, size_t waste, bool compacted) {
  size_t room = within_limit(pacer, pacer->live, share_of(pacer, pacer->live) + SMALL_HEADROOM);
  pacer->wasteful = !compacted && waste > 2 * room ? pacer->wasteful + 1 : 0;
  pacer->fragmented = pacer->wasteful >= WASTEFUL_COLLECTIONS ||
                      (pacer->wasteful && waste > 2 * (pacer->live + room));
}
