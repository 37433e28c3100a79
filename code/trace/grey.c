#include "trace/grey.h"

#include <string.h>

/* Every section turns grey with the object, since the mutator may go straight to any of them. A
 * section's first nail stands for all of it. */
void grey_sections(const Tracer *tracer, Segment *lead) {
  const Space *space = &tracer->arena->space;
  if (!lead->pool->format.scan || !is_sectioned(lead) ||
      atomic_exchange_explicit(&lead->sections_greyed, true, memory_order_relaxed))
    return;
  for (const Segment *section = lead + 1; section < lead + block_length(lead); section++) {
    nail_set(space, base_of(space, section), tracer->shared);
    set_add(space, SET_GREY, section);
  }
}

void mark_grey(Tracer *tracer, void *object) {
  const Space *space = &tracer->arena->space;
  Segment *segment = segment_at(space, object);
  nail_set(space, object, tracer->shared);
  set_add(space, SET_GREY, segment);
  if (segment->huge_size) grey_sections(tracer, segment);
}

/* The oldest entries go, as they are the likeliest to lead to much work. */
void spill(Tracer *tracer, size_t count) {
  for (size_t i = 0; i < count; i++) {
    if (i + PREFETCH_DEPTH < count)
      arch_prefetch_for_write(nail_word(&tracer->arena->space, tracer->stack[i + PREFETCH_DEPTH]));
    mark_grey(tracer, tracer->stack[i]);
  }
  tracer->top -= count;
  memmove(tracer->stack, tracer->stack + count,
          (size_t)(tracer->top - tracer->stack) * sizeof(void *));
}

/* No branch depends on a bitmap, so the cache misses overlap. */
void sift(Tracer *tracer) {
  if (tracer->stack_limit - tracer->top <= MET_ENTRIES) spill(tracer, STACK_ENTRIES / 2);
  void **top = tracer->top;
  for (size_t i = 0, count = tracer->met_count; i < count; i++) {
    size_t offset = (uintptr_t)tracer->met[i] - tracer->scan.base;
    *top = tracer->met[i];
    top += object_is(tracer, offset, tracer->scan.filter[offset >> SEGMENT_SHIFT], CELLS_WHITE);
  }
  tracer->top = top;
  tracer->met_count = 0;
}
