/* The smallest complete host: it builds a hundred lists, keeps the last, and checks its sum. */
#include <stdio.h>
#include <stdlib.h>
#include <weir.h>

/* The format. A cell that has moved holds MOVED, and its new address in `next`. */
typedef struct Cell {
  struct Cell *next;
  long number;
} Cell;
enum { MOVED = -1 };

static void scan_cells(weir_scan *scan, void *base, void *limit) {
  for (Cell *cell = base; cell < (Cell *)limit; cell++)
    if (cell->number != MOVED) weir_fix(scan, &cell->next);
}
static void *skip(void *object) { return (Cell *)object + 1; }
static void forward(void *object, void *to) { *(Cell *)object = (Cell){to, MOVED}; }
static void *forwarded(void *object) {
  const Cell *cell = object;
  return cell->number == MOVED ? cell->next : NULL;
}
static const weir_format format = {
    .scan = scan_cells, .skip = skip, .forward = forward, .forwarded = forwarded};

/* The host. */
static void check(weir_result result) {
  if (result == WEIR_OK) return;
  fprintf(stderr, "%s\n", weir_last_error());
  exit(EXIT_FAILURE);
}

static Cell *cons(weir_point *point, long number, Cell *next) {
  void *memory = NULL;
  do {
    check(weir_reserve(point, sizeof(Cell), &memory));
    *(Cell *)memory = (Cell){next, number};
  } while (!weir_commit(point, memory, sizeof(Cell)));
  return memory;
}

int main(void) {
  weir_arena *arena;
  weir_thread *thread;
  weir_pool *pool;
  weir_point *point;
  check(weir_arena_create(NULL, &arena));
  check(weir_thread_attach(arena, NULL, &thread));
  check(weir_pool_create(arena, weir_class_copy(), &(weir_pool_options){.format = &format}, &pool));
  check(weir_point_create(pool, &point));

  Cell *list = NULL;
  for (int round = 0; round < 100; round++) {
    list = NULL; /* the previous list is now garbage */
    for (long number = 1; number <= 50000; number++) list = cons(point, number, list);
  }
  check(weir_collect(arena, WEIR_COLLECT_FULL));

  long sum = 0;
  for (const Cell *cell = list; cell; cell = cell->next) sum += cell->number;
  printf("The sum is %ld.\n", sum);
  return sum == 1250025000 ? EXIT_SUCCESS : EXIT_FAILURE;
}
