/* Several tracers can share a young collection. The one that leads it scans the roots: first, or
 * beside the others if the heap is immobile.
 *
 * Each takes remembered units in turn, keeps the survivors that it finds on its own stack, and
 * copies them into segments of its own. One that runs out of work takes another's *offer*, which is
 * the oldest few entries of that one's stack. These rules keep them apart:
 *
 * - A tracer keeps, moves or looks for a young object only while it holds that segment's latch. It
 *   holds on to two latches, since the next objects are probably in the same segments, and lets go
 * of both before it waits for a third.
 * - Nothing is promoted into a remembered unit while it is being scanned, or the scan could see
 * half an object in the bitmaps. A unit that is claimed first is left for the leader to scan later.
 * - No object is scanned by two of them at once, since a format may adjust a field by the distance
 *   that its target moved.
 * - Only the leader scans an `unwatched` format, whose scanner may depend on the thread.
 * - Weak references to young objects are only noted, for the leader to settle.
 *
 * A conservative scan changes nothing but the bitmaps, so two tracers may scan the same words. It
 * sets the bits atomically, and may keep an object without the latch.
 *
 * test/model/sharing.pml models the latches, the offers and the end.
 */
#ifndef WEIR_TRACE_SHARING_H
#define WEIR_TRACE_SHARING_H

#include "arena/latch.h"
#include "trace/young.h"

enum { OFFER_ENTRIES = 64 };

typedef struct Offer {
  _Alignas(CACHE_LINE) _Atomic uint32_t state; /* It releases the entries, and their objects. */
  size_t count;
  void *entries[OFFER_ENTRIES];
} Offer;

/* What the tracers have in common. */
struct Sharing {
  unsigned tracers;
  YoungTerms terms;
  _Atomic unsigned busy; /* This counts the tracers that have work or are taking an offer. */
  _Atomic bool arrived;  /* A helper has come. Relaxed. */
  _Atomic size_t next_written, next_logged; /* Units before these indexes are taken. Relaxed. */
  _Alignas(CACHE_LINE) _Atomic bool hungry; /* A tracer is waiting for an offer. Relaxed. */
  _Alignas(CACHE_LINE) Lock claims;         /* It guards the shelves and the space. */
  Offer offers[];                           /* There is one for each tracer's rank. */
};

/* NULL if there is no memory. */
Sharing *sharing_create(unsigned tracers);
void sharing_destroy(Sharing *sharing);

/* Does what the leader must do alone. Only then may helpers be let in. */
void sharing_prepare(Tracer *leader, const YoungTerms *terms);

/* Each scans the remembered set and all that it leads to, until no tracer has work left. */
void sharing_lead(Tracer *leader);
void sharing_help(Tracer *helper);

/* Once every helper has left, the first is called for each, and gives the bytes that it kept. The
 * second then scans what was left for the leader. */
size_t sharing_merge(Tracer *leader, Tracer *helper);
void sharing_end(Tracer *leader, const YoungTerms *terms);

void sharing_offer(Tracer *tracer);
void sharing_take_latch(Tracer *tracer, Segment *lead, bool moving);
void sharing_drop_latches(Tracer *tracer);

/* For a segment that holds young objects. */
static ARCH_ALWAYS_INLINE void sharing_latch(Tracer *tracer, Segment *lead, bool moving) {
  if (tracer->latched[moving] != lead) sharing_take_latch(tracer, lead, moving);
}

static inline bool sharing_is_hungry(const Sharing *sharing) {
  return atomic_load_explicit(&sharing->hungry, memory_order_relaxed);
}

#endif
