/* The interface for authors of pool classes.
 *
 * A collected class decides where objects go. The core does the rest for it: it keeps a block and a
 * mark bitmap over each segment's cells, and with them traces, moves, sweeps, protects and walks.
 *
 *   fresh --claim--> held by a cursor --collection--> shelved --claim--> held ...
 *                                                 \--> freed, once it is empty
 *
 * A cursor is one stream of allocation: an allocation point's, or the collector's own for the
 * objects that it moves. An object larger than the class's large_size is a huge block: the core
 * gives it segments of its own, and never moves it.
 *
 * A manual class takes spans of segments from the core, and divides them as it likes.
 */
#ifndef WEIR_POOL_H
#define WEIR_POOL_H

#include "../weir.h"

WEIR_BEGIN_DECLARATIONS

/* The methods and needs below are those of this version. A later core accepts every earlier one. */
#define WEIR_CLASS_VERSION 1

typedef struct weir_cursor weir_cursor;

typedef struct weir_range {
  char *base, *limit;
} weir_range;

/* Each pool has shelves, numbered from 0, on which its partly free segments wait. */
enum { WEIR_SHELVES = 8, WEIR_SHELF_NONE = -1, WEIR_SHELF_FRESH = -2 };

typedef struct weir_request {
  size_t size;    /* of the object that did not fit */
  bool nursery;   /* for new objects that a young collection will trace; else they will stay put */
  bool promotion; /* for survivors, in a pause, where a used segment costs two protection calls */
} weir_request;

typedef struct weir_occupancy {
  size_t used;  /* bytes, of WEIR_SEGMENT_SIZE */
  size_t holes; /* runs of free cells */
  bool nursery; /* it has just served as nursery, so it is unprotected and in the cache */
} weir_occupancy;

struct weir_class {
  unsigned version; /* WEIR_CLASS_VERSION */
  const char *name;

  /* Needs */
  bool collected;            /* false for a manual class */
  bool references;           /* its objects may hold references; if not, they are never protected */
  bool moves;                /* young survivors are copied out, and `evacuate` is asked */
  const weir_format *format; /* for a class with a layout of its own; else the host gives one */
  size_t large_size;         /* at most, and by default, half a segment */
  size_t pool_state_size;    /* zeroed at first */
  size_t cursor_state_size;  /* zeroed at first */

  /* Optional. `create` sees options of the current size, and reports errors with weir_fail. */
  weir_result (*create)(weir_pool *pool, const weir_pool_options *options);
  void (*destroy)(weir_pool *pool); /* the core then frees every segment and span */

  /* A collected class needs claim and shelve, and evacuate if it moves. These run inside the
   * collector, one at a time in an arena, under the rules for a format's callbacks. */

  /* Adds one segment to the cursor with weir_cursor_claim. False if none could be had. */
  bool (*claim)(weir_pool *pool, weir_cursor *cursor, const weir_request *request);
  /* The shelf for a segment that a collection left partly free, or WEIR_SHELF_NONE. */
  int (*shelve)(weir_pool *pool, const weir_occupancy *occupancy);
  /* Whether a compacting collection should move the objects out of such a segment. */
  bool (*evacuate)(weir_pool *pool, const weir_occupancy *occupancy);

  /* Optional; the default is weir_cursor_next_hole. Sets *range to at least `size` free bytes in
   * the cursor's segments, or returns false to have more claimed. On entry *range is the unused end
   * of the previous one, perhaps empty. Different cursors carve at the same time, so it may change
   * only the cursor's state. It must not write to the heap. */
  bool (*carve)(weir_cursor *cursor, size_t size, weir_range *range);
  /* Optional. The cursor has lost a segment: forget every range that lies in `segment`. */
  void (*forget)(weir_cursor *cursor, weir_range segment);

  /* A manual class needs allocate and free. These run one at a time in an arena, and never during
   * another thread's pause. When allocate returns WEIR_LIMIT or WEIR_NO_MEMORY, the core collects
   * and calls it again. */
  weir_result (*allocate)(weir_pool *pool, size_t size, void **block);
  weir_result (*free)(weir_pool *pool, void *block, size_t size);
  /* Optional. Fixes the pool's roots, in a pause: ambiguous ones in the first call, then exact. */
  void (*scan)(weir_pool *pool, weir_scan *scan, bool ambiguous);
  /* Optional. The block that contains an address in one of the pool's spans, or NULL. */
  void *(*find)(weir_pool *pool, const void *address);
  /* Optional. Visits each block, in a pause. False if the visitor stopped it. */
  bool (*walk)(weir_pool *pool, weir_object_visitor *visit, void *data);
  /* Optional. Checks the pool for weir_verify, and reports damage with weir_fail. */
  weir_result (*verify)(weir_pool *pool);
};

WEIR_API void *weir_pool_state(const weir_pool *pool);

/* 16 bytes, or 8 for a format whose alignment is 8. */
WEIR_API size_t weir_pool_cell_size(const weir_pool *pool);

/* Sets the message for weir_last_error, and returns `result`. */
WEIR_API weir_result weir_fail(weir_result result, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

WEIR_API void *weir_cursor_state(const weir_cursor *cursor);

/* Takes a segment from a shelf, or an empty one from WEIR_SHELF_FRESH. False if there is none that
 * can be used now. Only `claim` may call this. */
WEIR_API bool weir_cursor_claim(weir_cursor *cursor, int shelf);

/* The next run of at least `size` free bytes in the cursor's segments, in the order claimed. A
 * search for up to WEIR_SMALL_SIZE bytes passes over smaller holes for good. A search for more
 * looks ahead, leaves them to later searches, and may return less than the whole hole. */
enum { WEIR_SMALL_SIZE = 256 };
WEIR_API bool weir_cursor_next_hole(weir_cursor *cursor, size_t size, weir_range *hole);

/* Spans are whole, aligned segments, not zeroed, never protected, and counted toward the limit.
 * Only `create`, `allocate`, `free` and the holder of weir_arena_lock may take and return them. */
WEIR_API weir_result weir_span_take(weir_pool *pool, size_t size, void *data, void **base);
WEIR_API void weir_span_return(weir_pool *pool, void *base);

/* The `data` of the pool's span that contains the address, or NULL. Takes constant time. */
WEIR_API void *weir_span_data(const weir_pool *pool, const void *address);

/* The lock under which a manual class's methods run, for a class's own entry points. Its holder may
 * take and return spans, and call weir_pool_of, weir_pool_data and weir_span_data. It does not
 * nest. weir_arena_busy says whether some thread holds it, as one does throughout a collection's
 * pause.
 */
WEIR_API void weir_arena_lock(weir_arena *arena);
WEIR_API void weir_arena_unlock(weir_arena *arena);
WEIR_API bool weir_arena_busy(const weir_arena *arena);

WEIR_END_DECLARATIONS
#endif
