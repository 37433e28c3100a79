/* Microsoft's C library lacks this part of C11. arch/check-ports includes it everywhere. */
#ifndef TEST_ARCH_WINDOWS_ALIGNED_H
#define TEST_ARCH_WINDOWS_ALIGNED_H

#ifdef _WIN32
void *aligned_alloc(__SIZE_TYPE__ alignment, __SIZE_TYPE__ size);
#endif

#endif
