#include "host/records.h"

#include <stdlib.h>

#include "trace/old.h"
#include "trace/pause.h"
#include "trace/tracer.h"

/* Checking an address */

/* This may run beside a sweep, or a point that is retiring its buffer. Neither makes a live
 * object's cell read as free, but for one that was in no bitmap yet: hence the second look. */
static ARCH_UNSANITIZED bool looks_allocated(const Space *space, const Segment *segment,
                                             const void *object) {
  if (segment->held) return true;
  Cells cells = cells_of(space, segment);
  size_t cell = cell_at(&cells, object);
  const volatile ArchBitPair *pair = &cells.pairs[cell / 64];
  return (pair->block | pair->mark) >> cell % 64 & 1;
}

static bool could_be_object(weir_arena *arena, const Segment *segment, const void *object) {
  const Space *space = &arena->space;
  const weir_format *format = &segment->pool->format;
  uintptr_t start = (uintptr_t)object - format->header_size;
  if (segment->huge_size)
    return start == (uintptr_t)base_of(space, segment->lead) && !segment->uncommitted;
  if (start % format->alignment || start < (uintptr_t)base_of(space, segment)) return false;
  if (looks_allocated(space, segment, object)) return true;
  heap_lock(arena);
  bool allocated = segment->pool && looks_allocated(space, segment, object);
  heap_unlock(arena);
  return allocated;
}

weir_result object_check(weir_arena *arena, const void *object, const char *call) {
  weir_result result = arena_check(arena, call);
  if (result != WEIR_OK) return result;
  const Segment *segment = segment_find(&arena->space, object);
  if (!segment)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: %p is in no pool of the arena", call, object);
  if (!segment->pool->class.collected) return WEIR_OK;
  /* Only a walk can tell an object's address from one inside it. */
  if (could_be_object(arena, segment, object) &&
      (!arena->options.verify || weir_object_of(arena, object) == object))
    return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "%s: %p is not the address of an object", call, object);
}

/* Locking */

void records_lock(weir_arena *arena) {
  if (arena->records.flipped) heap_lock(arena);
}

void records_unlock(weir_arena *arena) {
  if (!arena->records.flipped) return;
  arena->records.flipped = is_flipped(arena);
  heap_unlock(arena);
}

void records_finish_flipped_trace(weir_arena *arena) {
  if (!arena->records.flipped || !is_flipped(arena)) return;
  uint64_t start = arch_nanoseconds();
  pause_begin(arena);
  old_finish_trace(arena);
  pause_end(arena, start, "finish");
}

/* Meanwhile a collection may remove entries, but only the holder of the host lock adds any. */
weir_result records_lock_to_add(weir_arena *arena, RecordKind kind, const char *call) {
  Table *table = &arena->records.tables[kind], spare;
  records_lock(arena);
  size_t count = table->count, capacity = capacity_for(count, table->capacity);
  if (capacity == table->capacity) return WEIR_OK;
  records_unlock(arena);
  if (table_allocate(&spare, capacity)) {
    records_lock(arena);
    table_move(table, &spare);
    records_unlock(arena);
    table_free(&spare);
  } else if (count == table->capacity) {
    return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  }
  records_lock(arena);
  return WEIR_OK;
}

Entry *records_entry(weir_arena *arena, RecordKind kind, void *object) {
  Table *table = &arena->records.tables[kind];
  Entry *entry = table_find(table, object);
  if (entry) return entry;
  segment_at(&arena->space, object)->recorded = true;
  return table_insert(table, object);
}

/* Following objects */

static void follow(weir_arena *arena, Table *table, Entry *entry, void *to) {
  table_rekey(table, entry, to);
  segment_at(&arena->space, to)->recorded = true;
}

void records_follow(weir_arena *arena, const void *from, void *to) {
  for (RecordKind kind = RECORD_FINALIZERS; kind <= RECORD_HASHES; kind++) {
    Table *table = &arena->records.tables[kind];
    Entry *entry = table_find(table, from);
    if (entry) follow(arena, table, entry, to);
  }
}

size_t records_first(const Tracer *tracer, const Table *table) {
  return tracer->kind == TRACE_YOUNG ? table->old_count : 0;
}

void records_settle(Tracer *tracer) {
  weir_arena *arena = tracer->arena;
  for (RecordKind kind = RECORD_FINALIZERS; kind <= RECORD_HASHES; kind++) {
    Table *table = &arena->records.tables[kind];
    /* An old collection has followed its moves already, and queued what it found dead. */
    if (kind == RECORD_FINALIZERS && tracer->kind == TRACE_OLD) continue;
    for (size_t i = table->count, first = records_first(tracer, table); i-- > first;) {
      Entry *entry = &table->entries[i];
      void *survivor = tracer_survivor(tracer, entry->object);
      if (!survivor)
        table_remove(table, entry);
      else if (survivor != entry->object)
        follow(arena, table, entry, survivor);
    }
  }
}

void records_age(weir_arena *arena) {
  Records *records = &arena->records;
  for (RecordKind kind = 0; kind < RECORD_KINDS; kind++)
    records->tables[kind].old_count = records->tables[kind].count;
  records->queue.may_be_young = false;
}

/* Ending */

void records_forget_pool(weir_arena *arena, const weir_pool *pool) {
  for (RecordKind kind = 0; kind < RECORD_KINDS; kind++) {
    Table *table = &arena->records.tables[kind];
    for (size_t i = table->count; i-- > 0;) {
      Entry *entry = &table->entries[i];
      if (segment_at(&arena->space, entry->object)->pool != pool) continue;
      if (kind == RECORD_SCOPES) scope_close(arena, entry->object);
      table_remove(table, entry);
    }
  }
  queue_forget_pool(arena, pool);
}

void records_free(const Records *records) {
  for (RecordKind kind = 0; kind < RECORD_KINDS; kind++) table_free(&records->tables[kind]);
  free(records->queue.ring);
}
