#include "CUnit/CUnit.h"

#include <setjmp.h>

enum { FAILURES_KEPT = 32 };

static CU_FailureRecord failures[FAILURES_KEPT];
static unsigned failure_count;
static jmp_buf end_of_test;

CU_ErrorCode CU_initialize_registry(void) {
  failure_count = 0;
  return CUE_SUCCESS;
}

void CU_cleanup_registry(void) {}

CU_pSuite CU_add_suite(const char *name, int (*before)(void), int (*after)(void)) {
  (void)before, (void)after;
  return name;
}

CU_pTest CU_add_test(CU_pSuite suite, const char *name, void (*run)(void)) {
  (void)suite, (void)name;
  return run;
}

CU_ErrorCode CU_run_test(CU_pSuite suite, CU_pTest test) {
  (void)suite;
  if (setjmp(end_of_test) == 0) test();
  return CUE_SUCCESS;
}

const char *CU_get_error_msg(void) { return "no error"; }
unsigned CU_get_number_of_failure_records(void) { return failure_count; }
const CU_FailureRecord *CU_get_failure_list(void) { return failure_count ? failures : NULL; }

void cunit_check(bool holds, bool fatal, const char *text, const char *file, unsigned line) {
  if (holds) return;
  const unsigned index = failure_count++;
  if (index < FAILURES_KEPT) {
    failures[index] = (CU_FailureRecord){file, text, line, NULL};
    if (index > 0) failures[index - 1].pNext = &failures[index];
  }
  if (fatal) longjmp(end_of_test, 1);
}
