/* Coroutine stacks. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "arch.h"
#include "support/child.h"
#include "support/emulator.h"
#include "support/suite.h"
#include "support/trial.h"

#if defined ARCH_THREAD_SANITIZER || !defined __GLIBC__

static void coroutines_are_tested(void) {
  suite_skip("swapcontext is missing, or the sanitizer cannot follow it");
}

SUITE(TEST(coroutines_are_tested))

#else
#include <ucontext.h>

static const Shape cell = {.strong = 1, .payload = 8};

/* A suspension puts the registers on the stack, and a collection runs on it. */
#define STACK_SIZE (128 * KIB)

typedef struct Coroutine Coroutine;
struct Coroutine {
  ucontext_t context, resumer;
  weir_stack *stack, *resumer_stack;
  Mutator *mutator;
  void (*body)(Coroutine *self);
  void *memory;
  Object **held; /* where the body takes its object from */
  bool finishing;
  size_t damaged;
};

static _Thread_local Coroutine *starting;

static void start(void) { starting->body(starting); }

static void jump_in(void *data) {
  Coroutine *coroutine = starting = data;
  swapcontext(&coroutine->resumer, &coroutine->context);
}

static void jump_out(void *data) {
  Coroutine *coroutine = data;
  swapcontext(&coroutine->context, &coroutine->resumer);
}

static void resume(Coroutine *coroutine, Mutator *mutator) {
  coroutine->mutator = mutator;
  weir_stack_switch(mutator->thread, coroutine->stack, jump_in, coroutine);
}

static void yield(Coroutine *self) {
  weir_stack_switch(self->mutator->thread, self->resumer_stack, jump_out, self);
}

static void prepare(Coroutine *coroutine, size_t size) {
  getcontext(&coroutine->context);
  coroutine->context.uc_stack = (stack_t){.ss_sp = coroutine->memory, .ss_size = size};
  coroutine->context.uc_link = &coroutine->resumer;
  makecontext(&coroutine->context, start, 0);
}

static Coroutine *spawn_sized(Mutator *mutator, void (*body)(Coroutine *), Object *owner,
                              size_t size) {
  Coroutine *coroutine = calloc(1, sizeof *coroutine);
  if (!coroutine || !(coroutine->memory = malloc(size))) abort();
  coroutine->body = body;
  weir_stack_options options = {.base = coroutine->memory, .size = size, .owner = owner};
  MUST(weir_stack_create(mutator->thread, &options, &coroutine->stack));
  prepare(coroutine, size);
  return coroutine;
}

static Coroutine *spawn(Mutator *mutator, void (*body)(Coroutine *), Object *owner) {
  return spawn_sized(mutator, body, owner, STACK_SIZE);
}

static void discard(Coroutine *coroutine) {
  MUST(weir_stack_destroy(coroutine->stack));
  free(coroutine->memory);
  free(coroutine);
}

/* Takes a list out of its root and holds it; at the end, puts it back. */
static void hold(Coroutine *self) {
  Object *list = *self->held;
  size_t length = list_length(list);
  *self->held = NULL;
  do {
    yield(self);
    self->damaged += list_length(list) != length;
  } while (!self->finishing);
  *self->held = list;
}

/* The trials' own thread has a scanner that ignores stacks, so that what lives is exact. This
 * second attachment of the same thread scans only the coroutines. */
static char *own_frames;

static void scan_coroutines(weir_scan *scan, void *base, void *limit) {
  if ((uintptr_t)own_frames - (uintptr_t)base < (uintptr_t)limit - (uintptr_t)base) return;
  for (void **word = base; word < (void **)limit; word++) weir_fix_ambiguous(scan, *word);
}

static Mutator runner;
static TrialCheck *check_with_runner;

static void with_runner(const Trial *trial) {
  own_frames = __builtin_frame_address(0);
  runner = (Mutator){.host = trial->host};
  MUST(weir_thread_attach(trial->arena, &(weir_thread_options){.scan = scan_coroutines},
                          &runner.thread));
  check_with_runner(trial);
  MUST(weir_thread_detach(runner.thread));
}

static void run_all(TrialCheck *check) {
  check_with_runner = check;
  trial_run_all(with_runner);
}

static void run_one(TrialCheck *check, Way way) {
  check_with_runner = check;
  trial_run(with_runner, POOL_COPY, way);
}

static Coroutine *holder(const Trial *trial, Object *owner, size_t stack_size) {
  Coroutine *coroutine = spawn_sized(&runner, hold, owner, stack_size);
  coroutine->held = &trial->host->roots[0];
  resume(coroutine, &runner);
  return coroutine;
}

static size_t finish(Coroutine *coroutine) {
  coroutine->finishing = true;
  resume(coroutine, &runner);
  CU_ASSERT_EQUAL(coroutine->damaged, 0);
  size_t length = list_length(*coroutine->held);
  *coroutine->held = NULL;
  return length;
}

static void check_idle(const Trial *trial) {
  host_push(trial->host, trial->pool, cell, 100, &trial->host->roots[0]);
  Coroutine *coroutine = holder(trial, NULL, STACK_SIZE);
  for (int i = 0; i < 3; i++) trial_collect(trial);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), 100 * shape_size((Flavour){0}, cell));
  CU_ASSERT_EQUAL(finish(coroutine), 100);
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), 0);
  discard(coroutine);
}

static void an_idle_stack_is_a_root_until_its_coroutine_returns(void) { run_all(check_idle); }

/* Each stack holds the owner of the one before, and the last owner is in roots[0]. */
enum { CHAIN = 300 };

static void make_chain(const Trial *trial, Coroutine **chain) {
  Object **roots = trial->host->roots;
  host_push(trial->host, trial->pool, cell, 100, &roots[0]);
  for (size_t i = 0; i < CHAIN; i++) {
    Object *owner = trial_new(trial, cell);
    chain[i] = holder(trial, owner, STACK_SIZE);
    roots[0] = owner;
  }
}

static void check_owners(const Trial *trial) {
  Coroutine *chain[CHAIN];
  make_chain(trial, chain);
  for (int i = 0; i < 2; i++) trial_collect(trial);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool),
                  (100 + CHAIN) * shape_size((Flavour){0}, cell));
  CU_ASSERT_EQUAL(finish(chain[0]), 100); /* which empties roots[0] */
  if (trial->way == WAY_YOUNG) host_collect(trial->host, WEIR_COLLECT_FULL);
  trial_collect(trial);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), 0);
  host_churn(trial->host, trial->pool, 64 * KIB); /* under the dead stacks' stale references */
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), 0);
  for (size_t i = 0; i < CHAIN; i++) discard(chain[i]);
}

static void an_owned_stack_keeps_objects_alive_only_while_its_owner_lives(void) {
  run_all(check_owners);
}

static void check_finalized_owner(const Trial *trial) {
  Object **roots = trial->host->roots;
  host_push(trial->host, trial->pool, cell, 100, &roots[0]);
  Object *owner = trial_new(trial, cell);
  MUST(weir_finalize(trial->arena, owner));
  Coroutine *coroutine = holder(trial, owner, STACK_SIZE);
  host_collect(trial->host, WEIR_COLLECT_YOUNG);
  trial_collect(trial);
  if (trial->way == WAY_YOUNG) host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT(weir_take_finalized(trial->arena, (void **)&roots[1]) && roots[1] == owner);
  CU_ASSERT_EQUAL(finish(coroutine), 100);
  discard(coroutine);
}

static void a_finalizer_can_still_unwind_the_coroutine(void) { run_all(check_finalized_owner); }

static void check_after_flip(const Trial *trial) {
  Object **roots = trial->host->roots;
  host_push(trial->host, trial->pool, cell, 10000, &roots[0]);
  Coroutine *coroutine = holder(trial, roots[1] = trial_new(trial, cell), STACK_SIZE);
  roots[2] = trial_new(trial, cell);
  Coroutine *discarded = spawn(&runner, hold, roots[2]);
  trial_flip(trial);
  discard(discarded);
  coroutine->finishing = true;
  resume(coroutine, &runner);
  host_collect(trial->host, WEIR_COLLECT_FINISH);
  MUST(weir_verify(trial->arena));
  CU_ASSERT(coroutine->damaged == 0 && list_length(roots[0]) == 10000);
  discard(coroutine);
}

static void a_stack_that_is_resumed_after_a_flip_is_scanned_first(void) {
  run_one(check_after_flip, WAY_EARLY);
}

static uint64_t young_root_bytes(Host *host) {
  uint64_t before = host_statistics(host).root_bytes_scanned;
  host_collect(host, WEIR_COLLECT_YOUNG);
  return host_statistics(host).root_bytes_scanned - before;
}

static void check_many(const Trial *trial) {
  enum { MANY = 100000, SMALL_STACK = 3072 };
  static Coroutine *many[MANY];
  size_t count = MANY, size = SMALL_STACK;
  if (arch_has_fake_stacks()) count /= 20, size *= 20;  /* a sanitizer makes frames large */
  if (is_emulated()) count /= 20;                       /* it has little address space */
  uint64_t alone = young_root_bytes(trial->host) + KIB; /* the depth of the stack may vary */
  for (size_t i = 0; i < count; i++) {
    trial->host->roots[0] = trial_new(trial, cell);
    many[i] = holder(trial, NULL, i ? size : STACK_SIZE); /* the first binds the library calls */
  }
  CU_ASSERT(young_root_bytes(trial->host) > count * 64);
  CU_ASSERT(young_root_bytes(trial->host) <= alone);
  resume(many[7], &runner);
  CU_ASSERT(young_root_bytes(trial->host) <= alone + size);
  host_collect(trial->host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), count * shape_size((Flavour){0}, cell));
  for (size_t i = 0; i < count; i++) discard(many[i]);
}

static void young_collections_pass_over_100000_idle_stacks(void) { run_one(check_many, WAY_YOUNG); }

static void check_scanned_once(const Trial *trial) {
  enum { MANY = 1000 };
  Coroutine *many[MANY];
  Host *host = trial->host;
  for (size_t i = 0; i < MANY; i++) {
    host->roots[0] = trial_new(trial, cell);
    many[i] = holder(trial, NULL, STACK_SIZE);
  }
  uint64_t all = young_root_bytes(host), before = host_statistics(host).root_bytes_scanned;
  host_collect(host, WEIR_COLLECT_START);
  uint64_t started = host_statistics(host).root_bytes_scanned;
  CU_ASSERT(started - before < all / 4);
  CU_ASSERT_EQUAL(finish(many[7]), 1);
  for (bool more = true; more;) MUST(weir_step(trial->arena, 0, &more));
  uint64_t later = host_statistics(host).root_bytes_scanned - started;
  CU_ASSERT(later > all / 4 * 3 && later < all / 4 * 5);
  CU_ASSERT_EQUAL(host_used(host, trial->pool), MANY * shape_size((Flavour){0}, cell));
  for (size_t i = 0; i < MANY; i++) discard(many[i]);
}

static void gos_barrier_scans_each_stack_once_and_not_in_the_first_pause(void) {
  run_one(check_scanned_once, WAY_SNAPSHOT);
}

/* Waits for a list to be put in a slot on its stack, as the receiver on a channel does. */
static void receive(Coroutine *self) {
  Object *volatile slot = NULL, **result = self->held;
  self->held = (Object **)(uintptr_t)&slot;
  yield(self);
  self->held = result;
  *result = slot;
}

static void check_channel(const Trial *trial) {
  Host *host = trial->host;
  Coroutine *coroutine = spawn(&runner, receive, NULL);
  coroutine->held = &host->roots[0];
  resume(coroutine, &runner);
  host_collect(host, WEIR_COLLECT_YOUNG);
  if (trial->way != WAY_YOUNG) host_collect(host, WEIR_COLLECT_START);
  host_push(host, trial->pool, cell, 100, &host->roots[1]);
  weir_stack_store(object_writer, coroutine->stack, (void *)coroutine->held, host->roots[1]);
  host->roots[1] = NULL;
  host_collect(host, WEIR_COLLECT_YOUNG);
  trial_collect(trial);
  CU_ASSERT_EQUAL(host_used(host, trial->pool), 100 * shape_size((Flavour){0}, cell));
  CU_ASSERT_EQUAL(finish(coroutine), 100);
  discard(coroutine);
}

static void an_idle_stack_keeps_what_is_stored_in_it(void) { run_all(check_channel); }

static void check_read_and_discard(const Trial *trial) {
  Host *host = trial->host;
  Coroutine *coroutine = spawn(&runner, receive, NULL);
  coroutine->held = &host->roots[0];
  resume(coroutine, &runner);
  host_push(host, trial->pool, cell, 100, &host->roots[1]);
  weir_stack_store(object_writer, coroutine->stack, (void *)coroutine->held, host->roots[1]);
  host->roots[1] = NULL;
  host_collect(host, WEIR_COLLECT_START);
  host->roots[1] = *coroutine->held;
  discard(coroutine);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_EQUAL(host_used(host, trial->pool), 100 * shape_size((Flavour){0}, cell));
}

static void what_was_read_from_an_idle_stack_outlives_it(void) { run_all(check_read_and_discard); }

/* Threads */

enum { TURNS = 4000, WANDERERS = 4 };

/* Its only reference to its object is in a register or a frame. */
static void wander(Coroutine *self) {
  for (uint32_t id = 1; !self->finishing; id++) {
    Object *object;
    MUST(mutator_allocate(self->mutator, POOL_COPY, cell, id, &object));
    yield(self);
    self->damaged += !object_is(object, id);
  }
}

/* Runs a child to its end, which returns here without a switch. */
static void nest(Coroutine *self) {
  while (!self->finishing) {
    Object *object;
    MUST(mutator_allocate(self->mutator, POOL_COPY, cell, 7, &object));
    Coroutine *child = spawn(self->mutator, wander, object);
    child->resumer_stack = self->stack;
    resume(child, self->mutator);
    yield(self);
    child->finishing = true;
    resume(child, self->mutator);
    self->damaged += child->damaged + !object_is(object, 7);
    discard(child);
  }
}

typedef struct Scheduler {
  Host *host;
  _Atomic(Coroutine *) idle[WANDERERS];
  atomic_size_t collections, damaged;
} Scheduler;

enum { COLLECTIONS = 300 };

static void *schedule(void *data) {
  Scheduler *scheduler = data;
  Mutator mutator;
  mutator_attach(&mutator, scheduler->host, true);
  for (uint32_t turn = 1; turn < TURNS || atomic_load(&scheduler->collections) < COLLECTIONS;
       turn++) {
    Coroutine *coroutine = atomic_exchange(&scheduler->idle[turn % WANDERERS], NULL);
    if (!coroutine) continue;
    Object *object;
    MUST(mutator_allocate(&mutator, POOL_COPY, cell, turn, &object));
    resume(coroutine, &mutator);
    if (!object_is(object, turn)) atomic_fetch_add(&scheduler->damaged, 1);
    atomic_store(&scheduler->idle[turn % WANDERERS], coroutine);
  }
  mutator_detach(&mutator);
  return NULL;
}

static void check_threads(weir_flip flip, weir_barrier barrier, weir_rule_kind rule) {
  HostOptions options = host_options_stepwise(flip);
  options.arena.barrier = barrier;
  options.rule = rule;
  options.scan_stack = true;
  Scheduler scheduler = {.host = host_create(&options)};
  Host *host = scheduler.host;
  for (size_t i = 0; i < WANDERERS; i++)
    scheduler.idle[i] = spawn(&host->main, i % 2 ? nest : wander, NULL);
  pthread_t threads[2];
  for (size_t i = 0; i < 2; i++)
    CU_ASSERT_FATAL(pthread_create(&threads[i], NULL, schedule, &scheduler) == 0);
  for (size_t i = 0; i < COLLECTIONS; i++) {
    host_collect(host, i % 8 == 0   ? WEIR_COLLECT_START
                       : i % 8 == 4 ? WEIR_COLLECT_FINISH
                                    : WEIR_COLLECT_YOUNG);
    nanosleep(&(struct timespec){.tv_nsec = 20000}, NULL);
    atomic_fetch_add(&scheduler.collections, 1);
  }
  for (size_t i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  for (size_t i = 0; i < WANDERERS; i++) {
    Coroutine *coroutine = scheduler.idle[i];
    coroutine->finishing = true;
    resume(coroutine, &host->main);
    CU_ASSERT_EQUAL(coroutine->damaged, 0);
    discard(coroutine);
  }
  CU_ASSERT_EQUAL(atomic_load(&scheduler.damaged), 0);
  host_destroy(host);
}

static void coroutines_nest_and_change_threads_while_another_collects(void) {
  if (!host_offers(WEIR_BARRIER_PROTECTION)) {
    suite_skip("this port cannot stop a second thread");
    return;
  }
  check_threads(WEIR_FLIP_LATE, WEIR_BARRIER_DEFAULT, 0);
  check_threads(WEIR_FLIP_EARLY, WEIR_BARRIER_DEFAULT, 0);
  check_threads(WEIR_FLIP_LATE, WEIR_BARRIER_SOFTWARE, WEIR_RULE_DIJKSTRA);
  check_threads(WEIR_FLIP_LATE, WEIR_BARRIER_SOFTWARE, WEIR_RULE_GO);
}

/* Misuse */

static void misbehave(Coroutine *self) {
  CU_ASSERT_EQUAL(weir_stack_destroy(self->stack), WEIR_IN_USE);
  CU_ASSERT_EQUAL(weir_thread_detach(self->mutator->thread), WEIR_IN_USE);
}

static void bad_stacks_and_early_destruction_are_refused(void) {
  weir_arena *arena;
  Mutator mutator = {0};
  MUST(weir_arena_create(NULL, &arena));
  MUST(weir_thread_attach(arena, NULL, &mutator.thread));
  static char memory[64];
  const weir_stack_options bad[] = {{.size = 64},
                                    {.base = memory},
                                    {.base = memory, .size = SIZE_MAX},
                                    {.base = memory, .size = 64, .owner = memory}};
  weir_stack *stack;
  for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
    CU_ASSERT_EQUAL(weir_stack_create(mutator.thread, &bad[i], &stack), WEIR_BAD_ARGUMENT);
  Coroutine *coroutine = spawn(&mutator, misbehave, NULL);
  resume(coroutine, &mutator);
  MUST(weir_thread_detach(mutator.thread));
  CU_ASSERT_EQUAL(weir_arena_destroy(arena), WEIR_IN_USE);
  discard(coroutine);
  MUST(weir_arena_destroy(arena));
}

static void check_orphan(const Trial *trial) {
  Coroutine *coroutine = holder(trial, trial_new(trial, cell), STACK_SIZE);
  trial_age(trial);
  trial_collect(trial);
  resume(coroutine, &runner);
}

static void resume_an_orphan(void *data) {
  (void)data;
  run_one(check_orphan, WAY_FULL);
}

static void resuming_a_stack_whose_owner_died_stops_the_process(void) {
  char nothing = 0;
  Child child = child_run(resume_an_orphan, &nothing, sizeof nothing, 60);
  CU_ASSERT(!child.passed && strstr(child.errors, "has died"));
}

SUITE(TEST(an_idle_stack_is_a_root_until_its_coroutine_returns),
      TEST(an_owned_stack_keeps_objects_alive_only_while_its_owner_lives),
      TEST(a_finalizer_can_still_unwind_the_coroutine),
      TEST(a_stack_that_is_resumed_after_a_flip_is_scanned_first),
      TEST(young_collections_pass_over_100000_idle_stacks),
      TEST(gos_barrier_scans_each_stack_once_and_not_in_the_first_pause),
      TEST(an_idle_stack_keeps_what_is_stored_in_it),
      TEST(what_was_read_from_an_idle_stack_outlives_it),
      TEST(coroutines_nest_and_change_threads_while_another_collects),
      TEST(bad_stacks_and_early_destruction_are_refused),
      TEST(resuming_a_stack_whose_owner_died_stops_the_process))

#endif
