/* The fenceposts and free-space pattern of debugging pools. */
#ifndef WEIR_MPS_PATTERNS_H
#define WEIR_MPS_PATTERNS_H

#include "mps.h"
#include "ranges.h"

/* A pattern of no bytes is off: it writes nothing and is always intact. */
typedef struct Pattern {
  unsigned char *bytes;
  size_t size;
} Pattern;

typedef struct Patterns {
  Pattern fence, free;
} Patterns;

/* Copies the templates of MPS_KEY_POOL_DEBUG_OPTIONS, or the default ones. */
mps_res_t layer_patterns_create(Patterns *patterns, mps_arg_s *args);
void layer_patterns_destroy(Patterns *patterns);

/* Fenceposts fill what lies in `whole` on either side of `block`. */
void layer_fence(const Patterns *patterns, Range whole, Range block);
bool layer_fence_is_intact(const Patterns *patterns, Range whole, Range block);

/* Each byte's value depends only on its address, so free ranges can be split and joined. */
void layer_splat(const Patterns *patterns, Range range);
bool layer_splat_is_intact(const Patterns *patterns, Range range);
/* The base of such a range in the set, or 0. */
uintptr_t layer_first_damaged_splat(const Patterns *patterns, const Ranges *ranges);

#define FENCE_DAMAGED "a fencepost of the block at %p is corrupted"
#define SPLAT_DAMAGED "free space is corrupted, in the range from %p"

#endif
