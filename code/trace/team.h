/* Background threads. */
#ifndef WEIR_TEAM_H
#define WEIR_TEAM_H

#include "trace/tracer.h"

typedef enum Gate { GATE_CLOSED, GATE_BESIDE, GATE_PAUSE } Gate;

/* Starts the threads, unless they run. Needs the host lock alone. Fewer than wanted is no error. */
void team_start(weir_arena *arena);
void team_end(weir_arena *arena);

/* In a forked child, where the threads do not exist. */
void team_forget(weir_arena *arena);

/* These need the heap lock. Parking waits until no background thread is marking. */
void team_park(weir_arena *arena);
void team_resume(weir_arena *arena);

/* Marks with the team's help, until no work is left or the tracer's deadline passes. */
void team_mark_in_pause(weir_arena *arena, Tracer *tracer);

/* Marks beside the team for a while, with the host lock alone. False if it found no work. */
bool team_assist(weir_arena *arena, uint64_t deadline_ns);

/* Wakes the threads, for there is work on the nailboards. */
void team_feed(weir_arena *arena);

static inline bool team_gate_is_open(const weir_arena *arena) {
  return atomic_load_explicit(&arena->team.gate, memory_order_relaxed) != GATE_CLOSED;
}

static inline bool team_is_hungry(const weir_arena *arena) {
  return atomic_load_explicit(&arena->team.hungry, memory_order_relaxed);
}

static inline bool team_is_marking(const weir_arena *arena) {
  return atomic_load_explicit(&arena->team.inside, memory_order_seq_cst) != 0;
}

#endif
