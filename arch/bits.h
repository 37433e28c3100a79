/* Relaxed atomic access to bitmap words that are also swept as plain memory. */
#ifndef WEIR_ARCH_BITS_H
#define WEIR_ARCH_BITS_H

#include <stdint.h>

static inline uint64_t arch_load_bits(const uint64_t *word) {
  return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static inline void arch_store_bits(uint64_t *word, uint64_t bits) {
  __atomic_store_n(word, bits, __ATOMIC_RELAXED);
}

/* Returns what the word held before. */
static inline uint64_t arch_or_bits(uint64_t *word, uint64_t bits) {
  return __atomic_fetch_or(word, bits, __ATOMIC_RELAXED);
}

#endif
