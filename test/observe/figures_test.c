/* The arithmetic behind the log and the report. */
#include <stdlib.h>

#include "observe/numeral.h"
#include "observe/utilisation.h"
#include "support/random.h"
#include "support/suite.h"

static void numbers_are_rounded_to_three_figures(void) {
  CU_ASSERT_STRING_EQUAL(numeral(UINT64_MAX).text, "18446744073709551615");
  CU_ASSERT_STRING_EQUAL(numeral_fixed(5, 3).text, "0.005");
  CU_ASSERT_STRING_EQUAL(numeral_bytes(0).text, "0 B");
  CU_ASSERT_STRING_EQUAL(numeral_bytes(1023).text, "1023 B");
  CU_ASSERT_STRING_EQUAL(numeral_bytes(3 << 19).text, "1.5 MiB");
  CU_ASSERT_STRING_EQUAL(numeral_bytes(UINT64_MAX).text, "17179869184 GiB");
  CU_ASSERT_STRING_EQUAL(numeral_time(1235000).text, "1.24 ms");
  CU_ASSERT_STRING_EQUAL(numeral_time(99960).text, "100 us");
}

enum { TICK_NS = 500, TICKS = 20000 };

static uint64_t worst_by_trying_every_window(const bool *stalled, uint64_t length_ns) {
  size_t length = (size_t)(length_ns / TICK_NS), inside = 0, worst = 0;
  for (size_t tick = 0; tick < TICKS; tick++) {
    inside += stalled[tick];
    if (tick >= length) inside -= stalled[tick - length];
    if (inside > worst) worst = inside;
  }
  return (uint64_t)worst * TICK_NS;
}

static void utilisation_matches_a_search_of_every_window(void) {
  Random random = {random_seed(1)};
  for (int round = 0; round < 50; round++) {
    Utilisation *utilisation = calloc(1, sizeof *utilisation);
    CU_ASSERT_PTR_NOT_NULL_FATAL(utilisation);
    bool stalled[TICKS] = {false};
    size_t gap = random_between(&random, 2, 400);
    for (size_t end = 0; (end += random_below(&random, gap)) < TICKS;) {
      size_t length = random_below(&random, random_one_in(&random, 20) ? 3 * gap : gap / 2);
      size_t start = end > length ? end - length : 0;
      for (size_t tick = start; tick < end; tick++) stalled[tick] = true;
      utilisation_add(utilisation, (uint64_t)start * TICK_NS, (uint64_t)end * TICK_NS);
    }
    for (unsigned rung = 0; rung_ns(rung) <= (uint64_t)TICKS * TICK_NS; rung++) {
      CU_ASSERT_FALSE(utilisation->windows[rung].unknown);
      CU_ASSERT_EQUAL(utilisation->windows[rung].worst_ns,
                      worst_by_trying_every_window(stalled, rung_ns(rung)));
    }
    free(utilisation);
  }
}

static void a_window_with_too_many_stalls_is_unknown_and_the_others_are_exact(void) {
  Utilisation *utilisation = calloc(1, sizeof *utilisation);
  CU_ASSERT_PTR_NOT_NULL_FATAL(utilisation);
  for (uint64_t i = 0; i < 3 * STALLS_KEPT; i++)
    utilisation_add(utilisation, i * 1000, i * 1000 + 250);
  const Window *ten_ms = &utilisation->windows[4 * RUNGS_PER_DECADE];
  CU_ASSERT(!ten_ms->unknown && ten_ms->worst_ns == 2500000);
  CU_ASSERT(utilisation->windows[5 * RUNGS_PER_DECADE].unknown);
  free(utilisation);
}

SUITE(TEST(numbers_are_rounded_to_three_figures),
      TEST(utilisation_matches_a_search_of_every_window),
      TEST(a_window_with_too_many_stalls_is_unknown_and_the_others_are_exact))
