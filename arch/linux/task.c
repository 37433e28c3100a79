/* Signalling threads, and reading the contexts that handlers receive. */
#include <errno.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include "posix/system.h"

uint64_t arch_thread_number(void) { return (uint64_t)syscall(SYS_gettid); }

ArchTask arch_system_task(void) {
  return (ArchTask){pthread_self(), getpid(), (int)arch_thread_number()};
}

/* pthread_kill takes a lock and makes four system calls, and is undefined for a dead thread. */
int arch_system_signal(const ArchTask *task, int signal) {
  return syscall(SYS_tgkill, task->process, task->number, signal) == 0 ? 0 : errno;
}

bool arch_system_may_have_sent(const siginfo_t *info) {
  /* With its queue full, the kernel delivers an ordinary signal as if from process 0. */
  return info->si_code == SI_TKILL || (info->si_code == SI_USER && info->si_pid == 0);
}

bool arch_system_protection_raises_sigbus(void) { return false; }

/* The context has the stack even where SS_AUTODISARM hides it from sigaltstack. */
ArchRange arch_system_signal_stack(const void *context) {
  const stack_t *const stack = &((const ucontext_t *)context)->uc_stack;
  if (stack->ss_size == 0) return (ArchRange){NULL, NULL};
  return (ArchRange){stack->ss_sp, (char *)stack->ss_sp + stack->ss_size};
}

char *arch_system_interrupted_at(const void *context) {
  const mcontext_t *const machine = &((const ucontext_t *)context)->uc_mcontext;
#if defined __x86_64__
  enum { RED_ZONE = 128 };
  return (char *)machine->gregs[REG_RSP] - RED_ZONE;
#elif defined __aarch64__
  return (char *)machine->sp;
#else
  (void)machine;
  return NULL;
#endif
}
