/* A host thread's record, shared by the files that keep it and suspend it. */
#ifndef WEIR_ARCH_WINDOWS_THREAD_H
#define WEIR_ARCH_WINDOWS_THREAD_H

#include "arch.h"
#include "windows/quiet.h"

struct ArchThread {
  _Atomic uint32_t region; /* see suspend.c; it publishes blocked_at */
  ArchContext blocked_at;

  /* The suspender's. */
  bool asked, suspended, captured;
  ArchContext suspended_at;
  _Alignas(16) char registers[4096]; /* a CONTEXT, and the vector registers after it */

  HANDLE handle;
  ArchRange stack;

  /* The registry's lock guards these, but anyone who holds a count may change `count`. */
  atomic_uint count;
  atomic_bool gone;
  ArchThread *next;
};

/* On the thread itself, as it exits: ends a blocking region that it never returned from. */
void arch_leave_blocking_region(ArchThread *thread);

#endif
