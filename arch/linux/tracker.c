/* The write tracker, for Linux 6.7 and later. Asynchronous userfaultfd protection makes the kernel
 * resolve a write to an armed page by itself, and PAGEMAP_SCAN lists the pages that are not armed.
 *
 * The kernel's interface is spelled out here, because the headers of many systems predate it.
 */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "arch.h"
#include "posix/quiet.h"

typedef struct TrackerApi {
  uint64_t api, features, ioctls;
} TrackerApi;

typedef struct TrackerRegister {
  uint64_t start, length, mode, ioctls;
} TrackerRegister;

typedef struct TrackerProtect {
  uint64_t start, length, mode;
} TrackerProtect;

typedef struct TrackerRegion {
  uint64_t start, end, categories;
} TrackerRegion;

typedef struct TrackerScan {
  uint64_t size, flags, start, end, walk_end, regions, region_count, max_pages;
  uint64_t category_inverted, category_mask, category_any_of_mask, return_mask;
} TrackerScan;

#define TRACKER_API _IOWR(0xAA, 0x3F, TrackerApi)           /* UFFDIO_API */
#define TRACKER_REGISTER _IOWR(0xAA, 0x00, TrackerRegister) /* UFFDIO_REGISTER */
#define TRACKER_PROTECT _IOWR(0xAA, 0x06, TrackerProtect)   /* UFFDIO_WRITEPROTECT */
#define TRACKER_SCAN _IOWR('f', 16, TrackerScan)            /* PAGEMAP_SCAN */

enum {
  TRACKER_VERSION = 0xAA,                /* UFFD_API */
  TRACKER_USER_MODE_ONLY = 1,            /* UFFD_USER_MODE_ONLY, which needs no privilege */
  TRACKER_FEATURES = 1 << 13 | 1 << 15,  /* UFFD_FEATURE_WP_UNPOPULATED and _WP_ASYNC */
  TRACKER_REGISTER_FOR_WRITES = 1 << 1,  /* UFFDIO_REGISTER_MODE_WP */
  TRACKER_ARM = 1 << 0,                  /* UFFDIO_WRITEPROTECT_MODE_WP */
  TRACKER_DISARM = 1 << 1,               /* UFFDIO_WRITEPROTECT_MODE_DONTWAKE: nobody waits */
  TRACKER_FAIL_IF_UNREGISTERED = 1 << 1, /* PM_SCAN_CHECK_WPASYNC */
  TRACKER_WRITTEN = 1 << 1               /* PAGE_IS_WRITTEN */
};

enum { TRACKER_FAULTS, TRACKER_PAGEMAP }; /* the handles */
enum { TRACKER_BATCH = 64 };              /* regions a call; small enough for a signal stack */

/* glibc and musl disagree on the type of ioctl's request. */
static long tracker_control(const ArchTracker *tracker, int handle, unsigned long request,
                            void *argument) {
  const int error = errno;
  const long result = syscall(SYS_ioctl, tracker->handles[handle], request, argument);
  errno = error;
  return result;
}

/* A daemon that has closed its standard streams expects to get those descriptors back. */
static int tracker_move_up(int descriptor) {
  if (descriptor < 0 || descriptor > STDERR_FILENO) return descriptor;
  const int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  close(descriptor);
  return moved;
}

static bool tracker_adopt(ArchTracker *tracker, int handle, int descriptor) {
  struct stat status;
  descriptor = tracker_move_up(descriptor);
  if (descriptor < 0) return false;
  if (fstat(descriptor, &status) != 0) {
    close(descriptor);
    return false;
  }
  tracker->handles[handle] = descriptor;
  tracker->identities[handle][0] = status.st_dev;
  tracker->identities[handle][1] = status.st_ino;
  return true;
}

/* A daemon may close every descriptor, and then get our numbers for files of its own. */
static bool tracker_owns(const ArchTracker *tracker, int handle) {
  struct stat status;
  return fstat(tracker->handles[handle], &status) == 0 &&
         status.st_dev == tracker->identities[handle][0] &&
         status.st_ino == tracker->identities[handle][1];
}

static void tracker_ignore(void *data, ArchRange pages) { (void)data, (void)pages; }

static bool tracker_start(ArchTracker *tracker, void *base, size_t size) {
  TrackerApi api = {.api = TRACKER_VERSION, .features = TRACKER_FEATURES};
  TrackerRegister range = {(uintptr_t)base, size, TRACKER_REGISTER_FOR_WRITES, 0};
  const int flags = O_CLOEXEC | O_NONBLOCK | TRACKER_USER_MODE_ONLY;
  return tracker_adopt(tracker, TRACKER_FAULTS, (int)syscall(SYS_userfaultfd, flags)) &&
         tracker_control(tracker, TRACKER_FAULTS, TRACKER_API, &api) == 0 &&
         tracker_adopt(tracker, TRACKER_PAGEMAP,
                       open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC)) &&
         tracker_control(tracker, TRACKER_FAULTS, TRACKER_REGISTER, &range) == 0 &&
         arch_tracker_read(tracker, base, arch_page_size(), tracker_ignore, NULL);
}

bool arch_tracker_open(ArchTracker *tracker, void *base, size_t size) {
  const ArchQuiet quiet = arch_quiet_begin();
  ArchTracker opened = {.handles = {-1, -1}};
  const bool started = tracker_start(&opened, base, size);
  if (started)
    *tracker = opened;
  else
    arch_tracker_close(&opened);
  arch_quiet_end(quiet);
  return started;
}

/* The last close unregisters the range. An explicit request, in a forked child, would unregister
 * the parent's. */
void arch_tracker_close(ArchTracker *tracker) {
  const ArchQuiet quiet = arch_quiet_begin();
  for (int handle = TRACKER_FAULTS; handle <= TRACKER_PAGEMAP; handle++) {
    if (tracker_owns(tracker, handle)) close(tracker->handles[handle]);
    tracker->handles[handle] = -1;
  }
  arch_quiet_end(quiet);
}

bool arch_tracker_arm(ArchTracker *tracker, void *base, size_t size, bool armed) {
  TrackerProtect range = {(uintptr_t)base, size, armed ? TRACKER_ARM : TRACKER_DISARM};
  return size == 0 || tracker_control(tracker, TRACKER_FAULTS, TRACKER_PROTECT, &range) == 0;
}

bool arch_tracker_read(ArchTracker *tracker, void *base, size_t size,
                       void (*written)(void *data, ArchRange pages), void *data) {
  const uintptr_t origin = (uintptr_t)base;
  TrackerRegion regions[TRACKER_BATCH];
  TrackerScan scan = {.size = sizeof scan,
                      .flags = TRACKER_FAIL_IF_UNREGISTERED,
                      .start = origin,
                      .end = origin + size,
                      .regions = (uintptr_t)regions,
                      .region_count = TRACKER_BATCH,
                      .category_mask = TRACKER_WRITTEN,
                      .return_mask = TRACKER_WRITTEN};
  while (scan.start < scan.end) {
    const long count = tracker_control(tracker, TRACKER_PAGEMAP, TRACKER_SCAN, &scan);
    if (count < 0 || scan.walk_end <= scan.start) return false;
    for (long i = 0; i < count; i++) {
      /* The unit of protection may be larger than the kernel's page. */
      const uint64_t mask = arch_page_size() - 1;
      written(data, (ArchRange){(char *)base + ((regions[i].start - origin) & ~mask),
                                (char *)base + ((regions[i].end - origin + mask) & ~mask)});
    }
    scan.start = scan.walk_end;
  }
  return true;
}
