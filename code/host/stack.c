#include "host/stack.h"

#include <stdlib.h>

#include "trace/mark.h"
#include "trace/pause.h"
#include "trace/snapshot.h"

void stacks_init(Stacks *stacks) {
  list_init(&stacks->all);
  list_init(&stacks->ran);
  stacks->cursor = &stacks->all;
}

weir_stack *stack_holding(const weir_arena *arena, const char *address) {
  FOR_EACH_LINK(link, &arena->stacks.all) {
    weir_stack *stack = CONTAINER_OF(link, weir_stack, link);
    if (stack_holds(stack, address)) return stack;
  }
  return NULL;
}

void stack_set_state(weir_stack *stack, StackState state) {
  stack->arena->stacks.pending += state == STACK_PENDING;
  stack->arena->stacks.pending -= stack_state(stack) == STACK_PENDING;
  atomic_store_explicit(&stack->state, state, memory_order_relaxed);
}

static bool has_run(const weir_stack *stack) {
  return atomic_load_explicit(&stack->has_run, memory_order_relaxed);
}

/* Acquires the links that the switching threads released. */
static void list_those_that_ran(Stacks *stacks) {
  if (!atomic_load_explicit(&stacks->to_list, memory_order_relaxed)) return;
  weir_stack *stack = atomic_exchange_explicit(&stacks->to_list, NULL, memory_order_acquire);
  for (; stack; stack = stack->next_to_list) list_append(&stacks->ran, &stack->ran);
}

/* Scanning */

static void keep_owner(Tracer *tracer, const weir_stack *stack) {
  if (tracer->kind != TRACE_INSPECT) weir_fix_ambiguous(&tracer->scan, stack->owner);
}

bool stack_scan_idle(Tracer *tracer, const weir_stack *stack) {
  keep_owner(tracer, stack);
  char *top = atomic_load_explicit(&stack->top, memory_order_relaxed);
  if (!top) return false;
  if (tracer->surveying)
    tracer->root_name = (RootName){
        .kind = "the coroutine stack", .place = stack->range.base, .owner = stack->owner};
  tracer->oldtime = has_run(stack) ? TIME_UNKNOWN : stack->oldtime;
  scan_frames(tracer, &stack->words, (ArchRange){top, stack->range.limit});
  tracer->oldtime = TIME_UNKNOWN;
  return true;
}

void stack_scan_running(Tracer *tracer, weir_stack *stack) {
  weir_arena *arena = tracer->arena;
  keep_owner(tracer, stack);
  if (tracer->surveying) weir_fix_ambiguous(&tracer->scan, stack->owner);
  if (tracer->kind == TRACE_OLD && is_flipped(arena)) stack->running_in = arena->old.serial;
}

/* Its ambiguous references may yet be traced, when it is too late to keep objects in place. */
static void defer(Tracer *tracer, weir_stack *stack) {
  stack_set_state(stack, STACK_PENDING);
  if (!tracer->arena->old.moving) return;
  tracer->anchoring = true;
  stack_scan_idle(tracer, stack);
  tracer->anchoring = false;
}

static void shade(Tracer *tracer, weir_stack *stack) {
  weir_arena *arena = tracer->arena;
  uint32_t serial = arena->old.serial;
  if (stack->shaded_in == serial && !has_run(stack)) return;
  if (!stack->owner || stack->running_in == serial || !tracer_is_white(tracer, stack->owner)) {
    if (stack_scan_idle(tracer, stack)) stack->shaded_in = serial;
  } else if (is_flipped(arena)) {
    defer(tracer, stack);
  }
}

/* A young collection takes every owner as alive, and so promotes it where it is. */
void stacks_scan(Tracer *tracer) {
  Stacks *stacks = &tracer->arena->stacks;
  if (tracer->kind == TRACE_YOUNG) {
    list_those_that_ran(stacks);
    FOR_EACH_LINK(link, &stacks->ran) {
      const weir_stack *stack = CONTAINER_OF(link, weir_stack, ran);
      if (stack_state(stack) != STACK_ORPHANED) stack_scan_idle(tracer, stack);
    }
    return;
  }
  FOR_EACH_LINK(link, &stacks->all) {
    weir_stack *stack = CONTAINER_OF(link, weir_stack, link);
    if (stack_state(stack) != STACK_LIVE) continue;
    if (tracer->kind == TRACE_OLD)
      shade(tracer, stack);
    else
      stack_scan_idle(tracer, stack);
  }
}

void stacks_age(weir_arena *arena) {
  Stacks *stacks = &arena->stacks;
  list_those_that_ran(stacks);
  while (!list_is_empty(&stacks->ran)) {
    weir_stack *stack = CONTAINER_OF(stacks->ran.next, weir_stack, ran);
    link_remove(&stack->ran);
    atomic_store_explicit(&stack->has_run, false, memory_order_relaxed);
    stack->oldtime = arena->clock.now;
    stack->shaded_in = arena->old.serial - 1;
  }
}

/* Pending stacks */

void stacks_await_owners(Tracer *tracer) {
  const Stacks *stacks = &tracer->arena->stacks;
  if (tracer->kind != TRACE_OLD || stacks->pending == 0) return;
  FOR_EACH_LINK(link, &stacks->all) {
    weir_stack *stack = CONTAINER_OF(link, weir_stack, link);
    if (stack_state(stack) != STACK_PENDING) continue;
    if (tracer_is_white(tracer, stack->owner))
      ephemerons_add_stack(tracer->ephemerons, stack->owner, stack);
    else
      stack_make_ready(stack);
  }
}

void stack_make_ready(weir_stack *stack) {
  if (stack_state(stack) != STACK_PENDING) return;
  stack_set_state(stack, STACK_LIVE);
  stack->next_ready = stack->arena->stacks.ready;
  stack->arena->stacks.ready = stack;
}

bool stacks_scan_ready(Tracer *tracer) {
  Stacks *stacks = &tracer->arena->stacks;
  if (!stacks->ready) return false;
  tracer->nailing = true;
  for (; stacks->ready; stacks->ready = stacks->ready->next_ready)
    stack_scan_idle(tracer, stacks->ready);
  tracer_resolve_nails(tracer);
  return true;
}

void stacks_orphan_pending(weir_arena *arena) {
  for (Link *link = arena->stacks.all.next; arena->stacks.pending > 0; link = link->next) {
    weir_stack *stack = CONTAINER_OF(link, weir_stack, link);
    if (stack_state(stack) != STACK_PENDING) continue;
    stack_set_state(stack, STACK_ORPHANED);
    stack->owner = NULL;
  }
}

void stack_claim(weir_stack *stack) {
  weir_arena *arena = stack->arena;
  heap_lock(arena);
  if (stack_state(stack) == STACK_PENDING && is_flipped(arena)) {
    uint64_t start = arch_nanoseconds();
    pause_begin(arena);
    mark_begin(arena->tracer, REACH_ALL);
    stack_make_ready(stack);
    stacks_scan_ready(arena->tracer);
    mark_end(arena->tracer);
    tracer_flush(arena->tracer);
    arena->old.hidden_done = false;
    pause_end(arena, start, "coroutine");
  }
  heap_unlock(arena);
}

/* Creating and destroying */

static bool is_running(const weir_stack *stack) {
  FOR_EACH_LINK(link, &stack->arena->threads) {
    const weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    if (thread->arch && atomic_load_explicit(&thread->stack, memory_order_relaxed) == stack)
      return true;
  }
  return false;
}

void stacks_forget_pool(weir_arena *arena, const weir_pool *pool) {
  FOR_EACH_LINK(link, &arena->stacks.all) {
    weir_stack *stack = CONTAINER_OF(link, weir_stack, link);
    if (weir_pool_of(arena, stack->owner) != pool) continue;
    stack->owner = NULL;
    if (!is_running(stack)) stack_set_state(stack, STACK_ORPHANED);
  }
}

static weir_result check_options(weir_arena *arena, const weir_stack_options *options,
                                 const char *call) {
  if (!options->base || options->size < sizeof(void *))
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: the stack needs a base and a size", call);
  if (options->size > UINTPTR_MAX - (uintptr_t)options->base || options->size > PTRDIFF_MAX)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: size %zu runs past the end of memory", call,
                     options->size);
  const weir_pool *pool = weir_pool_of(arena, options->base);
  if (pool && pool->class.collected)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: base %p is in the collected pool \"%s\"", call,
                     options->base, pool->name);
  if (!options->owner) return WEIR_OK;
  weir_result result = object_check(arena, options->owner, call);
  if (result != WEIR_OK || weir_pool_of(arena, options->owner)->class.collected) return result;
  return weir_fail(WEIR_BAD_ARGUMENT, "%s: the owner is in a manual pool, where nothing dies",
                   call);
}

weir_result weir_stack_create_sized(weir_thread *thread, const weir_stack_options *given,
                                    size_t size, weir_stack **created) {
  static const char call[] = "weir_stack_create";
  if (!thread || !created)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: the %s is NULL", call, thread ? "result" : "thread");
  weir_arena *arena = thread->arena;
  weir_stack_options options;
  weir_result result = read_options("weir_stack_options", given, size, &options, sizeof options);
  if (result == WEIR_OK) result = arena_check(arena, call);
  if (result == WEIR_OK) result = check_options(arena, &options, call);
  if (result != WEIR_OK) return result;
  weir_stack *stack = malloc(sizeof *stack);
  if (!stack) return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  *stack = (weir_stack){.arena = arena,
                        .range = {options.base, (char *)options.base + options.size},
                        .has_run = true, /* for its owner may be young */
                        .owner = options.owner};
  lock_acquire(&arena->host_lock);
  records_lock(arena);
  list_append(&arena->stacks.all, &stack->link);
  list_append(&arena->stacks.ran, &stack->ran);
  records_unlock(arena);
  lock_release(&arena->host_lock);
  *created = stack;
  return WEIR_OK;
}

static void withdraw(weir_stack *stack) {
  weir_arena *arena = stack->arena;
  FOR_EACH_LINK(link, &arena->threads) {
    weir_stack *expected = stack;
    atomic_compare_exchange_strong_explicit(&CONTAINER_OF(link, weir_thread, link)->leaving,
                                            &expected, NULL, memory_order_relaxed,
                                            memory_order_relaxed);
  }
  list_those_that_ran(&arena->stacks);
  records_lock(arena);
  stack_set_state(stack, STACK_ORPHANED);
  if (arena->stacks.cursor == &stack->link) arena->stacks.cursor = stack->link.next;
  link_remove(&stack->link);
  link_remove(&stack->ran);
  records_unlock(arena);
}

weir_result weir_stack_destroy(weir_stack *stack) {
  if (!stack) return weir_fail(WEIR_BAD_ARGUMENT, "weir_stack_destroy: the stack is NULL");
  weir_arena *arena = stack->arena;
  weir_result result = arena_check(arena, "weir_stack_destroy");
  if (result != WEIR_OK) return result;
  /* The host may have read a reference from it, which nothing else leads to. */
  if (is_grey_since(arena, &stack->scanned_at)) snapshot_claim(NULL, stack);
  if (stack_state(stack) == STACK_PENDING) stack_claim(stack);
  lock_acquire(&arena->host_lock);
  bool running = is_running(stack);
  if (!running) withdraw(stack);
  lock_release(&arena->host_lock);
  if (running)
    return weir_fail(WEIR_IN_USE, "weir_stack_destroy: a thread is running on the stack");
  free(stack);
  return WEIR_OK;
}
