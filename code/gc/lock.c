#include "lock.h"

#include "messages.h"
#include "system/system.h"

/* Each look at the lock takes its cache line from the holder, which may be about to take it many
 * more times. So a waiter looks at growing intervals, and sleeps once the longest is over. */
enum { FIRST_GAP_NS = 500, LONGEST_GAP_NS = 8000 };

/* A sleeping thread is running again well within this time. */
enum { HAND_OVER_NS = 200000 };

Lock allocation_lock;
THREAD_LOCAL unsigned lock_depth;

static bool is_taken(void) {
  return atomic_load_explicit(&allocation_lock.taken, memory_order_relaxed);
}

void lock_wait(void) {
  for (uint64_t gap = FIRST_GAP_NS, now = system_nanoseconds(); gap <= LONGEST_GAP_NS; gap *= 2) {
    for (uint64_t until = now + gap; now < until;) now = system_nanoseconds();
    if (!is_taken() && lock_try()) return;
  }
  atomic_fetch_add_explicit(&allocation_lock.waiters, 1, memory_order_seq_cst);
  while (!lock_try()) system_wait(&allocation_lock.taken, 1);
  atomic_fetch_sub_explicit(&allocation_lock.waiters, 1, memory_order_relaxed);
}

void lock_wake(void) { system_wake(&allocation_lock.taken); }

void lock_hand_over(void) {
  uint32_t waiters = atomic_load_explicit(&allocation_lock.waiters, memory_order_relaxed);
  lock_release();
  if (waiters == 0 || lock_depth > 0) return;
  uint64_t deadline = system_nanoseconds() + HAND_OVER_NS;
  while (atomic_load_explicit(&allocation_lock.waiters, memory_order_relaxed) >= waiters &&
         system_nanoseconds() < deadline)
    system_yield();
}

void GC_alloc_lock(void) { lock_acquire(); }

void GC_alloc_unlock(void) {
  if (lock_depth == 0) fatal("GC_alloc_unlock: this thread does not hold the allocation lock");
  lock_release();
}

void *GC_call_with_alloc_lock(GC_fn_type function, void *data) {
  lock_acquire();
  void *result = function(data);
  lock_release();
  return result;
}
