#include "patterns.h"

#include <stdlib.h>
#include <string.h>

#include "arguments.h"

static bool copy(Pattern *pattern, const void *bytes, size_t size) {
  if (!size) return true;
  REQUIRE(bytes, "a template in the pool's debugging options is null");
  if (!(pattern->bytes = malloc(size))) return false;
  memcpy(pattern->bytes, bytes, size);
  pattern->size = size;
  return true;
}

mps_res_t layer_patterns_create(Patterns *patterns, mps_arg_s *args) {
  mps_pool_debug_option_s defaults = {"POST", 4, "FREE", 4}, *options = &defaults;
  PICK(args, MPS_KEY_POOL_DEBUG_OPTIONS, options);
  REQUIRE(options, "the pool's debugging options are null");
  bool copied = copy(&patterns->fence, options->fence_template, options->fence_size) &&
                copy(&patterns->free, options->free_template, options->free_size);
  return copied ? MPS_RES_OK : MPS_RES_MEMORY;
}

void layer_patterns_destroy(Patterns *patterns) {
  free(patterns->fence.bytes);
  free(patterns->free.bytes);
}

static void paint(const Pattern *pattern, uintptr_t base, uintptr_t limit, size_t phase) {
  if (!pattern->size) return;
  for (size_t i = phase % pattern->size; base < limit; base++) {
    *(unsigned char *)base = pattern->bytes[i];
    if (++i == pattern->size) i = 0;
  }
}

static bool matches(const Pattern *pattern, uintptr_t base, uintptr_t limit, size_t phase) {
  if (!pattern->size) return true;
  for (size_t i = phase % pattern->size; base < limit; base++) {
    if (*(const unsigned char *)base != pattern->bytes[i]) return false;
    if (++i == pattern->size) i = 0;
  }
  return true;
}

void layer_fence(const Patterns *patterns, Range whole, Range block) {
  paint(&patterns->fence, whole.base, block.base, 0);
  paint(&patterns->fence, block.limit, whole.limit, 0);
}

bool layer_fence_is_intact(const Patterns *patterns, Range whole, Range block) {
  return matches(&patterns->fence, whole.base, block.base, 0) &&
         matches(&patterns->fence, block.limit, whole.limit, 0);
}

void layer_splat(const Patterns *patterns, Range range) {
  paint(&patterns->free, range.base, range.limit, range.base);
}

bool layer_splat_is_intact(const Patterns *patterns, Range range) {
  return matches(&patterns->free, range.base, range.limit, range.base);
}

uintptr_t layer_first_damaged_splat(const Patterns *patterns, const Ranges *ranges) {
  for (Range range = {0, 0}; layer_ranges_next(ranges, range.limit, &range);)
    if (!layer_splat_is_intact(patterns, range)) return range.base;
  return 0;
}
