#include "trace/sharing.h"

#include <stdlib.h>
#include <string.h>

#include "trace/area.h"
#include "trace/fixer.h"

enum { OFFER_EMPTY, OFFER_FULL, OFFER_TAKEN };

/* A job is this many segments of a set. Each logged one may have a single object to scan. */
enum { WRITTEN_JOB = 2, LOGGED_JOB = 16 };

/* Not every libc has aligned_alloc, so the block's own address is kept just before it. */
Sharing *sharing_create(unsigned tracers) {
  char *block = calloc(1, CACHE_LINE + sizeof(Sharing) + tracers * sizeof(Offer));
  if (!block) return NULL;
  Sharing *sharing = (Sharing *)(void *)(block + CACHE_LINE - (uintptr_t)block % CACHE_LINE);
  ((void **)sharing)[-1] = block;
  sharing->tracers = tracers;
  return sharing;
}

void sharing_destroy(Sharing *sharing) {
  if (sharing) free(((void **)sharing)[-1]);
}

/* Latches */

static void drop_latch(Tracer *tracer, bool moving) {
  if (tracer->latched[moving]) segment_unlatch(tracer->latched[moving]);
  tracer->latched[moving] = NULL;
}

void sharing_drop_latches(Tracer *tracer) {
  drop_latch(tracer, false);
  drop_latch(tracer, true);
}

void sharing_take_latch(Tracer *tracer, Segment *lead, bool moving) {
  drop_latch(tracer, moving);
  if (!segment_try_latch(lead)) {
    sharing_drop_latches(tracer);
    tracer->waits++;
    segment_latch(lead);
  }
  tracer->latched[moving] = lead;
}

/* Offers */

void sharing_offer(Tracer *tracer) {
  Offer *offer = &tracer->sharing->offers[tracer->rank];
  size_t depth = (size_t)(tracer->top - tracer->stack), count = depth / 4 * 2;
  if (count == 0 || atomic_load_explicit(&offer->state, memory_order_acquire) != OFFER_EMPTY)
    return;
  offer->count = count < OFFER_ENTRIES ? count : OFFER_ENTRIES;
  memcpy(offer->entries, tracer->stack, offer->count * sizeof(void *));
  tracer->top -= offer->count;
  /* A deep stack is too long to move down, so its newest entries fill the gap. */
  if (depth > 8 * OFFER_ENTRIES)
    memcpy(tracer->stack, tracer->top, offer->count * sizeof(void *));
  else
    memmove(tracer->stack, tracer->stack + offer->count, (depth - offer->count) * sizeof(void *));
  atomic_store_explicit(&tracer->sharing->hungry, false, memory_order_relaxed);
  atomic_store_explicit(&offer->state, OFFER_FULL, memory_order_release);
}

/* The tracer's stack is empty. */
static bool accept(Tracer *tracer, Offer *offer) {
  uint32_t full = OFFER_FULL;
  if (!atomic_compare_exchange_strong_explicit(&offer->state, &full, OFFER_TAKEN,
                                               memory_order_acq_rel, memory_order_acquire))
    return false;
  memcpy(tracer->stack, offer->entries, offer->count * sizeof(void *));
  tracer->top = tracer->stack + offer->count;
  atomic_store_explicit(&offer->state, OFFER_EMPTY, memory_order_release);
  return true;
}

/* Waits for an offer. False once no tracer has work. A tracer counts as busy from before it takes
 * one, so the count cannot be zero while work is changing hands. */
static bool find_offer(Tracer *tracer) {
  Sharing *sharing = tracer->sharing;
  sharing_drop_latches(tracer);
  if (accept(tracer, &sharing->offers[tracer->rank])) return true;
  atomic_fetch_sub_explicit(&sharing->busy, 1, memory_order_seq_cst);
  for (unsigned turns = 0; atomic_load_explicit(&sharing->busy, memory_order_seq_cst) > 0;) {
    for (unsigned i = 1; i < sharing->tracers; i++) {
      Offer *offer = &sharing->offers[(tracer->rank + i) % sharing->tracers];
      if (atomic_load_explicit(&offer->state, memory_order_relaxed) != OFFER_FULL) continue;
      atomic_fetch_add_explicit(&sharing->busy, 1, memory_order_seq_cst);
      if (accept(tracer, offer)) return true;
      atomic_fetch_sub_explicit(&sharing->busy, 1, memory_order_seq_cst);
    }
    if (!sharing_is_hungry(sharing))
      atomic_store_explicit(&sharing->hungry, true, memory_order_relaxed);
    spin_once(&turns);
  }
  return false;
}

/* Jobs */

/* Takes the indexes that cover the next `count` members of a set. False if none is left. */
static bool take_job(const Space *space, SetName set, _Atomic size_t *next, unsigned count,
                     size_t *from, size_t *end) {
  *from = atomic_load_explicit(next, memory_order_relaxed);
  do {
    *end = *from;
    const Segment *member;
    for (unsigned i = 0; i < count && (member = set_next(space, set, *end)); i++)
      *end = index_of(space, member) + 1;
    if (*end == *from) return false;
  } while (!atomic_compare_exchange_weak_explicit(next, from, *end, memory_order_relaxed,
                                                  memory_order_relaxed));
  return true;
}

static void work(Tracer *tracer) {
  Sharing *sharing = tracer->sharing;
  const Space *space = &tracer->heap->space;
  size_t from, end;
  young_drain_stack(tracer);
  while (take_job(space, SET_WRITTEN, &sharing->next_written, WRITTEN_JOB, &from, &end)) {
    for (Segment *unit; (unit = set_next(space, SET_WRITTEN, from)) && index_of(space, unit) < end;
         from = index_of(space, unit) + 1) {
      if (!segment_pass_turn(unit, TURN_WAITING, TURN_SCANNING)) continue;
      sharing_drop_latches(tracer);
      young_scan_written(tracer, unit, &sharing->terms);
      segment_pass_turn(unit, TURN_SCANNING, TURN_NONE);
      young_drain_stack(tracer);
    }
  }
  while (take_job(space, SET_LOGGED, &sharing->next_logged, LOGGED_JOB, &from, &end))
    young_scan_remembered(tracer, from, end);
  while (find_offer(tracer)) young_drain_stack(tracer);
  young_shade_met(tracer);
}

/* Leading and helping */

/* The bitmaps change in a unit that holds young objects too. One that has been promoted into may
 * hold survivors that are on the leader's stack. Neither matters to a conservative scan, which
 * reads words and not objects. */
static bool is_for_anyone(const Tracer *leader, const Segment *unit) {
  const Heap *heap = leader->heap;
  if (unit->pool->format.unwatched) return false;
  if (is_conservative(unit) && area_can_sift(leader)) return true;
  return !set_has(&heap->space, SET_YOUNG, unit->lead) && !unit->methods->scan_segment &&
         atomic_load_explicit(&unit->moved_at, memory_order_relaxed) != heap->clock.now;
}

void sharing_prepare(Tracer *leader, const YoungTerms *terms) {
  Sharing *sharing = leader->trace->sharing;
  const Space *space = &leader->heap->space;
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) {
    shield_expose(leader->shield, unit, true);
    if (is_for_anyone(leader, unit)) segment_pass_turn(unit, TURN_NONE, TURN_WAITING);
  }
  FOR_EACH_SEGMENT(unit, space, SET_WRITTEN) {
    if (segment_turn(unit) == TURN_NONE) young_scan_written(leader, unit, terms);
    if (leader->top - leader->stack > STACK_ENTRIES / 2) young_drain_stack(leader);
  }
  sharing->terms = *terms;
  leader->heap->sharing = true;
  young_set_sharing(leader, sharing);
  atomic_store_explicit(&sharing->hungry, false, memory_order_relaxed);
  atomic_store_explicit(&sharing->busy, 1, memory_order_relaxed);
  atomic_store_explicit(&sharing->arrived, false, memory_order_relaxed);
  atomic_store_explicit(&sharing->next_written, 0, memory_order_relaxed);
  atomic_store_explicit(&sharing->next_logged, 0, memory_order_relaxed);
}

void sharing_lead(Tracer *leader) {
  const Sharing *sharing = leader->sharing;
  /* Under torture there is little to share, and it would be done before a helper woke. */
  for (unsigned turns = 0; leader->heap->torture && turns < 2 * SPIN_TURNS &&
                           !atomic_load_explicit(&sharing->arrived, memory_order_relaxed);)
    spin_once(&turns);
  work(leader);
}

void sharing_help(Tracer *helper) {
  Sharing *sharing = helper->trace->sharing;
  young_begin(helper);
  young_set_shading(helper, sharing->terms.shading);
  young_set_sharing(helper, sharing);
  atomic_fetch_add_explicit(&sharing->busy, 1, memory_order_seq_cst);
  atomic_store_explicit(&sharing->arrived, true, memory_order_relaxed);
  work(helper);
}

size_t sharing_merge(Tracer *leader, Tracer *helper) {
  leader->heap->sharing = false;
  if (!helper->sharing) return 0;
  young_set_sharing(helper, NULL);
  FOR_EACH_LINK(link, &leader->heap->pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (pool->class.moves) destination_release(pool->promotions[helper->rank]);
  }
  leader->survived += helper->survived;
  leader->copied += helper->copied;
  leader->nailed += helper->nailed;
  leader->segments += helper->segments;
  leader->waits += helper->waits;
  leader->ephemerons_visited += helper->ephemerons_visited;
  leader->met_ephemerons |= helper->met_ephemerons;
  leader->unshaded |= helper->unshaded;
  return helper->survived + helper->copied;
}

void sharing_end(Tracer *leader, const YoungTerms *terms) {
  leader->heap->sharing = false;
  young_set_sharing(leader, NULL);
  FOR_EACH_SEGMENT(unit, &leader->heap->space, SET_WRITTEN) {
    if (!segment_pass_turn(unit, TURN_POSTPONED, TURN_NONE)) continue;
    young_scan_written(leader, unit, terms);
    young_drain_stack(leader);
  }
}
