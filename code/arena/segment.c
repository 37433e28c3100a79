/* The life of a segment: taken, swept, shelved and freed. */
#include "arena/segment.h"

#include <string.h>

#include "arena/latch.h"
#include "arena/object.h"

const weir_class toolkit_methods = {.version = WEIR_CLASS_VERSION};

void block_form(Segment *lead, size_t length) {
  for (Segment *segment = lead; segment < lead + length; segment++) {
    segment->lead = segment->unit = lead;
    segment->length = (uint32_t)length;
    segment->irregular = length > 1 || segment->huge_size || segment->own_colours;
  }
}

void segment_use_own_colours(const Space *space, Segment *segment) {
  segment->own_colours = segment->irregular = true;
  Cells cells = cells_of(space, segment);
  for (size_t word = 0; word < cells.count / 64; word++)
    cells.pairs[word] = (ArchBitPair){.block = UINT64_MAX};
}

Segment *segments_take(weir_pool *pool, size_t huge_size, Use use) {
  Heap *heap = pool->heap;
  size_t count = huge_size ? segments_for(huge_size) : 1;
  heap->space.level = pacer_has_enough(&heap->pacer, heap->space.resident * SEGMENT_SIZE);
  Segment *lead = !pool->class.collected && use == USE_PLAIN
                      ? space_take_span(&heap->space, count)
                      : space_take_block(&heap->space, huge_size ? huge_size : SEGMENT_SIZE, use,
                                         heap->pacer.generational);
  if (!lead) return NULL;
  for (Segment *segment = lead; segment < lead + count; segment++) {
    segment->pool = pool;
    segment->methods = huge_size ? &toolkit_methods : &pool->class;
    segment->object_size = 0;
    segment->span = segment->packed = segment->own_colours = false;
    segment->huge_size = huge_size;
    segment->protectable = pool->protectable;
    segment->pardoned = segment->uncommitted = segment->held = false;
    segment->recorded = false;
    atomic_store_explicit(&segment->blocked, false, memory_order_relaxed);
    atomic_store_explicit(&segment->sections_greyed, false, memory_order_relaxed);
    segment->times = mutator_times(&heap->clock);
    segment->used = segment->unsettled = 0;
    segment->reservations = segment->scopes = 0;
    segment->holes = 1;
    segment->heat = (Heat){0};
    segment->idle_since = heap->old.serial;
    segment->verge = segment->nursery_until = DAWN;
    atomic_store_explicit(&segment->moved_at, DAWN, memory_order_relaxed);
  }
  block_form(lead, count);
  for (size_t i = 1; pool->format.scan_part && i < count; i++) lead[i].unit = &lead[i];
  if (pool->class.own_colours && !huge_size) segment_use_own_colours(&heap->space, lead);
  pool->segments += count;
  return lead;
}

void segment_set_used(Heap *heap, Segment *segment, size_t used) {
  heap->used += used - segment->used;
  segment->pool->used += used - segment->used;
  segment->used = used;
}

void remembered_forget(Heap *heap, Segment *segment) {
  if (!set_remove(&heap->space, SET_LOGGED, segment)) return;
  memset(remembered_bits(&heap->space, segment), 0, NARROW_WORDS * sizeof(uint64_t));
  heap->logged -= segment->writes;
  segment->writes = 0;
}

void segment_unshelve(Segment *segment) {
  link_remove(&segment->shelf);
  if (segment->stranded) stranding_ended(&segment->pool->stranding);
  segment->stranded = false;
}

void segment_withdraw(Heap *heap, Segment *segment) {
  Space *space = &heap->space;
  segment_unshelve(segment);
  segment_set_used(heap, segment, 0);
  remembered_forget(heap, segment);
  starts_forget(space, segment);
  if (atomic_load_explicit(&segment->has_bits, memory_order_relaxed)) {
    memset(weir_segment_bits(segment), 0, block_length(segment) * NARROW_WORDS * sizeof(uint64_t));
    atomic_store_explicit(&segment->has_bits, false, memory_order_relaxed);
  }
  atomic_store_explicit(&segment->has_kept, false, memory_order_relaxed);
  segment_pass_turn(segment, TURN_POSTPONED, TURN_NONE);
  if (set_remove(space, SET_RESCAN, segment))
    atomic_fetch_sub_explicit(&heap->old.rescans, 1, memory_order_release);
  for (SetName set = 0; set < SET_STALE; set++) set_remove(space, set, segment);
  if (*filter_of(space, segment) & ~FILTER_INSPECTED) *filter_of(space, segment) = 0;
  segment->protectable = false;
}

bool heap_may_hold_references(const Heap *heap) {
  FOR_EACH_LINK(link, &heap->pools) {
    const weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    if (pool->class.collected && pool->format.scan && pool->segments > 0) return true;
  }
  return false;
}

void segments_free(Heap *heap, Segment *lead) {
  size_t count = block_length(lead);
  bool barred = !lead->pool->class.collected && heap_may_hold_references(heap);
  lead->pool->segments -= count;
  if (lead->own_colours) cells_clear(cells_of(&heap->space, lead));
  for (Segment *segment = lead; segment < lead + count; segment++) {
    segment_withdraw(heap, segment);
    segment->pool = NULL;
  }
  if (lead->quarantined) return;
  (barred ? space_give_span : space_give)(&heap->space, lead, count);
}

void filter_change(const Space *space, const Segment *lead, unsigned set, unsigned clear) {
  uint8_t *filter = filter_of(space, lead);
  unsigned bits = (*filter | set) & ~clear & ~(unsigned)(FILTER_WIDE | FILTER_HUGE);
  if (bits & (FILTER_YOUNG | FILTER_KNOWN))
    bits |= lead->pool->wide | (lead->huge_size ? FILTER_HUGE : 0);
  memset(filter, (int)bits, block_length(lead));
}

weir_occupancy segment_occupancy(const Heap *heap, Segment *lead) {
  return (weir_occupancy){.used = lead->packed ? lead->used / block_length(lead) : lead->used,
                          .holes = lead->holes,
                          .nursery = lead->nursery_until >= heap->clock.now ||
                                     group_of(&heap->space, lead)->use == USE_NURSERY,
                          .segment = lead};
}

static bool can_move(const Heap *heap, const Segment *lead) {
  return lead->methods->moves && !heap->immobile;
}

bool segment_is_worth_evacuating(const Heap *heap, Segment *lead) {
  if (!can_move(heap, lead)) return false;
  weir_occupancy occupancy = segment_occupancy(heap, lead);
  return lead->methods->evacuate(lead->pool, &occupancy);
}

bool segment_condemn(Heap *heap, Segment *lead, bool young, bool may_move) {
  weir_condemnation terms = {segment_occupancy(heap, lead), young, may_move && can_move(heap, lead),
                             false};
  terms.should_move = terms.may_move && (young || heap->torture & WEIR_TORTURE_MOVE ||
                                         segment_is_worth_evacuating(heap, lead));
  bool moves = lead->methods->condemn ? lead->methods->condemn(lead, &terms) : terms.should_move;
  if (moves && !terms.may_move)
    class_fault(lead->pool, "condemn asked to move objects, but may_move was false");
  return moves;
}

void segment_file(Heap *heap, Segment *lead) {
  link_remove(&lead->shelf);
  if (lead->held || lead->reservations || set_has(&heap->space, SET_YOUNG, lead)) return;
  /* A running trace may be looking at a segment that it knows, and before the flip at any that it
   * has to scan again. Such a one waits on a shelf. */
  bool traced = is_tracing(heap) && !heap->stopped &&
                (!is_flipped(heap) || *filter_of(&heap->space, lead) & FILTER_KNOWN);
  if (lead->used == 0 && !traced) {
    segments_free(heap, lead);
    return;
  }
  segment_shelve(heap, lead);
}

/* Few requests fit such a segment. At the front of its shelf it would be searched in vain after
 * each pause, and the pool would grow while better ones waited behind it. */
static bool has_only_slivers(const Segment *segment) {
  return !segment->object_size && !segment->own_colours &&
         SEGMENT_SIZE - segment->used < (size_t)segment->holes * CACHE_LINE;
}

void segment_shelve(Heap *heap, Segment *lead) {
  if (!is_ordinary(lead) || lead->used == SEGMENT_SIZE || lead->reservations || lead->quarantined)
    return;
  weir_pool *pool = lead->pool;
  weir_occupancy occupancy = segment_occupancy(heap, lead);
  int shelf = pool->class.shelve(pool, &occupancy);
  if (shelf == WEIR_SHELF_NONE) return;
  if (shelf < 0 || (unsigned)shelf >= pool->class.shelves)
    class_fault(pool, "shelve gave %d, which is no shelf", shelf);
  if (pool->class.moves && lead->nursery_until != DAWN && !lead->stranded)
    lead->stranded = stranding_shelved(&pool->stranding, lead->used);
  if (has_only_slivers(lead) && pacer_holes_stay_filled(&heap->pacer))
    list_append(&pool->shelves[shelf], &lead->shelf);
  else
    link_insert_after(&pool->shelves[shelf], &lead->shelf);
}

weir_result refusal(const weir_pool *pool, weir_result why, size_t size) {
  const Heap *heap = pool->heap;
  const char *when =
      heap->parked ? "while the collector is parked" : "even after a full collection";
  if (why != WEIR_LIMIT)
    return weir_fail(why, "pool \"%s\": the system has no memory for %zu bytes, %s", pool->name,
                     size, when);
  size_t limit = heap->space.limit ? heap->space.limit : heap->space.capacity * SEGMENT_SIZE;
  return weir_fail(why, "pool \"%s\": %zu bytes do not fit the memory limit of %zu, %s", pool->name,
                   size, limit, when);
}

weir_pool *pool_at(const Heap *heap, const void *address) {
  const Segment *segment = segment_find(&heap->space, address);
  return segment && !segment->pool->destroyed ? segment->pool : NULL;
}
