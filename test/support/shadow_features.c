/* The steps that use weak references, finalizers, access scopes and identity. */
#include <unistd.h>

#include "shadow_actor.h"

/* Few objects have weak slots, so this looks along a chain of objects for one. */
static Reference find_holder(Actor *actor, bool of_ephemerons) {
  Reference at = actor_get(actor, actor_any_hand(actor));
  for (size_t i = 0; i < 16; i++) {
    Shape shape = actor_node(actor, at)->shape;
    if (of_ephemerons ? shape.ephemerons : shape.weak) return at;
    if (!shape.strong) break;
    at = graph_load(actor->shadow, at, 0);
  }
  return (Reference){0};
}

void step_weak(Actor *actor) {
  Reference holder = find_holder(actor, false);
  if (!holder.id) return;
  size_t index = random_below(&actor->random, actor_node(actor, holder)->shape.weak);
  size_t hand = actor_any_hand(actor);
  Reference before = graph_load_weak(actor->shadow, holder, index);
  if (!before.id || random_one_in(&actor->random, 2))
    graph_store_weak(actor->shadow, holder, index, actor_get(actor, hand));
  if (random_one_in(&actor->random, 2)) actor_put(actor, hand, before);
}

void step_ephemeron(Actor *actor) {
  if (!actor_new(actor, 1)) return;
  Reference holder = find_holder(actor, true);
  if (!holder.id) return;
  size_t index = random_below(&actor->random, actor_node(actor, holder)->shape.ephemerons);
  size_t hand = actor_any_hand(actor);
  Reference old_key;
  Reference old_value = graph_load_ephemeron(actor->shadow, holder, index, &old_key);
  Reference key = actor_get(actor, hand);
  if (key.id && (!old_key.id || random_one_in(&actor->random, 2))) {
    /* A value that refers to its key must not keep it alive. Held next, it may be the next key. */
    Reference value = actor_get(actor, HAND_NEW);
    actor_link(actor, value, 0, key);
    graph_store_ephemeron(actor->shadow, holder, index, key, value);
    actor_put(actor, hand, value);
  } else {
    actor_put(actor, hand, random_one_in(&actor->random, 2) ? old_key : old_value);
  }
}

void step_finalize(Actor *actor) {
  Shadow *shadow = actor->shadow;
  size_t hand = actor_any_hand(actor);
  Reference held = actor_get(actor, hand);
  atomic_uint *count = &shadow->nodes[held.id].finalizations;
  if (held.id <= STATIC_OBJECTS || random_one_in(&actor->random, 3)) {
    actor_put(actor, hand, graph_take_finalized(shadow));
    return;
  }
  /* The count rises first and falls last, so that it is never below the collector's. */
  if (!random_one_in(&actor->random, 8)) {
    atomic_fetch_add_explicit(count, 1, memory_order_relaxed);
    MUST(weir_finalize(shadow->host->arena, held.object));
  }
  if (random_one_in(&actor->random, 4) &&
      weir_finalize_cancel(shadow->host->arena, held.object) == WEIR_OK &&
      !atomic_fetch_sub_explicit(count, 1, memory_order_relaxed))
    shadow_fail("object %u had no finalization to cancel", held.id);
}

/* The kernel reads the object's head, which a protected page would refuse with EFAULT. */
void step_access(Actor *actor) {
  Reference held = actor_get(actor, actor_any_hand(actor));
  if (held.id <= STATIC_OBJECTS) return;
  weir_arena *arena = actor->shadow->host->arena;
  int ends[2];
  if (pipe(ends) != 0) shadow_fail("the test itself is out of descriptors");
  MUST(weir_access_begin(arena, held.object));
  step_garbage(actor);
  if (random_one_in(&actor->random, 8)) MUST(weir_collect(arena, WEIR_COLLECT_START));
  if (write(ends[1], held.object, sizeof(Object)) != sizeof(Object))
    shadow_fail("a system call could not read object %u in an access scope", held.id);
  graph_meet(actor->shadow, held, "an access scope");
  MUST(weir_access_end(arena, held.object));
  close(ends[0]);
  close(ends[1]);
}

void step_identity(Actor *actor) {
  Reference held = actor_get(actor, actor_any_hand(actor));
  if (held.id <= STATIC_OBJECTS) return;
  const Host *host = actor->shadow->host;
  Node *node = &actor->shadow->nodes[held.id];
  uint64_t hash = 0;
  MUST(weir_hash(host->arena, held.object, &hash));
  uint64_t before = atomic_exchange_explicit(&node->hash, hash, memory_order_relaxed);
  if (before && before != hash) shadow_fail("the hash of object %u changed", held.id);
  const char *inside = object_start(held.object) + random_below(&actor->random, node->size);
  if (weir_object_of(host->arena, inside) != held.object ||
      weir_pool_of(host->arena, inside) != host->pools[node->pool])
    shadow_fail("address %p does not lead to object %u", (const void *)inside, held.id);
}
