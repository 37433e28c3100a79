/* Memory control: the limit, external memory, giving memory back, and the host's own memory. */
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "arch.h"
#include "arena/trim.h"
#include "collect/collector.h"
#include "support/emulator.h"
#include "support/host.h"
#include "support/needs.h"
#include "support/suite.h"

static const Shape cell = {.strong = 1, .payload = 40};

/* Allocates live objects until that is refused, and returns their size. Most of what it allocates
 * dies soon, and the survivors are scattered among it. */
static size_t fill(Host *host, PoolKind pool, Shape shape) {
  for (size_t live = 0, i = 0;; i++) {
    Object *object;
    weir_result result = mutator_allocate(&host->main, pool, shape, ++host->last_id, &object);
    if (result != WEIR_OK) {
      CU_ASSERT_EQUAL(result, WEIR_LIMIT);
      return live;
    }
    if (i % 2) continue;
    object_set(object, 0, host->roots[0]);
    host->roots[0] = object;
    live += object_size(object);
  }
}

/* Over half is usable, what was allocated is intact, and it all works again once that has died. */
static void check_room(Host *host, PoolKind pool, Shape shape, size_t room) {
  for (int round = 0; round < 2; round++) {
    size_t live = fill(host, pool, shape);
    CU_ASSERT(live > room / 2);
    CU_ASSERT_EQUAL(list_length(host->roots[0]) * object_size(host->roots[0]), live);
    /* Only a full collection can have found this out. */
    CU_ASSERT_EQUAL(host_statistics(host).live, live);
    host->roots[0] = NULL;
  }
  CU_ASSERT(host_statistics(host).peak_committed <= room);
}

static void over_half_of_the_limit_holds_live_data_again_and_again(void) {
  static const size_t payloads[] = {40, 3000, 20 * KIB, 40 * KIB, 300 * KIB};
  for (PoolKind pool = POOL_COPY; pool <= POOL_MARKSWEEP; pool++) {
    for (size_t i = 0; i < sizeof payloads / sizeof *payloads; i++) {
      Host *host = host_create(&(HostOptions){
          .arena = {.limit = 8 * MIB, .flip = i % 2 ? WEIR_FLIP_EARLY : WEIR_FLIP_LATE}});
      check_room(host, pool, (Shape){.strong = 1, .payload = payloads[i]}, 8 * MIB);
      host_destroy(host);
    }
  }
}

static void what_dies_in_one_pool_makes_room_in_another(void) {
  Host *host = host_create(&(HostOptions){.arena = {.limit = 8 * MIB}});
  fill(host, POOL_MARKSWEEP, cell);
  host->roots[0] = NULL;
  Object *object;
  CU_ASSERT_EQUAL(mutator_allocate(&host->main, POOL_LEAF, (Shape){.payload = 4 * MIB}, 1, &object),
                  WEIR_OK);
  host_destroy(host);
}

static void the_default_limit_follows_the_control_group(void) {
  Host *host = host_create(NULL);
  size_t group = arch_memory_limit();
  CU_ASSERT_EQUAL(host_statistics(host).limit, group - group / 8);
  MUST(weir_set_limit(host->arena, 8 * MIB));
  CU_ASSERT(fill(host, POOL_COPY, cell) < 8 * MIB);
  CU_ASSERT_EQUAL(weir_set_limit(host->arena, MIB), WEIR_LIMIT);
  MUST(weir_set_limit(host->arena, 0));
  CU_ASSERT_EQUAL(host_statistics(host).limit, group - group / 8);
  host_push(host, POOL_COPY, cell, 100000, &host->roots[0]);
  host_destroy(host);
}

/* Each small object stands for a large buffer, and lives until `lifetime` more have been made. */
static uint64_t external_peak(size_t lifetime, weir_barrier barrier) {
  enum { OBJECTS = 4000 };
  Host *host = host_create(
      &(HostOptions){.arena = {.background_threads = WEIR_NO_THREADS, .barrier = barrier}});
  uint64_t peak = 0;
  for (size_t i = 0; i < OBJECTS; i++) {
    MUST(weir_finalize(host->arena,
                       host->roots[1 + i % lifetime] = host_new(host, POOL_COPY, cell)));
    MUST(weir_add_external(host->arena, (ptrdiff_t)MIB));
    while (weir_take_finalized(host->arena, (void **)&host->roots[0]))
      MUST(weir_add_external(host->arena, -(ptrdiff_t)MIB));
    uint64_t external = host_statistics(host).external;
    if (external > peak) peak = external;
  }
  host_destroy(host);
  CU_ASSERT(peak >= lifetime * MIB);
  return peak;
}

/* An incremental collection is paced by the clock, so it may fall behind until the pacer makes the
 * host wait. With no collection, the peak would be 4,000 MiB. */
static void check_external(size_t lifetime) {
  CU_ASSERT(external_peak(lifetime, WEIR_BARRIER_NONE) <= (4 * lifetime + 64) * MIB);
  CU_ASSERT(external_peak(lifetime, WEIR_BARRIER_DEFAULT) <= (10 * lifetime + 128) * MIB);
}

static void freed_external_memory_is_not_taken_as_alive(void) {
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = WEIR_NO_THREADS}});
  MUST(weir_add_external(host->arena, (ptrdiff_t)(1000 * MIB)));
  host_collect(host, WEIR_COLLECT_FULL);
  MUST(weir_add_external(host->arena, -(ptrdiff_t)(1000 * MIB)));
  uint64_t before = host_statistics(host).pauses;
  for (size_t i = 0; i < 300; i++) MUST(weir_add_external(host->arena, (ptrdiff_t)MIB));
  CU_ASSERT(host_statistics(host).pauses > before);
  host_destroy(host);
}

static void external_memory_drives_collection(void) {
  check_external(1);
  check_external(50);
}

#define SPIKE (192 * MIB)

/* The heap grows upward from its first object. */
static size_t resident(uintptr_t first) {
  size_t page = (size_t)sysconf(_SC_PAGESIZE), pages = 0, count = 2 * SPIKE / page;
  unsigned char *map = malloc(count);
  if (!map || mincore((void *)(first - first % page), count * page, (void *)map) != 0) abort();
  while (count-- > 0) pages += map[count] & 1;
  free(map);
  return pages * page;
}

static void check_spike(PoolKind pool, int threads) {
  enum { PATIENCE_SECONDS = 60 }; /* only so that a failure ends */
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = threads}});
  uintptr_t first = (uintptr_t)host_new(host, pool, cell);
  host_push(host, pool, (Shape){.strong = 1, .payload = 232}, SPIKE / 256, &host->roots[0]);
  size_t peak = resident(first);
  CU_ASSERT_FATAL(peak >= SPIKE);
  host->roots[0] = NULL;
  for (time_t start = time(NULL);
       resident(first) >= peak / 4 && time(NULL) - start < PATIENCE_SECONDS;)
    host_churn(host, pool, 4 * MIB);
  CU_ASSERT(resident(first) < peak / 4);
  host_destroy(host);
}

static void after_a_spike_allocation_alone_gives_memory_back(void) {
  if (lacks_protection()) return; /* such a port has no way to give pages back either */
  SKIP_UNLESS(!is_emulated(), "the emulator's mincore refuses pages that are only reserved");
  check_spike(POOL_COPY, 1);
  check_spike(POOL_MARKSWEEP, WEIR_NO_THREADS);
}

/* Returns what is spare after the heap has grown by 64 MiB and shrunk again. */
static size_t spare_after_swing(weir_arena *arena) {
  size_t count = 64 * MIB / SEGMENT_SIZE;
  space_give(&arena->heap.space, space_take(&arena->heap.space, count, USE_PLAIN, false), count);
  trim_some(&arena->heap, SIZE_MAX);
  return space_spare(&arena->heap.space);
}

static void memory_that_was_missed_is_kept_for_some_seconds(void) {
  weir_arena *arena;
  MUST(weir_arena_create(&(weir_arena_options){.background_threads = WEIR_NO_THREADS}, &arena));
  const uint64_t second = 1000000000;
  trim_age(&arena->heap, second);
  CU_ASSERT(spare_after_swing(arena) < 16 * MIB);
  CU_ASSERT(spare_after_swing(arena) > 60 * MIB);
  trim_age(&arena->heap, 12 * second);
  CU_ASSERT(arena->heap.trimming);
  trim_some(&arena->heap, SIZE_MAX);
  CU_ASSERT(space_spare(&arena->heap.space) < 16 * MIB);
  CU_ASSERT(spare_after_swing(arena) > 32 * MIB);
  MUST(weir_collect(arena, WEIR_COLLECT_FULL));
  CU_ASSERT(space_spare(&arena->heap.space) < 16 * MIB);
  MUST(weir_arena_destroy(arena));
}

static void missed_memory_lapses_while_the_host_is_idle(void) {
  enum { PATIENCE_SECONDS = 60 }; /* only so that a failure ends */
  if (lacks_protection()) return;
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = 1}});
  weir_arena *arena = host->arena;
  host_churn(host, POOL_LEAF, MIB);
  heap_lock(&arena->heap);
  spare_after_swing(arena);
  spare_after_swing(arena);
  heap_unlock(&arena->heap);
  host_collect(host, WEIR_COLLECT_START);
  host_collect(host, WEIR_COLLECT_FINISH);
  _Atomic uint32_t never = 0;
  for (time_t start = time(NULL);
       host_statistics(host).committed > 40 * MIB && time(NULL) - start < PATIENCE_SECONDS;)
    arch_wait(&never, 0, 10000000);
  CU_ASSERT(host_statistics(host).committed <= 40 * MIB);
  host_destroy(host);
}

/* The host waits between groups until the background thread has had its turn, so no count here
 * depends on which of them is faster. */
static void a_growing_heap_finds_its_huge_pages_touched_with_no_pause_to_ask_for_that(void) {
  if (lacks_threads()) return;
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = 1}});
  weir_arena *arena = host->arena;
  Space *space = &arena->heap.space;
  host_collect(host, WEIR_COLLECT_START);
  host_collect(host, WEIR_COLLECT_FINISH);
  Segment *groups[40];
  uint64_t at_first = 0;
  for (size_t i = 0; i < 40; i++) {
    heap_lock(&arena->heap);
    if (i == 10) at_first = space->first_touches;
    space->retention.period_started_ns = arch_nanoseconds(); /* a slow run is still one period */
    groups[i] = space_take(space, GROUP_SEGMENTS, USE_GUARDED, true);
    heap_unlock(&arena->heap);
    while (atomic_load_explicit(&arena->team.touching, memory_order_relaxed)) arch_yield();
  }
  heap_lock(&arena->heap);
  CU_ASSERT(!space->huge_pages || (at_first > 0 && space->first_touches == at_first));
  for (size_t i = 0; i < 40; i++) space_give(space, groups[i], GROUP_SEGMENTS);
  heap_unlock(&arena->heap);
  host_destroy(host);
}

static void an_arena_runs_in_a_block_of_the_hosts(void) {
  size_t size = 8 * MIB;
  char *memory = malloc(size + 2);
  CU_ASSERT_PTR_NOT_NULL_FATAL(memory);
  for (size_t i = 0; i < size + 2; i++) memory[i] = 'x';
  Host *host = host_create(&(HostOptions){.arena = {.block = memory + 1, .block_size = size}});
  check_room(host, POOL_COPY, cell, size);
  CU_ASSERT((uintptr_t)host_new(host, POOL_LEAF, (Shape){.payload = MIB}) - (uintptr_t)memory <
            size);
  host_destroy(host);
  CU_ASSERT(memory[0] == 'x' && memory[size + 1] == 'x');
  for (size_t i = 0; i < size; i += KIB)
    ((volatile char *)memory)[i] = 0; /* no protection is left */
  free(memory);
}

/* Pages that are not committed cannot be touched, so a stray access ends the test. */
typedef struct Ledger {
  size_t reserved, committed, decommitted;
} Ledger;

static void *pages_reserve(void *data, size_t size) {
  void *base = size <= 256 * MIB ? arch_reserve(size, arch_page_size()) : NULL;
  if (base) ((Ledger *)data)->reserved += size;
  return base;
}

static bool pages_commit(void *data, void *base, size_t size) {
  ((Ledger *)data)->committed += size;
  return mprotect(base, size, PROT_READ | PROT_WRITE) == 0;
}

static void pages_decommit(void *data, void *base, size_t size) {
  ((Ledger *)data)->decommitted += size;
  if (mprotect(base, size, PROT_NONE) != 0) abort();
}

static void pages_release(void *data, void *base, size_t size) {
  ((Ledger *)data)->reserved -= size;
  arch_release(base, size);
}

static void an_arena_runs_on_the_hosts_pages(void) {
  Ledger ledger = {0};
  weir_pages pages = {pages_reserve, pages_commit, pages_decommit, pages_release, &ledger};
  Host *host = host_create(&(HostOptions){.arena = {.pages = &pages, .limit = 32 * MIB}});
  MUST(weir_set_spare(host->arena, 0));
  check_room(host, POOL_COPY, (Shape){.strong = 1, .payload = 232}, 32 * MIB);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT(ledger.reserved >= 32 * MIB);
  host_destroy(host);
  CU_ASSERT(ledger.reserved == 0 && ledger.committed > 16 * MIB && ledger.decommitted > 16 * MIB);
}

static void a_limit_can_be_set_to_what_is_committed_however_little_that_is(void) {
  Host *host = host_create(NULL);
  host->roots[0] = host_new(host, POOL_LEAF, (Shape){.payload = 8});
  size_t committed = (size_t)host_statistics(host).committed;
  CU_ASSERT(committed < 256 * KIB);
  CU_ASSERT_EQUAL(weir_set_limit(host->arena, committed - 1), WEIR_LIMIT);
  MUST(weir_set_limit(host->arena, committed));
  host_churn(host, POOL_LEAF, 16 * KIB);
  CU_ASSERT_EQUAL(host_statistics(host).peak_committed, committed);
  host_destroy(host);
}

static void over_half_of_a_small_limit_holds_live_data(void) {
  for (size_t limit = 512 * KIB; limit <= 2 * MIB; limit *= 2) {
    Host *host = host_create(&(HostOptions){.arena = {.limit = limit}});
    check_room(host, POOL_COPY, cell, limit);
    host_destroy(host);
  }
}

static void with_a_spare_share_of_one_nothing_goes_back(void) {
  Host *host = host_create(NULL);
  MUST(weir_set_spare(host->arena, 1));
  host_new(host, POOL_LEAF, (Shape){.payload = 64 * MIB});
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT(host_statistics(host).bytes_returned == 0 && host_statistics(host).spare >= 64 * MIB);
  MUST(weir_set_spare(host->arena, 0));
  CU_ASSERT_EQUAL(host_statistics(host).spare, 0);
  host_destroy(host);
}

static void large_objects_are_counted_by_the_page(void) {
  SKIP_UNLESS(arch_can_discard() && arch_page_size() == 4 * KIB, "this port counts whole segments");
  enum { COUNT = 1000 };
  Host *host = host_create(NULL);
  MUST(weir_set_spare(host->arena, 0));
  host_push(host, POOL_MARKSWEEP, (Shape){.strong = 1, .payload = 35 * KIB}, COUNT,
            &host->roots[0]);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT(host_statistics(host).committed < (size_t)COUNT * 41 * KIB);
  CU_ASSERT_EQUAL(list_length(host->roots[0]), COUNT);
  host_destroy(host);
}

static void objects_stay_away_from_a_freed_span_while_dead_ones_may_refer_into_it(void) {
  const size_t size = 4 * MIB;
  Host *host = host_create(&(HostOptions){.arena = {.verify = true}});
  weir_pool *manual;
  void *block;
  MUST(weir_pool_create(host->arena, weir_class_manual(), NULL, &manual));
  MUST(weir_allocate(manual, size, &block));
  host->roots[0] = host_new(host, POOL_MARKSWEEP, cell);
  object_set(host->roots[0], 0, block);
  host_collect(host, WEIR_COLLECT_YOUNG);
  host->roots[0] = NULL;
  MUST(weir_free(manual, block, size));
  MUST(weir_verify(host->arena));
  for (int collected = 0; collected <= 1; collected++) {
    bool reused = false;
    MUST(weir_park(host->arena));
    for (size_t i = 0; i < 2 * size / KIB; i++)
      reused |=
          (uintptr_t)host_new(host, POOL_LEAF, (Shape){.payload = KIB}) - (uintptr_t)block < size;
    MUST(weir_unpark(host->arena));
    CU_ASSERT_EQUAL(reused, collected);
    host_collect(host, WEIR_COLLECT_FULL);
  }
  MUST(weir_pool_destroy(manual));
  host_destroy(host);
}

static void pin_among_garbage(Host *host, Object **pinned, size_t count) {
  for (size_t i = 0; i < count; i++) {
    MUST(weir_pin(host->arena, pinned[i] = host_new(host, POOL_COPY, (Shape){.payload = 480})));
    for (int j = 0; j < 16; j++) host_new(host, POOL_COPY, (Shape){.payload = 2 * KIB});
    if (i % 64 == 63) host_collect(host, WEIR_COLLECT_YOUNG);
  }
}

static void pinned_objects_among_garbage_hold_a_few_times_their_size(void) {
  enum { COUNT = 4000 };
  static Object *pinned[COUNT];
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = WEIR_NO_THREADS}});
  MUST(weir_park(host->arena)); /* so that the nursery's size does not follow the clock */
  pin_among_garbage(host, pinned, COUNT);
  CU_ASSERT(host_statistics(host).peak_committed < 12 * MIB);
  for (size_t i = 0; i < COUNT; i++) MUST(weir_unpin(host->arena, pinned[i]));
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

static void segments_that_dead_pins_have_left_sparse_serve_as_nursery_again(void) {
  enum { COUNT = 16000, LATER = 4000 };
  static Object *pinned[COUNT + LATER];
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = WEIR_NO_THREADS}});
  MUST(weir_park(host->arena));
  pin_among_garbage(host, pinned, COUNT);
  for (size_t i = 0; i < COUNT; i++)
    if (i % 7) MUST(weir_unpin(host->arena, pinned[i]));
  host_collect(host, WEIR_COLLECT_START);
  host_collect(host, WEIR_COLLECT_FINISH);
  size_t segments = host->pools[POOL_COPY]->segments;
  pin_among_garbage(host, pinned + COUNT, LATER);
  CU_ASSERT(host->pools[POOL_COPY]->segments <= segments);
  for (size_t i = 0; i < COUNT + LATER; i++)
    if (i % 7 == 0 || i >= COUNT) MUST(weir_unpin(host->arena, pinned[i]));
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

static void segments_with_only_slivers_do_not_hide_one_with_room(void) {
  enum {
    SIZE = 32,
    IN_A_SEGMENT = 64 * KIB / SIZE,
    SEGMENTS = 12,
    COUNT = SEGMENTS * IN_A_SEGMENT
  };
  const Shape small = {.payload = SIZE - sizeof(Object)};
  Host *host = host_create(&(HostOptions){.arena = {.background_threads = WEIR_NO_THREADS}});
  MUST(weir_park(host->arena));
  host->roots[0] = host_new(host, POOL_MARKSWEEP, (Shape){.strong = COUNT});
  for (size_t i = 0; i < COUNT; i++) {
    Object *leaf = host_new(host, POOL_LEAF, small);
    if (i < IN_A_SEGMENT ? i >= IN_A_SEGMENT / 4 : i % 4 != 0) object_set(host->roots[0], i, leaf);
  }
  host_collect(host, WEIR_COLLECT_FULL);
  host_new(host, POOL_LEAF, (Shape){.payload = 4 * SIZE});
  CU_ASSERT_EQUAL(host->pools[POOL_LEAF]->segments, SEGMENTS);
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

SUITE(TEST(segments_with_only_slivers_do_not_hide_one_with_room),
      TEST(segments_that_dead_pins_have_left_sparse_serve_as_nursery_again),
      TEST(pinned_objects_among_garbage_hold_a_few_times_their_size),
      TEST(a_limit_can_be_set_to_what_is_committed_however_little_that_is),
      TEST(over_half_of_a_small_limit_holds_live_data),
      TEST(with_a_spare_share_of_one_nothing_goes_back),
      TEST(large_objects_are_counted_by_the_page),
      TEST(objects_stay_away_from_a_freed_span_while_dead_ones_may_refer_into_it),
      TEST(a_growing_heap_finds_its_huge_pages_touched_with_no_pause_to_ask_for_that),
      TEST(freed_external_memory_is_not_taken_as_alive),
      TEST(missed_memory_lapses_while_the_host_is_idle),
      TEST(memory_that_was_missed_is_kept_for_some_seconds),
      TEST(over_half_of_the_limit_holds_live_data_again_and_again),
      TEST(what_dies_in_one_pool_makes_room_in_another),
      TEST(the_default_limit_follows_the_control_group), TEST(external_memory_drives_collection),
      TEST(after_a_spike_allocation_alone_gives_memory_back),
      TEST(an_arena_runs_in_a_block_of_the_hosts), TEST(an_arena_runs_on_the_hosts_pages))
