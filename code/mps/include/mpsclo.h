/* LO: a collected pool whose objects are never scanned, moved or protected. */
#ifndef WEIR_MPSCLO_H
#define WEIR_MPSCLO_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_lo(void);

_MPS_END_DECLARATIONS
#endif
