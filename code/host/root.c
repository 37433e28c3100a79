#include "host/root.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/barrier.h"
#include "host/point.h"
#include "host/stack.h"
#include "host/writer.h"
#include "trace/snapshot.h"

struct weir_root {
  weir_arena *arena;
  Link link;
  char *base;
  size_t size;
  Words words;
  bool wants_barrier;
  Barrier *barrier; /* NULL if it is scanned whole */
  char name[NAME_SIZE];
};

weir_result words_check(const Words *words, const char *call) {
  if (words->tag & ~words->tag_mask)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: tag has bits outside tag_mask", call);
  return WEIR_OK;
}

static ARCH_UNSANITIZED void scan_ambiguous(Tracer *tracer, const Words *words,
                                            const uintptr_t *word, const uintptr_t *limit) {
  uintptr_t base = tracer->scan.base, size = space_frontier(&tracer->arena->space) * SEGMENT_SIZE;
  uintptr_t mask = words->tag_mask, tag = words->tag;
  /* A young collection has no use for most of the heap. */
  unsigned wanted = tracer->kind == TRACE_YOUNG ? tracer->scan.wanted : 0;
  const uint8_t *filter = tracer->scan.filter;
  for (; word < limit; word++) {
    uintptr_t value = *word;
    if (value - base < size && (!wanted || filter[(value - base) >> SEGMENT_SHIFT] & wanted))
      weir_fix_ambiguous(&tracer->scan, (void *)value);
    if (mask && (value & mask) == tag && (value & ~mask) - base < size && value & mask)
      weir_fix_ambiguous(&tracer->scan, (void *)(value & ~mask));
  }
}

void fix_words(Tracer *tracer, const Words *words, char *base, char *limit) {
  uintptr_t *first = (uintptr_t *)(((uintptr_t)base + sizeof *first - 1) & ~(sizeof *first - 1));
  uintptr_t *end = (uintptr_t *)((uintptr_t)limit & ~(sizeof *first - 1));
  tracer->unit = NULL;
  tracer->scan.data = words->data;
  if (words->scan)
    words->scan(&tracer->scan, first, end);
  else if (words->ambiguous)
    scan_ambiguous(tracer, words, first, end);
  else
    for (; first < end; first++) weir_fix_tagged(&tracer->scan, first, words->tag_mask, words->tag);
}

void scan_words(Tracer *tracer, const Words *words, char *base, char *limit) {
  if (tracer->kind != TRACE_INSPECT)
    tracer->arena->statistics.root_bytes_scanned += (size_t)(limit - base);
  fix_words(tracer, words, base, limit);
}

void roots_scan(Tracer *tracer, RootPass pass) {
  weir_arena *arena = tracer->arena;
  bool ambiguous = pass == ROOTS_AMBIGUOUS;
  if (ambiguous) {
    if (tracer->kind == TRACE_OLD && arena->old.phase == PHASE_MARKING && takes_snapshot(arena)) {
      snapshot_start(tracer);
    } else {
      threads_scan(tracer);
      stacks_scan(tracer);
    }
    tracer->root_name = (RootName){.kind = "an object that is being allocated"};
    points_scan(tracer);
    tracer->root_name = (RootName){.kind = "a pin or an access scope"};
    pins_scan(tracer);
  } else {
    tracer->root_name = (RootName){.kind = "the finalization queue"};
    queue_scan(tracer);
  }
  FOR_EACH_LINK(link, &arena->roots) {
    weir_root *root = CONTAINER_OF(link, weir_root, link);
    tracer->root = root;
    if (root->words.ambiguous != ambiguous) continue;
    tracer->root_name = (RootName){.kind = "root", .name = root->name, .place = root->base};
    if (root->barrier)
      barrier_scan(tracer, root->barrier, &root->words);
    else
      scan_words(tracer, &root->words, root->base, root->base ? root->base + root->size : NULL);
  }
  tracer->root = NULL;
  FOR_EACH_LINK(link, &arena->pools) {
    weir_pool *pool = CONTAINER_OF(link, weir_pool, link);
    tracer->unit = NULL;
    tracer->scan.data = pool->data;
    tracer->root_name = (RootName){.kind = "a block of pool", .name = pool->name};
    if (pool->class.scan) pool->class.scan(pool, &tracer->scan, ambiguous);
  }
}

void roots_age(weir_arena *arena) {
  records_age(arena);
  stacks_age(arena);
  snapshot_age(arena);
}

static weir_result check_area(const weir_arena *arena, const char *call, const Words *words,
                              char *base, size_t size) {
  if (!base && (size || !words->scan))
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: base is NULL, which needs a scanner and a size of 0",
                     call);
  if ((uintptr_t)base % sizeof(void *) || size % sizeof(void *))
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: base %p and size %zu must be aligned to a word", call,
                     (void *)base, size);
  if (size > UINTPTR_MAX - (uintptr_t)base || size > PTRDIFF_MAX)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: size %zu runs past the end of memory", call, size);
  const Segment *segment = segment_find(&arena->space, base);
  if (segment && segment->pool->class.collected)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: base %p is in the collected pool \"%s\"", call,
                     (void *)base, segment->pool->name);
  return WEIR_OK;
}

static bool overlaps(const char *base, size_t size, const char *other, size_t other_size) {
  return size && other_size && (uintptr_t)base < (uintptr_t)other + other_size &&
         (uintptr_t)other < (uintptr_t)base + size;
}

/* Two owners of one page's protection would undo each other's work. Needs the host lock. */
static weir_result check_pages(const weir_root *root, const char *call, const char *base,
                               size_t size) {
  const weir_arena *arena = root->arena;
  if (!root->wants_barrier) return WEIR_OK;
  if (((uintptr_t)base | size) % arch_page_size())
    return weir_fail(WEIR_BAD_ARGUMENT,
                     "%s: barrier needs whole pages of %zu bytes, not base %p and size %zu", call,
                     arch_page_size(), (const void *)base, size);
  bool shared = overlaps(base, size, arena->space.base, arena->space.capacity * SEGMENT_SIZE);
  FOR_EACH_LINK(link, &arena->roots) {
    const weir_root *other = CONTAINER_OF(link, weir_root, link);
    shared |=
        other != root && other->wants_barrier && overlaps(base, size, other->base, other->size);
  }
  if (!shared) return WEIR_OK;
  return weir_fail(WEIR_BAD_ARGUMENT,
                   "%s: barrier needs pages of its own, outside the arena and other such roots",
                   call);
}

weir_result weir_root_create_sized(weir_arena *arena, const weir_root_options *given, size_t size,
                                   weir_root **created) {
  static const char call[] = "weir_root_create";
  weir_root_options options;
  weir_result result = read_options("weir_root_options", given, size, &options, sizeof options);
  Words words = {options.ambiguous, options.tag_mask, options.tag, options.scan, options.data};
  if (result == WEIR_OK) result = arena_check(arena, call);
  if (result == WEIR_OK) result = words_check(&words, call);
  if (result == WEIR_OK) result = check_area(arena, call, &words, options.base, options.size);
  if (result != WEIR_OK) return result;
  if (!created) return weir_fail(WEIR_BAD_ARGUMENT, "%s: the result is NULL", call);
  weir_root *root = malloc(sizeof *root);
  if (!root) return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  *root = (weir_root){.arena = arena,
                      .base = options.base,
                      .size = options.size,
                      .words = words,
                      .wants_barrier = options.barrier};
  if (options.name) (void)snprintf(root->name, sizeof root->name, "%s", options.name);
  lock_acquire(&arena->host_lock);
  result = check_pages(root, call, root->base, root->size);
  if (result == WEIR_OK) {
    if (root->wants_barrier) root->barrier = barrier_create(arena, root->base, root->size);
    list_append(&arena->roots, &root->link);
  }
  lock_release(&arena->host_lock);
  if (result == WEIR_OK)
    *created = root;
  else
    free(root);
  return result;
}

weir_result weir_root_destroy(weir_root *root) {
  if (!root) return weir_fail(WEIR_BAD_ARGUMENT, "weir_root_destroy: the root is NULL");
  weir_result result = arena_check(root->arena, "weir_root_destroy");
  if (result != WEIR_OK) return result;
  lock_acquire(&root->arena->host_lock);
  barrier_destroy(root->arena, root->barrier);
  link_remove(&root->link);
  lock_release(&root->arena->host_lock);
  free(root);
  return WEIR_OK;
}

static void move_area(weir_root *root, char *base, size_t size) {
  Barrier *barrier = root->wants_barrier ? barrier_create(root->arena, base, size) : NULL;
  barrier_destroy(root->arena, root->barrier);
  size_t kept = size < root->size ? size : root->size;
  if (kept && base != root->base) memmove(base, root->base, kept);
  if (size > kept) memset(base + kept, 0, size - kept);
  root->base = base;
  root->size = size;
  root->barrier = barrier;
}

weir_result weir_root_resize(weir_root *root, void *base, size_t size) {
  if (!root) return weir_fail(WEIR_BAD_ARGUMENT, "weir_root_resize: the root is NULL");
  weir_result result = arena_check(root->arena, "weir_root_resize");
  if (result == WEIR_OK)
    result = check_area(root->arena, "weir_root_resize", &root->words, base, size);
  if (result != WEIR_OK) return result;
  lock_acquire(&root->arena->host_lock);
  result = check_pages(root, "weir_root_resize", base, size);
  if (result == WEIR_OK) move_area(root, base, size);
  lock_release(&root->arena->host_lock);
  return result;
}
