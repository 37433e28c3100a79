/* Signal masks, and handlers that stand in front of the host's. */
#ifndef WEIR_ARCH_POSIX_SIGNALS_H
#define WEIR_ARCH_POSIX_SIGNALS_H

#include <signal.h>

#include "arch.h"

/* Safe. Every signal that an instruction does not raise, except `spared` unless that is 0. */
void arch_asynchronous_signals(sigset_t *set, int spared);

int arch_suspension_signal(void); /* safe; 0 while none is installed */

/* One of our handlers, with the action that it replaced. */
typedef struct ArchLink ArchLink;

/* False passes the signal on. errno is kept for it. */
typedef bool ArchLinkHandler(int signal, siginfo_t *info, void *context);

/* `earlier` is the action to pass signals on to. SA_SIGINFO and SA_RESTART are implied. */
ArchLink *arch_link_install(int signal, ArchLinkHandler *handler, const sigset_t *mask, int flags,
                            const struct sigaction *earlier);
bool arch_link_is_first(const ArchLink *link);
void arch_link_remove(ArchLink *link);

bool arch_action_is_handler(const struct sigaction *action);

/* Safe. Whether an instruction raised this SIGSEGV or SIGBUS, as opposed to kill() or the like. */
bool arch_is_fault(const siginfo_t *info);

/* Safe. The context of the fault that this thread is handling, or NULL. */
const void *arch_fault_context(void);

#endif
