/* Runs Weir's conformance suite on the pair class. */
#include <stdio.h>
#include <weir_conformance.h>

#include "pairs.h"

static pair_value immediate(uint32_t number) { return (pair_value)number << 1 | 1; }

static void *make(void *memory, size_t size, uint32_t stamp) {
  (void)size;
  *(pair *)memory = (pair){immediate(stamp), 0};
  return memory;
}

static bool intact(void *object, size_t size, uint32_t stamp) {
  (void)size;
  return ((pair *)object)->car == immediate(stamp);
}

static void **slot(void *object) { return (void **)&((pair *)object)->cdr; }

int main(void) {
  weir_verdicts verdicts = weir_conform(&(weir_subject){
      .pool_class = pair_class(),
      .layout = {sizeof(pair), sizeof(pair), make, intact, slot},
  });
  printf("%u passed, %u failed\n", verdicts.passed, verdicts.failed);
  return verdicts.failed != 0;
}
