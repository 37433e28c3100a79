/* The state of a marksweep cursor. All zeros is bumping, under no pressure. */
#ifndef WEIR_MARKSWEEP_ALLOCATOR_H
#define WEIR_MARKSWEEP_ALLOCATOR_H

#include "bins.h"

typedef struct HoleAllocator {
  bool fitting;
  bool looked_ahead; /* for the latest range, whose unused end the core will therefore find again */
  size_t pressure;
  HoleBins bins;
} HoleAllocator;

#endif
