/* Background threads. */
#include <errno.h>
#include <process.h>

#include "arch.h"
#include "windows/quiet.h"

struct ArchWorker {
  HANDLE handle;
  void (*run)(void *data);
  void *data;
};

static unsigned __stdcall worker_thread_main(void *data) {
  const ArchWorker *const worker = data;
  worker->run(worker->data);
  return 0;
}

ArchWorker *arch_worker_start(void (*run)(void *data), void *data) {
  ARCH_KEEP_LAST_ERROR;
  ArchWorker *const worker = HeapAlloc(GetProcessHeap(), 0, sizeof *worker);
  if (!worker) return NULL;
  *worker = (ArchWorker){.run = run, .data = data};
  const int error = errno;
  const uintptr_t handle = _beginthreadex(NULL, 0, worker_thread_main, worker, 0, NULL);
  errno = error;
  worker->handle = (HANDLE)handle;
  if (handle != 0) return worker;
  arch_worker_forget(worker);
  return NULL;
}

void arch_worker_join(ArchWorker *worker) {
  ARCH_KEEP_LAST_ERROR;
  WaitForSingleObject(worker->handle, INFINITE);
  CloseHandle(worker->handle);
  arch_worker_forget(worker);
}

void arch_worker_forget(ArchWorker *worker) { HeapFree(GetProcessHeap(), 0, worker); }
