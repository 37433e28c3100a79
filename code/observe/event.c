#include "observe/event.h"

static void deliver(weir_arena *arena, weir_event *event, uint64_t start_ns) {
  event->thread = arch_thread_number();
  event->start_ns = start_ns - arena->created_ns;
  event->duration_ns = arch_nanoseconds() - start_ns;
  arena->options.on_event(arena->options.data, event);
}

void event_emit(weir_arena *arena, weir_event_kind kind, const char *cause, uint64_t start_ns,
                size_t condemned, size_t survived) {
  if (!arena->options.on_event) return;
  weir_event event = {.kind = kind,
                      .cause = cause,
                      .used = arena->used + arena->young_allocated,
                      .committed = space_committed(&arena->space),
                      .condemned = condemned,
                      .survived = survived};
  deliver(arena, &event, start_ns);
}

void event_emit_unlocked(weir_arena *arena, weir_event_kind kind, const char *cause,
                         uint64_t start_ns) {
  if (arena->options.on_event)
    deliver(arena, &(weir_event){.kind = kind, .cause = cause}, start_ns);
}
