/* MVT: a manual pool that keeps consecutive allocations together. */
#ifndef WEIR_MPSCMVT_H
#define WEIR_MPSCMVT_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_mvt(void);

/* Deprecated */
size_t mps_mvt_size(mps_pool_t);
size_t mps_mvt_free_size(mps_pool_t);

_MPS_END_DECLARATIONS
#endif
