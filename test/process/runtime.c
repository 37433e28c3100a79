#include "process/runtime.h"

#include <signal.h>

enum { FIRST_CELLS = 4000, ROUND_CELLS = 20, CHANGED_CELLS = 40, CREW = 2, MOST_ROUNDS = 100000 };

Runtime runtime;

void actor_attach(Actor *actor, size_t index, void *stack_base) {
  *actor = (Actor){.list = &runtime.roots.lists[index]};
  runtime.interface->attach(actor, stack_base);
}

void runtime_open(void *stack_base) {
  memset(&runtime.roots, 0, sizeof runtime.roots);
  if (!runtime.skip) runtime.skip = cell_skip;
  if (!runtime.forward) runtime.forward = cell_forward;
  runtime.interface->open();
  actor_attach(&runtime.main, 0, stack_base);
  actor_push(&runtime.main, FIRST_CELLS);
}

void runtime_close(void) {
  runtime.interface->detach(&runtime.main);
  runtime.interface->close();
}

weir_statistics runtime_statistics(void) {
  weir_statistics statistics;
  REQUIRE(weir_get_statistics(runtime.arena, &statistics) == WEIR_OK);
  return statistics;
}

Cell *actor_make(Actor *actor, Kind kind, size_t slots, uintptr_t value) {
  Cell *cell = runtime.interface->make(actor, kind, slots, value);
  REQUIRE(cell);
  return cell;
}

void actor_push(Actor *actor, size_t cells) {
  for (size_t i = 0; i < cells; i++) {
    Cell *next = load(actor->list);
    Cell *cell = actor_make(actor, KIND_MOVING, CELL_SLOTS, next ? next->value + 1 : 1);
    store(slot_of(cell, SLOT_CHILD), actor_make(actor, KIND_MOVING, 6, ~cell->value));
    store(slot_of(cell, SLOT_NEXT), next);
    store(actor->list, cell);
  }
}

void actor_litter(Actor *actor, size_t bytes) {
  enum { SLOTS = 126 };
  for (size_t i = 0; i < bytes / cell_size(SLOTS); i++) actor_make(actor, KIND_MOVING, SLOTS, 0);
}

static void check_list(Cell *cell, size_t cells) {
  for (uintptr_t value = cell ? cell->value : 0; value > 0 && cells > 0; value--, cells--) {
    REQUIRE(cell && cell->kind == CELL_LIVE && cell->value == value);
    const Cell *child = load(slot_of(cell, SLOT_CHILD));
    REQUIRE(child->kind == CELL_LIVE && child->value == ~value);
    if (value % 64 == 0) store(slot_of(cell, SLOT_SCRATCH), cell);
    cell = load(slot_of(cell, SLOT_NEXT));
  }
}

void runtime_touch(size_t cells) {
  for (size_t i = 0; i < MOST_ACTORS; i++) check_list(load(&runtime.roots.lists[i]), cells);
}

/* Gives old cells new children, which only the write barrier can keep alive. */
static void replace_children(Actor *actor) {
  size_t stride = load(actor->list)->value / CHANGED_CELLS + 1;
  for (Cell *cell = load(actor->list); cell; cell = load(slot_of(cell, SLOT_NEXT)))
    if (cell->value % stride == 0)
      store(slot_of(cell, SLOT_CHILD), actor_make(actor, KIND_MOVING, 6, ~cell->value));
}

static void change_and_check(Actor *actor) {
  actor_push(actor, ROUND_CELLS);
  replace_children(actor);
  actor_litter(actor, 256 * KIB);
  check_list(load(actor->list), SIZE_MAX);
}

void actor_round(Actor *actor) {
  runtime.interface->restart();
  change_and_check(actor);
}

void runtime_work(bool (*done)(void)) {
  const weir_statistics before = runtime_statistics();
  const bool shielded = strstr(before.barrier, "protection") != NULL;
  bool met = false;
  for (unsigned round = 0;; round++) {
    REQUIRE(round < MOST_ROUNDS);
    runtime.interface->restart();
    met |= runtime_statistics().collecting;
    change_and_check(&runtime.main);
    const weir_statistics now = runtime_statistics();
    bool hit = now.write_hits + now.tracked_writes > before.write_hits + before.tracked_writes;
    if (runtime.strained) hit = now.read_hits > before.read_hits;
    /* Where the system refuses protection, there need be no barrier to meet. */
    bool excused = !shielded || now.protection_failures > 0;
    if (((met && hit) || excused) && now.old_collections >= before.old_collections + 2 &&
        (!done || done()))
      break;
  }
  runtime_touch(SIZE_MAX);
}

/* The crew */

static struct {
  pthread_t threads[CREW];
  size_t count;
  Stage ready;
  atomic_bool stop;
} crew;

/* Only the main thread restarts collections, or else they would never be in flight for long. */
static void *run_crew_member(void *list) {
  Actor actor;
  actor_attach(&actor, (size_t)((Cell **)list - runtime.roots.lists), __builtin_frame_address(0));
  actor_push(&actor, 500);
  atomic_fetch_add(&crew.ready, 1);
  arch_wake(&crew.ready, true);
  while (!atomic_load(&crew.stop)) {
    replace_children(&actor);
    actor_litter(&actor, 64 * KIB);
    check_list(load(actor.list), SIZE_MAX);
    arch_yield();
  }
  sigset_t profiling; /* a handler must not touch the heap on a thread that has detached */
  sigemptyset(&profiling);
  sigaddset(&profiling, SIGPROF);
  sigaddset(&profiling, SIGCHLD);
  pthread_sigmask(SIG_BLOCK, &profiling, NULL);
  runtime.interface->detach(&actor);
  return NULL;
}

void crew_start(void) {
  crew_forget();
  for (; crew.count < CREW; crew.count++)
    crew.threads[crew.count] = start_thread(run_crew_member, &runtime.roots.lists[crew.count + 1]);
  await_stage(&crew.ready, CREW);
}

void crew_signal(int signal) {
  for (size_t i = 0; i < crew.count; i++) REQUIRE(pthread_kill(crew.threads[i], signal) == 0);
}

void crew_stop(void) {
  atomic_store(&crew.stop, true);
  for (size_t i = 0; i < crew.count; i++) REQUIRE(pthread_join(crew.threads[i], NULL) == 0);
  crew_forget();
}

void crew_forget(void) {
  crew.count = 0;
  atomic_store(&crew.ready, 0);
  atomic_store(&crew.stop, false);
}
