#ifndef WEIR_NEARBY_H
#define WEIR_NEARBY_H

#include "trace/tracer.h"

/* Marks the first `count` objects of nearby_list, last first, and all that they lead to inside
 * their one segment. What was allocated together is
 * mostly adjacent, so here one lookup of the pool serves many objects, one atomic operation serves
 * a word of the bitmap, and no object waits for a prefetch. Two markers may scan the same object.
 */
void mark_nearby(Tracer *tracer, Segment *segment, size_t count);

static inline void **nearby_list(const Tracer *tracer) { return tracer->met + MET_ENTRIES; }

#endif
