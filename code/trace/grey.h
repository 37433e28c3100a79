/* Where a marker keeps grey objects: on its stack, or else on the nailboards. */
#ifndef WEIR_GREY_H
#define WEIR_GREY_H

#include "trace/tracer.h"

/* Objects wait this long between their prefetch and their scan: enough to cover a cache miss. */
enum { PREFETCH_DEPTH = 32 };

/* Puts a white object on its nailboard. */
void mark_grey(Tracer *tracer, void *object);
void grey_sections(const Tracer *tracer, Segment *lead);

/* Moves entries from the stack to the nailboards. */
void spill(Tracer *tracer, size_t count);

/* Moves the white ones among the references that the marker has met to the stack. */
void sift(Tracer *tracer);

static ARCH_ALWAYS_INLINE void push(Tracer *tracer, void *object) {
  *tracer->top++ = object;
  if (ARCH_UNLIKELY(tracer->top == tracer->stack_limit)) spill(tracer, STACK_ENTRIES / 2);
}

static ARCH_ALWAYS_INLINE void prefetch_cells(const Tracer *tracer, const void *object) {
  size_t offset = (uintptr_t)object - tracer->scan.base;
  unsigned wide = tracer->scan.filter[offset >> SEGMENT_SHIFT] & FILTER_WIDE;
  arch_prefetch(&tracer->cells[wide][offset >> (NARROW_CELL_SHIFT + 6 + wide)]);
}

static ARCH_ALWAYS_INLINE void meet(Tracer *tracer, void *reference) {
  size_t count = tracer->met_count;
  prefetch_cells(tracer, reference);
  tracer->met[count] = reference;
  tracer->met_count = count + 1;
  if (ARCH_UNLIKELY(count + 1 == MET_ENTRIES)) sift(tracer);
}

#endif
