/* Heaps that are very deep, very wide, out of memory, or one of several. */
#include <sys/mman.h>

#include "support/host.h"
#include "support/suite.h"

static const Shape cell = {.strong = 1};
static const Shape fat_cell = {.strong = 1, .payload = 232};

static void a_list_of_ten_million_cells_needs_no_recursion(void) {
  enum { CELLS = 10 * 1000 * 1000 };
  for (PoolKind pool = POOL_COPY; pool <= POOL_MARKSWEEP; pool++) {
    Host *host = host_create(NULL);
    host_push(host, pool, cell, CELLS, &host->roots[0]);
    host_collect(host, WEIR_COLLECT_FULL);
    CU_ASSERT_EQUAL(list_length(host->roots[0]), CELLS);
    host->roots[0] = NULL;
    host_collect(host, WEIR_COLLECT_FULL);
    CU_ASSERT_EQUAL(host_used(host, pool), 0);
    host_destroy(host);
  }
}

static void an_array_of_a_million_objects_overflows_no_work_list(void) {
  enum { SLOTS = 1000 * 1000 };
  for (unsigned whole = 0; whole < 2; whole++) {
    Host *host = host_create(&(HostOptions){.flavours[POOL_COPY].whole = whole});
    MUST(weir_park(host->arena));
    host->roots[0] = host_new(host, POOL_COPY, (Shape){.strong = SLOTS});
    for (size_t i = 0; i < SLOTS; i++)
      object_set(host->roots[0], i, host_new(host, (PoolKind)(i % 2), cell));
    host_collect(host, WEIR_COLLECT_YOUNG);
    host_collect(host, WEIR_COLLECT_FULL);
    uint32_t intact = 0;
    for (uint32_t i = 0; i < SLOTS; i++) intact += object_is(object_get(host->roots[0], i), i + 2);
    CU_ASSERT_EQUAL(intact, SLOTS);
    MUST(weir_unpark(host->arena));
    host_destroy(host);
  }
}

/* Extends the list in roots[0] until the arena refuses. */
static size_t fill(Host *host, weir_result *refusal) {
  for (size_t count = 0;; count++) {
    Object *made = NULL;
    *refusal = mutator_allocate(&host->main, POOL_COPY, fat_cell, ++host->last_id, &made);
    if (*refusal != WEIR_OK) return count;
    object_set(made, 0, host->roots[0]);
    host->roots[0] = made;
  }
}

static void a_heap_full_to_its_limit_is_collected_without_loss(void) {
  Host *host = host_create(&(HostOptions){.arena = {.limit = 16 * MIB}});
  weir_result refusal = WEIR_OK;
  MUST(weir_park(host->arena));
  size_t count = fill(host, &refusal);
  CU_ASSERT_EQUAL(refusal, WEIR_LIMIT);
  MUST(weir_set_checks(host->arena, true, WEIR_TORTURE_MOVE));
  host_collect(host, WEIR_COLLECT_YOUNG);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(list_length(host->roots[0]), count);
  CU_ASSERT(host_statistics(host).peak_committed <= 16 * MIB);

  MUST(weir_set_checks(host->arena, false, 0));
  MUST(weir_unpark(host->arena));
  host->roots[0] = NULL;
  CU_ASSERT(fill(host, &refusal) > count / 2);
  host_destroy(host);
}

/* Leaves room to copy only some of `size` live bytes. */
static void check_copying_runs_out(Host *host, weir_collection what, size_t size) {
  size_t count = list_length(host->roots[0]);
  weir_statistics before = host_statistics(host);
  MUST(weir_set_limit(host->arena, before.committed - before.spare + size / 8));
  host_collect(host, what);
  host_collect(host, WEIR_COLLECT_FINISH);
  uint64_t copied = host_statistics(host).bytes_copied - before.bytes_copied;
  CU_ASSERT(copied > 0);
  CU_ASSERT(copied < size / 2);
  CU_ASSERT_EQUAL(list_length(host->roots[0]), count);
  CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
}

static void reaching_the_limit_half_way_through_copying_loses_nothing(void) {
  enum { CELLS = 16384 };
  for (unsigned old = 0; old < 2; old++) {
    HostOptions options = host_options_stepwise(WEIR_FLIP_EARLY);
    options.arena.pause = 1;
    Host *host = host_create(&options);
    MUST(weir_park(host->arena));
    host_push(host, POOL_COPY, fat_cell, CELLS, &host->roots[0]);
    if (old) {
      host_collect(host, WEIR_COLLECT_FULL);
      MUST(weir_set_checks(host->arena, false, WEIR_TORTURE_MOVE));
    }
    check_copying_runs_out(host, old ? WEIR_COLLECT_START : WEIR_COLLECT_YOUNG,
                           CELLS * object_size(host->roots[0]));
    MUST(weir_unpark(host->arena));
    host_destroy(host);
  }
}

/* Pages from a system that grants only so many more commits. */
static void *pages_reserve(void *data, size_t size) {
  (void)data;
  if (size > 1024 * MIB) return NULL;
  void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return base == MAP_FAILED ? NULL : base;
}

static bool pages_commit(void *data, void *base, size_t size) {
  (void)base;
  (void)size;
  long *grants = data;
  return --*grants >= 0;
}

static void pages_decommit(void *data, void *base, size_t size) {
  (void)data;
  madvise(base, size, MADV_DONTNEED);
}

static void pages_release(void *data, void *base, size_t size) {
  (void)data;
  munmap(base, size);
}

static void the_system_refusing_memory_at_any_point_of_copying_loses_nothing(void) {
  enum { CELLS = 32768, PLENTY = 1 << 30 };
  unsigned refused = 0;
  for (long granted = 0; granted < 12; granted++) {
    long grants = PLENTY;
    weir_pages pages = {pages_reserve, pages_commit, pages_decommit, pages_release, &grants};
    HostOptions options = host_options_stepwise(WEIR_FLIP_EARLY);
    options.arena.pages = &pages;
    options.arena.torture = WEIR_TORTURE_MOVE;
    Host *host = host_create(&options);
    MUST(weir_park(host->arena));
    host_push(host, POOL_COPY, fat_cell, CELLS, &host->roots[0]);
    grants = granted;
    host_collect(host, WEIR_COLLECT_YOUNG);
    host_collect(host, WEIR_COLLECT_FULL);
    refused += grants < 0;
    CU_ASSERT_EQUAL(list_length(host->roots[0]), CELLS);

    weir_result refusal = WEIR_OK;
    grants = 0;
    size_t more = fill(host, &refusal);
    CU_ASSERT_EQUAL(refusal, WEIR_NO_MEMORY);
    grants = PLENTY;
    host_push(host, POOL_COPY, fat_cell, 1, &host->roots[0]);
    CU_ASSERT_EQUAL(list_length(host->roots[0]), CELLS + more + 1);
    CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
    MUST(weir_unpark(host->arena));
    host_destroy(host);
  }
  CU_ASSERT(refused > 0);
}

static void several_arenas_collect_side_by_side(void) {
  enum { ARENAS = 4, ROUNDS = 5, CELLS = 4000 };
  Host *hosts[ARENAS];
  for (size_t i = 0; i < ARENAS; i++) {
    HostOptions options = host_options_stepwise((weir_flip)(i % 2));
    hosts[i] = host_create(&options);
  }
  for (size_t round = 1; round <= ROUNDS; round++) {
    for (size_t i = 0; i < ARENAS; i++) {
      host_push(hosts[i], POOL_COPY, fat_cell, CELLS, &hosts[i]->roots[0]);
      host_collect(hosts[i], WEIR_COLLECT_START);
    }
    for (size_t i = 0; i < ARENAS; i++)
      CU_ASSERT_EQUAL(list_length(hosts[i]->roots[0]), round * CELLS);
  }
  for (size_t i = 0; i < ARENAS; i++) {
    CU_ASSERT_EQUAL(list_length(hosts[i]->roots[0]), ROUNDS * CELLS);
    host_destroy(hosts[i]);
  }
}

static void a_reference_into_another_arena_is_left_alone(void) {
  Host *first = host_create(NULL);
  Host *second = host_create(NULL);
  Object *foreign = second->roots[0] = host_new(second, POOL_COPY, cell);
  first->roots[0] = host_new(first, POOL_COPY, cell);
  object_set(first->roots[0], 0, foreign);
  host_collect(first, WEIR_COLLECT_FULL);
  CU_ASSERT_PTR_EQUAL(object_get(first->roots[0], 0), foreign);
  CU_ASSERT(object_is(foreign, 1));
  CU_ASSERT_EQUAL(host_statistics(second).pauses, 0);
  host_destroy(first);
  host_destroy(second);
}

static void an_arena_can_be_destroyed_in_mid_collection(void) {
  for (unsigned i = 0; i < 20; i++) {
    HostOptions options = host_options_stepwise((weir_flip)(i % 2));
    options.arena.background_threads = i % 4 < 2 ? 3 : WEIR_NO_THREADS;
    options.flavours[POOL_COPY].scanning = SCANNING_CONCURRENT;
    Host *host = host_create(&options);
    host_push(host, POOL_COPY, cell, 100000, &host->roots[0]);
    CU_ASSERT_EQUAL(list_length(host->roots[0]), 100000);
    host_collect(host, WEIR_COLLECT_START);
    host_destroy(host);
  }
}

SUITE(TEST(a_list_of_ten_million_cells_needs_no_recursion),
      TEST(an_array_of_a_million_objects_overflows_no_work_list),
      TEST(a_heap_full_to_its_limit_is_collected_without_loss),
      TEST(reaching_the_limit_half_way_through_copying_loses_nothing),
      TEST(the_system_refusing_memory_at_any_point_of_copying_loses_nothing),
      TEST(several_arenas_collect_side_by_side), TEST(a_reference_into_another_arena_is_left_alone),
      TEST(an_arena_can_be_destroyed_in_mid_collection))
