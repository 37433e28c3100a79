/* A host with a software barrier: it keeps replacing the boxes that an old box refers to. */
#include <stdio.h>
#include <stdlib.h>
#include <weir.h>

typedef struct Box {
  struct Box *content;
  long number;
} Box;

static void scan_boxes(weir_scan *scan, void *base, void *limit) {
  for (Box *box = base; box < (Box *)limit; box++) weir_fix(scan, (void *)&box->content);
}

static void *skip(void *object) { return (Box *)object + 1; }

static const weir_format format = {.scan = scan_boxes, .skip = skip, .concurrent = true};

static void check(weir_result result) {
  if (result == WEIR_OK) return;
  (void)fprintf(stderr, "%s\n", weir_last_error());
  exit(EXIT_FAILURE);
}

static const weir_rule rule = {.kind = WEIR_RULE_DEFAULT};
static _Thread_local weir_writer *writer;

static void set_content(Box *box, Box *content) {
  weir_store(&rule, writer, box, (void *)&box->content, content);
}

static Box *new_box(weir_point *point, long number) {
  void *memory = NULL;
  do {
    check(weir_reserve(point, sizeof(Box), &memory));
    *(Box *)memory = (Box){.number = number};
  } while (!weir_commit(point, memory, sizeof(Box)));
  return memory;
}

int main(void) {
  weir_arena *arena = NULL;
  weir_thread *thread = NULL;
  weir_pool *pool = NULL;
  weir_point *point = NULL;
  const weir_arena_options options = {.barrier = WEIR_BARRIER_SOFTWARE, .rule = &rule};
  check(weir_arena_create(&options, &arena));
  check(weir_thread_attach(arena, NULL, &thread));
  check(weir_writer_create(thread, &writer));
  check(weir_pool_create(arena, weir_class_marksweep(), &(weir_pool_options){.format = &format},
                         &pool));
  check(weir_point_create(pool, &point));

  Box *old = new_box(point, 0);
  for (long number = 1; number <= 1000000; number++) {
    Box *box = new_box(point, number);
    if (old->content && old->content->number != number - 1) return EXIT_FAILURE;
    set_content(old, box);
  }
  return EXIT_SUCCESS;
}
