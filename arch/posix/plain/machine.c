/* What the machine has, from the sysconf names that every Unix of today knows. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "posix/system.h"

static size_t plain_setting(int name) {
  const int error = errno;
  const long value = sysconf(name);
  errno = error;
  return value > 0 ? (size_t)value : 0;
}

size_t arch_physical_memory(void) {
  size_t bytes = 0;
  return __builtin_mul_overflow(plain_setting(_SC_PHYS_PAGES), plain_setting(_SC_PAGESIZE), &bytes)
             ? SIZE_MAX
             : bytes;
}

size_t arch_memory_limit(void) { return 0; }

unsigned arch_system_cpus(void) {
  const size_t cpus = plain_setting(_SC_NPROCESSORS_ONLN);
  return cpus > 0 ? (unsigned)cpus : 1;
}

unsigned arch_cpu_count(void) { return arch_system_cpus(); }

/* POSIX states no limit. This is what the usual default of 65,530 mappings allows. */
size_t arch_mapping_limit(void) { return 32765; }

const char *arch_getenv(const char *name) {
  return getuid() == geteuid() && getgid() == getegid() ? getenv(name) : NULL;
}

/* pthread_t need not be a number, but each thread's copy of a variable has its own address. */
uint64_t arch_thread_number(void) {
  static ARCH_THREAD_LOCAL char marker;
  return (uintptr_t)&marker;
}
