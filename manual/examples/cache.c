/* Objects of many sizes, a cache with weak keys, a finalizer, and the hunt for a leak. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <weir.h>

/* The format */

typedef enum Type { VECTOR, WEAK_BOX, ENTRY, RESOURCE, FORWARDED, PADDING } Type;
enum { ALIGNMENT = 16, TYPE_MASK = ALIGNMENT - 1 };

typedef struct Object {
  uintptr_t header; /* the size in bytes, plus the type */
  void *slots[];
} Object;

static uintptr_t header_of(const Object *object) {
  return __atomic_load_n(&object->header, __ATOMIC_ACQUIRE);
}
static Type type_of(const Object *object) { return (Type)(header_of(object) & TYPE_MASK); }
static size_t size_of(const Object *object) { return header_of(object) & ~(uintptr_t)TYPE_MASK; }

static void *skip(void *object) { return (char *)object + size_of(object); }

static void scan_part(weir_scan *scan, void *base, void *from, void *to) {
  Object *object = base;
  void **slot = (void **)from > object->slots ? from : object->slots;
  void **end = (char *)to < (char *)skip(object) ? to : skip(object);
  for (; slot < end; slot++) weir_fix(scan, slot);
}

static void scan_weak_box(weir_scan *scan, Object *box) {
  void *target = __atomic_load_n(&box->slots[0], __ATOMIC_RELAXED);
  void *fixed = weir_fix_weak(scan, target);
  if (fixed != target) box->slots[0] = fixed;
}

static void scan_entry(weir_scan *scan, Object *entry) {
  weir_fix_ephemeron(scan, &entry->slots[0], &entry->slots[1]);
}

static void scan_range(weir_scan *scan, void *base, void *limit) {
  for (Object *object = base; (void *)object < limit; object = skip(object)) {
    switch (type_of(object)) {
    case VECTOR: scan_part(scan, object, object, skip(object)); break;
    case WEAK_BOX: scan_weak_box(scan, object); break;
    case ENTRY: scan_entry(scan, object); break;
    default: break; /* the others hold no references */
    }
  }
}

static void forward(void *base, void *to) {
  Object *object = base;
  object->slots[0] = to;
  __atomic_store_n(&object->header, size_of(object) | FORWARDED, __ATOMIC_RELEASE);
}

static void *forwarded(void *base) {
  Object *object = base;
  return type_of(object) == FORWARDED ? object->slots[0] : NULL;
}

static void pad(void *start, size_t size) { ((Object *)start)->header = size | PADDING; }

static const char *type_name(void *object) {
  static const char *const names[] = {"vector", "weak box", "entry", "resource", "?", "?"};
  return names[type_of(object)];
}

static const weir_format format = {.alignment = ALIGNMENT,
                                   .scan = scan_range,
                                   .scan_part = scan_part,
                                   .skip = skip,
                                   .forward = forward,
                                   .forwarded = forwarded,
                                   .pad = pad,
                                   .concurrent = true,
                                   .type_name = type_name};

/* The host. It attaches no thread, so only `globals` keeps objects alive, and a local reference is
 * stale after an allocation. */

static weir_arena *arena;
static weir_point *point;
static struct { Object *cache, *history, *key, *watch, *dead; } globals;
static int open_resources;

static void expect(bool truth, const char *what) {
  if (truth) return;
  fprintf(stderr, "%s\n", what);
  exit(EXIT_FAILURE);
}

static void check(weir_result result) {
  if (result != WEIR_OK) expect(false, weir_last_error());
}

static Object *make(Type type, size_t slots) {
  size_t size = (sizeof(Object) + slots * sizeof(void *) + TYPE_MASK) & ~(size_t)TYPE_MASK;
  void *memory = NULL;
  do {
    check(weir_reserve(point, size, &memory));
    memset(memory, 0, size);
    ((Object *)memory)->header = size | type;
  } while (!weir_commit(point, memory, size));
  return memory;
}

static Object *open_resource(void) {
  Object *resource = make(RESOURCE, 1);
  check(weir_finalize(arena, resource));
  open_resources++;
  return resource;
}

static void close_dead_resources(void) {
  while (weir_take_finalized(arena, (void **)&globals.dead)) open_resources--;
  globals.dead = NULL;
}

static void cache_a_resource(size_t index) {
  globals.key = make(VECTOR, 1);
  Object *entry = make(ENTRY, 2);
  entry->slots[0] = globals.key;
  globals.cache->slots[index] = entry;
  Object *resource = open_resource();
  ((Object *)globals.cache->slots[index])->slots[1] = resource;
}

static void collect(void) {
  check(weir_collect(arena, WEIR_COLLECT_FULL));
  close_dead_resources();
}

static void count_hop(void *data, const weir_hop *hop) {
  (void)hop;
  ++*(int *)data;
}

int main(void) {
  enum { ENTRIES = 100, LEAKED = 7, HISTORY = 20000 };
  weir_pool *pool;
  weir_root *root;
  check(weir_arena_create(NULL, &arena));
  const weir_root_options area = {.base = &globals, .size = sizeof globals, .name = "globals"};
  check(weir_root_create(arena, &area, &root));
  const weir_pool_options options = {.name = "objects", .format = &format};
  check(weir_pool_create(arena, weir_class_copy(), &options, &pool));
  check(weir_point_create(pool, &point));

  globals.cache = make(VECTOR, ENTRIES);
  globals.history = make(VECTOR, HISTORY);
  globals.watch = make(WEAK_BOX, 1);
  for (size_t i = 0; i < ENTRIES; i++) {
    cache_a_resource(i);
    if (i == LEAKED) globals.watch->slots[0] = globals.history->slots[HISTORY - 1] = globals.key;
  }
  globals.key = NULL;
  collect();
  expect(open_resources == 1, "only the leaked key's resource should be open");

  check(weir_census(arena, NULL, NULL));
  check(weir_why_alive(arena, globals.watch->slots[0], NULL, NULL));
  int hops = 0;
  check(weir_why_alive(arena, globals.watch->slots[0], count_hop, &hops));
  expect(hops == 2, "the path should lead through the history");

  globals.history = NULL;
  collect();
  expect(open_resources == 0 && !globals.watch->slots[0], "the key should have died");

  check(weir_point_destroy(point));
  check(weir_root_destroy(root));
  check(weir_pool_destroy(pool));
  check(weir_arena_destroy(arena));
  return EXIT_SUCCESS;
}
