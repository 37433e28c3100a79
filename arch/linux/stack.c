/* The bounds of a thread's stack.
 *
 * For the initial stack, pthread_getattr_np is slow: glibc parses /proc/self/maps, and musl probes
 * page by page. But the kernel leaves the AT_RANDOM bytes on that stack, above every frame.
 */
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

#include "posix/getattr.h"
#include "posix/system.h"
#include "shared/range.h"

/* How deep an unlimited stack is taken to go. */
#define LINUX_DEEPEST_STACK ((size_t)1 << (sizeof(size_t) > 4 ? 36 : 28))

/* The limit may be raised while the process runs. */
static ArchRange linux_initial_space(char *top, char *origin) {
  struct rlimit limit = {.rlim_cur = (rlim_t)8 << 20};
  getrlimit(RLIMIT_STACK, &limit);
  size_t depth = limit.rlim_cur < LINUX_DEEPEST_STACK ? limit.rlim_cur : LINUX_DEEPEST_STACK;
  if (depth > (uintptr_t)origin) depth = (uintptr_t)origin;
  return (ArchRange){depth > (size_t)(origin - top) ? origin - depth : top, top};
}

/* Arguments and the environment count towards the limit. The program's name comes above them. */
static char *linux_stack_origin(char *top) {
  enum { MOST_ARGUMENT_BYTES = 8 << 20 };
  char *const name = (char *)getauxval(AT_EXECFN);
  if ((uintptr_t)name - (uintptr_t)top > MOST_ARGUMENT_BYTES) return top;
  return arch_align_up(name + strlen(name) + 1, getauxval(AT_PAGESZ));
}

bool arch_system_find_stack(ArchStack *stack) {
  char *const top = arch_align_down((char *)getauxval(AT_RANDOM), sizeof(void *));
  if (!top || arch_thread_number() != (uint64_t)getpid())
    return arch_ask_pthreads_for_stack(&stack->space);

  /* We may still be elsewhere: on a fiber, under Valgrind, or in the child of another thread. */
  char *const origin = linux_stack_origin(top);
  const ArchRange initial = linux_initial_space(top, origin);
  if (!arch_range_has(initial, __builtin_frame_address(0))) {
    if (!arch_ask_pthreads_for_stack(&stack->space)) return false;
    if (!arch_range_has((ArchRange){initial.base, origin}, stack->space.limit - 1)) return true;
  }
  *stack = (ArchStack){initial, origin};
  return true;
}

bool arch_system_stack_has(const ArchStack *stack, const void *address) {
  if (arch_range_has(stack->space, address)) return true;
  return stack->origin &&
         (uintptr_t)stack->space.limit - (uintptr_t)address < LINUX_DEEPEST_STACK &&
         arch_range_has(linux_initial_space(stack->space.limit, stack->origin), address);
}
