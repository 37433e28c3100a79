/* MVFF: a manual pool for blocks of any size. */
#ifndef WEIR_MPSCMVFF_H
#define WEIR_MPSCMVFF_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_mvff(void);
mps_pool_class_t mps_class_mvff_debug(void);

/* Deprecated */
size_t mps_mvff_size(mps_pool_t);
size_t mps_mvff_free_size(mps_pool_t);

_MPS_END_DECLARATIONS
#endif
