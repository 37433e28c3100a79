/* References that are tagged, NaN-boxed, offset or interior, to objects with and without a header
 * before their address. */
#include "support/host.h"
#include "support/suite.h"

static const Shape small = {.payload = 40};
static const Shape large = {.payload = 200 * KIB};

/* The host is parked, and each of its old collections moves all that it can. */
static void in_each_layout(void (*check)(Host *host, PoolKind pool)) {
  for (unsigned i = 0; i < 4 * POOL_COUNT; i++) {
    HostOptions options = {.arena = {.verify = true, .torture = WEIR_TORTURE_MOVE}};
    for (size_t pool = 0; pool < POOL_COUNT; pool++)
      options.flavours[pool] = (Flavour){.align16 = i & 1, .prefix = i & 2};
    Host *host = host_create(&options);
    MUST(weir_park(host->arena));
    check(host, (PoolKind)(i / 4));
    MUST(weir_unpark(host->arena));
    host_destroy(host);
  }
}

static void collect_young_then_old(Host *host) {
  host_collect(host, WEIR_COLLECT_YOUNG);
  host_collect(host, WEIR_COLLECT_FULL);
}

static weir_root *add_root(Host *host, void **word, weir_root_options options) {
  weir_root *root = NULL;
  options.base = (void *)word;
  options.size = sizeof *word;
  MUST(weir_root_create(host->arena, &options, &root));
  return root;
}

static void check_encodings(Host *host, PoolKind pool) {
  for (Encoding encoding = ENCODING_PLAIN; encoding < ENCODING_COUNT; encoding++) {
    Object *holder = host->roots[0] = host_new(host, POOL_MARKSWEEP, (Shape){.strong = 1});
    Object *before = host_new(host, pool, small);
    holder->slots[0] = reference_encode(before, encoding);
    host_collect(host, WEIR_COLLECT_YOUNG);
    CU_ASSERT_EQUAL(object_get(holder, 0) != before, pool == POOL_COPY);
    host_collect(host, WEIR_COLLECT_FULL);
    CU_ASSERT(object_is(object_get(holder, 0), host->last_id));
    CU_ASSERT_PTR_EQUAL(holder->slots[0], reference_encode(object_get(holder, 0), encoding));
  }
}

static void a_slot_keeps_its_encoding_when_the_object_moves(void) {
  in_each_layout(check_encodings);
}

static void check_tagged_roots(Host *host, PoolKind pool) {
  static const uintptr_t masks[] = {LOW_MASK, BOX_MASK};
  static const uintptr_t tags[] = {LOW_TAG, BOX_TAG};
  for (unsigned i = 0; i < 4; i++) {
    bool ambiguous = i & 2;
    Object *before = host_new(host, pool, small);
    void *word = (void *)((uintptr_t)before | tags[i % 2]);
    weir_root *root = add_root(
        host, &word,
        (weir_root_options){.ambiguous = ambiguous, .tag_mask = masks[i % 2], .tag = tags[i % 2]});
    host_collect(host, WEIR_COLLECT_YOUNG);
    CU_ASSERT_EQUAL(reference_decode(word) != before, pool == POOL_COPY && !ambiguous);
    host_collect(host, WEIR_COLLECT_FULL);
    CU_ASSERT_EQUAL((uintptr_t)word & masks[i % 2], tags[i % 2]);
    CU_ASSERT(object_is(reference_decode(word), host->last_id));

    /* With another tag, an exact root's word is only a number. */
    if (!ambiguous) {
      void *number = word = (void *)((uintptr_t)word ^ tags[i % 2]);
      host_collect(host, WEIR_COLLECT_FULL);
      CU_ASSERT_PTR_EQUAL(word, number);
      CU_ASSERT_EQUAL(host_used(host, pool), 0);
    }
    MUST(weir_root_destroy(root));
  }
}

static void roots_hold_tagged_and_boxed_references(void) { in_each_layout(check_tagged_roots); }

static void fix_interior_word(weir_scan *scan, void *base, void *limit) {
  (void)limit;
  *(void **)base = weir_fix_interior(scan, *(void **)base);
}

static void check_interior(Host *host, PoolKind pool, Shape shape, bool ambiguous) {
  size_t size = shape_size(host->layouts[pool].flavour, shape);
  const size_t bytes[] = {0, 1, size / 2 + 3, size - 1};
  for (size_t i = 0; i < sizeof bytes / sizeof *bytes; i++) {
    host_new(host, pool, shape);
    Object *before = host_new(host, pool, shape);
    uint32_t id = host->last_id;
    host_new(host, pool, shape);
    void *word = object_start(before) + bytes[i];
    ptrdiff_t offset = (char *)word - (char *)before;
    weir_root *root = add_root(
        host, &word,
        (weir_root_options){.ambiguous = ambiguous, .scan = ambiguous ? NULL : fix_interior_word});
    collect_young_then_old(host);
    const Object *after = (Object *)((char *)word - offset);
    CU_ASSERT(object_is(after, id));
    CU_ASSERT(after == before || !ambiguous);
    CU_ASSERT(host_used(host, pool) >= size && host_used(host, pool) < 2 * size);
    MUST(weir_root_destroy(root));
    host_collect(host, WEIR_COLLECT_FULL);
  }
}

static void check_ambiguous_interior(Host *host, PoolKind pool) {
  check_interior(host, pool, small, true);
  check_interior(host, pool, large, true);
}

static void any_byte_of_an_object_holds_it_in_place_and_not_its_neighbours(void) {
  in_each_layout(check_ambiguous_interior);
}

static void check_exact_interior(Host *host, PoolKind pool) {
  check_interior(host, pool, small, false);
  check_interior(host, pool, large, false);
}

static void an_exact_interior_pointer_keeps_its_offset(void) {
  in_each_layout(check_exact_interior);
}

static void check_wild_words(Host *host, PoolKind pool) {
  char *dead = (char *)host_new(host, pool, small);
  host_collect(host, WEIR_COLLECT_FULL);
  void *word = NULL;
  weir_root *root = add_root(host, &word, (weir_root_options){.ambiguous = true});
  const uintptr_t wild[] = {(uintptr_t)dead, (uintptr_t)dead + 64 * MIB, 1, UINTPTR_MAX,
                            (uintptr_t)&word};
  for (size_t i = 0; i < sizeof wild / sizeof *wild; i++) {
    word = (void *)wild[i];
    collect_young_then_old(host);
    CU_ASSERT_EQUAL((uintptr_t)word, wild[i]);
    CU_ASSERT_EQUAL(host_used(host, pool), 0);
  }
  MUST(weir_root_destroy(root));
}

static void an_ambiguous_word_that_points_at_no_object_keeps_nothing(void) {
  in_each_layout(check_wild_words);
}

static void check_foreign_memory(Host *host, PoolKind pool) {
  static const Object read_only = {.head = OBJECT_STATIC_HEAD(7)};
  if (pool == POOL_LEAF) return;
  host->roots[0] = host_new(host, pool, (Shape){.strong = 1});
  host->roots[1] = (Object *)&read_only;
  object_set(host->roots[0], 0, host->roots[1]);
  collect_young_then_old(host);
  CU_ASSERT_PTR_EQUAL(host->roots[1], &read_only);
  CU_ASSERT_PTR_EQUAL(object_get(host->roots[0], 0), &read_only);
}

static void references_to_static_memory_are_left_alone(void) {
  in_each_layout(check_foreign_memory);
}

static void check_alignment(Host *host, PoolKind pool) {
  size_t alignment = host->layouts[pool].flavour.align16 ? 16 : 8;
  for (size_t i = 0; i < HOST_ROOTS; i++)
    host->roots[i] = host_new(host, pool, (Shape){.payload = i * i * i / 4});
  collect_young_then_old(host);
  for (uint32_t i = 0; i < HOST_ROOTS; i++) {
    CU_ASSERT(object_is(host->roots[i], i + 1));
    CU_ASSERT_EQUAL((uintptr_t)object_start(host->roots[i]) % alignment, 0);
  }
}

static void objects_move_with_their_headers_and_stay_aligned(void) {
  in_each_layout(check_alignment);
}

SUITE(TEST(a_slot_keeps_its_encoding_when_the_object_moves),
      TEST(roots_hold_tagged_and_boxed_references),
      TEST(any_byte_of_an_object_holds_it_in_place_and_not_its_neighbours),
      TEST(an_exact_interior_pointer_keeps_its_offset),
      TEST(an_ambiguous_word_that_points_at_no_object_keeps_nothing),
      TEST(references_to_static_memory_are_left_alone),
      TEST(objects_move_with_their_headers_and_stay_aligned))
