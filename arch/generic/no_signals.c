/* No faults and no suspension. A thread stands still only in a blocking region. */
#include "posix/thread.h"
#include "shared/registers.h"

bool arch_faults_install(ArchFaultHandler *handler) {
  (void)handler;
  return false;
}

void arch_faults_remove(void) {}

void arch_signals_block(ArchSignals *signals) { (void)signals; }
void arch_signals_block_for_worker(ArchSignals *signals) { (void)signals; }
void arch_signals_restore(const ArchSignals *signals) { (void)signals; }

bool arch_can_suspend(void) { return false; }

bool arch_interrupts_install(int signal) {
  (void)signal;
  return true;
}

void arch_interrupts_remove(void) {}
bool arch_interrupts_enable(void) { return true; }

ArchDelivery arch_interrupt(ArchThread *thread) {
  (void)thread;
  return ARCH_TRY_AGAIN;
}

bool arch_thread_exists(const ArchThread *thread) {
  (void)thread;
  return true;
}

void arch_system_nudge(const ArchTask *task) { (void)task; }

ArchTask arch_current_task(void) { return (ArchTask){.handle = pthread_self()}; }

void arch_with_context(void (*run)(void *data, const ArchContext *context), void *data) {
  arch_with_plain_context(run, data);
}

void arch_check_stack(void) {}
