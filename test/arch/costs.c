/* What a port's hot calls cost. Each figure is the median of many short batches. */
#include <stdio.h>

#include "arch/fixture.h"

enum { BATCHES = 201, PAIRS = 128, STARTED = 1, FINISH };

static char *page;
static _Atomic(ArchThread *) spinner;
static Stage stage;
static atomic_ulong turns;

static int by_value(const void *one, const void *other) {
  const uint64_t a = *(const uint64_t *)one, b = *(const uint64_t *)other;
  return (a > b) - (a < b);
}

static void measure(const char *name, void (*operation)(void), unsigned batch) {
  uint64_t times[BATCHES];
  for (size_t i = 0; i < BATCHES; i++) {
    const uint64_t start = arch_nanoseconds();
    for (unsigned j = 0; j < batch; j++) operation();
    times[i] = arch_nanoseconds() - start;
  }
  qsort(times, BATCHES, sizeof *times, by_value);
  const uint64_t median = times[BATCHES / 2];
  printf("%10.3f us  %s\n", (double)median / batch / 1000, name);
}

static void sweep(void) {
  _Alignas(64) static ArchBitPair pairs[PAIRS];
  arch_sweep(pairs, PAIRS, ARCH_SWEEP_OLD);
}

static void block_signals(void) {
  ArchSignals signals;
  arch_signals_block(&signals);
  arch_signals_restore(&signals);
}

static bool open_page(void *address) {
  return address == page && arch_protect(page, arch_page_size(), ARCH_READ_WRITE, false);
}

static void fault(void) {
  REQUIRE(arch_protect(page, arch_page_size(), ARCH_READ_ONLY, false));
  poke(page, 1);
}

static void ask_for_limits(void) { REQUIRE(arch_memory_limit() + arch_cpu_count() > 0); }

static void spin(void *data) {
  (void)data;
  atomic_store(&spinner, arch_thread_acquire());
  advance(&stage, STARTED);
  while (atomic_load(&stage) < FINISH) atomic_fetch_add(&turns, 1);
}

static void suspend(void) {
  stop_thread(spinner);
  const unsigned long before = atomic_load(&turns);
  arch_thread_resume(spinner);
  while (atomic_load(&turns) == before) arch_yield();
}

int main(void) {
  measure("sweeping 128 pairs", sweep, 100);
  measure("blocking and restoring signals", block_signals, 100);
  measure("reading the memory limit and the CPU count", ask_for_limits, 1);
  page = committed_pages(1);
  if (arch_faults_install(open_page)) measure("protecting, faulting and unprotecting", fault, 10);
  if (!arch_can_suspend()) return 0;

  REQUIRE(arch_threads_install(0, arch_thread_release));
  ArchWorker *const worker = arch_worker_start(spin, NULL);
  REQUIRE(worker);
  await_stage(&stage, STARTED);
  measure("suspending a running thread, until it runs again", suspend, 1);
  advance(&stage, FINISH);
  arch_worker_join(worker);
  return 0;
}
