/* Telling the host, the log and the recording what happens. With none of them this costs a test. */
#ifndef WEIR_EVENT_H
#define WEIR_EVENT_H

#include "arena/arena.h"

static inline bool is_observed(const weir_arena *arena) {
  return arena->options.on_event || arena->options.log || arena->recording;
}

/* The start of an event that nothing else times. */
static inline uint64_t event_clock(const weir_arena *arena) {
  return is_observed(arena) ? arch_nanoseconds() : 0;
}

/* Reports an event that ends now. Needs the heap lock. */
void event_emit(weir_arena *arena, weir_event_kind kind, const char *cause, uint64_t start_ns,
                size_t condemned, size_t survived);

/* The same without the lock, and so without the heap's sizes. */
void event_emit_unlocked(weir_arena *arena, weir_event_kind kind, const char *cause,
                         uint64_t start_ns);

/* A pause has done its work, and the world is still stopped. */
void event_pause_ending(weir_arena *arena);

#endif
