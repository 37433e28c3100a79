/* Calling Windows without the host noticing: the last error is kept until the scope ends. */
#ifndef WEIR_ARCH_WINDOWS_QUIET_H
#define WEIR_ARCH_WINDOWS_QUIET_H

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

/* No Win32 call changes errno, and reaching it may allocate. So only code that calls the C library
 * or the core saves it. */
#define ARCH_KEEP_LAST_ERROR                                                                       \
  __attribute__((cleanup(arch_restore_last_error), unused)) const DWORD last_error = GetLastError()

static inline void arch_restore_last_error(const DWORD *error) { SetLastError(*error); }

#endif
