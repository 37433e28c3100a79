/* Makes the port's system calls fail. The linker puts wrappers round them (see arch.mk), so the
 * library has no hook for this.
 *
 * Left out are the calls that fail only for bad arguments: clock_gettime, pthread_sigmask, gettid,
 * and waking a futex.
 */
#ifndef TEST_ARCH_INJECT_H
#define TEST_ARCH_INJECT_H

#include "attributes.h"

/* Its runtime is linked in, so its own calls would fail too, and it does not survive that. */
#ifdef ARCH_THREAD_SANITIZER
#define INJECT_WORKS 0
#else
#define INJECT_WORKS 1
#endif

/* clang-format off */
#define INJECTED_CALLS(X)                                                                          \
  X(mmap) X(munmap) X(mprotect) X(madvise) X(msync) X(sigaction) X(sigaltstack) X(futex_wait)      \
  X(tgkill) X(userfaultfd) X(ioctl) X(open) X(read) X(getrlimit) X(sysinfo) X(sched_getaffinity)   \
  X(pthread_create) X(pthread_key_create) X(pthread_setspecific) X(pthread_getattr_np)             \
  X(pthread_kill) X(pthread_atfork)
/* clang-format on */

#define INJECT_ENUMERATOR(name) INJECT_##name,
typedef enum InjectCall { INJECTED_CALLS(INJECT_ENUMERATOR) INJECT_CALLS } InjectCall;

const char *inject_name(InjectCall call);

/* Starts every count afresh. Calls `first` to `last` of the one kind will fail, counting from 1. */
void inject_failures(InjectCall call, unsigned long first, unsigned long last);
void inject_nothing(void);

unsigned long inject_count(InjectCall call); /* made so far, failed ones included */

#endif
