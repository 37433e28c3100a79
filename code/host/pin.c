/* Pins and access scopes. Both are ambiguous roots, so their objects stay alive and in place. */
#include "host/records.h"
#include "host/writer.h"
#include "shield/shield.h"
#include "trace/mark.h"
#include "trace/pause.h"
#include "trace/snapshot.h"

void pins_scan(Tracer *tracer) {
  tracer->unit = NULL;
  for (RecordKind kind = RECORD_PINS; kind <= RECORD_SCOPES; kind++) {
    const Table *table = &tracer->arena->records.tables[kind];
    for (size_t i = records_first(tracer, table); i < table->count; i++)
      weir_fix_ambiguous(&tracer->scan, table->entries[i].object);
  }
}

/* Scopes. No barrier can guard an object that is in one, so its units count as written throughout,
 * and no trace stays flipped meanwhile. These two need the heap lock. */

static void scope_open(weir_arena *arena, const void *object) {
  Segment *lead = segment_at(&arena->space, object)->lead;
  lead->scopes++;
  arena->scopes++;
  for (Segment *unit = lead; unit < lead + block_length(lead); unit += unit_length(unit))
    shield_note_write(arena, unit);
  pause_sync(arena);
}

static bool is_guarded(const weir_arena *arena, const void *object) {
  return pool_is_protectable(segment_at(&arena->space, object)->pool);
}

void scope_close(weir_arena *arena, const void *object) {
  if (!is_guarded(arena, object)) return;
  segment_at(&arena->space, object)->lead->scopes--;
  arena->scopes--;
}

/* Counting */

/* Blocks of manual pools neither die, move nor get protected, so they need no count. */
static bool needs_counting(const weir_arena *arena, const void *object) {
  return segment_at(&arena->space, object)->pool->class.collected;
}

/* The roots have been scanned, and this thread perhaps not. */
static void shade(weir_arena *arena, void *object) {
  if (snapshot_time(arena) == DAWN) return;
  Tracer *tracer = arena->tracer;
  heap_lock(arena);
  mark_begin(tracer, REACH_BESIDE);
  tracer->shared = true;
  (void)weir_fix_reference(&tracer->scan, object);
  mark_end(tracer);
  heap_unlock(arena);
}

static weir_result hold(weir_arena *arena, void *object, RecordKind kind, const char *call) {
  weir_result result = object_check(arena, object, call);
  if (result != WEIR_OK || !needs_counting(arena, object)) return result;
  lock_acquire(&arena->host_lock);
  result = records_lock_to_add(arena, kind, call);
  if (result == WEIR_OK) {
    bool opens = records_entry(arena, kind, object)->value++ == 0 && kind == RECORD_SCOPES &&
                 is_guarded(arena, object);
    if (opens) records_finish_flipped_trace(arena);
    records_unlock(arena);
    if (rule_is(arena, WEIR_RULE_GO)) shade(arena, object);
    if (opens) {
      heap_lock(arena);
      scope_open(arena, object);
      heap_unlock(arena);
    }
  }
  lock_release(&arena->host_lock);
  return result;
}

static weir_result let_go(weir_arena *arena, void *object, RecordKind kind, const char *call) {
  weir_result result = object_check(arena, object, call);
  if (result != WEIR_OK || !needs_counting(arena, object)) return result;
  Table *table = &arena->records.tables[kind];
  lock_acquire(&arena->host_lock); /* enough alone: only scans of the roots read these tables */
  Entry *entry = table_find(table, object);
  bool last = entry && --entry->value == 0;
  if (last) table_remove(table, entry);
  if (last && kind == RECORD_SCOPES && is_guarded(arena, object)) {
    heap_lock(arena);
    scope_close(arena, object);
    heap_unlock(arena);
  }
  lock_release(&arena->host_lock);
  if (entry) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "%s: %p is not %s", call, object,
                   kind == RECORD_PINS ? "pinned" : "in an access scope");
}

weir_result weir_pin(weir_arena *arena, void *object) {
  return hold(arena, object, RECORD_PINS, "weir_pin");
}

weir_result weir_unpin(weir_arena *arena, void *object) {
  return let_go(arena, object, RECORD_PINS, "weir_unpin");
}

weir_result weir_access_begin(weir_arena *arena, void *object) {
  return hold(arena, object, RECORD_SCOPES, "weir_access_begin");
}

weir_result weir_access_end(weir_arena *arena, void *object) {
  return let_go(arena, object, RECORD_SCOPES, "weir_access_end");
}
