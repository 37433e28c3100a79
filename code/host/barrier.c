#include "host/barrier.h"

#include <stdlib.h>

#include "shield/shield.h"

/* A hit and the call that protects a part again cost about as much as scanning the smallest part.
 * Each part can cost a mapping, so a large area has larger ones. */
enum { SMALLEST_PART = 32 << 10, MOST_PARTS = 1024 };

#define WRITTEN TIME_UNKNOWN

struct Barrier {
  Link link;
  char *base;
  size_t size, part_size, parts;
  Time oldtimes[];
};

static char *part_base(const Barrier *barrier, size_t part) {
  return barrier->base + (part < barrier->parts ? part * barrier->part_size : barrier->size);
}

/* The end of the run of parts that share the oldtime of `first`. */
static size_t run_end(const Barrier *barrier, size_t first) {
  size_t end = first + 1;
  while (end < barrier->parts && barrier->oldtimes[end] == barrier->oldtimes[first]) end++;
  return end;
}

static bool set_access(weir_arena *arena, const Barrier *barrier, size_t first, size_t end,
                       ArchAccess access) {
  char *base = part_base(barrier, first);
  bool done = arch_protect(base, (size_t)(part_base(barrier, end) - base), access, false);
  arena->statistics.protection_calls++;
  arena->statistics.protection_failures += !done;
  arena->shield.changes++;
  return done;
}

static void set_oldtime(Barrier *barrier, size_t first, size_t end, Time oldtime) {
  while (first < end) barrier->oldtimes[first++] = oldtime;
}

/* Opening the whole area joins mappings, so it works when opening a part does not. */
static void lift(weir_arena *arena, Barrier *barrier) {
  for (unsigned turns = 1; !set_access(arena, barrier, 0, barrier->parts, ARCH_READ_WRITE);
       turns++) {
    if (turns == 100)
      fatal(arena, "the system will not lift the protection of the root at %p",
            (void *)barrier->base);
    arch_yield();
  }
  set_oldtime(barrier, 0, barrier->parts, WRITTEN);
}

static bool is_all_written(const Barrier *barrier) {
  return barrier->oldtimes[0] == WRITTEN && run_end(barrier, 0) == barrier->parts;
}

Barrier *barrier_create(weir_arena *arena, char *base, size_t size) {
  if (!uses_protection(arena) || size == 0) return NULL;
  size_t part_size = arch_page_size();
  while (part_size < SMALLEST_PART || size / part_size >= MOST_PARTS) part_size *= 2;
  size_t parts = (size + part_size - 1) / part_size;
  Barrier *barrier = malloc(sizeof *barrier + parts * sizeof(Time));
  if (!barrier || !faults_add_area(arena, base, size)) {
    free(barrier);
    return NULL;
  }
  *barrier = (Barrier){.base = base, .size = size, .part_size = part_size, .parts = parts};
  set_oldtime(barrier, 0, parts, WRITTEN);
  heap_lock(arena);
  list_append(&arena->barriers, &barrier->link);
  heap_unlock(arena);
  return barrier;
}

void barrier_destroy(weir_arena *arena, Barrier *barrier) {
  if (!barrier) return;
  heap_lock(arena);
  if (!is_all_written(barrier)) lift(arena, barrier);
  link_remove(&barrier->link);
  heap_unlock(arena);
  faults_remove_area(arena, barrier->base, barrier->size);
  free(barrier);
}

void barrier_scan(Tracer *tracer, Barrier *barrier, const Words *words) {
  weir_arena *arena = tracer->arena;
  /* Otherwise fix would take a hit in nearly every part. */
  if (tracer->kind == TRACE_OLD && arena->old.moving && !words->ambiguous) lift(arena, barrier);
  for (size_t first = 0, end; first < barrier->parts; first = end) {
    end = run_end(barrier, first);
    tracer->oldtime = barrier->oldtimes[first];
    if (tracer->kind != TRACE_YOUNG || tracer->oldtime == WRITTEN)
      scan_words(tracer, words, part_base(barrier, first), part_base(barrier, end));
  }
  tracer->oldtime = TIME_UNKNOWN;
}

static void watch(weir_arena *arena, Barrier *barrier) {
  for (size_t first = 0, end; first < barrier->parts; first = end) {
    end = run_end(barrier, first);
    if (barrier->oldtimes[first] != WRITTEN) continue;
    if (!set_access(arena, barrier, first, end, ARCH_READ_ONLY)) {
      lift(arena, barrier);
      return;
    }
    set_oldtime(barrier, first, end, arena->clock.now);
  }
}

void barriers_watch(weir_arena *arena) {
  if (arena->statistics.bytes_allocated < arena->shield.retry_at) return;
  FOR_EACH_LINK(link, &arena->barriers) watch(arena, CONTAINER_OF(link, Barrier, link));
}

bool barriers_hit(weir_arena *arena, const void *address) {
  FOR_EACH_LINK(link, &arena->barriers) {
    Barrier *barrier = CONTAINER_OF(link, Barrier, link);
    size_t offset = (uintptr_t)address - (uintptr_t)barrier->base,
           part = offset / barrier->part_size;
    if (offset >= barrier->size || barrier->oldtimes[part] == WRITTEN) continue;
    arena->statistics.write_hits++;
    barrier->oldtimes[part] = WRITTEN;
    if (!set_access(arena, barrier, part, part + 1, ARCH_READ_WRITE)) lift(arena, barrier);
    return true;
  }
  return false;
}
