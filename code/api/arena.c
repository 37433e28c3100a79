/* Creating an arena, changing its options, and destroying it. */
#include <stdlib.h>

#include "api/api.h"
#include "api/fork.h"
#include "arena/trim.h"
#include "collect/departures.h"
#include "collect/hit.h"
#include "collect/pause.h"
#include "collect/request.h"
#include "collect/schedule.h"
#include "collect/team.h"
#include "mutator/point.h"
#include "mutator/skipped.h"
#include "mutator/writer.h"
#include "observe/environment.h"
#include "observe/files.h"
#include "observe/observer.h"

#define DEFAULT_PAUSE 0.002

/* The most that keeps each reference workload within 1.25 times Boehm's peak. */

/* Of a control group's limit, the heap leaves this share to the rest of the process. */
enum { HOST_SHARE = 8 };

enum { MOST_DEFAULT_THREADS = 4 };

/* A running arena may be held to what it has, however little that is. */
enum { SMALLEST_NEW_LIMIT = 4096 };

static weir_result check_pause(double seconds) {
  if (seconds >= 0) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "pause is %g, and must be a positive number of seconds",
                   seconds);
}

static weir_result check_overhead(double share) {
  if (share >= 0 && share <= LARGEST_OVERHEAD) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "overhead is %g, and must be a positive share, such as 0.5",
                   share);
}

static weir_result check_limit(size_t bytes, size_t smallest) {
  if (bytes == 0 || bytes >= smallest) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "limit is %zu, and must be at least %zu bytes", bytes,
                   smallest);
}

static weir_result check_torture(unsigned torture) {
  if (!(torture & ~(unsigned)WEIR_TORTURE_ALL)) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "torture is %u, which is not a set of WEIR_TORTURE_ flags",
                   torture);
}

static weir_result check_memory_source(const weir_arena_options *options) {
  if (!options->block != !options->block_size)
    return weir_fail(WEIR_BAD_ARGUMENT, "block and block_size go together");
  if (options->block_size > UINTPTR_MAX - (uintptr_t)options->block)
    return weir_fail(WEIR_BAD_ARGUMENT, "block_size %zu runs past the end of memory",
                     options->block_size);
  if (options->block && options->pages)
    return weir_fail(WEIR_BAD_ARGUMENT, "give block or pages, not both");
  if (options->pages && !options->pages->reserve)
    return weir_fail(WEIR_BAD_ARGUMENT, "pages lacks reserve");
  return WEIR_OK;
}

static weir_result check_options(const weir_arena_options *options) {
  if (options->background_threads < WEIR_NO_THREADS || options->background_threads > MOST_THREADS)
    return weir_fail(WEIR_BAD_ARGUMENT,
                     "background_threads is %d, and must be WEIR_NO_THREADS or at most %d",
                     options->background_threads, MOST_THREADS);
  if ((unsigned)options->flip > WEIR_FLIP_EARLY)
    return weir_fail(WEIR_BAD_ARGUMENT, "flip is %d, which is no weir_flip", (int)options->flip);
  if ((unsigned)options->barrier > WEIR_BARRIER_TRACKER_ONLY)
    return weir_fail(WEIR_BAD_ARGUMENT, "barrier is %d, which is no weir_barrier",
                     (int)options->barrier);
  if (options->suspend_signal < 0)
    return weir_fail(WEIR_BAD_ARGUMENT, "suspend_signal is %d, which is no signal",
                     options->suspend_signal);
  weir_result result = check_pause(options->pause);
  if (result == WEIR_OK) result = check_overhead(options->overhead);
  if (result == WEIR_OK) result = check_limit(options->limit, SMALLEST_LIMIT);
  if (result == WEIR_OK) result = check_torture(options->torture);
  return result == WEIR_OK ? check_memory_source(options) : result;
}

static double pause_or_default(double seconds) {
  return seconds == 0 ? DEFAULT_PAUSE : seconds < LONGEST_SECONDS ? seconds : LONGEST_SECONDS;
}

static size_t limit_or_default(size_t bytes) {
  if (bytes) return bytes;
  size_t group = arch_memory_limit();
  return group - group / HOST_SHARE;
}

static unsigned threads_wanted(int option, unsigned cpus) {
  if (option != 0) return option == WEIR_NO_THREADS ? 0 : (unsigned)option;
  unsigned half = cpus / 2;
  return half < MOST_DEFAULT_THREADS ? half : MOST_DEFAULT_THREADS;
}

static bool lift_free_segments(void *shield, const Segment *first, size_t count) {
  return shield_lift_free(shield, first, count);
}

static weir_result set_up(weir_arena *arena) {
  weir_arena_options *options = &arena->options;
  options->limit = limit_or_default(options->limit);
  arena->heap.created_ns = arch_nanoseconds();
  arena->heap.sink = (Sink){.on_fatal = options->on_fatal, .data = options->data};
  arena->heap.verify = options->verify;
  arena->heap.torture = options->torture;
  list_init(&arena->heap.pools);
  list_init(&arena->heap.residues);
  arena->heap.spare_share = -1;
  arena->trace = (Trace){.heap = &arena->heap, .shield = &arena->shield};
  mutator_init(&arena->mutator, &arena->trace);
  arena->team.wanted = threads_wanted(options->background_threads, arena->mutator.cpus);
  clock_advance(&arena->heap, EPOCH);
  atomic_init(&arena->heap.published_now, EPOCH);
  arena->trace.tracer = tracer_create(&arena->trace);
  if (!arena->trace.tracer) return weir_fail(WEIR_NO_MEMORY, "weir_arena_create: out of memory");
  weir_result result =
      space_create(&arena->heap.space, options, lift_free_segments, &arena->shield);
  if (result != WEIR_OK) return result;
  pacer_init(&arena->heap.pacer, pause_or_default(options->pause), options->overhead,
             space_room(&arena->heap.space), arena->team.wanted > 0, arena->heap.created_ns);
  result = shield_create(&arena->shield, &arena->heap, options, hit_handle);
  if (result != WEIR_OK) return result;
  arena->heap.pacer.software_barrier = is_software(&arena->shield);
  if (rule_is(&arena->shield, WEIR_RULE_QUAD) || options->no_generations)
    pacer_fix_generations(&arena->heap.pacer, rule_is(&arena->shield, WEIR_RULE_QUAD));
  result = files_open(arena);
  if (result != WEIR_OK) shield_destroy(&arena->shield);
  observer_attach(arena);
  return result;
}

static void free_arena(weir_arena *arena) {
  skipped_forget(&arena->mutator);
  departures_free(arena);
  space_destroy(&arena->heap.space);
  tracer_destroy(arena->trace.tracer);
  records_free(&arena->mutator.records);
  free(arena);
}

weir_result weir_arena_create_sized(const weir_arena_options *given, size_t size,
                                    weir_arena **created) {
  if (!created) return weir_fail(WEIR_BAD_ARGUMENT, "weir_arena_create: the result is NULL");
  weir_arena_options options;
  Overrides overrides;
  weir_result result = read_options("weir_arena_options", given, size, &options, sizeof options);
  if (result == WEIR_OK) result = check_options(&options);
  if (result == WEIR_OK) result = environment_apply(&options, &overrides);
  if (result == WEIR_OK) result = rule_check(&options);
  if (result != WEIR_OK) return result;
  weir_arena *arena = calloc(1, sizeof *arena);
  if (!arena) return weir_fail(WEIR_NO_MEMORY, "weir_arena_create: out of memory");
  arena->options = options;
  arenas_lock();
  result = arenas_add(arena);
  if (result == WEIR_OK) result = set_up(arena);
  if (result != WEIR_OK) arenas_remove(arena);
  arenas_unlock();
  if (result == WEIR_OK)
    *created = arena;
  else
    free_arena(arena);
  return result;
}

weir_result weir_arena_destroy(weir_arena *arena) {
  weir_result result = arena_enter(arena, "weir_arena_destroy");
  if (result != WEIR_OK) return result;
  if (!list_is_empty(&arena->heap.pools))
    result = weir_fail(WEIR_IN_USE, "weir_arena_destroy: pool \"%s\" still exists",
                       CONTAINER_OF(arena->heap.pools.next, weir_pool, link)->name);
  else if (!list_is_empty(&arena->mutator.roots))
    result = weir_fail(WEIR_IN_USE, "weir_arena_destroy: a root still exists");
  else if (!list_is_empty(&arena->mutator.stacks.all))
    result = weir_fail(WEIR_IN_USE, "weir_arena_destroy: a stack still exists");
  else if (!list_is_empty(&arena->mutator.threads))
    result = weir_fail(WEIR_IN_USE, "weir_arena_destroy: a thread is still attached");
  else
    team_park(arena);
  arena_leave(arena);
  if (result != WEIR_OK) return result;
  arenas_lock();
  arenas_remove(arena);
  team_end(arena);
  files_close(arena);
  shield_destroy(&arena->shield);
  arenas_unlock();
  residues_free(arena);
  free_arena(arena);
  return WEIR_OK;
}

/* Changing options */

static weir_result enter_to_set(weir_arena *arena, weir_result check, const char *call) {
  return check == WEIR_OK ? arena_enter(arena, call) : check;
}

static weir_result retune_and_leave(weir_arena *arena) {
  pacer_retune(&arena->heap.pacer);
  arena_leave(arena);
  return WEIR_OK;
}

weir_result weir_set_pause(weir_arena *arena, double seconds) {
  weir_result result = enter_to_set(arena, check_pause(seconds), "weir_set_pause");
  if (result != WEIR_OK) return result;
  arena->heap.pacer.pause_ns = pause_or_default(seconds) * 1e9;
  return retune_and_leave(arena);
}

weir_result weir_set_overhead(weir_arena *arena, double share) {
  weir_result result = enter_to_set(arena, check_overhead(share), "weir_set_overhead");
  if (result != WEIR_OK) return result;
  arena->heap.pacer.overhead = share;
  return retune_and_leave(arena);
}

weir_result weir_set_least_heap(weir_arena *arena, size_t bytes) {
  weir_result result = arena_enter(arena, "weir_set_least_heap");
  if (result != WEIR_OK) return result;
  arena->heap.pacer.least_goal = bytes;
  return retune_and_leave(arena);
}

weir_result weir_set_limit(weir_arena *arena, size_t bytes) {
  size_t limit = limit_or_default(bytes);
  weir_result result =
      enter_to_set(arena, check_limit(bytes, SMALLEST_NEW_LIMIT), "weir_set_limit");
  if (result != WEIR_OK) return result;
  Space *space = &arena->heap.space;
  if (!space_set_limit(space, limit)) {
    size_t needed = space_committed(space) - space_spare(space);
    arena_leave(arena);
    return weir_fail(WEIR_LIMIT, "weir_set_limit: %zu bytes are in use, above the limit of %zu",
                     needed, limit);
  }
  arena->heap.pacer.limit = space_room(space);
  return retune_and_leave(arena);
}

weir_result weir_set_spare(weir_arena *arena, double share) {
  if (!(share <= 1))
    return weir_fail(WEIR_BAD_ARGUMENT, "weir_set_spare: %g is not a share", share);
  weir_result result = arena_enter(arena, "weir_set_spare");
  if (result != WEIR_OK) return result;
  arena->heap.spare_share = share;
  trim_some(&arena->heap, SIZE_MAX);
  arena_leave(arena);
  return WEIR_OK;
}

/* Torture collects when a buffer runs out, and those that are open could last for a whole test. */
static void take_back_buffers(weir_arena *arena, uint64_t start_ns, void *data) {
  (void)start_ns, (void)data;
  points_trap(&arena->mutator);
}

weir_result weir_set_checks(weir_arena *arena, bool verify, unsigned torture) {
  weir_result result = enter_to_set(arena, check_torture(torture), "weir_set_checks");
  if (result != WEIR_OK) return result;
  heap_unlock(&arena->heap);
  points_lock(&arena->mutator); /* carving reads `verify` with no other lock */
  heap_lock(&arena->heap);
  bool was_paced = collector_torture_interval(arena) != 0;
  arena->heap.verify = verify;
  arena->heap.torture = torture;
  bool starts_pacing = !was_paced && collector_torture_interval(arena) != 0;
  points_unlock(&arena->mutator);
  arena_leave(arena);
  if (!starts_pacing) return WEIR_OK;
  request_begin(arena);
  pause_run(arena, "torture", take_back_buffers, NULL);
  request_end(arena);
  return WEIR_OK;
}

weir_result weir_get_checks(weir_arena *arena, bool *verify, unsigned *torture) {
  weir_result result = arena_enter(arena, "weir_get_checks");
  if (result != WEIR_OK) return result;
  bool verifies = arena->heap.verify;
  unsigned tortures = arena->heap.torture;
  arena_leave(arena);
  if (verify) *verify = verifies;
  if (torture) *torture = tortures;
  return WEIR_OK;
}
