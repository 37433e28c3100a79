/* SNC: a pool of stacks, freed by popping allocation frames. */
#ifndef WEIR_MPSCSNC_H
#define WEIR_MPSCSNC_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_pool_class_t mps_class_snc(void);

_MPS_END_DECLARATIONS
#endif
