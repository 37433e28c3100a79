/* From an address to its pool and object, and whether addresses have changed. */
#include "host/point.h"
#include "shield/shield.h"
#include "trace/pause.h"

weir_pool *weir_pool_of(weir_arena *arena, const void *address) {
  const Segment *segment = arena ? segment_find(&arena->space, address) : NULL;
  return segment ? segment->pool : NULL;
}

/* The mutator cannot have an address in a hidden segment, or in an object that the flip left white.
 */
static void *collected_object_of(weir_arena *arena, const Segment *segment, const void *address) {
  const Space *space = &arena->space;
  weir_range memory;
  if (is_hidden(&segment->lead->times, &arena->clock) ||
      !object_containing(space, address, &memory))
    return NULL;
  char *object = memory.base + segment->pool->format.header_size;
  Cells cells = cells_of(space, segment->lead);
  if (is_flipped(arena) && *filter_of(space, segment) & FILTER_WHITE &&
      cell_is(cells.pairs, cell_at(&cells, object), CELLS_WHITE) && !nail_test(space, object))
    return NULL;
  return object;
}

static void *object_of(weir_arena *arena, const void *address) {
  Segment *segment = segment_find(&arena->space, address);
  if (!segment) return NULL;
  weir_pool *pool = segment->pool;
  if (!pool->class.collected) return pool->class.find ? pool->class.find(pool, address) : NULL;
  if (!arena->stopped && !is_hidden(&segment->lead->times, &arena->clock) &&
      protection_of(segment) == PROTECT_READS_AND_WRITES)
    shield_read_hit(arena, segment);
  return collected_object_of(arena, segment, address);
}

void *weir_object_of(weir_arena *arena, const void *address) {
  if (!weir_pool_of(arena, address)) return NULL;
  if (running_collector)
    return running_collector == arena && arena->own_context ? object_of(arena, address) : NULL;
  lock_acquire(&arena->host_lock);
  points_lock(arena);
  heap_lock(arena);
  points_publish(arena);
  void *object = object_of(arena, address);
  heap_unlock(arena);
  points_unlock(arena);
  lock_release(&arena->host_lock);
  return object;
}

/* Both times change only in pauses, which order them with every attached thread. */
weir_time weir_now(const weir_arena *arena) {
  return atomic_load_explicit(&arena->published_now, memory_order_relaxed);
}

bool weir_moved_since(const weir_arena *arena, weir_time time, const void *object) {
  if (atomic_load_explicit(&arena->moved_at, memory_order_relaxed) < time) return false;
  if (!object) return true;
  const Segment *segment = segment_find(&arena->space, object);
  return segment && atomic_load_explicit(&segment->moved_at, memory_order_relaxed) >= time;
}
