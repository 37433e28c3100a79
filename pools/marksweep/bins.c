#include "bins.h"

enum {
  EXACT_BINS = WEIR_SMALL_SIZE / HOLE_GRAIN,
  EXACT_BINS_SHIFT = 8,
  BIN_PROBES = 4 /* bounds the search of a bin whose holes differ in size */
};
_Static_assert(WEIR_SMALL_SIZE == 1 << EXACT_BINS_SHIFT, "exact bins end at a power of two");
_Static_assert(EXACT_BINS + 4 * (WEIR_SEGMENT_SHIFT - EXACT_BINS_SHIFT) == HOLE_BINS,
               "the last bin takes a whole segment");

static unsigned bin_for(size_t size) {
  unsigned last = (unsigned)size - 1;
  if (size <= WEIR_SMALL_SIZE) return last / HOLE_GRAIN;
  unsigned power = 31 - (unsigned)__builtin_clz(last);
  return EXACT_BINS + 4 * (power - EXACT_BINS_SHIFT) + ((last >> (power - 2)) & 3);
}

/* Removes the record that `link` names from the list of `bin`. */
static weir_range unlink_hole(HoleBins *bins, unsigned bin, uint16_t *link) {
  uint16_t number = *link;
  HoleRecord *record = &bins->records[number];
  *link = record->next;
  if (bins->first[bin] == 0) bins->occupied &= ~(UINT64_C(1) << bin);
  record->next = bins->spare;
  bins->spare = number;
  return (weir_range){record->base, record->base + record->size};
}

void weir_bins_add(HoleBins *bins, weir_range hole) {
  unsigned bin = bin_for(hole_size(hole));
  if (weir_bins_full(bins)) {
    unsigned lowest = (unsigned)__builtin_ctzll(bins->occupied);
    if (lowest >= bin) return;
    unlink_hole(bins, lowest, &bins->first[lowest]);
  }
  uint16_t number = bins->spare;
  if (number != 0)
    bins->spare = bins->records[number].next;
  else
    number = ++bins->issued;
  bins->records[number] = (HoleRecord){hole.base, (uint32_t)hole_size(hole), bins->first[bin]};
  bins->first[bin] = number;
  bins->occupied |= UINT64_C(1) << bin;
}

bool weir_bins_take_best(HoleBins *bins, size_t size, weir_range *hole) {
  unsigned bin = bin_for(size);
  uint16_t *link = &bins->first[bin];
  for (unsigned probe = 0; probe < BIN_PROBES && *link != 0; probe++) {
    if (bins->records[*link].size >= size) {
      *hole = unlink_hole(bins, bin, link);
      return true;
    }
    link = &bins->records[*link].next;
  }
  return false;
}

bool weir_bins_take_larger(HoleBins *bins, size_t size, weir_range *hole) {
  uint64_t larger = bins->occupied & (~UINT64_C(1) << bin_for(size));
  if (larger == 0) return false;
  unsigned bin = (unsigned)__builtin_ctzll(larger);
  *hole = unlink_hole(bins, bin, &bins->first[bin]);
  return true;
}

void weir_bins_forget(HoleBins *bins, weir_range segment) {
  for (uint64_t left = bins->occupied; left != 0; left &= left - 1) {
    unsigned bin = (unsigned)__builtin_ctzll(left);
    for (uint16_t *link = &bins->first[bin]; *link != 0;) {
      HoleRecord *record = &bins->records[*link];
      if (record->base >= segment.base && record->base < segment.limit)
        unlink_hole(bins, bin, link);
      else
        link = &record->next;
    }
  }
}
