/* Compares the whole heap with the shadow. Nothing here allocates in the heap, so references stay
 * valid from one explicit collection to the next. */
#include <stdlib.h>

#include "shadow_graph.h"

typedef struct Audit {
  Shadow *shadow;
  Reference *pending; /* a stack, with room for every node */
  size_t depth;
  size_t reachable;
  Object *stray; /* what a walk found that should be gone */
} Audit;

static void reach(Audit *audit, Id id) {
  Node *node = &audit->shadow->nodes[id];
  if (!id || node->reachable) return;
  node->reachable = true;
  audit->reachable++;
  audit->pending[audit->depth++].id = id;
}

static void reach_values_of_live_keys(Audit *audit) {
  const Node *nodes = audit->shadow->nodes;
  for (Id id = 1; id <= audit->shadow->last_id; id++) {
    const Node *node = &nodes[id];
    for (size_t i = 0; node->reachable && i < node->shape.ephemerons; i++) {
      const Id *pair = node->edges + node->shape.strong + node->shape.weak + 2 * i;
      if (nodes[pair[0]].reachable) reach(audit, pair[1]);
    }
  }
}

/* From the shadow alone. */
static void find_reachable(Audit *audit) {
  Shadow *shadow = audit->shadow;
  for (Id id = 1; id <= shadow->last_id; id++)
    shadow->nodes[id].reachable = shadow->nodes[id].walked = false;
  for (Id id = 1; id <= STATIC_OBJECTS; id++) reach(audit, id);
  reach(audit, shadow->top);
  for (size_t kind = 0; kind < ROOT_KINDS; kind++)
    for (size_t slot = 0; slot < ROOT_SLOTS; slot++) reach(audit, shadow->roots[kind].ids[slot]);
  while (audit->depth) {
    while (audit->depth) {
      const Node *node = &shadow->nodes[audit->pending[--audit->depth].id];
      for (size_t slot = 0; slot < node->shape.strong; slot += node->stride)
        reach(audit, node->edges[slot]);
    }
    reach_values_of_live_keys(audit);
  }
}

static void visit(Audit *audit, Reference reference) {
  Node *node = &audit->shadow->nodes[reference.id];
  if (!node->reachable || node->audited) return;
  node->audited = true;
  audit->pending[audit->depth++] = reference;
}

static void check_weak(Audit *audit, Id expected, Reference found, bool settled) {
  bool reachable = audit->shadow->nodes[expected].reachable;
  if (reachable && !found.id)
    shadow_fail("a weak reference to object %u was cleared, though it is alive", expected);
  if (settled && !reachable && found.id)
    shadow_fail("a weak reference to dead object %u outlived a full collection", expected);
}

static void check_object(Audit *audit, Reference from, bool settled) {
  Shadow *shadow = audit->shadow;
  const Node *node = &shadow->nodes[from.id];
  Shape shape = node->shape;
  for (size_t slot = 0; slot < shape.strong; slot += node->stride)
    visit(audit, graph_load(shadow, from, slot));
  for (size_t i = 0; i < shape.weak; i++) {
    Id expected = node->edges[shape.strong + i];
    check_weak(audit, expected, graph_load_weak(shadow, from, i), settled);
  }
  for (size_t i = 0; i < shape.ephemerons; i++) {
    Id expected = node->edges[shape.strong + shape.weak + 2 * i];
    Reference key;
    Reference value = graph_load_ephemeron(shadow, from, i, &key);
    check_weak(audit, expected, key, settled);
    visit(audit, value);
  }
}

/* Reads every reachable object. Once `settled`, weak references to the dead must be gone. */
static void check_heap(Audit *audit, bool settled) {
  Shadow *shadow = audit->shadow;
  for (Id id = 1; id <= shadow->last_id; id++) shadow->nodes[id].audited = false;
  for (Id id = 1; id <= STATIC_OBJECTS; id++) visit(audit, graph_static(id));
  visit(audit, roots_top(shadow));
  for (size_t kind = 0; kind < ROOT_KINDS; kind++)
    for (size_t slot = 0; slot < ROOT_SLOTS; slot++)
      visit(audit, roots_load(shadow, (RootKind)kind, slot));
  size_t count = 0;
  for (; audit->depth; count++) check_object(audit, audit->pending[--audit->depth], settled);
  if (count != audit->reachable)
    shadow_fail("the heap reaches %zu objects, and the shadow %zu", count, audit->reachable);
}

/* What was queued earlier may have been picked up again through a weak reference. With the queue
 * empty, though, a full collection must queue all the dead, and nothing else. */
static void check_finalization(Audit *audit) {
  Shadow *shadow = audit->shadow;
  host_collect(shadow->host, WEIR_COLLECT_FINISH);
  while (graph_take_finalized(shadow).id) continue;
  host_collect(shadow->host, WEIR_COLLECT_FULL);
  for (Reference dead = graph_take_finalized(shadow); dead.id;
       dead = graph_take_finalized(shadow)) {
    const Node *node = &shadow->nodes[dead.id];
    if (node->reachable) shadow_fail("object %u was finalized, though it is alive", dead.id);
    for (size_t slot = 0; slot < node->shape.strong; slot += node->stride)
      graph_load(shadow, dead, slot);
  }
  for (Id id = 1; id <= shadow->last_id; id++)
    if (!shadow->nodes[id].reachable && shadow->nodes[id].finalizations)
      shadow_fail("a full collection did not finalize dead object %u", id);
}

static bool note_survivor(void *data, weir_pool *pool, void *object, size_t size) {
  Audit *audit = data;
  Shadow *shadow = audit->shadow;
  Id id = object_id(object);
  Node *node = &shadow->nodes[id <= shadow->last_id ? id : 0];
  if (!node->reachable || node->walked || size != node->size ||
      pool != shadow->host->pools[node->pool]) {
    audit->stray = object;
    return false;
  }
  node->walked = true;
  return true;
}

static void check_survivors(Audit *audit) {
  Shadow *shadow = audit->shadow;
  for (size_t pool = 0; pool < POOL_COUNT && !audit->stray; pool++)
    MUST(weir_walk_pool(shadow->host->pools[pool], note_survivor, audit));
  if (audit->stray)
    shadow_fail("object %u at %p, of %zu bytes, should not have survived a full collection",
                object_id(audit->stray), (void *)audit->stray, object_size(audit->stray));
  for (Id id = STATIC_OBJECTS + 1; id <= shadow->last_id; id++)
    if (shadow->nodes[id].reachable && !shadow->nodes[id].walked)
      shadow_fail("object %u is alive, but its pool no longer holds it", id);
}

void shadow_audit(Shadow *shadow) {
  Audit audit = {.shadow = shadow, .pending = shadow_memory(shadow->last_id, sizeof(Reference))};
  for (size_t i = 0; i < JUNK_WORDS; i++) shadow->junk[i] = NULL;
  find_reachable(&audit);
  check_heap(&audit, false); /* under whatever collection the round left running */
  if (shadow->plan->features & FEATURE_FINALIZERS) check_finalization(&audit);
  host_collect(shadow->host, WEIR_COLLECT_FULL);
  check_heap(&audit, true);
  check_survivors(&audit);
  free(audit.pending);
}
