/* Roots that grow, and roots under the write barrier. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/suite.h"
#include "support/trial.h"

static const Shape cell = {.strong = 1, .payload = 8};

#define AREA_SIZE (4 * MIB)
#define SLOTS (AREA_SIZE / sizeof(Object *))
enum { STRIDE = 5003 };

static Object **area_create(size_t size) {
  Object **area = (Object **)aligned_alloc(WEIR_SEGMENT_SIZE, size);
  if (!area) abort();
  memset((void *)area, 0, size);
  return area;
}

static weir_root *root_over(Host *host, Object **area, bool ambiguous) {
  weir_root_options options = {
      .base = (void *)area, .size = AREA_SIZE, .ambiguous = ambiguous, .barrier = true};
  weir_root *root;
  MUST(weir_root_create(host->arena, &options, &root));
  return root;
}

/* Stores new objects throughout the area, collects, and checks them. */
static void exercise(const Trial *trial, Object **area, size_t first) {
  uint32_t id = trial->host->last_id;
  for (size_t i = first; i < SLOTS; i += STRIDE) area[i] = trial_new(trial, cell);
  trial_collect(trial);
  trial_collect(trial);
  for (size_t i = first; i < SLOTS; i += STRIDE)
    CU_ASSERT_FATAL(weir_object_of(trial->arena, area[i]) == area[i] && object_is(area[i], ++id));
}

static bool kernel_can_write(Object **slot) {
  int ends[2];
  return pipe(ends) == 0 && write(ends[1], "", 1) == 1 && close(ends[1]) == 0 &&
         read(ends[0], (void *)slot, 1) + close(ends[0]) == 1;
}

static void check_stores(const Trial *trial) {
  MUST(weir_set_checks(trial->arena, true, trial->way == WAY_EARLY ? WEIR_TORTURE_MOVE : 0));
  for (int ambiguous = 0; ambiguous <= 1; ambiguous++) {
    Object **area = area_create(AREA_SIZE);
    weir_root *root = root_over(trial->host, area, ambiguous);
    host_collect(trial->host, WEIR_COLLECT_YOUNG);
    for (size_t round = 0; round < 2; round++) exercise(trial, area, round);
    host_collect(trial->host, WEIR_COLLECT_YOUNG);
    MUST(weir_root_destroy(root));
    CU_ASSERT(kernel_can_write(&area[SLOTS - 1]));
    free((void *)area);
  }
}

static void every_store_into_a_barrier_root_is_seen(void) { trial_run_all(check_stores); }

static uint64_t young_root_bytes(Host *host) {
  uint64_t before = host_statistics(host).root_bytes_scanned;
  host_collect(host, WEIR_COLLECT_YOUNG);
  return host_statistics(host).root_bytes_scanned - before;
}

static void young_collections_scan_only_the_written_parts(void) {
  Host *host = host_create(NULL);
  uint64_t others = young_root_bytes(host) + KIB; /* the depth of the stack may vary */
  Object **area = area_create(AREA_SIZE);
  weir_root *root = root_over(host, area, false);
  CU_ASSERT(young_root_bytes(host) >= AREA_SIZE);
  if (host_offers(WEIR_BARRIER_PROTECTION)) {
    CU_ASSERT(young_root_bytes(host) <= others);
    area[SLOTS / 2] = host_new(host, POOL_COPY, cell);
    CU_ASSERT(young_root_bytes(host) <= others + 64 * KIB);
    CU_ASSERT(object_is(area[SLOTS / 2], 1));
  }
  MUST(weir_root_destroy(root));
  free((void *)area);
  host_destroy(host);
}

static void with_no_barrier_the_root_is_scanned_whole(void) {
  Host *host = host_create(&(HostOptions){.arena = {.barrier = WEIR_BARRIER_NONE}});
  Object **area = area_create(AREA_SIZE);
  weir_root *root = root_over(host, area, false);
  for (size_t round = 0; round < 2; round++)
    exercise(&(Trial){host, host->arena, POOL_COPY, WAY_YOUNG}, area, round);
  CU_ASSERT(kernel_can_write(&area[SLOTS - 1]));
  MUST(weir_root_destroy(root));
  free((void *)area);
  host_destroy(host);
}

/* The linker sends the library's calls here: see root_barrier.mk. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
 */
int __real_mprotect(void *base, size_t size, int access);
int __wrap_mprotect(void *base, size_t size, int access);

static Object **failing_area;
static unsigned calls_until_failure;

/* A failure may leave the pages changed, or not. */
int __wrap_mprotect(void *base, size_t size, int access) {
  if (!failing_area || (uintptr_t)base - (uintptr_t)failing_area >= AREA_SIZE ||
      --calls_until_failure != 0)
    return __real_mprotect(base, size, access);
  if (size > WEIR_SEGMENT_SIZE) (void)__real_mprotect(base, WEIR_SEGMENT_SIZE, access);
  return -1;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
 */

static void check_failures(const Trial *trial) {
  static const unsigned failing_calls[] = {1, 2, 3, 50, 110};
  for (size_t i = 0; i < sizeof failing_calls / sizeof *failing_calls; i++) {
    Object **area = failing_area = area_create(AREA_SIZE);
    calls_until_failure = failing_calls[i];
    weir_root *root = root_over(trial->host, area, false);
    for (size_t round = 0; round < 3; round++) exercise(trial, area, round);
    MUST(weir_root_destroy(root));
    failing_area = NULL;
    CU_ASSERT(kernel_can_write(&area[1000]));
    free((void *)area);
    if (host_offers(WEIR_BARRIER_PROTECTION))
      CU_ASSERT_EQUAL(host_statistics(trial->host).protection_failures, i + 1);
  }
}

static void a_refusal_to_protect_or_to_open_loses_no_store(void) {
  trial_run(check_failures, POOL_COPY, WAY_YOUNG);
}

static void check_growth(const Trial *trial) {
  Object **small = area_create(AREA_SIZE), **large = area_create(4 * AREA_SIZE);
  memset((void *)large, 0xff, 4 * AREA_SIZE);
  weir_root *root = root_over(trial->host, small, false);
  exercise(trial, small, 0);
  small[1] = trial_new(trial, cell);
  uint32_t young = trial->host->last_id;
  MUST(weir_root_resize(root, (void *)large, 2 * AREA_SIZE));
  CU_ASSERT(kernel_can_write(&small[SLOTS - 1]));
  free((void *)small);
  host_collect(trial->host, WEIR_COLLECT_YOUNG);
  MUST(weir_root_resize(root, (void *)large, 4 * AREA_SIZE));
  CU_ASSERT(!large[SLOTS] && !large[4 * SLOTS - 1]);
  exercise(trial, large + 3 * SLOTS, 0);
  CU_ASSERT(object_is(large[0], 1) && object_is(large[1], young));
  MUST(weir_root_resize(root, (void *)large, AREA_SIZE));
  CU_ASSERT(kernel_can_write(&large[4 * SLOTS - 1]));
  MUST(weir_root_destroy(root));
  free((void *)large);
}

static void a_root_keeps_its_references_as_it_grows_and_shrinks(void) {
  trial_run_all(check_growth);
}

static void a_barrier_needs_whole_pages_of_its_own(void) {
  Host *host = host_create(NULL);
  Object **area = area_create(AREA_SIZE);
  weir_root *root = root_over(host, area, false), *other;
  weir_root_options options = {.base = (void *)area, .size = WEIR_SEGMENT_SIZE, .barrier = true};
  CU_ASSERT_EQUAL(weir_root_create(host->arena, &options, &other), WEIR_BAD_ARGUMENT);
  CU_ASSERT_EQUAL(weir_root_resize(root, (void *)(area + 1), WEIR_SEGMENT_SIZE), WEIR_BAD_ARGUMENT);
  CU_ASSERT_EQUAL(weir_root_resize(root, (void *)area, 8), WEIR_BAD_ARGUMENT);
  CU_ASSERT_PTR_NOT_NULL(strstr(weir_last_error(), "whole pages"));
  MUST(weir_root_destroy(root));
  free((void *)area);
  host_destroy(host);
}

SUITE(TEST(a_refusal_to_protect_or_to_open_loses_no_store),
      TEST(every_store_into_a_barrier_root_is_seen),
      TEST(young_collections_scan_only_the_written_parts),
      TEST(with_no_barrier_the_root_is_scanned_whole),
      TEST(a_root_keeps_its_references_as_it_grows_and_shrinks),
      TEST(a_barrier_needs_whole_pages_of_its_own))
