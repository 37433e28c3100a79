/* Finalization. An object moves from the table to the queue, which is an exact root. */
#include <stdlib.h>

#include "host/records.h"
#include "host/writer.h"
#include "trace/schedule.h"

/* The queue */

static size_t queue_count(const Queue *queue) {
  return atomic_load_explicit(&queue->count, memory_order_relaxed);
}

static void queue_set_count(Queue *queue, size_t count) {
  atomic_store_explicit(&queue->count, count, memory_order_relaxed);
}

static Queued *queue_at(const Queue *queue, size_t position) {
  return &queue->ring[(queue->first + position) & (queue->capacity - 1)];
}

static void enqueue(Records *records, Entry *entry) {
  Queue *queue = &records->queue;
  *queue_at(queue, queue_count(queue)) = (Queued){entry->object, entry->value};
  queue_set_count(queue, queue_count(queue) + 1);
  table_remove(&records->tables[RECORD_FINALIZERS], entry);
}

/* A collection leaves the sum of the table's and the queue's entries as it was. */
static bool make_room_in_queue(weir_arena *arena) {
  Queue *queue = &arena->records.queue;
  records_lock(arena);
  size_t count = queue_count(queue) + arena->records.tables[RECORD_FINALIZERS].count;
  records_unlock(arena);
  size_t capacity = capacity_for(count, queue->capacity);
  if (capacity == queue->capacity) return true;
  Queued *ring = calloc(capacity, sizeof *ring), *old = queue->ring;
  if (!ring) return count < queue->capacity;
  records_lock(arena);
  for (size_t i = 0; i < queue_count(queue); i++) ring[i] = *queue_at(queue, i);
  queue->ring = ring;
  queue->capacity = capacity;
  queue->first = 0;
  records_unlock(arena);
  free(old);
  return true;
}

static void fix_from(Tracer *tracer, size_t position) {
  const Queue *queue = &tracer->arena->records.queue;
  tracer->unit = NULL;
  for (; position < queue_count(queue); position++)
    weir_fix(&tracer->scan, &queue_at(queue, position)->object);
}

void queue_scan(Tracer *tracer) {
  if (tracer->kind != TRACE_YOUNG || tracer->arena->records.queue.may_be_young) fix_from(tracer, 0);
}

void queue_forget_pool(weir_arena *arena, const weir_pool *pool) {
  Queue *queue = &arena->records.queue;
  size_t kept = 0;
  for (size_t i = 0; i < queue_count(queue); i++)
    if (segment_at(&arena->space, queue_at(queue, i)->object)->pool != pool)
      *queue_at(queue, kept++) = *queue_at(queue, i);
  queue_set_count(queue, kept);
}

/* All are queued before any is fixed, so that one does not hold up another that it refers to. */
void finalizers_queue_dead(Tracer *tracer) {
  Records *records = &tracer->arena->records;
  const Table *table = &records->tables[RECORD_FINALIZERS];
  size_t before = queue_count(&records->queue);
  for (size_t i = table->count, first = records_first(tracer, table); i-- > first;)
    if (!tracer_survivor(tracer, table->entries[i].object)) enqueue(records, &table->entries[i]);
  fix_from(tracer, before);
}

/* The host's calls */

static weir_result check(weir_arena *arena, const void *object, const char *call) {
  weir_result result = object_check(arena, object, call);
  if (result != WEIR_OK) return result;
  const weir_pool *pool = segment_at(&arena->space, object)->pool;
  if (pool->class.collected) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "%s: %p is in the manual pool \"%s\", where nothing dies",
                   call, object, pool->name);
}

weir_result weir_finalize(weir_arena *arena, void *object) {
  static const char call[] = "weir_finalize";
  weir_result result = check(arena, object, call);
  if (result != WEIR_OK) return result;
  lock_acquire(&arena->host_lock);
  result = make_room_in_queue(arena) ? records_lock_to_add(arena, RECORD_FINALIZERS, call)
                                     : weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  if (result == WEIR_OK) {
    records_entry(arena, RECORD_FINALIZERS, object)->value++;
    records_unlock(arena);
  }
  lock_release(&arena->host_lock);
  return result;
}

weir_result weir_finalize_cancel(weir_arena *arena, void *object) {
  static const char call[] = "weir_finalize_cancel";
  weir_result result = check(arena, object, call);
  if (result != WEIR_OK) return result;
  Table *table = &arena->records.tables[RECORD_FINALIZERS];
  lock_acquire(&arena->host_lock);
  records_lock(arena);
  Entry *entry = table_find(table, object);
  if (entry && --entry->value == 0) table_remove(table, entry);
  records_unlock(arena);
  lock_release(&arena->host_lock);
  if (entry) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT, "%s: %p is not finalizable, or is queued already", call,
                   object);
}

static void *dequeue(Queue *queue) {
  if (queue_count(queue) == 0) return NULL;
  Queued *oldest = queue_at(queue, 0);
  if (--oldest->times == 0) {
    queue->first++;
    queue_set_count(queue, queue_count(queue) - 1);
  }
  return oldest->object;
}

bool weir_take_finalized(weir_arena *arena, void **object) {
  if (arena_check(arena, "weir_take_finalized") != WEIR_OK ||
      queue_count(&arena->records.queue) == 0)
    return false;
  if (!object) return true;
  lock_acquire(&arena->host_lock);
  records_lock(arena);
  void *oldest = dequeue(&arena->records.queue);
  records_unlock(arena);
  /* The store may hit a barrier, and must come before the next scan of the roots. */
  if (oldest) *object = oldest;
  lock_release(&arena->host_lock);
  return oldest != NULL;
}

weir_result weir_finalize_all(weir_arena *arena) {
  weir_result result = arena_check(arena, "weir_finalize_all");
  if (result != WEIR_OK) return result;
  Records *records = &arena->records;
  const Table *table = &records->tables[RECORD_FINALIZERS];
  lock_acquire(&arena->host_lock);
  if (takes_snapshot(arena)) collector_finish(arena);
  records_lock(arena);
  records_finish_flipped_trace(arena); /* a black root must not gain white objects */
  records->queue.may_be_young |= table->count > table->old_count;
  while (table->count > 0) enqueue(records, &table->entries[table->count - 1]);
  records_unlock(arena);
  lock_release(&arena->host_lock);
  return WEIR_OK;
}
