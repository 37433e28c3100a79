/* The arena beneath mps.h, whose statistics show what a scenario met. */
#ifndef TEST_PROCESS_CORE_OF_H
#define TEST_PROCESS_CORE_OF_H

#include "mps.h"
#include "weir.h"

weir_arena *core_of(mps_arena_t arena);

#endif
