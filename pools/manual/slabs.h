/* The manual class's memory. A slab is a span divided into equal slots, each of which holds one
 * block. Small blocks share the slabs of their size class; a big block has a slab of one slot.
 *
 * All bookkeeping lies outside the spans, so a host's stray write cannot damage it.
 */
#ifndef WEIR_MANUAL_SLABS_H
#define WEIR_MANUAL_SLABS_H

#include <weir/pool.h>

enum {
  SLAB_CLASSES = 60,
  SLABS_KEPT = 4,       /* empty ones, so that a block that comes and goes does not cost a span */
  SLOT_FREE_BYTE = 0xDF /* fills the free slots of a guarded pool */
};

typedef struct Slab Slab;

typedef struct SlabLinks {
  Slab *next, **back;
} SlabLinks;

typedef enum SlabList { SLABS_ALL, SLABS_OPEN, SLAB_LISTS } SlabList;

struct Slab {
  char *base;
  size_t stride;
  size_t size;     /* of every block, for as long as they are all alike */
  uint16_t *slack; /* from then on: for each slot, the stride less the block's size */
  uint64_t *live;  /* slots that the host owns: those taken, less any in quarantine */
  uint32_t slots, count;
  uint32_t search;     /* no earlier word of `taken` has a free slot */
  unsigned size_class; /* SLAB_CLASSES for a big block */
  bool kept;
  SlabLinks links[SLAB_LISTS];
  uint64_t taken[];
};

typedef struct SlabSlot {
  Slab *slab;
  size_t index;
} SlabSlot;

typedef struct Slabs {
  weir_pool *pool;
  size_t alignment;
  size_t front, rear; /* the least guard on each side of a block; 0 unless debugging */
  bool fixed;         /* there is one size, which is its own class */
  Slab *all;
  Slab *open[SLAB_CLASSES + 1]; /* slabs with a free slot */
  Slab *kept[SLABS_KEPT];
  unsigned next_kept;
} Slabs;

static inline char *slot_start(SlabSlot slot) {
  return slot.slab->base + slot.index * slot.slab->stride;
}

static inline char *slot_block(const Slabs *slabs, SlabSlot slot) {
  return slot_start(slot) + slabs->front;
}

static inline size_t slot_block_size(SlabSlot slot) {
  return slot.slab->slack ? slot.slab->stride - slot.slab->slack[slot.index] : slot.slab->size;
}

static inline uint64_t slot_bit(SlabSlot slot) { return UINT64_C(1) << (slot.index % 64); }

static inline bool slot_is_live(SlabSlot slot) {
  return slot.slab->live[slot.index / 64] & slot_bit(slot);
}

/* The slot that contains an address, taken or not. */
static inline bool slot_at(const Slabs *slabs, const void *address, SlabSlot *slot) {
  Slab *slab = weir_span_data(slabs->pool, address);
  if (!slab) return false;
  *slot = (SlabSlot){slab, (size_t)((const char *)address - slab->base) / slab->stride};
  return slot->index < slab->slots;
}

/* Takes a slot for a block of `size` bytes, from 1 to SIZE_MAX / 2. */
weir_result weir_slabs_take(Slabs *slabs, size_t size, SlabSlot *slot);

/* Frees a taken slot, and perhaps its slab. */
void weir_slabs_give(Slabs *slabs, SlabSlot slot);

/* Frees the bookkeeping, and leaves the spans to the core. */
void weir_slabs_finish(Slabs *slabs);

#endif
