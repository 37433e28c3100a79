#include "trace/old.h"

#include "host/writer.h"
#include "observe/event.h"
#include "shield/shield.h"
#include "trace/mark.h"
#include "trace/snapshot.h"
#include "trace/team.h"
#include "trace/verify.h"

/* Waking the team takes about as long as scanning this many segments. */
enum { TEAM_SEGMENTS = 16 };

/* A fault alone takes up to half of this. */
enum { QUICK_HIT_NS = 60000, STORM_HITS = 2 };

/* Rounds before a late flip, and the bytes that a flip can mark in about a millisecond. */
enum { MOST_ROUNDS = 6, FEW_MISSED = 1 << 20 };

/* The quad-colour barrier alone can make new work for ever. */
enum { MOST_TRIES = 8 };

/* Colour */

void old_rescan(weir_arena *arena, Segment *unit) {
  if (set_add(&arena->space, SET_RESCAN, unit))
    atomic_fetch_add_explicit(&arena->old.rescans, 1, memory_order_relaxed);
  set_add(&arena->space, SET_BEHIND, unit);
  unit->times.blacktime = DAWN;
}

void old_refresh_blacktime(weir_arena *arena, Segment *unit) {
  const Space *space = &arena->space;
  bool written = set_has(space, SET_WRITTEN, unit);
  Time blacktime = arena->clock.collection;
  if (!is_tracing(arena) || set_has(space, SET_BEHIND, unit) || (written && !is_flipped(arena)))
    blacktime = DAWN;
  else if (unit->pardoned && !written && unit->idle_since != arena->old.serial &&
           unit->verge > blacktime)
    blacktime = unit->verge;
  unit->times.blacktime = blacktime;
}

void old_settle(weir_arena *arena) {
  if (!is_tracing(arena)) return;
  const Space *space = &arena->space;
  for (size_t word = 0, words = set_words(space); word < words; word++) {
    uint64_t behind = set_word(space, SET_GREY, word) | set_word(space, SET_RESCAN, word) |
                      set_word(space, SET_WEAK, word);
    uint64_t changed = behind ^ set_word(space, SET_BEHIND, word);
    if (changed)
      atomic_store_explicit(&space->sets[SET_BEHIND][word], behind, memory_order_relaxed);
    for (; changed; changed &= changed - 1) {
      Segment *unit = &space->segments[word * 64 + arch_lowest_bit(changed)];
      old_refresh_blacktime(arena, unit);
      if (is_flipped(arena)) shield_touch(arena, unit);
    }
  }
}

/* Marking */

static void drain(Tracer *tracer) {
  while (mark_run(tracer)) {
  }
  mark_end(tracer);
}

static void end_trace(weir_arena *arena, bool weak_roots) {
  Collection *old = &arena->old;
  const Space *space = &arena->space;
  Tracer *tracer = arena->tracer;
  shield_reveal_all(arena);
  mark_begin(tracer, REACH_ALL);
  tracer->weak_roots = weak_roots;
  weak_finish(tracer, drain);
  tracer_flush(tracer);
  FOR_EACH_LINK(link, &arena->pools)
    destination_release(&CONTAINER_OF(link, weir_pool, link)->evacuation);
  old_settle(arena);
  if (arena->options.verify) verify_old_trace(arena);

  old->phase = PHASE_SWEEPING;
  arena->clock.mutator_blacktime = DAWN;
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) unit->times.blacktime = DAWN;
  FOR_EACH_SEGMENT(lead, space, SET_YOUNG) {
    for (size_t i = 0; i < block_length(lead); i++) lead[i].times.blacktime = DAWN;
  }
  size_t marked = atomic_load_explicit(&old->marked, memory_order_relaxed);
  if (old->rounds == 0) old->missed_much = marked - old->marked_at_round > FEW_MISSED;
  arena->statistics.bytes_marked += marked;
  arena->statistics.live = marked + old->pardoned;
  old->external = arena->external;
  pacer_old_traced(&arena->pacer, marked + old->pardoned + old->external, old->pardoned == 0,
                   arch_nanoseconds());
}

static bool team_would_pay(const weir_arena *arena, Budget budget) {
  const Space *space = &arena->space;
  if (!arena->parallel || arena->team.started == 0 || arena->old.moving ||
      arena->clock.flip != DAWN)
    return false;
  if (budget.bytes) return false;
  size_t marked = atomic_load_explicit(&arena->old.marked, memory_order_relaxed);
  return set_count(space, SET_RESCAN) + set_count(space, SET_GREY) >= TEAM_SEGMENTS ||
         (marked < arena->pacer.work / 2 && arena->pacer.work > TEAM_SEGMENTS * SEGMENT_SIZE * 4);
}

static void mark_in_pause(weir_arena *arena, Budget budget) {
  if (!mark_has_work(arena)) return;
  Tracer *tracer = arena->tracer;
  mark_begin(tracer, REACH_ALL);
  tracer->deadline_ns = budget.deadline_ns;
  tracer->quota = budget.bytes;
  if (team_would_pay(arena, budget))
    team_mark_in_pause(arena, tracer);
  else
    mark_run(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
}

static void finish(weir_arena *arena, bool weak_roots) {
  shield_reveal_all(arena);
  while (mark_has_work(arena)) mark_in_pause(arena, (Budget){0});
  end_trace(arena, weak_roots);
}

void old_finish_trace(weir_arena *arena) { finish(arena, false); }

void old_mark(weir_arena *arena, Budget budget) {
  mark_in_pause(arena, budget);
  arena->old.hidden_done = false;
  if (is_flipped(arena) && !mark_has_work(arena)) end_trace(arena, false);
}

static bool holds_unsettled_weak(const Space *space, const Segment *first, const Segment *end) {
  const Segment *weak = set_next(space, SET_WEAK, index_of(space, first));
  return weak && weak < end;
}

/* When hits come so fast that the mutator does nothing else, small steps only add to the stall. */
static bool hits_are_a_storm(weir_arena *arena, uint64_t start_ns) {
  Collection *old = &arena->old;
  old->quick_hits = start_ns - arena->resumed_ns < QUICK_HIT_NS ? old->quick_hits + 1 : 0;
  return old->quick_hits >= STORM_HITS && !arena->options.torture;
}

void old_blacken(weir_arena *arena, const Segment *hit, Segment *first, const Segment *end,
                 uint64_t start_ns) {
  Tracer *tracer = arena->tracer;
  if (hits_are_a_storm(arena, start_ns)) {
    double share = arena->old.quick_hits > STORM_HITS ? 2 * MARKING_SHARE : MARKING_SHARE;
    old_mark(arena, (Budget){.deadline_ns = start_ns + (uint64_t)(arena->pacer.pause_ns * share)});
    if (!is_flipped(arena)) return;
  }
  mark_begin(tracer, REACH_HIT);
  tracer->hit_first = first;
  tracer->hit_end = end;
  tracer->deadline_ns = start_ns + (uint64_t)(arena->pacer.pause_ns / 8);
  mark_hit(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
  arena->old.hidden_done = false;
  if (set_has(&arena->space, SET_WEAK, hit->unit)) {
    old_finish_trace(arena);
  } else if (holds_unsettled_weak(&arena->space, first, end)) {
    Group *group = group_of(&arena->space, hit); /* in which those alone must stay closed */
    group->split = true;
    group->precise_in = arena->old.serial;
  }
}

/* Roots and flips */

static bool shade_roots(weir_arena *arena) {
  Tracer *tracer = arena->tracer;
  mark_begin(tracer, REACH_ALL);
  tracer_scan_roots(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
  return tracer->weak_roots;
}

/* Nothing can stand between the mutator and a root, or an object in an access scope. So a weak
 * reference in the one, or anything grey in the other, would have to be settled before it runs. */
static void flip(weir_arena *arena, const char *when, Budget budget) {
  uint64_t start = event_clock(arena);
  arena->old.flipped_in_pause = arena->statistics.pauses;
  arena->records.flipped = true;
  bool weak_roots = shade_roots(arena);
  if (weak_roots || arena->scopes > 0 || !uses_protection(arena))
    finish(arena, weak_roots);
  else
    old_mark(arena, budget);
  if (is_flipped(arena)) {
    const Space *space = &arena->space;
    old_settle(arena);
    FOR_EACH_SEGMENT(unit, space, SET_BEHIND) shield_touch(arena, unit);
    FOR_EACH_SEGMENT(segment, space, SET_TRACKED) set_add(space, SET_STALE, segment);
    FOR_EACH_SEGMENT(segment, space, SET_STALE) {
      arena->statistics.segments_protected_at_flip +=
          shield_needed(arena, segment) == PROTECT_READS_AND_WRITES;
    }
    arena->statistics.flips_with_remainder++;
  }
  event_emit(arena, WEIR_EVENT_FLIP, when, start, 0, 0);
}

/* A round gains if the written set shrinks. Where writes are too dense for that, it still gains if
 * it finds objects that the mutator had moved behind the markers: after the flip, finding them
 * would hold the mutator up. */
bool old_start_round(weir_arena *arena) {
  Collection *old = &arena->old;
  Pacer *pacer = &arena->pacer;
  if (is_software(arena)) return false;
  /* If a trial of generations began in this pause, what was written is already due a rescan. */
  size_t written =
      (set_count(&arena->space, SET_WRITTEN) + set_count(&arena->space, SET_RESCAN)) * SEGMENT_SIZE;
  size_t marked = atomic_load_explicit(&old->marked, memory_order_relaxed);
  bool shrank = old->rounds == 0 || written < old->written_at_round / 3 * 2;
  bool found = old->rounds == 0 ? old->missed_much : marked - old->marked_at_round > FEW_MISSED;
  if (old->rounds == 1) old->missed_much = found;
  if (!shrank && !pacer_writes_are_dense(pacer)) pacer_found_writes_dense(pacer);
  old->written_at_round = written;
  old->marked_at_round = marked;
  bool dense = pacer_writes_are_dense(pacer);
  if (written <= pacer_remembered_allowance(pacer) / 2 || old->rounds == MOST_ROUNDS ||
      pacer_is_swamped(pacer) || !((found && pacer->background) || (!dense && shrank)))
    return false;
  old->rounds++;
  if (dense) {
    FOR_EACH_SEGMENT(unit, &arena->space, SET_WRITTEN) old_rescan(arena, unit);
  } else {
    shield_advance(arena, arena->clock.now + 1, WATCH_UNSCANNED);
  }
  shade_roots(arena);
  return true;
}

static void blacken_mutator(weir_arena *arena) {
  arena->old.phase = PHASE_FLIPPED;
  arena->clock.mutator_blacktime = arena->clock.collection;
  arena->statistics.late_flips++;
}

/* A software barrier has no read barrier to fall back on, so the trace ends in this pause or the
 * mutator stays grey. Only a pause can tell that no work is left: markers are parked, and every log
 * is drained. */
static void try_to_end(weir_arena *arena, Budget budget) {
  Collection *old = &arena->old;
  uint64_t start = event_clock(arena);
  if (takes_snapshot(arena)) {
    snapshot_complete(arena);
  } else {
    old->flipped_in_pause = arena->statistics.pauses;
    old->weak_roots = shade_roots(arena);
  }
  if (++old->rounds >= MOST_TRIES && rule_is(arena, WEIR_RULE_QUAD)) budget = (Budget){0};
  mark_in_pause(arena, budget);
  if ((budget.deadline_ns || budget.bytes) && mark_has_work(arena)) return;
  blacken_mutator(arena);
  if (!takes_snapshot(arena)) { /* this sets aside the stacks whose owners are white */
    mark_begin(arena->tracer, REACH_ALL);
    arena->tracer->nailing = true;
    stacks_scan(arena->tracer);
    tracer_resolve_nails(arena->tracer);
    mark_end(arena->tracer);
  }
  finish(arena, old->weak_roots);
  atomic_store_explicit(&arena->stacks.snapshot, DAWN, memory_order_relaxed);
  event_emit(arena, WEIR_EVENT_FLIP, "late", start, 0, 0);
}

void old_flip_late(weir_arena *arena, bool rescanned, Budget budget) {
  if (is_software(arena)) {
    try_to_end(arena, budget);
    return;
  }
  blacken_mutator(arena);
  FOR_EACH_SEGMENT(unit, &arena->space, SET_WRITTEN) {
    if (!rescanned || arena->old.unshaded) old_rescan(arena, unit);
    old_refresh_blacktime(arena, unit);
  }
  flip(arena, "late", budget);
}

/* Starting */

static bool should_evacuate(const weir_arena *arena, const Segment *lead) {
  if (arena->options.torture & WEIR_TORTURE_MOVE) return segment_can_move(arena, lead);
  return segment_is_worth_evacuating(arena, lead);
}

static void condemn(weir_arena *arena, Segment *lead, bool evacuate) {
  Collection *old = &arena->old;
  const Space *space = &arena->space;
  bool condemned = is_condemned(&lead->times, &arena->clock);
  size_t size = lead->huge_size ? lead->huge_size : lead->used;
  unsigned filter = FILTER_KNOWN;
  if (condemned) {
    old->condemned += size;
    set_add(space, SET_UNSWEPT, lead);
    filter |= FILTER_WHITE;
  } else {
    old->pardoned += size;
    arena->statistics.segments_pardoned += block_length(lead);
  }
  if (condemned && evacuate && should_evacuate(arena, lead)) {
    link_remove(&lead->shelf);
    old->moving = true;
    filter |= FILTER_EVACUATE;
  }
  filter_change(space, lead, filter, 0);
  for (Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit)) {
    unit->pardoned = !condemned;
    unit->blocked = false;
    unit->verge = DAWN;
    if (set_has(space, SET_WRITTEN, unit)) unit->idle_since = old->serial;
    if (condemned)
      old_refresh_blacktime(arena, unit); /* nothing in it is marked yet */
    else if (unit->pool->format.scan && unit->times.blacktime < arena->clock.collection)
      old_rescan(arena, unit);
  }
}

static Watch watch_for(const weir_arena *arena, Style style) {
  if (style == STYLE_EARLY) return WATCH_HIDDEN;
  if (is_software(arena)) return rule_is(arena, WEIR_RULE_VECHEV) ? WATCH_UNSCANNED : WATCH_NONE;
  return style == STYLE_LATE && !arena->pacer.generational && !pacer_writes_are_dense(&arena->pacer)
             ? WATCH_UNSCANNED
             : WATCH_NONE;
}

/* What the roots refer to is what the host changes next. Were it to cut a list just before a marker
 * that is still waking, all of the list would be left to the flip. */
static void get_ahead(weir_arena *arena, uint64_t deadline_ns) {
  Tracer *tracer = arena->tracer;
  mark_begin(tracer, REACH_ALL);
  tracer->deadline_ns = arch_nanoseconds() + (uint64_t)(arena->pacer.pause_ns / 10);
  if (tracer->deadline_ns > deadline_ns) tracer->deadline_ns = deadline_ns;
  tracer->brief = true;
  mark_run(tracer);
  mark_end(tracer);
  tracer_flush(tracer);
}

void old_start(weir_arena *arena, OldPlan plan, Budget budget) {
  Collection *old = &arena->old;
  const Space *space = &arena->space;
  if (arena->shield.barrier == WEIR_BARRIER_NONE ||
      (plan.style == STYLE_EARLY && (arena->scopes > 0 || is_software(arena))))
    plan.style = STYLE_AT_ONCE;
  Time after = arena->clock.now;
  if (plan.full && old->latest_pardon > after) after = old->latest_pardon;
  shield_advance(arena, (after / EPOCH + 1) * EPOCH, watch_for(arena, plan.style));

  arena->clock.collection = arena->clock.now;
  old->phase = plan.style == STYLE_LATE ? PHASE_MARKING : PHASE_FLIPPED;
  if (plan.style != STYLE_LATE) arena->clock.mutator_blacktime = arena->clock.collection;
  old->cause = plan.cause;
  old->serial++;
  old->moving = old->hidden_done = false;
  old->rounds = 0;
  old->marked_at_round = 0;
  old->condemned = old->pardoned = old->waste = 0;
  old->started_ns = arch_nanoseconds();
  atomic_store_explicit(&old->marked, 0, memory_order_relaxed);
  atomic_store_explicit(&old->has_ephemerons, false, memory_order_relaxed);
  size_t holes = 0;
  for (Segment *segment = space->segments, *end = segment + space_frontier(space); segment < end;
       segment++) {
    if (!is_collected(segment) || segment->lead != segment) continue;
    condemn(arena, segment, plan.evacuate);
    if (!segment->huge_size) holes += SEGMENT_SIZE - segment->used;
  }
  pacer_old_started(&arena->pacer, old->condemned, holes, old->started_ns);
  event_emit(arena, WEIR_EVENT_OLD_START, plan.cause, old->started_ns, old->condemned, 0);

  if (plan.style == STYLE_LATE) {
    old->weak_roots = shade_roots(arena);
    if (arena->pacer.background && uses_protection(arena) && budget.deadline_ns)
      get_ahead(arena, budget.deadline_ns);
    return;
  }
  if (old->moving) {
    arena->statistics.compactions++;
    /* Objects move until the trace ends, but the mutator sees none of their old addresses again. */
    atomic_store_explicit(&arena->moved_at, arena->clock.now - 1, memory_order_relaxed);
  }
  if (plan.style == STYLE_EARLY) shield_hide_all(arena);
  arena->statistics.early_flips++;
  flip(arena, "early", plan.style == STYLE_EARLY ? budget : (Budget){0});
}
