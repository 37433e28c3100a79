/* Balanced binary trees, which several workloads are made of. */
#ifndef TREE_H
#define TREE_H

#include "meter.h"

static obj *tree_make(int depth) {
  obj *left = depth ? tree_make(depth - 1) : NULL;
  obj *right = depth ? tree_make(depth - 1) : NULL;
  obj *node = host_new(2, 0);
  SET(node, 0, left);
  SET(node, 1, right);
  work(1);
  return node;
}

static uint64_t tree_count(const obj *node) {
  work(1);
  return node->ref[0] ? 1 + tree_count(node->ref[0]) + tree_count(node->ref[1]) : 1;
}

#endif
