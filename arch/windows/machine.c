/* What the machine has, and how much of it this process may use. */
#include <stdlib.h>

#include "arch.h"
#include "windows/quiet.h"

static MEMORYSTATUSEX windows_memory_status(void) {
  ARCH_KEEP_LAST_ERROR;
  MEMORYSTATUSEX status = {.dwLength = sizeof status};
  return GlobalMemoryStatusEx(&status) ? status : (MEMORYSTATUSEX){0};
}

/* Despite its name, this field counts memory and page files together. */
size_t arch_physical_memory(void) { return (size_t)windows_memory_status().ullTotalPageFile; }

size_t arch_address_limit(void) {
  return sizeof(void *) > 4 ? 0 : (size_t)windows_memory_status().ullAvailVirtual;
}

/* A job is what Windows has for a control group. */
size_t arch_memory_limit(void) {
  ARCH_KEEP_LAST_ERROR;
  JOBOBJECT_EXTENDED_LIMIT_INFORMATION job;
  if (!QueryInformationJobObject(NULL, JobObjectExtendedLimitInformation, &job, sizeof job, NULL))
    return 0;
  const DWORD flags = job.BasicLimitInformation.LimitFlags;
  const size_t own = flags & JOB_OBJECT_LIMIT_PROCESS_MEMORY ? job.ProcessMemoryLimit : 0;
  const size_t shared = flags & JOB_OBJECT_LIMIT_JOB_MEMORY ? job.JobMemoryLimit : 0;
  return own == 0 || (shared != 0 && shared < own) ? shared : own;
}

unsigned arch_cpu_count(void) {
  ARCH_KEEP_LAST_ERROR;
  DWORD_PTR process = 0, system = 0;
  const unsigned cpus = GetProcessAffinityMask(GetCurrentProcess(), &process, &system) && process
                            ? arch_count_bits(process)
                            : (unsigned)GetActiveProcessorCount(ALL_PROCESSOR_GROUPS);
  return cpus > 0 ? cpus : 1;
}

/* Windows has no limit, but Wine has its host's. */
size_t arch_mapping_limit(void) { return 32765; }

const char *arch_getenv(const char *name) {
  ARCH_KEEP_LAST_ERROR;
  return getenv(name);
}
