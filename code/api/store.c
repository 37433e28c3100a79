/* Stores that are too long to inline. Each goes a word at a time, since a pause may come between
 * any two, and must find every word that has been stored either reported or in a register. */
#include "collect/collector.h"
#include "mutator/stack.h"
#include "mutator/writer.h"

/* With a constant kind, each caller's loop is compiled for that barrier alone. The source may be
 * weak. */
static ARCH_ALWAYS_INLINE void store_each(weir_rule rule, weir_rule_kind kind, weir_writer *writer,
                                          void *object, weir_word *slots, const weir_word *source,
                                          size_t count, ptrdiff_t step, ptrdiff_t source_step) {
  rule.kind = kind;
  for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++)
    weir_store(&rule, writer, object, &slots[i * step],
               weir_load_weak(&rule, writer, (void *)(uintptr_t)&source[i * source_step]));
}

static void store_all(weir_writer *writer, void *object, weir_word *slots, const weir_word *source,
                      size_t count, ptrdiff_t step, ptrdiff_t source_step) {
  weir_rule rule = *writer_rule(writer);
  if (rule.kind == WEIR_RULE_QUAD)
    store_each(rule, WEIR_RULE_QUAD, writer, object, slots, source, count, step, source_step);
  else if (rule.kind == WEIR_RULE_DIJKSTRA)
    store_each(rule, WEIR_RULE_DIJKSTRA, writer, object, slots, source, count, step, source_step);
  else /* it serves for the other two, whose writers report new values only to rehearse */
    store_each(rule, WEIR_RULE_GO, writer, object, slots, source, count, step, source_step);
}

void weir_store_range(weir_writer *writer, void *object, void *slots, const void *source,
                      size_t count) {
  if (count == 0) return;
  bool backwards = (uintptr_t)slots - (uintptr_t)source < count * sizeof(weir_word);
  size_t first = backwards ? count - 1 : 0;
  ptrdiff_t step = backwards ? -1 : 1;
  store_all(writer, object, (weir_word *)slots + first, (const weir_word *)source + first, count,
            step, step);
}

void weir_store_fill(weir_writer *writer, void *object, void *slots, void *word, size_t count) {
  store_all(writer, object, slots, &word, count, 1, 0);
}

/* A stack that counts as having run is scanned again, unless the barrier takes a snapshot. */
void weir_stack_store(weir_writer *writer, weir_stack *stack, void *slot, void *word) {
  if (!stack || !stack_holds(stack, slot))
    fatal(stack ? stack->mutator->heap : NULL, "weir_stack_store: %p is not on the stack", slot);
  if (!writer != !is_software(stack->mutator->shield))
    fatal(stack->mutator->heap,
          "weir_stack_store: a software barrier, and no other, needs a writer");
  if (takes_snapshot(stack->mutator->shield))
    store_all(writer, NULL, slot, &word, 1, 0, 0);
  else
    WEIR_STORE_RELAXED((weir_word *)slot, word);
  WEIR_SIGNAL_FENCE();
  stack_list_as_run(stack);
  WEIR_KEEP(word);
}
