/* Calling libc without the host noticing: errno is kept, and the thread is not cancelled. */
#ifndef WEIR_ARCH_POSIX_QUIET_H
#define WEIR_ARCH_POSIX_QUIET_H

#include <errno.h>
#include <pthread.h>

typedef struct ArchQuiet {
  int error, cancel_state;
} ArchQuiet;

static inline ArchQuiet arch_quiet_begin(void) {
  ArchQuiet quiet = {.error = errno};
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &quiet.cancel_state);
  return quiet;
}

static inline void arch_quiet_end(ArchQuiet quiet) {
  pthread_setcancelstate(quiet.cancel_state, &quiet.cancel_state);
  errno = quiet.error;
}

#endif
