/* Manual allocation, and the spans that manual classes divide. */
#include "host/point.h"
#include "trace/pause.h"
#include "trace/schedule.h"
#include "trace/trim.h"

void weir_arena_lock(weir_arena *arena) {
  if (running_collector)
    fatal(arena, "weir_arena_lock: called from a callback inside the collector");
  lock_acquire(&arena->host_lock);
}

void weir_arena_unlock(weir_arena *arena) { lock_release(&arena->host_lock); }

bool weir_arena_busy(const weir_arena *arena) {
  return atomic_load_explicit(&arena->host_lock.state, memory_order_relaxed) != LOCK_FREE;
}

weir_result weir_span_take(weir_pool *pool, size_t size, void *data, void **base) {
  weir_arena *arena = pool->arena;
  if (size == 0 || pool->class.collected)
    return weir_fail(WEIR_BAD_ARGUMENT, "weir_span_take: %s",
                     size ? "the pool is not manual" : "the size is 0");
  heap_lock(arena);
  Segment *lead = segments_take(pool, size, USE_PLAIN);
  weir_result why = arena->space.refusal;
  if (lead) {
    lead->data = data;
    for (Segment *segment = lead; segment < lead + block_length(lead); segment++)
      if (protection_of(segment) != PROTECT_NOTHING) set_add(&arena->space, SET_STALE, segment);
    pause_sync(arena);
    *base = base_of(&arena->space, lead);
  }
  heap_unlock(arena);
  return lead ? WEIR_OK : refusal(pool, why, size);
}

void weir_span_return(weir_pool *pool, void *base) {
  weir_arena *arena = pool->arena;
  heap_lock(arena);
  Segment *lead = segment_find(&arena->space, base);
  if (!lead || lead->pool != pool || base != base_of(&arena->space, lead->lead))
    fatal(arena, "class \"%s\": weir_span_return was given %p, which is not its span",
          pool->class.name, base);
  segments_free(arena, lead);
  trim_age(arena, arch_nanoseconds());
  if (arena->old.phase == PHASE_IDLE) trim_some(arena, SIZE_MAX);
  heap_unlock(arena);
}

void *weir_span_data(const weir_pool *pool, const void *address) {
  const Segment *segment = segment_find(&pool->arena->space, address);
  return segment && segment->pool == pool ? segment->lead->data : NULL;
}

static weir_result check_manual(const weir_pool *pool, const char *call) {
  if (!pool) return weir_fail(WEIR_BAD_ARGUMENT, "%s: the pool is NULL", call);
  if (pool->class.collected)
    return weir_fail(WEIR_UNSUPPORTED, "%s: pool \"%s\" is collected; use an allocation point",
                     call, pool->name);
  return arena_check(pool->arena, call);
}

weir_result weir_allocate(weir_pool *pool, size_t size, void **block) {
  weir_result result = check_manual(pool, "weir_allocate");
  if (result != WEIR_OK) return result;
  if (!block) return weir_fail(WEIR_BAD_ARGUMENT, "weir_allocate: the result is NULL");
  weir_arena *arena = pool->arena;
  lock_acquire(&arena->host_lock);
  result = pool->class.allocate(pool, size, block);
  if ((result == WEIR_LIMIT || result == WEIR_NO_MEMORY) && !arena->parked) {
    collector_full(arena, "memory limit", true);
    result = pool->class.allocate(pool, size, block);
  }
  if (result == WEIR_OK) pool->used += size;
  lock_release(&arena->host_lock);
  return result;
}

weir_result weir_free(weir_pool *pool, void *block, size_t size) {
  weir_result result = check_manual(pool, "weir_free");
  if (result != WEIR_OK) return result;
  lock_acquire(&pool->arena->host_lock);
  result = pool->class.free(pool, block, size);
  if (result == WEIR_OK) pool->used -= size < pool->used ? size : pool->used;
  lock_release(&pool->arena->host_lock);
  return result;
}
