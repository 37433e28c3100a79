/* The slow paths of allocation.
 *
 * A thread can be stopped anywhere in the inline paths, so a pause cannot tell whether a point has
 * a reservation. It takes what lies below `next` as objects, zeroes `limit`, and keeps the rest of
 * the buffer's segment from reuse until the point next comes here. The slow paths hold the point's
 * own lock, which a pause takes first, so they are never caught half way.
 */
#include "host/point.h"

#include <stdlib.h>

#include "host/root.h"
#include "shield/shield.h"
#include "trace/pause.h"
#include "trace/schedule.h"

/* A busy point claims this much for each trip to the heap lock, which costs two system calls. */
#define LARGEST_CLAIM (8 * SEGMENT_SIZE)

enum { HOLE_LOOK_AHEAD = 512 };

typedef struct Point {
  char before[CACHE_LINE]; /* keeps other threads' data off the line that allocation writes */
  weir_point inline_state;
  Lock lock; /* guards the rest */
  weir_cursor cursor;
  size_t allocated; /* retired, and not yet counted in the arena */
  size_t appetite;
  size_t pace;          /* under torture, the most that one buffer holds */
  Segment *reservation; /* the segment that was kept for it when it was trapped */
  Segment *huge;        /* the block that it has reserved */
  bool retrying;        /* its latest commit failed */
  bool huge_trapped;
  bool huge_scanned; /* see reserve_huge */
  size_t huge_failed;
  Link link;
} Point;

static Point *point_of(weir_point *point) { return CONTAINER_OF(point, Point, inline_state); }

static void publish(Point *point) {
  if (WEIR_LOAD_RELAXED(&point->inline_state.limit) == 0) return;
  char *next = (char *)WEIR_LOAD_RELAXED(&point->inline_state.next);
  point->allocated += cursor_retire(&point->cursor, next);
}

static void retire(Point *point) {
  publish(point);
  WEIR_STORE_RELAXED(&point->inline_state.limit, 0);
}

/* The inline path takes whatever fits, so no buffer may have room for a huge block. */
static void open_buffer(Point *point, size_t size) {
  weir_range range = point->cursor.range;
  /* Holes come in address order, but too irregularly for the CPU to see it. */
  for (size_t line = 0; line < 4; line++)
    arch_prefetch_for_write(range.limit + HOLE_LOOK_AHEAD + line * CACHE_LINE);
  size_t most = point->cursor.pool->large_size;
  if (point->pace && point->pace < most) most = point->pace > size ? point->pace : size;
  if ((size_t)(range.limit - range.base) > most) range.limit = range.base + most;
  WEIR_STORE_RELAXED(&point->inline_state.next, (uintptr_t)range.base);
  WEIR_STORE_RELAXED(&point->inline_state.limit, (uintptr_t)range.limit);
}

/* These need the heap lock too. */

static void count_allocation(weir_arena *arena, Point *point) {
  arena->young_allocated += point->allocated;
  point->cursor.pool->young += point->allocated;
  arena->statistics.bytes_allocated += point->allocated;
  point->allocated = 0;
}

static void count_claim(const weir_pool *pool, size_t bytes) {
  pool->arena->young_claimed += bytes;
  if (pool->format.scan) pool->arena->young_scannable += bytes;
}

static void end_reservation(weir_arena *arena, Point *point) {
  if (point->huge) segments_free(arena, point->huge);
  point->huge = NULL;
  if (!point->reservation) return;
  point->reservation->reservations--;
  segment_file(arena, point->reservation);
  point->reservation = NULL;
}

static void give_back(weir_arena *arena, Point *point) {
  count_allocation(arena, point);
  size_t unused = cursor_unvisited(&point->cursor);
  arena->young_claimed -= unused < arena->young_claimed ? unused : arena->young_claimed;
  cursor_release(&point->cursor);
}

void points_lock(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->points) lock_acquire(&CONTAINER_OF(link, Point, link)->lock);
}

void points_unlock(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->points) lock_release(&CONTAINER_OF(link, Point, link)->lock);
}

void points_trap(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->points) {
    Point *point = CONTAINER_OF(link, Point, link);
    bool open = WEIR_LOAD_RELAXED(&point->inline_state.limit) != 0;
    if (open) retire(point);
    weir_range rest = point->cursor.range;
    if (open && rest.base < rest.limit) {
      point->reservation = segment_at(&arena->space, rest.base);
      point->reservation->reservations++;
    }
    point->huge_trapped = true;
    if (point->cursor.count == 0 || point->cursor.small.segment == 0) point->appetite /= 2;
    give_back(arena, point);
  }
}

void points_publish(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->points) publish(CONTAINER_OF(link, Point, link));
}

size_t points_uncounted(weir_arena *arena, const weir_pool *pool) {
  size_t bytes = 0;
  points_publish(arena);
  FOR_EACH_LINK(link, &arena->points) {
    const Point *point = CONTAINER_OF(link, Point, link);
    if (!pool || point->cursor.pool == pool) bytes += point->allocated;
  }
  return bytes;
}

void points_scan(Tracer *tracer) {
  const Space *space = &tracer->arena->space;
  FOR_EACH_LINK(link, &tracer->arena->points) {
    const Point *point = CONTAINER_OF(link, Point, link);
    if (!point->huge || !point->huge_scanned) continue;
    char *base = base_of(space, point->huge);
    scan_words(tracer, &(Words){.ambiguous = true}, base, base + point->huge->huge_size);
  }
}

/* Reserving */

/* Filling a huge block can take longer than other threads take between pauses. So on a second try
 * the block counts as an ambiguous root until it is committed, and the commit cannot fail. */
static bool reserve_huge(weir_arena *arena, Point *point, size_t size) {
  weir_pool *pool = point->cursor.pool;
  Segment *lead = segments_take(pool, size, pool->format.scan ? USE_GUARDED : USE_PLAIN);
  if (!lead) return false;
  for (Segment *segment = lead; segment < lead + block_length(lead); segment++) {
    segment->uncommitted = true;
    segment->protectable = false;
    if (protection_of(segment) != PROTECT_NOTHING) set_add(&arena->space, SET_STALE, segment);
  }
  point->huge = lead;
  point->huge_trapped = false;
  point->huge_scanned = pool->format.scan && point->huge_failed == size;
  point->inline_state.next = (uintptr_t)base_of(&arena->space, lead);
  return true;
}

static bool reserve_small(weir_arena *arena, Point *point, size_t size) {
  weir_cursor *cursor = &point->cursor;
  if (!cursor_carve(cursor, size)) {
    size_t most =
        arena->pacer.nursery / 8 < LARGEST_CLAIM ? arena->pacer.nursery / 8 : LARGEST_CLAIM;
    size_t wanted = point->pace ? 0 : point->appetite < most ? point->appetite : most;
    bool found = cursor_refill(cursor, size, wanted);
    count_claim(cursor->pool, cursor->claimed);
    if (!found) return false;
    point->appetite = 2 * (wanted + SEGMENT_SIZE);
  }
  open_buffer(point, size);
  return true;
}

typedef enum Attempt { ATTEMPT_RESERVED, ATTEMPT_POLL, ATTEMPT_REFUSED } Attempt;

static Attempt attempt(Point *point, size_t size, bool check, weir_result *why) {
  weir_arena *arena = point->cursor.pool->arena;
  lock_acquire(&point->lock);
  heap_lock(arena);
  count_allocation(arena, point);
  end_reservation(arena, point);
  point->pace = collector_torture_interval(arena);
  Attempt outcome = ATTEMPT_POLL;
  if (!check || !collector_check(arena)) {
    arena->space.refusal = WEIR_NO_MEMORY;
    bool huge = size > point->cursor.pool->large_size;
    outcome = (huge ? reserve_huge : reserve_small)(arena, point, size) ? ATTEMPT_RESERVED
                                                                        : ATTEMPT_REFUSED;
    *why = arena->space.refusal;
    pause_sync(arena);
  }
  heap_unlock(arena);
  lock_release(&point->lock);
  return outcome;
}

weir_result refusal(const weir_pool *pool, weir_result why, size_t size) {
  const weir_arena *arena = pool->arena;
  const char *when =
      arena->parked ? "while the collector is parked" : "even after a full collection";
  if (why != WEIR_LIMIT)
    return weir_fail(why, "pool \"%s\": the system has no memory for %zu bytes, %s", pool->name,
                     size, when);
  size_t limit = arena->space.limit ? arena->space.limit : arena->space.capacity * SEGMENT_SIZE;
  return weir_fail(why, "pool \"%s\": %zu bytes do not fit the memory limit of %zu, %s", pool->name,
                   size, limit, when);
}

/* The host lock stays held from a collection to the attempt after it, so that other threads cannot
 * take much of what it freed. */
static ARCH_NEVER_INLINE weir_result reserve_from_arena(Point *point, size_t size) {
  const weir_pool *pool = point->cursor.pool;
  weir_arena *arena = pool->arena;
  weir_result result = arena_check(arena, "weir_reserve");
  if (result != WEIR_OK) return result;
  /* Under torture, threads that collected at each retry would keep failing each other's commits. */
  bool check = !(point->retrying && point->pace);
  point->retrying = false;
  Attempt outcome = attempt(point, size, check, &result);
  if (outcome == ATTEMPT_RESERVED) return WEIR_OK;
  lock_acquire(&arena->host_lock);
  if (outcome == ATTEMPT_POLL) collector_poll(arena, size);
  outcome = attempt(point, size, false, &result);
  for (int squeeze = 0; squeeze <= 1 && outcome == ATTEMPT_REFUSED && !arena->parked; squeeze++) {
    collector_full(arena, "memory limit", squeeze);
    outcome = attempt(point, size, false, &result);
  }
  result = outcome == ATTEMPT_RESERVED ? WEIR_OK : refusal(pool, result, size);
  lock_release(&arena->host_lock);
  return result;
}

weir_result weir_reserve_slow(weir_point *inline_state, size_t size) {
  Point *point = point_of(inline_state);
  const weir_pool *pool = point->cursor.pool;
  if (size <= pool->format.header_size || size & inline_state->misalignment)
    return weir_fail(WEIR_BAD_ARGUMENT,
                     "weir_reserve: size %zu must be a multiple of the alignment, %zu, and exceed "
                     "the header_size, %zu",
                     size, pool->format.alignment, pool->format.header_size);
  if (size > pool->arena->space.capacity * SEGMENT_SIZE)
    return weir_fail(size > PTRDIFF_MAX         ? WEIR_BAD_ARGUMENT
                     : pool->arena->space.limit ? WEIR_LIMIT
                                                : WEIR_NO_MEMORY,
                     "weir_reserve: size %zu is more than the arena can ever hold", size);
  arch_check_stack();
  lock_acquire(&point->lock);
  bool open = WEIR_LOAD_RELAXED(&inline_state->limit) != 0;
  if (open) retire(point);
  bool carved =
      open && size <= pool->large_size && !point->pace && cursor_carve(&point->cursor, size);
  if (carved) open_buffer(point, size);
  lock_release(&point->lock);
  return carved ? WEIR_OK : reserve_from_arena(point, size);
}

/* Committing */

static void commit_huge(weir_arena *arena, Point *point) {
  Segment *lead = point->huge;
  for (Segment *segment = lead; segment < lead + block_length(lead); segment++) {
    segment->uncommitted = false;
    segment->protectable = pool_is_protectable(lead->pool);
    segment->times = mutator_times(&arena->clock);
  }
  Cells cells = cells_of(&arena->space, lead);
  size_t size = lead->huge_size < SEGMENT_SIZE ? lead->huge_size : SEGMENT_SIZE;
  cells_set(cells.pairs, 0, size >> cells.shift, PLANE_MARK_SHARED);
  set_add(&arena->space, SET_YOUNG, lead);
  arena->old.grey_nursery |= point->huge_scanned; /* it was filled over several pauses */
  count_claim(lead->pool, block_length(lead) * SEGMENT_SIZE);
  point->allocated += lead->huge_size;
  count_allocation(arena, point);
  point->huge = NULL;
}

void weir_commit_check(weir_point *inline_state, const void *memory) {
  const weir_pool *pool = point_of(inline_state)->cursor.pool;
  if ((uintptr_t)memory != inline_state->next)
    fatal(pool->arena,
          "weir_commit: %p is not what this point of pool \"%s\" has reserved. Was another object "
          "allocated meanwhile, or a header added?",
          memory, pool->name);
}

bool weir_commit_slow(weir_point *inline_state) {
  Point *point = point_of(inline_state);
  weir_arena *arena = point->cursor.pool->arena;
  point->retrying = !point->huge; /* only this thread changes those */
  if (!point->huge) return false;
  arch_check_stack();
  lock_acquire(&point->lock);
  heap_lock(arena);
  bool sound = !point->huge_trapped || point->huge_scanned || !point->cursor.pool->format.scan;
  point->huge_failed = sound ? 0 : point->huge->huge_size;
  if (sound)
    commit_huge(arena, point);
  else
    end_reservation(arena, point);
  heap_unlock(arena);
  lock_release(&point->lock);
  return sound;
}

/* Creation */

weir_result weir_point_create(weir_pool *pool, weir_point **result) {
  if (!pool || !result)
    return weir_fail(WEIR_BAD_ARGUMENT, "weir_point_create: %s is NULL",
                     pool ? "the result" : "the pool");
  if (!pool->class.collected)
    return weir_fail(WEIR_UNSUPPORTED,
                     "weir_point_create: pool \"%s\" is manual; use weir_allocate", pool->name);
  Point *point = malloc(sizeof *point);
  if (point) *point = (Point){.inline_state = {.misalignment = pool->format.alignment - 1}};
  if (!point || !cursor_init(&point->cursor, pool, FOR_MUTATOR)) {
    free(point);
    return weir_fail(WEIR_NO_MEMORY, "weir_point_create: out of memory");
  }
  weir_result entered = arena_enter(pool->arena, "weir_point_create");
  if (entered != WEIR_OK) {
    free(point->cursor.state);
    free(point);
    return entered;
  }
  list_append(&pool->arena->points, &point->link);
  pool->points++;
  arena_leave(pool->arena);
  *result = &point->inline_state;
  return WEIR_OK;
}

weir_result weir_point_destroy(weir_point *inline_state) {
  if (!inline_state) return weir_fail(WEIR_BAD_ARGUMENT, "weir_point_destroy: the point is NULL");
  Point *point = point_of(inline_state);
  weir_pool *pool = point->cursor.pool;
  weir_result result = arena_enter(pool->arena, "weir_point_destroy");
  if (result != WEIR_OK) return result;
  if (inline_state->limit) retire(point);
  end_reservation(pool->arena, point);
  give_back(pool->arena, point);
  link_remove(&point->link);
  pool->points--;
  arena_leave(pool->arena);
  free(point->cursor.state);
  free(point);
  return WEIR_OK;
}
