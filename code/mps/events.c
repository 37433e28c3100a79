#include "events.h"

#include "arena.h"
#include "mpslib.h"
#include "telemetry.h"

static void enqueue(Events *events, const weir_event *event, size_t room) {
  size_t head = PEEK(events->head);
  do {
    /* Acquire: the reader has finished with the slot. */
    if (head - atomic_load_explicit(&events->tail, memory_order_acquire) >= room) return;
  } while (!atomic_compare_exchange_weak_explicit(&events->head, &head, head + 1,
                                                  memory_order_relaxed, memory_order_relaxed));
  events->ring[head % EVENT_RING].event = (Event){*event, mps_clock()};
  atomic_store_explicit(&events->ring[head % EVENT_RING].published, true, memory_order_release);
}

static bool dequeue(Events *events, Event *event) {
  size_t tail = PEEK(events->tail);
  if (!atomic_load_explicit(&events->ring[tail % EVENT_RING].published, memory_order_acquire))
    return false;
  *event = events->ring[tail % EVENT_RING].event;
  POKE(events->ring[tail % EVENT_RING].published, false);
  atomic_store_explicit(&events->tail, tail + 1, memory_order_release);
  return true;
}

void layer_on_event(void *data, const weir_event *event) {
  mps_arena_t arena = data;
  bool young = event->kind == WEIR_EVENT_YOUNG, ends = young || event->kind == WEIR_EVENT_OLD_END;
  if (ends) COUNT_UP(arena->collections, 1);
  if ((young || event->kind == WEIR_EVENT_FLIP) && PEEK(arena->moving_pools))
    COUNT_UP(arena->moving_collections, 1);

  /* Half of the ring is kept for messages, which matter more than telemetry. */
  if ((ends || event->kind == WEIR_EVENT_OLD_START) && layer_wants_collections(&arena->messages))
    enqueue(&arena->events, event, EVENT_RING);
  else if (layer_telemetry_wants(layer_event_category(event->kind)))
    enqueue(&arena->events, event, EVENT_RING / 2);
}

void layer_settle(mps_arena_t arena) {
  while (PEEK(arena->events.head) != PEEK(arena->events.tail)) {
    Event event;
    arena_lock(arena);
    bool found = dequeue(&arena->events, &event);
    if (found) layer_messages_post(&arena->messages, &event);
    arena_unlock(arena);
    if (!found) break;
    layer_telemetry_event(arena, &event.core);
  }
  layer_drop_unwanted_finalized(arena);
}
