/* The reference workloads: five heap shapes, each hard for a collector in its own way. meter.h
 * describes the command line and the output.
 */
#include "meter.h"
#include "tree.h"

/* trees: balanced trees of every size die young beside one that lives to the end. */

static int log2_floor(size_t n) { return 63 - __builtin_clzl(n); }

static uint64_t trees(size_t scale) {
  int top = 19 + log2_floor(scale);
  obj *kept = tree_make(top);
  uint64_t sum = 0;
  for (int depth = 4; depth <= top; depth += 4)
    for (long i = 1L << (top - depth + 4); i; i--) sum += tree_count(tree_make(depth));
  return sum + tree_count(kept);
}

/* churn: a fixed amount of short-lived lists beside an idle heap that grows with SCALE. */

static uint64_t churn(size_t scale) {
  obj *idle = tree_make(21 + log2_floor(scale));
  uint64_t sum = 0;
  for (long round = 0; round < 2000000; round++) {
    obj *list = NULL;
    for (int i = 0; i < 100; i++) {
      obj *cell = host_new(1, 1);
      SET(cell, 0, list);
      RAW(cell)[0] = (uint64_t)(round + i);
      list = cell;
    }
    for (; list; list = list->ref[0]) sum += RAW(list)[0];
    work(100);
  }
  return sum + tree_count(idle);
}

/* ring: 1 KiB messages in a window, so that the oldest object is the next to die. */

static uint64_t ring(size_t scale) {
  size_t window = 200000 * scale;
  obj *slots = host_new(window, 0);
  uint64_t sum = 0;
  for (size_t i = 0; i < 15 * window; i++) {
    obj *old = slots->ref[i % window];
    if (old) sum += RAW(old)[i % 127];
    obj *message = host_new(0, 127);
    for (int w = 0; w < 127; w++) RAW(message)[w] = i + (size_t)w;
    SET(slots, i % window, message);
    work(32);
  }
  return sum;
}

/* splay: a self-adjusting tree with payloads, where every operation rewires old objects. */

enum { LEFT, RIGHT, PAYLOAD };
#define KEY(node) RAW(node)[0]

static obj *splay_to(obj *node, uint64_t key) {
  obj *head[2] = {NULL, NULL}, *tail[2] = {NULL, NULL};
  while (key != KEY(node)) {
    int side = key > KEY(node);
    obj *next = node->ref[side];
    if (next && key != KEY(next) && (key > KEY(next)) == side) {
      SET(node, side, next->ref[!side]);
      SET(next, !side, node);
      node = next;
      next = node->ref[side];
    }
    if (!next) break;
    if (tail[!side])
      SET(tail[!side], side, node);
    else
      head[!side] = node;
    tail[!side] = node;
    node = next;
  }
  for (int side = LEFT; side <= RIGHT; side++) {
    if (!tail[side]) continue;
    SET(tail[side], !side, node->ref[side]);
    SET(node, side, head[side]);
  }
  return node;
}

static obj *splay_insert(obj *root, uint64_t key) {
  obj *node = host_new(3, 1);
  KEY(node) = key;
  SET(node, PAYLOAD, tree_make(5));
  if (!root) return node;
  root = splay_to(root, key);
  int side = key > KEY(root);
  SET(node, side, root->ref[side]);
  SET(root, side, NULL);
  SET(node, !side, root);
  return node;
}

static obj *splay_remove_root(obj *root) {
  if (!root->ref[LEFT]) return root->ref[RIGHT];
  obj *left = splay_to(root->ref[LEFT], KEY(root));
  SET(left, RIGHT, root->ref[RIGHT]);
  return left;
}

static uint64_t splay(size_t scale) {
  size_t size = 50000 * scale;
  obj *root = NULL;
  uint64_t sum = 0;
  for (size_t i = 0; i < 12 * size; i++) {
    root = splay_insert(root, random_word());
    if (i < size) continue;
    root = splay_to(root, random_word());
    sum += KEY(root) + tree_count(root->ref[PAYLOAD]);
    root = splay_remove_root(root);
  }
  return sum;
}

/* cache: one big table, read and overwritten at random: the worst case for page barriers. */

static uint64_t cache(size_t scale) {
  size_t size = 1000000 * scale;
  obj *table = host_new(size, 0);
  uint64_t sum = 0;
  for (size_t i = 0; i < 10 * size; i++) {
    obj *entry = table->ref[random_word() % size];
    obj *value = host_new(0, 1 + random_word() % 15);
    RAW(value)[0] = i;
    if (entry && i % 2) {
      sum += RAW(entry->ref[0])[0];
    } else {
      entry = host_new(1, 1);
      SET(table, random_word() % size, entry);
    }
    SET(entry, 0, value);
    work(16);
  }
  return sum;
}

int main(int argc, char **argv) {
  static const Workload workloads[] = {
      {"trees", trees}, {"churn", churn}, {"ring", ring}, {"splay", splay}, {"cache", cache}};
  return meter_main(workloads, sizeof workloads / sizeof *workloads, argc, argv);
}
