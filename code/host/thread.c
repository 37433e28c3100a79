#include "host/thread.h"

#include <stdio.h>
#include <stdlib.h>

#include "host/stack.h"
#include "host/writer.h"

/* A thread that has not stopped after this long has the suspension signal blocked or taken. */
#define PATIENCE_NS UINT64_C(20000000000)

/* Two arenas that suspended each other's collectors would both wait for ever. */
static Lock world_lock;

/* Guards the rest, and comes before any arena's locks. */
static Lock attachment_lock;
static Link all_threads = {&all_threads, &all_threads};
static int suspend_signal;

/* Suspension */

static void await(weir_thread *thread) {
  bool vanished = false;
  thread->context = arch_thread_await(thread->arch, PATIENCE_NS, &vanished);
  if (!thread->context)
    fatal(thread->arena,
          "thread \"%s\" does not answer the suspension signal: unblock it, choose another "
          "with suspend_signal, or use weir_blocking",
          thread->name);
  if (vanished) thread->context = NULL;
}

static void resume(weir_thread *thread) {
  if (thread_is_other(thread)) arch_thread_resume(thread->arch);
  thread->context = NULL;
}

void threads_suspend(weir_arena *arena) {
  unsigned others = 0;
  FOR_EACH_LINK(link, &arena->threads)
    others += thread_is_other(CONTAINER_OF(link, weir_thread, link));
  arena->holds_world = others > 0;
  arena->pacer.mutators = others < arena->cpus ? others + 1 : arena->cpus;
  if (others == 0) return;
  lock_acquire(&world_lock);
  FOR_EACH_LINK(link, &arena->threads) {
    const weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    if (thread_is_other(thread)) arch_thread_suspend(thread->arch);
  }
  FOR_EACH_LINK(link, &arena->threads) {
    weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    if (thread_is_other(thread)) await(thread);
  }
}

void threads_resume(weir_arena *arena) {
  if (!arena->holds_world) return;
  FOR_EACH_LINK(link, &arena->threads) resume(CONTAINER_OF(link, weir_thread, link));
  lock_release(&world_lock);
}

void thread_suspend(weir_thread *thread) {
  if (!thread_is_other(thread)) return;
  lock_acquire(&world_lock);
  arch_thread_suspend(thread->arch);
  await(thread);
}

void thread_resume(weir_thread *thread) {
  if (!thread_is_other(thread)) return;
  resume(thread);
  lock_release(&world_lock);
}

/* Scanning */

/* A coroutine may have made its frames on any of the threads. */
static void scan_fake_frame(Tracer *tracer, const Words *words, void *word) {
  FOR_EACH_LINK(link, &tracer->arena->threads) {
    const weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    ArchRange frame;
    if (thread->arch && arch_fake_frame(thread->arch, word, &frame))
      scan_words(tracer, words, frame.base, frame.limit);
  }
}

ARCH_UNSANITIZED void scan_frames(Tracer *tracer, const Words *words, ArchRange range) {
  if (range.base >= range.limit) return;
  scan_words(tracer, words, range.base, range.limit);
  if (!arch_has_fake_stacks()) return;
  void **word = (void **)((uintptr_t)range.base & ~(sizeof *word - 1));
  for (; (char *)(word + 1) <= range.limit; word++) scan_fake_frame(tracer, words, *word);
}

/* Scans the coroutine stack that holds the stack pointer. In the middle of a switch that may not be
 * the one that the thread names. Returns whether the thread is on its own stack instead. */
static bool scan_coroutine(Tracer *tracer, const weir_thread *thread, char *stack_pointer) {
  weir_stack *named = atomic_load_explicit(&thread->stack, memory_order_relaxed), *stack = named;
  if (named) stack_scan_running(tracer, named);
  if (!stack_holds(stack, stack_pointer))
    stack = atomic_load_explicit(&thread->leaving, memory_order_relaxed);
  if (!stack_holds(stack, stack_pointer)) {
    if (stack_pointer && arch_thread_owns_stack(thread->arch, stack_pointer)) return true;
    stack = stack_pointer ? stack_holding(tracer->arena, stack_pointer) : NULL;
  }
  if (stack)
    scan_frames(tracer, &thread->words, (ArchRange){stack_pointer, stack->range.limit});
  else if (named)
    scan_frames(tracer, &thread->words, named->range);
  return false;
}

static void scan_context(Tracer *tracer, const weir_thread *thread, const ArchContext *context) {
  scan_frames(tracer, &thread->words, context->registers);
  scan_frames(tracer, &thread->words, context->signal_stack);
  char *top = atomic_load_explicit(&thread->top, memory_order_relaxed);
  /* A coroutine's stack may be an array on the thread's own, above that one's newest frames. */
  if (scan_coroutine(tracer, thread, context->stack_pointer) &&
      (!top || context->stack_pointer < top))
    top = context->stack_pointer;
  else if (!context->stack_pointer && !atomic_load_explicit(&thread->stack, memory_order_relaxed))
    top = NULL;
  ArchRange stack = arch_thread_stack(thread->arch, !top);
  if (top) stack.base = top;
  if (thread->stack_base) stack.limit = thread->stack_base;
  scan_frames(tracer, &thread->words, stack);
}

void thread_scan(Tracer *tracer, const weir_thread *thread) {
  const ArchContext *context =
      thread_is_other(thread) ? thread->context : tracer->arena->own_context;
  tracer->root_name = (RootName){
      .kind = "the stack of thread", .name = thread->name, .is_caller = !thread_is_other(thread)};
  if (thread->arch && context) scan_context(tracer, thread, context);
}

void threads_scan(Tracer *tracer) {
  FOR_EACH_LINK(link, &tracer->arena->threads)
    thread_scan(tracer, CONTAINER_OF(link, weir_thread, link));
}

/* Attachment. These need the attachment lock. */

static void detach(weir_thread *thread, bool keep_handle) {
  weir_arena *arena = thread->arena;
  ArchThread *arch = thread->arch;
  link_remove(&thread->everywhere);
  lock_acquire(&arena->host_lock);
  heap_lock(arena);
  Link writers;
  list_init(&writers);
  writers_retire(thread, &writers);
  thread->arch = NULL;
  if (!keep_handle) link_remove(&thread->link);
  arena_leave(arena);
  writers_free(&writers);
  if (!keep_handle) free(thread);
  if (!arch) return;
  arch_thread_release(arch);
  if (list_is_empty(&all_threads)) arch_threads_remove();
}

static void detach_gone(const ArchThread *arch, bool all_but) {
  for (Link *link = all_threads.next, *next; link != &all_threads; link = next) {
    next = link->next;
    weir_thread *thread = CONTAINER_OF(link, weir_thread, everywhere);
    if ((thread->arch == arch) != all_but) detach(thread, thread->keep_handle);
  }
}

void attachments_lock(void) { lock_acquire(&attachment_lock); }
void attachments_unlock(void) { lock_release(&attachment_lock); }
void threads_detach_others(void) { detach_gone(arch_thread_current(), true); }

static void thread_exited(ArchThread *arch) {
  lock_acquire(&attachment_lock);
  detach_gone(arch, false);
  lock_release(&attachment_lock);
}

static weir_result acquire_record(weir_thread *thread) {
  int signal = thread->arena->options.suspend_signal;
  bool first = list_is_empty(&all_threads);
  if (!first && signal && signal != suspend_signal)
    return weir_fail(
        WEIR_BAD_ARGUMENT,
        "weir_thread_attach: suspend_signal %d differs from that of another arena in use", signal);
  if (first && !arch_threads_install(signal, thread_exited))
    return weir_fail(signal ? WEIR_BAD_ARGUMENT : WEIR_NO_MEMORY,
                     "weir_thread_attach: no handler can be set for suspend_signal %d", signal);
  if (first) suspend_signal = signal;
  thread->arch = arch_thread_acquire();
  if (thread->arch) return WEIR_OK;
  if (first) arch_threads_remove();
  return weir_fail(WEIR_NO_MEMORY,
                   "weir_thread_attach: the system refused to describe this thread");
}

static weir_result attach(weir_thread *thread) {
  weir_arena *arena = thread->arena;
  weir_result result = acquire_record(thread);
  if (result != WEIR_OK) return result;
  list_append(&all_threads, &thread->everywhere);
  if (thread->stack_base && !arch_thread_owns_stack(thread->arch, thread->stack_base - 1))
    result = weir_fail(WEIR_BAD_ARGUMENT,
                       "weir_thread_attach: stack_base is not on this thread's stack");
  lock_acquire(&arena->host_lock);
  heap_lock(arena);
  FOR_EACH_LINK(link, &arena->threads) {
    if (!arch_can_suspend() && thread_is_other(CONTAINER_OF(link, weir_thread, link)))
      result =
          weir_fail(WEIR_UNSUPPORTED, "weir_thread_attach: this port cannot stop a second thread");
  }
  atomic_init(&thread->scanned_at, arena->clock.collection); /* a new thread is black */
  if (result == WEIR_OK) list_append(&arena->threads, &thread->link);
  arena_leave(arena);
  return result;
}

weir_result weir_thread_attach_sized(weir_arena *arena, const weir_thread_options *given,
                                     size_t size, weir_thread **attached) {
  static const char call[] = "weir_thread_attach";
  weir_thread_options options;
  weir_result result = read_options("weir_thread_options", given, size, &options, sizeof options);
  Words words = {true, options.tag_mask, options.tag, options.scan, options.data};
  if (result == WEIR_OK) result = arena_check(arena, call);
  if (result == WEIR_OK) result = words_check(&words, call);
  if (result != WEIR_OK) return result;
  if (!attached) return weir_fail(WEIR_BAD_ARGUMENT, "%s: the result is NULL", call);
  weir_thread *thread = malloc(sizeof *thread);
  if (!thread) return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  *thread = (weir_thread){.arena = arena, .words = words, .keep_handle = options.keep_handle};
  if (options.stack_base) thread->stack_base = (char *)options.stack_base + sizeof(void *);
  if (options.name)
    (void)snprintf(thread->name, sizeof thread->name, "%s", options.name);
  else
    (void)snprintf(thread->name, sizeof thread->name, "%llu",
                   (unsigned long long)arch_thread_number());
  lock_acquire(&attachment_lock);
  result = attach(thread);
  if (result == WEIR_OK)
    *attached = thread;
  else
    detach(thread, false);
  lock_release(&attachment_lock);
  return result;
}

weir_result weir_thread_detach(weir_thread *thread) {
  if (!thread) return weir_fail(WEIR_BAD_ARGUMENT, "weir_thread_detach: the thread is NULL");
  weir_result result = arena_check(thread->arena, "weir_thread_detach");
  if (result != WEIR_OK) return result;
  if (thread->arch && !thread_is_other(thread) &&
      atomic_load_explicit(&thread->stack, memory_order_relaxed))
    return weir_fail(WEIR_IN_USE, "weir_thread_detach: \"%s\" is running a coroutine",
                     thread->name);
  lock_acquire(&attachment_lock);
  detach(thread, false);
  lock_release(&attachment_lock);
  return WEIR_OK;
}

weir_result weir_blocking(weir_thread *thread, void (*function)(void *data), void *data) {
  if (!thread || !function)
    return weir_fail(WEIR_BAD_ARGUMENT, "weir_blocking: the %s is NULL",
                     thread ? "function" : "thread");
  if (!thread->arch || thread_is_other(thread))
    return weir_fail(WEIR_BAD_STATE, "weir_blocking: \"%s\" is another thread", thread->name);
  weir_result result = arena_check(thread->arena, "weir_blocking");
  if (result == WEIR_OK) arch_thread_blocking(thread->arch, function, data);
  return result;
}
