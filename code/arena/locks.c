/* Taking and leaving an arena's locks. */
#include "arena/arena.h"

ARCH_THREAD_LOCAL weir_arena *running_collector;

void heap_lock_masked(weir_arena *arena) {
  lock_acquire(&arena->heap_lock);
  running_collector = arena;
}

void heap_unlock_masked(weir_arena *arena) {
  running_collector = NULL;
  lock_release(&arena->heap_lock);
}

void heap_lock(weir_arena *arena) {
  ArchSignals signals;
  arch_signals_block(&signals);
  heap_lock_masked(arena);
  arena->signals = signals;
}

void heap_unlock(weir_arena *arena) {
  ArchSignals signals = arena->signals;
  heap_unlock_masked(arena);
  arch_signals_restore(&signals);
}

weir_result arena_check(const weir_arena *arena, const char *call) {
  if (!arena) return weir_fail(WEIR_BAD_ARGUMENT, "%s: the arena is NULL", call);
  if (running_collector)
    return weir_fail(WEIR_BAD_STATE, "%s: called from a callback inside the collector", call);
  arch_check_stack();
  return WEIR_OK;
}

weir_result arena_enter(weir_arena *arena, const char *call) {
  weir_result result = arena_check(arena, call);
  if (result != WEIR_OK) return result;
  lock_acquire(&arena->host_lock);
  heap_lock(arena);
  return WEIR_OK;
}

void arena_leave(weir_arena *arena) {
  heap_unlock(arena);
  lock_release(&arena->host_lock);
}
