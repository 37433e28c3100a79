/* Growing arrays for use in a pause, where a suspended thread may hold malloc's lock. */
#ifndef WEIR_SCRATCH_H
#define WEIR_SCRATCH_H

#include <stddef.h>

/* Starts as zeros. */
typedef struct Scratch {
  void *items;
  size_t count, capacity_bytes;
} Scratch;

/* Adds `count` items of zeros and returns the first, or NULL. The others may move. */
void *scratch_add(Scratch *scratch, size_t item_size, size_t count);
void scratch_free(const Scratch *scratch);

#endif
