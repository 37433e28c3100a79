/* Each search kernel that this CPU can run, against the definition. */
#include "shared/search.h"
#include "support/random.h"
#include "support/suite.h"

static const uint64_t address_mask = ((uint64_t)1 << ARCH_ADDRESS_BITS) - 1;

static ArchRange any_range(Random *random, uint64_t near) {
  uint64_t base = near + random_below(random, 40);
  return (ArchRange){(char *)(uintptr_t)base, (char *)(uintptr_t)(base + random_below(random, 40))};
}

static bool holds(ArchRange range, uint64_t word) {
  return (word & address_mask) >= (uintptr_t)range.base &&
         (word & address_mask) < (uintptr_t)range.limit;
}

static void every_kernel_finds_exactly_the_wanted_addresses(void) {
  Random random = {random_seed(1)};
  size_t wrong = 0, found = 0;
  for (size_t turn = 0; turn < 5000; turn++) {
    _Alignas(64) uint64_t words[64];
    uint64_t near = turn % 2 ? random_next(&random) & address_mask >> 1 : address_mask - 100;
    ArchRange wanted = any_range(&random, near), except = any_range(&random, near);
    uint64_t expected = 0;
    for (unsigned i = 0; i < 64; i++) {
      words[i] = random_next(&random);
      if (i % 8) words[i] = (words[i] & ~address_mask) | (near + random_below(&random, 90));
      expected |= (uint64_t)(holds(wanted, words[i]) && !holds(except, words[i])) << i;
    }
    found += expected != 0;
    for (unsigned rank = 0; arch_search_kernel(rank); rank++)
      wrong += arch_search_kernel(rank)(words, wanted, except) != expected;
  }
  CU_ASSERT(found > 1000);
  CU_ASSERT_EQUAL(wrong, 0);
}

SUITE(TEST(every_kernel_finds_exactly_the_wanted_addresses))
