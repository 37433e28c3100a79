/* Suspension under ThreadSanitizer.
 *
 * The sanitizer catches an asynchronous signal itself, and runs our handler when the thread next
 * calls into it: for an atomic operation, say. A thread that sleeps in read() or on a mutex makes
 * no such call. So a thread that is slow to answer gets SIGSYS too, and that handler makes the
 * call.
 *
 * SIGSYS may land while the sanitizer holds a lock of its own. So its handler is installed behind
 * the sanitizer's back, and acts only if the thread has been standing still inside libc.
 */
#include "posix/system.h"

#if defined ARCH_THREAD_SANITIZER && (defined __x86_64__ || defined __aarch64__)
#include <link.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Atomic bool nudge_is_installed;
static ArchRange nudge_libc;

static ARCH_NEVER_INLINE void nudge_call_sanitizer(void) {
  (void)atomic_load_explicit(&nudge_is_installed, memory_order_seq_cst);
}

/* Under no_sanitize, clang still reports a function's entry and exit. */
#ifdef __clang__
__attribute__((disable_sanitizer_instrumentation))
#else
ARCH_UNSANITIZED
#endif
static void
nudge_take(int signal, siginfo_t *info, void *context) {
  static ARCH_THREAD_LOCAL uintptr_t last_counter;
  (void)signal, (void)info;
#ifdef __x86_64__
  const uintptr_t counter = (uintptr_t)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
#else
  const uintptr_t counter = ((ucontext_t *)context)->uc_mcontext.pc;
#endif
  const bool still = counter == last_counter;
  last_counter = still ? 0 : counter;
  if (still && counter >= (uintptr_t)nudge_libc.base && counter < (uintptr_t)nudge_libc.limit)
    nudge_call_sanitizer();
}

static int nudge_find_libc(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size, (void)data;
  for (size_t i = 0; strstr(object->dlpi_name, "/libc.so") && i < object->dlpi_phnum; i++) {
    char *const base = (char *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
    if (object->dlpi_phdr[i].p_type == PT_LOAD && (object->dlpi_phdr[i].p_flags & PF_X))
      nudge_libc = (ArchRange){base, base + object->dlpi_phdr[i].p_memsz};
  }
  return nudge_libc.base != NULL;
}

/* sigaction fills in the kernel's record, and then the sanitizer's wrapper is taken out of it. The
 * handler stays for good, since a late nudge would otherwise be fatal. */
void arch_system_prepare_nudges(void) {
  struct sigaction action = {.sa_flags = SA_SIGINFO | SA_RESTART}, earlier;
  action.sa_sigaction = nudge_take;
  sigfillset(&action.sa_mask);
  if (sigaction(SIGSYS, NULL, &earlier) != 0 || earlier.sa_handler != SIG_DFL ||
      !dl_iterate_phdr(nudge_find_libc, NULL) || sigaction(SIGSYS, &action, NULL) != 0)
    return;

  struct {
    void (*handler)(int, siginfo_t *, void *);
    uint64_t flags, restorer, mask;
  } record;
  if (syscall(SYS_rt_sigaction, SIGSYS, NULL, &record, sizeof record.mask) != 0) return;
  record.handler = nudge_take;
  if (syscall(SYS_rt_sigaction, SIGSYS, &record, NULL, sizeof record.mask) == 0)
    atomic_store_explicit(&nudge_is_installed, true, memory_order_release);
}

void arch_system_nudge(const ArchTask *task) {
  if (atomic_load_explicit(&nudge_is_installed, memory_order_acquire))
    arch_system_signal(task, SIGSYS);
}

#else

void arch_system_prepare_nudges(void) {}
void arch_system_nudge(const ArchTask *task) { (void)task; }

#endif
