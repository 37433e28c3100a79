#include "collect/weak.h"

#include "mutator/stack.h"
#include "trace/mark.h"
#include "trace/young.h"

/* Entries that one step traces or reviews. Reviewing one costs at most a cache miss or two. */
enum { READY_BATCH = 256, REVIEW_BATCH = 1024 };

static SetName noted_set(const Tracer *tracer) {
  return tracer->kind == TRACE_YOUNG ? SET_YOUNG_WEAK : SET_WEAK;
}

static void drain(Tracer *tracer) {
  if (tracer->kind == TRACE_YOUNG) {
    young_drain(tracer);
    return;
  }
  while (mark_run(tracer) && !tracer->spent) {
  }
  mark_end(tracer);
}

static void scan_noted_unit(Tracer *tracer, Segment *unit) {
  shield_expose(tracer->shield, unit, true);
  /* Before a flip the mutator may have written to white objects too. */
  bool all = tracer->kind == TRACE_YOUNG && tracer->heap->old.phase == PHASE_MARKING;
  tracer_scan_unit(tracer, unit, all ? CELLS_OLD : surviving_cells(&tracer->heap->space, unit));
}

/* Ephemerons */

static void drain_stack(Tracer *tracer) {
  (tracer->kind == TRACE_YOUNG ? young_drain_stack : mark_drain_stack)(tracer);
}

/* Returns whether it left any work. */
static bool trace_ready_values(weir_arena *arena, Tracer *tracer) {
  Ephemerons *table = tracer->ephemerons;
  for (size_t most = READY_BATCH; table->ready && most > 0; most--) {
    const Waiting *entry = table->ready;
    table->ready = entry->next;
    tracer->ephemerons_visited++;
    tracer->unit = NULL;
    if (entry->stack) stack_make_ready(entry->stack);
    (void)weir_fix_reference(&tracer->scan, entry->value); /* CLEAR stores the new address */
    if (!table->ready) drain_stack(tracer);
    if (tracer->spent) break;
  }
  drain(tracer);
  return stacks_scan_ready(&arena->mutator, tracer) || table->ready ||
         (tracer->spent && mark_has_work(&arena->heap));
}

/* Adds the ephemerons that were met with no table at hand, or with no room in it. */
static void open_table(weir_arena *arena, Tracer *tracer) {
  Ephemerons *table = tracer->ephemerons;
  table->opened = true;
  stacks_await_owners(&arena->mutator, tracer);
  if (tracer->kind == TRACE_YOUNG && !tracer->met_ephemerons) return;
  if (tracer->kind == TRACE_YOUNG || table->incomplete) {
    FOR_EACH_SEGMENT(unit, &arena->heap.space, noted_set(tracer)) {
      scan_noted_unit(tracer, unit);
      drain_stack(tracer);
    }
  }
  if (tracer->weak_roots) roots_scan(&arena->mutator, tracer, ROOTS_EXACT);
}

static size_t progress(const Tracer *tracer) {
  if (tracer->kind == TRACE_YOUNG) return tracer->copied + tracer->survived;
  return tracer->marked + atomic_load_explicit(&tracer->heap->old.marked, memory_order_relaxed);
}

/* Goes on with the pass over the table, or starts another. False if the latest was the last. */
static bool review(Tracer *tracer) {
  Ephemerons *table = tracer->ephemerons;
  if (table->reviewed == 0 && !table->incomplete) table->progress = progress(tracer);
  if (table->reviewed < table->count) {
    waiting_review(table, tracer, REVIEW_BATCH);
    return true;
  }
  if (table->progress == progress(tracer)) return false;
  table->progress = progress(tracer);
  waiting_rewind(table);
  if (table->incomplete) table->opened = false;
  return true;
}

bool weak_close_some(weir_arena *arena, Tracer *tracer, Ephemerons *table) {
  ephemerons_attach(tracer, table);
  if (!table->opened) open_table(arena, tracer);
  bool more = trace_ready_values(arena, tracer) || review(tracer);
  ephemerons_detach(tracer);
  return more;
}

static void close_table(weir_arena *arena, Tracer *tracer, Ephemerons *table) {
  while (weak_close_some(arena, tracer, table)) {
  }
}

/* Clearing */

void weak_clear_unit(Tracer *tracer, Segment *unit) {
  tracer->stage = STAGE_CLEAR;
  tracer->ephemerons = NULL;
  if (tracer->kind == TRACE_OLD) unit->spared_since = 0;
  set_remove(&tracer->heap->space, noted_set(tracer), unit);
  scan_noted_unit(tracer, unit);
}

void weak_spare_unit(Tracer *tracer, Segment *unit) {
  tracer->spared = unit;
  set_remove(&tracer->heap->space, SET_WEAK, unit);
  scan_noted_unit(tracer, unit);
}

void weak_clear_end(weir_arena *arena, Tracer *tracer) {
  tracer->stage = STAGE_CLEAR;
  tracer->ephemerons = NULL;
  if (tracer->weak_roots) roots_scan(&arena->mutator, tracer, ROOTS_EXACT);
  drain(tracer);
}

void weak_finish_young(weir_arena *arena, Tracer *tracer) {
  MutatorState *mutator = &arena->mutator;
  Ephemerons table = {0};
  close_table(arena, tracer, &table);
  if (finalizers_queue_young(mutator, tracer)) close_table(arena, tracer, &table);
  waiting_free(&table);
  records_settle_young(mutator, tracer);
  FOR_EACH_SEGMENT(unit, &arena->heap.space, SET_YOUNG_WEAK) weak_clear_unit(tracer, unit);
  weak_clear_end(arena, tracer);
}

/* The host's own weak references and finalizers */

static weir_arena *arena_before_reclaim(weir_scan *scan, const char *call) {
  Tracer *tracer = tracer_of(scan);
  weir_arena *arena = arena_of(tracer->heap);
  if (tracer != arena->trace.tracer || !arena->progress.consulting)
    fatal(tracer->heap, "%s was called outside before_reclaim", call);
  return arena;
}

bool weir_is_reached(weir_scan *scan, const void *address) {
  const Space *space = &arena_before_reclaim(scan, "weir_is_reached")->heap.space;
  const Segment *segment = segment_find(space, address);
  if (!segment || !is_collected(segment)) return true;
  /* No predictor can tell which objects are dead, so the usual answer takes no branch on that. */
  unsigned filter = *filter_of(space, segment);
  if (!segment->irregular && (filter & (FILTER_WHITE | FILTER_MOVING)) == FILTER_WHITE)
    return !colour_is(tracer_of(scan), offset_of(space, address), filter, CELLS_WHITE);
  if (segment->huge_size)
    address = base_of(space, segment->lead) + segment->pool->format.header_size;
  return tracer_survivor(tracer_of(scan), (void *)(uintptr_t)address) != NULL;
}

void weir_drain(weir_scan *scan) {
  weir_arena *arena = arena_before_reclaim(scan, "weir_drain");
  Tracer *tracer = tracer_of(scan);
  close_table(arena, tracer, tracer->ephemerons);
  tracer->unit = NULL;
}

void weak_consult_host(weir_arena *arena, Tracer *tracer) {
  arena->progress.consulting = true;
  tracer->unit = NULL;
  arena->options.before_reclaim(arena->options.data, &tracer->scan);
  weir_drain(&tracer->scan);
  arena->progress.consulting = false;
}

weir_purpose weir_scan_purpose(const weir_scan *scan) {
  TraceKind kind = tracer_of((weir_scan *)(uintptr_t)scan)->kind;
  if (kind == TRACE_INSPECT) return WEIR_PURPOSE_INSPECT;
  return kind == TRACE_YOUNG ? WEIR_PURPOSE_YOUNG : WEIR_PURPOSE_OLD;
}
