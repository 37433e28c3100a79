/* Looking into a heap. manual/debugging.md shows these in use. */
#ifndef WEIR_INSPECT_H
#define WEIR_INSPECT_H

#include "base.h"

WEIR_BEGIN_DECLARATIONS

/* Writes the arena's trace_file and report_file, if it has any, with all that is recorded so far.
 * Destroying the arena does so too, and so does exit. */
WEIR_API weir_result weir_write_recording(weir_arena *arena);

/* The next two calls trace the heap in one pause, in which they start no collection. Their visitors
 * run after it, with no lock held, and may do anything; what they are given lasts until they
 * return. With no visitor, the answer is printed on standard error. Later releases may add fields
 * at the end of these structs. */

/* One object on a path. */
typedef struct weir_hop {
  const char *held_by; /* in words: the root, for the first hop, and then the kind of reference */
  weir_root *root;     /* for the first hop, if the root is one that the host created */
  void *object;        /* as it was in the pause: it may have moved since */
  size_t size;
  weir_pool *pool;
  const char *pool_name;
  const char *type; /* from the format's type_name, or "object" */
} weir_hop;

/* Visits the hops of the shortest path from a root to the object that holds `address`, or none if
 * nothing keeps it alive. The calling thread's stack holds the argument itself, so it counts only
 * if no other root leads to the object, and its direct references count last of all. */
typedef void weir_hop_visitor(void *data, const weir_hop *hop);
WEIR_API weir_result weir_why_alive(weir_arena *arena, const void *address, weir_hop_visitor *visit,
                                    void *data);

/* The reachable objects of one type in one pool, or all the blocks of a manual pool. */
typedef struct weir_tally {
  weir_pool *pool;
  const char *pool_name;
  const char *type; /* as in a hop, or "block" */
  size_t count;     /* 0 for a manual pool that cannot be walked */
  size_t bytes;
} weir_tally;

/* Visits the tallies, those with most bytes first. */
typedef void weir_tally_visitor(void *data, const weir_tally *tally);
WEIR_API weir_result weir_census(weir_arena *arena, weir_tally_visitor *visit, void *data);

WEIR_END_DECLARATIONS
#endif
