/* The leaf pool. Its objects hold no references, so they are never scanned or protected, and they
 * never move. Old objects beside new ones cost a young collection nothing, so any hole will do.
 */
#include "weir/pool.h"

enum { SHELF_WARM, SHELF_ROOMY, SHELF_TIGHT };

/* Finding a hole costs about as much as allocating a few objects, so segments with little room wait
 * until more of their objects have died. */
#define ROOMY_BYTES (WEIR_SEGMENT_SIZE / 3)
#define TIGHT_BYTES (WEIR_SEGMENT_SIZE / 16)

static bool leaf_claim(weir_pool *pool, weir_cursor *cursor, const weir_request *request) {
  (void)pool, (void)request;
  return weir_cursor_claim(cursor, SHELF_WARM) || weir_cursor_claim(cursor, SHELF_ROOMY) ||
         weir_cursor_claim(cursor, SHELF_TIGHT) || weir_cursor_claim(cursor, WEIR_SHELF_FRESH);
}

static int leaf_shelve(weir_pool *pool, const weir_occupancy *occupancy) {
  (void)pool;
  size_t room = WEIR_SEGMENT_SIZE - occupancy->used;
  if (room >= ROOMY_BYTES) return occupancy->nursery ? SHELF_WARM : SHELF_ROOMY;
  return room >= TIGHT_BYTES ? SHELF_TIGHT : WEIR_SHELF_NONE;
}

const weir_class *weir_class_leaf(void) {
  static const weir_class leaf = {.version = WEIR_CLASS_VERSION,
                                  .name = "leaf",
                                  .collected = true,
                                  .claim = leaf_claim,
                                  .shelve = leaf_shelve};
  return &leaf;
}
