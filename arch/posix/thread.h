/* A host thread's record, shared by the files that keep it, suspend it and interrupt it. */
#ifndef WEIR_ARCH_POSIX_THREAD_H
#define WEIR_ARCH_POSIX_THREAD_H

#include "posix/system.h"

/* What a thread knows of itself. Its signal handlers use this, and so does whoever frees its
 * record: that clears `record`, then waits until `readers` is zero. */
typedef struct ArchSelf {
  _Atomic(ArchThread *) record;
  atomic_uint readers;
  ArchStack stack; /* empty until the thread first acquires a record */
} ArchSelf;

extern ARCH_THREAD_LOCAL ArchSelf arch_self;

struct ArchThread {
  _Atomic uint32_t state; /* see handshake.c; it publishes the two contexts */
  atomic_uint signals;    /* sent and not yet received */
  bool unsent;            /* the suspender's: the last signal could not be sent */
  ArchContext suspended_at, blocked_at;

  ArchTask task;
  ArchStack stack;
  void *fake_stack;

  atomic_uint count; /* falls to zero only under the registry's lock, which guards the rest */
  ArchSelf *self;    /* NULL once the thread has gone */
  ArchThread *next, **previous;
};

/* thread.c */

bool arch_threads_have_spare_cpus(void); /* safe */

/* handshake.c. All are safe. */

bool arch_handshake_is_asked(const ArchThread *thread);
/* On the thread itself: if it has been asked to stop, answers and waits to be resumed. */
void arch_handshake_answer(ArchThread *thread, const ArchContext *context);
/* On the thread itself, as it exits: ends a blocking region that it never returned from. */
void arch_handshake_unwind(ArchThread *thread);
void arch_handshake_vanish(ArchThread *thread);
bool arch_handshake_has_vanished(const ArchThread *thread);

/* fake_stack.c */

void *arch_current_fake_stack(void);

/* interrupt.c and signals.c, or their stand-ins in a port without signals. They may change
 * errno.
 */

bool arch_interrupts_install(int signal);
void arch_interrupts_remove(void);
bool arch_interrupts_enable(void); /* unblocks suspension and faults on this thread */

typedef enum ArchDelivery { ARCH_SENT, ARCH_TRY_AGAIN, ARCH_NO_SUCH_THREAD } ArchDelivery;
ArchDelivery arch_interrupt(ArchThread *thread);   /* safe; makes it call arch_handshake_answer */
bool arch_thread_exists(const ArchThread *thread); /* safe; true if in doubt */

ArchTask arch_current_task(void);
void arch_signals_block_for_worker(ArchSignals *signals); /* suspension too */

#endif
