/* A seeded generator (SplitMix64), so that every random test can be replayed. */
#ifndef TEST_SUPPORT_RANDOM_H
#define TEST_SUPPORT_RANDOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Random {
  uint64_t state; /* the seed, at first */
} Random;

uint64_t random_next(Random *random);

/* In [0, bound). */
size_t random_below(Random *random, size_t bound);

/* In [low, high]. */
size_t random_between(Random *random, size_t low, size_t high);

bool random_one_in(Random *random, size_t odds);

/* The value of WEIR_TEST_SEED if that is set, or else `usual`. Prints it. */
uint64_t random_seed(uint64_t usual);

#endif
