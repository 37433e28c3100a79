#include "trace/snapshot.h"

#include "host/point.h"
#include "host/writer.h"
#include "trace/mark.h"
#include "trace/team.h"

/* Idle stacks between looks at the clock. Their targets are then found a segment at a time. */
enum { STACK_BATCH = 32 };

static void set_black(const weir_arena *arena, _Atomic Time *scanned_at) {
  atomic_store_explicit(scanned_at, snapshot_time(arena), memory_order_release);
}

static void scan_stack(Tracer *tracer, weir_stack *stack) {
  if (!stack || !is_grey_since(tracer->arena, &stack->scanned_at) ||
      stack_state(stack) == STACK_ORPHANED)
    return;
  stack_set_state(stack, STACK_LIVE);
  stack_scan_idle(tracer, stack);
  set_black(tracer->arena, &stack->scanned_at);
  tracer->arena->stacks.fruitful = true;
}

static void scan_thread(Tracer *tracer, weir_thread *thread) {
  if (!thread_is_grey(thread)) return;
  thread_scan(tracer, thread);
  scan_stack(tracer, atomic_load_explicit(&thread->stack, memory_order_relaxed));
  set_black(tracer->arena, &thread->scanned_at);
}

static weir_thread *grey_thread(const weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->threads) {
    weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    if (thread_is_grey(thread)) return thread;
  }
  return NULL;
}

/* A stack whose owner is white waits. One that is running is black once its thread is. */
static void visit_stacks(Tracer *tracer, size_t count) {
  Stacks *stacks = &tracer->arena->stacks;
  for (; count > 0 && stacks->cursor != &stacks->all; count--) {
    weir_stack *stack = CONTAINER_OF(stacks->cursor, weir_stack, link);
    stacks->cursor = stacks->cursor->next;
    if (!is_grey_since(tracer->arena, &stack->scanned_at) || stack_state(stack) == STACK_ORPHANED)
      continue;
    if (stack->owner && tracer_is_white(tracer, stack->owner))
      stack_set_state(stack, STACK_PENDING);
    else
      scan_stack(tracer, stack);
  }
}

/* Once marking has run dry, waiting stacks are visited again for as long as that finds any. Then
 * the last pause has only the dead ones to look at. */
static bool needs_another_pass(const weir_arena *arena) {
  return arena->stacks.pending > 0 && arena->stacks.fruitful && !team_is_marking(arena) &&
         !mark_has_work(arena);
}

bool snapshot_has_work(const weir_arena *arena) {
  return snapshot_time(arena) != DAWN &&
         (arena->stacks.unvisited || grey_thread(arena) || needs_another_pass(arena));
}

void snapshot_start(Tracer *tracer) {
  weir_arena *arena = tracer->arena;
  Stacks *stacks = &arena->stacks;
  atomic_store_explicit(&stacks->snapshot, arena->clock.collection, memory_order_relaxed);
  stacks->cursor = stacks->all.next;
  stacks->unvisited = !list_is_empty(&stacks->all);
  stacks->fruitful = true;
  tracer->nailing = true;
  FOR_EACH_LINK(link, &arena->threads) {
    weir_thread *thread = CONTAINER_OF(link, weir_thread, link);
    if (!rule_is(arena, WEIR_RULE_GO) || !thread_is_other(thread)) scan_thread(tracer, thread);
  }
  arena->old.grey_nursery = grey_thread(arena) != NULL;
  writers_scan(tracer);
}

void snapshot_age(weir_arena *arena) {
  if (arena->old.grey_nursery) arena->old.grey_nursery = grey_thread(arena) != NULL;
}

static Tracer *begin(weir_arena *arena) {
  mark_begin(arena->tracer, REACH_ALL);
  arena->tracer->nailing = true;
  return arena->tracer;
}

static void end(Tracer *tracer) {
  tracer_resolve_nails(tracer);
  mark_end(tracer);
}

void snapshot_complete(weir_arena *arena) {
  Tracer *tracer = begin(arena);
  FOR_EACH_LINK(link, &arena->threads) scan_thread(tracer, CONTAINER_OF(link, weir_thread, link));
  visit_stacks(tracer, SIZE_MAX);
  arena->stacks.unvisited = false;
  points_scan(tracer);
  writers_scan(tracer);
  end(tracer);
}

/* Beside the host. Gathering ambiguous words needs the nailboards to itself, so markers wait. */

typedef struct Step {
  weir_arena *arena;
  weir_thread *thread; /* and its stack, for a claim */
  weir_stack *stack;
  uint64_t deadline_ns;
} Step;

static void scan_one(weir_arena *arena) {
  Stacks *stacks = &arena->stacks;
  weir_thread *thread = grey_thread(arena);
  if (!thread && !stacks->unvisited) {
    stacks->cursor = stacks->all.next;
    stacks->fruitful = false;
  }
  Tracer *tracer = begin(arena);
  if (thread) {
    thread_suspend(thread);
    scan_thread(tracer, thread);
    writers_publish(arena);
    thread_resume(thread);
  } else {
    visit_stacks(tracer, STACK_BATCH);
    stacks->unvisited = stacks->cursor != &stacks->all;
  }
  end(tracer);
}

static void step_with_context(void *data, const ArchContext *context) {
  const Step *step = data;
  weir_arena *arena = step->arena;
  heap_lock(arena);
  team_park(arena);
  arena->own_context = context;
  bool claims = step->thread || step->stack;
  if (claims) {
    Tracer *tracer = begin(arena);
    if (step->thread) scan_thread(tracer, step->thread);
    scan_stack(tracer, step->stack);
    end(tracer);
    writers_publish(arena);
  }
  while (!claims && snapshot_has_work(arena)) {
    scan_one(arena);
    if (lock_is_wanted(&arena->heap_lock) || arch_nanoseconds() >= step->deadline_ns) break;
  }
  arena->own_context = NULL;
  team_resume(arena);
  heap_unlock(arena);
}

void snapshot_step(weir_arena *arena, uint64_t deadline_ns) {
  arch_with_context(step_with_context, &(Step){.arena = arena, .deadline_ns = deadline_ns});
}

void snapshot_claim(weir_thread *thread, weir_stack *stack) {
  weir_arena *arena = thread ? thread->arena : stack->arena;
  lock_acquire(&arena->host_lock);
  arch_with_plain_context(step_with_context, &(Step){arena, thread, stack, 0});
  lock_release(&arena->host_lock);
}
