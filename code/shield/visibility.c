/* Visibility after an early flip, and the read barrier.
 *
 *   hidden --a root or an open segment refers to it--> dim --read hit--> open
 *                                                       ^---it turns grey--/
 *
 * Scanning a unit caches the zones that it refers to. Opening it reveals those zones, so a unit
 * that was scanned beforehand opens without a scan, and without stopping other threads.
 */
#include "observe/event.h"
#include "shield/shield.h"
#include "trace/old.h"
#include "trace/pause.h"

/* A change of protection costs about as much as marking a segment. */
enum { FREE_CHANGES = 256, SEGMENTS_FOR_A_CHANGE = 4 };

/* Early flips that hide nothing, after one in which hiding cost too much. */
enum { UNHIDDEN_COLLECTIONS = 32 };

void shield_hide_all(weir_arena *arena) {
  const Space *space = &arena->space;
  Collection *old = &arena->old;
  if (old->serial < old->hides_from ||
      (pacer_writes_are_dense(&arena->pacer) && !arena->options.torture)) {
    shield_touch_all(arena);
    return;
  }
  arena->clock.flip = arena->clock.now;
  old->zone_shift = 0;
  old->hit_changes = 0;
  while (space_frontier(space) >> old->zone_shift > ZONE_COUNT / 2) old->zone_shift++;
  for (size_t i = 0, end = space_frontier(space); i < end; i++) {
    /* A pardoned unit that will not be scanned may refer to anything. */
    const Segment *segment = &space->segments[i];
    bool unknown = segment->pool && segment->pardoned && !set_has(space, SET_RESCAN, segment);
    for (size_t word = 0; word < ZONE_COUNT / 64; word++)
      space->targets[i].words[word] = unknown ? UINT64_MAX : 0;
  }
}

void shield_reveal(weir_arena *arena, Segment *segment) {
  if (!is_collected(segment) || !is_hidden(&segment->lead->times, &arena->clock)) return;
  Segment *lead = segment->lead;
  for (segment = lead; segment < lead + block_length(lead); segment += unit_length(segment)) {
    segment->times.hidetime = arena->clock.now;
    shield_touch(arena, segment);
  }
}

/* Then only grey segments need protection, and nothing is left for background threads. */
void shield_reveal_all(weir_arena *arena) {
  if (arena->clock.flip == DAWN) return;
  arena->clock.flip = DAWN;
  shield_touch_all(arena);
}

static void reveal_zone(weir_arena *arena, size_t zone) {
  const Space *space = &arena->space;
  size_t size = (size_t)1 << arena->old.zone_shift, frontier = space_frontier(space);
  for (size_t first = zone * size; first < frontier; first += ZONE_COUNT * size)
    for (size_t i = first; i < first + size && i < frontier; i++)
      shield_reveal(arena, &space->segments[i]);
}

/* A host that wanders over the heap pays for each segment that it reveals, and again to open it. */
static bool hiding_costs_too_much(const weir_arena *arena) {
  size_t allowance = FREE_CHANGES + arena->pacer.work / SEGMENT_SIZE / SEGMENTS_FOR_A_CHANGE;
  return arena->old.hit_changes > allowance && !arena->options.torture;
}

void shield_reveal_targets(weir_arena *arena, const Segment *unit) {
  if (arena->clock.flip == DAWN) return;
  Zones *targets = &arena->space.targets[index_of(&arena->space, unit)];
  size_t count = 0;
  for (size_t word = 0; word < ZONE_COUNT / 64; word++)
    count += arch_count_bits(targets->words[word]);
  bool costly = hiding_costs_too_much(arena);
  if (costly) arena->old.hides_from = arena->old.serial + 1 + UNHIDDEN_COLLECTIONS;
  if (costly || count > ZONE_COUNT / 4 || arena->shield.edges > arena->shield.max_edges / 2) {
    shield_reveal_all(arena);
    return;
  }
  for (size_t word = 0; word < ZONE_COUNT / 64; word++) {
    for (uint64_t bits = targets->words[word]; bits; bits &= bits - 1)
      reveal_zone(arena, word * 64 + arch_lowest_bit(bits));
    targets->words[word] = 0; /* they stay visible, so only later additions matter */
  }
}

void shield_read_hit(weir_arena *arena, Segment *segment) {
  uint64_t start = arch_nanoseconds(), changes = arena->shield.changes;
  arena->statistics.read_hits++;
  Segment *first = segment->unit, *end = first + unit_length(first);
  shield_reveal(arena, first);
  bool prescanned = first->times.blacktime >= arena->clock.mutator_blacktime;
  if (arena->clock.flip == DAWN && shield_group_is(arena, segment, PROTECT_READS_AND_WRITES)) {
    Segment *group = group_first(&arena->space, segment);
    first = group->pool ? group->unit : group;
    if (end < group + GROUP_SEGMENTS) end = group + GROUP_SEGMENTS;
    prescanned = false;
  }
  if (prescanned) {
    arena->statistics.read_hits_prescanned++;
  } else {
    pause_begin(arena);
    old_blacken(arena, segment, first, end, start);
  }
  if (is_flipped(arena)) {
    shield_reveal_targets(arena, segment->unit);
    segment->unit->times.readtime = segment->unit->times.hidetime = arena->clock.now;
  }
  shield_touch(arena, segment->unit);
  if (prescanned)
    pause_sync(arena);
  else
    pause_end(arena, start, "read barrier");
  arena->old.hit_changes += arena->shield.changes - changes;
  event_emit(arena, WEIR_EVENT_READ_HIT, prescanned ? "pre-scanned" : "grey", start, 0, 0);
}
