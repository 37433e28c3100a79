/* A collector in the manner of Boehm's: any struct, no layouts, and nothing moves. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <weir.h>

/* A block starts with its size, which the program never sees. */
enum { HEADER = 16 };

static void *skip(void *block) { return (char *)block + *(size_t *)((char *)block - HEADER); }

static void scan_blocks(weir_scan *scan, void *base, void *limit) {
  void **end = (void **)((char *)limit - HEADER);
  for (void **word = base; word < end; word++) weir_fix_ambiguous(scan, *word);
}

static const weir_format format = {.alignment = 16,
                                   .header_size = HEADER,
                                   .scan = scan_blocks,
                                   .skip = skip,
                                   .parallel = true,
                                   .ambiguous = true};

static weir_arena *arena;
static weir_point *scanned, *atomic; /* each thread would need its own */

static void *allocate(weir_point *point, size_t bytes) {
  if (bytes > PTRDIFF_MAX) return NULL;
  /* The extra byte keeps a pointer just past the end inside the block. */
  size_t size = (HEADER + bytes + 1 + 15) & ~(size_t)15;
  void *memory = NULL;
  do {
    if (weir_reserve(point, size, &memory) != WEIR_OK) return NULL;
    memset(memory, 0, size);
    *(size_t *)memory = size;
  } while (!weir_commit(point, memory, size));
  return (char *)memory + HEADER;
}

static void *gc_malloc(size_t bytes) { return allocate(scanned, bytes); }
static void *gc_malloc_atomic(size_t bytes) { return allocate(atomic, bytes); }

static weir_result open_pool(const weir_class *pool_class, weir_point **point) {
  weir_pool *pool = NULL;
  weir_result result =
      weir_pool_create(arena, pool_class, &(weir_pool_options){.format = &format}, &pool);
  return result == WEIR_OK ? weir_point_create(pool, point) : result;
}

static weir_result gc_init(void *statics, size_t size) {
  const weir_root_options area = {.base = statics, .size = size, .ambiguous = true};
  weir_thread *thread;
  weir_root *root;
  weir_result result = weir_arena_create(&(weir_arena_options){.limit = 16 << 20}, &arena);
  if (result == WEIR_OK) result = weir_thread_attach(arena, NULL, &thread);
  if (result == WEIR_OK) result = weir_root_create(arena, &area, &root);
  if (result == WEIR_OK) result = open_pool(weir_class_marksweep(), &scanned);
  if (result == WEIR_OK) result = open_pool(weir_class_leaf(), &atomic);
  return result;
}

/* The program. It allocates three times its limit, and keeps one word in a thousand. */

typedef struct Word {
  struct Word *next;
  char *digits; /* points into the middle of a block */
} Word;

static struct { Word *kept; } statics;

static int fail(void) {
  fprintf(stderr, "%s\n", weir_last_error());
  return EXIT_FAILURE;
}

int main(void) {
  enum { WORDS = 200000, TEXT = 180 };
  if (gc_init(&statics, sizeof statics) != WEIR_OK) return fail();
  for (int i = 1; i <= WORDS; i++) {
    Word *word = gc_malloc(sizeof *word);
    char *text = gc_malloc_atomic(TEXT);
    if (!word || !text) return fail();
    snprintf(text, TEXT, "word %d", i);
    *word = (Word){statics.kept, text + strlen("word ")};
    if (i % 1000 == 0) statics.kept = word;
  }
  long sum = 0;
  for (const Word *word = statics.kept; word; word = word->next)
    sum += strtol(word->digits, NULL, 10);
  printf("The sum is %ld.\n", sum);
  return sum == 20100000 ? EXIT_SUCCESS : EXIT_FAILURE;
}
