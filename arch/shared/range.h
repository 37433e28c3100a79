/* Comparing addresses that need not lie in one object. */
#ifndef WEIR_ARCH_SHARED_RANGE_H
#define WEIR_ARCH_SHARED_RANGE_H

#include "arch.h"

static inline bool arch_range_has(ArchRange range, const void *address) {
  return (uintptr_t)address - (uintptr_t)range.base <
         (uintptr_t)range.limit - (uintptr_t)range.base;
}

static inline char *arch_align_down(char *address, size_t alignment) {
  return address - ((uintptr_t)address & (alignment - 1));
}

static inline char *arch_align_up(char *address, size_t alignment) {
  return address + (-(uintptr_t)address & (alignment - 1));
}

#endif
