/* AWL: a collected pool whose objects may hold weak references. */
#ifndef WEIR_MPSCAWL_H
#define WEIR_MPSCAWL_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

typedef mps_addr_t (*mps_awl_find_dependent_t)(mps_addr_t);

mps_pool_class_t mps_class_awl(void);

_MPS_END_DECLARATIONS
#endif
