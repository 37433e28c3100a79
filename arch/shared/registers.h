/* Getting a thread's own registers onto its stack. */
#ifndef WEIR_ARCH_SHARED_REGISTERS_H
#define WEIR_ARCH_SHARED_REGISTERS_H

#include "arch.h"

/* Calls `run` with every callee-saved register stored, unmangled, above `stack_pointer`. */
void arch_spill_registers(void (*run)(void *data, char *stack_pointer), void *data);

#endif
