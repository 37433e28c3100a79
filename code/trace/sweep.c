#include "trace/sweep.h"

#include "observe/event.h"
#include "shield/shield.h"

/* A segment that has not changed for `age` collections is next condemned at a multiple of the
 * largest power of two in age / 2. So it is traced a logarithmic number of times, dies at most half
 * its age late, and falls due together with its contemporaries. */
static Time whitetime_by_age(const weir_arena *arena, const Segment *lead) {
  uint32_t age = UINT32_MAX;
  for (const Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit)) {
    uint32_t idle = arena->old.serial - unit->idle_since;
    if (set_has(&arena->space, SET_WRITTEN, unit)) idle = 0;
    if (idle < age) age = idle;
  }
  if (age < 4) return arena->clock.collection;
  Time span = (Time)1 << arch_highest_bit(age / 2);
  if (span > LONGEST_PARDON) span = LONGEST_PARDON;
  return (arena->clock.collection / EPOCH / span + 1) * span * EPOCH - 1;
}

void pad_dead_objects(weir_arena *arena, Segment *segment, CellClass dead) {
  const weir_format *format = &segment->pool->format;
  if (!format->pad || segment->huge_size || protection_of(segment) >= PROTECT_WRITES) return;
  Cells cells = cells_of(&arena->space, segment);
  weir_range run;
  for (size_t cell = 0; cells_next_run(&cells, &cell, dead, &run);)
    format->pad(run.base, (size_t)(run.limit - run.base));
}

void sweep_if_due(weir_arena *arena, Segment *lead) {
  if (arena->old.phase != PHASE_SWEEPING || !set_remove(&arena->space, SET_UNSWEPT, lead)) return;
  if (arena->options.verify) pad_dead_objects(arena, lead, CELLS_WHITE);
  size_t before = lead->used;
  segment_sweep_cells(arena, lead, ARCH_SWEEP_OLD);
  filter_change(&arena->space, lead, 0, FILTER_WHITE | FILTER_EVACUATE);
  atomic_store_explicit(&lead->sections_greyed, false, memory_order_relaxed);
  if (lead->used != before) lead->idle_since = arena->old.serial;
  Time whitetime = whitetime_by_age(arena, lead);
  for (size_t i = 0; i < block_length(lead); i++) lead[i].times.whitetime = whitetime;
  if (whitetime > arena->old.latest_pardon) arena->old.latest_pardon = whitetime;
  if (lead->used > 0 && segment_is_worth_evacuating(arena, lead))
    arena->old.waste += SEGMENT_SIZE - lead->used;
}

static void end_collection(weir_arena *arena) {
  Collection *old = &arena->old;
  old->phase = PHASE_IDLE;
  pacer_old_swept(&arena->pacer, old->waste, old->moving);
  arena->trimming = true;
  arena->statistics.old_collections++;
  event_emit(arena, WEIR_EVENT_OLD_END, old->cause, old->started_ns, old->condemned,
             atomic_load_explicit(&old->marked, memory_order_relaxed));
}

bool sweep_some(weir_arena *arena, size_t count) {
  if (arena->old.phase != PHASE_SWEEPING) return false;
  bool worked = false;
  FOR_EACH_SEGMENT(lead, &arena->space, SET_UNSWEPT) {
    if (set_has(&arena->space, SET_YOUNG, lead)) continue;
    if (count-- == 0) return true;
    sweep_if_due(arena, lead);
    segment_file(arena, lead);
    worked = true;
  }
  if (!set_is_empty(&arena->space, SET_UNSWEPT)) return worked;
  end_collection(arena);
  return true;
}
