/* A map from the addresses of words to pointers, for disappearing links. It needs the lock.
 *
 * Links come in arrays, or in objects that were allocated together. So the words of each *stretch*
 * of 512 bytes share one record, and neighbouring links cost one cache miss between them.
 */
#ifndef WEIR_GC_PLACES_H
#define WEIR_GC_PLACES_H

#include "table.h"

typedef struct Targets Targets;

typedef struct Stretch {
  void **last_word; /* which unlike the first is never NULL */
  uint64_t present; /* a bit for each word that is in the map */
  Targets *targets;
} Stretch;

typedef struct Places {
  Table stretches;
  Targets *unused; /* that places_filter could not free */
} Places;

#define NO_PLACES                                                                                  \
  { .stretches = TABLE_OF(Stretch) }

/* These three use malloc. The first returns GC_SUCCESS, GC_NO_MEMORY, or GC_DUPLICATE if it
 * replaced a target. The second may also return GC_NOT_FOUND, and replaces nothing. The third
 * returns whether the place was in the map. */
int places_put(Places *places, void **place, const void *target);
int places_move(Places *places, void **from, void **to);
bool places_remove(Places *places, void **place);

/* Is shown the places of one stretch, as a bit for each word from `words` on, with their targets in
 * address order. It returns the bits of those that are to be removed. */
typedef uint64_t PlaceFilter(void **words, uint64_t present, const void *const *targets,
                             void *data);

/* Returns how many places are left. It may be called with the world stopped. */
size_t places_filter(Places *places, PlaceFilter *unwanted, void *data);

#endif
