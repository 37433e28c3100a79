/* A pause passes over the pages of a large stack or root that have not changed. */
#include <stdlib.h>

#include "collect/collector.h"
#include "support/host.h"
#include "support/needs.h"
#include "support/random.h"
#include "support/suite.h"

#ifdef __linux__
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

static const Shape cell = {.strong = 1, .payload = 8};

#define AREA_SIZE (2 * MIB)
#define SLOTS (AREA_SIZE / sizeof(Object *))
enum { STRIDE = 257 };

static bool lacks_tracker(void) {
  if (host_offers(WEIR_BARRIER_TRACKER)) return false;
  suite_skip("this system has no write tracker");
  return true;
}

static Host *parked_host(bool scan_stack) {
  HostOptions options = host_options_stepwise(WEIR_FLIP_LATE);
  options.scan_stack = scan_stack;
  Host *host = host_create(&options);
  MUST(weir_park(host->arena));
  return host;
}

static void finish(Host *host) {
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

static weir_root *root_over(Host *host, Object **area, bool ambiguous) {
  weir_root_options options = {
      .base = (void *)area, .size = AREA_SIZE, .ambiguous = ambiguous, .tracked = true};
  weir_root *root;
  MUST(weir_root_create(host->arena, &options, &root));
  return root;
}

static Object **area_create(void) {
  Object **area = (Object **)calloc(SLOTS, sizeof(Object *));
  if (!area) abort();
  return area;
}

static void fill(Host *host, Object *volatile *area) {
  for (size_t i = 0; i < SLOTS; i += STRIDE) area[i] = host_new(host, POOL_COPY, cell);
}

static bool is_object(const Host *host, Object *object, uint32_t id) {
  return weir_object_of(host->arena, object) == object && object_is(object, id);
}

static uint64_t scanned_by_young(Host *host) {
  uint64_t before = host_statistics(host).root_bytes_scanned;
  host_collect(host, WEIR_COLLECT_YOUNG);
  return host_statistics(host).root_bytes_scanned - before;
}

/* An area that was written all over rests for a few collections before it is tracked again. */
static void settle(Host *host) {
  for (int i = 0; i < 12; i++) host_collect(host, WEIR_COLLECT_YOUNG);
}

static bool step(Host *host) {
  MUST(weir_step(host->arena, 0, NULL));
  return host_statistics(host).collecting;
}

/* The area holds the only references to its objects, one of which is replaced at each step. */
static void check_area(Host *host, Object *volatile *area) {
  uint32_t first = host->last_id + 1;
  fill(host, area);
  settle(host);
  area[SLOTS / 2] = host_new(host, POOL_COPY, cell);
  CU_ASSERT(scanned_by_young(host) < AREA_SIZE / 8);
  CU_ASSERT(is_object(host, area[SLOTS / 2], host->last_id));

  uint64_t start = host_statistics(host).root_bytes_scanned, before = start, most = 0;
  host_collect(host, WEIR_COLLECT_START);
  for (bool running = true; running; running = step(host)) {
    uint64_t now = host_statistics(host).root_bytes_scanned;
    if (now - before > most) most = now - before;
    before = now;
  }
  CU_ASSERT(most < AREA_SIZE / 2 && host_statistics(host).root_bytes_scanned - start >= AREA_SIZE);
  for (size_t i = 0; i < SLOTS; i += STRIDE) CU_ASSERT_FATAL(is_object(host, area[i], first++));
}

static void no_pause_scans_the_whole_of_a_quiet_root(void) {
  if (lacks_tracker()) return;
  for (int ambiguous = 0; ambiguous <= 1; ambiguous++) {
    Host *host = parked_host(false);
    Object **area = area_create();
    weir_root *root = root_over(host, area, ambiguous);
    check_area(host, area);
    MUST(weir_root_destroy(root));
    free((void *)area);
    finish(host);
  }
}

static void a_static_root_is_tracked_unasked(void) {
  static Object *area[SLOTS];
  if (lacks_tracker()) return;
  Host *host = parked_host(false);
  weir_root *root;
  MUST(weir_root_create(host->arena, &(weir_root_options){.base = (void *)area, .size = AREA_SIZE},
                        &root));
  check_area(host, area);
  MUST(weir_root_destroy(root));
  finish(host);
}

static void write_in_young_pause(weir_scan *scan, void *base, void *limit) {
  (void)base, (void)limit;
  if (weir_scan_purpose(scan) == WEIR_PURPOSE_YOUNG) *(Object *volatile *)scan->data = NULL;
}

/* The kernel does that to the top of a stopped thread's stack, whenever it moves the thread. */
static void a_page_that_is_written_during_a_pause_does_not_mislead_the_verifier(void) {
  if (lacks_tracker()) return;
  Host *host = parked_host(false);
  Object **area = area_create(), *junk = host_new(host, POOL_LEAF, (Shape){.payload = 64 * KIB});
  weir_root *root = root_over(host, area, true), *writer;
  settle(host);
  area[SLOTS / 2] = junk;
  settle(host);
  CU_ASSERT_PTR_EQUAL(host_new(host, POOL_LEAF, (Shape){.payload = 64 * KIB}), junk);
  weir_root_options options = {.scan = write_in_young_pause, .data = (void *)&area[SLOTS / 2 + 1]};
  MUST(weir_root_create(host->arena, &options, &writer));
  MUST(weir_set_checks(host->arena, true, 0));
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT_EQUAL(host_used(host, POOL_LEAF), 0);
  MUST(weir_root_destroy(writer));
  MUST(weir_root_destroy(root));
  free((void *)area);
  finish(host);
}

/* An array of variable length stays on the real stack under a sanitizer. */
static void hold_on_stack(Host *host, size_t slots) {
  Object *volatile area[slots];
  for (size_t i = 0; i < slots; i++) area[i] = NULL;
  check_area(host, area);
}

static void (*volatile hold_on_stack_call)(Host *, size_t) = hold_on_stack;

static void hold_below(Host *host, size_t bytes) {
  volatile char above[bytes];
  above[0] = 0;
  settle(host);
  hold_on_stack_call(host, SLOTS);
  CU_ASSERT_EQUAL(above[0], 0);
}

/* For the main thread, libc works this out from the process's mappings. */
static size_t stack_size(void) {
  size_t size = 0;
#ifdef __linux__
  pthread_attr_t attributes;
  CU_ASSERT(pthread_getattr_np(pthread_self(), &attributes) == 0 &&
            pthread_attr_getstacksize(&attributes, &size) == 0 &&
            pthread_attr_destroy(&attributes) == 0);
#endif
  return size;
}

static void no_pause_scans_the_whole_of_a_quiet_stack_that_has_grown(void) {
  if (lacks_tracker()) return;
  Host *host = parked_host(true);
  size_t size = stack_size();
  hold_below(host, AREA_SIZE / 4);
  CU_ASSERT(stack_size() >= size);
  finish(host);
  CU_ASSERT(stack_size() >= size);
}

/* References move from pages that the collection has yet to scan to those that it has, and back. */
static void shuffle_beside_collections(Host *host, Object **area, Random *random) {
  static uint32_t ids[SLOTS / STRIDE];
  enum { COUNT = sizeof ids / sizeof *ids };
  for (size_t i = 0; i < COUNT; i++) {
    area[i * STRIDE] = host_new(host, POOL_COPY, cell);
    ids[i] = host->last_id;
  }
  for (size_t turn = 0; host_statistics(host).old_collections < 2; turn++) {
    if (turn % 5 == 0) host_collect(host, WEIR_COLLECT_YOUNG);
    step(host);
    for (size_t swaps = 0; swaps < 4; swaps++) {
      size_t from = random_below(random, COUNT), to = random_below(random, COUNT);
      area[to * STRIDE] = area[from * STRIDE];
      ids[to] = ids[from];
      area[from * STRIDE] = host_new(host, POOL_COPY, cell);
      ids[from] = host->last_id;
    }
  }
  for (size_t i = 0; i < COUNT; i++) CU_ASSERT_FATAL(is_object(host, area[i * STRIDE], ids[i]));
}

static void references_that_move_about_a_root_are_never_lost(void) {
  if (lacks_tracker()) return;
  Random random = {random_seed(1)};
  for (int ambiguous = 0; ambiguous <= 1; ambiguous++) {
    Host *host = parked_host(false);
    MUST(weir_set_checks(host->arena, true, WEIR_TORTURE_FLIP));
    Object **area = area_create();
    weir_root *root = root_over(host, area, ambiguous);
    shuffle_beside_collections(host, area, &random);
    MUST(weir_root_destroy(root));
    free((void *)area);
    finish(host);
  }
}

/* The second try at a huge block outlasts collections, and the block is young once committed. */
static void a_root_may_point_to_a_huge_block_long_before_its_commit(void) {
  if (lacks_tracker()) return;
  Host *host = parked_host(false);
  Object **area = area_create();
  weir_root *root = root_over(host, area, true);
  const Shape huge = {.payload = 2 * WEIR_SEGMENT_SIZE};
  weir_point *point = host->main.points[POOL_LEAF];
  size_t size = shape_size((Flavour){0}, huge);
  void *memory;
  do {
    MUST(weir_reserve(point, size, &memory));
    area[SLOTS / 2] = object_initialise(memory, (Flavour){0}, huge, 1);
    settle(host);
  } while (!weir_commit(point, memory, size));
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT(is_object(host, area[SLOTS / 2], 1));
  MUST(weir_root_destroy(root));
  free((void *)area);
  finish(host);
}

/* The collection has passed over the word before there was an object for it to refer to. */
static void so_it_may_before_an_old_collection_whose_births_are_white(void) {
  if (lacks_tracker()) return;
  HostOptions options = host_options_stepwise(WEIR_FLIP_LATE);
  options.arena.no_generations = true;
  options.arena.pause = 1;
  Host *host = host_create(&options);
  MUST(weir_park(host->arena));
  Object **area = area_create();
  weir_root *root = root_over(host, area, true);
  fill(host, area);
  settle(host);
  const Shape huge = {.payload = 2 * WEIR_SEGMENT_SIZE};
  weir_point *point = host->main.points[POOL_LEAF];
  size_t size = shape_size((Flavour){0}, huge);
  void *memory;
  MUST(weir_reserve(point, size, &memory));
  area[SLOTS / 2] = object_initialise(memory, (Flavour){0}, huge, 1);
  host->arena->newborns.births.most_die = true;
  host_collect(host, WEIR_COLLECT_START);
  CU_ASSERT(weir_commit(point, memory, size) && host_statistics(host).collecting);
  host_collect(host, WEIR_COLLECT_FINISH);
  CU_ASSERT(is_object(host, area[SLOTS / 2], 1));
  MUST(weir_root_destroy(root));
  free((void *)area);
  finish(host);
}

static void two_arenas_with_one_root_both_see_its_changes(void) {
  if (lacks_tracker()) return;
  Host *hosts[] = {parked_host(false), parked_host(false)};
  Object **area = area_create();
  weir_root *roots[] = {root_over(hosts[0], area, true), root_over(hosts[1], area, true)};
  for (size_t i = 0; i < 2; i++) settle(hosts[i]);
  for (size_t i = 0; i < 2; i++) area[SLOTS / 2 + i] = host_new(hosts[i], POOL_COPY, cell);
  for (size_t i = 0; i < 2; i++) {
    host_collect(hosts[i], WEIR_COLLECT_YOUNG);
    CU_ASSERT(is_object(hosts[i], area[SLOTS / 2 + i], hosts[i]->last_id));
  }
  for (size_t i = 0; i < 2; i++) {
    MUST(weir_root_destroy(roots[i]));
    finish(hosts[i]);
  }
  free((void *)area);
}

#ifdef __linux__
static void check_store_through(Host *host, Object **area, Object **alias) {
  alias[SLOTS / 2] = host_new(host, POOL_COPY, cell);
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT(is_object(host, area[SLOTS / 2], host->last_id));
}

static Object **map(void *where, int flags, int file) {
  void *area = mmap(where, AREA_SIZE, PROT_READ | PROT_WRITE, flags, file, 0);
  if (area == MAP_FAILED) abort();
  return (Object **)area;
}
#endif

static void stores_through_another_mapping_or_into_a_new_one_are_seen(void) {
  if (lacks_tracker()) return;
#ifdef __linux__
  Host *host = parked_host(false);
  int file = memfd_create("root", 0);
  CU_ASSERT_FATAL(file >= 0 && ftruncate(file, AREA_SIZE) == 0);
  Object **shared = map(NULL, MAP_SHARED, file), **alias = map(NULL, MAP_SHARED, file);
  Object **own = map(NULL, MAP_PRIVATE | MAP_ANONYMOUS, -1);
  weir_root *roots[] = {root_over(host, shared, false), root_over(host, own, false)};
  settle(host);
  check_store_through(host, shared, alias);
  check_store_through(host, own, map((void *)own, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1));
  for (size_t i = 0; i < 2; i++) MUST(weir_root_destroy(roots[i]));
  CU_ASSERT(!munmap((void *)shared, AREA_SIZE) && !munmap((void *)alias, AREA_SIZE) &&
            !munmap((void *)own, AREA_SIZE) && !close(file));
  finish(host);
#endif
}

static void a_mapping_that_holds_an_ordinary_root_can_still_be_remapped(void) {
  if (lacks_tracker()) return;
#ifdef __linux__
  Host *host = parked_host(false);
  Object **area = map(NULL, MAP_PRIVATE | MAP_ANONYMOUS, -1);
  weir_root_options options = {.base = (void *)(area + 8), .size = AREA_SIZE / 4};
  weir_root *root;
  MUST(weir_root_create(host->arena, &options, &root));
  settle(host);
  CU_ASSERT(munmap((void *)(area + SLOTS / 2), AREA_SIZE / 2) == 0);
  CU_ASSERT(mremap((void *)area, AREA_SIZE / 2, AREA_SIZE, 0) == (void *)area);
  MUST(weir_root_destroy(root));
  CU_ASSERT(munmap((void *)area, AREA_SIZE) == 0);
  finish(host);
#endif
}

SUITE(TEST(a_page_that_is_written_during_a_pause_does_not_mislead_the_verifier),
      TEST(a_static_root_is_tracked_unasked),
      TEST(a_mapping_that_holds_an_ordinary_root_can_still_be_remapped),
      TEST(no_pause_scans_the_whole_of_a_quiet_root),
      TEST(no_pause_scans_the_whole_of_a_quiet_stack_that_has_grown),
      TEST(references_that_move_about_a_root_are_never_lost),
      TEST(a_root_may_point_to_a_huge_block_long_before_its_commit),
      TEST(so_it_may_before_an_old_collection_whose_births_are_white),
      TEST(two_arenas_with_one_root_both_see_its_changes),
      TEST(stores_through_another_mapping_or_into_a_new_one_are_seen))
