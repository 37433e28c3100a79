/* Under a software barrier, the remembered set holds single objects beside whole segments. A
 * segment that would be write-protected is *watched* instead: stores to it are logged. All of this
 * needs the heap lock. */
#ifndef WEIR_REMEMBER_H
#define WEIR_REMEMBER_H

#include "arena/pool.h"

void remember(weir_arena *arena, void *object, const void *slot);
bool remembers_object(const Space *space, const void *object);

/* Removes up to `most` objects from the set, in address order, and returns how many. */
size_t remembered_take(weir_arena *arena, void **objects, size_t most);

void remembered_forget(weir_arena *arena, Segment *segment);

/* For the quad-colour barrier, whose invariant is that each old object is black or remembered. */
void blacken_objects(const weir_pool *pool, weir_range memory);
void blacken_unit(const Segment *unit);

#endif
