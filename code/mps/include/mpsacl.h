/* Arenas that run in memory that the host gives. */
#ifndef WEIR_MPSACL_H
#define WEIR_MPSACL_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

mps_arena_class_t mps_arena_class_cl(void);

_MPS_END_DECLARATIONS
#endif
