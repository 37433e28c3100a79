#include "pool.h"
#include "root.h"

mps_res_t mps_finalize(mps_arena_t arena, mps_addr_t *ref_p) {
  CHECK(arena, KIND_ARENA);
  CHECK_GIVEN(ref_p);
  void *object = layer_grasp(ref_p);
  REQUIRE(layer_automatic_pool_of(arena, object),
          "mps_finalize: %p is not in an automatically managed pool of this arena", object);
  weir_result result = weir_finalize(arena->core, object);
  layer_let_go();
  return RESULT(arena, result);
}

mps_res_t mps_definalize(mps_arena_t arena, mps_addr_t *ref_p) {
  CHECK(arena, KIND_ARENA);
  CHECK_GIVEN(ref_p);
  weir_result result = weir_finalize_cancel(arena->core, layer_grasp(ref_p));
  layer_let_go();
  return result == WEIR_OK ? MPS_RES_OK : MPS_RES_FAIL;
}
