#include "trace/nearby.h"

#include "trace/grey.h"
#include "trace/pending.h"

/* What one word of a narrow bitmap covers. */
enum { NEAR_LINES = 8 };

/* Past this many bytes, the prefetches on the way have caught up. */
enum { LONGEST_SPAN = 2048 };

/* A marker that has moved on will go on that way, or after a jump, come back through the gap. */
static ARCH_ALWAYS_INLINE void prefetch_past(const char *from, const char *object) {
  ptrdiff_t step = object > from ? CACHE_LINE : -CACHE_LINE;
  ptrdiff_t gap = (object > from ? object - from : from - object) / CACHE_LINE;
  if (gap > NEAR_LINES + 2 && gap <= 4 * NEAR_LINES) {
    for (ptrdiff_t line = 0; line < gap; line++) arch_prefetch(object - line * step);
    return;
  }
  for (ptrdiff_t line = 1; line <= NEAR_LINES * 3 / 2; line++) arch_prefetch(object + line * step);
}

/* The latest listed reference that leads into the object's segment. It passes the others on. */
static ARCH_ALWAYS_INLINE char *next_nearby(Tracer *tracer, void **bottom, const char *object) {
  while (tracer->scan.next != bottom) {
    char *reference = *--tracer->scan.next;
    if (in_one_segment(reference, object)) return reference;
    tracer->locality -= DISTANT_WEIGHT;
    meet(tracer, reference);
  }
  return NULL;
}

static ARCH_ALWAYS_INLINE void mark_all(Tracer *tracer, Segment *segment, char *object,
                                        bool shared) {
  const weir_pool *pool = segment->pool;
  const weir_format *format = &pool->format;
  ArchBitPair *pairs = tracer->cells[pool->wide];
  unsigned shift = NARROW_CELL_SHIFT + pool->wide;
  uintptr_t origin = tracer->scan.base + format->header_size;
  void **bottom = list_of(tracer);
  PendingMarks marks = {.pair = &pairs[((uintptr_t)object - origin) >> shift >> 6]};
  tracer_enter(tracer, segment, format);
  const char *first = object, *latest = object;
  for (const char *last = object; object; object = next_nearby(tracer, bottom, object)) {
    tracer->locality += LOCAL_WEIGHT;
    size_t cell = ((uintptr_t)object - origin) >> shift;
    if (&pairs[cell / 64] != marks.pair) {
      prefetch_past(last, object);
      last = object;
    }
    if (!pending_is_white(&marks, pairs, cell, shared)) continue;
    latest = object;
    size_t size = small_size(segment, object);
    pending_add(&marks, pairs, cell, size >> shift, shared);
    format->scan(&tracer->scan, object, object + size);
  }
  pending_flush(&marks, shared);
  size_t marked = marks.cells << shift;
  tracer->marked += marked;
  int span = marked < LONGEST_SPAN ? (int)marked : LONGEST_SPAN;
  tracer->span += ((latest < first ? -span : span) - tracer->span) / 8;
}

void nearby_prefetch(const Tracer *tracer, const char *object) {
  ptrdiff_t step = tracer->span < 0 ? -CACHE_LINE : CACHE_LINE;
  prefetch_cells(tracer, object);
  for (ptrdiff_t lines = tracer->span / step; lines > 0; lines--) arch_prefetch(object += step);
}

void mark_nearby(Tracer *tracer, Segment *segment, char *const *objects, size_t count) {
  tracer->locality -= (int)count * LOCAL_WEIGHT; /* no reference in the segment led to these */
  list_open(tracer);
  while (--count > 0) *tracer->scan.next++ = objects[count];
  if (tracer->shared)
    mark_all(tracer, segment, objects[0], true);
  else
    mark_all(tracer, segment, objects[0], false);
  list_close(tracer);
}
