/* The pair class gives the core a format and a placement policy. Generations, barriers, background
 * marking and the sweep all come from the core.
 *
 * Every hole fits a pair, so survivors are copied into the holes of old segments and nothing is
 * wasted. New pairs go in empty segments, where a young collection has nothing old to scan.
 */
#include "pairs.h"

#include <weir/pool.h>

/* The format */

/* With no header to mark, a pair that has moved holds this private address in its car. */
static const pair moved;

static void *pair_skip(void *object) { return (pair *)object + 1; }

static void *pair_forwarded(void *object) {
  const pair *old = object;
  return __atomic_load_n(&old->car, __ATOMIC_RELAXED) == (pair_value)&moved ? (void *)old->cdr
                                                                            : NULL;
}

static void pair_forward(void *object, void *to) {
  *(pair *)object = (pair){(pair_value)&moved, (pair_value)to};
}

static void pair_scan(weir_scan *scan, void *base, void *limit) {
  for (pair *each = base; each < (pair *)limit; each++) {
    if (pair_forwarded(each)) continue;
    weir_fix_tagged(scan, &each->car, 1, 0);
    weir_fix_tagged(scan, &each->cdr, 1, 0);
  }
}

static const weir_format pair_format = {
    .alignment = sizeof(pair),
    .scan = pair_scan,
    .skip = pair_skip,
    .forward = pair_forward,
    .forwarded = pair_forwarded,
    .concurrent = true, /* each word makes sense alone, and is stored only if it changed */
};

/* The policy */

typedef struct pair_pool {
  size_t compact_below; /* bytes of a segment */
} pair_pool;

enum { DENSE, SPARSE };

static weir_result pair_create(weir_pool *pool, const weir_pool_options *options) {
  const pair_options *own = options->class_options;
  double share = own && own->compact_below != 0 ? own->compact_below : 0.5;
  if (!(share > 0 && share <= 1))
    return weir_fail(WEIR_BAD_ARGUMENT, "compact_below is %g, not a share from 0 to 1", share);
  pair_pool *state = weir_pool_state(pool);
  state->compact_below = (size_t)(share * (double)WEIR_SEGMENT_SIZE);
  return WEIR_OK;
}

static bool pair_evacuate(weir_pool *pool, const weir_occupancy *occupancy) {
  const pair_pool *state = weir_pool_state(pool);
  return occupancy->used < state->compact_below;
}

static int pair_shelve(weir_pool *pool, const weir_occupancy *occupancy) {
  return pair_evacuate(pool, occupancy) ? SPARSE : DENSE;
}

static bool pair_claim(weir_pool *pool, weir_cursor *cursor, const weir_request *request) {
  (void)pool;
  if (request->nursery && weir_cursor_claim(cursor, WEIR_SHELF_FRESH)) return true;
  /* Dense segments first: a pair that goes into a sparse one may have to move again. */
  return weir_cursor_claim(cursor, DENSE) || weir_cursor_claim(cursor, SPARSE) ||
         weir_cursor_claim(cursor, WEIR_SHELF_FRESH);
}

const weir_class *pair_class(void) {
  static const weir_class pairs = {
      .version = WEIR_CLASS_VERSION,
      .name = "pairs",
      .collected = true,
      .references = true,
      .moves = true,
      .format = &pair_format,
      .pool_state_size = sizeof(pair_pool),
      .create = pair_create,
      .claim = pair_claim,
      .shelve = pair_shelve,
      .evacuate = pair_evacuate,
  };
  return &pairs;
}
