#include "trace/pause.h"

#include "host/point.h"
#include "host/writer.h"
#include "observe/event.h"
#include "shield/shield.h"
#include "trace/old.h"
#include "trace/skipped.h"
#include "trace/team.h"
#include "trace/verify.h"

void pause_begin(weir_arena *arena) {
  team_park(arena);
  threads_suspend(arena);
  arena->stopped = true;
  shield_harvest(arena);
}

void pause_record(weir_arena *arena, uint64_t start_ns, const char *cause) {
  weir_statistics *statistics = &arena->statistics;
  arena->resumed_ns = arch_nanoseconds();
  pacer_paused(&arena->pacer, start_ns, arena->resumed_ns);
  uint64_t length = arena->resumed_ns - start_ns;
  unsigned bucket = length < 1000 ? 0 : arch_highest_bit(length / 1000) + 1;
  statistics->pause_histogram[bucket < WEIR_PAUSE_BUCKETS ? bucket : WEIR_PAUSE_BUCKETS - 1]++;
  statistics->pauses++;
  statistics->pause_total_ns += length;
  if (length > statistics->pause_longest_ns) statistics->pause_longest_ns = length;
  event_emit(arena, WEIR_EVENT_PAUSE, cause, start_ns, 0, 0);
}

/* Without protection, the trace must end before the mutator runs, and nothing is known to be clean.
 */
static void give_up_protection(weir_arena *arena) {
  shield_drop(arena);
  if (is_flipped(arena)) old_finish_trace(arena);
  shield_drop(arena);
  if (!shield_sync(arena)) fatal(arena, "protection is needed although every segment is written");
}

void pause_end(weir_arena *arena, uint64_t start_ns, const char *cause) {
  old_settle(arena);
  if (arena->shield.failed || !shield_sync(arena)) give_up_protection(arena);
  arena->shield.failed = false;
  if (arena->options.verify) verify_invariants(arena);
  skipped_renew(arena);
  writers_publish(arena);
  event_pause_ending(arena);
  atomic_store_explicit(&arena->published_now, arena->clock.now, memory_order_relaxed);
  arena->stopped = false;
  arena->own_context = NULL;
  threads_resume(arena);
  team_resume(arena);
  pause_record(arena, start_ns, cause);
}

void pause_sync(weir_arena *arena) {
  if (shield_sync(arena)) return;
  uint64_t start = arch_nanoseconds();
  pause_begin(arena);
  arena->shield.failed = true;
  pause_end(arena, start, "protection refused");
}

typedef struct Request {
  weir_arena *arena;
  const char *cause;
  PauseWork *work;
  void *data;
} Request;

static void run_with_context(void *data, const ArchContext *context) {
  const Request *request = data;
  weir_arena *arena = request->arena;
  uint64_t start = arch_nanoseconds();
  points_lock(arena);
  heap_lock(arena);
  pause_begin(arena);
  arena->own_context = context;
  if (arena->options.verify) {
    points_trap(arena);
    verify_invariants(arena);
  }
  skipped_forget(arena);
  request->work(arena, start, request->data);
  pause_end(arena, start, request->cause);
  heap_unlock(arena);
  points_unlock(arena);
}

void pause_run(weir_arena *arena, const char *cause, PauseWork *work, void *data) {
  Request request = {arena, cause, work, data};
  arch_with_context(run_with_context, &request);
}
