/* A few slots in each kind of root. */
#include <stdlib.h>
#include <string.h>

#include "shadow_graph.h"

/* An area under the barrier spans several segments' worth of pages, of any size. */
#define BARRIER_BYTES (4 * WEIR_SEGMENT_SIZE)
#define AREA_BYTES (ROOT_SLOTS * sizeof(void *))

static const char *const names[ROOT_KINDS] = {
    "an exact root",           "a tagged root",
    "a callback root",         "an ambiguous root",
    "an interior root",        "a pin",
    "an exact manual block",   "an ambiguous manual block",
    "a root under the barrier"};

static void scan_own_area(weir_scan *scan, void *base, void *limit) {
  (void)base;
  (void)limit;
  const RootArea *area = scan->data;
  reference_scan(scan, (void *)area->words, (void *)(area->words + ROOT_SLOTS));
}

static void create_area(Shadow *shadow, RootKind kind, weir_root_options options) {
  RootArea *area = &shadow->roots[kind];
  size_t size = options.barrier ? BARRIER_BYTES : AREA_BYTES;
  void *memory = aligned_alloc(options.barrier ? WEIR_SEGMENT_SIZE : sizeof(void *), size);
  if (!memory) shadow_fail("the test itself is out of memory");
  area->words = memset(memory, 0, size);
  area->stride = size / AREA_BYTES;
  if (!options.scan) {
    options.base = memory;
    options.size = size;
  }
  options.data = area;
  MUST(weir_root_create(shadow->host->arena, &options, &area->root));
}

static void create_block(Shadow *shadow, RootKind kind, weir_words words) {
  RootArea *area = &shadow->roots[kind];
  MUST(weir_pool_create(shadow->host->arena, weir_class_manual(),
                        &(weir_pool_options){.words = words}, &area->pool));
  void *block = NULL;
  MUST(weir_allocate(area->pool, AREA_BYTES, &block));
  area->words = block;
}

void roots_create(Shadow *shadow) {
  for (size_t kind = 0; kind < ROOT_KINDS; kind++) {
    pthread_mutex_init(&shadow->roots[kind].lock, NULL);
    shadow->roots[kind].stride = 1;
  }
  create_area(shadow, ROOT_EXACT, (weir_root_options){0});
  create_area(shadow, ROOT_TAGGED, (weir_root_options){.tag_mask = LOW_MASK, .tag = LOW_TAG});
  create_area(shadow, ROOT_CALLBACK, (weir_root_options){.scan = scan_own_area});
  create_area(shadow, ROOT_AMBIGUOUS,
              (weir_root_options){.ambiguous = true, .tag_mask = BOX_MASK, .tag = BOX_TAG});
  create_area(shadow, ROOT_INTERIOR, (weir_root_options){.ambiguous = true});
  unsigned features = shadow->plan->features;
  if (features & FEATURE_PINS)
    shadow->roots[ROOT_PIN].words = shadow_memory(ROOT_SLOTS, sizeof(void *));
  if (features & FEATURE_MANUAL_ROOTS) {
    create_block(shadow, ROOT_MANUAL_EXACT, WEIR_WORDS_EXACT);
    create_block(shadow, ROOT_MANUAL_AMBIGUOUS, WEIR_WORDS_AMBIGUOUS);
  }
  if (features & FEATURE_BARRIER_ROOTS)
    create_area(shadow, ROOT_BARRIER, (weir_root_options){.barrier = true});
  weir_root_options junk = {
      .base = (void *)shadow->junk, .size = sizeof shadow->junk, .ambiguous = true};
  MUST(weir_root_create(shadow->host->arena, &junk, &shadow->junk_root));
}

void roots_destroy(Shadow *shadow) {
  MUST(weir_root_destroy(shadow->junk_root));
  for (size_t kind = 0; kind < ROOT_KINDS; kind++) {
    RootArea *area = &shadow->roots[kind];
    if (area->root) MUST(weir_root_destroy(area->root));
    if (area->pool) {
      MUST(weir_pool_destroy(area->pool));
    } else {
      free((void *)area->words);
    }
    pthread_mutex_destroy(&area->lock);
  }
}

Reference roots_top(Shadow *shadow) {
  Reference top = {WEIR_LOAD_RELAXED(&shadow->host->roots[0]), shadow->top};
  return graph_meet(shadow, top, "the spine's root");
}

Reference roots_load(Shadow *shadow, RootKind kind, size_t slot) {
  RootArea *area = &shadow->roots[kind];
  if (!area->words) return (Reference){0};
  pthread_mutex_lock(&area->lock);
  char *word = slot_load(&area->words[slot * area->stride]);
  Reference to = {reference_decode(word ? word - area->offsets[slot] : NULL), area->ids[slot]};
  pthread_mutex_unlock(&area->lock);
  return graph_meet(shadow, to, names[kind]);
}

static Encoding choose_encoding(RootKind kind, Random *random) {
  if (kind == ROOT_TAGGED) return ENCODING_TAGGED;
  if (kind == ROOT_CALLBACK) return (Encoding)random_below(random, ENCODING_COUNT);
  if (kind == ROOT_AMBIGUOUS && random_one_in(random, 2)) return ENCODING_BOXED;
  return ENCODING_PLAIN;
}

/* The first and last bytes are the likeliest to go wrong. */
static ptrdiff_t choose_offset(const Object *object, Random *random) {
  size_t size = object_size(object);
  const size_t bytes[] = {0, size - 1, random_below(random, size)};
  return object_start(object) + bytes[random_below(random, 3)] - (const char *)object;
}

void roots_store(Shadow *shadow, RootKind kind, size_t slot, Reference to, Random *random) {
  RootArea *area = &shadow->roots[kind];
  if (!area->words) return;
  char *word = reference_encode(to.object, choose_encoding(kind, random));
  ptrdiff_t offset = word && kind == ROOT_INTERIOR ? choose_offset(to.object, random) : 0;
  weir_arena *arena = shadow->host->arena;
  pthread_mutex_lock(&area->lock);
  if (kind == ROOT_PIN && to.id > STATIC_OBJECTS) MUST(weir_pin(arena, to.object));
  if (kind == ROOT_PIN && area->ids[slot] > STATIC_OBJECTS)
    MUST(weir_unpin(arena, area->words[slot]));
  slot_store(&area->words[slot * area->stride], word ? word + offset : NULL);
  if (object_writer && kind != ROOT_PIN) weir_shade(object_rule, object_writer, to.object);
  area->ids[slot] = to.id;
  area->offsets[slot] = offset;
  pthread_mutex_unlock(&area->lock);
}
