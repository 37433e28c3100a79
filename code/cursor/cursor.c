/* Cursors: claiming segments, and finding the holes in them. */
#include "cursor/cursor.h"

#include <stdlib.h>
#include <string.h>

#include "arena/latch.h"
#include "arena/sweep.h"

/* Shelved segments that may fail to fit a request before an empty one is taken. */
enum { MISFITS = 4 };

void *weir_cursor_state(const weir_cursor *cursor) { return cursor->state; }

weir_segment *weir_cursor_segment(const weir_cursor *cursor) {
  return cursor->count ? cursor->segments[cursor->count - 1] : NULL;
}

bool cursor_init(weir_cursor *cursor, Shield *shield, weir_pool *pool, Purpose purpose) {
  size_t size = pool->class.cursor_state_size;
  *cursor = (weir_cursor){
      .pool = pool, .shield = shield, .purpose = purpose, .state = size ? calloc(1, size) : NULL};
  list_init(&cursor->filled);
  return !size || cursor->state;
}

size_t cursor_unvisited(const weir_cursor *cursor) {
  unsigned reached =
      cursor->small.segment > cursor->large.segment ? cursor->small.segment : cursor->large.segment;
  size_t bytes = (size_t)(cursor->range.limit - cursor->range.base);
  for (unsigned i = reached + 1; i < cursor->count; i++)
    bytes += SEGMENT_SIZE - cursor->segments[i]->used;
  return bytes;
}

/* Searching */

static bool is_before(Position a, Position b) {
  return a.segment != b.segment ? a.segment < b.segment : a.cell < b.cell;
}

/* The first cell from `from` on that starts `length` free ones, or 64 if that is fewer. Otherwise
 * the count of cells. It takes no longer for a word that has many shorter holes. */
static size_t pass_slivers(const Cells *cells, size_t from, size_t length) {
  unsigned wanted = length < 64 ? (unsigned)length : 64;
  uint64_t mask = UINT64_MAX << from % 64;
  for (size_t word = from / 64, end = cells->count / 64; word < end; word++, mask = UINT64_MAX) {
    uint64_t starts = cells_select(&cells->pairs[word], CELLS_FREE) & mask;
    uint64_t next = word + 1 < end ? cells_select(&cells->pairs[word + 1], CELLS_FREE) : 0;
    for (unsigned known = 1, step; known < wanted; known += step) {
      step = 2 * known <= wanted ? known : wanted - known;
      starts &= starts >> step | next << (64 - step);
      next &= next >> step;
    }
    if (starts) return word * 64 + arch_lowest_bit(starts);
  }
  return cells->count;
}

bool weir_cursor_next_hole(weir_cursor *cursor, size_t size, weir_range *hole) {
  const Space *space = &cursor->pool->heap->space;
  bool small = size <= WEIR_SMALL_SIZE;
  if (!small && is_before(cursor->large, cursor->small)) cursor->large = cursor->small;
  Position *position = small ? &cursor->small : &cursor->large;
  for (; position->segment < cursor->count; *position = (Position){position->segment + 1, 0}) {
    Cells cells = cells_in(space, cursor->segments[position->segment], cursor->pool->wide);
    while (cells_next_run(&cells, &position->cell, CELLS_FREE, hole)) {
      if ((size_t)(hole->limit - hole->base) < size) {
        position->cell = pass_slivers(&cells, position->cell, size >> cells.shift);
        continue;
      }
      if (!small) position->cell = cell_at(&cells, hole->base); /* part of it may stay free */
      return true;
    }
  }
  return false;
}

bool cursor_is_in_small_hole(const weir_cursor *cursor, Cells *cells) {
  if (cursor->pool->class.carve || cursor->small.segment >= cursor->count) return false;
  const Segment *segment = cursor->segments[cursor->small.segment];
  *cells = cells_in(&cursor->pool->heap->space, segment, cursor->pool->wide);
  return cursor->range.limit == cell_address(cells, cursor->small.cell) &&
         cursor->range.base >= cells->base;
}

/* A large request should not waste the end of the hole that small ones were filling. */
static void put_back(weir_cursor *cursor) {
  Cells cells;
  if (cursor_is_in_small_hole(cursor, &cells))
    cursor->small.cell = cell_at(&cells, cursor->range.base);
}

static void check_carved(const weir_cursor *cursor, size_t size) {
  const weir_pool *pool = cursor->pool;
  weir_range range = cursor->range;
  const Segment *segment = segment_at(&pool->heap->space, range.base);
  for (unsigned i = 0; i < cursor->count; i++) {
    if (cursor->segments[i] != segment) continue;
    Cells cells = cells_of(&pool->heap->space, segment);
    size_t end = segment->own_colours
                     ? cells.count
                     : cells_find(&cells, cell_at(&cells, range.base), CELLS_FREE, false);
    if (range.base + size <= range.limit && range.limit <= cell_address(&cells, end) &&
        (uintptr_t)range.base % pool->format.alignment == 0)
      return;
  }
  class_fault(pool,
              "carve gave [%p, %p), which is not %zu aligned, free bytes in the cursor's segments",
              (void *)range.base, (void *)range.limit, size);
}

bool cursor_carve(weir_cursor *cursor, size_t size) {
  const weir_pool *pool = cursor->pool;
  if ((size_t)(cursor->range.limit - cursor->range.base) >= size) return true;
  bool found;
  if (pool->class.carve) {
    found = pool->class.carve(cursor, size, &cursor->range);
    if (found && pool->heap->verify) check_carved(cursor, size);
  } else {
    if (size > WEIR_SMALL_SIZE) put_back(cursor);
    found = weir_cursor_next_hole(cursor, size, &cursor->range);
  }
  if (!found) cursor->range = (weir_range){NULL, NULL};
  return found;
}

/* While tracers share the work, the totals wait for the sweep that follows the segment's release.
 */
static void retire_moved(const weir_cursor *cursor, size_t offset, size_t size) {
  Heap *heap = cursor->pool->heap;
  Segment *segment = &heap->space.segments[offset >> SEGMENT_SHIFT];
  unsigned wide = cursor->pool->wide, shift = NARROW_CELL_SHIFT + wide;
  bool white = heap->space.filter[offset >> SEGMENT_SHIFT] & FILTER_WHITE;
  bool latches = heap->sharing && white; /* another tracer may be looking for a white object */
  if (latches) segment_latch(segment);
  if (!heap->sharing) segment_set_used(heap, segment, segment->used + size);
  cells_set(heap->space.cells[wide], offset >> shift, size >> shift, PLANE_BLOCK);
  /* Promoted objects are black. Evacuated ones are white until the marker scans them. */
  if (cursor->purpose == FOR_PROMOTION && (heap->ageing || white))
    cells_set(heap->space.cells[wide], offset >> shift, size >> shift, PLANE_MARK);
  if (latches) segment_unlatch(segment);
}

size_t cursor_retire(weir_cursor *cursor, char *end) {
  size_t size = (size_t)(end - cursor->range.base);
  if (size == 0) return 0;
  const Space *space = &cursor->pool->heap->space;
  size_t offset = offset_of(space, cursor->range.base);
  unsigned wide = cursor->pool->wide, shift = NARROW_CELL_SHIFT + wide;
  ArchBitPair *pairs = space->cells[wide];
  const weir_class *class = &cursor->pool->class;
  if (class->retire) class->retire(cursor, (weir_range){cursor->range.base, end});
  if (class->own_colours) {
    space->segments[offset >> SEGMENT_SHIFT].unsettled += size;
  } else if (cursor->purpose == FOR_MUTATOR) {
    /* In a condemned segment, markers may be setting bits in the same words. */
    if (space->filter[offset >> SEGMENT_SHIFT] & FILTER_WHITE)
      cells_set(pairs, offset >> shift, size >> shift, PLANE_MARK_SHARED);
    else
      cells_set(pairs, offset >> shift, size >> shift, PLANE_MARK);
  } else {
    retire_moved(cursor, offset, size);
  }
  cursor->range.base = end;
  return size;
}

/* Claiming */

static bool is_for_nursery(const weir_cursor *cursor) {
  const Heap *heap = cursor->pool->heap;
  return cursor->purpose == FOR_MUTATOR ? heap->pacer.generational : heap->ageing;
}

static Segment *take_fresh(const weir_cursor *cursor) {
  weir_pool *pool = cursor->pool;
  Use use = pool->format.scan ? USE_GUARDED : USE_PLAIN;
  if (pool->class.moves && !pool->class.own_colours && is_for_nursery(cursor)) use = USE_NURSERY;
  return segments_take(pool, 0, use);
}

/* After a flip, a segment that the trace knows may be hidden, grey or half evacuated. One that came
 * later and is black has no more to do with the trace than an empty one. */
static bool is_clear_of_trace(const Heap *heap, const Segment *segment) {
  if (!segment->pool->format.scan && !heap->old.moving && heap->clock.flip == DAWN) return true;
  return is_collected(segment) && !(*filter_of(&heap->space, segment) & FILTER_KNOWN) &&
         segment->times.blacktime >= heap->clock.mutator_blacktime;
}

static Segment *take_shelved(const weir_cursor *cursor, int shelf) {
  weir_pool *pool = cursor->pool;
  Heap *heap = pool->heap;
  if (shelf < 0 || (unsigned)shelf >= pool->class.shelves)
    class_fault(pool, "claim asked for %d, which is no shelf", shelf);
  /* Markers may be reading the class's own record of any old segment. */
  if (pool->class.own_colours && is_tracing(heap)) return NULL;
  if (cursor->shuns_shelves || list_is_empty(&pool->shelves[shelf])) return NULL;
  Segment *segment = CONTAINER_OF(pool->shelves[shelf].next, Segment, shelf);
  /* To-space turns white, so it must hold nothing yet. */
  if (cursor->purpose == FOR_EVACUATION || (is_flipped(heap) && !is_clear_of_trace(heap, segment)))
    return NULL;
  /* Other tracers may be scanning it, or reading what its sweep would change. */
  bool unswept = heap->old.phase == PHASE_SWEEPING && set_has(&heap->space, SET_UNSWEPT, segment);
  if (heap->sharing && unswept) return NULL;
  segment_pass_turn(segment, TURN_WAITING, TURN_POSTPONED);
  if (segment_turn(segment) == TURN_SCANNING) return NULL;
  segment_unshelve(segment);
  sweep_if_due(heap, segment);
  return segment;
}

/* To-space is condemned and hidden, like the objects that it will hold. */
static void prepare_for_evacuation(Shield *shield, Segment *segment) {
  Heap *heap = shield->heap;
  const Clock *clock = &heap->clock;
  Time before = clock->collection - 1;
  segment->times = (Times){before, before, before, before, clock->collection, before};
  filter_change(&heap->space, segment, FILTER_WHITE | FILTER_KNOWN, 0);
  set_add(&heap->space, SET_UNSWEPT, segment);
  heap->space.targets[index_of(&heap->space, segment)] = (Zones){{0}};
  shield_touch(shield, segment);
  atomic_store_explicit(&segment->moved_at, before, memory_order_relaxed);
}

Segment *to_space_take(Shield *shield, weir_pool *pool) {
  Segment *segment = segments_take(pool, 0, pool->format.scan ? USE_GUARDED : USE_PLAIN);
  if (!segment) return NULL;
  prepare_for_evacuation(shield, segment);
  shield_expose(shield, segment, true);
  /* With no barrier to report a write, it must be remembered from the start. */
  if (shield->barrier == WEIR_BARRIER_NONE || pool->format.unwatched)
    shield_note_write(shield, segment);
  return segment;
}

bool weir_cursor_claim(weir_cursor *cursor, int shelf) {
  Heap *heap = cursor->pool->heap;
  if (cursor->count == CURSOR_SEGMENTS) return false;
  Segment *segment = shelf == WEIR_SHELF_FRESH ? take_fresh(cursor) : take_shelved(cursor, shelf);
  if (!segment) return false;
  if (cursor->purpose == FOR_MUTATOR) {
    set_add(&heap->space, SET_YOUNG, segment);
    shield_admit_mutator(cursor->shield, segment);
  } else {
    if (cursor->purpose == FOR_EVACUATION) prepare_for_evacuation(cursor->shield, segment);
    if (!shield_admit_collector(cursor->shield, segment)) {
      segments_free(heap, segment); /* only to-space, which is fresh, is claimed outside a pause */
      return false;
    }
    if (cursor->purpose == FOR_PROMOTION)
      atomic_store_explicit(&segment->moved_at, heap->clock.now, memory_order_relaxed);
  }
  if (is_for_nursery(cursor)) stranding_claimed(&cursor->pool->stranding);
  segment->held = true;
  segment->idle_since = heap->old.serial;
  cursor->segments[cursor->count++] = segment;
  cursor->claimed += SEGMENT_SIZE - segment->used;
  return true;
}

static void file_released(const weir_cursor *cursor, Segment *segment) {
  const weir_pool *pool = cursor->pool;
  Heap *heap = pool->heap;
  segment->held = false;
  if (heap->ageing) set_add(&heap->space, SET_YOUNG, segment);
  if (cursor->purpose == FOR_MUTATOR || heap->ageing) return; /* a young collection files it */
  bool white = *filter_of(&heap->space, segment) & FILTER_WHITE;
  sweep_cells(heap, segment, white ? ARCH_SWEEP_YOUNG_MARKING : ARCH_SWEEP_YOUNG);
  if (cursor->purpose == FOR_PROMOTION) shield_note_promoted(cursor->shield, segment);
  /* With no barrier to report a write, it must be remembered from the start. */
  if (cursor->shield->barrier == WEIR_BARRIER_NONE || pool->format.unwatched)
    shield_note_write(cursor->shield, segment);
  segment_file(heap, segment);
}

static void release_segment(weir_cursor *cursor, Segment *segment) {
  const weir_pool *pool = cursor->pool;
  char *base = base_of(&pool->heap->space, segment);
  if (pool->class.forget) pool->class.forget(cursor, (weir_range){base, base + SEGMENT_SIZE});
  if (pool->heap->sharing)
    list_append(&cursor->filled, &segment->shelf);
  else
    file_released(cursor, segment);
}

static Position moved_back(Position position, unsigned count) {
  return position.segment < count ? (Position){0, 0}
                                  : (Position){position.segment - count, position.cell};
}

static void release_first(weir_cursor *cursor, unsigned count) {
  for (unsigned i = 0; i < count; i++) release_segment(cursor, cursor->segments[i]);
  cursor->count -= count;
  memmove(cursor->segments, cursor->segments + count, cursor->count * sizeof(Segment *));
  cursor->small = moved_back(cursor->small, count);
  cursor->large = moved_back(cursor->large, count);
}

void cursor_release(weir_cursor *cursor) {
  cursor->range = (weir_range){NULL, NULL};
  while (!list_is_empty(&cursor->filled)) {
    Segment *segment = CONTAINER_OF(cursor->filled.next, Segment, shelf);
    link_remove(&segment->shelf);
    file_released(cursor, segment);
  }
  release_first(cursor, cursor->count);
}

static bool claim_one(weir_cursor *cursor, size_t size, bool fresh) {
  weir_pool *pool = cursor->pool;
  if (cursor->count == CURSOR_SEGMENTS) release_first(cursor, 1);
  weir_request request = {.size = size,
                          .nursery =
                              is_for_nursery(cursor) && !stranding_is_excessive(&pool->stranding),
                          .promotion = cursor->purpose != FOR_MUTATOR};
  unsigned before = cursor->count;
  /* The class claims even then, since it may have to prepare a fresh segment. */
  cursor->shuns_shelves = fresh;
  bool claimed = pool->class.claim(pool, cursor, &request) && cursor->count > before;
  cursor->shuns_shelves = false;
  if (claimed || !fresh) return claimed;
  if (pool->class.version == 1 && weir_cursor_claim(cursor, WEIR_SHELF_FRESH)) return true;
  return pool->class.claim(pool, cursor, &request) && cursor->count > before;
}

bool cursor_move_on(weir_cursor *cursor, size_t size) {
  cursor_release(cursor);
  return claim_one(cursor, size, false);
}

bool cursor_refill(weir_cursor *cursor, size_t size, size_t wanted) {
  unsigned kept = CURSOR_SEGMENTS / 2, surplus = cursor->count > kept ? cursor->count - kept : 0;
  release_first(cursor, cursor->small.segment > surplus ? cursor->small.segment : surplus);
  cursor->claimed = 0;
  for (unsigned tries = 0; !cursor_carve(cursor, size); tries++) {
    /* The collector's own misfits would go back on their shelves, and be claimed again. */
    if (tries == CURSOR_SEGMENTS && cursor->purpose != FOR_MUTATOR) return false;
    if (!claim_one(cursor, size, tries >= MISFITS)) return false;
  }
  while (cursor->claimed < wanted && cursor->count < CURSOR_SEGMENTS &&
         claim_one(cursor, size, false)) {
  }
  return true;
}
