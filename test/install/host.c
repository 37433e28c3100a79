/* A host outside the checkout, in the part of C that is also C++. It checks that a list survives.
 */
#include <stdio.h>
#include <stdlib.h>
#include <weir.h>

typedef struct Cell {
  struct Cell *next; /* or the new address */
  long value;        /* or MOVED */
} Cell;

enum { MOVED = -1, LENGTH = 100000 };

static void check(weir_result result) {
  if (result == WEIR_OK) return;
  fprintf(stderr, "%s\n", weir_last_error());
  exit(1);
}

static void *skip(void *object) { return (Cell *)object + 1; }

static void scan(weir_scan *state, void *base, void *limit) {
  for (Cell *cell = (Cell *)base; cell < (Cell *)limit; cell++)
    if (cell->value != MOVED) weir_fix(state, &cell->next);
}

static void forward(void *object, void *to) {
  ((Cell *)object)->next = (Cell *)to;
  ((Cell *)object)->value = MOVED;
}

static void *forwarded(void *object) {
  return ((Cell *)object)->value == MOVED ? ((Cell *)object)->next : NULL;
}

static Cell *cons(weir_point *point, long value, Cell *next) {
  void *memory;
  do {
    check(weir_reserve(point, sizeof(Cell), &memory));
    ((Cell *)memory)->next = next;
    ((Cell *)memory)->value = value;
  } while (!weir_commit(point, memory, sizeof(Cell)));
  return (Cell *)memory;
}

int main(void) {
  static weir_format format;
  static weir_pool_options options;
  format.scan = scan;
  format.skip = skip;
  format.forward = forward;
  format.forwarded = forwarded;
  options.format = &format;

  weir_arena *arena;
  weir_pool *pool;
  weir_thread *thread;
  weir_point *point;
  check(weir_arena_create(NULL, &arena));
  check(weir_pool_create(arena, weir_class_copy(), &options, &pool));
  check(weir_thread_attach(arena, NULL, &thread));
  check(weir_point_create(pool, &point));

  Cell *list = NULL;
  for (long i = 1; i <= LENGTH; i++) {
    cons(point, 0, list);
    list = cons(point, i, list);
  }
  check(weir_collect(arena, WEIR_COLLECT_FULL));
  long expected = LENGTH;
  for (; list && list->value == expected; list = list->next) expected--;
  puts(expected == 0 ? "the list survived" : "the list is damaged");

  check(weir_point_destroy(point));
  check(weir_thread_detach(thread));
  check(weir_pool_destroy(pool));
  check(weir_arena_destroy(arena));
  return expected != 0;
}
