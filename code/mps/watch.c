/* The checks of a debugging AMS pool. A weak root watches every block. When one dies, the root's
 * scanner checks its fenceposts and covers it with the free pattern.
 *
 * The core may give an empty segment to anyone, so the pattern is expected to last only in segments
 * where some watched block still lives.
 */
#include <stdlib.h>

#include "automatic.h"

typedef struct Watched {
  Range block;
  bool dead;
} Watched;

/* The lock guards it. */
typedef struct Watch {
  weir_root *root;
  Watched *blocks;
  size_t count, capacity;
  size_t promised; /* room for blocks that are reserved, since a commit cannot fail for memory */
  bool deaths;     /* since the latest bury */
  Ranges splatted;
} Watch;

static Range whole_of(const Automatic *automatic, Range block) {
  uintptr_t base = block.base - automatic->fence;
  return (Range){base, base + layer_adapted_size(automatic, range_size(block))};
}

static void check_fence(const Automatic *automatic, Range block) {
  REQUIRE(layer_fence_is_intact(&automatic->patterns, whole_of(automatic, block), block),
          FENCE_DAMAGED, (void *)block.base);
}

static void scan_blocks(weir_scan *scan, void *base, void *limit) {
  (void)base, (void)limit;
  const Automatic *automatic = scan->data;
  Watch *watch = automatic->watch;
  for (size_t i = 0; i < watch->count; i++) {
    Watched *watched = &watch->blocks[i];
    void *object = (void *)(watched->block.base + automatic->pool.format->header_size);
    if (watched->dead || !weir_wants(scan, object) || weir_fix_weak(scan, object)) continue;
    check_fence(automatic, watched->block);
    layer_splat(&automatic->patterns, whole_of(automatic, watched->block));
    watched->dead = watch->deaths = true;
  }
}

static Range segments_of(Range range) {
  return (Range){range.base & ~(WEIR_SEGMENT_SIZE - 1), align_up(range.limit, WEIR_SEGMENT_SIZE)};
}

/* If malloc fails, all of `splatted` is forgotten, which only weakens the checks. */
static void forget(Watch *watch, Range part) {
  if (!layer_ranges_remove(&watch->splatted, part)) layer_ranges_clear(&watch->splatted);
}

static bool first_overlap(const Ranges *ranges, Range range, Range *part) {
  if (!layer_ranges_next(ranges, range.base, part) || part->base >= range.limit) return false;
  if (part->base < range.base) part->base = range.base;
  if (part->limit > range.limit) part->limit = range.limit;
  return true;
}

static void bury(const Automatic *automatic) {
  Watch *watch = automatic->watch;
  if (!watch->deaths) return;
  watch->deaths = false;
  Ranges inhabited = {0};
  size_t kept = 0;
  for (size_t i = 0; i < watch->count; i++) {
    Range whole = whole_of(automatic, watch->blocks[i].block), segments = segments_of(whole);
    if (watch->blocks[i].dead) {
      (void)layer_ranges_merge(&watch->splatted, &whole);
      continue;
    }
    watch->blocks[kept++] = watch->blocks[i];
    if (!layer_ranges_overlap(&inhabited, segments))
      (void)layer_ranges_merge(&inhabited, &segments);
  }
  watch->count = kept;

  for (uintptr_t address = 0; address != UINTPTR_MAX;) {
    Range next = {UINTPTR_MAX, UINTPTR_MAX}, part;
    layer_ranges_next(&inhabited, address, &next);
    while (first_overlap(&watch->splatted, (Range){address, next.base}, &part)) forget(watch, part);
    address = next.limit;
  }
  layer_ranges_clear(&inhabited);
}

static bool promise_room(Watch *watch) {
  if (watch->count + watch->promised == watch->capacity) {
    size_t capacity = 2 * watch->capacity + 64;
    Watched *old = watch->blocks, *blocks = malloc(capacity * sizeof *blocks);
    if (!blocks) return false;
    for (size_t i = 0; i < watch->count; i++) blocks[i] = old[i];
    WEIR_SIGNAL_FENCE();
    watch->blocks = blocks;
    WEIR_SIGNAL_FENCE();
    free(old);
    watch->capacity = capacity;
  }
  watch->promised++;
  return true;
}

static void check_splat(const Automatic *automatic, Range range) {
  REQUIRE(layer_splat_is_intact(&automatic->patterns, range), SPLAT_DAMAGED, (void *)range.base);
}

mps_res_t layer_watch_reserve(Automatic *automatic, Range whole, Range block) {
  mps_arena_t arena = automatic->pool.arena;
  Watch *watch = automatic->watch;
  layer_lock(arena);
  bury(automatic);
  for (Range part; first_overlap(&watch->splatted, whole, &part);) {
    forget(watch, part);
    layer_unlock(arena);
    check_splat(automatic, part);
    layer_lock(arena);
  }
  bool room = promise_room(watch);
  layer_unlock(arena);
  layer_fence(&automatic->patterns, whole, block);
  return room ? MPS_RES_OK : MPS_RES_MEMORY;
}

/* An empty block means that the commit failed. */
void layer_watch_commit(Automatic *automatic, Range block) {
  Watch *watch = automatic->watch;
  layer_lock(automatic->pool.arena);
  watch->promised--;
  watch->blocks[watch->count] = (Watched){block, false};
  WEIR_SIGNAL_FENCE();
  if (range_size(block)) watch->count++;
  layer_unlock(automatic->pool.arena);
}

/* While the core is parked nothing dies, and no read is protected, so the lock may be held. */
static void check(mps_pool_t pool, bool fenceposts) {
  const Automatic *automatic = (Automatic *)pool;
  const Watch *watch = automatic->watch;
  if (!watch) return;
  MUST(weir_park(pool->arena->core));
  layer_lock(pool->arena);
  bury(automatic);
  uintptr_t damaged =
      fenceposts ? 0 : layer_first_damaged_splat(&automatic->patterns, &watch->splatted);
  for (size_t i = 0; fenceposts && !damaged && i < watch->count; i++) {
    Range block = watch->blocks[i].block;
    if (!layer_fence_is_intact(&automatic->patterns, whole_of(automatic, block), block))
      damaged = block.base;
  }
  layer_unlock(pool->arena);
  MUST(weir_unpark(pool->arena->core));
  REQUIRE(!damaged, fenceposts ? FENCE_DAMAGED : SPLAT_DAMAGED, (void *)damaged);
}

void layer_watch_check_fenceposts(mps_pool_t pool) { check(pool, true); }
void layer_watch_check_free_space(mps_pool_t pool) { check(pool, false); }

mps_res_t layer_watch_create(Automatic *automatic) {
  mps_arena_t arena = automatic->pool.arena;
  if (!(automatic->watch = calloc(1, sizeof *automatic->watch))) return MPS_RES_MEMORY;
  weir_root_options options = {.scan = scan_blocks, .data = automatic};
  return RESULT(arena, weir_root_create(arena->core, &options, &automatic->watch->root));
}

void layer_watch_destroy(Automatic *automatic) {
  Watch *watch = automatic->watch;
  if (!watch) return;
  if (watch->root) MUST(weir_root_destroy(watch->root));
  layer_ranges_clear(&watch->splatted);
  free(watch->blocks);
  free(watch);
}
