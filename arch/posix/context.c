/* The kernel stores an interrupted thread's registers, vector ones included, on the stack above the
 * handler's frames and below any red zone. So a context needs only to say which stacks are in use.
 *
 * An alternate signal stack may be an array on the thread's own stack, with live frames below it.
 * That is why a signal's context is asked first, where there is one.
 */
#include "posix/context.h"

#include <errno.h>

#include "posix/signals.h"
#include "posix/thread.h"
#include "shared/range.h"
#include "shared/registers.h"

typedef struct ContextCall {
  const void *signal_context;
  void (*run)(void *data, const ArchContext *context);
  void *data;
} ContextCall;

static bool context_on_stack_of(const void *signal_context, const char *here, ArchRange *stack) {
  if (signal_context) *stack = arch_system_signal_stack(signal_context);
  return signal_context && arch_range_has(*stack, here);
}

static bool context_on_signal_stack(const void *signal_context, const char *here,
                                    ArchRange *stack) {
  if (context_on_stack_of(signal_context, here, stack)) return true;
  if (context_on_stack_of(arch_fault_context(), here, stack)) return true;
  stack_t current;
  if (arch_range_has(arch_self.stack.space, here) || sigaltstack(NULL, &current) != 0 ||
      !(current.ss_flags & SS_ONSTACK))
    return false;
  *stack = (ArchRange){current.ss_sp, (char *)current.ss_sp + current.ss_size};
  return true;
}

static void context_describe(void *data, char *here) {
  const ContextCall *const call = data;
  const int error = errno;
  ArchContext context = {.stack_pointer = here};
  ArchRange stack;
  if (context_on_signal_stack(call->signal_context, here, &stack)) {
    const void *const fault = arch_fault_context();
    char *const faulted_at = fault ? arch_system_interrupted_at(fault) : NULL;
    context.signal_stack = (ArchRange){here, stack.limit};
    context.stack_pointer = arch_range_has(stack, faulted_at) ? NULL : faulted_at;
  }
  errno = error;
  call->run(call->data, &context);
}

void arch_with_signal_context(const void *signal_context,
                              void (*run)(void *data, const ArchContext *context), void *data) {
  ContextCall call = {signal_context, run, data};
  arch_spill_registers(context_describe, &call);
}

void arch_with_context(void (*run)(void *data, const ArchContext *context), void *data) {
  arch_with_signal_context(NULL, run, data);
}
