/* AMS: a collected pool whose objects stay in place. */
#ifndef WEIR_MPSCAMS_H
#define WEIR_MPSCAMS_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_ams(void);
mps_pool_class_t mps_class_ams_debug(void);

_MPS_END_DECLARATIONS
#endif
