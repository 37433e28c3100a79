/* The write barrier: what a write does to a unit's times, and when the unit is watched again.
 *
 * A hit costs as much as scanning a few segments, so each unit has a *heat*. It rises when a hit
 * follows soon after the last. A warm unit goes under the write tracker, if there is one, and a hot
 * one stays in the remembered set, unprotected, for 2^heat young collections.
 */
#include "host/writer.h"
#include "shield/shield.h"
#include "trace/old.h"

enum { HOTTEST = 6, SOON = 3, TRACKED_HEAT = 2, COOLING = 32 };

/* A call to read the tracker costs about as much as looking at this many more segments. */
enum { HARVEST_BRIDGE = 16 };

/* Protecting a segment of small pages: 22 ms/GiB, and its share of a call. */
enum { SPLIT_SEGMENT_NS = 1500, WHOLE_SEGMENT_NS = 50 };

/* An object that is remembered singly costs a cache miss, or as much as scanning this many bytes.
 */
enum { LOGGED_BYTES = 128 };

void shield_note_write(weir_arena *arena, Segment *unit) {
  const Clock *clock = &arena->clock;
  unit->times.oldtime = clock->now;
  if (unit->times.blacktime > clock->mutator_blacktime)
    unit->times.blacktime = clock->mutator_blacktime;
  unit->idle_since = arena->old.serial;
  if (unit->pool->format.scan) set_add(&arena->space, SET_WRITTEN, unit);
  shield_touch(arena, unit);
}

static uint64_t hot_span(const weir_arena *arena, const Segment *unit) {
  unsigned tracked = arena->shield.barrier == WEIR_BARRIER_TRACKER ? TRACKED_HEAT : 0;
  return unit->heat > tracked ? (uint64_t)1 << unit->heat : 0;
}

static uint64_t since_hit(const weir_arena *arena, const Segment *unit) {
  return unit->hit_at ? arena->shield.advances + 1 - unit->hit_at : UINT64_MAX;
}

static void warm(weir_arena *arena, Segment *unit) {
  if (since_hit(arena, unit) <= hot_span(arena, unit) + SOON) {
    if (unit->heat < HOTTEST) unit->heat++;
  } else if (unit->heat > 1) {
    unit->heat = 1;
  }
  unit->hit_at = arena->shield.advances + 1;
}

/* Where writes are dense, precision buys nothing and would break up huge pages. */
static bool writes_are_dense(const weir_arena *arena) {
  return !arena->pacer.generational || arena->pacer.probing ||
         arena->shield.hits > pacer_hit_allowance(&arena->pacer) ||
         arena->shield.edges > arena->shield.max_edges / 2;
}

static void note_group_write(weir_arena *arena, const Segment *member) {
  const Space *space = &arena->space;
  Segment *first = group_first(space, member), *frontier = space->segments + space_frontier(space);
  for (Segment *segment = first; segment < first + GROUP_SEGMENTS && segment < frontier; segment++)
    if (segment->protectable && protection_of(segment) != PROTECT_NOTHING &&
        shield_needed(arena, segment) != PROTECT_READS_AND_WRITES &&
        !is_hidden(&segment->unit->times, &arena->clock))
      shield_note_write(arena, segment->unit);
}

void shield_write_hit(weir_arena *arena, Segment *segment) {
  arena->statistics.write_hits++;
  arena->shield.hits++;
  arena->shield.early_hits += arena->young_claimed <= arena->pacer.nursery / 3;
  if (writes_are_dense(arena))
    note_group_write(arena, segment);
  else
    warm(arena, segment->unit);
  shield_note_write(arena, segment->unit);
}

void shield_note_promoted(weir_arena *arena, Segment *segment) {
  segment->times.oldtime = arena->clock.now; /* `now` is about to rise past this */
  if (!set_has(&arena->space, SET_WRITTEN, segment)) old_refresh_blacktime(arena, segment);
  shield_touch(arena, segment);
}

void shield_admit_mutator(weir_arena *arena, Segment *segment) {
  if (protection_of(segment) != PROTECT_NOTHING) {
    if (uses_protection(arena) && writes_are_dense(arena)) note_group_write(arena, segment);
    shield_touch(arena, segment);
  }
  if (segment->used > 0 || segment->times.newtime < arena->clock.now)
    shield_note_write(arena, segment);
}

bool shield_admit_collector(weir_arena *arena, Segment *segment) {
  return shield_expose(arena, segment, true);
}

/* The tracker */

static void harvest_pages(void *data, ArchRange pages) {
  weir_arena *arena = data;
  const Space *space = &arena->space;
  const Segment *last = segment_at(space, pages.limit - 1);
  for (Segment *segment = segment_at(space, pages.base); segment <= last; segment++) {
    if (!set_remove(space, SET_TRACKED, segment)) continue;
    atomic_store_explicit(&segment->protection, PROTECT_NOTHING, memory_order_release);
    if (!segment->protectable || set_has(space, SET_WRITTEN, segment->unit)) continue;
    arena->statistics.tracked_writes++;
    warm(arena, segment->unit);
    shield_note_write(arena, segment->unit);
  }
}

static void harvest_run(weir_arena *arena, const Segment *first, const Segment *last) {
  ArchRange pages = {base_of(&arena->space, first), base_of(&arena->space, last) + SEGMENT_SIZE};
  if (!arch_tracker_read(&arena->shield.tracker, pages.base, (size_t)(pages.limit - pages.base),
                         harvest_pages, arena))
    harvest_pages(arena, pages);
}

void shield_harvest(weir_arena *arena) {
  if (is_software(arena)) {
    writers_drain(arena);
    return;
  }
  const Segment *first = NULL, *last = NULL;
  FOR_EACH_SEGMENT(segment, &arena->space, SET_TRACKED) {
    if (last && segment - last > HARVEST_BRIDGE) {
      harvest_run(arena, first, last);
      first = NULL;
    }
    if (!first) first = segment;
    last = segment;
    if (segment->pool && since_hit(arena, segment->unit) > COOLING) segment->unit->heat = 0;
    if (shield_needed(arena, segment) != PROTECT_TRACKED)
      set_add(&arena->space, SET_STALE, segment);
  }
  if (first) harvest_run(arena, first, last);
}

void shield_replace_tracker(weir_arena *arena) {
  const Space *space = &arena->space;
  Shield *shield = &arena->shield;
  if (shield->barrier != WEIR_BARRIER_TRACKER) return;
  FOR_EACH_SEGMENT(segment, space, SET_TRACKED)
    harvest_pages(arena,
                  (ArchRange){base_of(space, segment), base_of(space, segment) + SEGMENT_SIZE});
  arch_tracker_close(&shield->tracker);
  if (!arch_tracker_open(&shield->tracker, space->base, space->capacity * SEGMENT_SIZE))
    shield->barrier = WEIR_BARRIER_PROTECTION;
}

/* Watching again */

bool shield_is_hot(const weir_arena *arena, const Segment *unit) {
  return since_hit(arena, unit) < hot_span(arena, unit);
}

static bool is_busy(const weir_arena *arena, const Segment *unit, Time then) {
  if (shield_is_hot(arena, unit)) return true;
  /* The next nursery will probably include it. */
  return unit->nursery_until > then && (link_is_listed(&unit->shelf) || unit->reservations);
}

void shield_advance(weir_arena *arena, Time now, Watch watch) {
  const Space *space = &arena->space;
  Time then = arena->clock.now;
  clock_advance(arena, now);
  arena->shield.hits = arena->shield.early_hits = 0;
  bool scanned = watch == WATCH_SCANNED;
  if (watch != WATCH_HIDDEN && (arena->shield.barrier == WEIR_BARRIER_NONE ||
                                arena->statistics.bytes_allocated < arena->shield.retry_at))
    watch = WATCH_NONE;
  double allowance_ns = arena->pacer.pause_ns / 2;
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) {
    bool stays = watch == WATCH_NONE || (watch == WATCH_SCANNED && is_busy(arena, unit, then)) ||
                 (watch == WATCH_UNSCANNED && allowance_ns < 0);
    unit->idle_since = arena->old.serial;
    if (stays || unit->lead->scopes) {
      unit->times.oldtime = now;
      continue;
    }
    set_remove(space, SET_WRITTEN, unit);
    if (!scanned && arena->old.phase == PHASE_MARKING && !is_software(arena))
      old_rescan(arena, unit);
    old_refresh_blacktime(arena, unit);
    if (watch == WATCH_HIDDEN) continue;
    shield_touch(arena, unit);
    allowance_ns -= group_of(space, unit)->split ? SPLIT_SEGMENT_NS : WHOLE_SEGMENT_NS;
  }
  arena->shield.advances++;
}

bool shield_most_was_written_at_once(const weir_arena *arena) {
  const Space *space = &arena->space;
  size_t guarded = 0;
  for (size_t group = 0; group < space_frontier(space) / GROUP_SEGMENTS; group++)
    guarded += space->groups[group].use == USE_GUARDED && space->groups[group].free != UINT32_MAX;
  return arena->shield.early_hits > guarded / 2;
}

size_t shield_written_bytes(const weir_arena *arena, size_t enough) {
  size_t bytes = arena->shield.logged * LOGGED_BYTES;
  FOR_EACH_SEGMENT(unit, &arena->space, SET_WRITTEN) {
    bytes += unit_length(unit) > 1 ? unit->huge_size : unit->used;
    if (bytes > enough) break;
  }
  return bytes;
}
