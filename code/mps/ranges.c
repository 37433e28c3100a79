/* A treap in address order, in which each node knows the largest range beneath it. */
#include "ranges.h"

#include <stdlib.h>

typedef struct RangeNode {
  Range range;
  size_t largest;
  struct RangeNode *low, *high;
} Node;

/* A node's own address, well mixed, serves as its random priority. */
static uint64_t priority(const Node *node) {
  const uint64_t golden_ratio = 0x9e3779b97f4a7c15u;
  uint64_t bits = (uintptr_t)node * golden_ratio;
  return (bits ^ bits >> 32) * golden_ratio;
}

static size_t largest(const Node *node) { return node ? node->largest : 0; }

static Node *refresh(Node *node) {
  node->largest = range_size(node->range);
  if (largest(node->low) > node->largest) node->largest = largest(node->low);
  if (largest(node->high) > node->largest) node->largest = largest(node->high);
  return node;
}

static Node *join(Node *low, Node *high) {
  if (!low || !high) return low ? low : high;
  if (priority(low) > priority(high)) {
    low->high = join(low->high, high);
    return refresh(low);
  }
  high->low = join(low, high->low);
  return refresh(high);
}

static void split(Node *tree, uintptr_t address, Node **low, Node **high) {
  if (!tree) {
    *low = *high = NULL;
  } else if (tree->range.base < address) {
    split(tree->high, address, &tree->high, high);
    *low = refresh(tree);
  } else {
    split(tree->low, address, low, &tree->low);
    *high = refresh(tree);
  }
}

/* Gives the range that starts at `base` new ends, which keep the order. Empty ones delete it. */
static Node *reshape(Node *tree, uintptr_t base, Range range) {
  if (!tree) return NULL;
  if (base < tree->range.base) {
    tree->low = reshape(tree->low, base, range);
  } else if (base > tree->range.base) {
    tree->high = reshape(tree->high, base, range);
  } else if (range_size(range)) {
    tree->range = range;
  } else {
    Node *rest = join(tree->low, tree->high);
    free(tree);
    return rest;
  }
  return refresh(tree);
}

static void place(Ranges *ranges, Node *node, Range range) {
  *node = (Node){.range = range, .largest = range_size(range)};
  Node *low, *high;
  split(ranges->root, range.base, &low, &high);
  ranges->root = join(join(low, node), high);
}

bool layer_ranges_insert(Ranges *ranges, Range range) {
  Node *node = malloc(sizeof *node);
  if (!node) return false;
  place(ranges, node, range);
  ranges->size += range_size(range);
  return true;
}

bool layer_ranges_merge(Ranges *ranges, Range *range) {
  Range below = {0, 0}, above = {0, 0};
  bool joins_below = layer_ranges_next(ranges, range->base - 1, &below) && below.base < range->base;
  bool joins_above = layer_ranges_next(ranges, range->limit, &above) && above.base == range->limit;
  if (!joins_below && !joins_above) return layer_ranges_insert(ranges, *range);
  ranges->size += range_size(*range);
  if (joins_below) range->base = below.base;
  if (joins_above) range->limit = above.limit;
  if (joins_below && joins_above) ranges->root = reshape(ranges->root, above.base, (Range){0});
  ranges->root = reshape(ranges->root, joins_below ? below.base : above.base, *range);
  return true;
}

bool layer_ranges_remove(Ranges *ranges, Range part) {
  Range whole;
  if (!layer_ranges_next(ranges, part.base, &whole)) return false;
  Range below = {whole.base, part.base}, above = {part.limit, whole.limit};
  Node *second = NULL;
  if (range_size(below) && range_size(above) && !(second = malloc(sizeof *second))) return false;
  ranges->root = reshape(ranges->root, whole.base, range_size(below) ? below : above);
  if (second) place(ranges, second, above);
  ranges->size -= range_size(part);
  return true;
}

static void free_tree(Node *tree) {
  if (!tree) return;
  free_tree(tree->low);
  free_tree(tree->high);
  free(tree);
}

void layer_ranges_clear(Ranges *ranges) {
  free_tree(ranges->root);
  *ranges = (Ranges){0};
}

bool layer_ranges_next(const Ranges *ranges, uintptr_t address, Range *found) {
  const Node *best = NULL;
  for (const Node *node = ranges->root; node;) {
    if (node->range.limit > address) best = node;
    node = best == node ? node->low : node->high;
  }
  if (best) *found = best->range;
  return best;
}

bool layer_ranges_overlap(const Ranges *ranges, Range range) {
  Range next;
  return layer_ranges_next(ranges, range.base, &next) && next.base < range.limit;
}

bool layer_ranges_cover(const Ranges *ranges, Range range) {
  for (Range next; range.base < range.limit; range.base = next.limit)
    if (!layer_ranges_next(ranges, range.base, &next) || next.base > range.base) return false;
  return true;
}

bool layer_ranges_fit(const Ranges *ranges, size_t size, Fit fit, Range *found) {
  if (largest(ranges->root) < size) return false;
  if (fit == FIT_LARGEST) size = largest(ranges->root);
  for (const Node *node = ranges->root; node;) {
    const Node *first = fit == FIT_HIGHEST ? node->high : node->low;
    if (largest(first) >= size) {
      node = first;
    } else if (range_size(node->range) >= size) {
      *found = node->range;
      return true;
    } else {
      node = fit == FIT_HIGHEST ? node->low : node->high;
    }
  }
  return false;
}
