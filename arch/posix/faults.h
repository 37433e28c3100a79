/* Finding the address of a fault: faults_libsigsegv.c or faults_sigaction.c. */
#ifndef WEIR_ARCH_POSIX_FAULTS_H
#define WEIR_ARCH_POSIX_FAULTS_H

#include <signal.h>

#include "arch.h"

/* `shared` says that the host handles faults too. Opening may replace the signals' actions, and
 * closing may reset them to the default unless `replaced` says that the host has its own there. */
bool arch_decoder_open(bool shared);
void arch_decoder_close(bool replaced);

/* Safe. Gives the fault's address to arch_fault_offer, and returns its answer. */
bool arch_decoder_run(int signal, siginfo_t *info, void *context);

/* Safe. Runs the ArchFaultHandler, whatever the signal mask. */
bool arch_fault_offer(void *address);

#endif
