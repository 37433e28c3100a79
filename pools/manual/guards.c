#include "guards.h"

#include <string.h>

enum {
  GUARD_BYTE = 0xFB,
  NEW_BLOCK_BYTE = 0xCB, /* so that a read of something never written looks wrong */
  QUARANTINE_BYTES = 1 << 20,
  SPOT_CHECK_SIZE = 1024 /* bounds the cost that a big freed block adds to each call */
};

/* Returns the first byte of [from, to) that differed, or NULL. */
static const char *restore_pattern(char *from, char *to, unsigned char pattern) {
  if (from == to) return NULL;
  if ((unsigned char)*from == pattern && !memcmp(from, from + 1, (size_t)(to - from) - 1))
    return NULL;
  while ((unsigned char)*from == pattern) from++;
  memset(from, pattern, (size_t)(to - from));
  return from;
}

static weir_result check_live_slot(const Slabs *slabs, SlabSlot slot) {
  char *start = slot_start(slot), *block = slot_block(slabs, slot);
  size_t size = slot_block_size(slot);
  const char *damage = restore_pattern(block + size, start + slot.slab->stride, GUARD_BYTE);
  if (!damage) damage = restore_pattern(start, block, GUARD_BYTE);
  if (!damage) return WEIR_OK;
  return weir_fail(WEIR_CORRUPT, "%s: the block of %zu bytes at %p was written at offset %td",
                   damage < block ? "underrun" : "overrun", size, (void *)block, damage - block);
}

static weir_result check_free_slot(const Slabs *slabs, SlabSlot slot, size_t extent) {
  char *start = slot_start(slot), *block = slot_block(slabs, slot);
  if (extent > slot.slab->stride) extent = slot.slab->stride;
  const char *damage = restore_pattern(start, start + extent, SLOT_FREE_BYTE);
  if (!damage) return WEIR_OK;
  return weir_fail(WEIR_CORRUPT, "write after free: the block at %p was written at offset %td",
                   (void *)block, damage - block);
}

static SlabSlot *quarantined(Quarantine *quarantine, size_t place) {
  return &quarantine->ring[(quarantine->oldest + place) % QUARANTINE_SLOTS];
}

/* Looks at the block freed last, as the likeliest victim, and at the others in turn. */
static weir_result spot_check(const Slabs *slabs, Quarantine *quarantine) {
  if (quarantine->count == 0) return WEIR_OK;
  size_t extent = slabs->front + SPOT_CHECK_SIZE, other = quarantine->turn++ % quarantine->count;
  weir_result result =
      check_free_slot(slabs, *quarantined(quarantine, quarantine->count - 1), extent);
  if (result != WEIR_OK) return result;
  return check_free_slot(slabs, *quarantined(quarantine, other), extent);
}

/* Frees the oldest slots, until at most `count` slots and `bytes` bytes are left. */
static weir_result shrink_quarantine(Slabs *slabs, Quarantine *quarantine, size_t count,
                                     size_t bytes) {
  while (quarantine->count > count || quarantine->bytes > bytes) {
    SlabSlot slot = *quarantined(quarantine, 0);
    weir_result result = check_free_slot(slabs, slot, SIZE_MAX);
    if (result != WEIR_OK) return result;
    quarantine->oldest++;
    quarantine->count--;
    quarantine->bytes -= slot.slab->stride;
    weir_slabs_give(slabs, slot);
  }
  return WEIR_OK;
}

weir_result weir_guards_take(Slabs *slabs, Quarantine *quarantine, size_t size, SlabSlot *slot) {
  weir_result result = spot_check(slabs, quarantine);
  if (result != WEIR_OK) return result;
  if (weir_slabs_take(slabs, size, slot) != WEIR_OK) {
    result = shrink_quarantine(slabs, quarantine, 0, 0);
    if (result == WEIR_OK) result = weir_slabs_take(slabs, size, slot);
    if (result != WEIR_OK) return result;
  }
  result = check_free_slot(slabs, *slot, SIZE_MAX);
  if (result != WEIR_OK) {
    weir_slabs_give(slabs, *slot);
    return result;
  }
  memset(slot_start(*slot), GUARD_BYTE, slot->slab->stride);
  memset(slot_block(slabs, *slot), NEW_BLOCK_BYTE, size);
  slot->slab->live[slot->index / 64] |= slot_bit(*slot);
  return WEIR_OK;
}

weir_result weir_guards_give(Slabs *slabs, Quarantine *quarantine, SlabSlot slot) {
  weir_result result = check_live_slot(slabs, slot);
  if (result == WEIR_OK) result = spot_check(slabs, quarantine);
  if (result == WEIR_OK)
    result = shrink_quarantine(slabs, quarantine, QUARANTINE_SLOTS - 1, QUARANTINE_BYTES);
  if (result != WEIR_OK) return result;
  slot.slab->live[slot.index / 64] &= ~slot_bit(slot);
  memset(slot_start(slot), SLOT_FREE_BYTE, slot.slab->stride);
  *quarantined(quarantine, quarantine->count++) = slot;
  quarantine->bytes += slot.slab->stride;
  return WEIR_OK;
}

weir_result weir_guards_check(const Slabs *slabs) {
  for (Slab *slab = slabs->all; slab; slab = slab->links[SLABS_ALL].next) {
    for (SlabSlot slot = {slab, 0}; slot.index < slab->slots; slot.index++) {
      weir_result result = slot_is_live(slot) ? check_live_slot(slabs, slot)
                                              : check_free_slot(slabs, slot, SIZE_MAX);
      if (result != WEIR_OK) return result;
    }
  }
  return WEIR_OK;
}
