/* The process, and the names of its files. */
#include "arch.h"
#include "windows/quiet.h"

uint64_t arch_process_number(void) { return GetCurrentProcessId(); }

bool arch_full_path(const char *name, char *path, size_t size) {
  ARCH_KEEP_LAST_ERROR;
  const DWORD length = GetFullPathNameA(name, size < MAXDWORD ? (DWORD)size : MAXDWORD, path, NULL);
  return length > 0 && length < size;
}
