#include "support/suite.h"

#include <stdio.h>
#include <string.h>

/* An assertion in a loop can fail a million times. */
enum { FAILURES_SHOWN = 20 };

typedef enum Outcome { PASSED, FAILED, SKIPPED, OUTCOMES } Outcome;

static const char *skip_reason;

void suite_skip(const char *reason) { skip_reason = reason; }

static const SuiteTest *find_test(const SuiteTest *tests, size_t count, const char *name) {
  for (size_t i = 0; i < count; i++)
    if (strcmp(tests[i].name, name) == 0) return &tests[i];
  return NULL;
}

static void show_failures(void) {
  const CU_FailureRecord *failure = CU_get_failure_list();
  for (int shown = 0; failure && shown < FAILURES_SHOWN; failure = failure->pNext, shown++)
    printf("%s:%u: %s\n", failure->strFileName, failure->uiLineNumber, failure->strCondition);
  if (failure) printf("... %u failures in all\n", CU_get_number_of_failure_records());
}

/* The name comes first, so that the log of a crash or a hang says which test it was. */
static Outcome run_test(const SuiteTest *test) {
  printf("running %s\n", test->name);
  skip_reason = NULL;
  Outcome outcome = FAILED;
  if (CU_initialize_registry() != CUE_SUCCESS) return outcome;
  CU_pSuite suite = CU_add_suite("weir", NULL, NULL);
  if (CU_run_test(suite, CU_add_test(suite, test->name, test->run)) != CUE_SUCCESS) {
    printf("FAILED %s: %s\n", test->name, CU_get_error_msg());
  } else if (CU_get_number_of_failure_records() > 0) {
    show_failures();
    printf("FAILED %s\n", test->name);
  } else if (skip_reason) {
    printf("skipped %s: %s\n", test->name, skip_reason);
    outcome = SKIPPED;
  } else {
    outcome = PASSED;
  }
  CU_cleanup_registry();
  return outcome;
}

int suite_main(const SuiteTest *tests, size_t count, int argc, char **argv) {
  /* Buffered output would be lost in a crash, and repeated by a forked child. */
  setbuf(stdout, NULL);

  if (argc == 2 && strcmp(argv[1], "--list") == 0) {
    for (size_t i = 0; i < count; i++) puts(tests[i].name);
    return 0;
  }
  for (int i = 1; i < argc; i++) {
    if (find_test(tests, count, argv[i])) continue;
    fprintf(stderr, "%s has no test %s; --list names its tests\n", argv[0], argv[i]);
    return 2;
  }

  unsigned totals[OUTCOMES] = {0};
  for (int i = 1; i < argc; i++) totals[run_test(find_test(tests, count, argv[i]))]++;
  for (size_t i = 0; argc <= 1 && i < count; i++) totals[run_test(&tests[i])]++;
  printf("%u passed, %u failed\n", totals[PASSED], totals[FAILED]);
  return totals[FAILED] ? 1 : 0;
}
