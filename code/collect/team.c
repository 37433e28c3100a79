/* A background thread does one of three things:
 *
 * - marks, with no lock, while the *gate* is open: beside the host before a flip, or in a pause,
 *   where it may help with a young collection instead;
 * - does chores under the heap lock, a moment at a time: scans hidden segments, sweeps, trims;
 * - leaves its seat, to sleep or to serve another arena (see base/crew.h).
 *
 * A marker adds itself to `inside` and then reads the gate. A pause closes the gate and then waits
 * for `inside` to be zero. All four are sequentially consistent, so one side sees the other, and
 * they order everything else that markers and pauses touch.
 */
#include "collect/team.h"

#include <stdlib.h>

#include "arena/event.h"
#include "arena/trim.h"
#include "base/crew.h"
#include "collect/schedule.h"
#include "collect/touch.h"
#include "trace/mark.h"
#include "trace/sharing.h"

/* The last marker out reads the gate relaxed, and may miss that it has to wake the pause. */
enum { PARK_RECHECK_NS = 200000 };

struct Worker {
  Seat seat;
  weir_arena *arena;
  Tracer *tracer;
  bool lapsing; /* at its latest chore, spare memory was waiting to be found idle */
};

static Gate enter(Trace *trace) {
  atomic_fetch_add_explicit(&trace->inside, 1, memory_order_seq_cst);
  return (Gate)atomic_load_explicit(&trace->gate, memory_order_seq_cst);
}

static void leave(Trace *trace) {
  if (atomic_fetch_sub_explicit(&trace->inside, 1, memory_order_seq_cst) == 1 &&
      !gate_is_open(trace))
    arch_wake(&trace->inside, false);
}

/* A tracer keeps what it has done until the leader collects it, so it helps only once. */
static bool help_with_young(weir_arena *arena, Tracer *tracer) {
  bool helps = enter(&arena->trace) == GATE_YOUNG && !tracer->sharing;
  running_collector = &arena->heap;
  if (helps) sharing_help(tracer);
  running_collector = NULL;
  leave(&arena->trace);
  return helps;
}

static bool mark_inside(weir_arena *arena, Tracer *tracer, uint64_t deadline_ns) {
  Team *team = &arena->team;
  bool worked = false;
  Gate gate = enter(&arena->trace);
  if (gate == GATE_BESIDE || gate == GATE_PAUSE) {
    uint64_t start = arch_nanoseconds();
    running_collector = &arena->heap;
    mark_begin(tracer, gate == GATE_PAUSE ? REACH_ALL : REACH_BESIDE);
    tracer->shared = tracer->gated = true;
    tracer->deadline_ns = gate == GATE_PAUSE ? team->deadline_ns : deadline_ns;
    worked =
        (gate != GATE_PAUSE || !tracer->deadline_ns || arch_nanoseconds() < tracer->deadline_ns) &&
        mark_run(tracer);
    if (tracer != arena->assistant) {
      atomic_fetch_add_explicit(&team->marked, tracer->marked, memory_order_relaxed);
      atomic_fetch_add_explicit(&team->marking_ns, arch_nanoseconds() - start,
                                memory_order_relaxed);
    }
    mark_end(tracer);
    running_collector = NULL;
  }
  leave(&arena->trace);
  return worked;
}

static bool do_chore(Worker *worker) {
  weir_arena *arena = worker->arena;
  Team *team = &arena->team;
  if (!atomic_load_explicit(&team->chores, memory_order_relaxed) || !arena_lock_for_chore(arena))
    return false;
  bool worked = collector_background_chore(arena);
  worker->lapsing = trim_is_pending(&arena->heap) && !arena->heap.parked;
  if (!worked) atomic_store_explicit(&team->chores, false, memory_order_relaxed);
  heap_unlock_masked(&arena->heap);
  return worked;
}

/* Works until there is nothing left. In a pause, waiting for work beats sleeping. */
static bool work(Worker *worker) {
  weir_arena *arena = worker->arena;
  bool worked = false;
  for (unsigned turns = 0;;) {
    if (atomic_load_explicit(&arena->trace.gate, memory_order_relaxed) == GATE_YOUNG)
      return help_with_young(arena, worker->tracer) || worked;
    if (atomic_load_explicit(&arena->trace.gate, memory_order_relaxed) != GATE_PAUSE &&
        touch_ahead(arena))
      continue;
    if ((gate_is_open(&arena->trace) && mark_has_work(&arena->heap) &&
         mark_inside(arena, worker->tracer, 0)) ||
        (!gate_is_open(&arena->trace) && do_chore(worker))) {
      worked = true;
      turns = 0;
      continue;
    }
    if (gate_is_open(&arena->trace))
      atomic_store_explicit(&arena->trace.hungry, true, memory_order_relaxed);
    if (atomic_load_explicit(&arena->trace.gate, memory_order_relaxed) != GATE_PAUSE) return worked;
    spin_once(&turns);
  }
}

static uint64_t serve(Seat *seat) {
  Worker *worker = CONTAINER_OF(seat, Worker, seat);
  Team *team = &worker->arena->team;
  running_collector = NULL; /* some ports allocate it at first use, which must not be in a pause */
  if (worker->lapsing) atomic_store_explicit(&team->chores, true, memory_order_relaxed);
  uint64_t start = arch_nanoseconds();
  if (work(worker)) {
    atomic_fetch_add_explicit(&team->busy_ns, arch_nanoseconds() - start, memory_order_relaxed);
    event_emit_unlocked(&worker->arena->heap, WEIR_EVENT_BACKGROUND, "background", start);
  }
  return worker->lapsing ? RETENTION_PERIOD_NS : ARCH_FOREVER;
}

void team_start(weir_arena *arena) {
  Team *team = &arena->team;
  if (team->workers || team->wanted == 0) return;
  team->workers = calloc(team->wanted, sizeof *team->workers);
  if (!arena->assistant) arena->assistant = tracer_create(&arena->trace);
  if (!arena->trace.sharing) arena->trace.sharing = sharing_create(1 + team->wanted);
  unsigned started = 0;
  for (; team->workers && arena->assistant && arena->trace.sharing && started < team->wanted;
       started++) {
    Worker *worker = &team->workers[started];
    *worker = (Worker){.seat = {.serve = serve, .calls = &arena->trace.wake},
                       .arena = arena,
                       .tracer = tracer_create(&arena->trace)};
    if (worker->tracer) worker->tracer->rank = 1 + started;
    if (worker->tracer && crew_add(&worker->seat, started, arena->mutator.cpus)) continue;
    tracer_destroy(worker->tracer);
    break;
  }
  heap_lock(&arena->heap);
  team->started = started;
  heap_unlock(&arena->heap);
}

void team_end(weir_arena *arena) {
  Team *team = &arena->team;
  for (unsigned i = 0; i < team->started; i++) {
    crew_remove(&team->workers[i].seat);
    tracer_destroy(team->workers[i].tracer);
  }
  free(team->workers);
  tracer_destroy(arena->assistant);
  sharing_destroy(arena->trace.sharing);
}

void team_forget(weir_arena *arena) {
  Team *team = &arena->team;
  for (unsigned i = 0; i < team->started; i++) tracer_destroy(team->workers[i].tracer);
  free(team->workers);
  if (team->touched) space_give(&arena->heap.space, team->touched, GROUP_SEGMENTS);
  *team = (Team){.wanted = team->wanted};
  atomic_store_explicit(&arena->trace.inside, 0, memory_order_relaxed);
  arena->heap.pacer.background = false;
}

void team_park(weir_arena *arena) {
  atomic_store_explicit(&arena->team.pausing, true, memory_order_relaxed);
  atomic_store_explicit(&arena->trace.gate, GATE_CLOSED, memory_order_seq_cst);
  for (unsigned turns = 0;; turns++) {
    uint32_t inside = atomic_load_explicit(&arena->trace.inside, memory_order_seq_cst);
    if (inside == 0) return;
    if (turns < SPIN_TURNS)
      arch_relax();
    else
      arch_wait(&arena->trace.inside, inside, PARK_RECHECK_NS);
  }
}

void team_resume(weir_arena *arena) {
  Team *team = &arena->team;
  atomic_store_explicit(&team->pausing, false, memory_order_relaxed);
  if (team->started == 0 || arena->heap.parked) return;
  touch_request(arena);
  if (arena->heap.old.phase == PHASE_MARKING) {
    if (!arena->heap.partly_concurrent) return;
    atomic_store_explicit(&arena->trace.gate, GATE_BESIDE, memory_order_seq_cst);
    if (mark_has_work(&arena->heap)) markers_feed(&arena->trace);
  } else if (collector_has_background_chore(arena)) {
    atomic_store_explicit(&team->chores, true, memory_order_relaxed);
    markers_wake(&arena->trace);
  }
}

void team_mark_in_pause(weir_arena *arena, Tracer *tracer) {
  Team *team = &arena->team;
  tracer->shared = true;
  team->deadline_ns = tracer->deadline_ns;
  atomic_store_explicit(&arena->trace.gate, GATE_PAUSE, memory_order_seq_cst);
  markers_feed(&arena->trace);
  for (unsigned turns = 0; !tracer->spent;) {
    if (mark_run(tracer)) continue;
    mark_end(tracer);
    if (!markers_are_running(&arena->trace) && !mark_has_work(&arena->heap)) break;
    if (tracer->deadline_ns && arch_nanoseconds() >= tracer->deadline_ns) break;
    atomic_store_explicit(&arena->trace.hungry, true, memory_order_relaxed);
    spin_once(&turns);
  }
  team_park(arena);
}

void team_start_young(weir_arena *arena, const YoungTerms *terms) {
  sharing_prepare(arena->trace.tracer, terms);
  atomic_store_explicit(&arena->trace.gate, GATE_YOUNG, memory_order_seq_cst);
  markers_wake(&arena->trace);
}

void team_finish_young(weir_arena *arena, const YoungTerms *terms) {
  Tracer *leader = arena->trace.tracer;
  sharing_lead(leader);
  team_park(arena);
  for (unsigned i = 0; i < arena->team.started; i++)
    arena->heap.statistics.young_bytes_helped +=
        sharing_merge(leader, arena->team.workers[i].tracer);
  sharing_end(leader, terms);
}

/* A handler that faulted here could wait for a pause that is waiting for this marker. */
bool team_assist(weir_arena *arena, uint64_t deadline_ns) {
  ArchSignals signals;
  arch_signals_block(&signals);
  bool worked = false;
  for (unsigned turns = 0; gate_is_open(&arena->trace) && arch_nanoseconds() < deadline_ns;) {
    bool marked = mark_has_work(&arena->heap) && mark_inside(arena, arena->assistant, deadline_ns);
    worked |= marked;
    if (!marked && !markers_are_running(&arena->trace)) break;
    atomic_store_explicit(&arena->trace.hungry, true, memory_order_relaxed);
    spin_once(&turns);
  }
  markers_feed(&arena->trace);
  arch_wipe_stack();
  arch_signals_restore(&signals);
  return worked;
}
