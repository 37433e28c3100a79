/* Looking into a heap: manual/debugging.md shows these in use. */
#ifndef WEIR_INSPECT_H
#define WEIR_INSPECT_H

#include "base.h"

WEIR_BEGIN_DECLARATIONS

/* Writes the arena's trace_file and report_file, if it has any, with all that is recorded so far.
 * Destroying the arena does so too, and so does exit. */
WEIR_API weir_result weir_write_recording(weir_arena *arena);

WEIR_END_DECLARATIONS
#endif
