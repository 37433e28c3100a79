/* aligned_alloc, for programs that are linked with --wrap=free. */
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "aligned.h"

enum { MOST_BLOCKS = 128 };
static struct { _Atomic(void *) block, aligned; } blocks[MOST_BLOCKS];

void __real_free(void *memory);
void __wrap_free(void *memory);

void *aligned_alloc(size_t alignment, size_t size) {
  char *const block = malloc(size + alignment);
  for (size_t i = 0; block && i < MOST_BLOCKS; i++) {
    if (!atomic_compare_exchange_strong(&blocks[i].block, &(void *){NULL}, block)) continue;
    char *const aligned = block + (-(uintptr_t)block & (alignment - 1));
    atomic_store(&blocks[i].aligned, aligned);
    return aligned;
  }
  free(block);
  return NULL;
}

void __wrap_free(void *memory) {
  for (size_t i = 0; memory && i < MOST_BLOCKS; i++) {
    if (atomic_load(&blocks[i].aligned) != memory) continue;
    atomic_store(&blocks[i].aligned, NULL);
    memory = atomic_exchange(&blocks[i].block, NULL);
    break;
  }
  __real_free(memory);
}
