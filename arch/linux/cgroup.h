/* The limits of the process's control groups, of either version. */
#ifndef WEIR_ARCH_LINUX_CGROUP_H
#define WEIR_ARCH_LINUX_CGROUP_H

#include <stdint.h>

/* `process` is the directory that holds the files `cgroup` and `mountinfo`. 0 means no limit. */
uint64_t arch_cgroup_memory(const char *process);
uint64_t arch_cgroup_cpus(const char *process); /* the quota, rounded up */

#endif
