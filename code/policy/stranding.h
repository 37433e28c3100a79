/* A pool that moves objects wants empty segments for its nursery, since each young collection scans
 * the old objects there. But an object that is pinned stays behind, and *strands* the rest of its
 * segment. Promotion fills such segments. If they come faster than that, the nursery fills them
 * too.
 */
#ifndef WEIR_POLICY_STRANDING_H
#define WEIR_POLICY_STRANDING_H

#include <stdbool.h>
#include <stddef.h>

/* One for each pool. It starts as zeros. */
typedef struct Stranding {
  unsigned waiting;  /* This counts the stranded segments on the pool's shelves. */
  unsigned released; /* The nursery leaves this many of them to promotion. */
  unsigned claims;
} Stranding;

/* A segment that has ever served as nursery goes on a shelf, with `used` bytes in objects. Returns
 * whether it is stranded. If so, it counts until stranding_ended. */
bool stranding_shelved(Stranding *stranding, size_t used);

/* A stranded segment has been claimed or freed. */
void stranding_ended(Stranding *stranding);

/* Whether the nursery should fill used segments before it takes an empty one. */
bool stranding_is_excessive(const Stranding *stranding);

/* The nursery has claimed a segment. */
void stranding_claimed(Stranding *stranding);

#endif
