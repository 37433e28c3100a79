/* A stand-in for the part of CUnit's interface that the tests use, for targets that Debian has no
 * CUnit for. arch/check-ports builds it. */
#ifndef TEST_ARCH_CUNIT_H
#define TEST_ARCH_CUNIT_H

#include <math.h>
#include <stdbool.h>
#include <string.h>

typedef enum CU_ErrorCode { CUE_SUCCESS } CU_ErrorCode;
typedef const char *CU_pSuite;
typedef void (*CU_pTest)(void);

typedef struct CU_FailureRecord {
  const char *strFileName, *strCondition;
  unsigned uiLineNumber;
  const struct CU_FailureRecord *pNext;
} CU_FailureRecord;

CU_ErrorCode CU_initialize_registry(void);
void CU_cleanup_registry(void);
CU_pSuite CU_add_suite(const char *name, int (*before)(void), int (*after)(void));
CU_pTest CU_add_test(CU_pSuite suite, const char *name, void (*run)(void));
CU_ErrorCode CU_run_test(CU_pSuite suite, CU_pTest test);
const char *CU_get_error_msg(void);
unsigned CU_get_number_of_failure_records(void);
const CU_FailureRecord *CU_get_failure_list(void); /* the first few */

void cunit_check(bool holds, bool fatal, const char *text, const char *file, unsigned line);

#define CUNIT_CHECK(holds, fatal) cunit_check(holds, fatal, #holds, __FILE__, __LINE__)

#define CU_ASSERT(a) CUNIT_CHECK((a), false)
#define CU_ASSERT_TRUE(a) CUNIT_CHECK((a), false)
#define CU_ASSERT_FALSE(a) CUNIT_CHECK(!(a), false)
#define CU_ASSERT_EQUAL(a, b) CUNIT_CHECK((a) == (b), false)
#define CU_ASSERT_NOT_EQUAL(a, b) CUNIT_CHECK((a) != (b), false)
#define CU_ASSERT_PTR_EQUAL(a, b) CUNIT_CHECK((const void *)(a) == (const void *)(b), false)
#define CU_ASSERT_PTR_NOT_EQUAL(a, b) CUNIT_CHECK((const void *)(a) != (const void *)(b), false)
#define CU_ASSERT_PTR_NULL(a) CUNIT_CHECK((a) == NULL, false)
#define CU_ASSERT_PTR_NOT_NULL(a) CUNIT_CHECK((a) != NULL, false)
#define CU_ASSERT_STRING_EQUAL(a, b) CUNIT_CHECK(strcmp(a, b) == 0, false)
#define CU_ASSERT_STRING_NOT_EQUAL(a, b) CUNIT_CHECK(strcmp(a, b) != 0, false)
#define CU_ASSERT_DOUBLE_EQUAL(a, b, by) CUNIT_CHECK(fabs((double)(a) - (b)) <= (by), false)
#define CU_FAIL(text) cunit_check(false, false, text, __FILE__, __LINE__)

#define CU_ASSERT_FATAL(a) CUNIT_CHECK((a), true)
#define CU_ASSERT_TRUE_FATAL(a) CUNIT_CHECK((a), true)
#define CU_ASSERT_FALSE_FATAL(a) CUNIT_CHECK(!(a), true)
#define CU_ASSERT_EQUAL_FATAL(a, b) CUNIT_CHECK((a) == (b), true)
#define CU_ASSERT_NOT_EQUAL_FATAL(a, b) CUNIT_CHECK((a) != (b), true)
#define CU_ASSERT_PTR_EQUAL_FATAL(a, b) CUNIT_CHECK((const void *)(a) == (const void *)(b), true)
#define CU_ASSERT_PTR_NOT_EQUAL_FATAL(a, b)                                                        \
  CUNIT_CHECK((const void *)(a) != (const void *)(b), true)
#define CU_ASSERT_PTR_NULL_FATAL(a) CUNIT_CHECK((a) == NULL, true)
#define CU_ASSERT_PTR_NOT_NULL_FATAL(a) CUNIT_CHECK((a) != NULL, true)
#define CU_ASSERT_STRING_EQUAL_FATAL(a, b) CUNIT_CHECK(strcmp(a, b) == 0, true)
#define CU_ASSERT_STRING_NOT_EQUAL_FATAL(a, b) CUNIT_CHECK(strcmp(a, b) != 0, true)
#define CU_ASSERT_DOUBLE_EQUAL_FATAL(a, b, by) CUNIT_CHECK(fabs((double)(a) - (b)) <= (by), true)
#define CU_FAIL_FATAL(text) cunit_check(false, true, text, __FILE__, __LINE__)

#endif
