/* Ambiguous and interior references, which may point anywhere inside an object. */
#include "trace/fixer.h"
#include "trace/mark.h"
#include "trace/sharing.h"

/* Whether this trace may have to keep the object at an address, as far as the cells tell. */
static bool is_unreached(const Tracer *tracer, const Segment *segment, const void *address) {
  const Space *space = &tracer->heap->space;
  unsigned filter = *filter_of(space, segment);
  if (tracer->kind == TRACE_YOUNG && filter & FILTER_YOUNG &&
      address_is(space, segment, address, CELLS_YOUNG))
    return true;
  return (tracer->kind == TRACE_OLD || tracer->shading) && filter & FILTER_WHITE &&
         address_is(space, segment, address, CELLS_WHITE);
}

/* The search reads the object's neighbours and their cells, which no other tracer may be changing.
 */
static char *find_object(Tracer *tracer, Segment *segment, const void *address) {
  unsigned filter = *filter_of(&tracer->heap->space, segment);
  bool briefly = tracer->sharing && !(filter & FILTER_YOUNG);
  if (briefly)
    segment_latch(segment->lead);
  else if (tracer->sharing)
    sharing_latch(tracer, segment->lead, filter & FILTER_MOVING);
  char *object = object_at(tracer->heap, segment, address);
  if (briefly) segment_unlatch(segment->lead);
  return object;
}

/* Fixes the object around an address in a segment that the filter passed. */
static void *fix_inside(Tracer *tracer, void *address, bool exact) {
  Segment *segment = segment_at(&tracer->heap->space, address);
  if (!is_unreached(tracer, segment, address)) {
    if (tracer->kind == TRACE_OLD) mark_note_target(tracer, segment);
    return address;
  }
  if (!mark_may_look(tracer, segment, false)) return address;
  char *object = find_object(tracer, segment, address);
  if (!object && exact && segment->pool->destroyed) object = address;
  if (!object || (!exact && segment->pool->base_only && object != address)) return address;
  return (char *)tracer->scan.fix(&tracer->scan, object) + ((char *)address - object);
}

void *weir_fix_interior(weir_scan *scan, void *address) {
  Tracer *tracer = tracer_of(scan);
  if (!weir_wants(scan, address)) return address;
  if (tracer->kind != TRACE_INSPECT) return fix_inside(tracer, address, true);
  Segment *segment = segment_find(&tracer->heap->space, address);
  char *object =
      segment && is_collected(segment) ? object_at(tracer->heap, segment, address) : NULL;
  tracer->inspect(tracer, object ? object : address, STRENGTH_EXACT);
  return address;
}

/* A word cannot be a reference to an object that is newer than the place that holds it, or that the
 * mutator has had no way to see since the flip, or that a finished collection left white. */
static bool is_impossible(const Tracer *tracer, const Segment *segment, const void *address) {
  const Heap *heap = tracer->heap;
  const Times *times = &segment->lead->times;
  if (times->newtime > tracer->oldtime) return true;
  /* A root has an oldtime only if it is unchanged since the nursery was last emptied. */
  if (tracer->oldtime != TIME_UNKNOWN && address_is(&heap->space, segment, address, CELLS_YOUNG))
    return true;
  if (tracer->kind != TRACE_OLD && is_hidden(times, &heap->clock)) return true;
  return heap->old.phase == PHASE_SWEEPING && object_is_white(&heap->space, address);
}

/* Keeps an object alive and in place. */
static void keep(Tracer *tracer, Segment *segment, char *object) {
  const Space *space = &tracer->heap->space;
  bool young = address_is(space, segment, object, CELLS_YOUNG),
       moving =
           *filter_of(space, segment) & FILTER_MOVING && young == (tracer->kind == TRACE_YOUNG);
  if (moving && tracer->heap->sabotage & SABOTAGE_NAILING) return;
  if (moving || (segment->own_colours && tracer->kind == TRACE_OLD))
    (void)class_fix(tracer, segment, object, WEIR_RANK_AMBIGUOUS);
  else if (young)
    (void)young_keep(tracer, segment->lead, object);
  else
    mark_grey(tracer, object);
}

static void fix_root_word(Tracer *tracer, const void *address) {
  Heap *heap = tracer->heap;
  Segment *segment = segment_find(&heap->space, address);
  if (!segment || !is_collected(segment) || address_is(&heap->space, segment, address, CELLS_FREE))
    return;
  if (is_impossible(tracer, segment, address)) {
    if (tracer->kind != TRACE_INSPECT) heap->statistics.ambiguous_rejected++;
    return;
  }
  if (tracer->anchoring) {
    filter_change(&heap->space, segment->lead, 0, FILTER_MOVING);
    return;
  }
  if (tracer->sharing) { /* so nothing moves, and another tracer may keep it at any moment */
    (void)fix_inside(tracer, (void *)(uintptr_t)address, false);
    return;
  }
  bool inspects = tracer->kind == TRACE_INSPECT, picky = segment->pool->base_only;
  bool unreached = !inspects && is_unreached(tracer, segment, address);
  char *object = NULL;
  if (unreached || picky || (inspects && segment->own_colours)) {
    if (!inspects && !segment->huge_size) shield_expose(tracer->shield, segment, false);
    object = object_at(heap, segment, address);
    if (!object || (picky && object != address)) return;
  }
  if (inspects) tracer->inspect(tracer, (void *)(uintptr_t)address, STRENGTH_AMBIGUOUS);
  if (tracer->kind == TRACE_OLD) shield_reveal(tracer->shield, segment);
  if (unreached) keep(tracer, segment, object);
}

void weir_fix_ambiguous(weir_scan *scan, const void *address) {
  Tracer *tracer = tracer_of(scan);
  if ((uintptr_t)address - scan->base >= scan->size) return;
  if (tracer->in_roots || tracer->kind == TRACE_INSPECT) {
    fix_root_word(tracer, address);
    return;
  }
  if (tracer->unit && !tracer->unit->pool->format.ambiguous)
    fatal(tracer->heap,
          "format: pool \"%s\" calls weir_fix_ambiguous, but is not declared ambiguous",
          tracer->unit->pool->name);
  if (weir_wants(scan, address)) fix_inside(tracer, (void *)(uintptr_t)address, false);
}
