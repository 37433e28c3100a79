/* The write barrier over a root's area.
 *
 * The area is cut into parts. A part is either written, or protected and has an oldtime: it refers
 * to nothing made after that. The heap lock guards the times.
 */
#ifndef WEIR_ROOT_BARRIER_H
#define WEIR_ROOT_BARRIER_H

#include "host/root.h"

typedef struct Barrier Barrier;

/* These two need the host lock alone. Without protection or memory there is no barrier, and the
 * root is scanned whole. Destroying one leaves the area writable. Both accept the lack. */
Barrier *barrier_create(weir_arena *arena, char *base, size_t size);
void barrier_destroy(weir_arena *arena, Barrier *barrier);

/* The rest need the heap lock. */

void barrier_scan(Tracer *tracer, Barrier *barrier, const Words *words);

/* Protects the written parts again, after a young collection has scanned them. */
void barriers_watch(weir_arena *arena);

/* Opens the part that holds the address. False if no protected part does. */
bool barriers_hit(weir_arena *arena, const void *address);

#endif
