/* Sets of disjoint address ranges. Every operation takes logarithmic time. */
#ifndef WEIR_MPS_RANGES_H
#define WEIR_MPS_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Range {
  uintptr_t base, limit;
} Range;

/* Zero is the empty set. */
typedef struct Ranges {
  struct RangeNode *root;
  size_t size; /* of all the ranges */
} Ranges;

static inline size_t range_size(Range range) { return range.limit - range.base; }

/* These return false, and change nothing, if malloc fails. A new range must overlap no other.
 * `merge` joins it with its neighbours and gives the whole back; `insert` keeps it apart. */
bool layer_ranges_insert(Ranges *ranges, Range range);
bool layer_ranges_merge(Ranges *ranges, Range *range);
/* Removes a part of one range. It cannot fail if the part shares an end with it. */
bool layer_ranges_remove(Ranges *ranges, Range part);
void layer_ranges_clear(Ranges *ranges);

/* The lowest range that ends above the address. */
bool layer_ranges_next(const Ranges *ranges, uintptr_t address, Range *found);
bool layer_ranges_overlap(const Ranges *ranges, Range range);
/* Whether every address of the range is in the set. */
bool layer_ranges_cover(const Ranges *ranges, Range range);

typedef enum Fit { FIT_LOWEST, FIT_HIGHEST, FIT_LARGEST } Fit;

/* A range of at least `size` bytes, which is not zero. */
bool layer_ranges_fit(const Ranges *ranges, size_t size, Fit fit, Range *found);

#endif
