/* Makes a CUnit program of a file of tests, each a `static void name(void)`. End the file with
 *
 *   SUITE(TEST(a_behaviour_as_a_sentence), TEST(another))
 *
 * The program runs the tests that its arguments name, or all of them; --list prints their names. It
 * ends with the line "N passed, M failed", and exits with 0 only if none failed.
 */
#ifndef WEIR_TEST_SUITE_H
#define WEIR_TEST_SUITE_H

#include <CUnit/CUnit.h>
#include <stddef.h>

/* The static analyser cannot see that a test has failed, and may have ended, after an assertion. */
#ifdef __clang_analyzer__
#define CU_assertImplementation(value, ...) ((value) ? (void)0 : __builtin_trap())
#endif

typedef struct SuiteTest {
  const char *name;
  void (*run)(void);
} SuiteTest;

int suite_main(const SuiteTest *tests, size_t count, int argc, char **argv);

/* For a test of something that this port or machine lacks: call it and return. The test then counts
 * as neither passed nor failed, and `make check` prints the reason, which must be static. */
void suite_skip(const char *reason);

#define SKIP_UNLESS(condition, reason)                                                             \
  if (!(condition)) {                                                                              \
    suite_skip(reason);                                                                            \
    return;                                                                                        \
  }

#define TEST(function)                                                                             \
  { #function, function }

#define SUITE(...)                                                                                 \
  int main(int argc, char **argv) {                                                                \
    static const SuiteTest suite_tests[] = {__VA_ARGS__};                                          \
    return suite_main(suite_tests, sizeof suite_tests / sizeof *suite_tests, argc, argv);          \
  }

#endif
