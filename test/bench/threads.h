/* Runs a job on several mutator threads, under any host, and gathers their stalls. */
#ifndef THREADS_H
#define THREADS_H

#include <pthread.h>

#include "meter.h"

#if defined HOST_MPS
static void host_detach_thread(void) {
  mps_ap_destroy(host_leaves);
  mps_ap_destroy(host_refs);
  mps_root_destroy(host_stack);
  mps_thread_dereg(host_thread);
}
#elif defined HOST_BOEHM
/* gc.h redirects pthread_create to a version that registers the thread. */
static void host_attach_thread(void *stack_base) { (void)stack_base; }
static void host_detach_thread(void) {}
#elif !defined HOST_WEIR
#error "this host has no threads"
#endif

enum { MAX_THREADS = 64 };

typedef struct Worker Worker;
struct Worker {
  uint64_t (*job)(const Worker *worker);
  size_t index, count, scale;
  obj *shared; /* the first thread's stack, where workers live, keeps it in place */
  pthread_t thread;
  uint64_t sum;
  Stalls stalls;
};

static size_t thread_count(void) {
  const char *text = getenv("BENCH_THREADS");
  size_t count = text ? strtoul(text, NULL, 10) : 2;
  if (count < 1 || count > MAX_THREADS) host_fail("reading BENCH_THREADS as 1 to 64");
  return count;
}

static void *worker_main(void *data) {
  Worker *worker = data;
  host_attach_thread(__builtin_frame_address(0));
  meter_start();
  worker->sum = worker->job(worker);
  tick();
  worker->stalls = stalls;
  host_detach_thread();
  return NULL;
}

/* The caller is worker 0. Returns the sum of the workers' results. */
static uint64_t run_workers(Worker pattern) {
  Worker workers[MAX_THREADS];
  const size_t count = pattern.count;
  for (size_t i = 1; i < count; i++) {
    workers[i] = pattern;
    workers[i].index = i;
    if (pthread_create(&workers[i].thread, NULL, worker_main, &workers[i])) host_fail("thread");
  }
  meter_start();
  uint64_t sum = pattern.job(&pattern);
  tick();
  for (size_t i = 1; i < count; i++) {
    if (pthread_join(workers[i].thread, NULL)) host_fail("join");
    sum += workers[i].sum;
    const Stalls *theirs = &workers[i].stalls;
    if (theirs->longest > stalls.longest) stalls.longest = theirs->longest;
    if (theirs->worst_window > stalls.worst_window) stalls.worst_window = theirs->worst_window;
  }
  meter_start();
  return sum;
}

#endif
