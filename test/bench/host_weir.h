/* The host of host.h on Weir: default options, and no barrier in SET.
 *
 * Objects with references go to a copy pool, or with -DHOST_MARKSWEEP to a marksweep pool; the rest
 * go to a leaf pool. -DHOST_SOFTWARE_BARRIER puts the default software barrier in SET, or the one
 * that HOST_RULE names. With HOST_STATS in the environment, Weir's report is printed at exit.
 */
#ifndef HOST_WEIR_H
#define HOST_WEIR_H

#include <weir.h>

#include "figures.h"

#ifdef HOST_MARKSWEEP
#define HOST_REF_CLASS weir_class_marksweep()
#else
#define HOST_REF_CLASS weir_class_copy()
#endif

#ifdef HOST_SOFTWARE_BARRIER
#ifndef HOST_RULE
#define HOST_RULE WEIR_RULE_DEFAULT
#endif
#define HOST_OPTIONS .barrier = WEIR_BARRIER_SOFTWARE, .rule = &host_rule
/* The lowest bit of a size is spare. This is its byte on a little-endian machine. */
#define HOST_BLACK (HOST_RULE == WEIR_RULE_QUAD ? 1U : 0U)
static const weir_rule host_rule = {.kind = HOST_RULE, .black_mask = HOST_BLACK};
static _Thread_local weir_writer *host_writer;
#undef SET
#define SET(o, i, value)                                                                           \
  do {                                                                                             \
    obj *v_ = (value), *o_ = (o);                                                                  \
    weir_store(&host_rule, host_writer, o_, &o_->ref[i], v_);                                      \
  } while (0)
#else
#define HOST_OPTIONS 0
#define HOST_BLACK 0U
#endif

static weir_arena *host_arena;
static weir_pool *host_ref_pool, *host_leaf_pool;
static _Thread_local weir_thread *host_thread;
static _Thread_local weir_point *host_refs, *host_leaves;

static __attribute__((cold, noinline, noreturn)) void host_refused(void) {
  fprintf(stderr, "weir: %s\n", weir_last_error());
  exit(2);
}

static inline void host_check(weir_result result) {
  if (result != WEIR_OK) host_refused();
}

static void *obj_skip(void *object) {
  return (char *)object + (((obj *)object)->size & ~HOST_BLACK);
}

static void *obj_forwarded(void *object) {
  const obj *o = object;
  return o->kind == FORWARDED ? o->ref[0] : NULL;
}

static void obj_forward(void *object, void *to) {
  obj *o = object;
  *o = (obj){.size = o->size, .kind = FORWARDED};
  o->ref[0] = to;
}

static void obj_pad(void *start, size_t size) {
  *(obj *)start = (obj){.size = (uint32_t)size, .kind = PADDING};
}

static void obj_scan(weir_scan *scan, void *base, void *limit) {
  while (base < limit) {
    obj *o = base;
    base = obj_skip(o);
    for (size_t i = 0, n = o->nrefs; i < n; i++) weir_fix(scan, &o->ref[i]);
  }
}

static void obj_scan_part(weir_scan *scan, void *object, void *from, void *to) {
  obj *o = object;
  obj **slot = o->ref, **end = o->ref + o->nrefs;
  if (slot < (obj **)from) slot = from;
  if (end > (obj **)to) end = to;
  for (; slot < end; slot++) weir_fix(scan, slot);
}

static void host_attach_thread(void *stack_base) {
  weir_thread_options options = {.stack_base = stack_base};
  host_check(weir_thread_attach(host_arena, &options, &host_thread));
#ifdef HOST_SOFTWARE_BARRIER
  host_check(weir_writer_create(host_thread, &host_writer));
#endif
  host_check(weir_point_create(host_ref_pool, &host_refs));
  host_check(weir_point_create(host_leaf_pool, &host_leaves));
}

static inline void host_detach_thread(void) {
  host_check(weir_point_destroy(host_leaves));
  host_check(weir_point_destroy(host_refs));
  host_check(weir_thread_detach(host_thread));
}

static void host_report(void) { figures_print(host_arena); }

static void host_start(void *stack_base) {
  const weir_format leaf_format = {.skip = obj_skip, .pad = obj_pad, .concurrent = true};
  weir_format ref_format = leaf_format;
  ref_format.plain = true;
  ref_format.scan = obj_scan;
  ref_format.scan_part = obj_scan_part;
  ref_format.forward = obj_forward;
  ref_format.forwarded = obj_forwarded;
  const weir_pool_options refs = {.name = "references", .format = &ref_format};
  const weir_pool_options leaves = {.name = "leaves", .format = &leaf_format};

  weir_arena_options options = {HOST_OPTIONS};
  if (getenv("HOST_STATS")) options.on_event = figures_note;
  host_check(weir_arena_create(&options, &host_arena));
  host_check(weir_pool_create(host_arena, HOST_REF_CLASS, &refs, &host_ref_pool));
  host_check(weir_pool_create(host_arena, weir_class_leaf(), &leaves, &host_leaf_pool));
  host_attach_thread(stack_base);
  if (getenv("HOST_STATS") && atexit(host_report) != 0) host_fail("atexit");
}

/* Inlined, so that a constant shape picks its pool and unrolls its zeroing at compile time. */
static inline __attribute__((always_inline)) obj *host_new(size_t nrefs, size_t nraw) {
  weir_point *point = nrefs ? host_refs : host_leaves;
  size_t size = obj_size(nrefs, nraw);
  void *memory;
  do {
    host_check(weir_reserve(point, size, &memory));
    obj_init(memory, nrefs, nraw);
    memset(((obj *)memory)->ref, 0, 8 * nrefs);
  } while (!weir_commit(point, memory, size));
  return memory;
}

#endif
