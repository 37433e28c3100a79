#ifndef WEIR_NEARBY_H
#define WEIR_NEARBY_H

#include "trace/tracer.h"

/* How tracer->locality changes. It stays positive while two references in three are local, which is
 * where following them at once was measured to beat marking by runs. */
enum { LOCAL_WEIGHT = 1, DISTANT_WEIGHT = 2 };

/* Marks some objects of one segment, and all that they lead to inside it. What was allocated
 * together is mostly adjacent, so here one lookup of the pool serves many objects, one atomic
 * operation serves a word of the bitmap, and no object waits for a prefetch. Two markers may scan
 * the same object.
 */
void mark_nearby(Tracer *tracer, Segment *segment, char *const *objects, size_t count);

/* Fetches what such a call will probably read, going by the latest ones. */
void nearby_prefetch(const Tracer *tracer, const char *object);

#endif
