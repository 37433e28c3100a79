#include "collect/schedule.h"

#include "arena/event.h"
#include "arena/sweep.h"
#include "arena/trim.h"
#include "collect/nursery.h"
#include "collect/old.h"
#include "collect/pause.h"
#include "collect/stacks.h"
#include "collect/team.h"
#include "mutator/point.h"
#include "mutator/writer.h"
#include "shield/root_barrier.h"
#include "trace/mark.h"

/* One chore holds the heap lock for about 50 microseconds. */
enum { SWEEP_BATCH = 128, TRIM_CALLS = 2, HIDDEN_SLICE_NS = 100000 };

/* Marking through a table of scattered references costs this many times a plain scan, or more. */
enum { SHADING_COST = 4 };

static bool tortures(const weir_arena *arena, unsigned flag) { return arena->heap.torture & flag; }

/* Each check by the verifier reads the whole heap, so the steps grow with it. */
size_t collector_torture_interval(const weir_arena *arena) {
  if (!tortures(arena, WEIR_TORTURE_COLLECT | WEIR_TORTURE_FLIP)) return 0;
  return 256 + arena->heap.used / (arena->heap.verify ? 32 : 512);
}

static Budget budget_from(const weir_arena *arena, uint64_t start_ns) {
  if (tortures(arena, WEIR_TORTURE_FLIP))
    return (Budget){.bytes = 2 * collector_torture_interval(arena)};
  if (arena->step_deadline_ns) return (Budget){.deadline_ns = arena->step_deadline_ns};
  return (Budget){.deadline_ns = start_ns + marking_slice_ns(&arena->heap.pacer, SLICE_USUAL)};
}

/* Emptying the nursery */

/* Only the last may leave objects young. */
typedef enum Tracing { TRACE_IF_IT_PAYS, TRACE_ALWAYS, TRACE_AND_AGE_IF_IT_PAYS } Tracing;

static bool survivors_age(const weir_arena *arena, Tracing tracing) {
  if (tracing != TRACE_AND_AGE_IF_IT_PAYS || !young_can_age(arena)) return false;
  if (tortures(arena, WEIR_TORTURE_COLLECT))
    return arena->heap.statistics.young_collections % 4 < 2;
  const Pacer *pacer = &arena->heap.pacer;
  return !pacer->probing && ageing_pays(&arena->ageing, pacer->nursery, pacer->roots);
}

static bool helpers_share(const weir_arena *arena) {
  if (!young_can_share(arena)) return false;
  if (arena->heap.torture) return arena->heap.statistics.young_collections % 3 == 0;
  return help_pays(&arena->help);
}

static Nursery close_nursery(weir_arena *arena, uint64_t start_ns) {
  const Pacer *pacer = &arena->heap.pacer;
  points_trap(&arena->mutator);
  barriers_cover(&arena->shield);
  Nursery nursery = {.allocated = arena->heap.young_allocated,
                     .scannable = arena->heap.young_scannable,
                     .hits = arena->shield.hits,
                     .pages = arena->shield.pages,
                     .stopping_ns = arch_nanoseconds() - start_ns};
  FOR_EACH_LINK(link, &arena->heap.pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (!pool->class.collected || pool->class.own_colours) nursery.born_old += pool->young;
  }
  if (pacer->generational)
    nursery.remembered = shield_written_bytes(&arena->shield, pacer_remembered_allowance(pacer));
  if (arena->heap.old.phase == PHASE_MARKING && !is_software(&arena->shield))
    nursery.remembered *= SHADING_COST;
  return nursery;
}

/* Returns whether it traced. */
static bool empty_nursery(weir_arena *arena, uint64_t start_ns, Tracing tracing) {
  Pacer *pacer = &arena->heap.pacer;
  weir_statistics *statistics = &arena->heap.statistics;
  Nursery nursery = close_nursery(arena, start_ns);
  bool forced = tracing == TRACE_ALWAYS || tortures(arena, WEIR_TORTURE_COLLECT) ||
                (!pacer->generational && new_objects_are_traced(&arena->shield));
  YoungPlan plan = forced ? PLAN_TRACE : pacer_plan_young(pacer, &nursery);
  /* Otherwise the trace would have to scan the whole heap for what a scanner stored. */
  if (plan == PLAN_TRACE && !forced && !rule_is(&arena->shield, WEIR_RULE_QUAD) &&
      atomic_load_explicit(&arena->heap.stray_stores, memory_order_relaxed))
    plan = PLAN_PROMOTE_AND_WATCH;
  bool ages = plan == PLAN_TRACE && survivors_age(arena, tracing);
  size_t survived = nursery.allocated - nursery.born_old;
  if (plan == PLAN_TRACE) {
    bool shared = helpers_share(arena);
    uint64_t traced_from = arch_nanoseconds();
    survived = young_collect(arena, ages, shared);
    uint64_t traced_ns = arch_nanoseconds() - traced_from;
    shield_advance(&arena->shield, arena->heap.clock.now + 1, ages ? WATCH_NONE : WATCH_SCANNED);
    ageing_traced(&arena->ageing, ages, survived, nursery.remembered);
    help_traced(&arena->help, shared, arena->ageing.latest, traced_ns);
    uint64_t now = arch_nanoseconds();
    if (!forced) pacer_traced(pacer, &nursery, survived, start_ns, now);
    statistics->young_collections++;
    statistics->young_during_old += is_tracing(&arena->heap);
    statistics->young_pause_total_ns += now - start_ns;
  } else {
    young_promote_all(arena);
    if (plan == PLAN_PROMOTE_AND_WATCH)
      shield_advance(&arena->shield, arena->heap.clock.now + 1, WATCH_UNSCANNED);
    statistics->untraced_promotions++;
  }
  size_t promoted = nursery.born_old + (ages ? 0 : survived);
  statistics->bytes_promoted += promoted;
  pacer_emptied(pacer, plan == PLAN_TRACE ? promoted : arena->heap.young_claimed, start_ns,
                arch_nanoseconds());
  arena->heap.young_claimed = ages ? survived : 0;
  arena->heap.has_lingerer &= ages;
  arena->heap.young_scannable = arena->heap.young_allocated = 0;
  FOR_EACH_LINK(link, &arena->heap.pools) CONTAINER_OF(link, weir_pool, link)->young = 0;
  if (plan == PLAN_TRACE)
    event_emit(&arena->heap, WEIR_EVENT_YOUNG, "young", start_ns, nursery.allocated,
               survived + nursery.born_old);
  return plan == PLAN_TRACE;
}

/* The kinds of pause */

static void pause_young(weir_arena *arena, uint64_t start_ns, void *data) {
  empty_nursery(arena, start_ns, data ? *(const Tracing *)data : TRACE_AND_AGE_IF_IT_PAYS);
  arena->heap.pacer.young_ns = UINT64_MAX; /* none of this pause is the old generation's */
}

static bool compaction_is_requested(const weir_arena *arena) {
  return atomic_load_explicit(&arena->heap.compaction_requested, memory_order_relaxed);
}

static OldPlan plan_for(const weir_arena *arena, const char *cause, bool full) {
  bool early = arena->options.flip == WEIR_FLIP_EARLY || arena->heap.pacer.fragmented ||
               tortures(arena, WEIR_TORTURE_MOVE) || compaction_is_requested(arena);
  return (OldPlan){.cause = cause,
                   .style = early ? STYLE_EARLY : STYLE_LATE,
                   .full =
                       full || arena->heap.pacer.fragmented || pacer_is_pressed(&arena->heap.pacer),
                   .evacuate = early};
}

static bool is_mostly_concurrent(const Heap *heap) {
  size_t used = 0;
  FOR_EACH_LINK(link, &heap->pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (pool->format.concurrent) used += pool->used;
  }
  return heap->partly_concurrent && used >= heap->used / 2;
}

static double leaf_share(const Heap *heap) {
  size_t leaves = 0;
  FOR_EACH_LINK(link, &heap->pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (pool->class.collected && !pool->format.scan) leaves += pool->used;
  }
  return (double)leaves / (double)(heap->used + 1);
}

static void pause_start(weir_arena *arena, uint64_t start_ns, void *data) {
  empty_nursery(arena, start_ns, TRACE_IF_IT_PAYS);
  arena->heap.pacer.background = arena->team.started > 0 && is_mostly_concurrent(&arena->heap);
  arena->heap.pacer.leaf_share = leaf_share(&arena->heap);
  const OldPlan *plan = data;
  Budget budget = budget_from(arena, start_ns);
  old_start(arena, *plan, budget);
  if (arena->heap.old.phase != PHASE_MARKING || arena->heap.torture || arena->heap.parked ||
      !marking_may_end_at_once(&arena->heap.pacer))
    return;
  old_mark_in_pause(arena, budget);
  /* The host has not run, so nothing that was marked has to be scanned again. */
  if (!mark_has_work(&arena->heap) && !old_start_weak_round(arena))
    old_flip_late(arena, true, budget);
}

static void pause_slice(weir_arena *arena, uint64_t start_ns, void *data) {
  (void)data;
  if (is_tracing(&arena->heap)) old_mark(arena, budget_from(arena, start_ns));
}

static void pause_young_and_slice(weir_arena *arena, uint64_t start_ns, void *data) {
  empty_nursery(arena, start_ns, TRACE_IF_IT_PAYS);
  pause_slice(arena, arch_nanoseconds(), data);
}

static void pause_flip(weir_arena *arena, uint64_t start_ns, void *data) {
  (void)data;
  bool traced = empty_nursery(arena, start_ns, TRACE_IF_IT_PAYS);
  if (!traced && old_start_round(arena)) return;
  if (!old_start_weak_round(arena)) old_flip_late(arena, traced, budget_from(arena, start_ns));
}

void collector_finish_in_pause(weir_arena *arena, uint64_t start_ns) {
  bool traced = empty_nursery(arena, start_ns, TRACE_IF_IT_PAYS);
  if (arena->heap.old.phase == PHASE_MARKING) old_flip_late(arena, traced, (Budget){0});
  if (is_flipped(&arena->heap)) old_finish_trace(arena);
  sweep_some(&arena->heap, SIZE_MAX);
}

static void pause_finish(weir_arena *arena, uint64_t start_ns, void *data) {
  (void)data;
  collector_finish_in_pause(arena, start_ns);
}

static void pause_full(weir_arena *arena, uint64_t start_ns, void *data) {
  OldPlan plan = *(const OldPlan *)data;
  bool squeeze = plan.evacuate;
  arena->mutator.records.queue.deferred = true;
  collector_finish_in_pause(arena, start_ns);
  arena->mutator.records.queue.deferred = false;
  plan.evacuate = tortures(arena, WEIR_TORTURE_MOVE);
  old_start(arena, plan, (Budget){0});
  sweep_some(&arena->heap, SIZE_MAX);
  /* Only now is it known which segments are sparse. */
  if (arena->heap.pacer.fragmented || compaction_is_requested(arena) ||
      full_collection_compacts(arena->heap.used, arena->heap.old.sparse, arena->heap.old.waste,
                               squeeze)) {
    plan.evacuate = true;
    old_start(arena, plan, (Budget){0});
    sweep_some(&arena->heap, SIZE_MAX);
  }
  trim_fully(&arena->heap);
}

/* Chores */

/* Where writes are dense, protection changes by whole groups, which is far faster on huge pages. */
static bool mend_a_huge_page(weir_arena *arena) {
  return arena->progress.mending = arena->progress.mending &&
                                   pacer_writes_are_dense(&arena->heap.pacer) &&
                                   shield_mend_group(&arena->shield);
}

static bool do_chore(weir_arena *arena) {
  if (sweep_some(&arena->heap, SWEEP_BATCH)) return true;
  trim_age(&arena->heap, arch_nanoseconds());
  if (!arena->heap.trimming) return arena->team.started == 0 && mend_a_huge_page(arena);
  trim_some(&arena->heap, TRIM_CALLS);
  return true;
}

static bool has_hidden_work(const weir_arena *arena) {
  return is_flipped(&arena->heap) && arena->heap.clock.flip != DAWN &&
         !arena->progress.hidden_done && arena->team.started > 0 && arena->shield.prescans;
}

bool collector_has_background_chore(const weir_arena *arena) {
  return !arena->heap.parked && (has_hidden_work(arena) ||
                                 arena->heap.old.phase == PHASE_SWEEPING || arena->heap.trimming);
}

bool collector_background_chore(weir_arena *arena) {
  if (arena->heap.parked) return false;
  if (!has_hidden_work(arena)) return do_chore(arena) || mend_a_huge_page(arena);
  Tracer *tracer = arena->trace.tracer;
  mark_begin(tracer, REACH_HIDDEN);
  tracer->deadline_ns = arch_nanoseconds() + HIDDEN_SLICE_NS;
  arena->progress.hidden_done = !mark_run(tracer);
  atomic_fetch_add_explicit(&arena->team.marked, tracer->marked, memory_order_relaxed);
  mark_end(tracer);
  tracer_flush(tracer);
  colour_settle(&arena->shield);
  pause_sync(arena);
  return true;
}

/* Deciding */

static Need old_need(const weir_arena *arena) {
  if (arena->heap.old.phase == PHASE_SWEEPING) return NEED_SWEEP;
  if (arena->heap.old.phase == PHASE_IDLE) return NEED_START;
  if (is_flipped(&arena->heap))
    return has_hidden_work(arena) ? NEED_PAUSED_MARKING : NEED_REMAINDER;
  if (snapshot_has_work(arena)) return NEED_STACKS;
  if (!markers_are_running(&arena->trace) && !mark_has_work(&arena->heap)) return NEED_FLIP;
  /* What idle markers have left is in pools whose formats are not concurrent. */
  bool shared = gate_is_open(&arena->trace) && !tortures(arena, WEIR_TORTURE_FLIP) &&
                (arena->heap.concurrent || markers_are_running(&arena->trace));
  return shared ? NEED_SHARED_MARKING : NEED_PAUSED_MARKING;
}

static Action old_action(const weir_arena *arena, Urgency urgency) {
  Need need = old_need(arena);
  bool torture = tortures(arena, WEIR_TORTURE_FLIP);
  if (torture && need == NEED_START) return DO_START;
  size_t marked = atomic_load_explicit(&arena->heap.old.marked, memory_order_relaxed);
  return action_for(&arena->heap.pacer, need, torture ? SWAMPED : urgency, marked,
                    arch_nanoseconds());
}

static bool young_is_due(const weir_arena *arena) {
  if (tortures(arena, WEIR_TORTURE_COLLECT)) return !set_is_empty(&arena->heap.space, SET_YOUNG);
  return arena->heap.young_claimed >= arena->heap.pacer.nursery;
}

static Action young_action(const weir_arena *arena) {
  if (arena->heap.torture) return DO_YOUNG;
  return action_with_young(&arena->heap.pacer, old_action(arena, IN_A_PAUSE), arch_nanoseconds());
}

bool collector_check(weir_arena *arena) {
  if (arena->heap.parked) return false;
  do_chore(arena);
  return young_is_due(arena) || old_action(arena, WHEN_DUE) != DO_NOTHING ||
         (is_tracing(&arena->heap) && pacer_is_swamped(&arena->heap.pacer));
}

static const char *cause_name(OldCause cause) {
  switch (cause) {
  case CAUSE_GROWTH: return "growth";
  case CAUSE_FRAGMENTATION: return "fragmentation";
  case CAUSE_TIME: return "time";
  case CAUSE_NONE: break;
  }
  return "spare time";
}

static void start(weir_arena *arena, bool requested) {
  team_start(arena);
  heap_lock(&arena->heap);
  OldCause cause = pacer_old_cause(&arena->heap.pacer, arch_nanoseconds());
  OldPlan plan = plan_for(arena, requested ? "request" : cause_name(cause), requested);
  heap_unlock(&arena->heap);
  pause_run(arena, "start", pause_start, &plan);
}

/* Work that holds up this thread alone. */
static void assist(weir_arena *arena, Action action) {
  uint64_t start_ns = arch_nanoseconds(), deadline_ns = budget_from(arena, start_ns).deadline_ns;
  if (action == DO_STACKS)
    snapshot_step(arena, deadline_ns);
  else
    team_assist(arena, deadline_ns);
  heap_lock(&arena->heap);
  pause_record(arena, start_ns, action == DO_STACKS ? "stacks" : "assist");
  heap_unlock(&arena->heap);
}

static void act(weir_arena *arena, Action action) {
  switch (action) {
  case DO_YOUNG:
    team_start(arena);
    pause_run(arena, "young", pause_young, NULL);
    break;
  case DO_START: start(arena, false); break;
  case DO_STACKS:
  case DO_ASSIST: assist(arena, action); break;
  case DO_SLICE: pause_run(arena, "mark", pause_slice, NULL); break;
  case DO_YOUNG_AND_SLICE: pause_run(arena, "young", pause_young_and_slice, NULL); break;
  case DO_FLIP: pause_run(arena, "flip", pause_flip, NULL); break;
  case DO_NOTHING: break;
  }
}

/* A collection that begins a rehearsal starts at the next poll. */
static bool begins_rehearsal(weir_arena *arena) {
  if (list_is_empty(&arena->mutator.writers) || arena->progress.rehearsed) return false;
  writers_rehearse(&arena->mutator);
  return arena->progress.rehearsed = true;
}

void collector_poll(weir_arena *arena, size_t size) {
  for (bool first = true; !arena->heap.parked; first = false) {
    heap_lock(&arena->heap);
    bool swamped = is_tracing(&arena->heap) && pacer_is_swamped(&arena->heap.pacer);
    /* Otherwise one pause is enough: the next poll is near. */
    bool hurried = size > arena->heap.pacer.nursery / 4 || arena->heap.torture;
    if (hurried) sweep_some(&arena->heap, size / SEGMENT_SIZE * SWEEP_BATCH);
    Action action = first && young_is_due(arena) ? young_action(arena)
                                                 : old_action(arena, swamped ? SWAMPED : WHEN_DUE);
    if (action == DO_START && !hurried && begins_rehearsal(arena)) action = DO_NOTHING;
    heap_unlock(&arena->heap);
    act(arena, action);
    if (action == DO_NOTHING || !(swamped || (hurried && action == DO_YOUNG))) return;
  }
}

bool collector_step(weir_arena *arena, uint64_t deadline_ns) {
  arena->step_deadline_ns = deadline_ns;
  bool more = true;
  for (bool first = true; more && (first || arch_nanoseconds() < deadline_ns); first = false) {
    heap_lock(&arena->heap);
    Action action = DO_NOTHING;
    bool worked = do_chore(arena);
    if (arena->heap.old.phase == PHASE_SWEEPING && !worked)
      action = DO_YOUNG;
    else if (is_tracing(&arena->heap) || (first && !worked))
      action = old_action(arena, WHILE_IDLE);
    heap_unlock(&arena->heap);
    act(arena, action);
    heap_lock(&arena->heap);
    more = arena->heap.old.phase != PHASE_IDLE || arena->heap.trimming;
    heap_unlock(&arena->heap);
    if (tortures(arena, WEIR_TORTURE_FLIP)) break;
  }
  arena->step_deadline_ns = 0;
  return more;
}

void collector_young(weir_arena *arena) {
  Tracing tracing = TRACE_ALWAYS;
  pause_run(arena, "young", pause_young, &tracing);
}

static Phase current_phase(weir_arena *arena) {
  heap_lock(&arena->heap);
  Phase phase = arena->heap.old.phase;
  heap_unlock(&arena->heap);
  return phase;
}

void collector_finish(weir_arena *arena) {
  if (current_phase(arena) != PHASE_IDLE) pause_run(arena, "finish", pause_finish, NULL);
}

void collector_start(weir_arena *arena) {
  if (current_phase(arena) == PHASE_SWEEPING) collector_finish(arena);
  if (current_phase(arena) == PHASE_IDLE) start(arena, true);
}

void collector_full(weir_arena *arena, const char *cause, bool squeeze) {
  OldPlan plan = {.cause = cause, .style = STYLE_AT_ONCE, .full = true, .evacuate = squeeze};
  pause_run(arena, "full", pause_full, &plan);
}
