/* Object formats and generation chains: descriptions that pools share. */
#ifndef WEIR_MPS_FORMAT_H
#define WEIR_MPS_FORMAT_H

#include "arena.h"

struct mps_fmt_s {
  Signature signature;
  mps_arena_t arena;
  atomic_size_t pools;
  size_t alignment, header_size;
  mps_fmt_scan_t scan;
  mps_fmt_skip_t skip;
  mps_fmt_fwd_t forward;
  mps_fmt_isfwd_t forwarded;
  mps_fmt_pad_t pad;
};

typedef struct Generation {
  size_t capacity;                      /* bytes */
  atomic_size_t allocated, collections; /* since the arena's count of collections was this */
} Generation;

struct mps_chain_s {
  Signature signature;
  mps_arena_t arena;
  atomic_size_t pools;
  size_t count;
  Generation generations[];
};

/* Adds new bytes to a generation. True, once, when they exceed its capacity. */
bool layer_generation_fills(mps_arena_t arena, Generation *generation, size_t bytes);

#endif
