/* A bounded store of holes, segregated by size. It lives outside the heap, because a carve must not
 * write there. All zeros is an empty store. */
#ifndef WEIR_MARKSWEEP_BINS_H
#define WEIR_MARKSWEEP_BINS_H

#include <weir/pool.h>

enum {
  HOLE_GRAIN = 8, /* the smallest cell */
  /* One bin for each size up to WEIR_SMALL_SIZE, then four for each power of two. */
  HOLE_BINS = 64,
  HOLE_RECORDS = 256
};

/* Records are numbered from 1, so that 0 ends a list. */
typedef struct HoleRecord {
  char *base;
  uint32_t size;
  uint16_t next;
} HoleRecord;

typedef struct HoleBins {
  uint64_t occupied; /* a bit for each bin that holds a hole */
  uint16_t first[HOLE_BINS];
  uint16_t spare;  /* the list of records that were used and are free again */
  uint16_t issued; /* the highest record used so far */
  HoleRecord records[HOLE_RECORDS + 1];
} HoleBins;

static inline size_t hole_size(weir_range hole) { return (size_t)(hole.limit - hole.base); }

static inline bool weir_bins_full(const HoleBins *bins) {
  return bins->spare == 0 && bins->issued == HOLE_RECORDS;
}

/* A full store drops its smallest hole, which then lies idle until the next collection. */
void weir_bins_add(HoleBins *bins, weir_range hole);

/* Best fit: removes a hole of at least `size` bytes from the bin for that size. */
bool weir_bins_take_best(HoleBins *bins, size_t size, weir_range *hole);

/* First fit: removes a hole from the lowest bin above the one for `size`. */
bool weir_bins_take_larger(HoleBins *bins, size_t size, weir_range *hole);

void weir_bins_forget(HoleBins *bins, weir_range segment);

#endif
