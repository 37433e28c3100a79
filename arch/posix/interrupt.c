/* The suspension signal. */
#include <errno.h>

#include "posix/context.h"
#include "posix/signals.h"
#include "posix/thread.h"

static ArchLink *interrupt_link;
static atomic_int interrupt_signal;

bool arch_can_suspend(void) { return true; }

int arch_suspension_signal(void) {
  return atomic_load_explicit(&interrupt_signal, memory_order_relaxed);
}

static void interrupt_answer(void *thread, const ArchContext *context) {
  arch_handshake_answer(thread, context);
}

/* A stranger's signal serves to stop the thread as well as ours does, and is then passed on. */
static bool interrupt_take(int signal, siginfo_t *info, void *context) {
  (void)signal;
  bool ours = false;
  atomic_fetch_add_explicit(&arch_self.readers, 1, memory_order_seq_cst);
  ArchThread *const thread = atomic_load_explicit(&arch_self.record, memory_order_seq_cst);
  if (thread) {
    const bool asked = arch_handshake_is_asked(thread);
    ours = arch_system_may_have_sent(info) &&
           atomic_load_explicit(&thread->signals, memory_order_relaxed) > 0;
    if (ours) atomic_fetch_sub_explicit(&thread->signals, 1, memory_order_relaxed);
    if (asked) arch_with_signal_context(context, interrupt_answer, thread);
  }
  atomic_fetch_sub_explicit(&arch_self.readers, 1, memory_order_release);
  return ours;
}

static bool interrupt_can_use(int signal) {
  sigset_t usable;
  arch_asynchronous_signals(&usable, SIGABRT);
  return signal != SIGKILL && signal != SIGSTOP && sigismember(&usable, signal) == 1;
}

static bool interrupt_try(int signal, bool only_if_free) {
  struct sigaction earlier;
  if (!interrupt_can_use(signal) || sigaction(signal, NULL, &earlier) != 0) return false;
  if (only_if_free && earlier.sa_handler != SIG_DFL) return false;
  sigset_t mask;
  arch_asynchronous_signals(&mask, 0);
  /* On a full stack the kernel would drop the signal, and raise SIGSEGV in its place. */
  interrupt_link = arch_link_install(signal, interrupt_take, &mask, SA_ONSTACK, &earlier);
  if (interrupt_link) atomic_store_explicit(&interrupt_signal, signal, memory_order_relaxed);
  return interrupt_link != NULL;
}

/* Hosts count up from SIGRTMIN, and emulators and debuggers take signals near SIGRTMAX. */
bool arch_interrupts_install(int signal) {
  arch_system_prepare_nudges();
  if (signal != 0) return interrupt_try(signal, false);
#ifdef SIGRTMIN
  const int first = SIGRTMIN, last = SIGRTMAX - 4, preferred = first + 10;
  for (signal = preferred; signal <= last; signal++)
    if (interrupt_try(signal, true)) return true;
  for (signal = first; signal < preferred && signal <= last; signal++)
    if (interrupt_try(signal, true)) return true;
#endif
  return interrupt_try(SIGXCPU, true) || interrupt_try(SIGUSR2, false);
}

void arch_interrupts_remove(void) {
  arch_link_remove(interrupt_link);
  interrupt_link = NULL;
  atomic_store_explicit(&interrupt_signal, 0, memory_order_relaxed);
}

ArchDelivery arch_interrupt(ArchThread *thread) {
#ifdef ARCH_THREAD_SANITIZER
  /* A signal that arrives just as the sanitizer starts on a deferred one makes it lose the thread's
   * mask. So an earlier signal gets a chance to serve for this one. */
  if (!thread->unsent && atomic_load_explicit(&thread->signals, memory_order_relaxed) > 0)
    return ARCH_TRY_AGAIN;
#endif
  atomic_fetch_add_explicit(&thread->signals, 1, memory_order_seq_cst);
  const int error = arch_system_signal(&thread->task, arch_suspension_signal());
  if (error == 0) return ARCH_SENT;
  atomic_fetch_sub_explicit(&thread->signals, 1, memory_order_relaxed);
  return error == ESRCH ? ARCH_NO_SUCH_THREAD : ARCH_TRY_AGAIN;
}

bool arch_thread_exists(const ArchThread *thread) {
  return arch_system_signal(&thread->task, 0) != ESRCH;
}

ArchTask arch_current_task(void) { return arch_system_task(); }
