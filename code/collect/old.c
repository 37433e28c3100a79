#include "collect/old.h"

#include <string.h>

#include "arena/event.h"
#include "arena/sweep.h"
#include "collect/departures.h"
#include "collect/ending.h"
#include "collect/pause.h"
#include "collect/stacks.h"
#include "collect/team.h"
#include "collect/verify.h"
#include "collect/weak.h"
#include "mutator/stack.h"
#include "trace/fixer.h"
#include "trace/mark.h"

/* Marking */

static void end_trace(weir_arena *arena, bool weak_roots, Budget budget) {
  Collection *old = &arena->heap.old;
  const Space *space = &arena->heap.space;
  if (!ending_advance(arena, ENDING_DONE, weak_roots, budget)) return;
  arena->progress.ending = ENDING_MARKING;
  arena->progress.weak_rounds = 0;
  arena->progress.mending = true;
  FOR_EACH_LINK(link, &arena->heap.pools)
    destination_release(CONTAINER_OF(link, weir_pool, link)->evacuation);
  colour_settle(&arena->shield);
  if (arena->heap.verify) verify_old_trace(arena);
  if (is_checking(&arena->heap)) departures_note_old(arena);

  newborns_judge(&arena->newborns, &arena->heap);
  old->phase = PHASE_SWEEPING;
  arena->heap.clock.mutator_blacktime = DAWN;
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) unit->times.blacktime = DAWN;
  FOR_EACH_SEGMENT(lead, space, SET_YOUNG) {
    for (size_t i = 0; i < block_length(lead); i++) lead[i].times.blacktime = DAWN;
  }
  size_t marked = atomic_load_explicit(&old->marked, memory_order_relaxed);
  rounds_end(&arena->progress.rounds, marked);
  arena->heap.statistics.bytes_marked += marked;
  size_t live = marked + old->pardoned + old->permanent;
  arena->heap.statistics.live = live;
  arena->progress.external = arena->heap.external;
  arena->heap.pacer.spent_ns +=
      (double)atomic_exchange_explicit(&arena->team.marking_ns, 0, memory_order_relaxed);
  pacer_old_traced(&arena->heap.pacer, live + arena->progress.external, old->pardoned == 0,
                   arch_nanoseconds());
  sweep_own_colours(&arena->heap);
}

static bool team_would_pay(const weir_arena *arena, Budget budget) {
  const Space *space = &arena->heap.space;
  if (!arena->heap.parallel || arena->team.started == 0 || arena->heap.old.moving ||
      arena->heap.clock.flip != DAWN)
    return false;
  if (budget.bytes) return false;
  size_t marked = atomic_load_explicit(&arena->heap.old.marked, memory_order_relaxed);
  return marking_team_pays(&arena->heap.pacer,
                           set_count(space, SET_RESCAN) + set_count(space, SET_GREY), marked);
}

/* A chain of ephemerons would otherwise cost a pass over their table for each slice. */
static bool watch_keys(weir_arena *arena, Tracer *tracer) {
  Ephemerons *table = &arena->progress.ephemerons;
  if (table->buckets) ephemerons_attach(tracer, table);
  return table->buckets != NULL;
}

void old_mark_in_pause(weir_arena *arena, Budget budget) {
  if (!mark_has_work(&arena->heap)) return;
  Tracer *tracer = arena->trace.tracer;
  mark_begin(tracer, REACH_ALL);
  tracer->deadline_ns = budget.deadline_ns;
  tracer->quota = budget.bytes;
  if (!watch_keys(arena, tracer) && team_would_pay(arena, budget))
    team_mark_in_pause(arena, tracer);
  else
    mark_run(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
}

static void finish(weir_arena *arena, bool weak_roots) {
  end_trace(arena, weak_roots, (Budget){0});
}

void old_finish_trace(weir_arena *arena) { finish(arena, false); }

/* Before the flip, large roots may be left unfinished at a deadline. Returns whether any root holds
 * an unsettled weak reference. */
static bool shade_roots_until(weir_arena *arena, uint64_t deadline_ns) {
  Tracer *tracer = arena->trace.tracer;
  mark_begin(tracer, REACH_ALL);
  tracer->deadline_ns = deadline_ns;
  roots_scan_all(&arena->mutator, tracer);
  arena->progress.roots_left = tracer->spent;
  mark_end(tracer);
  tracer_flush(tracer);
  return tracer->weak_roots;
}

static bool shade_roots(weir_arena *arena) { return shade_roots_until(arena, 0); }

/* A budget in bytes gets the shortest step that there is. A scanner that touches other objects may
 * store what any root holds, so beside one they are all shaded at once. */
static bool shade_some_roots(weir_arena *arena, Budget budget) {
  if (arena->heap.touches_others) return shade_roots(arena);
  return shade_roots_until(arena, budget.bytes ? 1 : budget.deadline_ns);
}

void old_mark(weir_arena *arena, Budget budget) {
  old_mark_in_pause(arena, budget);
  arena->progress.hidden_done = false;
  /* A scanner may have stored what a root holds in a black object, behind the barrier's back. */
  if (arena->heap.touches_others && arena->heap.old.phase == PHASE_MARKING &&
      !takes_snapshot(&arena->shield))
    shade_roots(arena);
  if (is_flipped(&arena->heap) && !mark_has_work(&arena->heap)) end_trace(arena, false, budget);
}

static bool holds_any(const Space *space, SetName set, const Segment *first, const Segment *end) {
  const Segment *member = set_next(space, set, index_of(space, first));
  return member && member < end;
}

static void blacken_units(weir_arena *arena, const Segment *first, const Segment *end,
                          Segment *spared, uint64_t deadline_ns) {
  Tracer *tracer = arena->trace.tracer;
  mark_begin(tracer, REACH_HIT);
  watch_keys(arena, tracer);
  tracer->hit_first = first;
  tracer->hit_end = end;
  tracer->deadline_ns = deadline_ns;
  if (spared) weak_spare_unit(tracer, spared);
  mark_hit(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
  arena->progress.hidden_done = false;
}

/* One unit can lead to megabytes that have to be copied. So while objects move, this takes the
 * units one by one, and returns false if it has had time only for some, `hit` among them. */
static bool blacken_group(weir_arena *arena, const Segment *hit, const Segment *first,
                          const Segment *end, uint64_t start_ns) {
  const Pacer *pacer = &arena->heap.pacer;
  uint64_t deadline_ns = start_ns + marking_slice_ns(pacer, SLICE_HIT);
  for (const Segment *unit = hit, *next = first; arena->heap.old.moving && unit < end;
       unit = next++) {
    if (!unit->pool || unit->unit != unit) continue;
    blacken_units(arena, unit, unit + unit_length(unit), NULL, deadline_ns);
    if (arch_nanoseconds() < start_ns + marking_slice_ns(pacer, SLICE_USUAL)) continue;
    blacken_units(arena, hit, hit + unit_length(hit), NULL, deadline_ns);
    return hit == first && hit + unit_length(hit) >= end;
  }
  blacken_units(arena, first, end, NULL, deadline_ns);
  return true;
}

/* Some units of the segment's group have to stay closed. */
static void protect_singly(weir_arena *arena, const Segment *segment) {
  Group *group = group_of(&arena->heap.space, segment);
  group->split = true;
  group->precise_in = arena->heap.old.serial;
}

/* Whether the host has hit weak references before the trace knows what is dead. */
static bool is_too_soon(const weir_arena *arena, const Segment *unit) {
  return is_flipped(&arena->heap) && arena->progress.ending < ENDING_QUEUEING &&
         set_has(&arena->heap.space, SET_WEAK, unit);
}

static bool may_spare(const weir_arena *arena, Segment *unit) {
  if (arena->progress.requested) return false;
  if (!unit->spared_since) unit->spared_since = arena->heap.old.serial;
  return sparing_may_last(unit->spared_since, arena->heap.old.serial);
}

void old_blacken(weir_arena *arena, const Segment *hit, Segment *first, const Segment *end,
                 uint64_t start_ns) {
  const Pacer *pacer = &arena->heap.pacer;
  uint64_t deadline_ns = start_ns + marking_slice_ns(pacer, SLICE_HIT);
  /* A compaction takes far too long to be sat out. */
  uint64_t storm_ns = arena->heap.old.moving ? 0
                                             : marking_storm_ns(pacer, &arena->progress.quick_hits,
                                                                start_ns - arena->resumed_ns);
  if (storm_ns && !arena->heap.torture) {
    old_mark(arena, (Budget){.deadline_ns = start_ns + storm_ns});
    if (!is_flipped(&arena->heap)) return;
  }
  if (!blacken_group(arena, hit->unit, first, end, start_ns)) {
    protect_singly(arena, hit);
    first = hit->unit;
    end = first + unit_length(first);
  }
  /* A whole slice for each unit that is spared keeps those few. */
  if (is_too_soon(arena, hit->unit) && !storm_ns && !arena->heap.torture)
    old_mark(arena, (Budget){.deadline_ns = start_ns + marking_slice_ns(pacer, SLICE_USUAL)});
  if (!is_flipped(&arena->heap)) return;
  if (is_too_soon(arena, hit->unit) && may_spare(arena, hit->unit))
    blacken_units(arena, first, end, hit->unit, deadline_ns);
  if (set_has(&arena->heap.space, SET_WEAK, hit->unit) ||
      arena->progress.ending >= ENDING_CLEARING) {
    ending_settle_units(arena, first, end);
    end_trace(arena, false, (Budget){.deadline_ns = deadline_ns});
  } else if (holds_any(&arena->heap.space, SET_WEAK, first, end)) {
    protect_singly(arena, hit);
  }
}

/* Roots and flips */

/* Nothing can stand between the mutator and a root, or an object in an access scope. So a weak
 * reference in the one, or anything grey in the other, would have to be settled before it runs. */
static void flip(weir_arena *arena, const char *when, Budget budget) {
  uint64_t start = event_clock(&arena->heap);
  arena->progress.flipped_in_pause = arena->heap.statistics.pauses;
  arena->mutator.records.flipped = true;
  bool weak_roots = shade_roots(arena);
  if (weak_roots || arena->mutator.scopes > 0 || !arena->shield.closes)
    finish(arena, weak_roots);
  else
    old_mark(arena, budget);
  if (is_flipped(&arena->heap)) {
    const Space *space = &arena->heap.space;
    colour_settle(&arena->shield);
    FOR_EACH_SEGMENT(unit, space, SET_BEHIND) shield_touch(&arena->shield, unit);
    FOR_EACH_SEGMENT(segment, space, SET_TRACKED) set_add(space, SET_STALE, segment);
    FOR_EACH_SEGMENT(segment, space, SET_STALE) {
      arena->heap.statistics.segments_protected_at_flip +=
          shield_needed(&arena->shield, segment) == PROTECT_READS_AND_WRITES;
    }
    arena->heap.statistics.flips_with_remainder++;
  }
  event_emit(&arena->heap, WEIR_EVENT_FLIP, when, start, 0, 0);
}

bool old_start_round(weir_arena *arena) {
  Collection *old = &arena->heap.old;
  Pacer *pacer = &arena->heap.pacer;
  if (is_software(&arena->shield) || arena->progress.roots_left) return false;
  /* If a trial of generations began in this pause, what was written is already due a rescan. */
  size_t written =
      (set_count(&arena->heap.space, SET_WRITTEN) + set_count(&arena->heap.space, SET_RESCAN)) *
      SEGMENT_SIZE;
  size_t marked = atomic_load_explicit(&old->marked, memory_order_relaxed);
  if (!rounds_continue(&arena->progress.rounds, pacer, written, marked)) return false;
  if (pacer_writes_are_dense(pacer)) {
    FOR_EACH_SEGMENT(unit, &arena->heap.space, SET_WRITTEN) colour_rescan(&arena->shield, unit);
  } else {
    shield_advance(&arena->shield, arena->heap.clock.now + 1, WATCH_UNSCANNED);
  }
  shade_roots(arena);
  return true;
}

static void rescan_weak_units(weir_arena *arena) {
  FOR_EACH_SEGMENT(unit, &arena->heap.space, SET_WEAK) {
    set_remove(&arena->heap.space, SET_WEAK, unit);
    colour_rescan(&arena->shield, unit);
  }
  atomic_store_explicit(&arena->trace.has_ephemerons, false, memory_order_relaxed);
}

bool old_start_weak_round(weir_arena *arena) {
  const Space *space = &arena->heap.space;
  Progress *progress = &arena->progress;
  size_t units = set_count(space, SET_WEAK);
  if (progress->roots_left ||
      !weak_round_pays(&arena->heap.pacer, progress->weak_rounds, progress->weak_units, units))
    return false;
  progress->weak_rounds++;
  progress->weak_units = units;
  rescan_weak_units(arena);
  return true;
}

/* The ephemerons that were met so far are in no table, so they have to be met again. */
static void blacken_mutator(weir_arena *arena) {
  if (atomic_load_explicit(&arena->trace.has_ephemerons, memory_order_relaxed))
    rescan_weak_units(arena);
  arena->heap.old.phase = PHASE_FLIPPED;
  arena->heap.clock.mutator_blacktime = arena->heap.clock.collection;
  arena->heap.statistics.late_flips++;
}

/* Without protection there is no read barrier to fall back on, so the trace ends in this pause or
 * the mutator stays grey. Only a pause can tell that no work is left: markers are parked, and every
 * log is drained. */
static void try_to_end(weir_arena *arena, Budget budget) {
  uint64_t start = event_clock(&arena->heap);
  if (takes_snapshot(&arena->shield)) {
    snapshot_complete(arena);
  } else {
    arena->progress.flipped_in_pause = arena->heap.statistics.pauses;
    arena->progress.weak_roots = shade_roots(arena);
  }
  bool may_never_end = !is_software(&arena->shield) || rule_is(&arena->shield, WEIR_RULE_QUAD);
  if (rounds_are_spent(&arena->progress.rounds) && may_never_end) budget = (Budget){0};
  old_mark_in_pause(arena, budget);
  if ((budget.deadline_ns || budget.bytes) && mark_has_work(&arena->heap)) return;
  blacken_mutator(arena);
  if (!is_software(&arena->shield)) {
    FOR_EACH_SEGMENT(unit, &arena->heap.space, SET_WRITTEN) colour_refresh(&arena->shield, unit);
  }
  if (!takes_snapshot(&arena->shield)) { /* this sets aside the stacks whose owners are white */
    mark_begin(arena->trace.tracer, REACH_ALL);
    arena->trace.tracer->in_roots = true;
    stacks_scan(&arena->mutator, arena->trace.tracer);
    arena->trace.tracer->in_roots = false;
    mark_end(arena->trace.tracer);
  }
  finish(arena, arena->progress.weak_roots);
  atomic_store_explicit(&arena->mutator.stacks.snapshot, DAWN, memory_order_relaxed);
  event_emit(&arena->heap, WEIR_EVENT_FLIP, "late", start, 0, 0);
}

void old_flip_late(weir_arena *arena, bool rescanned, Budget budget) {
  if (arena->progress.roots_left && (budget.deadline_ns || budget.bytes)) {
    shade_some_roots(arena, budget);
    return;
  }
  if (is_software(&arena->shield)) {
    try_to_end(arena, budget);
    return;
  }
  const Space *space = &arena->heap.space;
  if (!rescanned || arena->progress.unshaded) {
    FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) colour_rescan(&arena->shield, unit);
  }
  if (!uses_protection(&arena->shield)) {
    if (budget.deadline_ns) budget.deadline_ns += marking_try_ns(set_count(space, SET_RESCAN));
    try_to_end(arena, budget);
    return;
  }
  blacken_mutator(arena);
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) colour_refresh(&arena->shield, unit);
  flip(arena, "late", budget);
}

/* Starting */

/* Returns whether a class with its own colours will move objects out of the block. */
static bool condemn(weir_arena *arena, Segment *lead, bool evacuate) {
  Collection *old = &arena->heap.old;
  const Space *space = &arena->heap.space;
  if (!is_collected(lead)) lead->times.whitetime = TIME_UNKNOWN;
  bool condemned = is_condemned(&lead->times, &arena->heap.clock);
  size_t size = lead->huge_size ? lead->huge_size : lead->used;
  unsigned filter = FILTER_KNOWN;
  if (condemned) {
    old->condemned += size;
    set_add(space, SET_UNSWEPT, lead);
    filter |= FILTER_WHITE;
  } else if (!is_collected(lead)) {
    old->permanent += size;
    filter = 0;
  } else {
    old->pardoned += size;
    arena->heap.statistics.segments_pardoned += block_length(lead);
  }
  bool moves = condemned && segment_condemn(&arena->heap, lead, false, evacuate);
  if (moves) {
    segment_unshelve(lead);
    old->moving = true;
    filter |= FILTER_MOVING;
  }
  filter_change(space, lead, filter, 0);
  for (Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit)) {
    unit->pardoned = !condemned;
    atomic_store_explicit(&unit->blocked, false, memory_order_relaxed);
    unit->verge = DAWN;
    if (set_has(space, SET_WRITTEN, unit)) unit->idle_since = old->serial;
    if (condemned)
      colour_refresh(&arena->shield, unit); /* nothing in it is marked yet */
    else if (unit->pool->format.scan && unit->times.blacktime < arena->heap.clock.collection)
      colour_rescan(&arena->shield, unit);
  }
  return moves && lead->own_colours && shield_expose(&arena->shield, lead, true);
}

static Watch watch_for(const weir_arena *arena, Style style) {
  if (style == STYLE_EARLY) return WATCH_HIDDEN;
  if (is_software(&arena->shield))
    return rule_is(&arena->shield, WEIR_RULE_VECHEV) ? WATCH_UNSCANNED : WATCH_NONE;
  return style == STYLE_LATE && !arena->heap.pacer.generational &&
                 !pacer_writes_are_dense(&arena->heap.pacer)
             ? WATCH_UNSCANNED
             : WATCH_NONE;
}

/* What the roots refer to is what the host changes next. Were it to cut a list just before a marker
 * that is still waking, all of the list would be left to the flip. */
static void get_ahead(weir_arena *arena, uint64_t deadline_ns) {
  Tracer *tracer = arena->trace.tracer;
  mark_begin(tracer, REACH_ALL);
  tracer->deadline_ns = arch_nanoseconds() + marking_slice_ns(&arena->heap.pacer, SLICE_START);
  if (tracer->deadline_ns > deadline_ns) tracer->deadline_ns = deadline_ns;
  tracer->brief = true;
  mark_run(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
}

void old_start(weir_arena *arena, OldPlan plan, Budget budget) {
  Collection *old = &arena->heap.old;
  const Space *space = &arena->heap.space;
  if (arena->shield.barrier == WEIR_BARRIER_NONE ||
      (plan.style == STYLE_EARLY && (arena->mutator.scopes > 0 || !arena->shield.closes)))
    plan.style = STYLE_AT_ONCE;
  Time after = arena->heap.clock.now;
  if (plan.full && old->latest_pardon > after) after = old->latest_pardon;
  shield_advance(&arena->shield, (after / EPOCH + 1) * EPOCH, watch_for(arena, plan.style));

  arena->heap.clock.collection = arena->heap.clock.now;
  old->phase = plan.style == STYLE_LATE ? PHASE_MARKING : PHASE_FLIPPED;
  if (plan.style != STYLE_LATE) arena->heap.clock.mutator_blacktime = arena->heap.clock.collection;
  old->cause = plan.cause;
  old->serial++;
  arena->progress.requested = strcmp(plan.cause, "request") == 0;
  old->moving = arena->progress.hidden_done = arena->progress.rehearsed = false;
  old->condemned = old->pardoned = old->permanent = old->sparse = old->waste = 0;
  if (plan.evacuate)
    atomic_store_explicit(&arena->heap.compaction_requested, false, memory_order_relaxed);
  space_note_trace_start(&arena->heap.space);
  old->started_ns = arch_nanoseconds();
  atomic_store_explicit(&old->marked, 0, memory_order_relaxed);
  atomic_store_explicit(&arena->trace.has_ephemerons, false, memory_order_relaxed);
  arena->trace.ephemerons = &arena->progress.ephemerons;
  size_t holes = 0;
  for (Segment *segment = space->segments, *end = segment + space_frontier(space); segment < end;
       segment++) {
    if (!is_managed(segment) || segment->lead != segment) continue;
    if (condemn(arena, segment, plan.evacuate) && plan.style == STYLE_EARLY) {
      plan.style = STYLE_AT_ONCE;
      shield_touch_all(&arena->shield); /* which was left for hiding to do */
    }
    if (is_ordinary(segment) && !segment->pool->destroyed) holes += SEGMENT_SIZE - segment->used;
  }
  pacer_old_started(&arena->heap.pacer, old->condemned, holes, old->started_ns);
  event_emit(&arena->heap, WEIR_EVENT_OLD_START, plan.cause, old->started_ns, old->condemned, 0);

  if (plan.style == STYLE_LATE) {
    arena->progress.weak_roots = shade_some_roots(arena, budget);
    /* A scanner that touches other objects runs in slices, which shade the roots after it. */
    if (arena->heap.pacer.background && watches_pages(&arena->shield) && budget.deadline_ns &&
        !arena->heap.touches_others)
      get_ahead(arena, budget.deadline_ns);
    return;
  }
  if (old->moving) {
    arena->heap.statistics.compactions++;
    /* Objects move until the trace ends, but the mutator sees none of their old addresses again. */
    atomic_store_explicit(&arena->heap.moved_at, arena->heap.clock.now - 1, memory_order_relaxed);
  }
  if (plan.style == STYLE_EARLY) shield_hide_all(&arena->shield);
  arena->heap.statistics.early_flips++;
  flip(arena, "early", plan.style == STYLE_EARLY ? budget : (Budget){0});
}

void records_finish_flipped_trace(weir_arena *arena) {
  if (!arena->mutator.records.flipped || !is_flipped(&arena->heap)) return;
  uint64_t start = arch_nanoseconds();
  pause_begin(arena);
  old_finish_trace(arena);
  pause_end(arena, start, "finish");
}
