#include "policy/marking.h"

#include "policy/costs.h"
#include "weir/format.h"

/* Waking the team takes about as long as scanning this many segments. */
enum { TEAM_SEGMENTS = 16 };

/* A fault alone takes up to half of this. */
enum { QUICK_HIT_NS = 60000, STORM_HITS = 2 };

/* A flip can mark FEW_MISSED bytes in about a millisecond. */
enum { MOST_ROUNDS = 6, MOST_TRIES = 8, FEW_MISSED = 1 << 20 };

/* What only a busy table refers to dies this many collections late, and its reader waits for the
 * trace once in so many. A pardon may last far longer. */
enum { MOST_SPARINGS = 32 };

/* A change of protection costs about as much as marking a segment. */
enum { FREE_CHANGES = 256, SEGMENTS_FOR_A_CHANGE = 4 };

uint64_t marking_slice_ns(const Pacer *pacer, Slice slice) {
  static const double shares[] = {[SLICE_USUAL] = 0.7, [SLICE_HIT] = 0.125, [SLICE_START] = 0.1};
  return (uint64_t)(pacer->pause_ns * shares[slice]);
}

/* With generations off, all that the host allocates during a collection survives it, and is
 * scanned. A try that fails has still marked, so the estimate may be hopeful. */
bool marking_may_end_at_once(const Pacer *pacer) {
  double hoped_ns = 2 * (double)marking_slice_ns(pacer, SLICE_USUAL);
  return !pacer->generational && pacer->heap + pacer->runway >= pacer->goal && !pacer->growing &&
         ((double)pacer->work * MARK_COST <= hoped_ns || (double)pacer->work_ns <= hoped_ns);
}

/* Early in a large trace, a few grey objects lead to much more. */
bool marking_team_pays(const Pacer *pacer, size_t grey_segments, size_t marked) {
  return grey_segments >= TEAM_SEGMENTS ||
         (marked < pacer->work / 2 && pacer->work > TEAM_SEGMENTS * WEIR_SEGMENT_SIZE * 4);
}

uint64_t marking_storm_ns(const Pacer *pacer, unsigned *quick_hits, uint64_t ran_ns) {
  *quick_hits = ran_ns < QUICK_HIT_NS ? *quick_hits + 1 : 0;
  if (*quick_hits < STORM_HITS) return 0;
  return marking_slice_ns(pacer, SLICE_USUAL) * (*quick_hits > STORM_HITS ? 2 : 1);
}

/* A round gains if the written set shrinks. Where writes are too dense for that, it still gains if
 * it finds objects that the host had moved behind the markers: after the flip, finding them would
 * hold the host up. */
bool rounds_continue(Rounds *rounds, Pacer *pacer, size_t written, size_t marked) {
  bool first = rounds->count == 0, shrank = first || written < rounds->written / 3 * 2;
  bool found = first ? rounds->first_pass_missed_many : marked - rounds->marked > FEW_MISSED;
  if (rounds->count == 1) rounds->first_pass_missed_many = found;
  /* New objects count as written, and say nothing of what happens to old ones. */
  size_t expected = beyond(pacer->heap, pacer->heap_at_start) + pacer->live / 4;
  bool rewritten = (double)written > (double)expected * (1 - pacer->leaf_share);
  /* The host has pulled most of the heap from under the markers, and the flip would find it all.
   * The first round may find nothing, since it has time to watch only part of the heap again. */
  bool lost = marked < pacer->work / 2 && (rounds->count < 2 || found);
  if (!shrank && rewritten && !pacer_writes_are_dense(pacer)) pacer_found_writes_dense(pacer);
  rounds->written = written;
  rounds->marked = marked;
  bool gains = lost || found || (shrank && !pacer_writes_are_dense(pacer));
  if (!gains || written <= pacer_remembered_allowance(pacer) / 2 || rounds->count == MOST_ROUNDS ||
      pacer_is_swamped(pacer))
    return false;
  rounds->count++;
  return true;
}

void rounds_end(Rounds *rounds, size_t marked) {
  bool missed =
      rounds->count ? rounds->first_pass_missed_many : marked - rounds->marked > FEW_MISSED;
  *rounds = (Rounds){.first_pass_missed_many = missed};
}

/* The next try would have to scan them all again, so this one gives up only once it has spent as
 * long again on marking. A segment takes about 15 microseconds. */
uint64_t marking_try_ns(size_t written_segments) { return written_segments * 2 * 15000; }

bool rounds_are_spent(Rounds *rounds) { return ++rounds->count >= MOST_TRIES; }

/* A host that wanders over the heap pays for each segment that it reveals, and again to open it. */
bool hiding_costs_too_much(const Pacer *pacer, uint64_t changes) {
  return changes > FREE_CHANGES + pacer->work / WEIR_SEGMENT_SIZE / SEGMENTS_FOR_A_CHANGE;
}

/* That is a multiple of the largest power of two in age / 2. So the segment is traced a logarithmic
 * number of times, dies at most half its age late, and falls due with its contemporaries. */
uint64_t pardon_end(uint64_t collection, uint32_t age) {
  uint64_t span = 1;
  while (span < LONGEST_PARDON && 4 * span <= age) span *= 2;
  return (collection / span + 1) * span;
}

/* Settling the weak references of a segment takes about 50 microseconds, so a few are left to the
 * flip. Another round follows only one that settled a third of the units. */
bool weak_round_pays(const Pacer *pacer, unsigned rounds, size_t before, size_t units) {
  return (double)units * 50000 > pacer->pause_ns / 4 && units > 1 && !pacer_is_swamped(pacer) &&
         (rounds == 0 || units <= before / 3 * 2);
}

/* Otherwise nothing would ever die out of a table that the host reads all the time. */
bool sparing_may_last(uint32_t first, uint32_t serial) { return serial - first < MOST_SPARINGS; }

/* A huge one costs nothing, so a pardon would only delay its death. Cheap collections also come
 * more often, and a queue of leaves would seem idle just before its oldest die. So leaves wait
 * longer for their first pardon. They then keep step with what refers to them, which would
 * otherwise be scanned for their sake. */
uint32_t pardon_age_of_leaves(uint32_t age, bool huge) { return huge || age < 8 ? 0 : age; }
