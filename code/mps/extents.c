#include "extents.h"

/* Extensions are divided in multiples of this. */
enum { EXTENSION_GRAIN = 4096 };

static weir_result take_span(weir_pool *pool, size_t size, void **block) {
  return weir_span_take(pool, size, weir_pool_data(pool), block);
}

static weir_result return_span(weir_pool *pool, void *block, size_t size) {
  (void)size;
  weir_span_return(pool, block);
  return WEIR_OK;
}

mps_res_t layer_extents_create(mps_pool_t pool) {
  static const weir_class spans = {
      .version = WEIR_CLASS_VERSION, .name = "extents", .allocate = take_span, .free = return_span};
  weir_pool_options options = {.name = pool->methods->name, .data = pool};
  return RESULT(pool->arena, weir_pool_create(pool->arena->core, &spans, &options, &pool->spans));
}

void layer_extents_destroy(mps_pool_t pool) {
  for (Range extent; layer_ranges_next(&pool->extents, 0, &extent);)
    layer_extent_give_back(pool, extent);
  if (pool->spans) MUST(weir_pool_destroy(pool->spans));
}

mps_res_t mps_arena_extend(mps_arena_t arena, mps_addr_t base, size_t size) {
  CHECK(arena, KIND_ARENA);
  CHECK_GIVEN(base);
  REQUIRE(size && size <= UINTPTR_MAX - (uintptr_t)base, "mps_arena_extend: the size is wrong");
  if (!arena->client) return MPS_RES_UNIMPL;
  Range chunk = {align_up((uintptr_t)base, EXTENSION_GRAIN),
                 ((uintptr_t)base + size) & ~(uintptr_t)(EXTENSION_GRAIN - 1)};
  if (chunk.base >= chunk.limit) return MPS_RES_MEMORY;

  layer_lock(arena);
  bool overlaps = layer_ranges_overlap(&arena->extensions, chunk) ||
                  (chunk.base < arena->reservation.limit && arena->reservation.base < chunk.limit);
  bool added = !overlaps && layer_ranges_insert(&arena->extensions, chunk);
  if (added && !layer_ranges_insert(&arena->unused_extensions, chunk))
    added = !layer_ranges_remove(&arena->extensions, chunk);
  layer_unlock(arena);
  if (added) POKE(arena->extended, true);
  REQUIRE(!overlaps, "mps_arena_extend: the arena already has some of this memory");
  return added ? MPS_RES_OK : MPS_RES_MEMORY;
}

static void release(mps_pool_t pool, Range extent) {
  mps_arena_t arena = pool->arena;
  if (weir_pool_of(arena->core, (void *)extent.base)) {
    MUST(weir_free(pool->spans, (void *)extent.base, range_size(extent)));
    return;
  }
  layer_lock(arena);
  (void)layer_ranges_merge(&arena->unused_extensions, &extent); /* lost, if malloc fails */
  layer_unlock(arena);
  (void)layer_apply_limit(arena, PEEK(arena->commit_limit));
}

static mps_res_t take_from_extension(mps_pool_t pool, size_t size, Range *extent) {
  mps_arena_t arena = pool->arena;
  if (!PEEK(arena->extended) || size > SIZE_MAX / 2) return MPS_RES_RESOURCE;
  size_t slack = pool->alignment > EXTENSION_GRAIN ? pool->alignment : 0;
  size = align_up(size, slack ? slack : EXTENSION_GRAIN);
  layer_lock(arena);
  bool found = layer_ranges_fit(&arena->unused_extensions, size + slack, FIT_LOWEST, extent);
  if (found) {
    extent->base = align_up(extent->base, pool->alignment);
    extent->limit = extent->base + size;
    found = layer_ranges_remove(&arena->unused_extensions, *extent);
  }
  layer_unlock(arena);
  if (!found) return MPS_RES_RESOURCE;
  if (layer_apply_limit(arena, PEEK(arena->commit_limit)) == WEIR_OK) return MPS_RES_OK;
  release(pool, *extent);
  return MPS_RES_COMMIT_LIMIT;
}

static mps_res_t take_from_core(mps_pool_t pool, size_t size, Range *extent) {
  mps_arena_t arena = pool->arena;
  size = align_up(size, WEIR_SEGMENT_SIZE);
  if (size > range_size(arena->reservation)) return layer_too_large(arena);
  void *base;
  weir_result result = weir_allocate(pool->spans, size, &base);
  if (result != WEIR_OK) return RESULT(arena, result);
  *extent = (Range){(uintptr_t)base, (uintptr_t)base + size};
  return MPS_RES_OK;
}

/* Extensions come first, since they leave the arena's own block to the automatic pools. */
static mps_res_t take(mps_pool_t pool, size_t size, Range *extent) {
  mps_res_t first = take_from_extension(pool, size, extent);
  if (first == MPS_RES_OK) return first;
  mps_res_t second = take_from_core(pool, size, extent);
  return second == MPS_RES_RESOURCE ? first : second;
}

mps_res_t layer_extent_take(mps_pool_t pool, size_t needed, size_t wanted, Range *extent) {
  mps_res_t res = wanted > needed ? take(pool, wanted, extent) : MPS_RES_FAIL;
  if (res != MPS_RES_OK) res = take(pool, needed, extent);
  if (res != MPS_RES_OK) return res;
  layer_lock(pool->arena);
  bool recorded = layer_ranges_insert(&pool->extents, *extent);
  layer_unlock(pool->arena);
  if (!recorded) release(pool, *extent);
  return recorded ? MPS_RES_OK : MPS_RES_MEMORY;
}

void layer_extent_give_back(mps_pool_t pool, Range extent) {
  layer_lock(pool->arena);
  layer_ranges_remove(&pool->extents, extent);
  layer_unlock(pool->arena);
  release(pool, extent);
}
