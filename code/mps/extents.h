/* The memory of manual pools: spans of the core, or pieces of a client arena's extensions. The lock
 * guards pool->extents, and these are called without it. */
#ifndef WEIR_MPS_EXTENTS_H
#define WEIR_MPS_EXTENTS_H

#include "pool.h"

mps_res_t layer_extents_create(mps_pool_t pool);
/* Gives back every extent. Safe if layer_extents_create failed, or was never called. */
void layer_extents_destroy(mps_pool_t pool);

/* At least `needed` bytes, and `wanted` if that is more and can be had. */
mps_res_t layer_extent_take(mps_pool_t pool, size_t needed, size_t wanted, Range *extent);
void layer_extent_give_back(mps_pool_t pool, Range extent);

#endif
