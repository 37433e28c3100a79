/* Holding back the host's signals. */
#include "posix/signals.h"

#include <pthread.h>
#include <string.h>

#include "posix/thread.h"

_Static_assert(sizeof(sigset_t) <= sizeof(ArchSignals), "ArchSignals must hold a signal mask");

/* Whether this thread has acquired a record since it last blocked signals. The mask that it saved
 * then must not block our signals again. */
static ARCH_THREAD_LOCAL bool signals_newly_enabled;

void arch_asynchronous_signals(sigset_t *set, int spared) {
  static const int synchronous[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS};
  sigfillset(set);
  for (size_t i = 0; i < sizeof synchronous / sizeof *synchronous; i++)
    sigdelset(set, synchronous[i]);
  if (spared != 0) sigdelset(set, spared);
}

static void signals_edit_ours(sigset_t *set, int (*edit)(sigset_t *, int)) {
  const int suspension = arch_suspension_signal();
  edit(set, SIGSEGV);
  edit(set, SIGBUS);
  if (suspension != 0) edit(set, suspension);
}

bool arch_interrupts_enable(void) {
  sigset_t ours;
  sigemptyset(&ours);
  signals_edit_ours(&ours, sigaddset);
  signals_newly_enabled = true;
  return pthread_sigmask(SIG_UNBLOCK, &ours, NULL) == 0;
}

/* Setting the mask, as opposed to adding to it, lets faults and suspension through even inside a
 * handler of the host's that blocks them. */
static void replace_signal_mask(ArchSignals *signals, int spared) {
  sigset_t blocked, saved;
  arch_asynchronous_signals(&blocked, spared);
  sigemptyset(&saved);
  pthread_sigmask(SIG_SETMASK, &blocked, &saved);
  memcpy(signals->saved, &saved, sizeof saved);
  if (sigismember(&saved, SIGTERM) != 1) signals_newly_enabled = false; /* not nested */
}

void arch_signals_block(ArchSignals *signals) {
  replace_signal_mask(signals, arch_suspension_signal());
}

void arch_signals_block_for_worker(ArchSignals *signals) { replace_signal_mask(signals, 0); }

void arch_signals_restore(const ArchSignals *signals) {
  sigset_t saved;
  memcpy(&saved, signals->saved, sizeof saved);
  if (signals_newly_enabled) signals_edit_ours(&saved, sigdelset);
  pthread_sigmask(SIG_SETMASK, &saved, NULL);
}
