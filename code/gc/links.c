#include "links.h"

#include "array.h"
#include "heap.h"
#include "lock.h"
#include "messages.h"
#include "places.h"
#include "tenure.h"

static Places short_links = NO_PLACES, long_links = NO_PLACES;

/* Looking a link up takes each old collection as long as marking this many bytes. */
enum { LINK_AS_BYTES = 64 };

static size_t survivors; /* of the latest trace */

static void check_place(const char *call, void **place) {
  if (!place || (uintptr_t)place % WORD)
    fatal("%s: the link %p is not aligned to a word", call, (void *)place);
}

static int add_link(Places *links, void **place, const void *target) {
  int result = tenure_reserve(2) ? places_put(links, place, target) : GC_NO_MEMORY;
  if (result == GC_NO_MEMORY) return result;
  tenure_add(place);
  tenure_add(target);
  return result;
}

static int register_link(const char *call, Places *links, void **place, const void *target) {
  check_place(call, place);
  lock_acquire();
  int result = add_link(links, place, target);
  lock_release();
  return result;
}

static int unregister_link(Places *links, void **place) {
  lock_acquire();
  bool found = places_remove(links, place);
  lock_release();
  return found;
}

/* The object that holds a link has been tenured already. */
static bool in_one_huge_block(void **from, void **to) {
  return heap_covers(from) && layout_at(from).size_class == HUGE_CLASS &&
         ((uintptr_t)from ^ (uintptr_t)to) < WEIR_SEGMENT_SIZE;
}

static int move_link(const char *call, Places *links, void **from, void **to) {
  check_place(call, to);
  lock_acquire();
  int result = places_move(links, from, to);
  if (result == GC_NO_MEMORY) array_overflow(); /* the interface has no result for that here */
  if (result == GC_SUCCESS && !in_one_huge_block(from, to)) tenure_add(to);
  lock_release();
  return result;
}

int GC_general_register_disappearing_link(void **link, const void *target) {
  return register_link(__func__, &short_links, link, target);
}

int GC_register_disappearing_link(void **link) {
  Object object;
  if (!object_find(link, &object))
    fatal("%s: the link %p is not in an object", __func__, (void *)link);
  return register_link(__func__, &short_links, link, object.base);
}

int GC_register_long_link(void **link, const void *target) {
  return register_link(__func__, &long_links, link, target);
}

int GC_unregister_disappearing_link(void **link) { return unregister_link(&short_links, link); }
int GC_unregister_long_link(void **link) { return unregister_link(&long_links, link); }

int GC_move_disappearing_link(void **link, void **new_link) {
  return move_link(__func__, &short_links, link, new_link);
}

int GC_move_long_link(void **link, void **new_link) {
  return move_link(__func__, &long_links, link, new_link);
}

/* The end of a trace */

/* No predictor can tell which targets are dead, so all are looked up before any link is cleared. */
static uint64_t clear_unreached(void **words, uint64_t present, const void *const *targets,
                                void *scan) {
  uint64_t dead = 0;
  for (; present; present &= present - 1)
    dead |= (uint64_t)!weir_is_reached(scan, *targets++) << __builtin_ctzll(present);
  for (uint64_t bits = dead; bits; bits &= bits - 1) words[__builtin_ctzll(bits)] = NULL;
  return dead;
}

/* A stretch lies within one segment, so in a huge block one answer serves for all of it. */
static uint64_t in_dead_memory(void **words, uint64_t present, const void *const *targets,
                               void *scan) {
  (void)targets;
  if (!heap_covers(words)) return 0;
  if (!layout_at(words).size) return weir_is_reached(scan, words) ? 0 : present;
  uint64_t dead = 0;
  for (; present; present &= present - 1) {
    int word = __builtin_ctzll(present);
    dead |= (uint64_t)!weir_is_reached(scan, words + word) << word;
  }
  return dead;
}

void links_clear_short(weir_scan *scan) { places_filter(&short_links, clear_unreached, scan); }

void links_settle(weir_scan *scan) {
  survivors = places_filter(&short_links, in_dead_memory, scan);
  places_filter(&long_links, clear_unreached, scan);
  survivors += places_filter(&long_links, in_dead_memory, scan);
}

void links_report_weight(void) {
  static size_t reported;
  if (WEIR_LIKELY(reported == survivors)) return;
  ptrdiff_t change = (ptrdiff_t)survivors - (ptrdiff_t)reported;
  reported = survivors;
  require(weir_add_external(heap.arena, change * LINK_AS_BYTES));
}

static uint64_t print_links(void **words, uint64_t present, const void *const *targets,
                            void *what) {
  for (; present; present &= present - 1)
    log_print("%-12s %p to %p\n", (const char *)what, (void *)(words + __builtin_ctzll(present)),
              *targets++);
  return 0;
}

void links_print(void) {
  places_filter(&short_links, print_links, "short link");
  places_filter(&long_links, print_links, "long link");
}
