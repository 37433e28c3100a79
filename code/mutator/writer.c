#include "mutator/writer.h"

#include "mutator/skipped.h"
#include "mutator/snapshot.h"
#include "shield/remember.h"
#include "trace/mark.h"

/* This is more than the stores in most loops, and takes about 30 microseconds. */
enum { REHEARSALS = 64 };

const weir_rule *writer_rule(weir_writer *writer) {
  return &writer_of(writer)->mutator->shield->rule;
}

static Words words_of(const weir_rule *rule) {
  return (Words){false, rule->tag_mask, rule->tag, rule->scan, rule->data};
}

weir_result rule_check(const weir_arena_options *options) {
  const weir_rule *rule = options->rule;
  if (!rule && options->barrier == WEIR_BARRIER_SOFTWARE)
    return weir_fail(WEIR_BAD_ARGUMENT,
                     "WEIR_BARRIER_SOFTWARE needs the rule that the host's stores use");
  if (!rule) return WEIR_OK;
  if (options->barrier != WEIR_BARRIER_SOFTWARE)
    return weir_fail(WEIR_BAD_ARGUMENT, "a rule needs the barrier WEIR_BARRIER_SOFTWARE");
  if ((unsigned)rule->kind > WEIR_RULE_QUAD)
    return weir_fail(WEIR_BAD_ARGUMENT, "the rule's kind is %d, which is no weir_rule_kind",
                     (int)rule->kind);
  bool quad = rule->kind == WEIR_RULE_QUAD;
  if (quad && arch_count_bits(rule->black_mask) != 1)
    return weir_fail(WEIR_BAD_ARGUMENT, "WEIR_RULE_QUAD needs a black_mask of one bit");
  if (quad && options->no_generations)
    return weir_fail(WEIR_BAD_ARGUMENT, "WEIR_RULE_QUAD cannot do without generations");
  Words words = words_of(rule);
  return words_check(&words, "the rule");
}

void rule_scan(Tracer *tracer, void **words, size_t count) {
  Words how = words_of(&tracer->shield->rule);
  fix_words(tracer, &how, (char *)words, (char *)(words + count));
}

/* Draining */

static void drain_words(MutatorState *mutator, Writer *writer) {
  size_t end =
      (size_t)(__atomic_load_n(&writer->inline_state.next, __ATOMIC_ACQUIRE) - writer->words);
  size_t count = end - writer->words_start;
  writer->words_start = end;
  mutator->heap->statistics.words_shaded += count;
  if (count == 0 || mutator->heap->old.phase != PHASE_MARKING) return;
  Tracer *tracer = mutator->trace->tracer;
  mark_begin(tracer, REACH_BESIDE);
  tracer->shared = true;
  rule_scan(tracer, writer->words + end - count, count);
  mark_end(tracer);
}

void writer_drain(MutatorState *mutator, Writer *writer) {
  drain_words(mutator, writer);
  size_t end = atomic_load_explicit(&writer->writes_end, memory_order_acquire);
  mutator->heap->statistics.writes_remembered += end - writer->writes_start;
  for (; writer->writes_start < end; writer->writes_start++) {
    Write write = writer->writes[writer->writes_start];
    remember(mutator->shield, write.object, write.slot);
    skipped_note(mutator, write.slot);
  }
}

void writer_empty(MutatorState *mutator, Writer *writer) {
  writer_drain(mutator, writer);
  writer->words_start = writer->writes_start = 0;
  WEIR_STORE_RELAXED(&writer->inline_state.next, writer->words);
  atomic_store_explicit(&writer->writes_end, 0, memory_order_relaxed);
  if (writer->rehearsals > 0 && --writer->rehearsals == 0) writer_publish(mutator, writer);
  writer->inline_state.limit = writer->words + (writer->rehearsals > 0 ? 1 : LOG_WORDS);
}

void writers_rehearse(MutatorState *mutator) {
  FOR_EACH_LINK(link, &mutator->writers) {
    Writer *writer = CONTAINER_OF(link, Writer, link);
    writer->rehearsals = REHEARSALS;
    WEIR_STORE_RELAXED(&writer->inline_state.shade_old, true);
    WEIR_STORE_RELAXED(&writer->inline_state.shade_new, true);
  }
}

void writers_drain(MutatorState *mutator) {
  FOR_EACH_LINK(link, &mutator->writers) {
    Writer *writer = CONTAINER_OF(link, Writer, link);
    writer_drain(mutator, writer);
    void *greying = atomic_load_explicit(&writer->greying, memory_order_relaxed);
    if (greying && mutator->heap->stopped) remember(mutator->shield, greying, greying);
  }
}

/* Pauses */

void writers_scan(MutatorState *mutator, Tracer *tracer) {
  FOR_EACH_LINK(link, &mutator->writers) {
    const weir_word *slot = WEIR_LOAD_RELAXED(&CONTAINER_OF(link, Writer, link)->inline_state.slot);
    void *word = slot ? WEIR_LOAD_RELAXED(slot) : NULL;
    if (word) rule_scan(tracer, &word, 1);
  }
}

void writer_publish(const MutatorState *mutator, Writer *writer) {
  weir_writer *state = &writer->inline_state;
  bool marking = mutator->heap->old.phase == PHASE_MARKING;
  writer->rehearsals = 0;
  WEIR_STORE_RELAXED(&state->shade_old, marking);
  WEIR_STORE_RELAXED(&state->shade_new, marking && (!takes_snapshot(mutator->shield) ||
                                                    thread_is_grey(writer->thread)));
  /* The verifier leaves a bit set in each segment's filter. */
  WEIR_STORE_RELAXED(&state->watched, mutator->heap_copy.base ? mutator->heap->space.filter
                                                              : mutator->heap->space.watched);
}

void writers_publish(MutatorState *mutator) {
  FOR_EACH_LINK(link, &mutator->writers) writer_publish(mutator, CONTAINER_OF(link, Writer, link));
}
