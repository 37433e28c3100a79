#include "observe/event.h"

#include "observe/log.h"
#include "observe/recording.h"

static void stamp_and_deliver(weir_arena *arena, weir_event *event, uint64_t start_ns) {
  event->duration_ns = arch_nanoseconds() - start_ns;
  event->start_ns = start_ns - arena->created_ns;
  event->thread = arch_thread_number();
  if (arena->options.on_event) arena->options.on_event(arena->options.data, event);
}

void event_emit(weir_arena *arena, weir_event_kind kind, const char *cause, uint64_t start_ns,
                size_t condemned, size_t survived) {
  if (!is_observed(arena)) return;
  weir_event event = {.kind = kind,
                      .cause = cause,
                      .used = arena->used + arena->young_allocated,
                      .committed = space_committed(&arena->space),
                      .condemned = condemned,
                      .survived = survived};
  stamp_and_deliver(arena, &event, start_ns);
  if (arena->options.log) log_event(arena, &event);
  if (arena->recording) recording_add(arena, &event);
}

void event_emit_unlocked(weir_arena *arena, weir_event_kind kind, const char *cause,
                         uint64_t start_ns) {
  if (!is_observed(arena)) return;
  weir_event event = {.kind = kind, .cause = cause};
  stamp_and_deliver(arena, &event, start_ns);
  if (arena->recording) recording_post(arena->recording, &event);
}

void event_pause_ending(weir_arena *arena) {
  if (arena->recording && arena->recording->filming) films_pause(&arena->recording->films, arena);
}
