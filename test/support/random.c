#include "random.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t random_next(Random *random) {
  random->state += UINT64_C(0x9e3779b97f4a7c15);
  uint64_t bits = random->state;
  bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
  return bits ^ (bits >> 31);
}

size_t random_below(Random *random, size_t bound) { return (size_t)(random_next(random) % bound); }

size_t random_between(Random *random, size_t low, size_t high) {
  return low + random_below(random, high - low + 1);
}

bool random_one_in(Random *random, size_t odds) { return random_below(random, odds) == 0; }

uint64_t random_seed(uint64_t usual) {
  const char *chosen = getenv("WEIR_TEST_SEED");
  uint64_t seed = chosen ? strtoull(chosen, NULL, 0) : usual;
  printf("[seed %" PRIu64 "]\n", seed);
  (void)fflush(stdout);
  return seed;
}
