/* Sets up and takes down the arena. */
#include "heap.h"
#include "scheme.h"

weir_arena *arena;
weir_point *points[SPACES];
Roots roots;

static weir_pool *pools[SPACES];
static weir_thread *thread;
static weir_root *root;

weir_result heap_create(void) {
  const weir_class *const classes[SPACES] = {
      [MOVING] = weir_class_copy(), [FIXED] = weir_class_marksweep(), [LEAF] = weir_class_leaf()};
  const weir_pool_options options[SPACES] = {
      [MOVING] = {.name = "moving", .format = &scanned_format},
      [FIXED] = {.name = "fixed", .format = &scanned_format},
      [LEAF] = {.name = "leaf", .format = &leaf_format}};
  const weir_root_options area = {
      .base = &roots, .size = sizeof roots, .tag_mask = TAG_MASK, .tag = TAG_OBJECT};

  weir_result result = weir_arena_create(NULL, &arena);
  if (result == WEIR_OK) result = weir_thread_attach(arena, NULL, &thread);
  if (result == WEIR_OK) result = weir_root_create(arena, &area, &root);
  for (int i = 0; i < SPACES && result == WEIR_OK; i++) {
    result = weir_pool_create(arena, classes[i], &options[i], &pools[i]);
    if (result == WEIR_OK) result = weir_point_create(pools[i], &points[i]);
  }
  return result;
}

/* The pools refer to each other, so no collection may run once the first is gone. */
weir_result heap_destroy(void) {
  weir_result result = weir_park(arena);
  if (result == WEIR_OK) result = weir_root_destroy(root);
  for (int i = 0; i < SPACES && result == WEIR_OK; i++) result = weir_point_destroy(points[i]);
  for (int i = 0; i < SPACES && result == WEIR_OK; i++) result = weir_pool_destroy(pools[i]);
  if (result == WEIR_OK) result = weir_thread_detach(thread);
  return result == WEIR_OK ? weir_arena_destroy(arena) : result;
}

void heap_fail(weir_result result) {
  bool memory = result == WEIR_LIMIT || result == WEIR_NO_MEMORY;
  fail("%s: %s", memory ? "out of memory" : weir_result_message(result), weir_last_error());
}

/* Keeps sizes within what a header can hold. */
static void check_length(size_t length) {
  if (length >> 48) fail("out of memory: no object can have %zu elements", length);
}

Value make_vector(size_t length, Value fill) {
  /* An object in the heap needs a field for its forwarding address, so this one stays outside. */
  static const Object empty = {HEADER(TYPE_VECTOR, 1)};
  check_length(length);
  return length ? allocate_filled(MOVING, TYPE_VECTOR, length, fill) : (Value)&empty;
}

Value make_string(size_t length) {
  check_length(length);
  Value string = allocate_filled(LEAF, TYPE_STRING, 1 + WORDS(length * sizeof(uint32_t)), 0);
  as_string(string)->length = length;
  return string;
}
