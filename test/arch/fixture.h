/* What the conformance tests share. */
#ifndef TEST_ARCH_FIXTURE_H
#define TEST_ARCH_FIXTURE_H

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "arch.h"
#include "support/emulator.h"
#include "support/suite.h"

#define SECOND UINT64_C(1000000000)
#define PATIENCE (30 * SECOND) /* for what must happen */
#define MOMENT (SECOND / 100)  /* for what must not */

/* For threads, handlers and children, where CUnit cannot be used. */
#define REQUIRE(condition) ((condition) ? (void)0 : fail_at(__FILE__ ": " #condition "\n"))

static inline _Noreturn void fail_at(const char *message) {
  arch_write_error(message, strlen(message));
  _Exit(1);
}

static inline char *committed_pages(size_t count) {
  char *const pages = arch_reserve(count * arch_page_size(), arch_page_size());
  REQUIRE(pages && arch_commit(pages, count * arch_page_size(), false));
  return pages;
}

static inline void poke(char *address, char value) {
  atomic_signal_fence(memory_order_seq_cst);
  *(volatile char *)address = value;
  atomic_signal_fence(memory_order_seq_cst);
}

static inline char peek(const char *address) {
  atomic_signal_fence(memory_order_seq_cst);
  const char value = *(const volatile char *)address;
  atomic_signal_fence(memory_order_seq_cst);
  return value;
}

typedef _Atomic uint32_t Stage;

static inline void advance(Stage *stage, uint32_t value) {
  atomic_store(stage, value);
  arch_wake(stage, true);
}

static inline void await_stage(Stage *stage, uint32_t value) {
  const uint64_t start = arch_nanoseconds();
  for (uint32_t seen; (seen = atomic_load(stage)) < value;) {
    REQUIRE(arch_nanoseconds() - start < PATIENCE);
    arch_wait(stage, seen, MOMENT);
  }
}

static inline void pause_a_moment(void) {
  Stage never = 0;
  for (const uint64_t start = arch_nanoseconds(); arch_nanoseconds() - start < MOMENT;)
    arch_wait(&never, 0, MOMENT);
}

static inline pthread_t start_thread(void *(*run)(void *), void *data) {
  pthread_t thread;
  REQUIRE(pthread_create(&thread, NULL, run, data) == 0);
  return thread;
}

static inline const ArchContext *stop_thread(ArchThread *thread) {
  bool vanished = true;
  arch_thread_suspend(thread);
  const ArchContext *const context = arch_thread_await(thread, PATIENCE, &vanished);
  REQUIRE(context && !vanished);
  return context;
}

/* A secret is a word that exists only where a test puts it: elsewhere it is kept complemented. */
static inline uintptr_t secret(uintptr_t hidden) {
  __asm__ __volatile__("" : "+r"(hidden));
  return ~hidden;
}

ARCH_UNSANITIZED static inline bool range_holds(ArchRange range, uintptr_t hidden) {
  const uintptr_t mask = sizeof(uintptr_t) - 1;
  for (uintptr_t at = ((uintptr_t)range.base + mask) & ~mask; at + mask < (uintptr_t)range.limit;
       at += sizeof(uintptr_t)) {
    uintptr_t word = ~*(const volatile uintptr_t *)at;
    __asm__ __volatile__("" : "+r"(word));
    if (word == hidden) return true;
  }
  return false;
}

ARCH_UNSANITIZED static inline bool frames_hold(const ArchThread *thread, ArchRange range,
                                                uintptr_t hidden) {
  if (range_holds(range, hidden)) return true;
  ArchRange frame;
  for (char *at = range.base; arch_has_fake_stacks() && at && at < range.limit; at += sizeof at)
    if (arch_fake_frame(thread, *(void *volatile *)(void *)at, &frame) &&
        range_holds(frame, hidden))
      return true;
  return false;
}

/* Looks where a collector would. */
static inline bool context_holds(const ArchThread *thread, const ArchContext *context,
                                 uintptr_t hidden) {
  ArchRange stack = arch_thread_stack(thread, !context->stack_pointer);
  if (context->stack_pointer) stack.base = context->stack_pointer;
  return frames_hold(thread, context->registers, hidden) ||
         frames_hold(thread, context->signal_stack, hidden) || frames_hold(thread, stack, hidden);
}

#endif
