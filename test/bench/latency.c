/* Fixed costs that the workloads do not show: starting an arena, a young pause beside a large idle
 * heap, and the pauses of Go's barrier beside many coroutines. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>
#include <weir.h>

typedef struct Cell {
  struct Cell *next;
  struct Cell *moved;
} Cell;

static void *cell_skip(void *object) { return (Cell *)object + 1; }
static void cell_forward(void *object, void *to) { ((Cell *)object)->moved = to; }
static void *cell_forwarded(void *object) { return ((Cell *)object)->moved; }

static void cell_scan(weir_scan *scan, void *base, void *limit) {
  for (Cell *cell = base; cell < (Cell *)limit; cell++) weir_fix(scan, (void *)&cell->next);
}

static void check(weir_result result) {
  if (result == WEIR_OK) return;
  (void)fprintf(stderr, "weir: %s\n", weir_last_error());
  exit(2);
}

static void *must(void *memory) {
  if (!memory) abort();
  return memory;
}

typedef struct Heap {
  weir_arena *arena;
  weir_pool *pool;
  weir_thread *thread;
  weir_point *point;
} Heap;

static Heap heap_create(const weir_arena_options *options) {
  const weir_format format = {.alignment = sizeof(Cell),
                              .scan = cell_scan,
                              .skip = cell_skip,
                              .forward = cell_forward,
                              .forwarded = cell_forwarded,
                              .concurrent = true};
  Heap heap;
  check(weir_arena_create(options, &heap.arena));
  check(weir_pool_create(heap.arena, weir_class_copy(), &(weir_pool_options){.format = &format},
                         &heap.pool));
  check(weir_thread_attach(heap.arena, NULL, &heap.thread));
  check(weir_point_create(heap.pool, &heap.point));
  return heap;
}

static void heap_destroy(const Heap *heap) {
  check(weir_point_destroy(heap->point));
  check(weir_thread_detach(heap->thread));
  check(weir_pool_destroy(heap->pool));
  check(weir_arena_destroy(heap->arena));
}

static Cell *list_make(const Heap *heap, size_t length) {
  Cell *list = NULL;
  for (void *memory = NULL; length > 0; length--, list = memory) {
    do {
      check(weir_reserve(heap->point, sizeof(Cell), &memory));
      *(Cell *)memory = (Cell){.next = list};
    } while (!weir_commit(heap->point, memory, sizeof(Cell)));
  }
  return list;
}

static void churn(const Heap *heap, size_t mib) {
  for (size_t i = 0; i < mib << 10; i++) list_make(heap, 1024 / sizeof(Cell));
}

/* Starting */

static double now_us(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return (double)t.tv_sec * 1e6 + (double)t.tv_nsec / 1e3;
}

static long resident_kib(void) {
  char line[128];
  FILE *file = must(fopen("/proc/self/smaps_rollup", "r"));
  while (strncmp(must(fgets(line, sizeof line, file)), "Rss:", 4) != 0) {
  }
  (void)fclose(file);
  return strtol(line + 4, NULL, 10);
}

static int compare(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Each in a new process, since the first arena pays for what later ones share. */
static void measure_start(void) {
  enum { RUNS = 21 };
  double *times = mmap(NULL, (size_t)2 * RUNS * sizeof *times, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  double *sizes = (double *)must(times == MAP_FAILED ? NULL : times) + RUNS;
  for (size_t run = 0; run < RUNS; run++) {
    if (fork() == 0) {
      long before = resident_kib();
      double start = now_us();
      Heap heap = heap_create(NULL);
      list_make(&heap, 1);
      times[run] = now_us() - start;
      sizes[run] = (double)(resident_kib() - before);
      _exit(0);
    }
    int status = 0;
    if (wait(&status) < 0 || status != 0) abort();
  }
  qsort(times, RUNS, sizeof *times, compare);
  qsort(sizes, RUNS, sizeof *sizes, compare);
  printf("A process's first arena and object: median %.0f us, %.0f KiB\n", times[RUNS / 2],
         sizes[RUNS / 2]);
}

/* Pauses. Only the main thread makes any. */

enum { MOST_SAMPLES = 1 << 16 };
static double samples[MOST_SAMPLES];
static size_t sample_count;

static void note_pause(void *data, const weir_event *event) {
  (void)data;
  if (event->kind == WEIR_EVENT_PAUSE && strcmp(event->cause, "assist") != 0 &&
      strcmp(event->cause, "stacks") != 0 && sample_count < MOST_SAMPLES)
    samples[sample_count++] = (double)event->duration_ns / 1e3;
}

static void print_pauses(void) {
  double sum = 0;
  for (size_t i = 0; i < sample_count; i++) sum += samples[i];
  qsort(samples, sample_count, sizeof *samples, compare);
  printf("%zu pauses, mean %.1f us, median %.1f us, 99th percentile %.1f us\n", sample_count,
         sum / (double)sample_count, samples[sample_count / 2], samples[sample_count * 99 / 100]);
}

static void measure_young(size_t idle_mib) {
  Heap heap = heap_create(&(weir_arena_options){.on_event = note_pause});
  Cell *idle = list_make(&heap, (idle_mib << 20) / sizeof(Cell));
  churn(&heap, 2048);
  sample_count = 0;
  churn(&heap, 8192);
  printf("Beside %zu MiB that is idle: ", idle_mib);
  print_pauses();
  WEIR_KEEP(idle);
  heap_destroy(&heap);
}

/* Coroutines */

/* No collection may run on so small a stack, so each is given its list. */
enum { STACK_SIZE = 4096 };

static struct {
  const Heap *heap;
  ucontext_t caller, callee;
  Cell *list;
} starting;

static void jump_in(void *data) { swapcontext(data, &starting.callee); }
static void jump_out(void *data) { swapcontext(&starting.callee, data); }

static void hold_for_ever(void) {
  Cell *list = starting.list;
  weir_stack_switch(starting.heap->thread, NULL, jump_out, &starting.caller);
  WEIR_KEEP(list);
}

static weir_stack *coroutine_start(const Heap *heap, weir_stack_options options) {
  weir_stack *stack = NULL;
  check(weir_stack_create(heap->thread, &options, &stack));
  starting.heap = heap;
  starting.list = list_make(heap, 1);
  getcontext(&starting.callee);
  starting.callee.uc_stack = (stack_t){.ss_sp = options.base, .ss_size = options.size};
  makecontext(&starting.callee, hold_for_ever, 0);
  weir_stack_switch(heap->thread, stack, jump_in, &starting.caller);
  return stack;
}

static atomic_bool spinning;

static void *spin(void *arena) {
  weir_thread *thread = NULL;
  check(weir_thread_attach(arena, NULL, &thread));
  atomic_store_explicit(&spinning, true, memory_order_relaxed);
  while (atomic_load_explicit(&spinning, memory_order_relaxed)) {
  }
  check(weir_thread_detach(thread));
  return NULL;
}

static bool stop_walk(void *data, weir_pool *pool, void *object, size_t size) {
  (void)data, (void)pool, (void)object, (void)size;
  return false;
}

static void measure_go(size_t count, bool second_thread) {
  static const weir_rule rule = {.kind = WEIR_RULE_GO};
  Heap heap = heap_create(&(weir_arena_options){.barrier = WEIR_BARRIER_SOFTWARE,
                                                .rule = &rule,
                                                .no_generations = true,
                                                .on_event = note_pause});
  enum { FIRST = 16 }; /* the first coroutine binds the library's calls, which takes more stack */
  char *memory = must(malloc((count + FIRST) * STACK_SIZE));
  weir_stack **stacks = (weir_stack **)must(calloc(count, sizeof(weir_stack *)));
  check(weir_park(heap.arena));
  for (size_t i = 0; i < count; i++)
    stacks[i] = coroutine_start(
        &heap,
        i ? (weir_stack_options){.base = memory + (i + FIRST) * STACK_SIZE, .size = STACK_SIZE}
          : (weir_stack_options){.base = memory, .size = (size_t)FIRST * STACK_SIZE});
  check(weir_unpark(heap.arena));
  pthread_t thread;
  if (second_thread && pthread_create(&thread, NULL, spin, heap.arena) != 0) abort();
  while (second_thread && !atomic_load_explicit(&spinning, memory_order_relaxed)) {
  }
  Cell *live = list_make(&heap, 1 << 20);
  sample_count = 0;
  churn(&heap, 2048);
  printf("Go's barrier, %zu stacks, %s: ", count, second_thread ? "two threads" : "one thread");
  print_pauses();
  WEIR_KEEP(live);

  /* A walk that stops at once is the bare cost of stopping the threads. */
  for (size_t i = 0; i < count; i++) check(weir_stack_destroy(stacks[i]));
  check(weir_collect(heap.arena, WEIR_COLLECT_FINISH));
  sample_count = 0;
  for (size_t i = 0; i < 1000; i++) check(weir_walk_arena(heap.arena, stop_walk, NULL));
  printf("  with nothing to do: ");
  print_pauses();
  atomic_store_explicit(&spinning, false, memory_order_relaxed);
  if (second_thread) pthread_join(thread, NULL);
  heap_destroy(&heap);
  free((void *)stacks);
  free(memory);
}

int main(void) {
  measure_start();
  measure_young(100);
  measure_young(800);
  for (int threads = 1; threads <= 2; threads++) {
    measure_go(10, threads == 2);
    measure_go(100000, threads == 2);
  }
  return 0;
}
