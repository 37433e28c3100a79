/* The state of a marksweep cursor. All zeros is bumping, under no pressure. */
#ifndef WEIR_MARKSWEEP_ALLOCATOR_H
#define WEIR_MARKSWEEP_ALLOCATOR_H

#include "bins.h"

typedef struct HoleAllocator {
  bool fitting;
  bool looked_ahead; /* for the latest range, whose unused end the core will therefore find again */
  bool large_missed; /* the latest carve had holes, but none for its large object */
  unsigned sparing;  /* claims for which the emptiest segments are still left to large objects */
  size_t pressure;
  HoleBins bins;
} HoleAllocator;

#endif
