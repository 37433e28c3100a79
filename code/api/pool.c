/* Creating, clearing and destroying pools. */
#include <stdio.h>
#include <stdlib.h>

#include "api/api.h"
#include "collect/pause.h"
#include "collect/residue.h"
#include "collect/schedule.h"
#include "collect/team.h"
#include "mutator/point.h"
#include "mutator/stack.h"
#include "mutator/writer.h"
#include "trace/fixer.h"

/* What the collector may do depends on the least capable format. */
static void survey_formats(weir_arena *arena) {
  arena->heap.concurrent = arena->heap.parallel = true;
  arena->heap.partly_concurrent = false;
  arena->heap.immobile = arena->heap.touches_others = arena->heap.own_colours = false;
  FOR_EACH_LINK(link, &arena->heap.pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (!pool->class.claim) continue;
    arena->heap.own_colours |= pool->class.own_colours;
    arena->heap.concurrent &= pool->format.concurrent;
    arena->heap.partly_concurrent |= pool->format.concurrent;
    arena->heap.parallel &= pool->format.parallel;
    arena->heap.immobile |= pool->format.ambiguous;
    arena->heap.touches_others |= pool->format.touches_others;
  }
}

static void free_pool(weir_pool *pool) {
  destinations_destroy(pool);
  free(pool->state);
  free(pool->shelves);
  free(pool);
}

/* Needs the heap lock, with no collection running if the pool is collected. */
static void free_segments(weir_pool *pool, bool spans) {
  weir_arena *arena = arena_of(pool->heap);
  const Space *space = &arena->heap.space;
  for (size_t i = 0; i < space_frontier(space) && pool->segments > 0; i++) {
    Segment *lead = &space->segments[i];
    if (lead->pool != pool) continue;
    if (lead->span && !spans) continue;
    if (!lead->span) cells_clear(cells_of(space, lead));
    segments_free(&arena->heap, lead);
  }
  arena->heap.trimming = true;
}

static weir_result prepare(weir_pool *pool, const weir_pool_options *options, size_t format_size) {
  (void)snprintf(pool->name, sizeof pool->name, "%s",
                 options->name ? options->name : pool->class.name);
  pool->shelves = calloc(pool->class.shelves, sizeof *pool->shelves);
  for (size_t shelf = 0; pool->shelves && shelf < pool->class.shelves; shelf++)
    list_init(&pool->shelves[shelf]);
  pool->data = options->data;
  pool->base_only = options->base_only;
  weir_result result = format_adopt(pool, options->format, format_size);
  if (result != WEIR_OK) return result;
  if (pool->class.collected &&
      (options->alignment || options->block_size || options->words || options->debug))
    return weir_fail(WEIR_BAD_ARGUMENT,
                     "pool \"%s\": alignment, block_size, words and debug are for manual pools",
                     pool->name);
  pool->state = calloc(1, pool->class.pool_state_size ? pool->class.pool_state_size : 1);
  Shield *shield = &arena_of(pool->heap)->shield;
  if (pool->format.unwatched && (uses_protection(shield) || is_software(shield)))
    return weir_fail(WEIR_UNSUPPORTED,
                     "pool \"%s\": an unwatched format needs WEIR_BARRIER_TRACKER_ONLY or _NONE",
                     pool->name);
  pool->protectable =
      pool->format.scan && !pool->format.unwatched && shield->barrier != WEIR_BARRIER_NONE;
  weir_arena *arena = arena_of(pool->heap);
  if (!pool->state || !pool->shelves ||
      !destinations_create(&arena->trace, pool, arena->team.wanted))
    return weir_fail(WEIR_NO_MEMORY, "weir_pool_create: out of memory");
  return WEIR_OK;
}

static weir_result enlist(weir_pool *pool, const weir_pool_options *options) {
  weir_arena *arena = arena_of(pool->heap);
  lock_acquire(&arena->mutator.host_lock);
  weir_result result = pool->class.create ? pool->class.create(pool, options) : WEIR_OK;
  /* A trace that is moving objects could not take an ambiguous reference. */
  if (result == WEIR_OK && pool->format.ambiguous && !arena->heap.immobile) collector_finish(arena);
  heap_lock(&arena->heap);
  team_park(arena);
  if (result == WEIR_OK)
    list_append(&arena->heap.pools, &pool->link);
  else
    free_segments(pool, true);
  survey_formats(arena);
  team_resume(arena);
  arena_leave(arena);
  return result;
}

weir_result weir_pool_create_sized(weir_arena *arena, const weir_class *pool_class,
                                   const weir_pool_options *given, size_t options_size,
                                   size_t format_size, weir_pool **created) {
  weir_pool_options options;
  weir_result result = arena_check(arena, "weir_pool_create");
  if (!created) return weir_fail(WEIR_BAD_ARGUMENT, "weir_pool_create: the result is NULL");
  weir_class class;
  if (result == WEIR_OK) result = class_adopt(&class, pool_class);
  if (result == WEIR_OK && class.own_colours && rule_is(&arena->shield, WEIR_RULE_QUAD))
    result =
        weir_fail(WEIR_UNSUPPORTED,
                  "class \"%s\" has its own colours, which WEIR_RULE_QUAD cannot keep", class.name);
  if (result == WEIR_OK)
    result = read_options("weir_pool_options", given, options_size, &options, sizeof options);
  if (result != WEIR_OK) return result;
  weir_pool *pool = calloc(1, sizeof *pool);
  if (!pool) return weir_fail(WEIR_NO_MEMORY, "weir_pool_create: out of memory");
  pool->heap = &arena->heap;
  pool->class = class;
  result = prepare(pool, &options, format_size);
  if (options.format) options.format = &pool->format;
  if (result == WEIR_OK) result = enlist(pool, &options);
  if (result == WEIR_OK)
    *created = pool;
  else
    free_pool(pool);
  return result;
}

weir_result weir_pool_destroy(weir_pool *pool) {
  if (!pool) return weir_fail(WEIR_BAD_ARGUMENT, "weir_pool_destroy: the pool is NULL");
  weir_arena *arena = arena_of(pool->heap);
  weir_result result = arena_check(arena, "weir_pool_destroy");
  if (result != WEIR_OK) return result;
  lock_acquire(&arena->mutator.host_lock);
  if (pool->points > 0) {
    result =
        weir_fail(WEIR_IN_USE, "weir_pool_destroy: pool \"%s\" still has %zu allocation points",
                  pool->name, pool->points);
    lock_release(&arena->mutator.host_lock);
    return result;
  }
  if (pool->class.claim) collector_finish(arena);
  if (pool->class.destroy) pool->class.destroy(pool);
  heap_lock(&arena->heap);
  team_park(arena);
  writers_drain(&arena->mutator);
  records_forget_pool(&arena->mutator, pool);
  stacks_forget_pool(&arena->mutator, pool);
  link_remove(&pool->link);
  survey_formats(arena);
  weir_pool *gone = residue_adopt(&arena->heap, pool) ? residue_take(&arena->heap, false) : pool;
  if (gone) free_segments(gone, true);
  /* With no pool left to refer to them, none will be collected either. */
  if (list_is_empty(&arena->heap.pools) && arena->heap.old.phase == PHASE_IDLE)
    FOR_EACH_LINK(link, &arena->heap.residues)
      free_segments(CONTAINER_OF(link, weir_pool, link), true);
  team_resume(arena);
  pause_sync(arena);
  arena_leave(arena);
  if (gone) free_pool(gone);
  return WEIR_OK;
}

void residues_free(weir_arena *arena) {
  for (weir_pool *pool; (pool = residue_take(&arena->heap, true));) free_pool(pool);
}

weir_result weir_pool_clear(weir_pool *pool) {
  if (!pool) return weir_fail(WEIR_BAD_ARGUMENT, "weir_pool_clear: the pool is NULL");
  if (pool->class.collected || !pool->class.claim)
    return weir_fail(WEIR_UNSUPPORTED,
                     "weir_pool_clear: pool \"%s\" is not a manual pool with allocation points",
                     pool->name);
  weir_arena *arena = arena_of(pool->heap);
  weir_result result = arena_check(arena, "weir_pool_clear");
  if (result != WEIR_OK) return result;
  lock_acquire(&arena->mutator.host_lock);
  /* A snapshot must see each reference that is deleted, and a flipped trace may be moving the keys
   * of the records. */
  if (takes_snapshot(&arena->shield) || arena->mutator.records.flipped) collector_finish(arena);
  points_lock(&arena->mutator);
  heap_lock(&arena->heap);
  team_park(arena);
  writers_drain(&arena->mutator);
  points_reset(&arena->mutator, pool);
  records_forget_pool(&arena->mutator, pool);
  arena->heap.young_allocated -= pool->young;
  arena->heap.young_claimed -=
      pool->young < arena->heap.young_claimed ? pool->young : arena->heap.young_claimed;
  pool->young = 0;
  pacer_live_fell(&arena->heap.pacer, pool->used);
  free_segments(pool, false);
  team_resume(arena);
  points_unlock(&arena->mutator);
  arena_leave(arena);
  return WEIR_OK;
}

weir_result weir_pool_size(weir_pool *pool, size_t *total, size_t *used) {
  if (!pool) return weir_fail(WEIR_BAD_ARGUMENT, "weir_pool_size: the pool is NULL");
  weir_arena *arena = arena_of(pool->heap);
  weir_result result = arena_check(arena, "weir_pool_size");
  if (result != WEIR_OK) return result;
  lock_acquire(&arena->mutator.host_lock);
  points_lock(&arena->mutator);
  heap_lock(&arena->heap);
  if (total) *total = pool->segments * SEGMENT_SIZE;
  if (used)
    *used = pool->used + pool->allocated + pool->young + points_uncounted(&arena->mutator, pool);
  heap_unlock(&arena->heap);
  points_unlock(&arena->mutator);
  lock_release(&arena->mutator.host_lock);
  return WEIR_OK;
}
