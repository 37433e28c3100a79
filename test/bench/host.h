/* A minimal host runtime: one object layout, allocated by the collector chosen at compile time.
 *
 *   -DHOST_WEIR    Weir's own interface, through test/bench/host_weir.h
 *   -DHOST_BOEHM   the Boehm collector (link with -lgc)
 *   -DHOST_MPS     any library that implements the mps.h interface
 *   -DHOST_NONE    no collector: the mutator's own cost, in 6 GiB touched beforehand (SCALE 1 only)
 *
 * A host provides host_start(), host_new() and SET(). References live on the C stack and in
 * heap objects only, and no collector is tuned: every one runs with its defaults.
 */
#ifndef HOST_H
#define HOST_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LIVE, FORWARDED, PADDING };

/* Every object holds at least one word after its header, so a forwarding address fits. */
typedef struct obj {
  uint32_t size; /* bytes, header included */
  uint32_t kind : 2, nrefs : 30;
  struct obj *ref[]; /* nrefs references, then raw words */
} obj;

#define RAW(o) ((uint64_t *)((o)->ref + (o)->nrefs))
#define SET(o, i, value)                                                                           \
  do {                                                                                             \
    obj *v_ = (value);                                                                             \
    (o)->ref[i] = v_;                                                                              \
  } while (0)

static void host_fail(const char *what) {
  fprintf(stderr, "%s failed\n", what);
  exit(2);
}

static inline size_t obj_size(size_t nrefs, size_t nraw) { return 8 * (1 + nrefs + nraw); }

static inline void obj_init(obj *o, size_t nrefs, size_t nraw) {
  *o = (obj){.size = (uint32_t)obj_size(nrefs, nraw), .kind = LIVE, .nrefs = nrefs & 0x3fffffff};
}

#if defined HOST_WEIR
#include "host_weir.h" /* may redefine SET, under -DHOST_SOFTWARE_BARRIER only */

#elif defined HOST_BOEHM
#define GC_THREADS
#include <gc.h>

static void host_start(void *stack_base) {
  (void)stack_base;
  GC_INIT();
  GC_start_mark_threads(); /* GC_MARKERS=1 in the environment keeps marking serial */
}

static inline obj *host_new(size_t nrefs, size_t nraw) {
  size_t size = obj_size(nrefs, nraw);
  obj *o = nrefs ? GC_MALLOC(size) : GC_MALLOC_ATOMIC(size);
  if (!o) host_fail("GC_MALLOC");
  obj_init(o, nrefs, nraw);
  return o;
}

#elif defined HOST_MPS
#include "mps.h"
#include "mpsavm.h"
#include "mpscamc.h"

static mps_arena_t host_arena;
static mps_pool_t host_ref_pool, host_leaf_pool;
static _Thread_local mps_thr_t host_thread;
static _Thread_local mps_root_t host_stack;
static _Thread_local mps_ap_t host_refs, host_leaves;

static mps_addr_t obj_skip(mps_addr_t p) { return (char *)p + ((obj *)p)->size; }

static mps_addr_t obj_forwarded(mps_addr_t p) {
  obj *o = p;
  return o->kind == FORWARDED ? o->ref[0] : NULL;
}

static void obj_forward(mps_addr_t from, mps_addr_t to) {
  obj *o = from;
  o->kind = FORWARDED;
  o->nrefs = 0;
  o->ref[0] = to;
}

static void obj_pad(mps_addr_t p, size_t size) {
  *(obj *)p = (obj){.size = (uint32_t)size, .kind = PADDING};
}

static mps_res_t obj_scan(mps_ss_t ss, mps_addr_t p, mps_addr_t limit) {
  MPS_SCAN_BEGIN(ss) {
    for (; p < limit; p = obj_skip(p)) {
      obj *o = p;
      for (size_t i = 0, n = o->nrefs; i < n; i++) {
        mps_addr_t ref = o->ref[i];
        if (!ref || !MPS_FIX1(ss, ref)) continue;
        mps_res_t res = MPS_FIX2(ss, &ref);
        if (res != MPS_RES_OK) return res;
        o->ref[i] = ref;
      }
    }
  }
  MPS_SCAN_END(ss);
  return MPS_RES_OK;
}

static mps_pool_t host_pool(mps_pool_class_t class, mps_fmt_t format) {
  mps_pool_t pool;
  MPS_ARGS_BEGIN(args) {
    MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
    if (mps_pool_create_k(&pool, host_arena, class, args)) host_fail("mps_pool_create_k");
  }
  MPS_ARGS_END(args);
  return pool;
}

static void host_attach_thread(void *stack_base) {
  if (mps_thread_reg(&host_thread, host_arena)) host_fail("thread");
  if (mps_root_create_thread(&host_stack, host_arena, host_thread, stack_base)) host_fail("root");
  if (mps_ap_create_k(&host_refs, host_ref_pool, mps_args_none)) host_fail("mps_ap_create_k");
  if (mps_ap_create_k(&host_leaves, host_leaf_pool, mps_args_none)) host_fail("mps_ap_create_k");
}

static void host_start(void *stack_base) {
  mps_fmt_t format;
  if (mps_arena_create_k(&host_arena, mps_arena_class_vm(), mps_args_none)) host_fail("arena");
  MPS_ARGS_BEGIN(args) {
    MPS_ARGS_ADD(args, MPS_KEY_FMT_ALIGN, 8);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, obj_scan);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, obj_skip);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, obj_forward);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, obj_forwarded);
    MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, obj_pad);
    if (mps_fmt_create_k(&format, host_arena, args)) host_fail("format");
  }
  MPS_ARGS_END(args);
  host_ref_pool = host_pool(mps_class_amc(), format);
  host_leaf_pool = host_pool(mps_class_amcz(), format);
  host_attach_thread(stack_base);
}

static inline obj *host_new(size_t nrefs, size_t nraw) {
  mps_ap_t ap = nrefs ? host_refs : host_leaves;
  size_t size = obj_size(nrefs, nraw);
  mps_addr_t p;
  do {
    if (mps_reserve(&p, ap, size)) host_fail("mps_reserve");
    obj_init(p, nrefs, nraw);
    memset(((obj *)p)->ref, 0, 8 * nrefs);
    __asm__ volatile("" ::: "memory");
  } while (!mps_commit(ap, p, size));
  return p;
}

#elif defined HOST_NONE
#include <sys/mman.h>

static char *host_next, *host_limit;

static void host_start(void *stack_base) {
  (void)stack_base;
  size_t size = (size_t)6 << 30;
  host_next = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (host_next == MAP_FAILED) host_fail("mmap");
  madvise(host_next, size, MADV_HUGEPAGE);
  memset(host_next, 0, size);
  host_limit = host_next + size;
}

static inline obj *host_new(size_t nrefs, size_t nraw) {
  size_t size = obj_size(nrefs, nraw);
  if (size > (size_t)(host_limit - host_next)) host_fail("allocation");
  obj *o = (obj *)host_next;
  host_next += size;
  obj_init(o, nrefs, nraw);
  return o;
}

#else
#error "define HOST_WEIR, HOST_BOEHM, HOST_MPS or HOST_NONE"
#endif
#endif
