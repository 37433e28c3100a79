/* The address of a fault, as libsigsegv finds it.
 *
 * libsigsegv's signal handler loses errno, hides the context, and resets the signal when its
 * callback declines. So our handler stands in front and calls it, and the callback never declines.
 *
 * The library has one callback for the whole process, and no way to read it back. A handler that is
 * installed already may be libsigsegv's on behalf of the host, so then we leave the library alone
 * and trust si_addr.
 */
#include <errno.h>
#include <sigsegv.h>

#include "posix/faults.h"
#include "posix/signals.h"

static bool decoder_is_open;
static struct sigaction decoder_actions[2]; /* libsigsegv's, for SIGSEGV and SIGBUS */

/* Where the callback leaves its answer, if our handler called libsigsegv's. */
static ARCH_THREAD_LOCAL bool *decoder_verdict;

/* A host that later asks libsigsegv to catch stack overflow thereby takes our handler away, but not
 * this callback. Then it answers in the ordinary way. */
static int decoder_callback(void *address, int serious) {
  bool *const verdict = decoder_verdict;
  if (verdict) {
    decoder_verdict = NULL;
    *verdict = arch_fault_offer(address);
    return 1;
  }
  const int error = errno;
  const bool handled = !serious && arch_fault_offer(address); /* the second call is a repeat */
  errno = error;
  return handled;
}

bool arch_decoder_open(bool shared) {
  decoder_actions[0].sa_handler = decoder_actions[1].sa_handler = SIG_DFL;
  if (shared) return true;
  struct sigaction bus;
  if (sigaction(SIGBUS, NULL, &bus) != 0 || sigsegv_install_handler(decoder_callback) != 0)
    return false;
  decoder_is_open = true;
  if (sigaction(SIGSEGV, NULL, &decoder_actions[0]) != 0 ||
      (bus.sa_handler == SIG_DFL && sigaction(SIGBUS, NULL, &decoder_actions[1]) != 0)) {
    arch_decoder_close(false);
    return false;
  }
  return true;
}

void arch_decoder_close(bool replaced) {
  if (decoder_is_open && !replaced) sigsegv_deinstall_handler();
  decoder_is_open = false;
}

bool arch_decoder_run(int signal, siginfo_t *info, void *context) {
  const struct sigaction *const action = &decoder_actions[signal == SIGBUS];
  if (!arch_action_is_handler(action)) return arch_fault_offer(info->si_addr);
  bool verdict = false;
  decoder_verdict = &verdict;
  action->sa_sigaction(signal, info, context);
  decoder_verdict = NULL;
  return verdict;
}
