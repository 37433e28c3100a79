/* A controller lives in a version 1 hierarchy if one names it, and otherwise in the unified one.
 * A limit on any ancestor binds too, so each is read, up to the mount point. */
#include "linux/cgroup.h"

#include <stdio.h>
#include <string.h>

#include "linux/lines.h"

enum { CGROUP_PATH_SIZE = 1024 };

typedef struct Cgroup {
  const char *controller;
  bool unified;
  char name[CGROUP_PATH_SIZE];      /* within its hierarchy; empty until found */
  char directory[CGROUP_PATH_SIZE]; /* in the file system */
  size_t mount_length;              /* of the mount point, with which `directory` starts */
} Cgroup;

static bool cgroup_join(char path[CGROUP_PATH_SIZE], const char *head, const char *tail) {
  const int length = snprintf(path, CGROUP_PATH_SIZE, "%s%s", head, tail);
  return length >= 0 && length < CGROUP_PATH_SIZE;
}

static bool cgroup_is_listed(char *list, const char *controller) {
  while (list)
    if (strcmp(strsep(&list, ","), controller) == 0) return true;
  return false;
}

/* ID:CONTROLLERS:NAME */
static bool cgroup_take_name(void *data, char *line) {
  Cgroup *const group = data;
  strsep(&line, ":");
  char *const controllers = strsep(&line, ":");
  if (!line) return false;
  const bool unified = *controllers == '\0';
  if (!unified && !cgroup_is_listed(controllers, group->controller)) return false;
  group->unified = unified;
  if (!cgroup_join(group->name, line, "")) group->name[0] = '\0';
  return !unified;
}

/* The kernel writes a space in a path as \040, and so on. */
static void cgroup_unescape(char *path) {
  const char *from = path;
  for (; *from; path++) {
    if (from[0] == '\\' && strspn(from + 1, "01234567") >= 3) {
      *path = (char)((from[1] - '0') * 64 + (from[2] - '0') * 8 + (from[3] - '0'));
      from += 4;
    } else {
      *path = *from++;
    }
  }
  *path = '\0';
}

/* ID PARENT DEVICE ROOT MOUNT-POINT ... - TYPE SOURCE OPTIONS */
static bool cgroup_take_mount(void *data, char *line) {
  Cgroup *const group = data;
  char *options = strstr(line, group->unified ? " - cgroup2 " : " - cgroup ");
  if (!options) return false;
  options = strrchr(options, ' ') + 1;
  if (!group->unified && !cgroup_is_listed(options, group->controller)) return false;

  for (int field = 0; field < 3; field++) strsep(&line, " ");
  char *const root = strsep(&line, " "), *const mount = strsep(&line, " ");
  if (!mount) return false;
  cgroup_unescape(root);
  cgroup_unescape(mount);

  /* A container sees only the part of the hierarchy under `root`. */
  const size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
  if (strncmp(group->name, root, hidden) != 0) return false;
  const char *const rest = group->name + hidden;
  if ((*rest != '/' && *rest != '\0') || strncmp(rest, "/../", 4) == 0) return false;
  group->mount_length = strlen(mount);
  return cgroup_join(group->directory, mount, strcmp(rest, "/") == 0 ? "" : rest);
}

static ArchNumbers cgroup_read(const Cgroup *group, const char *file) {
  char path[CGROUP_PATH_SIZE];
  return cgroup_join(path, group->directory, file) ? arch_read_numbers(path) : (ArchNumbers){0, 0};
}

static uint64_t cgroup_tighter(uint64_t one, uint64_t other) {
  return one == 0 || (other != 0 && other < one) ? other : one;
}

static uint64_t cgroup_tightest(const char *process, const char *controller,
                                uint64_t (*limit_of)(const Cgroup *group)) {
  Cgroup group = {.controller = controller};
  char path[CGROUP_PATH_SIZE];
  if (cgroup_join(path, process, "/cgroup")) arch_find_line(path, cgroup_take_name, &group);
  if (!group.name[0] || !cgroup_join(path, process, "/mountinfo") ||
      !arch_find_line(path, cgroup_take_mount, &group))
    return 0;

  uint64_t limit = 0;
  for (;;) {
    limit = cgroup_tighter(limit, limit_of(&group));
    char *const slash = strrchr(group.directory + group.mount_length, '/');
    if (!slash) return limit;
    *slash = '\0';
  }
}

static uint64_t cgroup_memory_of(const Cgroup *group) {
  /* Above memory.high a process is throttled, which is no better than a refusal. */
  if (group->unified)
    return cgroup_tighter(cgroup_read(group, "/memory.max").first,
                          cgroup_read(group, "/memory.high").first);
  const uint64_t limit = cgroup_read(group, "/memory.limit_in_bytes").first;
  return limit >> 62 ? 0 : limit; /* "none" is the largest signed multiple of the page size */
}

static uint64_t cgroup_cpus_of(const Cgroup *group) {
  const ArchNumbers numbers = cgroup_read(group, group->unified ? "/cpu.max" : "/cpu.cfs_quota_us");
  const uint64_t quota = numbers.first;
  if (quota == 0) return 0;
  const uint64_t period =
      group->unified ? numbers.second : cgroup_read(group, "/cpu.cfs_period_us").first;
  return period == 0 ? 0 : (quota - 1) / period + 1;
}

uint64_t arch_cgroup_memory(const char *process) {
  return cgroup_tightest(process, "memory", cgroup_memory_of);
}

uint64_t arch_cgroup_cpus(const char *process) {
  return cgroup_tightest(process, "cpu", cgroup_cpus_of);
}
