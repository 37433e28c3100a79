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
  /* Its coroutines; relaxed. NULL stands for its own stack. See host/switch.c. */
  _Atomic(weir_stack *) stack, leaving;
  _Atomic(char *) top;     /* of its own stack, while that is idle */
  _Atomic Time scanned_at; /* see trace/snapshot.h */
  bool keep_handle;
  char name[NAME_SIZE];
};

static inline bool thread_is_other(const weir_thread *thread) {
  return thread->arch && thread->arch != arch_thread_current();
}

/* Both need the heap lock, and hold the world lock in between. */
void threads_suspend(weir_arena *arena);
void threads_resume(weir_arena *arena);

/* The same for one thread, unless it is the caller. */
void thread_suspend(weir_thread *thread);
void thread_resume(weir_thread *thread);

/* For fork. The last is called in the child, with the lock held. */
void attachments_lock(void);
void attachments_unlock(void);
void threads_detach_others(void);

void thread_scan(Tracer *tracer, const weir_thread *thread);
void threads_scan(Tracer *tracer);

/* Scans part of a stack, and the frames that a sanitizer has moved off it. */
void scan_frames(Tracer *tracer, const Words *words, ArchRange range);

#endif
