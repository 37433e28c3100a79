/* The manual class's debugging option.
 *
 *   free --allocate--> live --free--> in quarantine --later frees--> free
 *
 * A live block has guard bytes on both sides, and every other slot is filled with SLOT_FREE_BYTE.
 * Quarantine delays reuse, so that a stale pointer does not at once become a valid one again.
 *
 * A check that finds damage reports it and restores the pattern, so the failed call can be retried.
 */
#ifndef WEIR_MANUAL_GUARDS_H
#define WEIR_MANUAL_GUARDS_H

#include "slabs.h"

enum { GUARD_SIZE = 16, QUARANTINE_SLOTS = 256 };

typedef struct Quarantine {
  SlabSlot ring[QUARANTINE_SLOTS];
  size_t oldest, count, bytes;
  size_t turn; /* of the spot check */
} Quarantine;

weir_result weir_guards_take(Slabs *slabs, Quarantine *quarantine, size_t size, SlabSlot *slot);
weir_result weir_guards_give(Slabs *slabs, Quarantine *quarantine, SlabSlot slot);

/* Checks every slot of the pool. */
weir_result weir_guards_check(const Slabs *slabs);

#endif
