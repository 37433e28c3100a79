/* The layer's sets of ranges, against an array of flags. */
#include "mps/ranges.h"
#include "support/random.h"
#include "support/suite.h"

enum { SPACE = 400 };

static bool model_fit(const bool *present, size_t size, Fit fit, Range *best) {
  bool found = false;
  for (Range run = {1, 1}; run.limit < SPACE; run.base = ++run.limit) {
    while (present[run.limit]) run.limit++;
    if (range_size(run) < size) continue;
    if (!found || fit == FIT_HIGHEST || (fit == FIT_LARGEST && range_size(run) > range_size(*best)))
      *best = run;
    found = true;
  }
  return found;
}

static void a_set_agrees_with_its_model(void) {
  Random random = {random_seed(3)};
  bool present[SPACE + 1] = {false};
  Ranges ranges = {0};
  size_t faults = 0, total = 0;
  for (int step = 0; step < 50000; step++) {
    size_t size = random_between(&random, 1, 6), base = random_between(&random, 1, SPACE - size);
    Range range = {base, base + size}, found = {0, 0}, expected = {0, 0};
    size_t count = 0;
    for (size_t i = base; i < base + size; i++) count += present[i];
    faults += layer_ranges_overlap(&ranges, range) != (count > 0);
    faults += layer_ranges_cover(&ranges, range) != (count == size);
    if (count == 0 || count == size) {
      faults +=
          !(count ? layer_ranges_remove(&ranges, range) : layer_ranges_merge(&ranges, &range));
      for (size_t i = base; i < base + size; i++) present[i] = !count;
      total = count ? total - size : total + size;
    }
    Fit fit = (Fit)random_below(&random, 3);
    faults += layer_ranges_fit(&ranges, 3 * size, fit, &found) !=
              model_fit(present, 3 * size, fit, &expected);
    faults += found.base != expected.base || found.limit != expected.limit || ranges.size != total;
  }
  CU_ASSERT(faults == 0);
  layer_ranges_clear(&ranges);
}

SUITE(TEST(a_set_agrees_with_its_model))
