/* Software barriers. The shadow graph runs under each of them too. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/child.h"
#include "support/needs.h"

static const Shape cell = {.strong = 1, .payload = 8};

static Host *software_host(weir_rule_kind rule) {
  HostOptions options = {
      .arena = {.barrier = WEIR_BARRIER_SOFTWARE, .background_threads = WEIR_NO_THREADS},
      .rule = rule};
  return host_create(&options);
}

static void for_each_rule(void (*check)(Host *host)) {
  for (weir_rule_kind rule = 0; rule <= WEIR_RULE_QUAD; rule++) {
    Host *host = software_host(rule);
    check(host);
    CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
    host_destroy(host);
  }
}

static Object *old_object(Host *host, size_t root, Shape shape) {
  host->roots[root] = host_new(host, POOL_MARKSWEEP, shape);
  host_churn(host, POOL_MARKSWEEP, 128 * KIB);
  for (int i = 0; i < 3; i++) host_collect(host, WEIR_COLLECT_YOUNG);
  return host->roots[root];
}

/* What the system sees */

static bool has_handler(int signal) {
  struct sigaction action;
  return sigaction(signal, NULL, &action) != 0 || action.sa_handler != SIG_DFL;
}

static void check_nothing_is_protected(Host *host) {
  host_push(host, POOL_COPY, cell, 200000, &host->roots[0]);
  host_collect(host, WEIR_COLLECT_YOUNG);
  host_collect(host, WEIR_COLLECT_START);
  FILE *file = tmpfile();
  CU_ASSERT_PTR_NOT_NULL_FATAL(file);
  (void)setvbuf(file, NULL, _IONBF, 0);
  /* The kernel reads and writes each of these, which it would refuse on a protected page. */
  size_t index = 0, whole = 0;
  for (Object *object = host->roots[0]; object; object = object_get(object, 0)) {
    if (index++ % 1000) continue;
    whole += fseek(file, 0, SEEK_SET) == 0 && fwrite(object, sizeof *object, 1, file) == 1 &&
             fseek(file, 0, SEEK_SET) == 0 && fread(object, sizeof *object, 1, file) == 1;
  }
  (void)fclose(file);
  CU_ASSERT_EQUAL(whole, 200);
  CU_ASSERT_FALSE(has_handler(SIGSEGV) || has_handler(SIGBUS));
  CU_ASSERT(host_statistics(host).collecting);
  CU_ASSERT_EQUAL(host_statistics(host).protection_calls, 0);
}

static void no_page_is_protected_and_no_handler_installed(void) {
  struct sigaction segv, bus, plain = {.sa_handler = SIG_DFL};
  sigaction(SIGSEGV, &plain, &segv); /* a sanitizer has its own */
  sigaction(SIGBUS, &plain, &bus);
  for_each_rule(check_nothing_is_protected);
  sigaction(SIGSEGV, &segv, NULL);
  sigaction(SIGBUS, &bus, NULL);
}

/* The calls renew what the compiler saved around them the last time, which may be long ago. */
static void stores_take_their_slow_path_just_before_a_collection_starts_and_not_all_the_time(void) {
  Host *host = software_host(WEIR_RULE_YUASA);
  host->roots[0] = host_new(host, POOL_MARKSWEEP, cell);
  uint64_t stores = 0, logged = 0;
  for (; !host_statistics(host).collecting && !host_statistics(host).old_collections;
       stores += 16) {
    logged = host_statistics(host).words_shaded;
    for (int i = 0; i < 16; i++) object_set(host->roots[0], 0, host->roots[0]);
    host_push(host, POOL_MARKSWEEP, cell, 1, &host->roots[1]);
  }
  CU_ASSERT(logged > 2048 && logged < 4096 && stores > 100000);
  host_destroy(host);
}

/* Young collections */

static void check_one_object_is_scanned(Host *host) {
  MUST(weir_park(host->arena)); /* or so many survivors would turn generations off */
  host_push(host, POOL_COPY, cell, 100000, &host->roots[0]);
  for (int i = 0; i < 3; i++) host_collect(host, WEIR_COLLECT_YOUNG);
  Object *young = host_new(host, POOL_LEAF, (Shape){0}), *old = host->roots[0];
  for (size_t i = 0; i < 50000; i++) old = object_get(old, 0);
  object_set(old, 0, young);
  uint64_t before = host_scanned(host, POOL_COPY);
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT_EQUAL(host_scanned(host, POOL_COPY) - before, object_size(old));
  CU_ASSERT_EQUAL(host_used(host, POOL_LEAF), object_size(young));
}

static void a_young_collection_scans_only_the_written_object(void) {
  for_each_rule(check_one_object_is_scanned);
}

static void check_one_section_is_scanned(Host *host) {
  Object *array = old_object(host, 0, (Shape){.strong = 100000});
  object_set(array, 50000, host_new(host, POOL_COPY, cell));
  uint64_t before = host_scanned(host, POOL_MARKSWEEP);
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT_EQUAL(host_scanned(host, POOL_MARKSWEEP) - before, WEIR_SEGMENT_SIZE);
  CU_ASSERT(object_is(object_get(array, 50000), host->last_id));
}

static void a_large_array_is_remembered_in_sections(void) {
  for_each_rule(check_one_section_is_scanned);
}

static void a_large_plain_array_is_remembered_in_lines(void) {
  for (weir_rule_kind rule = 0; rule <= WEIR_RULE_QUAD; rule++) {
    Host *host = host_create(&(HostOptions){
        .arena = {.barrier = WEIR_BARRIER_SOFTWARE, .background_threads = WEIR_NO_THREADS},
        .rule = rule,
        .flavours = {[POOL_MARKSWEEP] = {.plain = true}}});
    static const size_t slots[] = {0, 1, 50000, 50100, 99999};
    Object *array = old_object(host, 0, (Shape){.strong = 100000});
    for (size_t i = 0; i < 5; i++) object_set(array, slots[i], host_new(host, POOL_COPY, cell));
    MUST(weir_verify(host->arena));
    uint64_t before = host_scanned(host, POOL_MARKSWEEP);
    host_collect(host, WEIR_COLLECT_YOUNG);
    CU_ASSERT(host_scanned(host, POOL_MARKSWEEP) - before <= 4 * 64);
    for (uint32_t i = 0; i < 5; i++)
      CU_ASSERT(object_is(object_get(array, slots[i]), host->last_id - 4 + i));
    MUST(weir_verify(host->arena));
    host_destroy(host);
  }
}

static void the_quad_colour_barrier_logs_an_object_once(void) {
  Host *host = software_host(WEIR_RULE_QUAD);
  host_push(host, POOL_COPY, cell, 10000, &host->roots[0]);
  CU_ASSERT_EQUAL(host_statistics(host).writes_remembered, 0); /* new objects are light grey */
  for (uint64_t round = 1; round <= 3; round++) {
    host_collect(host, WEIR_COLLECT_YOUNG);
    for (size_t i = 0; i < 100; i++) object_set(host->roots[0], 0, NULL);
    host_collect(host, WEIR_COLLECT_YOUNG);
    CU_ASSERT_EQUAL(host_statistics(host).writes_remembered, round);
  }
  host_destroy(host);
}

/* Old collections */

/* Moves the only reference to a white object from the heap to a root that was scanned. */
static void check_hiding(Host *host) {
  host_push(host, POOL_MARKSWEEP, cell, 3, &host->roots[0]);
  host_collect(host, WEIR_COLLECT_START);
  Object *middle = object_get(host->roots[0], 0);
  host->roots[1] = object_get(middle, 0);
  object_set(middle, 0, NULL);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_EQUAL(host_used(host, POOL_MARKSWEEP), 3 * object_size(middle));
}

static void an_object_cannot_be_hidden_from_the_marker(void) { for_each_rule(check_hiding); }

static void check_floating_garbage(Host *host) {
  host_push(host, POOL_MARKSWEEP, cell, 3, &host->roots[0]);
  size_t size = object_size(host->roots[0]);
  host_collect(host, WEIR_COLLECT_START);
  object_set(object_get(host->roots[0], 0), 0, NULL);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_EQUAL(host_used(host, POOL_MARKSWEEP), (weir_rule_deletes(&host->rule) ? 3 : 2) * size);
  host_collect(host, WEIR_COLLECT_START);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_EQUAL(host_used(host, POOL_MARKSWEEP), 2 * size);
}

static void only_a_snapshot_keeps_what_is_unlinked_and_only_for_one_collection(void) {
  for_each_rule(check_floating_garbage);
}

static size_t new_garbage_kept_by(weir_rule_kind rule) {
  HostOptions options = {.arena = {.barrier = WEIR_BARRIER_SOFTWARE,
                                   .background_threads = WEIR_NO_THREADS,
                                   .no_generations = true},
                         .rule = rule};
  Host *host = host_create(&options);
  host_push(host, POOL_COPY, cell, 200000, &host->roots[0]);
  host_collect(host, WEIR_COLLECT_FULL);
  host_collect(host, WEIR_COLLECT_START);
  host_new(host, POOL_LEAF, (Shape){.payload = 100});
  host_collect(host, WEIR_COLLECT_FINISH);
  size_t kept = host_used(host, POOL_LEAF);
  host_destroy(host);
  return kept;
}

static void vechevs_barrier_reclaims_new_objects_that_yuasas_keeps(void) {
  CU_ASSERT(new_garbage_kept_by(WEIR_RULE_YUASA) > 0);
  CU_ASSERT_EQUAL(new_garbage_kept_by(WEIR_RULE_VECHEV), 0);
}

static void check_weak_load(Host *host) {
  Object *table = host->roots[0] = host_new(host, POOL_MARKSWEEP, (Shape){.weak = 2});
  for (size_t i = 0; i < 2; i++)
    object_set(table, i, host->roots[1 + i] = host_new(host, POOL_LEAF, (Shape){0}));
  host_collect(host, WEIR_COLLECT_YOUNG);
  host->roots[1] = host->roots[2] = NULL;
  host_collect(host, WEIR_COLLECT_START);
  host->roots[1] = object_get_weak(table, 0);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_PTR_NOT_NULL(host->roots[1]);
  CU_ASSERT_PTR_EQUAL(object_get_weak(table, 0), host->roots[1]);
  CU_ASSERT_PTR_NULL(object_get_weak(table, 1));
}

static void reading_a_weak_reference_keeps_that_target_alone(void) {
  for_each_rule(check_weak_load);
}

/* The other stores */

static void check_weak_copy(Host *host) {
  Object *table = host->roots[0] = host_new(host, POOL_MARKSWEEP, (Shape){.weak = 1});
  object_set(table, 0, host->roots[1] = host_new(host, POOL_LEAF, (Shape){0}));
  host_collect(host, WEIR_COLLECT_YOUNG);
  host->roots[1] = NULL;
  host_collect(host, WEIR_COLLECT_START);
  Object *copy = host->roots[1] = host_new(host, POOL_COPY, (Shape){.weak = 1});
  weir_store_range(object_writer, copy, copy->slots, table->slots, 1);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT_EQUAL(object_get(host->roots[1], 0) != NULL, host_used(host, POOL_LEAF) > 0);
}

static void a_copied_weak_reference_never_dangles(void) { for_each_rule(check_weak_copy); }

static void check_ranges(Host *host) {
  enum { COUNT = 20000, SHIFT = 7 };
  Object *array = old_object(host, 0, (Shape){.strong = COUNT + SHIFT});
  uint32_t first = host->last_id + 1;
  for (size_t i = 0; i < COUNT; i++) object_set(array, i, host_new(host, POOL_COPY, cell));
  host_collect(host, WEIR_COLLECT_START);
  weir_store_range(object_writer, array, array->slots + SHIFT, array->slots, COUNT);
  weir_store_fill(object_writer, array, array->slots, host_new(host, POOL_COPY, cell), SHIFT);
  host_collect(host, WEIR_COLLECT_YOUNG);
  weir_store_range(object_writer, array, array->slots + 1, array->slots + SHIFT, COUNT);
  host_collect(host, WEIR_COLLECT_FINISH);
  size_t right = 0;
  for (uint32_t i = 0; i < COUNT; i++) right += object_is(object_get(array, 1 + i), first + i);
  CU_ASSERT_EQUAL(right, COUNT);
  CU_ASSERT(object_is(object_get(array, 0), host->last_id));
}

static void ranges_may_overlap_either_way(void) { for_each_rule(check_ranges); }

static void check_compare_swap(Host *host) {
  Object *old = old_object(host, 0, cell), *young = host_new(host, POOL_COPY, cell);
  void *expected = old;
  CU_ASSERT_FALSE(weir_compare_swap(&host->rule, object_writer, old, old->slots, &expected, young));
  CU_ASSERT(!expected && !object_get(old, 0));
  CU_ASSERT(weir_compare_swap(&host->rule, object_writer, old, old->slots, &expected, young));
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT(object_is(object_get(old, 0), host->last_id));
}

static void compare_and_swap_stores_only_what_it_should(void) { for_each_rule(check_compare_swap); }

static bool store_in_each(void *data, weir_pool *pool, void *object, size_t size) {
  (void)pool, (void)size;
  if (object != data) object_set(object, 0, data);
  return true;
}

static void check_walk(Host *host) {
  host_push(host, POOL_MARKSWEEP, cell, 20000, &host->roots[0]);
  for (int i = 0; i < 3; i++) host_collect(host, WEIR_COLLECT_YOUNG);
  MUST(weir_walk_pool(host->pools[POOL_MARKSWEEP], store_in_each, host_new(host, POOL_COPY, cell)));
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT(object_is(object_get(host->roots[0], 0), host->last_id));
}

static void a_visitor_may_fill_the_log(void) { for_each_rule(check_walk); }

/* Mistakes */

typedef struct Skip {
  weir_rule_kind rule;
  bool deletes;
  char expected[100];
} Skip;

static void skip_the_barrier(void *data) {
  Skip *skip = data;
  Host *host = software_host(skip->rule);
  MUST(weir_set_checks(host->arena, true, 0));
  Object *old = old_object(host, 0, (Shape){.strong = 3, .payload = 8});
  object_set(old, 1, old);
  host_collect(host, WEIR_COLLECT_YOUNG);
  size_t index = skip->deletes ? 1 : 2;
  (void)snprintf(skip->expected, sizeof skip->expected, "slot %p of object %p",
                 (void *)&old->slots[index], (void *)old);
  object_set(old, 0, old);
  old->slots[index] = skip->deletes ? NULL : old;
  host_collect(host, WEIR_COLLECT_YOUNG);
}

static void the_verifier_names_a_store_that_skipped_the_barrier(void) {
  for (unsigned i = 0; i < 2 * (WEIR_RULE_QUAD + 1); i++) {
    Skip skip = {.rule = (weir_rule_kind)(i / 2), .deletes = i % 2};
    Child child = child_run(skip_the_barrier, &skip, sizeof skip, 120);
    CU_ASSERT_EQUAL(child.signal, SIGABRT);
    CU_ASSERT(skip.expected[0] && strstr(child.errors, skip.expected));
    CU_ASSERT_PTR_NOT_NULL(strstr(child.errors, "skipped weir_store"));
  }
}

static void check_raw_words(Host *host) {
  MUST(weir_set_checks(host->arena, true, 0));
  Object *old = old_object(host, 0, cell);
  void **payload = &old->slots[1], *before = *payload;
  *payload = old;
  host_collect(host, WEIR_COLLECT_YOUNG);
  *payload = before;
}

static void an_address_in_a_raw_word_needs_no_barrier(void) { for_each_rule(check_raw_words); }

static void check_refused(weir_arena_options options, const char *why) {
  weir_arena *arena = NULL;
  CU_ASSERT_EQUAL(weir_arena_create(&options, &arena), WEIR_BAD_ARGUMENT);
  CU_ASSERT_PTR_NOT_NULL(strstr(weir_last_error(), why));
}

static void a_bad_rule_is_refused_by_name(void) {
  weir_rule rule = {.kind = WEIR_RULE_YUASA};
  weir_arena_options options = {.rule = &rule};
  check_refused(options, "WEIR_BARRIER_SOFTWARE");
  options.barrier = WEIR_BARRIER_SOFTWARE;
  check_refused((weir_arena_options){.barrier = WEIR_BARRIER_SOFTWARE}, "needs the rule");
  rule.tag = 1;
  check_refused(options, "tag_mask");
  rule = (weir_rule){.kind = WEIR_RULE_QUAD, .black_mask = 3};
  check_refused(options, "black_mask");
  rule.black_mask = 1;
  options.no_generations = true;
  check_refused(options, "generations");
  memset(&rule.kind, 1, sizeof rule.kind);
  check_refused(options, "weir_rule_kind");

  Host *host = host_create(NULL);
  weir_writer *writer = NULL;
  CU_ASSERT_EQUAL(weir_writer_create(host->main.thread, &writer), WEIR_BAD_STATE);
  CU_ASSERT_EQUAL(weir_writer_create(NULL, &writer), WEIR_BAD_ARGUMENT);
  host_destroy(host);
}

/* Go's barrier: a second thread stays grey until it is scanned. */

typedef struct Grey {
  Host *host;
  pthread_barrier_t turn;
  void (*hide)(Host *host, Object *object);
  uintptr_t disguised;
} Grey;

static void in_the_heap(Host *host, Object *object) { object_set(host->roots[0], 0, object); }
static void in_a_pin(Host *host, Object *object) { MUST(weir_pin(host->arena, object)); }

/* By way of a new object, which dies, and after the thread has been scanned. */
static void in_an_array(Host *host, Object *object) {
  Object *array = host->roots[3];
  for (uint64_t before = host_statistics(host).root_bytes_scanned, turns = 0;
       host_statistics(host).root_bytes_scanned == before && turns < 100; turns++)
    MUST(weir_step(host->arena, 0, NULL));
  MUST(weir_step(host->arena, 0, NULL)); /* this one blackens the array */
  object_set(array, 0, object);
}

static void in_a_root(Host *host, Object *object) {
  host->roots[1] = object;
  weir_shade(&host->rule, object_writer, object);
}

/* Its stack is not scanned, which is the same as dropping the object before the scan. */
static void *hide_while_grey(void *data) {
  Grey *grey = data;
  Mutator mutator;
  mutator_attach(&mutator, grey->host, false);
  pthread_barrier_wait(&grey->turn);
  pthread_barrier_wait(&grey->turn);
  grey->hide(grey->host, (Object *)~grey->disguised);
  mutator_detach(&mutator);
  return NULL;
}

static void a_grey_thread_cannot_hide_what_it_holds(void) {
  static void (*const hidings[])(Host *, Object *) = {in_the_heap, in_an_array, in_a_root,
                                                      in_a_pin};
  if (lacks_threads()) return;
  for (size_t i = 0; i < sizeof hidings / sizeof *hidings; i++) {
    Grey grey = {.host = software_host(WEIR_RULE_GO), .hide = hidings[i]};
    Host *host = grey.host;
    host->roots[2] = host_new(host, POOL_LEAF, (Shape){0});
    host->roots[3] = host_new(host, POOL_MARKSWEEP, (Shape){.strong = 5000});
    host_collect(host, WEIR_COLLECT_YOUNG);
    grey.disguised = ~(uintptr_t)host->roots[2];
    host->roots[2] = NULL;
    pthread_t thread;
    pthread_barrier_init(&grey.turn, NULL, 2);
    CU_ASSERT_EQUAL_FATAL(pthread_create(&thread, NULL, hide_while_grey, &grey), 0);
    pthread_barrier_wait(&grey.turn);
    host_collect(host, WEIR_COLLECT_START);
    host->roots[0] = host_new(host, POOL_MARKSWEEP, cell);
    pthread_barrier_wait(&grey.turn);
    pthread_join(thread, NULL);
    host_collect(host, WEIR_COLLECT_FINISH);
    CU_ASSERT_EQUAL(host_used(host, POOL_LEAF), sizeof(Object));
    pthread_barrier_destroy(&grey.turn);
    host_destroy(host);
  }
}

/* A thread is half way through a store, after the plain part, when another forks. */
static void *store_half(void *data) {
  Grey *grey = data;
  Mutator mutator;
  mutator_attach(&mutator, grey->host, true);
  Object *young = NULL, *old = grey->host->roots[0];
  MUST(mutator_allocate(&mutator, POOL_COPY, cell, 77, &young));
  old->slots[0] = young;
  pthread_barrier_wait(&grey->turn);
  pthread_barrier_wait(&grey->turn);
  object_set(old, 0, young);
  mutator_detach(&mutator);
  return NULL;
}

static Host *forked_host;

static void collect_in_child(void *data) {
  (void)data;
  host_collect(forked_host, WEIR_COLLECT_YOUNG);
  _Exit(!object_is(object_get(forked_host->roots[0], 0), 77) || !host_used(forked_host, POOL_COPY));
}

static void check_fork(Host *host) {
  Grey grey = {.host = forked_host = host};
  host_push(host, POOL_MARKSWEEP, cell, 10000, &host->roots[1]);
  host_collect(host, WEIR_COLLECT_YOUNG);
  for (host->roots[0] = host->roots[1]; object_id(host->roots[0]) > 5000;)
    host->roots[0] = object_get(host->roots[0], 0);
  pthread_t thread;
  pthread_barrier_init(&grey.turn, NULL, 2);
  CU_ASSERT_EQUAL_FATAL(pthread_create(&thread, NULL, store_half, &grey), 0);
  pthread_barrier_wait(&grey.turn);
  CU_ASSERT(child_run(collect_in_child, NULL, 0, 120).passed);
  pthread_barrier_wait(&grey.turn);
  pthread_join(thread, NULL);
  pthread_barrier_destroy(&grey.turn);
}

static void a_fork_in_the_middle_of_a_store_loses_nothing(void) {
  if (!lacks_threads()) for_each_rule(check_fork);
}

SUITE(TEST(a_fork_in_the_middle_of_a_store_loses_nothing),
      TEST(a_copied_weak_reference_never_dangles),
      TEST(no_page_is_protected_and_no_handler_installed),
      TEST(stores_take_their_slow_path_just_before_a_collection_starts_and_not_all_the_time),
      TEST(a_young_collection_scans_only_the_written_object),
      TEST(a_large_array_is_remembered_in_sections),
      TEST(a_large_plain_array_is_remembered_in_lines),
      TEST(the_quad_colour_barrier_logs_an_object_once),
      TEST(an_object_cannot_be_hidden_from_the_marker),
      TEST(only_a_snapshot_keeps_what_is_unlinked_and_only_for_one_collection),
      TEST(vechevs_barrier_reclaims_new_objects_that_yuasas_keeps),
      TEST(reading_a_weak_reference_keeps_that_target_alone), TEST(ranges_may_overlap_either_way),
      TEST(compare_and_swap_stores_only_what_it_should), TEST(a_visitor_may_fill_the_log),
      TEST(the_verifier_names_a_store_that_skipped_the_barrier),
      TEST(an_address_in_a_raw_word_needs_no_barrier), TEST(a_bad_rule_is_refused_by_name),
      TEST(a_grey_thread_cannot_hide_what_it_holds))
