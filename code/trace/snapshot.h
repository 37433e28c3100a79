/* Stacks under a barrier that takes a snapshot. Each is grey as marking starts, is scanned once,
 * and is black for the rest of that collection.
 *
 * An idle coroutine cannot change while it is grey, since resuming it scans it first. So those are
 * scanned in steps that stop no other thread. Threads are scanned in the first pause, except under
 * Go's rule, which lets them run grey and stops one at a time.
 */
#ifndef WEIR_SNAPSHOT_H
#define WEIR_SNAPSHOT_H

#include "host/stack.h"

/* DAWN unless such a collection is marking. It changes only in pauses. */
static inline Time snapshot_time(const weir_arena *arena) {
  return atomic_load_explicit(&arena->stacks.snapshot, memory_order_relaxed);
}

/* Acquires the end of the scan, after which the stack may change. */
static inline bool is_grey_since(const weir_arena *arena, const _Atomic Time *scanned_at) {
  return atomic_load_explicit(scanned_at, memory_order_acquire) < snapshot_time(arena);
}

static inline bool thread_is_grey(const weir_thread *thread) {
  return is_grey_since(thread->arena, &thread->scanned_at);
}

/* These four need the heap lock, and all but the first the host lock. */

bool snapshot_has_work(const weir_arena *arena);

/* In the first pause, with the other roots. */
void snapshot_start(Tracer *tracer);

/* In a pause: scans all that is still grey, and what threads are half way through. */
void snapshot_complete(weir_arena *arena);

/* The nursery has been emptied. */
void snapshot_age(weir_arena *arena);

/* Scans until the deadline, one stack at least. Needs the host lock alone. */
void snapshot_step(weir_arena *arena, uint64_t deadline_ns);

/* Scans the calling thread, an idle stack, or both. Needs no lock. */
void snapshot_claim(weir_thread *thread, weir_stack *stack);

#endif
