#include "slabs.h"

#include <stdlib.h>
#include <string.h>

enum {
  /* Size classes rise by SLOT_GRAIN up to 2^FINE_SLOT_SHIFT, and then by quarters of each power of
   * two. Beyond the last, rounding up to whole segments wastes no more than a class would. */
  SLOT_GRAIN = 8,
  FINE_SLOT_SHIFT = 7,
  FINE_SLOT_CLASSES = (1 << FINE_SLOT_SHIFT) / SLOT_GRAIN,
  LARGEST_SLOT_SHIFT = WEIR_SEGMENT_SHIFT + 2,
  /* A slab grows until the end that no slot covers is at most this share of it. */
  SLAB_WASTE_DIVISOR = 8,
  LARGEST_KEPT_SLAB = 2 * WEIR_SEGMENT_SIZE
};
_Static_assert(FINE_SLOT_CLASSES + 4 * (LARGEST_SLOT_SHIFT - FINE_SLOT_SHIFT) == SLAB_CLASSES,
               "every class has a list");

typedef struct SlotShape {
  unsigned size_class;
  size_t stride;
} SlotShape;

static size_t slab_round(size_t size, size_t unit) { return (size + unit - 1) & ~(unit - 1); }

/* The stride stays a multiple of the alignment: a class's step is a power of two, so it is either
 * a multiple of the alignment or divides the aligned size. */
static SlotShape slot_shape(const Slabs *slabs, size_t size) {
  size_t need = slab_round(slabs->front + size + slabs->rear, slabs->alignment);
  if (need > (size_t)1 << LARGEST_SLOT_SHIFT) return (SlotShape){SLAB_CLASSES, need};
  if (slabs->fixed) return (SlotShape){0, need};
  unsigned last = (unsigned)need - 1;
  if (need <= 1 << FINE_SLOT_SHIFT)
    return (SlotShape){last / SLOT_GRAIN, slab_round(need, SLOT_GRAIN)};
  unsigned power = 31 - (unsigned)__builtin_clz(last);
  return (SlotShape){FINE_SLOT_CLASSES + 4 * (power - FINE_SLOT_SHIFT) + (last >> (power - 2)) % 4,
                     slab_round(need, (size_t)1 << (power - 2))};
}

static void slab_link(Slab **head, Slab *slab, SlabList list) {
  slab->links[list] = (SlabLinks){*head, head};
  if (*head) (*head)->links[list].back = &slab->links[list].next;
  *head = slab;
}

static void slab_unlink(Slab *slab, SlabList list) {
  SlabLinks links = slab->links[list];
  *links.back = links.next;
  if (links.next) links.next->links[list].back = links.back;
}

static weir_result slab_no_bookkeeping(void) {
  weir_fail(WEIR_NO_MEMORY, "malloc refused memory for a manual pool's bookkeeping");
  return WEIR_NO_MEMORY;
}

static weir_result slab_create(Slabs *slabs, SlotShape shape, size_t bytes) {
  bool guarded = slabs->front != 0;
  size_t slots = bytes / shape.stride, words = (slots + 63) / 64;
  Slab *slab = calloc(1, sizeof *slab + (guarded ? 2 : 1) * words * sizeof(uint64_t));
  if (!slab) return slab_no_bookkeeping();
  slab->stride = shape.stride;
  slab->size_class = shape.size_class;
  slab->slots = (uint32_t)slots;
  slab->live = guarded ? slab->taken + words : slab->taken;

  void *base = NULL;
  weir_result result = weir_span_take(slabs->pool, bytes, slab, &base);
  if (result != WEIR_OK) {
    free(slab);
    return result;
  }
  slab->base = base;
  if (guarded) memset(base, SLOT_FREE_BYTE, slots * shape.stride);
  slab_link(&slabs->all, slab, SLABS_ALL);
  slab_link(&slabs->open[shape.size_class], slab, SLABS_OPEN);
  return WEIR_OK;
}

static void slab_destroy(Slabs *slabs, Slab *slab) {
  slab_unlink(slab, SLABS_ALL);
  slab_unlink(slab, SLABS_OPEN);
  weir_span_return(slabs->pool, slab->base);
  free(slab->slack);
  free(slab);
}

/* A kept slab stays on its open list, so it may have come back into use. */
static void slab_stop_keeping(Slabs *slabs, unsigned place) {
  Slab *slab = slabs->kept[place];
  if (!slab) return;
  slabs->kept[place] = NULL;
  slab->kept = false;
  if (slab->count == 0) slab_destroy(slabs, slab);
}

static void slab_emptied(Slabs *slabs, Slab *slab) {
  if (slab->kept) return;
  if (slab->slots * slab->stride > LARGEST_KEPT_SLAB) {
    slab_destroy(slabs, slab);
    return;
  }
  unsigned place = slabs->next_kept++ % SLABS_KEPT;
  slab_stop_keeping(slabs, place);
  slabs->kept[place] = slab;
  slab->kept = true;
}

static weir_result slab_open(Slabs *slabs, SlotShape shape) {
  size_t least = slab_round(shape.stride, WEIR_SEGMENT_SIZE), bytes = least;
  if (shape.size_class != SLAB_CLASSES)
    while (bytes % shape.stride > bytes / SLAB_WASTE_DIVISOR) bytes += WEIR_SEGMENT_SIZE;
  if (slab_create(slabs, shape, bytes) == WEIR_OK) return WEIR_OK;
  for (unsigned place = 0; place < SLABS_KEPT; place++) slab_stop_keeping(slabs, place);
  return slab_create(slabs, shape, least);
}

/* Slack is under a class's step plus the alignment and the guards, so it fits in 16 bits. */
static bool slab_record_sizes(Slab *slab) {
  slab->slack = malloc(slab->slots * sizeof *slab->slack);
  if (!slab->slack) return false;
  for (size_t i = 0; i < slab->slots; i++) slab->slack[i] = (uint16_t)(slab->stride - slab->size);
  return true;
}

weir_result weir_slabs_take(Slabs *slabs, size_t size, SlabSlot *slot) {
  SlotShape shape = slot_shape(slabs, size);
  if (!slabs->open[shape.size_class]) {
    weir_result result = slab_open(slabs, shape);
    if (result != WEIR_OK) return result;
  }
  Slab *slab = slabs->open[shape.size_class];
  if (slab->count == 0) slab->size = size;
  if (size != slab->size && !slab->slack && !slab_record_sizes(slab)) return slab_no_bookkeeping();

  /* An open slab has a free slot, and the lowest clear bit comes before any that names no slot. */
  size_t word = slab->search;
  while (slab->taken[word] == UINT64_MAX) word++;
  slab->search = (uint32_t)word;
  *slot = (SlabSlot){slab, word * 64 + (size_t)__builtin_ctzll(~slab->taken[word])};
  slab->taken[word] |= slot_bit(*slot);
  if (slab->slack) slab->slack[slot->index] = (uint16_t)(slab->stride - size);
  if (++slab->count == slab->slots) slab_unlink(slab, SLABS_OPEN);
  return WEIR_OK;
}

void weir_slabs_give(Slabs *slabs, SlabSlot slot) {
  Slab *slab = slot.slab;
  uint32_t word = (uint32_t)(slot.index / 64);
  slab->taken[word] &= ~slot_bit(slot);
  if (word < slab->search) slab->search = word;
  if (slab->count == slab->slots) slab_link(&slabs->open[slab->size_class], slab, SLABS_OPEN);
  if (--slab->count == 0) slab_emptied(slabs, slab);
}

void weir_slabs_finish(Slabs *slabs) {
  while (slabs->all) {
    Slab *slab = slabs->all;
    slabs->all = slab->links[SLABS_ALL].next;
    free(slab->slack);
    free(slab);
  }
}
