/* The address of a fault, as POSIX reports it. */
#include "posix/faults.h"

bool arch_decoder_open(bool shared) {
  (void)shared;
  return true;
}

void arch_decoder_close(bool replaced) { (void)replaced; }

bool arch_decoder_run(int signal, siginfo_t *info, void *context) {
  (void)signal, (void)context;
  return arch_fault_offer(info->si_addr);
}
