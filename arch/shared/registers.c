/* setjmp will not do here, since libc encrypts some of the registers that it saves. */
#include "shared/registers.h"

#include "attributes.h"

/* A local variable's address would not do either: a sanitizer may move it off the stack. */
static ARCH_NEVER_INLINE void spill_call_below(void (*run)(void *data, char *stack_pointer),
                                               void *data) {
  /* Were `run` known, gcc might let our callers keep references in scratch registers. */
  __asm__("" : "+r"(run));
  run(data, __builtin_frame_address(0));
}

ARCH_NEVER_INLINE void arch_spill_registers(void (*run)(void *data, char *stack_pointer),
                                            void *data) {
  __builtin_unwind_init();
  spill_call_below(run, data);
  __asm__ __volatile__("" ::: "memory"); /* a tail call would pop the registers first */
}
