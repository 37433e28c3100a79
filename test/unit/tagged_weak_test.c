/* Weak references and ephemerons in tagged words. */
#include "support/host.h"
#include "support/suite.h"

enum { MASK = 3, TAG = 2, DEAD = 7, NUMBER = 41 };

typedef struct Entry {
  uintptr_t weak, key, value;
} Entry;

static void scan_entries(weir_scan *scan, void *base, void *limit) {
  for (Entry *entry = base; entry < (Entry *)limit; entry++) {
    weir_fix_weak_tagged(scan, &entry->weak, MASK, TAG, DEAD);
    weir_fix_ephemeron_tagged(scan, &entry->key, &entry->value, MASK, TAG, DEAD);
  }
}

static uintptr_t tagged(const Object *object) { return (uintptr_t)object | TAG; }

static bool holds(uintptr_t word, uint32_t id) {
  return (word & MASK) == TAG && object_is((const Object *)(word - TAG), id);
}

static void check_entries(weir_collection collection) {
  Host *host = host_create(NULL);
  MUST(weir_park(host->arena));
  Object *objects[6]; /* whose ids are 1 to 6 */
  for (size_t i = 0; i < 6; i++) objects[i] = host_new(host, POOL_COPY, (Shape){.payload = 8});
  host->roots[0] = objects[0];
  Entry entries[] = {{tagged(objects[0]), tagged(objects[0]), tagged(objects[1])},
                     {tagged(objects[2]), tagged(objects[2]), tagged(objects[3])},
                     {NUMBER, NUMBER, tagged(objects[4])},
                     {NUMBER, tagged(objects[0]), NUMBER},
                     {NUMBER, tagged(objects[5]), NUMBER}};
  weir_root *root;
  MUST(weir_root_create(
      host->arena,
      &(weir_root_options){.base = entries, .size = sizeof entries, .scan = scan_entries}, &root));
  host_collect(host, collection);
  uintptr_t key = tagged(host->roots[0]);
  CU_ASSERT(entries[0].weak == key && entries[0].key == key && holds(entries[0].value, 2));
  CU_ASSERT(entries[1].weak == DEAD && entries[1].key == DEAD && entries[1].value == DEAD);
  CU_ASSERT(entries[2].weak == NUMBER && entries[2].key == NUMBER && holds(entries[2].value, 5));
  CU_ASSERT(entries[3].key == key && entries[3].value == NUMBER);
  CU_ASSERT(entries[4].key == DEAD && entries[4].value == DEAD);
  MUST(weir_root_destroy(root));
  host_destroy(host);
}

static void tagged_entries_follow_their_keys(void) {
  check_entries(WEIR_COLLECT_YOUNG);
  check_entries(WEIR_COLLECT_FULL);
}

SUITE(TEST(tagged_entries_follow_their_keys))
