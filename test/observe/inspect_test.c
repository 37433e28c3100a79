/* Why an object is alive, and the census. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "arch.h"
#include "support/child.h"
#include "support/host.h"
#include "support/suite.h"

enum { MOST_HOPS = 2000, WORDS = 160 };

typedef struct Answer {
  size_t length;
  weir_root *root;
  char first[WORDS], last[WORDS], type[WORDS]; /* how the ends are held; the object's type */
  void *objects[MOST_HOPS];
} Answer;

static void note_hop(void *data, const weir_hop *hop) {
  Answer *answer = data;
  if (answer->length == 0) {
    answer->root = hop->root;
    (void)snprintf(answer->first, WORDS, "%s", hop->held_by);
  }
  (void)snprintf(answer->last, WORDS, "%s", hop->held_by);
  (void)snprintf(answer->type, WORDS, "%s in %s", hop->type, hop->pool_name);
  if (answer->length < MOST_HOPS) answer->objects[answer->length] = hop->object;
  answer->length++;
}

static const Answer *why(const Host *host, const void *address) {
  static Answer answer;
  memset(&answer, 0, sizeof answer);
  MUST(weir_why_alive(host->arena, address, note_hop, &answer));
  return &answer;
}

static Object *last_of(Object *list) {
  while (object_get(list, 0)) list = object_get(list, 0);
  return list;
}

static const Shape cell = {.strong = 2};

/* Nothing moves or dies unless the test asks. */
static Host *parked_host(const HostOptions *options) {
  Host *host = host_create(options);
  MUST(weir_park(host->arena));
  return host;
}

static void the_path_is_the_shortest_and_names_its_root(void) {
  Host *host = parked_host(NULL);
  host_push(host, POOL_COPY, cell, 10, &host->roots[0]);
  Object *goal = last_of(host->roots[0]);
  const Answer *answer = why(host, goal);
  CU_ASSERT(answer->length == 10 && answer->root == host->root);
  CU_ASSERT(answer->objects[0] == host->roots[0] && answer->objects[9] == goal);
  CU_ASSERT_PTR_NOT_NULL(strstr(answer->first, "root at "));
  CU_ASSERT_STRING_EQUAL(answer->type, "object in copy");

  Object *globals = host_new(host, POOL_MARKSWEEP, (Shape){.strong = 100000});
  object_set(globals, 99999, goal);
  weir_root *root = NULL;
  MUST(weir_root_create(
      host->arena,
      &(weir_root_options){.base = &globals, .size = sizeof globals, .name = "globals"}, &root));
  answer = why(host, (char *)goal + 9);
  CU_ASSERT(answer->length == 2 && answer->root == root && answer->objects[1] == goal);
  CU_ASSERT_STRING_EQUAL(answer->first, "root \"globals\"");
  MUST(weir_root_destroy(root));
  host_destroy(host);
}

static void weak_references_keep_nothing_and_ephemerons_need_their_keys(void) {
  Host *host = parked_host(NULL);
  Object *table = host->roots[0] = host_new(host, POOL_COPY, (Shape){.weak = 1, .ephemerons = 1});
  Object *key = host_new(host, POOL_COPY, cell), *value = host_new(host, POOL_LEAF, (Shape){0});
  object_set(table, 0, value);
  object_set(table, 1, key);
  object_set(table, 2, value);
  CU_ASSERT_EQUAL(why(host, key)->length + why(host, value)->length, 0);

  host_push(host, POOL_COPY, cell, 3, &host->roots[1]);
  object_set(last_of(host->roots[1]), 1, key);
  const Answer *answer = why(host, value);
  CU_ASSERT(answer->length == 5 && answer->objects[3] == key);
  CU_ASSERT_STRING_EQUAL(answer->last, "an ephemeron");

  host->roots[1] = table;
  host->roots[0] = key;
  answer = why(host, value);
  CU_ASSERT(answer->length == 2 && strcmp(answer->last, "an ephemeron") == 0);
  host_destroy(host);
}

static void pins_the_queue_and_manual_pools_are_named(void) {
  Host *host = parked_host(NULL);
  Object *object = host_new(host, POOL_MARKSWEEP, cell);
  MUST(weir_pin(host->arena, object));
  CU_ASSERT_STRING_EQUAL(why(host, object)->first, "a pin or an access scope");
  MUST(weir_unpin(host->arena, object));
  MUST(weir_finalize(host->arena, object));
  CU_ASSERT_EQUAL(why(host, object)->length, 0);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_STRING_EQUAL(why(host, object)->first, "the finalization queue");
  CU_ASSERT(weir_take_finalized(host->arena, (void **)&host->roots[0]));
  host->roots[0] = NULL;

  weir_pool *pool = NULL;
  void *block = NULL;
  MUST(weir_pool_create(host->arena, weir_class_manual(),
                        &(weir_pool_options){.name = "handles", .words = WEIR_WORDS_EXACT}, &pool));
  MUST(weir_allocate(pool, sizeof object, &block));
  *(Object **)block = object;
  CU_ASSERT_STRING_EQUAL(why(host, object)->first, "a block of pool \"handles\"");
  CU_ASSERT_EQUAL(weir_why_alive(host->arena, block, note_hop, NULL), WEIR_BAD_ARGUMENT);
  MUST(weir_pool_destroy(pool));
  host_destroy(host);
}

static void the_callers_own_stack_counts_last(void) {
  Host *host = parked_host(&(HostOptions){.scan_stack = true});
  host_push(host, POOL_COPY, cell, 50, &host->roots[0]);
  Object *volatile head = host->roots[0], *volatile goal = last_of(head);
  CU_ASSERT_EQUAL(why(host, goal)->length, 50);
  host->roots[0] = NULL;
  const Answer *answer = why(host, goal);
  CU_ASSERT(answer->length > 1 && strstr(answer->first, "the stack of thread"));
  answer = why(host, head);
  CU_ASSERT(answer->length == 1 && strstr(answer->first, "this call's argument"));
  host_destroy(host);
}

typedef struct Holder {
  weir_arena *arena;
  Object *_Atomic object; /* the thread clears it once its stack has it */
  pthread_barrier_t steps;
} Holder;

static void *hold_on_stack(void *data) {
  Holder *holder = data;
  weir_thread *thread = NULL;
  MUST(weir_thread_attach(holder->arena, &(weir_thread_options){.name = "worker"}, &thread));
  Object *volatile held = atomic_exchange(&holder->object, NULL);
  pthread_barrier_wait(&holder->steps);
  pthread_barrier_wait(&holder->steps);
  (void)held;
  MUST(weir_thread_detach(thread));
  return NULL;
}

static void another_thread_is_named(void) {
  if (!arch_can_suspend()) {
    suite_skip("this port has one thread");
    return;
  }
  Host *host = parked_host(NULL);
  Object *object = host_new(host, POOL_COPY, cell);
  Holder holder = {.arena = host->arena, .object = object};
  pthread_t thread;
  CU_ASSERT_FATAL(pthread_barrier_init(&holder.steps, NULL, 2) == 0);
  CU_ASSERT_FATAL(pthread_create(&thread, NULL, hold_on_stack, &holder) == 0);
  pthread_barrier_wait(&holder.steps);
  CU_ASSERT_STRING_EQUAL(why(host, object)->first, "the stack of thread \"worker\"");
  pthread_barrier_wait(&holder.steps);
  pthread_join(thread, NULL);
  pthread_barrier_destroy(&holder.steps);
  host_destroy(host);
}

#ifdef __GLIBC__
#include <ucontext.h>

static struct {
  ucontext_t home, away;
  weir_thread *thread;
  Object *held;
} coroutine;

static void jump_home(void *data) { (void)data, swapcontext(&coroutine.away, &coroutine.home); }
static void jump_away(void *data) { (void)data, swapcontext(&coroutine.home, &coroutine.away); }

static void hold_and_yield(void) {
  Object *volatile held = coroutine.held;
  weir_stack_switch(coroutine.thread, NULL, jump_home, NULL);
  (void)held;
}

static void an_owned_stack_counts_only_through_its_owner(void) {
  Host *host = parked_host(&(HostOptions){.scan_stack = true});
  enum { STACK_SIZE = 1 << 18 };
  void *memory = calloc(1, STACK_SIZE);
  CU_ASSERT_FATAL(memory && getcontext(&coroutine.away) == 0);
  coroutine.away.uc_stack = (stack_t){.ss_sp = memory, .ss_size = STACK_SIZE};
  makecontext(&coroutine.away, hold_and_yield, 0);
  coroutine.thread = host->main.thread;
  coroutine.held = host_new(host, POOL_COPY, cell);
  host->roots[0] = host_new(host, POOL_COPY, cell);
  weir_stack *stack = NULL;
  MUST(weir_stack_create(coroutine.thread,
                         &(weir_stack_options){memory, STACK_SIZE, host->roots[0]}, &stack));
  weir_stack_switch(coroutine.thread, stack, jump_away, NULL);
  mutator_detach(&host->main);
  mutator_attach(&host->main, host, false);
  const Answer *answer = why(host, coroutine.held);
  CU_ASSERT(answer->length == 2 && answer->objects[0] == host->roots[0]);
  CU_ASSERT_STRING_EQUAL(answer->last, "its coroutine's stack");
  host->roots[0] = NULL;
  CU_ASSERT_EQUAL(why(host, coroutine.held)->length, 0);
  MUST(weir_stack_destroy(stack));
  free(memory);
  host_destroy(host);
}
#else
static void an_owned_stack_counts_only_through_its_owner(void) {
  suite_skip("this C library may lack makecontext");
}
#endif

static void what_is_no_object_is_refused(void) {
  Host *host = parked_host(NULL);
  Object *dead = host_new(host, POOL_MARKSWEEP, cell);
  host_collect(host, WEIR_COLLECT_FULL);
  const void *const addresses[] = {NULL, host, dead};
  for (size_t i = 0; i < 3; i++)
    CU_ASSERT_EQUAL(weir_why_alive(host->arena, addresses[i], note_hop, NULL), WEIR_BAD_ARGUMENT);
  CU_ASSERT_PTR_NOT_NULL(strstr(weir_last_error(), "is in no collected object"));
  CU_ASSERT_EQUAL(weir_why_alive(NULL, dead, NULL, NULL), WEIR_BAD_ARGUMENT);
  CU_ASSERT_EQUAL(weir_census(NULL, NULL, NULL), WEIR_BAD_ARGUMENT);
  host_destroy(host);
}

/* The census */

static void add_bytes(void *total, const weir_tally *tally) { *(size_t *)total += tally->bytes; }

static void grow_at_random(Host *host, Random *random) {
  Shape shape = {.strong = 2, .weak = 2, .ephemerons = 2, .payload = random_below(random, 200)};
  Object *made = host_new(host, (PoolKind)random_below(random, POOL_LEAF), shape);
  for (size_t slot = 0; slot < 8; slot++)
    object_set(made, slot, host->roots[random_below(random, HOST_ROOTS)]);
  host->roots[random_below(random, HOST_ROOTS)] = made;
}

/* A full collection is the independent judge of what is alive. */
static void the_census_counts_what_a_collection_keeps_at_any_moment(void) {
  Random random = {random_seed(1)};
  for (unsigned round = 0; round < 16; round++) {
    HostOptions options = host_options_stepwise(round % 2 ? WEIR_FLIP_EARLY : WEIR_FLIP_LATE);
    options.arena.torture = round % 4 == 3 ? WEIR_TORTURE_MOVE : 0;
    options.flavours[POOL_COPY] =
        (Flavour){.scanning = (Scanning)(round / 4), .prefix = random_one_in(&random, 2)};
    Host *host = host_create(&options);
    for (int i = 0; i < 20000; i++) grow_at_random(host, &random);
    host_collect(host, WEIR_COLLECT_START);
    for (size_t i = random_below(&random, 3); i > 0; i--) grow_at_random(host, &random);
    size_t counted = 0;
    if (round % 3 == 0) CU_ASSERT_EQUAL(why(host, host->roots[5])->objects[0], host->roots[5]);
    MUST(weir_census(host->arena, add_bytes, &counted));
    MUST(weir_verify(host->arena));
    host_collect(host, WEIR_COLLECT_FULL);
    CU_ASSERT(counted > 0);
    CU_ASSERT_EQUAL(counted, host_used(host, POOL_COPY) + host_used(host, POOL_MARKSWEEP));
    host_destroy(host);
  }
}

static const char *type_by_shape(void *object) {
  static char name[16]; /* reused, as the interface allows */
  size_t slots = object_shape(object).strong;
  memcpy(name, slots == 2 ? "pair" : "vector", slots == 2 ? sizeof "pair" : sizeof "vector");
  return name;
}

/* A list of 100 pairs of 32 bytes, which ends in a vector of 96; a dead pair; two manual blocks. */
static void print_both(void *data) {
  (void)data;
  Host *host = parked_host(NULL);
  weir_format format = object_format(&host->layouts[POOL_COPY], false);
  format.type_name = type_by_shape;
  weir_pool *typed = NULL, *manual = NULL;
  MUST(weir_pool_create(host->arena, weir_class_copy(),
                        &(weir_pool_options){.name = "typed", .format = &format}, &typed));
  MUST(weir_pool_create(host->arena, weir_class_manual(), &(weir_pool_options){.name = "buffers"},
                        &manual));
  MUST(weir_point_create(typed, &host->main.points[POOL_COPY]));
  Object *vector = host->roots[0] = host_new(host, POOL_COPY, (Shape){.strong = 10});
  host_push(host, POOL_COPY, cell, 100, &host->roots[0]);
  Object *dead = host_new(host, POOL_COPY, cell);
  void *block = NULL;
  for (int i = 0; i < 2; i++) MUST(weir_allocate(manual, 64, &block));
  MUST(weir_census(host->arena, NULL, NULL));
  MUST(weir_why_alive(host->arena, vector, NULL, NULL));
  MUST(weir_why_alive(host->arena, dead, NULL, NULL));
  _Exit(0);
}

static void without_a_visitor_the_answers_are_printed(void) {
  Child child = child_run(print_both, NULL, 0, 60);
  static const char *const in_order[] = {"    live bytes      objects  pool and type\n"
                                         "          3296          101  pool \"typed\"\n"
                                         "          3200          100    pair\n"
                                         "            96            1    vector\n"
                                         "           128            2  pool \"buffers\"\n"
                                         "           128            2    block\n"
                                         "root at ",
                                         "\n  -> pair ",
                                         ", 32 bytes in pool \"typed\"\n  -> pair ",
                                         "\n  ... 97 more of type pair\n  -> pair ",
                                         "\n  -> vector ",
                                         ", 96 bytes in pool \"typed\"\nnothing keeps "};
  const char *at = child.errors;
  for (size_t i = 0; at && i < sizeof in_order / sizeof *in_order; i++)
    at = strstr(at, in_order[i]);
  CU_ASSERT_PTR_NOT_NULL(at);
  if (!at) child_print(&child);
}

SUITE(TEST(the_path_is_the_shortest_and_names_its_root),
      TEST(weak_references_keep_nothing_and_ephemerons_need_their_keys),
      TEST(pins_the_queue_and_manual_pools_are_named), TEST(the_callers_own_stack_counts_last),
      TEST(another_thread_is_named), TEST(an_owned_stack_counts_only_through_its_owner),
      TEST(what_is_no_object_is_refused),
      TEST(the_census_counts_what_a_collection_keeps_at_any_moment),
      TEST(without_a_visitor_the_answers_are_printed))
