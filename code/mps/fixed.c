/* MFS: a stack of free blocks, threaded through them, and the uncut rest of the latest extent. */
#include "arguments.h"
#include "extents.h"
#include "mpscmfs.h"

enum { EXTEND_BY = 65536 };

typedef struct Fixed {
  struct mps_pool_s pool;
  size_t unit, extend_by;

  /* The lock guards these. */
  _mps_any_pointer *free;
  Range uncut;
  size_t used;
} Fixed;

static mps_res_t create(mps_pool_t pool, mps_arg_s *args) {
  Fixed *fixed = (Fixed *)pool;
  fixed->extend_by = EXTEND_BY;
  PICK_REQUIRED(args, MPS_KEY_MFS_UNIT_SIZE, fixed->unit);
  PICK(args, MPS_KEY_EXTEND_BY, fixed->extend_by);
  REQUIRE(fixed->unit && fixed->extend_by, "MPS_KEY_MFS_UNIT_SIZE or MPS_KEY_EXTEND_BY is zero");
  fixed->unit = align_up(fixed->unit, pool->alignment);
  return layer_extents_create(pool);
}

static Sizes sizes(mps_pool_t pool) {
  layer_lock(pool->arena);
  Sizes result = {pool->extents.size, pool->extents.size - ((Fixed *)pool)->used};
  layer_unlock(pool->arena);
  return result;
}

static void check_size(const Fixed *fixed, size_t size) {
  REQUIRE(align_up(size, fixed->pool.alignment) == fixed->unit,
          "the size, %zu, is not the MFS pool's unit size, %zu", size, fixed->unit);
}

static void push(Fixed *fixed, _mps_any_pointer *block) {
  *block = (void *)fixed->free;
  fixed->free = block;
}

static bool cut(Fixed *fixed) {
  if (range_size(fixed->uncut) < fixed->unit) return false;
  push(fixed, (void *)fixed->uncut.base);
  fixed->uncut.base += fixed->unit;
  return true;
}

static mps_res_t allocate(mps_pool_t pool, size_t size, void **block) {
  Fixed *fixed = (Fixed *)pool;
  check_size(fixed, size);
  layer_lock(pool->arena);
  while (!fixed->free && !cut(fixed)) {
    layer_unlock(pool->arena);
    Range extent;
    mps_res_t res = layer_extent_take(pool, fixed->unit, fixed->extend_by, &extent);
    if (res != MPS_RES_OK) return res;
    layer_lock(pool->arena);
    while (cut(fixed)) continue; /* another thread's new extent */
    fixed->uncut = extent;
  }
  *block = (void *)fixed->free;
  fixed->free = *fixed->free;
  fixed->used += fixed->unit;
  layer_unlock(pool->arena);
  return MPS_RES_OK;
}

static void free_block(mps_pool_t pool, void *block, size_t size) {
  Fixed *fixed = (Fixed *)pool;
  check_size(fixed, size);
  uintptr_t address = (uintptr_t)block;
  Range extent;
  layer_lock(pool->arena);
  bool ours = layer_ranges_next(&pool->extents, address, &extent) && extent.base <= address &&
              (address - extent.base) % fixed->unit == 0 && address + fixed->unit <= extent.limit;
  bool in_use = fixed->used && block != (void *)fixed->free;
  if (ours && in_use) {
    push(fixed, block);
    fixed->used -= fixed->unit;
  }
  layer_unlock(pool->arena);
  REQUIRE(ours, "mps_free: the block at %p is not in the pool", block);
  REQUIRE(in_use, "mps_free: the block at %p is already free", block);
}

mps_pool_class_t mps_class_mfs(void) {
  static struct mps_pool_class_s methods = {
      .signature = KIND_POOL_CLASS,
      .name = "MFS",
      .positional = {MPS_KEY_EXTEND_BY, MPS_KEY_MFS_UNIT_SIZE},
      .pool_size = sizeof(Fixed),
      .create = create,
      .destroy = layer_extents_destroy,
      .sizes = sizes,
      .allocate = allocate,
      .free = free_block};
  return &methods;
}
