/* The out-of-line parts of the software barriers, and the life of a writer. */
#include <stdlib.h>

#include "api/api.h"
#include "collect/pause.h"
#include "collect/team.h"
#include "mutator/skipped.h"
#include "mutator/writer.h"
#include "trace/mark.h"

void weir_writer_flush(weir_writer *inline_state) {
  Writer *writer = writer_of(inline_state);
  weir_arena *arena = arena_of(writer->mutator->heap);
  bool in_walk = running_collector == &arena->heap;
  if (!in_walk) {
    arch_check_stack();
    heap_lock(&arena->heap);
  }
  writer_empty(&arena->mutator, writer);
  if (in_walk) return;
  pause_sync(arena);
  bool feed = gate_is_open(&arena->trace) && markers_are_hungry(&arena->trace) &&
              mark_has_work(&arena->heap);
  heap_unlock(&arena->heap);
  if (feed) markers_feed(&arena->trace);
}

/* Filling */

/* A huge block stays black, so that each of its sections is remembered alone. So does everything
 * while the verifier wants to hear of each store. False if the store needs no entry. */
static bool turn_grey(Writer *writer, char *object, const void *slot) {
  const weir_arena *arena = arena_of(writer->mutator->heap);
  const Space *space = &arena->heap.space;
  if (offset_of(space, slot) >= writer->inline_state.size) return false;
  if (WEIR_LOAD_RELAXED(&writer->inline_state.watched) != space->watched) return true;
  const Segment *segment = segment_at(space, slot);
  if (segment->irregular) return WEIR_LOAD_RELAXED(&space->watched[index_of(space, segment)]);
  atomic_store_explicit(&writer->greying, object, memory_order_relaxed);
  atomic_signal_fence(memory_order_seq_cst);
  uint8_t *byte = (uint8_t *)object + arena->shield.rule.black_offset;
  WEIR_STORE_RELAXED(byte, (uint8_t)(WEIR_LOAD_RELAXED(byte) & ~arena->shield.rule.black_mask));
  return true;
}

void weir_writer_remember(weir_writer *inline_state, void *object, void *slot) {
  Writer *writer = writer_of(inline_state);
  if (writer->mutator->shield->rule.kind == WEIR_RULE_QUAD && !turn_grey(writer, object, slot))
    return;
  size_t end = atomic_load_explicit(&writer->writes_end, memory_order_relaxed);
  writer->writes[end++] = (Write){object, slot};
  atomic_store_explicit(&writer->writes_end, end, memory_order_release);
  atomic_signal_fence(memory_order_seq_cst);
  atomic_store_explicit(&writer->greying, NULL, memory_order_relaxed);
  if (end == LOG_WRITES) weir_writer_flush(inline_state);
}

/* Creation */

weir_result weir_writer_create(weir_thread *thread, weir_writer **created) {
  static const char call[] = "weir_writer_create";
  if (!thread || !created)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: the %s is NULL", call, thread ? "result" : "thread");
  weir_arena *arena = arena_of(thread->mutator->heap);
  weir_result result = arena_check(arena, call);
  if (result != WEIR_OK) return result;
  if (!is_software(&arena->shield))
    return weir_fail(WEIR_BAD_STATE, "%s: the arena's barrier is not WEIR_BARRIER_SOFTWARE", call);
  if (!thread->arch || thread->arch != arch_thread_current())
    return weir_fail(WEIR_BAD_STATE, "%s: \"%s\" is another thread", call, thread->name);
  Writer *writer = calloc(1, sizeof *writer);
  if (!writer) return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  writer->inline_state = (weir_writer){.base = (uintptr_t)arena->heap.space.base,
                                       .size = arena->heap.space.capacity * SEGMENT_SIZE,
                                       .next = writer->words,
                                       .limit = writer->words + LOG_WORDS};
  writer->thread = thread;
  writer->mutator = &arena->mutator;
  heap_lock(&arena->heap);
  list_append(&arena->mutator.writers, &writer->link);
  writer_publish(&arena->mutator, writer);
  heap_unlock(&arena->heap);
  *created = &writer->inline_state;
  return WEIR_OK;
}

/* A thread that vanished in a fork may have stored something that only its registers knew of. */
static void take_all_as_written(weir_arena *arena) {
  const Space *space = &arena->heap.space;
  team_park(arena);
  for (Segment *unit = space->segments; unit < space->segments + space_frontier(space); unit++) {
    if (!unit->protectable || unit->unit != unit) continue;
    shield_note_write(&arena->shield, unit);
    if (arena->heap.old.phase == PHASE_MARKING) colour_rescan(&arena->shield, unit);
  }
  skipped_forget(&arena->mutator);
  writers_publish(&arena->mutator);
  team_resume(arena);
}

void writers_retire(const weir_thread *thread, Link *retired) {
  weir_arena *arena = arena_of(thread->mutator->heap);
  for (Link *link = arena->mutator.writers.next, *next; link != &arena->mutator.writers;
       link = next) {
    next = link->next;
    Writer *writer = CONTAINER_OF(link, Writer, link);
    if (writer->thread != thread) continue;
    writer_drain(&arena->mutator, writer);
    link_remove(link);
    list_append(retired, link);
  }
  if (!list_is_empty(retired) && thread_is_other(thread)) take_all_as_written(arena);
}

void writers_free(Link *retired) {
  for (Link *link = retired->next, *next; link != retired; link = next) {
    next = link->next;
    free(CONTAINER_OF(link, Writer, link));
  }
}
