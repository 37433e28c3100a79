/* Pools as the core sees them, and the life of their segments. The heap lock guards all this, but
 * for carving and retiring, which a cursor's owner does alone. */
#ifndef WEIR_POOL_INTERNAL_H
#define WEIR_POOL_INTERNAL_H

#include "arena/arena.h"
#include "arena/cells.h"

typedef enum Purpose { FOR_MUTATOR, FOR_PROMOTION, FOR_EVACUATION } Purpose;

enum { CURSOR_SEGMENTS = 16, NAME_SIZE = 48 };

/* A place in a cursor's segments. */
typedef struct Position {
  unsigned segment;
  size_t cell;
} Position;

struct weir_cursor {
  weir_pool *pool;
  Purpose purpose;
  weir_range range; /* its buffer, from the first byte that the bitmaps do not yet show */
  Position small, large;
  unsigned count;
  Segment *segments[CURSOR_SEGMENTS];
  size_t claimed; /* free bytes, in the current round of claims */
  void *state;
};

/* Where the collector puts the objects that it moves. */
typedef struct Destination {
  char *next;
  bool exhausted; /* for the rest of this collection */
  weir_cursor cursor;
} Destination;

struct weir_pool {
  weir_arena *arena;
  weir_format format; /* without scan if the class holds no references */
  unsigned wide;      /* 1 for 16-byte cells, 0 for 8 */
  size_t large_size;
  bool base_only;
  Destination promotion, evacuation;
  weir_class class;
  Link link;
  Link shelves[WEIR_SHELVES];
  size_t segments, used; /* a manual pool's `used` is under the host lock */
  size_t young;          /* bytes allocated since the last young collection */
  size_t points;
  void *state, *data;
  char name[NAME_SIZE];
};

static inline Cells cells_of(const Space *space, const Segment *segment) {
  return cells_in(space, segment, segment->pool->wide);
}

static inline bool pool_is_protectable(const weir_pool *pool) {
  return pool->format.scan && pool->arena->shield.barrier != WEIR_BARRIER_NONE;
}

static inline bool is_collected(const Segment *segment) {
  return segment->pool && segment->pool->class.collected && !segment->uncommitted;
}

/* Stops the process if a reference cannot be an object of the pool. */
void check_aligned(const weir_pool *pool, const void *object);

/* The size of an object in a segment, checked so that a broken format cannot derail the bitmaps. */
_Noreturn void bad_skip(const weir_pool *pool, const void *object, size_t size);

static inline size_t object_size(const weir_pool *pool, void *object) {
  size_t size = (uintptr_t)pool->format.skip(object) - (uintptr_t)object;
  if (ARCH_UNLIKELY(size - 1 >= pool->large_size || (size & (pool->format.alignment - 1))))
    bad_skip(pool, object, size);
  return size;
}

/* The memory of the object of class `which` that covers a cell. The search walks from the start of
 * the run, or from `floor`, which is an earlier object's start or end. The segment is readable. */
weir_range object_covering(const weir_pool *pool, const Cells *cells, size_t cell, size_t floor,
                           CellClass which);

/* One segment, or a huge block or span of `huge_size` bytes, with the mutator's times. The caller
 * has the shield open it. */
Segment *segments_take(weir_pool *pool, size_t huge_size, Use use);
void segments_free(weir_arena *arena, Segment *lead);

/* Sets or clears filter bits throughout a block. */
void filter_change(const Space *space, const Segment *lead, unsigned set, unsigned clear);

void segment_set_used(weir_arena *arena, Segment *segment, size_t used);

/* Applies a sweep to the bitmaps, and brings `used` and `holes` up to date. */
void segment_sweep_cells(weir_arena *arena, Segment *lead, ArchSweep how);

bool segment_can_move(const weir_arena *arena, const Segment *lead);
bool segment_is_worth_evacuating(const weir_arena *arena, const Segment *lead);

/* Frees or shelves a segment, unless something still has a claim on it. */
void segment_file(weir_arena *arena, Segment *lead);

/* False if there is no memory for its state, which the caller frees later. */
bool cursor_init(weir_cursor *cursor, weir_pool *pool, Purpose purpose);

/* Roughly the free bytes in its segments that it has not reached. */
size_t cursor_unvisited(const weir_cursor *cursor);

/* Makes the cursor's range hold at least `size` bytes, from the segments that it has. */
bool cursor_carve(weir_cursor *cursor, size_t size);

/* The same, after claiming segments with about `wanted` free bytes. The caller then has the shield
 * sync, unless the world is stopped. */
bool cursor_refill(weir_cursor *cursor, size_t size, size_t wanted);

/* Enters the objects in [range.base, end) in the bitmaps, and returns their size. */
size_t cursor_retire(weir_cursor *cursor, char *end);

/* Gives up every segment. The range must be retired. */
void cursor_release(weir_cursor *cursor);

/* Makes room for `size` bytes at destination->next. */
bool destination_refill(Destination *destination, size_t size);
void destination_retire(Destination *destination);
void destination_release(Destination *destination);

static inline char *destination_take(Destination *destination, size_t size) {
  if (ARCH_UNLIKELY(size > (size_t)(destination->cursor.range.limit - destination->next)) &&
      !destination_refill(destination, size))
    return NULL;
  char *memory = destination->next;
  destination->next += size;
  return memory;
}

#endif
