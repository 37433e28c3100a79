/* The software barriers are one mechanism. A writer has two logs, which its thread fills with no
 * lock, and which any holder of the heap lock may drain:
 *
 * - words to shade, while a collection is marking;
 * - written slots of old objects, for the remembered set.
 *
 * A rule is then a choice of the parameters below.
 */
#ifndef WEIR_WRITER_H
#define WEIR_WRITER_H

#include "host/thread.h"

static inline bool is_software(const weir_arena *arena) {
  return arena->shield.barrier == WEIR_BARRIER_SOFTWARE;
}

static inline bool rule_is(const weir_arena *arena, weir_rule_kind kind) {
  return is_software(arena) && arena->rule.kind == kind;
}

/* Whatever was reachable as the collection started survives it, so roots are scanned only once. */
static inline bool takes_snapshot(const weir_arena *arena) {
  return is_software(arena) && weir_rule_deletes(&arena->rule);
}

/* Initialising stores skip the barrier. That matters only while they may store a white reference
 * that nothing else will lead the marker to. */
static inline bool new_objects_shade(const weir_arena *arena) {
  return arena->old.phase == PHASE_MARKING && (!takes_snapshot(arena) || arena->old.grey_nursery);
}

/* Otherwise, while generations are off, new objects are black. */
static inline bool new_objects_are_traced(const weir_arena *arena) {
  return arena->old.phase == PHASE_MARKING && rule_is(arena, WEIR_RULE_VECHEV);
}

weir_result rule_check(const weir_arena_options *options);

/* Hands words to fix, as the rule says to read them. */
void rule_scan(Tracer *tracer, void **words, size_t count);

/* The rest need the heap lock. */

void writers_drain(weir_arena *arena);

/* Shades what is in the slots that threads are half way through. The world is stopped. */
void writers_scan(Tracer *tracer);

/* Tells each writer what to report. That may grow only in a pause. */
void writers_publish(weir_arena *arena);

/* Drains a thread's writers, and moves them to a list for writers_free, which needs no lock. */
void writers_retire(const weir_thread *thread, Link *retired);
void writers_free(Link *retired);

const weir_rule *writer_rule(weir_writer *writer);

#endif
