#include "trace/runs.h"

#include "trace/grey.h"
#include "trace/mark.h"
#include "trace/nearby.h"
#include "trace/pending.h"

/* Marking one batch takes about as long as the next takes to arrive in the cache. */
enum { BATCH = 32 };

/* The locality follows a change in the heap's shape within a few batches. */
enum { SAMPLES = 8, MOST_LOCALITY = 256 };

/* Leaves lie apart from other objects, so they are listed apart too, lest they break the runs. */
typedef struct Batch {
  char *objects[BATCH], *leaves[BATCH];
  size_t object_count, leaf_count;
} Batch;

static ARCH_ALWAYS_INLINE void take_batch(Tracer *tracer, Batch *batch) {
  const Segment *segments = tracer->heap->space.segments;
  uintptr_t base = tracer->scan.base;
  void **top = tracer->top, **end = top - tracer->stack > BATCH ? top - BATCH : tracer->stack;
  size_t objects = 0, leaves = 0;
  tracer->top = end;
  while (top != end) {
    char *object = *--top;
    arch_prefetch(object);
    bool scans = segments[((uintptr_t)object - base) >> SEGMENT_SHIFT].pool->format.scan;
    /* Most objects that straddle two lines reach the second within 16 bytes. */
    arch_prefetch(object + 16 * (size_t)scans);
    batch->objects[objects] = batch->leaves[leaves] = object;
    objects += scans;
    leaves += !scans;
  }
  batch->object_count = objects;
  batch->leaf_count = leaves;
}

/* Marks the objects from `low` up to `high`, and scans them unless all were black already. */
static ARCH_ALWAYS_INLINE void mark_between(Tracer *tracer, PendingMarks *marks, Segment *segment,
                                            char *low, char *high, bool shared, bool scans) {
  const weir_pool *pool = segment->pool;
  unsigned shift = NARROW_CELL_SHIFT + pool->wide;
  size_t cell = ((uintptr_t)low - pool->format.header_size - tracer->scan.base) >> shift;
  size_t length = (size_t)(high - low) >> shift;
  size_t found = pending_mark_run(marks, tracer->cells[pool->wide], cell, length, shared);
  tracer->marked += found << shift;
  if (!found || !scans) return;
  tracer_enter(tracer, segment, &pool->format);
  void **listed = tracer->scan.next;
  pool->format.scan(&tracer->scan, low, high);
  /* The batch's first references are sample enough. */
  for (; listed < tracer->scan.next && listed < list_of(tracer) + SAMPLES; listed++)
    tracer->locality += in_one_segment(*listed, low) ? LOCAL_WEIGHT : -DISTANT_WEIGHT;
  if (ARCH_UNLIKELY(tracer->blocked)) mark_block(tracer, segment);
}

/* Moves the objects that it cannot mark to `refused`, and returns the end of those. */
static ARCH_ALWAYS_INLINE char **mark_list(Tracer *tracer, char *const *next, size_t count,
                                           char **refused, bool shared, bool scans) {
  Segment *segments = tracer->heap->space.segments;
  PendingMarks marks = {.pair = tracer->cells[0]};
  for (char *const *end = next + count; next < end;) {
    char *low = *next++;
    Segment *segment = &segments[((uintptr_t)low - tracer->scan.base) >> SEGMENT_SHIFT];
    if (ARCH_UNLIKELY(!runs_can_mark(tracer, segment))) {
      *refused++ = low;
      continue;
    }
    char *high = low + small_size(segment, low);
    for (; next < end && in_one_segment(*next, low); next++) {
      char *object = *next, *limit = object + small_size(segment, object);
      if (object == high) {
        high = limit;
        continue;
      }
      if (limit != low) {
        mark_between(tracer, &marks, segment, low, high, shared, scans);
        high = limit;
      }
      low = object;
    }
    mark_between(tracer, &marks, segment, low, high, shared, scans);
  }
  pending_flush(&marks, shared);
  return refused;
}

/* The same, and all that the objects lead to in their own segments. */
static char **mark_list_nearby(Tracer *tracer, char *const *next, size_t count, char **refused) {
  for (char *const *end = next + count; next < end; next += count) {
    Segment *segment = segment_at(&tracer->heap->space, *next);
    count = 1;
    if (ARCH_UNLIKELY(!runs_can_mark(tracer, segment))) {
      *refused++ = *next;
      continue;
    }
    while (next + count < end && in_one_segment(next[count], *next)) count++;
    if (next + count < end) nearby_prefetch(tracer, next[count]);
    mark_nearby(tracer, segment, next, count);
    if (ARCH_UNLIKELY(tracer->blocked)) mark_block(tracer, segment);
  }
  return refused;
}

static ARCH_ALWAYS_INLINE char **mark_batch(Tracer *tracer, const Batch *batch, char **refused,
                                            bool shared) {
  if (tracer->locality > MOST_LOCALITY) tracer->locality = MOST_LOCALITY;
  if (tracer->locality < -MOST_LOCALITY) tracer->locality = -MOST_LOCALITY;
  if (tracer->locality > 0) {
    refused = mark_list_nearby(tracer, batch->objects, batch->object_count, refused);
  } else {
    list_open(tracer);
    refused = mark_list(tracer, batch->objects, batch->object_count, refused, shared, true);
    list_close(tracer);
  }
  if (tracer->met_count) sift(tracer);
  return mark_list(tracer, batch->leaves, batch->leaf_count, refused, shared, false);
}

static ARCH_ALWAYS_INLINE void mark_batches(Tracer *tracer, size_t bytes, bool shared) {
  Batch batches[2], *now = &batches[0], *ahead = &batches[1];
  char *refused[2 * BATCH], **refused_end = refused;
  size_t enough = tracer->marked + bytes;
  take_batch(tracer, now);
  for (bool more = true; more && now->object_count + now->leaf_count > 0;) {
    more = refused_end == refused && tracer->marked < enough;
    if (more) take_batch(tracer, ahead);
    refused_end = mark_batch(tracer, now, refused_end, shared);
    Batch *done = now;
    now = ahead;
    ahead = done;
    if (more && now->object_count + now->leaf_count == 0) take_batch(tracer, now);
  }
  while (refused_end != refused) push(tracer, *--refused_end);
}

void runs_mark(Tracer *tracer, size_t bytes) {
  if (tracer->shared)
    mark_batches(tracer, bytes, true);
  else
    mark_batches(tracer, bytes, false);
}
