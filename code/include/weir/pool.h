/* The interface for authors of pool classes. manual/pools.md is the guide.
 *
 * The core decides when: it keeps the times, finds the roots, runs the shield and schedules the
 * work. A class decides how its segments are filled, condemned, fixed, scanned and reclaimed. Most
 * methods are optional, and their defaults are in the toolkit, weir/toolkit.h.
 *
 *   fresh --claim--> held by a cursor --> shelved --claim--> held ...
 *                                           |
 *                      condemn, fix and scan_segment, reclaim --> shelved, or freed if it is empty
 *
 * A cursor is one stream of allocation: an allocation point's, or the collector's own for the
 * objects that it moves. An object larger than the class's large_size is a huge block. The core
 * gives it segments of its own, collects it with the toolkit, and never shows it to the class.
 *
 * The core never reclaims what is in a manual class. Such a class takes spans of segments and
 * divides them as it likes, or has `claim` and fills allocation points, or does both.
 */
#ifndef WEIR_POOL_H
#define WEIR_POOL_H

#include "../weir.h"

WEIR_BEGIN_DECLARATIONS

/* The methods and needs below are those of this version. A later core accepts every earlier one. */
#define WEIR_CLASS_VERSION 2

typedef struct weir_cursor weir_cursor;
typedef struct weir_segment weir_segment;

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
  bool nursery; /* it has lately served as nursery, so it is probably unprotected and cached */
  weir_segment *segment;
} weir_occupancy;

typedef struct weir_condemnation {
  weir_occupancy occupancy;
  bool young;       /* only the segment's young objects are condemned */
  bool may_move;    /* this collection can move them */
  bool should_move; /* and they are young, or `evacuate` asks for it, or the torture mode does */
} weir_condemnation;

typedef enum weir_rank {
  WEIR_RANK_AMBIGUOUS, /* keep the object alive and in place; these come before any exact one */
  WEIR_RANK_EXACT,     /* keep the object alive, and return its address, which may be new */
  WEIR_RANK_WEAK       /* change nothing: return its address if it has been kept, or else NULL */
} weir_rank;

/* The objects of a segment that scan_segment is to scan. */
typedef enum weir_objects {
  WEIR_OBJECTS_GREY, /* those that fix has kept since they were last scanned, until none is left */
  WEIR_OBJECTS_KEPT, /* all that fix has kept since the segment was condemned */
  WEIR_OBJECTS_UNKEPT, /* all that it has not kept yet */
  WEIR_OBJECTS_ALL
} weir_objects;

/* What fix works with. A class may read the first two fields. The rest belong to the toolkit. */
typedef struct weir_fixer {
  const weir_format *format;
  bool young; /* this is a young collection */
  char *next, *limit;
  size_t largest;
} weir_fixer;

enum { WEIR_SEGMENT_STATE_SIZE = 64, WEIR_MOST_SHELVES = 4096 };

struct weir_class {
  unsigned version; /* WEIR_CLASS_VERSION */
  const char *name;

  /* Needs */
  bool collected; /* false for a manual class */
  /* Its objects may hold references, so its segments go under the barriers. A manual class that
   * sets this needs `claim`. The references in spans are roots instead: see `scan`. */
  bool references;
  bool moves;                /* its objects may move */
  const weir_format *format; /* for a class with a layout of its own; else the host gives one */
  size_t large_size;         /* at most, and by default, half a segment */
  size_t pool_state_size;    /* zeroed at first */
  size_t cursor_state_size;  /* zeroed at first */

  /* Optional. `create` sees options of the current size, and reports errors with weir_fail. */
  weir_result (*create)(weir_pool *pool, const weir_pool_options *options);
  void (*destroy)(weir_pool *pool); /* the core then frees every segment and span */

  /* A class with allocation points needs claim and shelve. These three run inside the collector,
   * one at a time in an arena, under the rules for a format's callbacks. */

  /* Adds one segment to the cursor with weir_cursor_claim. False if none could be had. */
  bool (*claim)(weir_pool *pool, weir_cursor *cursor, const weir_request *request);
  /* The shelf for a segment that is partly free, or WEIR_SHELF_NONE. */
  int (*shelve)(weir_pool *pool, const weir_occupancy *occupancy);
  /* For a class that moves: whether it would like the objects moved out of such a segment. The core
   * plans compactions by the answers. */
  bool (*evacuate)(weir_pool *pool, const weir_occupancy *occupancy);

  /* Optional; the default is weir_cursor_next_hole. Sets *range to at least `size` free bytes in
   * the cursor's segments, or returns false to have more claimed. On entry *range is the unused end
   * of the previous one, perhaps empty. Different cursors carve at the same time, so it may change
   * only the state of the cursor and its segments. It must not write to the heap. */
  bool (*carve)(weir_cursor *cursor, size_t size, weir_range *range);
  /* Optional. The cursor has lost a segment: forget every range that lies in `segment`. */
  void (*forget)(weir_cursor *cursor, weir_range segment);

  /* For weir_allocate and weir_free. A manual class needs both unless it has `claim`, and a
   * collected one may have `free`. These run one at a time in an arena, and never during another
   * thread's pause. When allocate returns WEIR_LIMIT or WEIR_NO_MEMORY, the core collects and calls
   * it again. */
  weir_result (*allocate)(weir_pool *pool, size_t size, void **block);
  weir_result (*free)(weir_pool *pool, void *block, size_t size);
  /* Optional. Fixes the pool's roots, in a pause: ambiguous ones in the first call, then exact. */
  void (*scan)(weir_pool *pool, weir_scan *scan, bool ambiguous);
  /* The address of the object or block that contains an address in one of the pool's segments or
   * spans, or NULL. The default for segments is weir_cells_find. */
  void *(*find)(weir_pool *pool, const void *address);
  /* Visits each object or block, in a pause. False if the visitor stopped it. The default for
   * segments is weir_cells_walk. */
  bool (*walk)(weir_pool *pool, weir_object_visitor *visit, void *data);
  /* Optional. Checks the pool for weir_verify, and reports damage with weir_fail. */
  weir_result (*verify)(weir_pool *pool);

  /* The rest is new in version 2. */

  unsigned shelves; /* how many it uses, up to WEIR_MOST_SHELVES; WEIR_SHELVES */
  /* The class records for itself which objects exist and which are kept, without the toolkit's
   * cells. It needs carve, find, walk and all five methods below. Its objects are born old, and a
   * collection that moves any of them stops the world. */
  bool own_colours;

  /* The objects in this range, which carve gave, are now committed. It runs as carve does. */
  void (*retire)(weir_cursor *cursor, weir_range objects);

  /* These run under the rules for a format's callbacks. condemn and reclaim run one at a time in an
   * arena. If the format is parallel or concurrent, then fix, scan_segment and find must be too. */

  /* A collection starts, and none of the segment's condemned objects is kept yet. Returns whether
   * fix may move them, which needs `may_move`. The default returns `should_move`. */
  bool (*condemn)(weir_segment *segment, const weir_condemnation *condemnation);
  /* A reference to an object in a condemned segment was found. A class with its own colours hears
   * of all such, and any other of those to objects that may move and are not yet black. The default
   * is the copy class's, which uses weir_segment_bits. */
  void *(*fix)(weir_fixer *fixer, weir_segment *segment, void *object, weir_rank rank);
  /* Fixes the references in some of a segment's objects. The default is weir_cells_scan. */
  void (*scan_segment)(weir_scan *scan, weir_segment *segment, weir_objects which);
  /* The trace is over: frees the condemned objects that were not kept, and returns the bytes of
   * those that remain. It must not touch the heap. The default is weir_cells_sweep. */
  size_t (*reclaim)(weir_segment *segment);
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

/* The segment that the cursor claimed last, or NULL. */
WEIR_API weir_segment *weir_cursor_segment(const weir_cursor *cursor);

/* The pool's segment that holds the address, or NULL. It takes constant time and no lock. Addresses
 * in huge blocks give a segment too, so that a class can keep state for them. */
WEIR_API weir_segment *weir_segment_of(const weir_pool *pool, const void *address);
WEIR_API weir_pool *weir_segment_pool(const weir_segment *segment);

/* Its memory. That is more than WEIR_SEGMENT_SIZE where objects of one large reservation lie across
 * a boundary, and for a huge block it is exactly the object's. */
WEIR_API weir_range weir_segment_range(const weir_segment *segment);

/* Two places that are the class's own, and are zero in a fresh segment. The first has
 * WEIR_SEGMENT_STATE_SIZE bytes, and the second a bit for each 8 bytes of the segment. */
WEIR_API void *weir_segment_state(const weir_segment *segment);
WEIR_API uint64_t *weir_segment_bits(weir_segment *segment);

/* The segment whose objects a format or scan_segment has been given, or NULL for roots. */
WEIR_API weir_segment *weir_scan_segment(const weir_scan *scan);

/* The pool's copy of its format. */
WEIR_API const weir_format *weir_pool_format(const weir_pool *pool);

/* Has the next old collection be one that may move objects. Any method may call it. */
WEIR_API void weir_pool_request_compaction(weir_pool *pool);

/* Frees every object that came from the allocation points of a manual pool, which stay usable. No
 * thread may be allocating from them meanwhile. */
WEIR_API weir_result weir_pool_clear(weir_pool *pool);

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
