/* Each mistake gets an error that names its cause, and changes nothing. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "support/host.h"
#include "support/needs.h"
#include "support/suite.h"

enum { CELLS = 1000 };

static bool refused(weir_result result, weir_result expected, const char *cause) {
  if (result == expected && strstr(weir_last_error(), cause)) return true;
  printf("wanted result %d and \"%s\", got %d and \"%s\"\n", (int)expected, cause, (int)result,
         weir_last_error());
  return false;
}

#define REFUSED(call, expected, cause) CU_ASSERT(refused(call, expected, cause))
#define BAD(call, cause) REFUSED(call, WEIR_BAD_ARGUMENT, cause)

static Host *host_with_data(void) {
  Host *host = host_create(NULL);
  host_push(host, POOL_COPY, (Shape){.strong = 1}, CELLS, &host->roots[0]);
  return host;
}

static void check_unharmed(Host *host) {
  host_push(host, POOL_COPY, (Shape){.strong = 1}, CELLS, &host->roots[0]);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(list_length(host->roots[0]), 2 * CELLS);
  CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
  host_destroy(host);
}

static weir_result try_arena(weir_arena_options options) {
  weir_arena *arena = NULL;
  weir_result result = weir_arena_create(&options, &arena);
  CU_ASSERT_PTR_NULL(arena);
  return result;
}

#define BAD_ARENA(cause, ...) BAD(try_arena((weir_arena_options){__VA_ARGS__}), cause)

static void bad_arena_options_are_refused_by_name(void) {
  static char block[4096];
  static const weir_pages no_methods;
  BAD_ARENA("pause", .pause = -1);
  BAD_ARENA("pause", .pause = NAN);
  BAD_ARENA("overhead", .overhead = -0.5);
  BAD_ARENA("overhead", .overhead = NAN);
  BAD_ARENA("limit", .limit = 1);
  BAD_ARENA("background", .background_threads = -2);
  BAD_ARENA("background", .background_threads = 1000000);
  BAD_ARENA("flip", .flip = (weir_flip)7);
  BAD_ARENA("barrier", .barrier = (weir_barrier)77);
  BAD_ARENA("torture", .torture = WEIR_TORTURE_ALL + 1);
  BAD_ARENA("signal", .suspend_signal = -1);
  BAD_ARENA("block", .block = block);
  BAD_ARENA("block", .block_size = 64 * MIB);
  BAD_ARENA("block", .block = block, .block_size = SIZE_MAX);
  REFUSED(try_arena((weir_arena_options){.block = block, .block_size = sizeof block}),
          WEIR_NO_MEMORY, "block_size");
  BAD_ARENA("pages", .pages = &no_methods);
  BAD(weir_arena_create(NULL, NULL), "NULL");
}

static void options_from_older_and_newer_headers_are_understood(void) {
  struct {
    weir_arena_options known;
    uint64_t unknown;
  } newer = {.known = {.limit = 64 * MIB}};
  weir_arena *arena = NULL;
  weir_statistics statistics;
  MUST(weir_arena_create_sized(&newer.known, sizeof newer, &arena));
  MUST(weir_arena_destroy(arena));

  newer.unknown = 1;
  CU_ASSERT_NOT_EQUAL(weir_arena_create_sized(&newer.known, sizeof newer, &arena), WEIR_OK);

  newer.known.torture = ~0U;
  MUST(weir_arena_create_sized(&newer.known, offsetof(weir_arena_options, verify), &arena));
  memset(&statistics, 0xff, sizeof statistics);
  MUST(weir_get_statistics_sized(arena, &statistics, offsetof(weir_statistics, committed)));
  CU_ASSERT_EQUAL(statistics.limit, 64 * MIB);
  CU_ASSERT_EQUAL(statistics.committed, UINT64_MAX);
  MUST(weir_arena_destroy(arena));
}

static void bad_calls_on_a_running_arena_change_nothing(void) {
  Host *host = host_with_data();
  uint64_t limit = host_statistics(host).limit;
  BAD(weir_set_pause(host->arena, -1), "pause");
  BAD(weir_set_pause(host->arena, NAN), "pause");
  BAD(weir_set_overhead(host->arena, -1), "overhead");
  BAD(weir_set_checks(host->arena, true, 64), "torture");
  BAD(weir_collect(host->arena, (weir_collection)99), "collection");
  BAD(weir_step(host->arena, -1, NULL), "seconds");
  BAD(weir_step(host->arena, NAN, NULL), "seconds");
  REFUSED(weir_unpark(host->arena), WEIR_BAD_STATE, "park");
  CU_ASSERT_NOT_EQUAL(weir_set_limit(host->arena, 1), WEIR_OK);
  CU_ASSERT_EQUAL(host_statistics(host).limit, limit);
  CU_ASSERT_NOT_EQUAL(weir_add_external(host->arena, PTRDIFF_MIN), WEIR_OK);
  CU_ASSERT_EQUAL(host_statistics(host).external, 0);
  check_unharmed(host);
}

static void null_handles_are_refused(void) {
  Host *host = host_with_data();
  weir_pool *pool = NULL;
  weir_point *point = NULL;
  weir_root *root = NULL;
  weir_thread *thread = NULL;
  weir_statistics statistics;
  BAD(weir_arena_destroy(NULL), "NULL");
  BAD(weir_collect(NULL, WEIR_COLLECT_FULL), "NULL");
  BAD(weir_step(NULL, 1, NULL), "NULL");
  BAD(weir_park(NULL), "NULL");
  BAD(weir_unpark(NULL), "NULL");
  BAD(weir_verify(NULL), "NULL");
  BAD(weir_add_external(NULL, 1), "NULL");
  BAD(weir_set_pause(NULL, 1), "NULL");
  BAD(weir_set_overhead(NULL, 1), "NULL");
  BAD(weir_set_limit(NULL, 0), "NULL");
  BAD(weir_set_checks(NULL, false, 0), "NULL");
  BAD(weir_get_statistics(NULL, &statistics), "NULL");
  BAD(weir_get_statistics(host->arena, NULL), "NULL");
  BAD(weir_pool_create(NULL, weir_class_manual(), NULL, &pool), "NULL");
  BAD(weir_pool_create(host->arena, NULL, NULL, &pool), "NULL");
  BAD(weir_pool_create(host->arena, weir_class_manual(), NULL, NULL), "NULL");
  BAD(weir_pool_destroy(NULL), "NULL");
  BAD(weir_pool_size(NULL, NULL, NULL), "NULL");
  BAD(weir_point_create(NULL, &point), "NULL");
  BAD(weir_point_create(host->pools[POOL_COPY], NULL), "NULL");
  BAD(weir_point_destroy(NULL), "NULL");
  BAD(weir_root_create(NULL, NULL, &root), "NULL");
  BAD(weir_root_destroy(NULL), "NULL");
  BAD(weir_thread_attach(NULL, NULL, &thread), "NULL");
  BAD(weir_thread_detach(NULL), "NULL");
  BAD(weir_blocking(host->main.thread, NULL, NULL), "NULL");
  check_unharmed(host);
}

static weir_result try_pool(Host *host, const weir_class *pool_class, const weir_format *format) {
  weir_pool *pool = NULL;
  weir_result result =
      weir_pool_create(host->arena, pool_class, &(weir_pool_options){.format = format}, &pool);
  CU_ASSERT_PTR_NULL(pool);
  return result;
}

static void bad_formats_are_refused_by_name(void) {
  static const size_t alignments[] = {1, 4, 12, 24, 8192, SIZE_MAX};
  Host *host = host_with_data();
  Layout layout = {0};
  const weir_format good = object_format(&layout, false);
  weir_format format = good;
  BAD(try_pool(host, weir_class_copy(), NULL), "format");
  for (size_t i = 0; i < sizeof alignments / sizeof *alignments; i++) {
    format.alignment = alignments[i];
    BAD(try_pool(host, weir_class_marksweep(), &format), "alignment");
  }
  format = good;
  format.header_size = SIZE_MAX;
  BAD(try_pool(host, weir_class_copy(), &format), "header");
  format = good;
  format.skip = NULL;
  BAD(try_pool(host, weir_class_copy(), &format), "skip");
  format = good;
  format.forward = NULL;
  BAD(try_pool(host, weir_class_copy(), &format), "forward");
  format = good;
  format.forwarded = NULL;
  BAD(try_pool(host, weir_class_copy(), &format), "forwarded");
  format = good;
  format.scan = NULL;
  BAD(try_pool(host, weir_class_copy(), &format), "scan");
  check_unharmed(host);
}

static void bad_sizes_are_refused_and_cannot_overflow(void) {
  Host *host = host_with_data();
  for (size_t pool = 0; pool < POOL_COUNT; pool++) {
    weir_point *point = host->main.points[pool];
    void *memory = NULL;
    host_new(host, (PoolKind)pool, (Shape){0});
    BAD(weir_reserve(point, 0, &memory), "size");
    BAD(weir_reserve(point, 20, &memory), "alignment");
    const size_t huge[] = {SIZE_MAX - 7,    SIZE_MAX - WEIR_SEGMENT_SIZE + 9, SIZE_MAX / 2 + 1,
                           (size_t)1 << 48, ((size_t)1 << 48) + 16,           0 - point->next,
                           16 - point->next};
    for (size_t i = 0; i < sizeof huge / sizeof *huge; i++)
      CU_ASSERT_NOT_EQUAL(weir_reserve(point, huge[i], &memory), WEIR_OK);
    CU_ASSERT_PTR_NULL(memory);
  }
  check_unharmed(host);
}

static void an_object_must_be_larger_than_its_header(void) {
  Host *host = host_create(&(HostOptions){.flavours[POOL_COPY].prefix = true});
  void *memory = NULL;
  BAD(weir_reserve(host->main.points[POOL_COPY], sizeof(uint64_t), &memory), "header");
  host_destroy(host);
}

static void each_kind_of_pool_refuses_the_other_way_to_allocate(void) {
  Host *host = host_with_data();
  weir_pool *manual = NULL;
  weir_point *point = NULL;
  void *block = NULL;
  MUST(weir_pool_create(host->arena, weir_class_manual(), NULL, &manual));
  CU_ASSERT_NOT_EQUAL(weir_point_create(manual, &point), WEIR_OK);
  CU_ASSERT_NOT_EQUAL(weir_allocate(host->pools[POOL_COPY], 16, &block), WEIR_OK);
  CU_ASSERT_NOT_EQUAL(weir_free(host->pools[POOL_COPY], host->roots[0], 24), WEIR_OK);
  MUST(weir_pool_destroy(manual));
  check_unharmed(host);
}

static weir_result try_root(Host *host, weir_root_options options) {
  weir_root *root = NULL;
  weir_result result = weir_root_create(host->arena, &options, &root);
  CU_ASSERT_PTR_NULL(root);
  return result;
}

#define BAD_ROOT(cause, ...) BAD(try_root(host, (weir_root_options){__VA_ARGS__}), cause)

static void bad_roots_are_refused_by_name(void) {
  static uintptr_t words[8];
  Host *host = host_with_data();
  BAD_ROOT("base", .size = sizeof words);
  BAD_ROOT("align", .base = (char *)words + 1, .size = 8);
  BAD_ROOT("size", .base = words, .size = 13);
  BAD_ROOT("size", .base = words, .size = SIZE_MAX - 7);
  BAD_ROOT("tag", .base = words, .size = sizeof words, .tag_mask = 3, .tag = 4);
  BAD_ROOT("pool", .base = host->roots[0], .size = 8);
  check_unharmed(host);
}

static void bad_thread_options_are_refused_by_name(void) {
  Host *host = host_with_data();
  weir_thread *thread = NULL;
  mutator_detach(&host->main);
  BAD(weir_thread_attach(host->arena, &(weir_thread_options){.stack_base = host}, &thread),
      "stack_base");
  BAD(weir_thread_attach(host->arena, &(weir_thread_options){.tag_mask = 1, .tag = 2}, &thread),
      "tag");
  CU_ASSERT_PTR_NULL(thread);
  mutator_attach(&host->main, host, false);
  check_unharmed(host);
}

static void a_suspension_signal_that_cannot_be_caught_is_refused(void) {
#ifdef _WIN32
  suite_skip("this port stops threads without signals");
#else
  if (lacks_threads()) return;
  weir_arena *arena = NULL;
  weir_thread *thread = NULL;
  MUST(weir_arena_create(&(weir_arena_options){.suspend_signal = SIGKILL}, &arena));
  BAD(weir_thread_attach(arena, NULL, &thread), "suspend_signal");
  MUST(weir_arena_destroy(arena));
#endif
}

static void nothing_is_destroyed_before_what_depends_on_it(void) {
  static void *words[1];
  Host *host = host_with_data();
  REFUSED(weir_pool_destroy(host->pools[POOL_COPY]), WEIR_IN_USE, "point");
  CU_ASSERT_EQUAL(weir_arena_destroy(host->arena), WEIR_IN_USE);
  check_unharmed(host);

  weir_arena *arena = NULL;
  weir_pool *pool = NULL;
  weir_root *root = NULL;
  weir_thread *thread = NULL;
  MUST(weir_arena_create(NULL, &arena));
  MUST(weir_pool_create(arena, weir_class_manual(), NULL, &pool));
  REFUSED(weir_arena_destroy(arena), WEIR_IN_USE, "pool");
  MUST(weir_pool_destroy(pool));
  MUST(weir_root_create(arena, &(weir_root_options){.base = (void *)words, .size = sizeof words},
                        &root));
  REFUSED(weir_arena_destroy(arena), WEIR_IN_USE, "root");
  MUST(weir_root_destroy(root));
  MUST(weir_thread_attach(arena, NULL, &thread));
  REFUSED(weir_arena_destroy(arena), WEIR_IN_USE, "thread");
  MUST(weir_thread_detach(thread));
  CU_ASSERT_EQUAL(weir_arena_destroy(arena), WEIR_OK);
}

static void each_result_has_a_message_of_its_own(void) {
  for (int i = WEIR_OK; i <= WEIR_CORRUPT + 1; i++)
    for (int j = WEIR_OK; j < i; j++)
      CU_ASSERT_STRING_NOT_EQUAL(weir_result_message((weir_result)i),
                                 weir_result_message((weir_result)j));
}

SUITE(TEST(bad_arena_options_are_refused_by_name),
      TEST(options_from_older_and_newer_headers_are_understood),
      TEST(bad_calls_on_a_running_arena_change_nothing), TEST(null_handles_are_refused),
      TEST(bad_formats_are_refused_by_name), TEST(bad_sizes_are_refused_and_cannot_overflow),
      TEST(an_object_must_be_larger_than_its_header),
      TEST(each_kind_of_pool_refuses_the_other_way_to_allocate),
      TEST(bad_roots_are_refused_by_name), TEST(bad_thread_options_are_refused_by_name),
      TEST(a_suspension_signal_that_cannot_be_caught_is_refused),
      TEST(nothing_is_destroyed_before_what_depends_on_it),
      TEST(each_result_has_a_message_of_its_own))
