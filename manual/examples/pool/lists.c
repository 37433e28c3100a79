/* A host of the pair class: it builds many lists, keeps the last, and adds it up. */
#include <stdio.h>
#include <stdlib.h>

#include "pairs.h"

enum { LISTS = 100, LENGTH = 100000 };

static void must(weir_result result) {
  if (result == WEIR_OK) return;
  (void)fprintf(stderr, "lists: %s\n", weir_last_error());
  exit(EXIT_FAILURE);
}

int main(void) {
  weir_arena *arena = NULL;
  weir_thread *thread = NULL;
  weir_pool *pool = NULL;
  weir_point *point = NULL;
  must(weir_arena_create(&(weir_arena_options){.limit = 32 << 20}, &arena));
  must(weir_thread_attach(arena, NULL, &thread));
  must(weir_pool_create(arena, pair_class(), NULL, &pool));
  must(weir_point_create(pool, &point));

  pair *list = NULL;
  for (int round = 0; round < LISTS; round++) {
    list = NULL;
    for (pair_value n = 1; n <= LENGTH; n++)
      must(pair_cons(point, n << 1 | 1, (pair_value)list, &list));
  }
  unsigned long long sum = 0;
  for (pair_value rest = (pair_value)list; pair_is(arena, pool, rest); rest = ((pair *)rest)->cdr)
    sum += ((pair *)rest)->car >> 1;
  printf("%llu\n", sum);

  must(weir_point_destroy(point));
  must(weir_pool_destroy(pool));
  must(weir_thread_detach(thread));
  must(weir_arena_destroy(arena));
  return 0;
}
