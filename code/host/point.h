/* Allocation points, as a pause sees them. */
#ifndef WEIR_POINT_H
#define WEIR_POINT_H

#include "trace/tracer.h"

/* With the host lock, and before the heap lock. */
void points_lock(weir_arena *arena);
void points_unlock(weir_arena *arena);

/* Enters every committed object in the bitmaps, takes back the points' segments, and makes each
 * reservation in progress fail. In pause_run only. */
void points_trap(weir_arena *arena);

/* These two need the points' locks. The first enters the committed objects in the bitmaps. The
 * second gives the bytes that the points of a pool, or of all, have allocated and not yet reported.
 */
void points_publish(weir_arena *arena);
size_t points_uncounted(weir_arena *arena, const weir_pool *pool);

void points_scan(Tracer *tracer);

/* Why memory was refused, as a result with its message. */
weir_result refusal(const weir_pool *pool, weir_result why, size_t size);

#endif
