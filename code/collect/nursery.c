#include "collect/nursery.h"

#include "arena/sweep.h"
#include "collect/departures.h"
#include "collect/team.h"
#include "collect/verify.h"
#include "collect/weak.h"
#include "mutator/root.h"
#include "trace/fixer.h"
#include "trace/mark.h"
#include "trace/sharing.h"

static void condemn(weir_arena *arena, Segment *lead) {
  Space *space = &arena->heap.space;
  link_remove(&lead->shelf);
  sweep_if_due(&arena->heap, lead);
  bool moves = segment_condemn(&arena->heap, lead, true, true);
  filter_change(space, lead, moves ? FILTER_YOUNG | FILTER_MOVING : FILTER_YOUNG, 0);
  shield_expose(&arena->shield, lead, true);
  Cells cells = cells_of(space, lead); /* which another CPU may have written */
  for (size_t i = 0; i < cells.count / 64; i += CACHE_LINE / sizeof *cells.pairs)
    arch_prefetch_for_write(&cells.pairs[i]);
}

static void note_written(weir_arena *arena, Segment *lead) {
  if (!lead->pool->format.scan) return;
  for (Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit))
    shield_note_write(&arena->shield, unit);
}

/* Ends a young segment's youth. Its units count as written, until shield_advance decides. */
static void graduate(weir_arena *arena, Segment *lead) {
  Space *space = &arena->heap.space;
  set_remove(space, SET_YOUNG, lead);
  segment_file(&arena->heap, lead);
  if (lead->pool) note_written(arena, lead);
}

/* Turns a block's survivors, which are black, young again. False if it has none. */
static bool stay_young(weir_arena *arena, Segment *lead) {
  Cells cells = cells_of(&arena->heap.space, lead);
  if (lead->used == 0 || cells_find(&cells, 0, CELLS_BLACK, true) == cells.count) return false;
  for (size_t word = 0; word < cells.count / 64; word++)
    cells.pairs[word].block &= ~cells.pairs[word].mark;
  segment_shelve(&arena->heap, lead);
  note_written(arena, lead);
  return true;
}

static void rescan(weir_arena *arena, Segment *lead) {
  if (!lead->pool->format.scan) return;
  for (Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit))
    colour_rescan(&arena->shield, unit);
}

static void reclaim(weir_arena *arena, Segment *lead) {
  Heap *heap = &arena->heap;
  unsigned filter = *filter_of(&heap->space, lead);
  ArchSweep how =
      heap->ageing || filter & FILTER_WHITE ? ARCH_SWEEP_YOUNG_MARKING : ARCH_SWEEP_YOUNG;
  if (heap->verify) pad_dead_objects(heap, lead, CELLS_YOUNG);
  size_t before = lead->used;
  lead->nursery_until = heap->clock.now + 1;
  /* The segments that ageing survivors were copied into were not condemned. */
  (filter & FILTER_YOUNG ? sweep_condemned : sweep_cells)(heap, lead, how);
  filter_change(&heap->space, lead, 0, FILTER_YOUNG | FILTER_MOVING);
  if (heap->rescans_survivors && lead->used > before) rescan(arena, lead);
  if (!heap->ageing || !stay_young(arena, lead)) graduate(arena, lead);
}

static void promote_in_place(weir_arena *arena, Segment *lead, bool white) {
  Space *space = &arena->heap.space;
  sweep_if_due(&arena->heap, lead);
  if (group_of(space, lead)->use == USE_NURSERY)
    space_rename_group(space, lead, lead->pool->format.scan ? USE_GUARDED : USE_PLAIN);
  if (!white || !newborns_promote(&arena->newborns, &arena->heap, lead))
    sweep_cells(&arena->heap, lead,
                *filter_of(space, lead) & FILTER_WHITE ? ARCH_SWEEP_KEEP_MARKING : ARCH_SWEEP_KEEP);
  graduate(arena, lead);
  /* Page protection has the same done by taking the segments as written. */
  if (lead->pool && is_software(&arena->shield) && new_objects_shade(&arena->shield))
    rescan(arena, lead);
}

static void condemn_nursery(weir_arena *arena) {
  Heap *heap = &arena->heap;
  const Space *space = &heap->space;
  if (atomic_exchange_explicit(&heap->stray_stores, false, memory_order_relaxed)) {
    for (Segment *unit = space->segments; unit < space->segments + space_frontier(space); unit++)
      if (unit->protectable && unit->unit == unit && unit->used)
        shield_note_write(&arena->shield, unit);
  }
  FOR_EACH_SEGMENT(lead, space, SET_YOUNG) {
    if (is_generational(lead))
      condemn(arena, lead);
    else
      promote_in_place(arena, lead, false);
  }
}

bool young_can_age(const weir_arena *arena) {
  return !is_tracing(&arena->heap) && !arena->heap.touches_others && !arena->heap.immobile &&
         !rule_is(&arena->shield, WEIR_RULE_QUAD);
}

/* A search for an interior reference reads objects that another tracer may be scanning, so every
 * format must be concurrent. */
bool young_can_share(const weir_arena *arena) {
  const Heap *heap = &arena->heap;
  return arena->team.started > 0 && heap->concurrent && !is_flipped(heap) &&
         !rule_is(&arena->shield, WEIR_RULE_QUAD);
}

static void scan_roots_and_remembered_set(weir_arena *arena, const YoungTerms *terms, bool shared) {
  Heap *heap = &arena->heap;
  Tracer *tracer = arena->trace.tracer;
  /* Ambiguous roots have to nail their objects before anything is moved. */
  bool roots_first = !shared || !heap->immobile;
  if (roots_first) roots_scan_all(&arena->mutator, tracer);
  /* A compaction may have closed a segment since a software barrier logged a store in it. */
  if (is_flipped(heap)) {
    FOR_EACH_SEGMENT(segment, &heap->space, SET_LOGGED)
      shield_expose(&arena->shield, segment, true);
  }
  if (shared) {
    team_start_young(arena, terms);
    if (!roots_first) roots_scan_all(&arena->mutator, tracer);
    team_finish_young(arena, terms);
  } else {
    FOR_EACH_SEGMENT(unit, &heap->space, SET_WRITTEN) {
      young_scan_written(tracer, unit, terms);
      young_drain_stack(tracer);
    }
    young_scan_remembered(tracer, 0, SIZE_MAX);
  }
  heap->statistics.segments_remembered += tracer->segments;
  arena->progress.unshaded = tracer->unshaded;
  if (heap->ageing) return;
  FOR_EACH_SEGMENT(segment, &heap->space, SET_LOGGED) remembered_forget(heap, segment);
}

/* Under a barrier that watches pages, they can be left some of a young collection's shading. */
static bool markers_are_busy(const weir_arena *arena) {
  return arena->heap.old.phase == PHASE_MARKING && !is_software(&arena->shield) &&
         mark_has_work(&arena->heap);
}

size_t young_collect(weir_arena *arena, bool ageing, bool shared) {
  Space *space = &arena->heap.space;
  Tracer *tracer = arena->trace.tracer;
  condemn_nursery(arena);
  arena->heap.ageing = ageing;
  bool early = markers_are_busy(arena);
  /* A conservative scan costs no more when it shades. */
  arena->heap.rescans_survivors = early && arena->heap.pacer.background && !arena->heap.immobile;
  young_begin(tracer);
  const YoungTerms terms = {.bounds = sieve_bound_young(space),
                            .shading = new_objects_shade(&arena->shield),
                            .shaded = rule_is(&arena->shield, WEIR_RULE_DIJKSTRA),
                            .early = early};
  young_set_shading(tracer, terms.shading);
  scan_roots_and_remembered_set(arena, &terms, shared);
  young_drain(tracer);
  weak_finish_young(arena, tracer);
  FOR_EACH_LINK(link, &arena->heap.pools)
    destination_release(CONTAINER_OF(link, weir_pool, link)->promotions[0]);
  if (arena->heap.verify) verify_young_trace(arena);
  if (is_checking(&arena->heap)) departures_note_young(arena);
  if (!ageing) {
    roots_age(&arena->mutator);
    barriers_watch(&arena->shield);
  }

  size_t survived = tracer->survived + tracer->copied;
  if (tracer->copied)
    atomic_store_explicit(&arena->heap.moved_at, arena->heap.clock.now, memory_order_relaxed);
  tracer_flush(tracer);
  FOR_EACH_SEGMENT(lead, space, SET_YOUNG) reclaim(arena, lead);
  arena->heap.ageing = arena->heap.rescans_survivors = false;
  return survived;
}

void young_promote_all(weir_arena *arena) {
  const Space *space = &arena->heap.space;
  roots_age(&arena->mutator);
  atomic_store_explicit(&arena->heap.stray_stores, false, memory_order_relaxed);
  FOR_EACH_SEGMENT(segment, space, SET_LOGGED) remembered_forget(&arena->heap, segment);
  bool white = newborns_are_white(&arena->newborns, &arena->shield, arena->progress.rounds.count);
  size_t condemned = arena->heap.old.condemned;
  FOR_EACH_SEGMENT(lead, space, SET_YOUNG) promote_in_place(arena, lead, white);
  pacer_born_white(&arena->heap.pacer, arena->heap.old.condemned - condemned,
                   arena->heap.young_allocated, arena->heap.young_claimed);
}
