/* AddressSanitizer's fake stacks. The references are weak, since the host may be sanitized when
 * the library is not. */
#include "posix/thread.h"

__attribute__((weak, visibility("default"))) void *__asan_get_current_fake_stack(void);
__attribute__((weak, visibility("default"))) void *
__asan_addr_is_in_fake_stack(void *fake_stack, void *address, void **base, void **limit);

bool arch_has_fake_stacks(void) { return __asan_addr_is_in_fake_stack != NULL; }

void *arch_current_fake_stack(void) {
  return __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL;
}

bool arch_fake_frame(const ArchThread *thread, void *word, ArchRange *frame) {
  void *base = NULL, *limit = NULL;
  if (!thread->fake_stack || arch_handshake_has_vanished(thread) ||
      !__asan_addr_is_in_fake_stack(thread->fake_stack, word, &base, &limit))
    return false;
  *frame = (ArchRange){base, limit};
  return true;
}
