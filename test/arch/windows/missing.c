/* Programs must be linked with --wrap=free, so that aligned blocks can be freed. */
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "missing.h"

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>

int pipe(int ends[2]) { return _pipe(ends, 65536, _O_BINARY); }
#endif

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
