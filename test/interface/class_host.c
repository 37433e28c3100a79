/* Pool classes of release 1.0 that use every name of weir/pool.h. */
#include <weir/pool.h>

#include "cells.h"

/* Compiled classes hold these values, which abidiff does not see. */
_Static_assert(WEIR_SHELVES >= 8 && WEIR_SHELF_NONE == -1 && WEIR_SHELF_FRESH == -2, "shelves");
_Static_assert(WEIR_SMALL_SIZE == 256, "small objects");

static bool claim(weir_pool *pool, weir_cursor *cursor, const weir_request *request) {
  (void)pool, (void)request;
  return weir_cursor_claim(cursor, 0) || weir_cursor_claim(cursor, WEIR_SHELF_FRESH);
}

static int shelve(weir_pool *pool, const weir_occupancy *occupancy) {
  (void)pool, (void)occupancy;
  return 0;
}

static const weir_class simple = {.version = WEIR_CLASS_VERSION,
                                  .name = "simple",
                                  .collected = true,
                                  .references = true,
                                  .claim = claim,
                                  .shelve = shelve};

static size_t most_carves;

static bool carve(weir_cursor *cursor, size_t size, weir_range *range) {
  size_t *carves = weir_cursor_state(cursor);
  if (++*carves > most_carves) most_carves = *carves;
  return weir_cursor_next_hole(cursor, size, range);
}

static void collect_in(weir_arena *arena, const weir_class *pool_class) {
  weir_pool *pool = NULL;
  weir_point *point = NULL;
  MUST(weir_pool_create(arena, pool_class, &(weir_pool_options){.format = &cell_format}, &pool));
  MUST(weir_point_create(pool, &point));
  MUST(weir_pin(arena, new_cell(point)));
  for (int i = 0; i < 10000; i++) new_cell(point);
  MUST(weir_collect(arena, WEIR_COLLECT_FULL));
  EXPECT(count_objects(pool) == 1 && weir_pool_cell_size(pool) == 16);
  MUST(weir_point_destroy(point));
  MUST(weir_pool_destroy(pool));
}

/* A manual class that gives each block a span. */

static weir_result take(weir_pool *pool, size_t size, void **block) {
  return weir_span_take(pool, size, weir_pool_state(pool), block);
}

static weir_result give(weir_pool *pool, void *block, size_t size) {
  if (weir_span_data(pool, block) != weir_pool_state(pool))
    return weir_fail(WEIR_BAD_ARGUMENT, "%p is no block of %zu bytes", block, size);
  weir_span_return(pool, block);
  return WEIR_OK;
}

static const weir_class spans = {
    .version = 1, .name = "spans", .pool_state_size = 1, .allocate = take, .free = give};

static void manage_in(weir_arena *arena) {
  weir_pool *pool = NULL;
  void *block = NULL;
  MUST(weir_pool_create(arena, &spans, NULL, &pool));
  MUST(weir_allocate(pool, 100, &block));
  EXPECT(weir_free(pool, (void *)&block, 100) == WEIR_BAD_ARGUMENT);
  weir_arena_lock(arena);
  EXPECT(weir_arena_busy(arena));
  MUST(give(pool, block, 100));
  weir_arena_unlock(arena);
  MUST(weir_pool_destroy(pool));
}

int main(void) {
  weir_arena *arena = NULL;
  MUST(weir_arena_create(NULL, &arena));
  collect_in(arena, &simple);
  weir_class carving = simple;
  carving.cursor_state_size = sizeof(size_t);
  carving.carve = carve;
  collect_in(arena, &carving);
  EXPECT(most_carves > 1);
  manage_in(arena);
  MUST(weir_arena_destroy(arena));
  return EXIT_SUCCESS;
}
