/* The bounds of a thread's stack. POSIX has no way to find them, so this is the one file that a new
 * system is likely to replace: see manual/porting.md. */
#include "posix/getattr.h"
#include "posix/system.h"
#include "shared/range.h"

bool arch_system_find_stack(ArchStack *stack) {
  stack->origin = NULL;
  return arch_ask_pthreads_for_stack(&stack->space);
}

bool arch_system_stack_has(const ArchStack *stack, const void *address) {
  return arch_range_has(stack->space, address);
}
