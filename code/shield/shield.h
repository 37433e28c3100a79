/* The shield makes the pages agree with protection_needed (arena/times.h). Whoever changes a time
 * calls shield_touch, and shield_sync then changes the pages in coalesced runs. All of this needs
 * the heap lock.
 */
#ifndef WEIR_SHIELD_H
#define WEIR_SHIELD_H

#include "arena/pool.h"

/* shield.c: pages */

weir_result shield_create(weir_arena *arena);
void shield_destroy(weir_arena *arena);

Protection shield_needed(const weir_arena *arena, const Segment *segment);
void shield_touch(weir_arena *arena, const Segment *unit);
void shield_touch_all(weir_arena *arena);

/* False if the system refused. The caller must then stop the world and call shield_drop, and
 * finish any trace that has flipped. */
bool shield_sync(weir_arena *arena);

/* Lifts all protection, and takes every segment as written. */
void shield_drop(weir_arena *arena);

/* Lets the collector read a unit, or also write it, until the next sync. That always works while
 * the world is stopped. Otherwise the unit must be hidden, and it can fail. */
bool shield_expose(weir_arena *arena, const Segment *unit, bool write);

/* Makes one unprotected group a huge page again. False if none needs it. */
bool shield_mend_group(weir_arena *arena);

bool shield_lift_free(weir_arena *arena, const Segment *first, size_t count);

/* Whether the segment's group changes protection as one, and all of it has this protection. */
bool shield_group_is(const weir_arena *arena, const Segment *segment, Protection protection);

static inline Segment *group_first(const Space *space, const Segment *segment) {
  return &space->segments[index_of(space, segment) / GROUP_SEGMENTS * GROUP_SEGMENTS];
}

/* watch.c: novelty, and the write barrier */

/* What a write hit does to the times. */
void shield_note_write(weir_arena *arena, Segment *unit);
void shield_write_hit(weir_arena *arena, Segment *segment);
void shield_note_promoted(weir_arena *arena, Segment *segment);

/* A cursor is about to fill the segment. */
void shield_admit_mutator(weir_arena *arena, Segment *segment);
bool shield_admit_collector(weir_arena *arena, Segment *segment);

/* Asks the write tracker, or the software barrier, what was written. The world is stopped. */
void shield_harvest(weir_arena *arena);

/* In a forked child: takes what was tracked as written, and opens a tracker of its own. */
void shield_replace_tracker(weir_arena *arena);

/* Which written units go back under the write barrier when `now` rises. There must be no young
 * object, so that none of them can refer to one. */
typedef enum Watch {
  WATCH_NONE,
  WATCH_SCANNED,   /* a young collection has just scanned them: all but the busy ones */
  WATCH_UNSCANNED, /* as many as fit a pause; a running trace must scan them again */
  WATCH_HIDDEN     /* all, because an early flip is about to hide them */
} Watch;

void shield_advance(weir_arena *arena, Time now, Watch watch);

/* Whether most huge pages that could be hit were, early in this nursery's life. */
bool shield_most_was_written_at_once(const weir_arena *arena);

/* The old objects in the remembered set, counted until they pass `enough`. */
size_t shield_written_bytes(const weir_arena *arena, size_t enough);

/* Whether a written unit will still count as written after the running young collection. */
bool shield_is_hot(const weir_arena *arena, const Segment *unit);

/* visibility.c: hidden segments, and the read barrier */

void shield_hide_all(weir_arena *arena);
void shield_reveal(weir_arena *arena, Segment *segment);
void shield_reveal_all(weir_arena *arena);
void shield_reveal_targets(weir_arena *arena, const Segment *unit);
void shield_read_hit(weir_arena *arena, Segment *segment);

static inline void zones_add(Zones *zones, const Collection *old, size_t segment_index) {
  size_t zone = segment_index >> old->zone_shift & (ZONE_COUNT - 1);
  zones->words[zone / 64] |= (uint64_t)1 << zone % 64;
}

/* fault.c: from a fault to a hit */

weir_result faults_register(weir_arena *arena);
void faults_unregister(weir_arena *arena);

/* Claims the faults in a root's area for a registered arena. False if there is no room. */
bool faults_add_area(weir_arena *arena, const void *base, size_t size);
void faults_remove_area(weir_arena *arena, const void *base, size_t size);

#endif
