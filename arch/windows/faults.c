/* The fault handler. Windows does the chaining, and interrupts no thread with a handler. */
#include <errno.h>

#include "arch.h"
#include "windows/quiet.h"

static _Atomic(ArchFaultHandler *) fault_handler;
static void *fault_registration;

static LONG CALLBACK fault_take(EXCEPTION_POINTERS *exception) {
  const EXCEPTION_RECORD *const record = exception->ExceptionRecord;
  ArchFaultHandler *const handler = atomic_load_explicit(&fault_handler, memory_order_acquire);
  if (!handler || record->ExceptionCode != EXCEPTION_ACCESS_VIOLATION ||
      record->NumberParameters < 2)
    return EXCEPTION_CONTINUE_SEARCH;

  ARCH_KEEP_LAST_ERROR;
  const int error = errno;
  const bool handled = handler((void *)record->ExceptionInformation[1]);
  errno = error;
  return handled ? EXCEPTION_CONTINUE_EXECUTION : EXCEPTION_CONTINUE_SEARCH;
}

bool arch_faults_install(ArchFaultHandler *handler) {
  ARCH_KEEP_LAST_ERROR;
  if (fault_registration) return false;
  atomic_store_explicit(&fault_handler, handler, memory_order_release);
  fault_registration = AddVectoredExceptionHandler(TRUE, fault_take);
  return fault_registration != NULL;
}

void arch_faults_remove(void) {
  ARCH_KEEP_LAST_ERROR;
  if (fault_registration) RemoveVectoredExceptionHandler(fault_registration);
  fault_registration = NULL;
  atomic_store_explicit(&fault_handler, NULL, memory_order_release);
}

void arch_signals_block(ArchSignals *signals) { (void)signals; }
void arch_signals_restore(const ArchSignals *signals) { (void)signals; }
