/* Software barriers, for a host that can call one on each store. manual/barriers.md compares them.
 *
 *   static const weir_rule rule = {.kind = WEIR_RULE_DEFAULT};
 *   weir_arena_create(&(weir_arena_options){.barrier = WEIR_BARRIER_SOFTWARE, .rule = &rule}, ...);
 *   weir_writer_create(thread, &writer);
 *   weir_store(&rule, writer, pair, &pair->first, value);
 *
 * The rule is a constant, so each call compiles to that barrier's instructions alone. A store that
 * initialises an object, between weir_reserve and weir_commit, is a plain assignment. No call here
 * moves or reclaims an object.
 */
#ifndef WEIR_BARRIER_H
#define WEIR_BARRIER_H

#include "base.h"
#include "root.h"

WEIR_BEGIN_DECLARATIONS

typedef enum weir_rule_kind {
  WEIR_RULE_YUASA,    /* shades the old value */
  WEIR_RULE_DIJKSTRA, /* shades the new value */
  WEIR_RULE_GO,       /* shades the old value, and the new one until the thread has been scanned */
  WEIR_RULE_VECHEV,   /* shades the old value, and traces new objects from the roots */
  WEIR_RULE_QUAD,     /* turns a black object grey again */
  WEIR_RULE_DEFAULT = WEIR_RULE_YUASA
} weir_rule_kind;

struct weir_rule {
  weir_rule_kind kind;

  /* For WEIR_RULE_QUAD: the bit that Weir sets in a black object, and its byte's distance from the
   * object's address. It starts clear, formats ignore it, and the host leaves that byte alone. */
  int black_offset;
  uint8_t black_mask;

  /* How to read the words that are stored, as for an exact root. */
  uintptr_t tag_mask, tag;
  weir_scanner *scan;
  void *data;
};

/* A writer serves the thread that created it, until that thread detaches. A signal handler that
 * stores needs one of its own. The fields belong to the inline functions. */
typedef struct weir_writer {
  uintptr_t base, size;
  const uint8_t *watched; /* a byte for each segment from base on */
  bool shade_old, shade_new;
  void *slot; /* that is being overwritten or read: a pause shades what it holds */
  void **next, **limit;
} weir_writer;

WEIR_API weir_result weir_writer_create(weir_thread *thread, weir_writer **writer);

/* The parts of the calls below. A thread may be stopped between any two of their steps. */

WEIR_API void weir_writer_flush(weir_writer *writer);
WEIR_API void weir_writer_remember(weir_writer *writer, void *object, void *slot);

WEIR_INLINE void weir_writer_log(weir_writer *writer, void *word) {
  if (!word) return;
  void **next = writer->next;
  *next++ = word;
  __atomic_store_n(&writer->next, next, __ATOMIC_RELEASE);
  WEIR_KEEP(word);
  if (!WEIR_LIKELY(next != writer->limit)) weir_writer_flush(writer);
}

WEIR_INLINE bool weir_rule_deletes(const weir_rule *rule) {
  return rule->kind != WEIR_RULE_DIJKSTRA && rule->kind != WEIR_RULE_QUAD;
}

WEIR_INLINE void weir_writer_before(const weir_rule *rule, weir_writer *writer, void *slot) {
  if (!weir_rule_deletes(rule)) return;
  WEIR_STORE_RELAXED(&writer->slot, slot);
  WEIR_SIGNAL_FENCE();
  if (!WEIR_LIKELY(!WEIR_LOAD_RELAXED(&writer->shade_old)))
    weir_writer_log(writer, WEIR_LOAD_RELAXED((weir_word *)slot));
  WEIR_SIGNAL_FENCE();
}

/* The store comes first, and the thread holds the word until it has been reported. */
WEIR_INLINE void weir_writer_after(const weir_rule *rule, weir_writer *writer, void *object,
                                   void *slot, void *word) {
  WEIR_SIGNAL_FENCE();
  if (weir_rule_deletes(rule)) WEIR_STORE_RELAXED(&writer->slot, (void *)0);
  uintptr_t offset = (uintptr_t)slot - writer->base;
  bool watched =
      rule->kind == WEIR_RULE_QUAD
          ? WEIR_LOAD_RELAXED((uint8_t *)object + rule->black_offset) & rule->black_mask
          : offset < writer->size && WEIR_LOAD_RELAXED(WEIR_LOAD_RELAXED(&writer->watched) +
                                                       (offset >> WEIR_SEGMENT_SHIFT));
  if (!WEIR_LIKELY(!watched)) weir_writer_remember(writer, object, slot);
  if ((rule->kind == WEIR_RULE_DIJKSTRA || rule->kind == WEIR_RULE_GO) &&
      !WEIR_LIKELY(!WEIR_LOAD_RELAXED(&writer->shade_new)))
    weir_writer_log(writer, word);
  WEIR_KEEP(object);
  WEIR_KEEP(word);
}

/* The calls. A slot is an aligned word of `object` that holds, or is about to hold, a reference,
 * strong or weak. */

WEIR_INLINE void weir_store(const weir_rule *rule, weir_writer *writer, void *object, void *slot,
                            void *word) {
  weir_writer_before(rule, writer, slot);
  WEIR_STORE_RELAXED((weir_word *)slot, word);
  weir_writer_after(rule, writer, object, slot, word);
}

/* Sequentially consistent. If it fails, *expected is set to what the slot held. */
WEIR_INLINE bool weir_compare_swap(const weir_rule *rule, weir_writer *writer, void *object,
                                   void *slot, void **expected, void *word) {
  weir_writer_before(rule, writer, slot);
  bool swapped = __atomic_compare_exchange_n((weir_word *)slot, expected, word, false,
                                             __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  weir_writer_after(rule, writer, object, slot, word);
  return swapped;
}

/* These store in `count` adjacent slots. The source may overlap them. */
WEIR_API void weir_store_range(weir_writer *writer, void *object, void *slots, const void *source,
                               size_t count);
WEIR_API void weir_store_fill(weir_writer *writer, void *object, void *slots, void *word,
                              size_t count);

/* Reads a weak reference, or an ephemeron's key or value. It is a plain load unless the rule shades
 * old values, and then it keeps the target alive until the running collection ends. */
WEIR_INLINE void *weir_load_weak(const weir_rule *rule, weir_writer *writer, void *slot) {
  if (!weir_rule_deletes(rule)) return WEIR_LOAD_RELAXED((weir_word *)slot);
  WEIR_STORE_RELAXED(&writer->slot, slot);
  WEIR_SIGNAL_FENCE();
  void *word = WEIR_LOAD_RELAXED((weir_word *)slot);
  WEIR_SIGNAL_FENCE();
  if (WEIR_LOAD_RELAXED(&writer->shade_old)) weir_writer_log(writer, word);
  WEIR_SIGNAL_FENCE();
  WEIR_STORE_RELAXED(&writer->slot, (void *)0);
  WEIR_KEEP(slot);
  return word;
}

/* Under WEIR_RULE_GO with several threads: call it after copying a reference from a thread's stack
 * to a root or to another thread, while that stack still holds it. */
WEIR_INLINE void weir_shade(const weir_rule *rule, weir_writer *writer, void *word) {
  WEIR_SIGNAL_FENCE();
  if (rule->kind == WEIR_RULE_GO && WEIR_LOAD_RELAXED(&writer->shade_old))
    weir_writer_log(writer, word);
  WEIR_KEEP(word);
}

/* Stores in a slot on an idle coroutine's stack, as a channel does. The slot must hold a reference
 * or NULL already, and no other thread may resume or store to that stack meanwhile. In an arena
 * with no software barrier, `writer` is NULL. */
WEIR_API void weir_stack_store(weir_writer *writer, weir_stack *stack, void *slot, void *word);

WEIR_END_DECLARATIONS
#endif
