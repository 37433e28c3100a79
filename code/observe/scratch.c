#include "observe/scratch.h"

#include <string.h>

#include "arch.h"

void scratch_free(const Scratch *scratch) {
  if (scratch->items) arch_release(scratch->items, scratch->capacity_bytes);
}

void *scratch_add(Scratch *scratch, size_t item_size, size_t count) {
  size_t used = scratch->count * item_size;
  if (count > (SIZE_MAX / 2 - used) / item_size) return NULL;
  if (!scratch->items || used + count * item_size > scratch->capacity_bytes) {
    size_t size = arch_page_size();
    while (size < used + count * item_size) size *= 2;
    void *items = arch_reserve(size, arch_page_size());
    if (!items) return NULL;
    if (!arch_commit(items, size, false)) {
      arch_release(items, size);
      return NULL;
    }
    if (scratch->items) memcpy(items, scratch->items, used);
    scratch_free(scratch);
    scratch->items = items;
    scratch->capacity_bytes = size;
  }
  scratch->count += count;
  return (char *)scratch->items + used;
}
