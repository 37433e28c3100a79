/* The bounds of a thread's stack.
 *
 * For the initial stack, pthread_getattr_np is slow: glibc parses /proc/self/maps, and musl probes
 * page by page. But the kernel leaves the AT_RANDOM bytes on that stack, above every frame.
 */
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

#include "posix/getattr.h"
#include "posix/system.h"
#include "shared/range.h"

/* How deep an unlimited stack is taken to go. */
#define LINUX_DEEPEST_STACK ((size_t)1 << (sizeof(size_t) > 4 ? 36 : 28))

static ArchRange linux_initial_stack(char *top) {
  struct rlimit limit = {.rlim_cur = (rlim_t)8 << 20};
  getrlimit(RLIMIT_STACK, &limit);
  size_t depth = limit.rlim_cur < LINUX_DEEPEST_STACK ? limit.rlim_cur : LINUX_DEEPEST_STACK;
  if (depth > (uintptr_t)top) depth = (uintptr_t)top;
  return (ArchRange){top - depth, top};
}

bool arch_system_find_stack(ArchStack *stack) {
  char *const random = (char *)getauxval(AT_RANDOM);
  if (!random || arch_thread_number() != (uint64_t)getpid())
    return arch_ask_pthreads_for_stack(&stack->space);

  /* We may still be elsewhere: on a fiber, under Valgrind, or in the child of another thread. */
  const ArchRange initial = linux_initial_stack(arch_align_down(random, sizeof(void *)));
  if (!arch_range_has(initial, __builtin_frame_address(0))) {
    if (!arch_ask_pthreads_for_stack(&stack->space)) return false;
    if (!arch_range_has(initial, stack->space.base)) return true;
  }
  *stack = (ArchStack){initial, true};
  return true;
}

bool arch_system_stack_has(const ArchStack *stack, const void *address) {
  if (arch_range_has(stack->space, address)) return true;
  return stack->initial &&
         (uintptr_t)stack->space.limit - (uintptr_t)address < LINUX_DEEPEST_STACK &&
         arch_range_has(linux_initial_stack(stack->space.limit), address);
}
