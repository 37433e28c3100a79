/* Time, yielding and error output. */
#include <sched.h>
#include <time.h>
#include <unistd.h>

#include "arch.h"
#include "posix/quiet.h"

uint64_t arch_nanoseconds(void) {
  struct timespec now = {0, 0};
  clock_gettime(CLOCK_MONOTONIC, &now); /* fails only for a bad clock or address */
  return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

void arch_yield(void) {
  const int error = errno;
  sched_yield();
  errno = error;
}

void arch_write_error(const char *text, size_t length) {
  const ArchQuiet quiet = arch_quiet_begin();
  while (length > 0) {
    const ssize_t written = write(STDERR_FILENO, text, length);
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) break;
    text += written;
    length -= (size_t)written;
  }
  arch_quiet_end(quiet);
}
