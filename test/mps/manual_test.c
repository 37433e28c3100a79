/* The manually managed pool classes, caches and frames. */
#include "client.h"
#include "support/random.h"

typedef struct Source {
  mps_pool_t pool;
  mps_ap_t ap;   /* to allocate through, or NULL */
  mps_sac_t sac; /* likewise */
  size_t alignment, unit;
} Source;

static mps_addr_t source_take(const Source *source, size_t size) {
  mps_addr_t p = NULL;
  if (source->sac) {
    mps_res_t res;
    MPS_SAC_ALLOC_FAST(res, p, source->sac, size, 0);
    OK(res);
  } else if (source->ap) {
    OK(mps_reserve(&p, source->ap, size));
    CU_ASSERT(mps_commit(source->ap, p, size));
  } else {
    p = block_new(source->pool, size);
  }
  return p;
}

/* Blocks are aligned and keep their contents, and in the end all the memory is free again. */
static void churn(Source source) {
  enum { BLOCKS = 500, STEPS = 20000 };
  Random random = {random_seed(11)};
  unsigned char *blocks[BLOCKS] = {0};
  size_t sizes[BLOCKS], faults = 0;
  for (size_t step = 0; step < STEPS + BLOCKS; step++) {
    size_t i = step < STEPS ? random_below(&random, BLOCKS) : step - STEPS;
    if (blocks[i]) {
      for (size_t byte = 0; byte < sizes[i]; byte++) faults += blocks[i][byte] != (unsigned char)i;
      if (source.sac)
        MPS_SAC_FREE_FAST(source.sac, blocks[i], sizes[i]);
      else
        mps_free(source.pool, blocks[i], sizes[i]);
    }
    if (step >= STEPS) continue;
    size_t size = random_between(&random, 1, random_one_in(&random, 200) ? 200 * KIB : 300);
    if (source.ap) size = (size / source.alignment + 1) * source.alignment;
    sizes[i] = source.unit ? source.unit : size;
    blocks[i] = memset(source_take(&source, sizes[i]), (int)i, sizes[i]);
    faults += (uintptr_t)blocks[i] % source.alignment;
  }
  if (source.sac) mps_sac_destroy(source.sac);
  if (source.ap) mps_ap_destroy(source.ap);
  CU_ASSERT(faults == 0 && used_size(source.pool) == 0);
  mps_pool_destroy(source.pool);
}

static void blocks_keep_their_contents_in_every_class(void) {
  mps_arena_t arena = arena_new();
  mps_pool_class_t classes[] = {mps_class_mvff(), mps_class_mvff_debug(), mps_class_mvt()};
  for (size_t i = 0; i < 3; i++) {
    for (size_t alignment = 8; alignment <= 4096; alignment *= 512) {
      Source source = {.alignment = alignment};
      source.pool = pool_new(arena, classes[i], KEYS(KEY(MPS_KEY_ALIGN, alignment)));
      if (classes[i] != mps_class_mvt() && alignment == 8) {
        churn(source);
        source.pool = pool_new(arena, classes[i], KEYS(KEY(MPS_KEY_MVFF_SLOT_HIGH, 1)));
        mps_sac_class_s sizes[] = {{8, 10, 1}, {64, 0, 1}, {256, 20, 1}};
        OK(mps_sac_create(&source.sac, source.pool, 3, sizes));
        churn(source);
        source = (Source){pool_new(arena, classes[i], mps_args_none), .alignment = alignment};
      }
      OK(mps_ap_create(&source.ap, source.pool));
      churn(source);
    }
  }
  Source fixed = {.alignment = MPS_PF_ALIGN, .unit = 1001};
  OK(mps_pool_create(&fixed.pool, arena, mps_class_mfs(), 100 * KIB, fixed.unit));
  churn(fixed);
  mps_arena_destroy(arena);
}

static void first_fit_works_from_either_end(void) {
  mps_arena_t arena = arena_new();
  for (int high = 0; high < 2; high++) {
    mps_pool_t pool;
    OK(mps_pool_create(&pool, arena, mps_class_mvff(), 64 * KIB, (size_t)32, (size_t)8, high, high,
                       !high));
    char *blocks[5];
    for (size_t i = 0; i < 5; i++) blocks[i] = block_new(pool, 61);
    CU_ASSERT(blocks[1] - blocks[0] == (high ? -64 : 64));
    CU_ASSERT(mps_mvff_size(pool) - mps_mvff_free_size(pool) == 5 * 64);
    mps_free(pool, blocks[3], 61);
    mps_free(pool, blocks[1], 64);
    CU_ASSERT(block_new(pool, 64) == blocks[1]);
    mps_pool_destroy(pool);
  }
  mps_arena_destroy(arena);
}

static void part_of_a_block_can_be_freed(void) {
  mps_arena_t arena = arena_new();
  mps_pool_t pool = pool_new(arena, mps_class_mvff(), mps_args_none);
  char *block = block_new(pool, 256);
  mps_free(pool, block + 64, 64);
  CU_ASSERT(used_size(pool) == 192 && block_new(pool, 64) == block + 64);
  mps_pool_destroy(pool);
  mps_arena_destroy(arena);
}

static size_t size_after_a_spike(mps_pool_t pool) {
  enum { BLOCKS = 1024 };
  Source source = {.pool = pool};
  OK(mps_ap_create_k(&source.ap, pool, mps_args_none));
  mps_addr_t blocks[BLOCKS];
  for (size_t i = 0; i < BLOCKS; i++) blocks[i] = source_take(&source, 4 * KIB);
  mps_ap_destroy(source.ap);
  for (size_t i = 0; i < BLOCKS; i++) mps_free(pool, blocks[i], 4 * KIB);
  size_t size = mps_pool_total_size(pool);
  mps_pool_destroy(pool);
  return size;
}

static void a_pool_keeps_only_the_spare_memory_that_it_was_told_to(void) {
  mps_arena_t arena = arena_new();
  CU_ASSERT(size_after_a_spike(pool_new(arena, mps_class_mvff(), mps_args_none)) == 0);
  CU_ASSERT(size_after_a_spike(pool_new(arena, mps_class_mvff(), KEYS(KEY(MPS_KEY_SPARE, 1)))) ==
            4 * MIB);
  mps_pool_t pool;
  OK(mps_pool_create(&pool, arena, mps_class_mvt(), (size_t)8, KIB, 8 * KIB, (mps_word_t)1024,
                     (mps_word_t)50));
  CU_ASSERT(mps_mvt_size(pool) == mps_mvt_free_size(pool));
  CU_ASSERT(size_after_a_spike(pool) == MIB);
  mps_arena_destroy(arena);
}

static void a_manual_pool_stops_at_the_commit_limit(void) {
  mps_arena_t arena = arena_new();
  OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena) + 4 * MIB));
  mps_pool_t pool = pool_new(arena, mps_class_mvff(), KEYS(KEY(MPS_KEY_EXTEND_BY, 3 * MIB)));
  mps_addr_t p = NULL;
  mps_res_t res;
  while ((res = mps_alloc(&p, pool, 16 * KIB)) == MPS_RES_OK) continue;
  CU_ASSERT(res == MPS_RES_COMMIT_LIMIT && used_size(pool) > 3 * MIB);
  CU_ASSERT(mps_alloc(&p, pool, SIZE_MAX) == MPS_RES_COMMIT_LIMIT);
  mps_free(pool, p, 16 * KIB);
  OK(mps_alloc(&p, pool, 16 * KIB));
  mps_pool_destroy(pool);
  mps_arena_destroy(arena);
}

static void a_debugging_pool_writes_its_templates(void) {
  mps_arena_t arena = arena_new();
  mps_pool_t pool;
  mps_pool_debug_option_s options = {"fence", 5, "z", 1};
  OK(mps_pool_create(&pool, arena, mps_class_mvff_debug(), &options, 64 * KIB, (size_t)32,
                     (size_t)8, 0, 0, 1));
  char *first = block_new(pool, 8), *block = block_new(pool, 5);
  CU_ASSERT(memcmp(block - 8, "fencefenzzzzzfencefencef", 24) == 0);
  memset(first, 0, 8);
  mps_free(pool, first, 8);
  CU_ASSERT(memcmp(first, "zzzzzzzz", 8) == 0);
  mps_pool_destroy(pool);
  mps_arena_destroy(arena);
}

static void a_cache_keeps_what_it_was_told_to(void) {
  mps_arena_t arena = arena_new();
  mps_pool_t pool = pool_new(arena, mps_class_mvff(), mps_args_none);
  mps_sac_class_s classes[MPS_SAC_CLASS_LIMIT + 1];
  for (size_t i = 0; i <= MPS_SAC_CLASS_LIMIT; i++)
    classes[i] = (mps_sac_class_s){32 * (i + 1), 2, 1};
  mps_sac_t sac;
  CU_ASSERT(mps_sac_create(&sac, pool, MPS_SAC_CLASS_LIMIT + 1, classes) == MPS_RES_LIMIT);
  OK(mps_sac_create(&sac, pool, MPS_SAC_CLASS_LIMIT, classes));
  mps_addr_t blocks[3];
  for (size_t i = 0; i < 3; i++) OK(mps_sac_alloc(&blocks[i], sac, 33, 0));
  CU_ASSERT(used_size(pool) == 3 * 64);
  for (size_t i = 0; i < 3; i++) mps_sac_free(sac, blocks[i], 33);
  CU_ASSERT(used_size(pool) == 2 * 64);
  mps_sac_flush(sac);
  CU_ASSERT(used_size(pool) == 0);
  mps_sac_destroy(sac);
  mps_pool_destroy(pool);
  mps_arena_destroy(arena);
}

static void a_stack_is_a_root_until_its_frame_is_popped(void) {
  enum { DEPTH = 40 };
  Client *client = client_open(mps_class_amc());
  Side stack = side_open(client, mps_class_snc(), mps_rank_exact());
  mps_frame_t frames[DEPTH];
  Cell *cells[DEPTH];
  size_t used[DEPTH];
  for (size_t i = 0; i < DEPTH; i++) {
    used[i] = used_size(stack.pool);
    OK(mps_ap_frame_push(&frames[i], stack.ap));
    cells[i] = cell_new(stack.ap, 1 + i * 300, 0);
    for (int n = 0; n < 100; n++) OK(list_push(cells[i]->slots, client->ap, 100));
  }
  for (size_t depth = DEPTH; depth;) {
    collect(client);
    for (size_t i = 0; i < depth; i++) CU_ASSERT(list_count(cells[i]->slots[0]) == 100);
    depth -= 5;
    OK(mps_ap_frame_pop(stack.ap, frames[depth]));
    CU_ASSERT(used_size(stack.pool) == used[depth]);
  }
  collect(client);
  CU_ASSERT(used_size(client->pool) < 128 * KIB && mps_pool_total_size(stack.pool) <= 128 * KIB);
  side_close(client, stack);
  client_close(client);
}

static void other_classes_accept_frames_and_keep_their_objects(void) {
  Client *client = client_open(mps_class_amc());
  mps_frame_t frame;
  OK(mps_ap_frame_push(&frame, client->ap));
  OK(list_push(client->roots, client->ap, 1));
  OK(mps_ap_frame_pop(client->ap, frame));
  make_garbage(client->ap, MIB);
  CU_ASSERT(list_count(client->roots[0]) == 1);
  client_close(client);
}

SUITE(TEST(blocks_keep_their_contents_in_every_class), TEST(first_fit_works_from_either_end),
      TEST(part_of_a_block_can_be_freed),
      TEST(a_pool_keeps_only_the_spare_memory_that_it_was_told_to),
      TEST(a_manual_pool_stops_at_the_commit_limit), TEST(a_debugging_pool_writes_its_templates),
      TEST(a_cache_keeps_what_it_was_told_to), TEST(a_stack_is_a_root_until_its_frame_is_popped),
      TEST(other_classes_accept_frames_and_keep_their_objects))
