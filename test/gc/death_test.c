/* Finalizers, disappearing links and toggle references. */
#include <javaxfc.h>
#include <string.h>

#include "gc/fixture.h"
#include "support/random.h"

typedef void Registrar(void *object, GC_finalization_proc function, void *data,
                       GC_finalization_proc *old_function, void **old_data);

/* How often the finalizers of the first and of the second node of each pair have run. */
static unsigned runs[2][MANY];

static size_t count_run(size_t place) {
  size_t count = 0;
  for (size_t i = 0; i < MANY; i++) {
    CHECK(runs[place][i] <= 1);
    count += runs[place][i];
  }
  return count;
}

/* Its data is a node that nothing else refers to. */
static void note_run(void *object, void *data) {
  const Node *node = object;
  uintptr_t number = ~node->number;
  CHECK(node_is(data, number + 1000));
  CHECK(!node->next || node_is(node->next, ~node->next->number));
  runs[number / MANY][number % MANY]++;
}

typedef enum Shape { CHAIN, CYCLE, SELF } Shape;

static NOT_INLINED void make_pairs(Registrar *for_first, Registrar *for_second, Shape shape) {
  for (size_t i = 0; i < MANY; i++) {
    Node *first = node_new(i), *second = node_new(MANY + i);
    first->next = shape == SELF ? first : second;
    if (shape == CYCLE) second->next = first;
    for_first(first, note_run, node_new(1000 + i), NULL, NULL);
    for_second(second, note_run, node_new(1000 + MANY + i), NULL, NULL);
  }
}

GC_TEST(an_ordered_finalizer_waits_for_that_of_an_object_that_leads_to_it) {
  GC_disable();
  make_pairs(GC_register_finalizer, GC_register_finalizer, CHAIN);
  GC_enable();
  GC_gcollect();
  CHECK(count_run(0) >= NEARLY_ALL && count_run(1) == 0);
  collect_in_every_way();
  CHECK(count_run(1) >= NEARLY_ALL);
}

GC_TEST(an_ordered_cycle_is_never_finalized) {
  make_pairs(GC_register_finalizer, GC_register_finalizer_ignore_self, CYCLE);
  make_pairs(GC_register_finalizer, GC_register_finalizer, SELF);
  collect_in_every_way();
  CHECK(count_run(0) == 0);
}

GC_TEST(references_to_itself_can_be_ignored) {
  make_pairs(GC_register_finalizer_ignore_self, GC_register_finalizer, SELF);
  collect_in_every_way();
  CHECK(count_run(0) >= NEARLY_ALL);
}

GC_TEST(an_unordered_cycle_is_finalized_at_once) {
  make_pairs(GC_register_finalizer_no_order, GC_register_finalizer_no_order, CYCLE);
  GC_gcollect();
  CHECK(count_run(0) >= NEARLY_ALL && count_run(1) == count_run(0));
}

GC_TEST(a_finalizer_for_the_unreachable_waits_even_for_unordered_ones) {
  GC_disable();
  make_pairs(GC_register_finalizer_no_order, GC_register_finalizer_unreachable, CHAIN);
  GC_enable();
  GC_gcollect();
  CHECK(count_run(0) >= NEARLY_ALL && count_run(1) == 0);
  GC_gcollect();
  CHECK(count_run(1) >= NEARLY_ALL);
}

static unsigned notices, awaited;
static void count_notice(void) { notices++; }
static void count_awaited(void *object) { awaited += object != NULL; }

GC_TEST(on_demand_the_objects_wait_whole_until_the_program_asks) {
  GC_set_finalize_on_demand(1);
  GC_set_finalizer_notifier(count_notice);
  GC_set_await_finalize_proc(count_awaited);
  make_pairs(GC_register_finalizer_no_order, GC_register_finalizer_no_order, CHAIN);
  GC_gcollect();
  CHECK(notices == 1 && GC_should_invoke_finalizers());
  collect_in_every_way();
  CHECK(count_run(0) == 0);
  int count = GC_invoke_finalizers();
  CHECK(count >= 2 * NEARLY_ALL && (size_t)count == count_run(0) + count_run(1));
  CHECK((unsigned)count == awaited && !GC_should_invoke_finalizers());
}

GC_TEST(finalizers_run_without_a_request_although_all_garbage_dies_young) {
  make_pairs(GC_register_finalizer, GC_register_finalizer, CHAIN);
  for (unsigned round = 0; round < 200 && count_run(1) < NEARLY_ALL; round++) churn();
  CHECK(count_run(1) >= NEARLY_ALL && GC_get_gc_no() >= 2);
}

GC_TEST(a_finalizer_can_be_replaced_removed_or_forced) {
  GC_finalization_proc function = note_run;
  void *data = &data;
  Node *node = node_new(5);
  GC_register_finalizer(&function, note_run, NULL, &function, &data);
  CHECK(!function && !data);
  GC_register_finalizer(node, note_run, &runs, &function, &data);
  GC_register_finalizer(node, NULL, NULL, &function, &data);
  CHECK(function == note_run && data == &runs);
  GC_register_finalizer(node, note_run, node_new(1005), &function, &data);
  CHECK(!function && !data);
  GC_finalize_all();
  CHECK(runs[0][5] == 1 && node_is(node, 5));
}

static unsigned depth, deepest, allocating_runs;

static void allocate_much(void *object, void *data) {
  (void)object, (void)data;
  if (++depth > deepest) deepest = depth;
  for (unsigned i = 0; i < 4; i++) CHECK(GC_malloc_atomic(40 * KIB));
  allocating_runs++;
  depth--;
}

GC_TEST(finalizers_that_allocate_do_not_nest_deeply) {
  for (size_t i = 0; i < MANY; i++)
    GC_register_finalizer(node_new(i), allocate_much, NULL, NULL, NULL);
  GC_gcollect();
  CHECK(allocating_runs >= NEARLY_ALL && deepest <= 3);
}

/* Links */

static Watch short_links, long_links;
static Node *revived[MANY];

static void revive(void *object, void *data) {
  (void)data;
  uintptr_t number = ~((Node *)object)->number;
  CHECK(short_links.links[number] == 0 && long_links.links[number] == GC_HIDE_POINTER(object));
  revived[number] = object;
}

static NOT_INLINED void make_linked(void) {
  for (size_t i = 0; i < MANY; i++) {
    Node *node = node_new(i);
    watch(&short_links, i, node);
    long_links.links[i] = GC_HIDE_POINTER(node);
    CHECK(GC_register_long_link((void **)&long_links.links[i], node) == GC_SUCCESS);
    GC_register_finalizer(node, revive, NULL, NULL, NULL);
  }
}

GC_TEST(a_short_link_goes_before_finalization_and_a_long_one_after) {
  make_linked();
  collect_in_every_way();
  CHECK(count_dead(&short_links) >= NEARLY_ALL && count_dead(&long_links) == 0);
  for (size_t i = 0; i < MANY; i++) CHECK(!revived[i] || node_is(revived[i], i));
  explicit_bzero(revived, sizeof revived);
  GC_gcollect();
  CHECK(count_dead(&long_links) >= NEARLY_ALL);
}

static GC_hidden_pointer places[MANY];

static NOT_INLINED void link_from_garbage(const Node *target) {
  for (size_t i = 0; i < MANY; i++) {
    void **place = GC_malloc_atomic(sizeof(Node));
    CHECK(GC_general_register_disappearing_link(place, target) == GC_SUCCESS);
    places[i] = GC_HIDE_POINTER(place);
  }
}

/* Otherwise it would later be cleared in the middle of some other object. */
GC_TEST(a_link_goes_with_the_object_that_holds_it) {
  Node *target = node_new(0);
  link_from_garbage(target);
  collect_in_every_way();
  size_t left = 0;
  for (size_t i = 0; i < MANY; i++)
    left += (size_t)GC_unregister_disappearing_link(GC_REVEAL_POINTER(places[i]));
  CHECK(left <= MANY - NEARLY_ALL && node_is(target, 0));
}

static void *read_link(void *link) { return *(void **)link; }

enum { SLOTS = 3000, TARGETS = 64, ABSENT = -1 };

/* The links of a weak array are registered, moved and removed, beside a plain model of them. Half
 * the targets are then dropped. */
static void shuffle_links(void) {
  static int model[SLOTS];
  static Node *targets[TARGETS];
  void **slots = GC_malloc_atomic(SLOTS * sizeof *slots);
  Random random = {random_seed(1)};
  for (size_t i = 0; i < TARGETS; i++) targets[i] = node_new(i);
  for (size_t i = 0; i < SLOTS; i++) model[i] = ABSENT, slots[i] = &model;
  for (unsigned step = 0; step < 60000; step++) {
    size_t at = random_below(&random, SLOTS);
    size_t to = (at + SLOTS - 20 + random_below(&random, step % 8 < 4 ? 40 : SLOTS)) % SLOTS;
    int target = (int)random_below(&random, TARGETS);
    if (step % 4 < 2 && step / 10000 != 3) {
      CHECK(GC_general_register_disappearing_link(&slots[at], targets[target]) ==
            (model[at] == ABSENT ? GC_SUCCESS : GC_DUPLICATE));
      model[at] = target;
    } else if (step % 4 == 2) {
      int result = GC_move_disappearing_link(&slots[at], &slots[to]);
      CHECK(result == (model[at] == ABSENT               ? GC_NOT_FOUND
                       : at != to && model[to] != ABSENT ? GC_DUPLICATE
                                                         : GC_SUCCESS));
      if (result == GC_SUCCESS && at != to) model[to] = model[at], model[at] = ABSENT;
    } else {
      CHECK(GC_unregister_disappearing_link(&slots[at]) == (model[at] != ABSENT));
      model[at] = ABSENT;
    }
  }
  for (size_t i = 0; i < TARGETS; i++) {
    watch(&short_links, i, targets[i]);
    if (i % 2) targets[i] = NULL;
  }
  collect_in_every_way();
  size_t cleared = 0;
  for (size_t i = 0; i < SLOTS; i++) {
    bool died = model[i] != ABSENT && short_links.links[model[i]] == 0;
    CHECK(!GC_call_with_alloc_lock(read_link, &slots[i]) == died && (!died || model[i] % 2));
    CHECK(GC_unregister_disappearing_link(&slots[i]) == (model[i] != ABSENT && !died));
    cleared += died;
  }
  CHECK(cleared > SLOTS / 8);
}

static void links_follow_a_model_as_they_are_added_moved_and_removed(void) {
  in_each_mode(shuffle_links);
}

/* Toggle references */

static GC_ToggleRefStatus status;

static GC_ToggleRefStatus decide(void *object) {
  CHECK(node_is(object, ~((Node *)object)->number));
  return status;
}

static NOT_INLINED void make_toggled(void) {
  for (size_t i = 0; i < MANY; i++) {
    Node *node = node_new(i);
    CHECK(GC_toggleref_add(node, 1) == GC_SUCCESS);
    watch(&short_links, i, node);
  }
}

GC_TEST(a_toggle_reference_keeps_its_object_only_while_it_is_strong) {
  GC_set_toggleref_func(decide);
  status = GC_TOGGLE_REF_STRONG;
  make_toggled();
  collect_in_every_way();
  CHECK(count_dead(&short_links) == 0);
  status = GC_TOGGLE_REF_WEAK;
  collect_in_every_way();
  churn();
  CHECK(count_dead(&short_links) >= NEARLY_ALL);
}

SUITE(TEST(an_ordered_finalizer_waits_for_that_of_an_object_that_leads_to_it),
      TEST(an_ordered_cycle_is_never_finalized), TEST(references_to_itself_can_be_ignored),
      TEST(an_unordered_cycle_is_finalized_at_once),
      TEST(a_finalizer_for_the_unreachable_waits_even_for_unordered_ones),
      TEST(on_demand_the_objects_wait_whole_until_the_program_asks),
      TEST(finalizers_run_without_a_request_although_all_garbage_dies_young),
      TEST(a_finalizer_can_be_replaced_removed_or_forced),
      TEST(finalizers_that_allocate_do_not_nest_deeply),
      TEST(a_short_link_goes_before_finalization_and_a_long_one_after),
      TEST(a_link_goes_with_the_object_that_holds_it),
      TEST(links_follow_a_model_as_they_are_added_moved_and_removed),
      TEST(a_toggle_reference_keeps_its_object_only_while_it_is_strong))
