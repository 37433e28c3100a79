/* Background threads. */
#ifndef WEIR_TEAM_H
#define WEIR_TEAM_H

#include "collect/collector.h"
#include "trace/young.h"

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

/* The first sets the team to work on a young collection's remembered set and survivors. The second
 * joins in, until that is done. */
void team_start_young(weir_arena *arena, const YoungTerms *terms);
void team_finish_young(weir_arena *arena, const YoungTerms *terms);

/* Marks beside the team for a while, with the host lock alone. False if it found no work. */
bool team_assist(weir_arena *arena, uint64_t deadline_ns);

#endif
