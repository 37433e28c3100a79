/* Young collections. The world is stopped and the allocation points are trapped. */
#ifndef WEIR_YOUNG_H
#define WEIR_YOUNG_H

#include "trace/tracer.h"

/* Traces the young objects, promotes the survivors and reclaims the rest. Returns the bytes that
 * survived. The caller then raises `now`. */
size_t young_collect(weir_arena *arena);

/* Promotes every young object where it is, without tracing. */
void young_promote_all(weir_arena *arena);

void young_keep_in_place(Tracer *tracer, Segment *segment, weir_range memory);

#endif
