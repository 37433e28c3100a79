#include "settings.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "figures.h"
#include "kinds.h"
#include "lock.h"
#include "messages.h"
#include "system/system.h"

enum { USUAL_DIVISOR = 3, MOST_MARKERS = 64 };

/* The usual divisor stands for this overhead, which gives about as large a heap as libgc has. */
#define USUAL_OVERHEAD 0.55

/* Weir's own goal would keep the nursery under 4 MiB. A young collection scans all static data and
 * the old objects among the new, so here a larger one saves more than it does for other hosts. */
#define USUAL_PAUSE 0.004

/* Weir takes no lower limit. */
#define SMALLEST_LIMIT (4 * WEIR_SEGMENT_SIZE)

int GC_all_interior_pointers = 1, GC_dont_gc, GC_find_leak;
GC_word GC_free_space_divisor = USUAL_DIVISOR;
unsigned long GC_time_limit = GC_TIME_UNLIMITED;

typedef struct Settings {
  GC_word divisor;
  unsigned long milliseconds, nanoseconds;
  size_t limit, least_heap;
  bool automatic;
} Settings;

/* The first holds those that have no exported variable. */
static Settings wanted = {.automatic = true};
static Settings applied = {USUAL_DIVISOR, GC_TIME_UNLIMITED, .automatic = true};

static unsigned markers;
static int suspend_signal, restart_signal;
static bool executable, incremental;

/* The environment */

/* A number with an optional K, M or G. False if the variable is not set, or makes no sense. */
static bool read_number(const char *name, size_t *number) {
  const char *text = system_getenv(name);
  if (!text) return false;
  int saved_errno = errno;
  char *end;
  unsigned long long value = strtoull(text, &end, 10);
  errno = saved_errno;
  const char *units = "KkMmGg", *unit = *end ? strchr(units, *end) : NULL;
  unsigned shift = unit ? 10 * (unsigned)((unit - units) / 2 + 1) : 0;
  if (*text < '0' || *text > '9' || end[unit != NULL] || value == 0 ||
      value > (size_t)PTRDIFF_MAX >> shift) {
    warn(WARNING "%s is ignored: it must be a positive number, such as 2 or 64M\n", (GC_word)name);
    return false;
  }
  *number = (size_t)value << shift;
  return true;
}

static void read_environment(weir_arena_options *options) {
  size_t number;
  if (read_number("GC_MAXIMUM_HEAP_SIZE", &number)) wanted.limit = number;
  if (read_number("GC_INITIAL_HEAP_SIZE", &number)) wanted.least_heap = number;
  if (read_number("GC_FREE_SPACE_DIVISOR", &number)) GC_free_space_divisor = number;
  if (read_number("GC_PAUSE_TIME_TARGET", &number)) GC_time_limit = number;
  if (read_number("GC_MARKERS", &number) || read_number("GC_NPROCS", &number))
    markers = (unsigned)smaller(number, MOST_MARKERS);
  if (system_getenv("GC_DONT_GC")) GC_dont_gc++;
  if (system_getenv("GC_ALL_INTERIOR_POINTERS")) GC_all_interior_pointers = 1;
  if (system_getenv("GC_DISABLE_INCREMENTAL")) options->barrier = WEIR_BARRIER_NONE;
  if (system_getenv("GC_FIND_LEAK")) GC_find_leak = 1;
  options->log = system_getenv("GC_PRINT_STATS") || system_getenv("GC_PRINT_VERBOSE_STATS");
}

weir_arena_options settings_for_arena(void) {
  weir_arena_options options = {.overhead = USUAL_OVERHEAD,
                                .pause = USUAL_PAUSE,
                                .barrier = WEIR_BARRIER_TRACKER_ONLY,
                                .executable = executable};
  read_environment(&options);
  GC_set_find_leak(GC_find_leak);
  if (markers) options.background_threads = markers > 1 ? (int)markers - 1 : WEIR_NO_THREADS;
  options.suspend_signal = suspend_signal ? suspend_signal : system_suspend_signal();
  return options;
}

/* Passing changes on */

/* A limit that the heap has passed already stops it where it is. */
static void apply_limit(size_t limit) {
  if (weir_set_limit(heap.arena, limit ? larger(limit, SMALLEST_LIMIT) : 0) == WEIR_OK) return;
  weir_statistics statistics;
  require(weir_get_statistics(heap.arena, &statistics));
  (void)weir_set_limit(heap.arena, (size_t)statistics.committed);
}

static double seconds_of(const Settings *settings) {
  if (settings->milliseconds >= GC_TIME_UNLIMITED) return USUAL_PAUSE;
  return (double)settings->milliseconds / 1e3 + (double)settings->nanoseconds / 1e9;
}

void settings_apply(bool may_collect) {
  Settings now = wanted;
  now.divisor = larger(GC_free_space_divisor, 1);
  now.milliseconds = GC_time_limit;
  now.automatic = may_collect && wanted.automatic && !GC_dont_gc;
  if (now.limit) now.least_heap = smaller(now.least_heap, now.limit);
  kinds_set_interior(GC_all_interior_pointers);
  if (now.divisor != applied.divisor)
    require(weir_set_overhead(heap.arena, USUAL_OVERHEAD * USUAL_DIVISOR / (double)now.divisor));
  if (now.milliseconds != applied.milliseconds || now.nanoseconds != applied.nanoseconds)
    require(weir_set_pause(heap.arena, seconds_of(&now)));
  if (now.limit != applied.limit) apply_limit(now.limit);
  if (now.least_heap != applied.least_heap) {
    /* The program means the whole heap, with its holes and what is made during a collection. */
    require(weir_set_least_heap(heap.arena, now.least_heap / 10 * 9));
    figures_set_least_heap(now.least_heap);
  }
  if (now.automatic != applied.automatic)
    require((now.automatic ? weir_unpark : weir_defer)(heap.arena));
  applied = now;
}

bool settings_collect_automatically(void) { return applied.automatic; }

bool settings_expand(size_t from, size_t bytes) {
  size_t most =
      wanted.limit ? wanted.limit : atomic_load_explicit(&heap.size, memory_order_relaxed);
  if (bytes > beyond(most, from)) return false;
  wanted.least_heap = from + bytes;
  return true;
}

/* Setters and getters. A change reaches Weir at the next allocation that needs it. */

#define UNDER_LOCK(statement)                                                                      \
  do {                                                                                             \
    lock_acquire();                                                                                \
    statement;                                                                                     \
    lock_release();                                                                                \
  } while (0)

void GC_set_all_interior_pointers(int on) {
  UNDER_LOCK(GC_all_interior_pointers = on != 0; kinds_set_interior(on));
}

int GC_get_all_interior_pointers(void) { return GC_all_interior_pointers; }

void GC_disable(void) { UNDER_LOCK(WEIR_STORE_RELAXED(&GC_dont_gc, GC_dont_gc + 1)); }
void GC_enable(void) { UNDER_LOCK(WEIR_STORE_RELAXED(&GC_dont_gc, GC_dont_gc - 1)); }
int GC_is_disabled(void) { return WEIR_LOAD_RELAXED(&GC_dont_gc) != 0; }

void GC_set_disable_automatic_collection(int disabled) { UNDER_LOCK(wanted.automatic = !disabled); }
int GC_get_disable_automatic_collection(void) { return !wanted.automatic; }

void GC_set_max_heap_size(GC_word bytes) { UNDER_LOCK(wanted.limit = bytes); }

void GC_set_free_space_divisor(GC_word divisor) { UNDER_LOCK(GC_free_space_divisor = divisor); }
GC_word GC_get_free_space_divisor(void) { return GC_free_space_divisor; }

void GC_set_time_limit(unsigned long milliseconds) { UNDER_LOCK(GC_time_limit = milliseconds); }
unsigned long GC_get_time_limit(void) { return GC_time_limit; }

void GC_set_time_limit_tv(struct GC_timeval_s limit) {
  UNDER_LOCK(GC_time_limit = limit.tv_ms; wanted.nanoseconds = limit.tv_nsec);
}

struct GC_timeval_s GC_get_time_limit_tv(void) {
  return (struct GC_timeval_s){GC_time_limit, wanted.nanoseconds};
}

void GC_set_markers_count(unsigned count) { markers = (unsigned)smaller(count, MOST_MARKERS); }

void GC_set_pages_executable(int on) {
  if (!heap.arena) executable = on;
}

int GC_get_pages_executable(void) { return executable; }

void GC_set_suspend_signal(int signal) {
  if (!heap.arena) suspend_signal = signal;
}

/* WEIR_OPTIONS may have chosen another. */
int GC_get_suspend_signal(void) {
  int in_use = heap.arena ? weir_suspend_signal() : 0;
  return in_use ? in_use : suspend_signal ? suspend_signal : system_suspend_signal();
}

void GC_set_thr_restart_signal(int signal) {
  if (!heap.arena) restart_signal = signal;
}

int GC_get_thr_restart_signal(void) {
  return restart_signal ? restart_signal : system_restart_signal();
}

void GC_set_find_leak(int on) {
  if (on) fatal("finding leaks is not offered: use WEIR_OPTIONS=report=FILE to see what is alive");
}

int GC_get_find_leak(void) { return GC_find_leak; }

/* The collector is incremental wherever it can be, so asking changes only the answer. */
void GC_enable_incremental(void) { incremental = !system_getenv("GC_DISABLE_INCREMENTAL"); }
int GC_is_incremental_mode(void) { return incremental; }
int GC_incremental_protection_needs(void) { return GC_PROTECTS_NONE; }

/* Hints, with libgc's initial values */

#define HINT(Type, name, variable)                                                                 \
  void GC_set_##name(Type value) { variable = value; }                                             \
  Type GC_get_##name(void) { return variable; }

#define PRIVATE_HINT(Type, name, initial)                                                          \
  static Type name = initial;                                                                      \
  HINT(Type, name, name)

int GC_dont_expand, GC_dont_precollect, GC_full_freq = 19, GC_use_entire_heap;
GC_word GC_max_retries;

HINT(int, dont_expand, GC_dont_expand)
HINT(int, dont_precollect, GC_dont_precollect)
HINT(int, full_freq, GC_full_freq)
HINT(GC_word, max_retries, GC_max_retries)
PRIVATE_HINT(GC_word, allocd_bytes_per_finalizer, 10000)
PRIVATE_HINT(size_t, min_bytes_allocd, 1)
PRIVATE_HINT(int, rate, 10)
PRIVATE_HINT(int, max_prior_attempts, 1)
PRIVATE_HINT(int, manual_vdb_allowed, 0)
PRIVATE_HINT(int, force_unmap_on_gcollect, 0)
