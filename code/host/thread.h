/* The host's threads. */
#ifndef WEIR_THREAD_H
#define WEIR_THREAD_H

#include "host/root.h"

struct weir_thread {
  weir_arena *arena;
  Link link;                  /* in the arena's list */
  Link everywhere;            /* in the process's, while the thread exists */
  ArchThread *arch;           /* NULL once the thread has gone */
  const ArchContext *context; /* while it is suspended */
  char *stack_base;
  Words words;
  bool keep_handle;
  char name[NAME_SIZE];
};

/* Both need the heap lock, and hold the world lock in between. */
void threads_suspend(weir_arena *arena);
void threads_resume(weir_arena *arena);

void threads_scan(Tracer *tracer);

#endif
