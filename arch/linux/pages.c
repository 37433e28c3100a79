/* Giving pages back, and huge pages. */
#include <errno.h>
#include <sys/mman.h>

#include "posix/system.h"

/* MADV_POPULATE_READ came with Linux 5.14, and MADV_COLLAPSE with 6.1. */
enum { LINUX_POPULATE_READ = 22, LINUX_COLLAPSE = 25 };

bool arch_system_discard(void *base, size_t size) {
  return madvise(base, size, MADV_DONTNEED) == 0;
}

static void linux_advise(void *base, size_t size, int advice) {
  const int error = errno;
  madvise(base, size, advice);
  errno = error;
}

void arch_prefer_huge_pages(void *base, size_t size) { linux_advise(base, size, MADV_HUGEPAGE); }
void arch_restore_huge_page(void *base, size_t size) { linux_advise(base, size, LINUX_COLLAPSE); }

/* A fault holds its mapping's lock, which mprotect needs. This advice makes a mapping of its own.
 */
void arch_set_apart(void *base, size_t size, bool apart) {
  linux_advise(base, size, apart ? MADV_RANDOM : MADV_NORMAL);
}

/* msync finds holes. Populating finds guard pages too, but an older kernel refuses it with the same
 * error, so an empty request asks first whether it is known. */
bool arch_system_readable(void *base, size_t size) {
  if (msync(base, size, MS_ASYNC) != 0 && errno == ENOMEM) return false;
  return madvise(base, 0, LINUX_POPULATE_READ) != 0 ||
         madvise(base, size, LINUX_POPULATE_READ) == 0 || (errno != EINVAL && errno != EFAULT);
}
