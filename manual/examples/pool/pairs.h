/* A pool class for Lisp's pairs: two words, and no header. */
#ifndef PAIRS_H
#define PAIRS_H

#include <weir.h>

/* An odd value is an immediate, such as a small integer. An even one is NULL, a reference to an
 * object of any pool, or an address outside the arena. */
typedef uintptr_t pair_value;

typedef struct pair {
  pair_value car, cdr;
} pair;

/* May be given as weir_pool_options.class_options. */
typedef struct pair_options {
  double compact_below; /* compaction empties segments that are less full than this; 0.5 */
} pair_options;

/* Its pools take no format. */
const weir_class *pair_class(void);

/* Allocates from a point of such a pool. `result` should be on the stack, or in another root. */
static inline weir_result pair_cons(weir_point *point, pair_value car, pair_value cdr,
                                    pair **result) {
  void *memory = NULL;
  do {
    weir_result reserved = weir_reserve(point, sizeof(pair), &memory);
    if (reserved != WEIR_OK) return reserved;
    *(pair *)memory = (pair){car, cdr};
  } while (!weir_commit(point, memory, sizeof(pair)));
  *result = memory;
  return WEIR_OK;
}

/* A pair has no room for its type, so its pool tells. */
static inline bool pair_is(weir_arena *arena, const weir_pool *pairs, pair_value value) {
  return !(value & 1) && weir_pool_of(arena, (const void *)value) == pairs;
}

#endif
