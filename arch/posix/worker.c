/* Background threads. */
#include <stdlib.h>

#include "posix/quiet.h"
#include "posix/thread.h"

struct ArchWorker {
  pthread_t handle;
  void (*run)(void *data);
  void *data;
};

/* A worker runs the host's callbacks, for which musl's default of 128 KiB is mean. */
#define WORKER_LEAST_STACK ((size_t)1 << 20)

static void *worker_thread_main(void *data) {
  const ArchWorker *const worker = data;
  worker->run(worker->data);
  return NULL;
}

static bool worker_create_thread(ArchWorker *worker) {
  pthread_attr_t attributes;
  if (pthread_attr_init(&attributes) != 0) return false;
  size_t stack = 0;
  if (pthread_attr_getstacksize(&attributes, &stack) == 0 && stack < WORKER_LEAST_STACK)
    pthread_attr_setstacksize(&attributes, WORKER_LEAST_STACK);

  ArchSignals signals; /* the thread inherits the mask, so there is no moment without it */
  arch_signals_block_for_worker(&signals);
  const bool created =
      pthread_create(&worker->handle, &attributes, worker_thread_main, worker) == 0;
  arch_signals_restore(&signals);
  pthread_attr_destroy(&attributes);
  return created;
}

ArchWorker *arch_worker_start(void (*run)(void *data), void *data) {
  const int error = errno;
  ArchWorker *worker = malloc(sizeof *worker);
  if (worker) {
    *worker = (ArchWorker){.run = run, .data = data};
    if (!worker_create_thread(worker)) {
      free(worker);
      worker = NULL;
    }
  }
  errno = error;
  return worker;
}

void arch_worker_join(ArchWorker *worker) {
  const ArchQuiet quiet = arch_quiet_begin();
  pthread_join(worker->handle, NULL);
  free(worker);
  arch_quiet_end(quiet);
}

void arch_worker_forget(ArchWorker *worker) {
  const int error = errno;
  free(worker);
  errno = error;
}
