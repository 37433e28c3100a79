#include "process/core_of.h"

#include "mps/arena.h"

weir_arena *core_of(mps_arena_t arena) { return arena->core; }
