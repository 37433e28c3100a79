/* What a host can ask about, or do to, single objects. */
#ifndef WEIR_OBJECT_H
#define WEIR_OBJECT_H

#include "base.h"

WEIR_BEGIN_DECLARATIONS

/* The pool whose segment holds the address, or NULL. */
WEIR_API weir_pool *weir_pool_of(weir_arena *arena, const void *address);

/* The object or block that contains the address, or NULL. If another thread has just allocated it,
 * the host must have passed the address on with synchronisation. */
WEIR_API void *weir_object_of(weir_arena *arena, const void *address);

/* A pinned object stays alive and in place. Pins are counted. */
WEIR_API weir_result weir_pin(weir_arena *arena, void *object);
WEIR_API weir_result weir_unpin(weir_arena *arena, void *object);

/* An access scope pins an object and keeps it free of protection, so that system calls can read and
 * write it. Scopes are counted. Leaf objects need none. */
WEIR_API weir_result weir_access_begin(weir_arena *arena, void *object);
WEIR_API weir_result weir_access_end(weir_arena *arena, void *object);

/* A hash of the object's identity, the same for all its life wherever it moves. */
WEIR_API weir_result weir_hash(weir_arena *arena, void *object, uint64_t *hash);

/* For tables keyed by address: take the time, then read addresses. weir_moved_since is false if the
 * object now at `object` (or, given NULL, every object) has had the same address since then. Both
 * take no lock. */
typedef uint64_t weir_time;
WEIR_API weir_time weir_now(const weir_arena *arena);
WEIR_API bool weir_moved_since(const weir_arena *arena, weir_time time, const void *object);

/* Once only weak references and other finalizable objects lead to the object, it joins the arena's
 * queue, alive and whole. Each call queues it once, and each cancel undoes one call. Weak
 * references to it are cleared only when it dies again, after it has left the queue. */
WEIR_API weir_result weir_finalize(weir_arena *arena, void *object);
WEIR_API weir_result weir_finalize_cancel(weir_arena *arena, void *object);

/* Moves the oldest object in the queue to *object, which should be in a root. False if it is empty.
 * Given NULL, only says whether there is one. */
WEIR_API bool weir_take_finalized(weir_arena *arena, void **object);

/* Queues every finalizable object, dead or not: for draining at exit. */
WEIR_API weir_result weir_finalize_all(weir_arena *arena);

/* Walks stop the world and finish the running collection. A visitor follows the rules for a
 * format's callbacks, except that it may read and write any object. It returns false to stop. Dead
 * objects that are not yet reclaimed are visited too. */
typedef bool weir_object_visitor(void *data, weir_pool *pool, void *object, size_t size);
WEIR_API weir_result weir_walk_pool(weir_pool *pool, weir_object_visitor *visit, void *data);
WEIR_API weir_result weir_walk_arena(weir_arena *arena, weir_object_visitor *visit, void *data);

/* Visits each reference into the arena, with the root that holds it: NULL for threads, stacks,
 * pins, manual pools and the finalization queue. */
typedef bool weir_root_visitor(void *data, weir_root *root, void *reference, bool ambiguous);
WEIR_API weir_result weir_walk_roots(weir_arena *arena, weir_root_visitor *visit, void *data);

WEIR_END_DECLARATIONS
#endif
