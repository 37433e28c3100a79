/* What an address belongs to. */
#include "pool.h"

static mps_pool_t pool_of(mps_arena_t arena, const void *address) {
  weir_pool *core = weir_pool_of(arena->core, address);
  if (core) return weir_pool_data(core);
  if (!PEEK(arena->extended)) return NULL;
  Range byte = {(uintptr_t)address, (uintptr_t)address + 1};
  mps_pool_t found = NULL;
  layer_lock(arena);
  FOR_EACH_LINK(link, arena->pools)
    if (layer_ranges_overlap(&((mps_pool_t)link->owner)->extents, byte)) found = link->owner;
  layer_unlock(arena);
  return found;
}

mps_bool_t mps_arena_has_addr(mps_arena_t arena, mps_addr_t addr) {
  CHECK(arena, KIND_ARENA);
  return pool_of(arena, addr) != NULL;
}

mps_bool_t mps_addr_pool(mps_pool_t *pool_o, mps_arena_t arena, mps_addr_t addr) {
  CHECK_GIVEN(pool_o);
  CHECK(arena, KIND_ARENA);
  mps_pool_t pool = pool_of(arena, addr);
  if (pool) *pool_o = pool;
  return pool != NULL;
}

mps_bool_t mps_addr_fmt(mps_fmt_t *fmt_o, mps_arena_t arena, mps_addr_t addr) {
  CHECK_GIVEN(fmt_o);
  CHECK(arena, KIND_ARENA);
  mps_pool_t pool = pool_of(arena, addr);
  if (!pool || !pool->format) return false;
  *fmt_o = pool->format;
  return true;
}

mps_res_t mps_addr_object(mps_addr_t *p_o, mps_arena_t arena, mps_addr_t addr) {
  CHECK_GIVEN(p_o);
  CHECK(arena, KIND_ARENA);
  mps_pool_t pool = pool_of(arena, addr);
  if (!pool) return MPS_RES_FAIL;
  if (!pool->methods->automatic) return MPS_RES_UNIMPL;
  char *object = weir_object_of(arena->core, addr);
  if (!object) return MPS_RES_FAIL;
  *(_mps_any_pointer *)p_o = object - pool->format->header_size;
  return MPS_RES_OK;
}
