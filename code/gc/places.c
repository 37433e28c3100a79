#include "places.h"

#include <stdlib.h>
#include <string.h>

enum { STRETCH_WORDS = 64, STRETCH = STRETCH_WORDS * WORD };

/* Filtering this many slots of the table takes longer than a cache miss. */
enum { SLOTS_AHEAD = 8 };

/* Those of the words that are present, in address order. */
struct Targets {
  union {
    size_t capacity;
    Targets *next_unused;
  };
  const void *items[];
};

static void **key_of(void **place) { return (void **)((uintptr_t)place | (STRETCH - WORD)); }
static uint64_t bit_of(void **place) { return UINT64_C(1) << (uintptr_t)place % STRETCH / WORD; }

static const void **item_of(const Stretch *stretch, uint64_t bit) {
  return &stretch->targets->items[count_bits(stretch->present & (bit - 1))];
}

static void free_unused(Places *places) {
  for (Targets *targets; (targets = places->unused); free(targets))
    places->unused = targets->next_unused;
}

static bool make_room(Stretch *stretch, size_t count) {
  if (stretch->targets && count < stretch->targets->capacity) return true;
  size_t capacity = smaller(2 * count + 4, STRETCH_WORDS);
  Targets *targets = realloc(stretch->targets, sizeof *targets + capacity * WORD);
  if (!targets) return false;
  targets->capacity = capacity;
  stretch->targets = targets;
  return true;
}

int places_put(Places *places, void **place, const void *target) {
  free_unused(places);
  bool added;
  Stretch *stretch = table_add(&places->stretches, key_of(place), &added);
  if (!stretch) return GC_NO_MEMORY;
  if (added) *stretch = (Stretch){.last_word = key_of(place)};
  uint64_t bit = bit_of(place);
  if (stretch->present & bit) {
    *item_of(stretch, bit) = target;
    return GC_DUPLICATE;
  }
  size_t count = count_bits(stretch->present);
  if (!make_room(stretch, count)) {
    if (added) table_remove(&places->stretches, stretch);
    return GC_NO_MEMORY;
  }
  const void **item = item_of(stretch, bit);
  memmove(item + 1, item, (size_t)(stretch->targets->items + count - item) * WORD);
  *item = target;
  stretch->present |= bit;
  return GC_SUCCESS;
}

static Stretch *stretch_with(const Places *places, void **place) {
  Stretch *stretch = (uintptr_t)place % WORD ? NULL : table_find(&places->stretches, key_of(place));
  return stretch && stretch->present & bit_of(place) ? stretch : NULL;
}

bool places_remove(Places *places, void **place) {
  Stretch *stretch = stretch_with(places, place);
  if (!stretch) return false;
  uint64_t bit = bit_of(place);
  const void **item = item_of(stretch, bit);
  stretch->present &= ~bit;
  memmove(item, item + 1, count_bits(stretch->present & ~(bit - 1)) * WORD);
  if (stretch->present) return true;
  free(stretch->targets);
  table_remove(&places->stretches, stretch);
  return true;
}

/* A hash table moves its entries a few slots at a time, so most stay in their stretch. */
static void move_within(Stretch *stretch, uint64_t from, uint64_t to) {
  const void **item = item_of(stretch, from), *target = *item;
  stretch->present &= ~from;
  const void **end = item_of(stretch, to);
  for (; item < end; item++) item[0] = item[1];
  for (; item > end; item--) item[0] = item[-1];
  *item = target;
  stretch->present |= to;
}

int places_move(Places *places, void **from, void **to) {
  Stretch *stretch = stretch_with(places, from);
  if (!stretch) return GC_NOT_FOUND;
  if (from == to) return GC_SUCCESS;
  if (key_of(from) == key_of(to)) {
    if (stretch->present & bit_of(to)) return GC_DUPLICATE;
    move_within(stretch, bit_of(from), bit_of(to));
    return GC_SUCCESS;
  }
  if (stretch_with(places, to)) return GC_DUPLICATE;
  int result = places_put(places, to, *item_of(stretch, bit_of(from)));
  if (result == GC_SUCCESS) (void)places_remove(places, from);
  return result;
}

typedef struct Filter {
  Places *places;
  PlaceFilter *unwanted;
  void *data;
  size_t left;
} Filter;

static void prefetch_later_targets(const Table *table, const Stretch *stretch) {
  const Stretch *later = table_ahead(table, stretch, SLOTS_AHEAD);
  if (!later) return;
  __builtin_prefetch(later->targets);
  for (size_t i = count_bits(later->present); i > 0; i = beyond(i, LINE_BYTES / WORD))
    __builtin_prefetch(later->targets->items + i - 1);
}

static bool filter_stretch(void *entry, void *data) {
  Stretch *stretch = entry;
  Filter *filter = data;
  prefetch_later_targets(&filter->places->stretches, stretch);
  const void **from = stretch->targets->items, **to = from;
  uint64_t unwanted = filter->unwanted(stretch->last_word - (STRETCH_WORDS - 1), stretch->present,
                                       from, filter->data);
  filter->left += count_bits(stretch->present & ~unwanted);
  if (!unwanted) return true;
  for (uint64_t bits = stretch->present; bits; bits &= bits - 1) {
    *to = *from++;
    to += !(unwanted & bits & (0 - bits));
  }
  stretch->present &= ~unwanted;
  if (stretch->present) return true;
  stretch->targets->next_unused = filter->places->unused;
  filter->places->unused = stretch->targets;
  return false;
}

size_t places_filter(Places *places, PlaceFilter *unwanted, void *data) {
  Filter filter = {.places = places, .unwanted = unwanted, .data = data};
  table_filter(&places->stretches, filter_stretch, &filter);
  return filter.left;
}
