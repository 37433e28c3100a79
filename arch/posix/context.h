/* Working out which stacks a thread is using. */
#ifndef WEIR_ARCH_POSIX_CONTEXT_H
#define WEIR_ARCH_POSIX_CONTEXT_H

#include "arch.h"

/* Safe. arch_with_context, for a signal handler that passes its own third argument. */
void arch_with_signal_context(const void *signal_context,
                              void (*run)(void *data, const ArchContext *context), void *data);

#endif
