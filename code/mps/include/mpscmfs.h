/* MFS: a manual pool for blocks of one size. */
#ifndef WEIR_MPSCMFS_H
#define WEIR_MPSCMFS_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_mfs(void);

_MPS_END_DECLARATIONS
#endif
