/* A host that is both C89 and C++, uses every macro of mps.h, and has its own assertion handler. */
#include <stdio.h>
#include <stdlib.h>

#include "mps.h"
#include "mpsacl.h"
#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpscawl.h"
#include "mpsclo.h"
#include "mpscmfs.h"
#include "mpscmvff.h"
#include "mpscmvt.h"
#include "mpscsnc.h"
#include "mpsio.h"
#include "mpslib.h"

typedef struct pair_s {
  struct pair_s *left, *right;
} pair_s;

static mps_addr_t roots[1];

static void check(mps_res_t res) {
  if (res != MPS_RES_OK) exit(EXIT_FAILURE);
}

static mps_addr_t skip(mps_addr_t p) { return (pair_s *)p + 1; }

static mps_res_t scan_right(mps_ss_t ss, pair_s *pair) {
  mps_res_t res = MPS_RES_OK;
  MPS_SCAN_BEGIN(ss) { res = MPS_FIX12(ss, &pair->right); }
  MPS_SCAN_END(ss);
  return res;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit) {
  MPS_SCAN_BEGIN(ss) {
    pair_s *pair;
    for (pair = (pair_s *)base; pair < (pair_s *)limit; pair++) {
      mps_res_t res;
      MPS_FIX_CALL(ss, res = scan_right(ss, pair));
      if (res == MPS_RES_OK && MPS_FIX1(ss, pair->left)) res = MPS_FIX2(ss, &pair->left);
      if (res != MPS_RES_OK) return res;
    }
  }
  MPS_SCAN_END(ss);
  return MPS_RES_OK;
}

static void build_list(mps_ap_t ap, int length) {
  while (length--) {
    mps_addr_t p = NULL;
    mps_res_t res;
    do {
      if (length % 2)
        MPS_RESERVE_BLOCK(res, p, ap, sizeof(pair_s));
      else
        res = mps_reserve(&p, ap, sizeof(pair_s));
      check(res);
      ((pair_s *)p)->left = NULL;
      ((pair_s *)p)->right = (pair_s *)roots[0];
    } while (!mps_commit(ap, p, sizeof(pair_s)));
    roots[0] = p;
  }
}

static void use_cache(mps_arena_t arena) {
  mps_sac_class_s size_class = {MPS_PF_ALIGN, 1, 1};
  mps_pool_t pool;
  mps_sac_t sac;
  mps_addr_t p;
  mps_res_t res;
  check(mps_pool_create_k(&pool, arena, mps_class_mvff(), mps_args_none));
  check(mps_sac_create(&sac, pool, 1, &size_class));
  MPS_SAC_ALLOC_FAST(res, p, sac, MPS_PF_ALIGN, 0);
  check(res);
  MPS_SAC_FREE_FAST(sac, p, MPS_PF_ALIGN);
}

void mps_lib_assert_fail(const char *file, unsigned line, const char *cause) {
  printf("the host heard: %s\n", cause);
  exit(file && line ? EXIT_SUCCESS : EXIT_FAILURE);
}

int main(void) {
  mps_arena_t arena;
  mps_fmt_t format;
  mps_pool_t pool;
  mps_root_t root;
  mps_ap_t ap;
  const pair_s *pair;
  int length = 0;
  check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
  MPS_ARGS_BEGIN(args) {
    MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
    MPS_ARGS_ADD_FIELD(args, MPS_KEY_FMT_SKIP, fmt_skip, skip);
    MPS_ARGS_DONE(args);
    check(mps_fmt_create_k(&format, arena, args));
    MPS_ARGS_BEGIN(inner) {
      MPS_ARGS_ADD(inner, MPS_KEY_FORMAT, format);
      check(mps_pool_create_k(&pool, arena, mps_class_ams(), inner));
    }
    MPS_ARGS_END(inner);
  }
  MPS_ARGS_END(args);
  check(mps_root_create_table(&root, arena, mps_rank_exact(), 0, roots, 1));
  check(mps_ap_create_k(&ap, pool, mps_args_none));
  build_list(ap, 50000);
  mps_arena_collect(arena);
  build_list(ap, 50000);
  for (pair = (pair_s *)roots[0]; pair; pair = pair->right) length++;
  if (length != 100000 || sizeof(MPS_T_WORD) * CHAR_BIT != (1 << MPS_WORD_SHIFT)) abort();
  use_cache(arena);
  mps_arena_destroy(arena);
  return EXIT_FAILURE;
}
