/* Location dependencies. w1 is zero until an address that can move is added. From then on it is the
 * arena, and w0 is the time of the earliest such addition. */
#include "pool.h"

/* Acquire: mps_ld_isstale may run beside mps_ld_add, and must see w0 once it sees w1. */
static bool depends(mps_ld_t ld, mps_arena_t arena) {
  mps_word_t owner = __atomic_load_n(&ld->w1, __ATOMIC_ACQUIRE);
  REQUIRE(!owner || owner == (mps_word_t)arena,
          "the location dependency belongs to another arena, or was never reset");
  return owner;
}

static void depend_since(mps_ld_t ld, mps_arena_t arena, mps_word_t time) {
  __atomic_store_n(&ld->w0, time, __ATOMIC_RELAXED);
  __atomic_store_n(&ld->w1, (mps_word_t)arena, __ATOMIC_RELEASE);
}

/* With a null object, whether anything may have moved. */
static bool is_stale(mps_ld_t ld, mps_arena_t arena, const void *object) {
  weir_time time = __atomic_load_n(&ld->w0, __ATOMIC_RELAXED);
  return time < PEEK(arena->transformed) || weir_moved_since(arena->core, time, object);
}

void mps_ld_reset(mps_ld_t ld, mps_arena_t arena) {
  CHECK_GIVEN(ld);
  CHECK(arena, KIND_ARENA);
  *ld = (mps_ld_s){0, 0};
}

void mps_ld_add(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr) {
  CHECK_GIVEN(ld);
  CHECK(arena, KIND_ARENA);
  mps_word_t now = (mps_word_t)weir_now(arena->core);
  if (!depends(ld, arena) && layer_automatic_pool_of(arena, addr)) depend_since(ld, arena, now);
}

void mps_ld_merge(mps_ld_t dest_ld, mps_arena_t arena, mps_ld_t src_ld) {
  CHECK_GIVEN(dest_ld);
  CHECK(arena, KIND_ARENA);
  CHECK_GIVEN(src_ld);
  if (depends(src_ld, arena) && (!depends(dest_ld, arena) || src_ld->w0 < dest_ld->w0))
    depend_since(dest_ld, arena, src_ld->w0);
}

/* Hosts also pass an address that is no object's, and expect the answer for all of them. */
mps_bool_t mps_ld_isstale(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr) {
  CHECK_GIVEN(ld);
  CHECK(arena, KIND_ARENA);
  return depends(ld, arena) &&
         is_stale(ld, arena, layer_automatic_pool_of(arena, addr) ? addr : NULL);
}

mps_bool_t mps_ld_isstale_any(mps_ld_t ld, mps_arena_t arena) {
  CHECK_GIVEN(ld);
  CHECK(arena, KIND_ARENA);
  return depends(ld, arena) && is_stale(ld, arena, NULL);
}
