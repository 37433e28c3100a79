#include "arena/trim.h"

static void report_provided(Space *space) {
  retention_provided(&space->retention, space->provided);
  space->provided = 0;
}

static Holding holding_of(const Heap *heap) {
  const Space *space = &heap->space;
  return (Holding){.committed = space_committed(space),
                   .spare = space_spare(space),
                   .in_use = space->in_use * SEGMENT_SIZE,
                   .goal = pacer_likely_peak(&heap->pacer),
                   .nursery = heap->pacer.nursery,
                   .share = heap->spare_share};
}

static size_t spare_to_keep(Heap *heap) {
  const Holding holding = holding_of(heap);
  report_provided(&heap->space);
  return retention_keep(&heap->space.retention, &holding);
}

size_t trim_wanted_ahead(Heap *heap) {
  if (heap->space.level) return 0;
  const Holding holding = holding_of(heap);
  report_provided(&heap->space);
  return retention_ahead(&heap->space.retention, &holding);
}

void trim_age(Heap *heap, uint64_t now_ns) {
  Space *space = &heap->space;
  if (!retention_period_is_over(&space->retention, now_ns)) return;
  report_provided(space);
  space_notice_locking(space);
  escrow_cover(&space->escrow);
  bool busy = space->busy;
  retention_end_period(&space->retention, space_spare(space), space_end_period(space), busy,
                       now_ns);
  heap->trimming |= space_spare(space) > spare_to_keep(heap) || space_has_tails(space);
}

bool trim_is_pending(const Heap *heap) {
  return heap->space.busy || retention_is_pending(&heap->space.retention);
}

void trim_some(Heap *heap, size_t calls) {
  Space *space = &heap->space;
  size_t spare = space_spare(space);
  heap->trimming = space_trim(space, spare_to_keep(heap), calls);
  retention_returned(&space->retention, spare - space_spare(space));
  if (heap->trimming) return;
  retention_trimmed(&space->retention);
  if (!retention_keeps_all(heap->spare_share))
    heap->trimming = space_trim_tails(space, false, calls);
}

void trim_fully(Heap *heap) {
  Space *space = &heap->space;
  space_notice_locking(space);
  report_provided(space);
  retention_forget(&space->retention);
  trim_some(heap, SIZE_MAX);
  retention_forget(&space->retention);
  if (!retention_keeps_all(heap->spare_share)) space_trim_tails(space, true, SIZE_MAX);
}
