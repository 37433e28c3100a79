#ifndef WEIR_NEARBY_H
#define WEIR_NEARBY_H

#include "trace/tracer.h"

/* Marks an object, and all that it leads to inside its segment. What was allocated together is
 * mostly adjacent, so here one lookup of the pool serves many objects, one atomic operation serves
 * a word of the bitmap, and no object waits for a prefetch. Two markers may scan the same object.
 */
void mark_nearby(Tracer *tracer, Segment *segment, char *object);

#endif
