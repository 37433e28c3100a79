/* What the hosts of release 1.0 share. They must keep compiling and running as they are. */
#ifndef CELLS_H
#define CELLS_H

#include <stdio.h>
#include <stdlib.h>
#include <weir.h>

#define EXPECT(truth) expect(truth, #truth, __LINE__)
#define MUST(call) EXPECT((call) == WEIR_OK)

static inline void expect(bool truth, const char *text, int line) {
  if (truth) return;
  fprintf(stderr, "line %d: %s (%s)\n", line, text, weir_last_error());
  exit(EXIT_FAILURE);
}

/* One field for each way to refer. */
typedef struct Cell {
  struct Cell *moved_to, *strong;
  void *coded, *interior, *weak, *key, *value;
  uintptr_t tagged, tagged_weak, tagged_key, tagged_value;
  uint8_t colour, padding[7];
} Cell;

static inline void scan_cells(weir_scan *scan, void *base, void *limit) {
  for (Cell *cell = base; cell < (Cell *)limit; cell++) {
    if (cell->moved_to) continue;
    weir_fix(scan, &cell->strong);
    weir_fix_tagged(scan, &cell->tagged, 7, 1);
    if (weir_wants(scan, cell->coded)) cell->coded = weir_fix_reference(scan, cell->coded);
    cell->interior = weir_fix_interior(scan, cell->interior);
    cell->weak = weir_fix_weak(scan, cell->weak);
    weir_fix_ephemeron(scan, &cell->key, &cell->value);
    weir_fix_weak_tagged(scan, &cell->tagged_weak, 7, 1, 0);
    weir_fix_ephemeron_tagged(scan, &cell->tagged_key, &cell->tagged_value, 7, 1, 0);
  }
}

static inline void *skip(void *cell) { return (Cell *)cell + 1; }
static inline void forward(void *cell, void *to) { ((Cell *)cell)->moved_to = to; }
static inline void *forwarded(void *cell) { return ((Cell *)cell)->moved_to; }

static const weir_format cell_format = {
    .alignment = 16, .scan = scan_cells, .skip = skip, .forward = forward, .forwarded = forwarded};

static inline Cell *new_cell(weir_point *point) {
  void *memory = NULL;
  do {
    MUST(weir_reserve(point, sizeof(Cell), &memory));
    *(Cell *)memory = (Cell){.moved_to = NULL};
  } while (!weir_commit(point, memory, sizeof(Cell)));
  return memory;
}

static inline bool count_object(void *count, weir_pool *pool, void *object, size_t size) {
  ++*(size_t *)count;
  return pool && object && size;
}

static inline size_t count_objects(weir_pool *pool) {
  weir_object_visitor *visit = count_object;
  size_t count = 0;
  MUST(weir_walk_pool(pool, visit, &count));
  return count;
}

#endif
