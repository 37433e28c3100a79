#include "mutator/root.h"

#include "mutator/point.h"
#include "mutator/snapshot.h"
#include "trace/sharing.h"

weir_result words_check(const Words *words, const char *call) {
  if (words->tag & ~words->tag_mask)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: tag has bits outside tag_mask", call);
  return WEIR_OK;
}

static ARCH_UNSANITIZED void scan_ambiguous(Tracer *tracer, const Words *words,
                                            const uintptr_t *word, const uintptr_t *limit) {
  uintptr_t base = tracer->scan.base, size = space_frontier(&tracer->heap->space) * SEGMENT_SIZE;
  uintptr_t mask = words->tag_mask, tag = words->tag;
  /* A young collection has no use for most of the heap. */
  unsigned wanted = tracer->kind == TRACE_YOUNG ? tracer->scan.wanted : 0;
  const uint8_t *filter = tracer->scan.filter;
  for (; word < limit; word++) {
    uintptr_t value = *word;
    if (value - base < size && (!wanted || filter[(value - base) >> SEGMENT_SHIFT] & wanted))
      weir_fix_ambiguous(&tracer->scan, (void *)value);
    if (mask && (value & mask) == tag && (value & ~mask) - base < size && value & mask)
      weir_fix_ambiguous(&tracer->scan, (void *)(value & ~mask));
  }
}

void fix_words(Tracer *tracer, const Words *words, char *base, char *limit) {
  uintptr_t *first = (uintptr_t *)(((uintptr_t)base + sizeof *first - 1) & ~(sizeof *first - 1));
  uintptr_t *end = (uintptr_t *)((uintptr_t)limit & ~(sizeof *first - 1));
  tracer->unit = NULL;
  tracer->scan.data = words->data;
  if (words->scan)
    words->scan(&tracer->scan, first, end);
  else if (words->ambiguous)
    scan_ambiguous(tracer, words, first, end);
  else
    for (; first < end; first++) weir_fix_tagged(&tracer->scan, first, words->tag_mask, words->tag);
}

void scan_words(Tracer *tracer, const Words *words, char *base, char *limit) {
  if (tracer->kind != TRACE_INSPECT)
    tracer->heap->statistics.root_bytes_scanned += (size_t)(limit - base);
  fix_words(tracer, words, base, limit);
  if (tracer->sharing) sharing_drop_latches(tracer); /* the next root may take long */
}

static void barrier_scan(Tracer *tracer, Barrier *barrier, const Words *words) {
  /* Otherwise fix would take a hit in nearly every part. */
  if (tracer->kind == TRACE_OLD && tracer->heap->old.moving && !words->ambiguous)
    barrier_lift(tracer->shield, barrier);
  for (size_t first = 0, end; first < barrier->parts; first = end) {
    end = part_run_end(barrier, first);
    tracer->oldtime = barrier->oldtimes[first];
    if (tracer->kind != TRACE_YOUNG || tracer->oldtime == PART_WRITTEN)
      scan_words(tracer, words, part_base(barrier, first), part_base(barrier, end));
  }
  tracer->oldtime = TIME_UNKNOWN;
}

void roots_scan(MutatorState *mutator, Tracer *tracer, RootPass pass) {
  bool ambiguous = pass == ROOTS_AMBIGUOUS;
  if (ambiguous) {
    if (tracer->kind == TRACE_OLD && mutator->heap->old.phase == PHASE_MARKING &&
        takes_snapshot(mutator->shield)) {
      snapshot_start(mutator, tracer);
    } else {
      threads_scan(mutator, tracer);
      stacks_scan(mutator, tracer);
    }
    tracer->root_name = (RootName){.kind = "an object that is being allocated"};
    points_scan(mutator, tracer);
    tracer->root_name = (RootName){.kind = "a pin or an access scope"};
    pins_scan(mutator, tracer);
  } else {
    tracer->root_name = (RootName){.kind = "the finalization queue"};
    queue_scan(mutator, tracer);
  }
  FOR_EACH_LINK(link, &mutator->roots) {
    weir_root *root = CONTAINER_OF(link, weir_root, link);
    tracer->root = root;
    if (root->words.ambiguous != ambiguous) continue;
    tracer->root_name = (RootName){.kind = "root", .name = root->name, .place = root->base};
    if (root->barrier)
      barrier_scan(tracer, root->barrier, &root->words);
    else
      changes_scan(mutator, &root->changes, tracer, &root->words,
                   (ArchRange){root->base, root->base ? root->base + root->size : NULL}, NULL);
  }
  tracer->root = NULL;
  FOR_EACH_LINK(link, &mutator->heap->pools) {
    weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    tracer->unit = NULL;
    tracer->scan.data = pool->data;
    tracer->root_name = (RootName){.kind = "a block of pool", .name = pool->name};
    if (pool->class.scan) pool->class.scan(pool, &tracer->scan, ambiguous);
  }
}

void roots_age(MutatorState *mutator) {
  /* A huge block that is being filled will be young, although a root may already point to it. */
  bool filling = false;
  FOR_EACH_LINK(link, &mutator->points) filling |= CONTAINER_OF(link, Point, link)->huge != NULL;
  mutator->nursery += !filling;
  records_age(mutator);
  stacks_age(mutator);
  snapshot_age(mutator);
}

void roots_scan_all(MutatorState *mutator, Tracer *tracer) {
  Heap *heap = mutator->heap;
  uint64_t start_ns = arch_nanoseconds(), before = heap->statistics.root_bytes_scanned;
  mutator->roots_passed_over = 0;
  tracer->in_roots = true;
  roots_scan(mutator, tracer, ROOTS_AMBIGUOUS);
  tracer->in_roots = false;
  roots_scan(mutator, tracer, ROOTS_EXACT);
  heap->pacer.roots = heap->statistics.root_bytes_scanned - before + mutator->roots_passed_over;
  heap->pacer.roots_ns = arch_nanoseconds() - start_ns;
}

void roots_scan_permanent(Tracer *tracer) {
  const Space *space = &tracer->heap->space;
  for (Segment *unit = space->segments; unit < space->segments + space_frontier(space); unit++) {
    if (!is_managed(unit) || is_collected(unit) || unit->unit != unit) continue;
    tracer->root_name = (RootName){.kind = "an object of pool", .name = unit->pool->name};
    tracer_scan_unit(tracer, unit, CELLS_OCCUPIED);
  }
  tracer->unit = NULL;
}
