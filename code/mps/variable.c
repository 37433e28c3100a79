/* MVFF and MVT: a set of free ranges over the pool's extents. Any aligned part of a block may be
 * freed, and so may neighbouring blocks at once, which Weir's own manual class does not allow. */
#include "arguments.h"
#include "extents.h"
#include "mpscmvff.h"
#include "mpscmvt.h"
#include "patterns.h"

/* The interface's defaults. */
enum { EXTEND_BY = 65536, MEAN_SIZE = 32, MAX_SIZE = 8192, RESERVE_DEPTH = 1024 };
#define SPARE 0.75
#define FRAGMENTATION_LIMIT 0.3

typedef struct Variable {
  struct mps_pool_s pool;
  size_t extend_by;
  Fit fit;        /* which free range mps_alloc uses */
  bool slot_high; /* and which end of it */

  /* Empty extents go back while the free bytes exceed both of these. */
  double spare;
  size_t reserve;

  /* While the free share is below the limit, a buffer is at least this large. */
  size_t least_buffer;
  double fragmentation_limit;

  Patterns patterns;
  size_t fence; /* bytes before each block, and the least after it */

  /* The lock guards these. */
  Ranges free;
  Ranges fenced; /* the blocks that have fenceposts, to the byte */
} Variable;

static void pick_alignment(mps_pool_t pool, mps_arg_s *args) {
  PICK(args, MPS_KEY_ALIGN, pool->alignment);
  REQUIRE(is_alignment(pool->alignment) && pool->alignment >= sizeof(void *) &&
              (pool->alignment <= pool->arena->grain || pool->alignment <= WEIR_SEGMENT_SIZE),
          "the pool's alignment, %zu, is not a power of two from a word to the grain size",
          pool->alignment);
}

static mps_res_t create_extents(mps_pool_t pool) {
  return pool->alignment > WEIR_SEGMENT_SIZE ? MPS_RES_LIMIT : layer_extents_create(pool);
}

static mps_res_t create_first_fit(mps_pool_t pool, mps_arg_s *args) {
  Variable *variable = (Variable *)pool;
  size_t mean_size = MEAN_SIZE;
  mps_bool_t arena_high, slot_high = false, first_fit = true;
  variable->extend_by = EXTEND_BY;
  variable->spare = SPARE;
  pick_alignment(pool, args);
  PICK(args, MPS_KEY_EXTEND_BY, variable->extend_by);
  PICK(args, MPS_KEY_MEAN_SIZE, mean_size);
  PICK(args, MPS_KEY_SPARE, variable->spare);
  PICK(args, MPS_KEY_MVFF_ARENA_HIGH, arena_high); /* the core places spans */
  PICK(args, MPS_KEY_MVFF_SLOT_HIGH, slot_high);
  PICK(args, MPS_KEY_MVFF_FIRST_FIT, first_fit);
  REQUIRE(variable->extend_by && mean_size, "MPS_KEY_EXTEND_BY or MPS_KEY_MEAN_SIZE is zero");
  REQUIRE(is_share(variable->spare), "MPS_KEY_SPARE is not between 0 and 1");
  variable->fit = first_fit ? FIT_LOWEST : FIT_HIGHEST;
  variable->slot_high = slot_high;
  if (pool->methods->debug) {
    mps_res_t res = layer_patterns_create(&variable->patterns, args);
    if (res != MPS_RES_OK) return res;
    if (variable->patterns.fence.size) variable->fence = pool->alignment;
  }
  return create_extents(pool);
}

static mps_res_t create_temporal(mps_pool_t pool, mps_arg_s *args) {
  Variable *variable = (Variable *)pool;
  size_t min_size = MPS_PF_ALIGN, mean_size = MEAN_SIZE, max_size = MAX_SIZE;
  mps_word_t depth = RESERVE_DEPTH;
  double limit = FRAGMENTATION_LIMIT;
  pick_alignment(pool, args);
  PICK(args, MPS_KEY_MIN_SIZE, min_size);
  PICK(args, MPS_KEY_MEAN_SIZE, mean_size);
  PICK(args, MPS_KEY_MAX_SIZE, max_size);
  PICK(args, MPS_KEY_MVT_RESERVE_DEPTH, depth);
  PICK(args, MPS_KEY_MVT_FRAG_LIMIT, limit);
  REQUIRE(min_size && min_size <= mean_size && mean_size <= max_size,
          "the pool's minimum, mean and maximum sizes are not positive and in order");
  REQUIRE(is_share(limit), "MPS_KEY_MVT_FRAG_LIMIT is not between 0 and 1");
  variable->extend_by = variable->least_buffer = max_size;
  variable->fragmentation_limit = limit;
  variable->reserve = depth > SIZE_MAX / mean_size ? SIZE_MAX : depth * mean_size;
  return create_extents(pool);
}

static void destroy(mps_pool_t pool) {
  Variable *variable = (Variable *)pool;
  layer_extents_destroy(pool);
  layer_ranges_clear(&variable->free);
  layer_ranges_clear(&variable->fenced);
  layer_patterns_destroy(&variable->patterns);
}

static Sizes sizes(mps_pool_t pool) {
  layer_lock(pool->arena);
  Sizes result = {pool->extents.size, ((Variable *)pool)->free.size};
  layer_unlock(pool->arena);
  return result;
}

static void check_splat(const Variable *variable, Range range) {
  REQUIRE(layer_splat_is_intact(&variable->patterns, range), SPLAT_DAMAGED, (void *)range.base);
}

static bool free_share_exceeds(const Variable *variable, double share) {
  return (double)variable->free.size > share * (double)variable->pool.extents.size;
}

static bool choose_block(const Variable *variable, size_t size, Range *range) {
  if (!layer_ranges_fit(&variable->free, size, variable->fit, range)) return false;
  if (variable->slot_high)
    range->base = range->limit - size;
  else
    range->limit = range->base + size;
  return true;
}

static bool choose_buffer(const Variable *variable, size_t size, Range *range) {
  if (size < variable->least_buffer && !free_share_exceeds(variable, variable->fragmentation_limit))
    size = variable->least_buffer;
  return layer_ranges_fit(&variable->free, size, FIT_LARGEST, range);
}

typedef bool Choose(const Variable *variable, size_t size, Range *range);

/* A new extent joins the free set and is chosen from under one hold of the lock, so that no other
 * thread can take it first. */
static mps_res_t take(Variable *variable, size_t size, Choose *choose, Range *range) {
  mps_arena_t arena = variable->pool.arena;
  layer_lock(arena);
  if (!choose(variable, size, range)) {
    layer_unlock(arena);
    Range extent;
    mps_res_t res = layer_extent_take(&variable->pool, size, variable->extend_by, &extent);
    if (res == MPS_RES_OK) layer_splat(&variable->patterns, extent);
    layer_lock(arena);
    if (res == MPS_RES_OK && !layer_ranges_merge(&variable->free, &extent)) res = MPS_RES_MEMORY;
    /* Where memory is short, any range that fits will do. */
    if (!choose(variable, size, range) && !choose_block(variable, size, range)) {
      layer_unlock(arena);
      return res == MPS_RES_OK ? MPS_RES_MEMORY : res;
    }
  }
  layer_ranges_remove(&variable->free, *range);
  layer_unlock(arena);
  return MPS_RES_OK;
}

static bool extent_within(const Variable *variable, Range range, Range *extent) {
  const Ranges *extents = &variable->pool.extents;
  return layer_ranges_next(extents, range.base, extent) &&
         (extent->base >= range.base || layer_ranges_next(extents, extent->limit, extent)) &&
         extent->limit <= range.limit;
}

/* Takes an empty extent out of the free set, if there is too much that is free. */
static bool take_surplus(Variable *variable, Range latest, Range *extent) {
  if (!free_share_exceeds(variable, variable->spare)) return false;
  Range range;
  bool found = (layer_ranges_next(&variable->free, latest.base, &range) &&
                extent_within(variable, range, extent)) ||
               (layer_ranges_fit(&variable->free, 1, FIT_LARGEST, &range) &&
                extent_within(variable, range, extent));
  return found && variable->free.size - range_size(*extent) >= variable->reserve &&
         layer_ranges_remove(&variable->free, *extent);
}

static void give(Variable *variable, Range range) {
  mps_pool_t pool = &variable->pool;
  layer_lock(pool->arena);
  const char *fault = !layer_ranges_cover(&pool->extents, range)     ? "is not in the pool"
                      : layer_ranges_overlap(&variable->free, range) ? "is already free"
                                                                     : NULL;
  if (fault) {
    layer_unlock(pool->arena);
    MISUSE("mps_free: the block at %p %s", (void *)range.base, fault);
  }
  layer_splat(&variable->patterns, range);
  (void)layer_ranges_merge(&variable->free, &range); /* lost to fragmentation, if malloc fails */
  for (Range extent; take_surplus(variable, range, &extent);) {
    layer_unlock(pool->arena);
    check_splat(variable, extent);
    layer_extent_give_back(pool, extent);
    layer_lock(pool->arena);
  }
  layer_unlock(pool->arena);
}

static Range whole_of(const Variable *variable, Range block) {
  return (Range){block.base - variable->fence,
                 align_up(block.limit, variable->pool.alignment) + variable->fence};
}

static mps_res_t allocate(mps_pool_t pool, size_t size, void **block_o) {
  Variable *variable = (Variable *)pool;
  if (size > SIZE_MAX / 2) return layer_too_large(pool->arena);
  Range whole;
  size_t whole_size = align_up(size, pool->alignment) + 2 * variable->fence;
  mps_res_t res = take(variable, whole_size, choose_block, &whole);
  if (res != MPS_RES_OK) return res;
  check_splat(variable, whole);
  Range block = {whole.base + variable->fence, whole.base + variable->fence + size};
  if (variable->fence) {
    layer_fence(&variable->patterns, whole, block);
    layer_lock(pool->arena);
    bool recorded = layer_ranges_insert(&variable->fenced, block);
    layer_unlock(pool->arena);
    if (!recorded) {
      give(variable, whole);
      return MPS_RES_MEMORY;
    }
  }
  *block_o = (void *)block.base;
  return MPS_RES_OK;
}

static void free_block(mps_pool_t pool, void *address, size_t size) {
  Variable *variable = (Variable *)pool;
  Range whole = whole_of(variable, (Range){(uintptr_t)address, (uintptr_t)address + size}), block;
  if (variable->fence) {
    layer_lock(pool->arena);
    bool found = layer_ranges_next(&variable->fenced, (uintptr_t)address, &block) &&
                 block.base == (uintptr_t)address && whole_of(variable, block).limit == whole.limit;
    if (found) layer_ranges_remove(&variable->fenced, block);
    layer_unlock(pool->arena);
    REQUIRE(found, "mps_free: the pool has no block of %zu bytes at %p", size, address);
    REQUIRE(layer_fence_is_intact(&variable->patterns, whole, block), FENCE_DAMAGED, address);
  }
  give(variable, whole);
}

static void empty(Point *point) {
  weir_point *face = point->face;
  Range rest = {face->next, face->limit};
  face->next = face->limit = 0;
  if (range_size(rest) && !((Variable *)point->pool)->fence) give((Variable *)point->pool, rest);
}

/* With fenceposts, a buffer holds one block. */
static mps_res_t fill(Point *point, size_t size) {
  Variable *variable = (Variable *)point->pool;
  empty(point);
  Range buffer = {0, 0};
  void *block = NULL;
  mps_res_t res = variable->fence ? allocate(point->pool, size, &block)
                                  : take(variable, size, choose_buffer, &buffer);
  if (res != MPS_RES_OK) return res;
  if (block)
    buffer = (Range){(uintptr_t)block, (uintptr_t)block + size};
  else
    check_splat(variable, buffer);
  point->face->next = buffer.base;
  point->face->limit = buffer.limit;
  return MPS_RES_OK;
}

static void check_fenceposts(mps_pool_t pool) {
  const Variable *variable = (Variable *)pool;
  Range block = {0, 0};
  bool intact = true;
  layer_lock(pool->arena);
  while (intact && layer_ranges_next(&variable->fenced, block.limit, &block))
    intact = layer_fence_is_intact(&variable->patterns, whole_of(variable, block), block);
  layer_unlock(pool->arena);
  REQUIRE(intact, FENCE_DAMAGED, (void *)block.base);
}

static void check_free_space(mps_pool_t pool) {
  const Variable *variable = (Variable *)pool;
  layer_lock(pool->arena);
  uintptr_t damaged = layer_first_damaged_splat(&variable->patterns, &variable->free);
  layer_unlock(pool->arena);
  REQUIRE(!damaged, SPLAT_DAMAGED, (void *)damaged);
}

#define COMMON_METHODS                                                                             \
  .signature = KIND_POOL_CLASS, .pool_size = sizeof(Variable), .point_size = sizeof(Point),        \
  .destroy = destroy, .sizes = sizes, .free = free_block, .detach = empty, .fill = fill
#define FIRST_FIT_METHODS                                                                          \
  COMMON_METHODS, .name = "MVFF", .create = create_first_fit, .allocate = allocate
#define FIRST_FIT_KEYS                                                                             \
  MPS_KEY_EXTEND_BY, MPS_KEY_MEAN_SIZE, MPS_KEY_ALIGN, MPS_KEY_MVFF_SLOT_HIGH,                     \
      MPS_KEY_MVFF_ARENA_HIGH, MPS_KEY_MVFF_FIRST_FIT

mps_pool_class_t mps_class_mvff(void) {
  static struct mps_pool_class_s methods = {FIRST_FIT_METHODS, .positional = {FIRST_FIT_KEYS}};
  return &methods;
}

mps_pool_class_t mps_class_mvff_debug(void) {
  static struct mps_pool_class_s methods = {
      FIRST_FIT_METHODS, .debug = true, .check_fenceposts = check_fenceposts,
      .check_free_space = check_free_space,
      .positional = {MPS_KEY_POOL_DEBUG_OPTIONS, FIRST_FIT_KEYS}};
  return &methods;
}

mps_pool_class_t mps_class_mvt(void) {
  static struct mps_pool_class_s methods = {
      COMMON_METHODS, .name = "MVT", .create = create_temporal,
      .positional = {MPS_KEY_MIN_SIZE, MPS_KEY_MEAN_SIZE, MPS_KEY_MAX_SIZE,
                     MPS_KEY_MVT_RESERVE_DEPTH, MPS_KEY_MVT_FRAG_LIMIT}};
  return &methods;
}
