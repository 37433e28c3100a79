/* What the machine has, and how much of it this process may use. */
#include <sched.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "linux/cgroup.h"
#include "linux/lines.h"
#include "posix/quiet.h"
#include "posix/system.h"

static size_t linux_clamp(uint64_t bytes) { return bytes < SIZE_MAX ? (size_t)bytes : SIZE_MAX; }

size_t arch_physical_memory(void) {
  const int error = errno;
  struct sysinfo info;
  const uint64_t bytes =
      sysinfo(&info) == 0 ? ((uint64_t)info.totalram + info.totalswap) * info.mem_unit : 0;
  errno = error;
  return linux_clamp(bytes);
}

size_t arch_memory_limit(void) {
  const ArchQuiet quiet = arch_quiet_begin();
  const uint64_t bytes = arch_cgroup_memory("/proc/self");
  arch_quiet_end(quiet);
  return linux_clamp(bytes);
}

size_t arch_address_limit(void) {
  const ArchQuiet quiet = arch_quiet_begin();
  struct rlimit limit;
  uint64_t left = 0;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    const uint64_t used =
        arch_read_numbers("/proc/self/statm").first * (uint64_t)sysconf(_SC_PAGESIZE);
    left = limit.rlim_cur > used ? limit.rlim_cur - used : 1;
  }
  arch_quiet_end(quiet);
  return linux_clamp(left);
}

unsigned arch_system_cpus(void) {
  cpu_set_t sets[8] = {0}; /* the kernel refuses a mask that is smaller than its own */
  const int count =
      sched_getaffinity(0, sizeof sets, sets) == 0 ? CPU_COUNT_S(sizeof sets, sets) : 0;
  return count > 0 ? (unsigned)count : 1;
}

unsigned arch_cpu_count(void) {
  const ArchQuiet quiet = arch_quiet_begin();
  const unsigned cpus = arch_system_cpus();
  const uint64_t quota = cpus > 1 ? arch_cgroup_cpus("/proc/self") : 0;
  arch_quiet_end(quiet);
  return quota != 0 && quota < cpus ? (unsigned)quota : cpus;
}

size_t arch_mapping_limit(void) {
  enum { KERNEL_DEFAULT = 65530 };
  const ArchQuiet quiet = arch_quiet_begin();
  const uint64_t mappings = arch_read_numbers("/proc/sys/vm/max_map_count").first;
  arch_quiet_end(quiet);
  return linux_clamp(mappings != 0 ? mappings : KERNEL_DEFAULT) / 2; /* a run and the gap after */
}

const char *arch_getenv(const char *name) {
  const int error = errno;
  const bool privileged = getauxval(AT_SECURE) != 0;
  errno = error;
  return privileged ? NULL : getenv(name);
}
