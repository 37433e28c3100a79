/* A host of release 1.0 that uses every name of weir/barrier.h, under each rule. */
#include "cells.h"

static weir_arena *arena;
static weir_thread *thread;
static weir_pool *pool;
static weir_point *point;
static weir_writer *writer;

static void store_on_a_stack(Cell *cell) {
  static void *memory[1024];
  weir_stack *stack = NULL;
  const weir_stack_options options = {.base = memory, .size = sizeof memory};
  MUST(weir_stack_create(thread, &options, &stack));
  weir_stack_store(writer, stack, &memory[1000], cell);
  EXPECT(memory[1000] == cell);
  memory[1000] = NULL;
  MUST(weir_stack_destroy(stack));
}

/* Each call stores young objects in an old one. */
static void store(const weir_rule *rule, Cell *old) {
  weir_store(rule, writer, old, &old->strong, new_cell(point));
  void *expected = NULL;
  EXPECT(weir_compare_swap(rule, writer, old, &old->coded, &expected, new_cell(point)));
  weir_store_fill(writer, old, &old->weak, old->strong, 1);
  void *const entry[2] = {old->coded, new_cell(point)};
  weir_store_range(writer, old, &old->key, entry, 2);
  weir_shade(rule, writer, old);
  store_on_a_stack(old);
  MUST(weir_collect(arena, WEIR_COLLECT_YOUNG));
  MUST(weir_collect(arena, WEIR_COLLECT_FULL));
  EXPECT(count_objects(pool) == 4 && weir_load_weak(rule, writer, &old->weak) == old->strong);
  EXPECT(weir_load_weak(rule, writer, &old->key) == old->coded);
}

static void run_under(weir_rule_kind kind) {
  weir_rule rule = {.kind = kind};
  if (kind == WEIR_RULE_QUAD) {
    rule.black_offset = offsetof(Cell, colour);
    rule.black_mask = 1;
  }
  const weir_arena_options options = {
      .barrier = WEIR_BARRIER_SOFTWARE, .rule = &rule, .verify = true};
  MUST(weir_arena_create(&options, &arena));
  MUST(weir_thread_attach(arena, NULL, &thread));
  MUST(weir_writer_create(thread, &writer));
  MUST(weir_pool_create(arena, weir_class_copy(), &(weir_pool_options){.format = &cell_format},
                        &pool));
  MUST(weir_point_create(pool, &point));
  Cell *old = new_cell(point);
  MUST(weir_pin(arena, old));
  MUST(weir_collect(arena, WEIR_COLLECT_FULL));
  store(&rule, old);
  MUST(weir_point_destroy(point));
  MUST(weir_pool_destroy(pool));
  MUST(weir_thread_detach(thread));
  MUST(weir_arena_destroy(arena));
}

int main(void) {
  run_under(WEIR_RULE_DEFAULT);
  run_under(WEIR_RULE_DIJKSTRA);
  run_under(WEIR_RULE_YUASA);
  run_under(WEIR_RULE_GO);
  run_under(WEIR_RULE_VECHEV);
  run_under(WEIR_RULE_QUAD);
  return EXIT_SUCCESS;
}
