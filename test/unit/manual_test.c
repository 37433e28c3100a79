/* The manual class: sizes, misuse, roots, and the debugging option. */
#include <stdio.h>
#include <string.h>

#include "support/host.h"
#include "support/suite.h"

static Host *host;
static weir_pool *pool;

static void begin_under(size_t limit, weir_pool_options options) {
  host = host_create(&(HostOptions){.arena.limit = limit});
  MUST(weir_pool_create(host->arena, weir_class_manual(), &options, &pool));
}

static void begin(weir_pool_options options) { begin_under(0, options); }

static void end(void) {
  MUST(weir_pool_destroy(pool));
  host_destroy(host);
}

static char *take(size_t size) {
  void *block = NULL;
  MUST(weir_allocate(pool, size, &block));
  return block;
}

static size_t total(void) {
  size_t bytes = 0;
  MUST(weir_pool_size(pool, &bytes, NULL));
  return bytes;
}

static bool says(const char *words) { return strstr(weir_last_error(), words) != NULL; }

static bool names(const void *block) {
  char address[32];
  snprintf(address, sizeof address, "%p", block);
  return says(address);
}

static bool filled_with(const char *block, size_t size, char byte) {
  return block[0] == byte && !memcmp(block, block + 1, size - 1);
}

static void shuffle_blocks(weir_pool_options options, Random *random) {
  enum { BLOCKS = 300, STEPS = 3000 };
  char *blocks[BLOCKS] = {0};
  size_t sizes[BLOCKS] = {0}, wrong = 0, live = 0, used = 0;
  begin(options);
  for (size_t step = 0; step < STEPS; step++) {
    size_t i = random_below(random, BLOCKS);
    if (blocks[i]) {
      wrong += !filled_with(blocks[i], sizes[i], (char)i);
      wrong += weir_object_of(host->arena, blocks[i] + sizes[i] - 1) != blocks[i];
      MUST(weir_free(pool, blocks[i], sizes[i]));
    }
    size_t size = random_between(random, 1, (size_t)1 << random_between(random, 1, 19));
    if (options.block_size) size = options.block_size;
    live += size - sizes[i];
    sizes[i] = size;
    blocks[i] = take(size);
    wrong += (uintptr_t)blocks[i] % options.alignment != 0;
    memset(blocks[i], (char)i, size);
  }
  MUST(weir_pool_size(pool, NULL, &used));
  CU_ASSERT_EQUAL(used, live);
  CU_ASSERT_EQUAL(wrong, 0);
  end();
}

static void blocks_of_any_size_and_alignment_are_aligned_and_apart(void) {
  Random random = {random_seed(1)};
  for (size_t alignment = 1; alignment <= 4096; alignment *= 4) {
    shuffle_blocks((weir_pool_options){.alignment = alignment}, &random);
    shuffle_blocks((weir_pool_options){.alignment = alignment, .debug = true}, &random);
  }
}

static void blocks_of_one_size_are_aligned_and_apart(void) {
  Random random = {random_seed(1)};
  static const size_t sizes[] = {1, 3, 24, 1000, 40000};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    shuffle_blocks((weir_pool_options){.alignment = 1, .block_size = sizes[i]}, &random);
    shuffle_blocks((weir_pool_options){.alignment = 64, .block_size = sizes[i], .debug = true},
                   &random);
  }
}

static void no_size_wastes_a_third_of_the_pool(void) {
  for (size_t size = 48; size < MIB; size += size / 7 + 1) {
    begin((weir_pool_options){0});
    size_t bytes = 0;
    for (; bytes < 8 * MIB; bytes += size) take(size);
    CU_ASSERT(total() - bytes < total() / 3);
    end();
  }
}

static void blocks_of_one_size_are_packed_exactly(void) {
  begin((weir_pool_options){.block_size = 136, .alignment = 8});
  for (size_t i = 0; i < 10 * (WEIR_SEGMENT_SIZE / 136); i++) take(136);
  CU_ASSERT_EQUAL(total(), 10 * WEIR_SEGMENT_SIZE);
  end();
}

static void empty_spans_go_back_to_the_arena(void) {
  static char *blocks[2000];
  begin((weir_pool_options){0});
  for (size_t i = 0; i < 2000; i++) blocks[i] = take(1 + i * i / 16);
  for (size_t i = 0; i < 2000; i++) MUST(weir_free(pool, blocks[i], 1 + i * i / 16));
  CU_ASSERT(total() <= 8 * WEIR_SEGMENT_SIZE);
  end();
}

static void impossible_sizes_are_refused(void) {
  static const size_t sizes[] = {
      0, SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - 8192, SIZE_MAX / 2, SIZE_MAX / 2 + 1, 64 * MIB};
  for (int debug = 0; debug < 2; debug++) {
    begin_under(32 * MIB, (weir_pool_options){.alignment = 4096, .debug = debug});
    void *block = NULL;
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
      CU_ASSERT_NOT_EQUAL(weir_allocate(pool, sizes[i], &block), WEIR_OK);
    CU_ASSERT_PTR_NULL(block);
    CU_ASSERT_EQUAL(total(), 0);
    end();
  }
  begin((weir_pool_options){.block_size = 40});
  void *block = NULL;
  CU_ASSERT(weir_allocate(pool, 32, &block) == WEIR_BAD_ARGUMENT && says("block_size"));
  end();
}

static bool refused(weir_pool_options options, const char *culprit) {
  return weir_pool_create(host->arena, weir_class_manual(), &options, &pool) == WEIR_BAD_ARGUMENT &&
         says(culprit);
}

static void bad_options_are_refused_by_name(void) {
  host = host_create(NULL);
  CU_ASSERT(refused((weir_pool_options){.alignment = 24}, "alignment"));
  CU_ASSERT(refused((weir_pool_options){.alignment = 8192}, "alignment"));
  CU_ASSERT(refused((weir_pool_options){.block_size = SIZE_MAX}, "block_size"));
  CU_ASSERT(refused((weir_pool_options){.words = (weir_words)3}, "words"));
  CU_ASSERT(refused((weir_pool_options){.format = &(weir_format){0}}, "format"));
  host_destroy(host);
}

static void bad_frees_are_refused_and_change_nothing(void) {
  begin((weir_pool_options){0});
  weir_pool *other = NULL;
  void *foreign = NULL;
  MUST(weir_pool_create(host->arena, weir_class_manual(), NULL, &other));
  MUST(weir_allocate(other, 40, &foreign));
  char *block = take(40), *neighbour = take(41), *big = take(MIB), local = 0;
  void *strangers[] = {&local, foreign, block + 16, big + WEIR_SEGMENT_SIZE,
                       host_new(host, POOL_LEAF, (Shape){0})};
  for (size_t i = 0; i < sizeof strangers / sizeof *strangers; i++)
    CU_ASSERT(weir_free(pool, strangers[i], 40) == WEIR_BAD_ARGUMENT && names(strangers[i]));
  CU_ASSERT(weir_free(pool, block, 41) == WEIR_BAD_ARGUMENT && says("40 bytes"));
  CU_ASSERT(weir_free(pool, neighbour, 40) == WEIR_BAD_ARGUMENT && says("41 bytes"));
  CU_ASSERT_EQUAL(weir_free(pool, big, MIB - 1), WEIR_BAD_ARGUMENT);
  CU_ASSERT_EQUAL(weir_free(pool, block, 40), WEIR_OK);
  CU_ASSERT(weir_free(pool, block, 40) == WEIR_BAD_ARGUMENT && says("double free"));
  CU_ASSERT_EQUAL(weir_free(pool, big, MIB), WEIR_OK);
  CU_ASSERT_EQUAL(weir_free(pool, big, MIB), WEIR_BAD_ARGUMENT);
  size_t used = 0;
  MUST(weir_pool_size(pool, NULL, &used));
  CU_ASSERT_EQUAL(used, 41);
  MUST(weir_pool_destroy(other));
  end();
}

static void only_the_bytes_of_an_allocated_block_resolve_to_it(void) {
  for (int debug = 0; debug < 2; debug++) {
    begin((weir_pool_options){.debug = debug});
    take(33);
    char *block = take(33);
    CU_ASSERT_PTR_EQUAL(weir_object_of(host->arena, block + 32), block);
    CU_ASSERT_PTR_NULL(weir_object_of(host->arena, block + 33));
    CU_ASSERT_PTR_NULL(weir_object_of(host->arena, block - 1));
    MUST(weir_free(pool, block, 33));
    CU_ASSERT_PTR_NULL(weir_object_of(host->arena, block));
    end();
  }
}

/* Whether a block's last word keeps an object alive, until the block is freed. */
static void expect_root(weir_pool_options options, bool keeps) {
  begin(options);
  take(40); /* so that the slab stays */
  Object **block = (Object **)take(40);
  Object *object = block[4] = host_new(host, POOL_COPY, (Shape){.payload = 1000});
  host_collect(host, WEIR_COLLECT_YOUNG);
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(host, POOL_COPY) > 0, keeps);
  if (keeps) CU_ASSERT(object_is(block[4], host->last_id));
  if (options.words != WEIR_WORDS_EXACT) CU_ASSERT_PTR_EQUAL(block[4], object);
  MUST(weir_free(pool, block, 40));
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(host, POOL_COPY), 0);
  if (keeps) CU_ASSERT(filled_with(take(40), 40, 0));
  end();
}

static void allocated_blocks_are_roots_if_asked(void) {
  for (int debug = 0; debug < 2; debug++) {
    expect_root((weir_pool_options){.debug = debug}, false);
    expect_root((weir_pool_options){.debug = debug, .words = WEIR_WORDS_EXACT}, true);
    expect_root((weir_pool_options){.debug = debug, .words = WEIR_WORDS_AMBIGUOUS}, true);
  }
}

static void a_block_takes_the_room_of_dead_objects_and_of_quarantined_blocks(void) {
  begin_under(32 * MIB, (weir_pool_options){.debug = true});
  host_push(host, POOL_MARKSWEEP, (Shape){.strong = 1, .payload = 1000}, 16000, &host->roots[0]);
  void *block = NULL;
  CU_ASSERT_EQUAL(weir_allocate(pool, 20 * MIB, &block), WEIR_LIMIT);
  host->roots[0] = NULL;
  for (int i = 0; i < 3; i++) MUST(weir_free(pool, take(20 * MIB), 20 * MIB));
  end();
}

static void debugging_catches_a_write_on_either_side_of_a_block(void) {
  static const size_t sizes[] = {1, 16, 100, 70000, MIB};
  begin((weir_pool_options){.debug = true});
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    char *block = take(sizes[i]);
    for (size_t distance = 0; distance < 16; distance += 15) {
      block[sizes[i] + distance] = 0;
      CU_ASSERT(weir_free(pool, block, sizes[i]) == WEIR_CORRUPT && says("overrun") &&
                names(block));
      *(block - 1 - distance) = 0;
      CU_ASSERT(weir_free(pool, block, sizes[i]) == WEIR_CORRUPT && says("underrun") &&
                names(block));
    }
    CU_ASSERT_EQUAL(weir_free(pool, block, sizes[i]), WEIR_OK);
  }
  end();
}

static void debugging_catches_a_double_free_after_more_allocation(void) {
  static const size_t sizes[] = {24, 2 * MIB};
  begin((weir_pool_options){.debug = true});
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    char *block = take(sizes[i]);
    MUST(weir_free(pool, block, sizes[i]));
    CU_ASSERT_PTR_NOT_EQUAL(take(sizes[i]), block);
    CU_ASSERT(weir_free(pool, block, sizes[i]) == WEIR_CORRUPT && says("double free") &&
              names(block));
  }
  end();
}

/* Allocates and frees such blocks, and counts the reports, each of which must name the victim. */
static size_t reports_within(size_t rounds, size_t size, const char *victim) {
  size_t reports = 0;
  for (; rounds > 0; rounds--) {
    void *block = NULL;
    for (; weir_allocate(pool, size, &block) == WEIR_CORRUPT; reports++)
      CU_ASSERT_FATAL(says("after free") && names(victim) && reports == 0);
    for (; weir_free(pool, block, size) == WEIR_CORRUPT; reports++)
      CU_ASSERT_FATAL(says("after free") && names(victim) && reports == 0);
  }
  return reports;
}

static void debugging_catches_a_write_after_free_once(void) {
  begin((weir_pool_options){.debug = true});
  char *block = take(2000);
  MUST(weir_free(pool, block, 2000));
  block[8] = 1;
  CU_ASSERT_EQUAL(reports_within(1, 2000, block), 1);
  /* Beyond the spot check, so it shows when the block leaves quarantine. */
  block[1999] = 1;
  CU_ASSERT_EQUAL(reports_within(300, 16, block), 1);
  /* Long after that, so it shows when the block is reused. */
  block[0] = 1;
  CU_ASSERT_EQUAL(reports_within(1, 2000, block), 1);
  end();
}

static void the_verifier_checks_every_guard_and_freed_block(void) {
  begin((weir_pool_options){.debug = true});
  char *live = take(10), *dead = take(5000);
  MUST(weir_free(pool, dead, 5000));
  CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
  live[10] = 0;
  CU_ASSERT(weir_verify(host->arena) == WEIR_CORRUPT && says("overrun") && names(live));
  dead[4999] = 0;
  CU_ASSERT(weir_verify(host->arena) == WEIR_CORRUPT && says("after free") && names(dead));
  CU_ASSERT_EQUAL(weir_verify(host->arena), WEIR_OK);
  end();
}

SUITE(TEST(blocks_of_any_size_and_alignment_are_aligned_and_apart),
      TEST(blocks_of_one_size_are_aligned_and_apart), TEST(no_size_wastes_a_third_of_the_pool),
      TEST(blocks_of_one_size_are_packed_exactly), TEST(empty_spans_go_back_to_the_arena),
      TEST(impossible_sizes_are_refused), TEST(bad_options_are_refused_by_name),
      TEST(bad_frees_are_refused_and_change_nothing),
      TEST(only_the_bytes_of_an_allocated_block_resolve_to_it),
      TEST(allocated_blocks_are_roots_if_asked),
      TEST(a_block_takes_the_room_of_dead_objects_and_of_quarantined_blocks),
      TEST(debugging_catches_a_write_on_either_side_of_a_block),
      TEST(debugging_catches_a_double_free_after_more_allocation),
      TEST(debugging_catches_a_write_after_free_once),
      TEST(the_verifier_checks_every_guard_and_freed_block))
