/* What the tests use and Microsoft's C library lacks. arch/check-ports includes this everywhere. */
#ifndef TEST_ARCH_WINDOWS_MISSING_H
#define TEST_ARCH_WINDOWS_MISSING_H

#ifdef _WIN32
void *aligned_alloc(__SIZE_TYPE__ alignment, __SIZE_TYPE__ size);
int pipe(int ends[2]);
#endif

#endif
