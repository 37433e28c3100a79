/* Weak references, ephemerons, and the tables that hosts build from them. */
#include <stdlib.h>

#include "support/host.h"
#include "support/suite.h"

static const Shape cell = {.strong = 1, .payload = 8};
enum { CELL_BYTES = 32 };

typedef enum Way { WAY_YOUNG, WAY_LATE, WAY_EARLY, WAY_FULL, WAYS } Way;

/* A parked host, so that addresses change only in collect(). */
typedef struct Trial {
  Host *host;
  PoolKind pool;
  Way way;
} Trial;

static Object *make(const Trial *trial, Shape shape) {
  return host_new(trial->host, trial->pool, shape);
}

/* Before the test drops what should die: an old collection's victims should be old. */
static void age(const Trial *trial) {
  if (trial->way != WAY_YOUNG) host_collect(trial->host, WEIR_COLLECT_YOUNG);
}

static void collect(const Trial *trial) {
  static const weir_collection calls[WAYS] = {WEIR_COLLECT_YOUNG, WEIR_COLLECT_START,
                                              WEIR_COLLECT_START, WEIR_COLLECT_FULL};
  host_collect(trial->host, calls[trial->way]);
  host_collect(trial->host, WEIR_COLLECT_FINISH);
}

static void run_trial(void (*check)(const Trial *trial), PoolKind pool, Way way) {
  HostOptions options = host_options_stepwise(way == WAY_EARLY ? WEIR_FLIP_EARLY : WEIR_FLIP_LATE);
  options.arena.torture = way == WAY_EARLY ? WEIR_TORTURE_MOVE : 0;
  Trial trial = {host_create(&options), pool, way};
  MUST(weir_park(trial.host->arena));
  check(&trial);
  MUST(weir_verify(trial.host->arena));
  MUST(weir_unpark(trial.host->arena));
  host_destroy(trial.host);
}

static void in_each_pool_and_way(void (*check)(const Trial *trial)) {
  for (PoolKind pool = POOL_COPY; pool <= POOL_MARKSWEEP; pool++)
    for (Way way = WAY_YOUNG; way < WAYS; way++) run_trial(check, pool, way);
}

static void check_weak_references(const Trial *trial) {
  static const Object outside = {.head = OBJECT_STATIC_HEAD(0)};
  enum { TARGETS = 4 * POOL_COUNT };
  Host *host = trial->host;
  Object **roots = host->roots;
  roots[TARGETS] = make(trial, (Shape){.weak = TARGETS + 1});
  for (size_t i = 0; i < TARGETS; i++) {
    roots[i] = host_new(host, (PoolKind)(i / 4), (Shape){.payload = i & 2 ? 100 * KIB : 0});
    object_set(roots[TARGETS], i, roots[i]);
  }
  object_set(roots[TARGETS], TARGETS, (Object *)&outside);
  age(trial);
  for (size_t i = 0; i < TARGETS; i += 2) roots[i] = NULL;
  collect(trial);
  for (size_t i = 0; i < TARGETS; i++) CU_ASSERT_PTR_EQUAL(object_get(roots[TARGETS], i), roots[i]);
  CU_ASSERT_PTR_EQUAL(object_get(roots[TARGETS], TARGETS), &outside);
}

static void a_weak_reference_follows_the_living_and_forgets_the_dead(void) {
  in_each_pool_and_way(check_weak_references);
}

static void an_old_table_forgets_young_objects(void) {
  Host *host = host_create(NULL);
  Object *table = host->roots[0] =
      host_new(host, POOL_MARKSWEEP, (Shape){.weak = 2, .ephemerons = 2});
  host_collect(host, WEIR_COLLECT_FULL);
  MUST(weir_park(host->arena));
  for (size_t slot = 0; slot < 6; slot++) object_set(table, slot, host_new(host, POOL_COPY, cell));
  host->roots[1] = object_get(table, 1);
  host->roots[2] = object_get(table, 4);
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT(!object_get(table, 0) && !object_get(table, 2) && !object_get(table, 3));
  CU_ASSERT_PTR_EQUAL(object_get(table, 1), host->roots[1]);
  CU_ASSERT_PTR_EQUAL(object_get(table, 4), host->roots[2]);
  CU_ASSERT(object_is(object_get(table, 5), host->last_id));
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

/* Each table is slots 2i and 2i + 1 for entry i, and each value refers to its key. The test keeps
 * the key of entry i if bit 0 of i is set, and the value if bit 1 is. */
enum { ENTRIES = 8 };

static Object *make_entries(const Trial *trial, Shape table_shape, bool values_refer_to_keys) {
  Object **roots = trial->host->roots;
  Object **table = &roots[2 * ENTRIES];
  *table = make(trial, table_shape);
  for (size_t i = 0; i < 2 * ENTRIES; i++) {
    roots[i] = make(trial, cell);
    object_set(*table, i, roots[i]);
    if (i % 2 && values_refer_to_keys) object_set(roots[i], 0, roots[i - 1]);
  }
  age(trial);
  for (size_t i = 0; i < 2 * ENTRIES; i++)
    if (!(i / 2 >> i % 2 & 1)) roots[i] = NULL;
  collect(trial);
  return *table;
}

static void check_weak_keys(const Trial *trial) {
  const Object *table = make_entries(trial, (Shape){.ephemerons = ENTRIES}, true);
  for (uint32_t i = 0; i < ENTRIES; i++) {
    const Object *key = object_get(table, 2 * i);
    const Object *value = object_get(table, 2 * i + 1);
    if (i % 4) {
      CU_ASSERT(object_is(key, 2 * i + 2) && object_is(value, 2 * i + 3));
      CU_ASSERT_PTR_EQUAL(object_get(value, 0), key);
    } else {
      CU_ASSERT(!key && !value);
    }
  }
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool),
                  object_size(table) + 2 * CELL_BYTES * (ENTRIES - ENTRIES / 4));
}

static void a_weak_key_table_drops_entries_whose_values_alone_hold_the_keys(void) {
  in_each_pool_and_way(check_weak_keys);
}

/* The table's value is the ephemeron's key: the entry, key and all, lasts as long as the value. */
static void check_weak_values(const Trial *trial) {
  const Object *table = make_entries(trial, (Shape){.ephemerons = ENTRIES}, false);
  for (uint32_t i = 0; i < ENTRIES; i++) {
    CU_ASSERT_EQUAL(object_is(object_get(table, 2 * i), 2 * i + 2), i & 1);
    CU_ASSERT_EQUAL(object_is(object_get(table, 2 * i + 1), 2 * i + 3), i & 1);
    CU_ASSERT_EQUAL(object_get(table, 2 * i + 1) != NULL, i & 1);
  }
}

static void a_weak_value_table_drops_an_entry_with_its_value(void) {
  in_each_pool_and_way(check_weak_values);
}

static void check_doubly_weak(const Trial *trial) {
  const Object *table = make_entries(trial, (Shape){.weak = 2 * ENTRIES}, false);
  for (size_t i = 0; i < 2 * ENTRIES; i++)
    CU_ASSERT_PTR_EQUAL(object_get(table, i), trial->host->roots[i]);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), object_size(table) + ENTRIES * CELL_BYTES);
}

static void a_doubly_weak_table_keeps_neither_side(void) {
  in_each_pool_and_way(check_doubly_weak);
}

static void check_dead_table(const Trial *trial) {
  Object **roots = trial->host->roots;
  roots[0] = make(trial, cell);
  roots[1] = make(trial, (Shape){.ephemerons = 1});
  object_set(roots[1], 0, roots[0]);
  object_set(roots[1], 1, make(trial, cell));
  age(trial);
  roots[1] = NULL;
  collect(trial);
  CU_ASSERT_EQUAL(host_used(trial->host, trial->pool), CELL_BYTES);
}

static void a_live_key_does_not_keep_the_value_of_a_dead_ephemeron(void) {
  in_each_pool_and_way(check_dead_table);
}

/* Key i + 1 is reachable only as the value of key i. The ephemerons lie in one large table, or in
 * an object each. */
enum { CHAIN = 100000 };
typedef enum Order { FORWARD, BACKWARD, SHUFFLED, ORDERS } Order;
static Order chain_order;
static bool chain_in_one_table;
static Random chain_random;

static void build_chain(const Trial *trial) {
  Object **roots = trial->host->roots;
  size_t *places = malloc(CHAIN * sizeof *places);
  if (!places) abort();
  for (size_t i = 0; i < CHAIN; i++) {
    size_t other = chain_order == SHUFFLED ? random_below(&chain_random, i + 1) : i;
    places[i] = chain_order == BACKWARD ? CHAIN - 1 - i : i;
    size_t swapped = places[other];
    places[other] = places[i];
    places[i] = swapped;
  }
  roots[0] =
      make(trial, chain_in_one_table ? (Shape){.ephemerons = CHAIN} : (Shape){.strong = CHAIN});
  for (size_t i = 0; i < CHAIN && !chain_in_one_table; i++)
    object_set(roots[0], i, make(trial, (Shape){.ephemerons = 1}));
  Object *key = roots[1] = make(trial, cell);
  for (size_t i = 0; i < CHAIN; i++) {
    Object *holder = chain_in_one_table ? roots[0] : object_get(roots[0], places[i]);
    size_t slot = chain_in_one_table ? 2 * places[i] : 0;
    object_set(holder, slot, key);
    key = make(trial, cell);
    object_set(holder, slot + 1, key);
  }
  free(places);
}

static size_t count_links(const Object *table) {
  size_t links = 0;
  for (size_t i = 0; i < CHAIN; i++) {
    const Object *holder = chain_in_one_table ? table : object_get(table, i);
    size_t slot = chain_in_one_table ? 2 * i : 0;
    const Object *key = object_get(holder, slot);
    links += key && object_is(object_get(holder, slot + 1), object_id(key) + 1);
  }
  return links;
}

static void check_chain(const Trial *trial) {
  enum { PASSES = 10 }; /* iterating to a fixed point would take up to CHAIN of them */
  Host *host = trial->host;
  build_chain(trial);
  age(trial);
  size_t size = host_used(host, trial->pool);
  uint64_t visited = host_statistics(host).ephemerons_visited;
  uint64_t scanned = host_scanned(host, trial->pool);
  collect(trial);
  visited = host_statistics(host).ephemerons_visited - visited;
  CU_ASSERT(visited >= CHAIN - 1 && visited <= PASSES * CHAIN);
  CU_ASSERT(host_scanned(host, trial->pool) - scanned <= PASSES * size);
  CU_ASSERT_EQUAL(count_links(host->roots[0]), CHAIN);
  host->roots[1] = NULL;
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(count_links(host->roots[0]), 0);
}

static void a_chain_of_ephemerons_in_any_order_takes_linear_work(void) {
  chain_random.state = random_seed(1);
  for (unsigned i = 0; i < 2 * ORDERS * WAYS; i++) {
    chain_order = (Order)(i / WAYS % ORDERS);
    chain_in_one_table = i < ORDERS * WAYS;
    run_trial(check_chain, chain_order == BACKWARD ? POOL_MARKSWEEP : POOL_COPY, (Way)(i % WAYS));
  }
}

/* Reads one entry after `steps` steps of a collection that has a long list to trace. Returns false
 * if the collection had ended by then. */
static bool check_reading(weir_flip flip, bool ephemerons, size_t steps) {
  enum { SLOTS = 200, READ = 100 };
  HostOptions options = host_options_stepwise(flip);
  Host *host = host_create(&options);
  Object **roots = host->roots;
  MUST(weir_park(host->arena));
  host_push(host, POOL_MARKSWEEP, cell, 4 * MIB / CELL_BYTES, &roots[0]);
  roots[1] = host_new(host, POOL_COPY,
                      ephemerons ? (Shape){.ephemerons = SLOTS / 2} : (Shape){.weak = SLOTS});
  roots[2] = host_new(host, POOL_MARKSWEEP, (Shape){.strong = SLOTS});
  for (size_t i = 0; i < SLOTS; i++) {
    object_set(roots[2], i, host_new(host, POOL_COPY, cell));
    object_set(roots[1], i, object_get(roots[2], i));
  }
  uint32_t id = object_id(object_get(roots[1], READ));
  host_collect(host, WEIR_COLLECT_FULL);
  roots[2] = NULL;

  host_collect(host, WEIR_COLLECT_START);
  for (size_t i = 0; i < steps && host_statistics(host).collecting; i++)
    MUST(weir_step(host->arena, 1e-6, NULL));
  bool collecting = host_statistics(host).collecting;
  roots[3] = object_get(roots[1], READ);
  host_collect(host, WEIR_COLLECT_FINISH);

  size_t kept = roots[3] ? 1U + ephemerons : 0;
  CU_ASSERT(!roots[3] || object_is(roots[3], id));
  CU_ASSERT_PTR_EQUAL(object_get(roots[1], READ), roots[3]);
  CU_ASSERT_EQUAL(host_used(host, POOL_COPY), object_size(roots[1]) + kept * CELL_BYTES);
  CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
  MUST(weir_unpark(host->arena));
  host_destroy(host);
  return collecting;
}

static void reading_a_table_in_mid_collection_keeps_at_most_the_entry_that_was_read(void) {
  for (unsigned i = 0; i < 4; i++)
    for (size_t steps = 0; check_reading((weir_flip)(i / 2), i % 2, steps);) steps = 2 * steps + 1;
}

SUITE(TEST(a_weak_reference_follows_the_living_and_forgets_the_dead),
      TEST(an_old_table_forgets_young_objects),
      TEST(a_weak_key_table_drops_entries_whose_values_alone_hold_the_keys),
      TEST(a_weak_value_table_drops_an_entry_with_its_value),
      TEST(a_doubly_weak_table_keeps_neither_side),
      TEST(a_live_key_does_not_keep_the_value_of_a_dead_ephemeron),
      TEST(a_chain_of_ephemerons_in_any_order_takes_linear_work),
      TEST(reading_a_table_in_mid_collection_keeps_at_most_the_entry_that_was_read))
