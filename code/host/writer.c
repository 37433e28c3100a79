#include "host/writer.h"

#include <stdlib.h>

#include "shield/remember.h"
#include "shield/shield.h"
#include "trace/mark.h"
#include "trace/old.h"
#include "trace/skipped.h"
#include "trace/snapshot.h"
#include "trace/team.h"

/* Draining this many takes about ten microseconds, beside which the lock is cheap. */
enum { LOG_WORDS = 2048, LOG_WRITES = 1024 };

typedef struct Write {
  void *object, *slot;
} Write;

/* Only the owner moves the end of a log, and only a holder of the heap lock its start. So a thread
 * that was stopped in the middle of an entry goes on unharmed. */
typedef struct Writer {
  char before[CACHE_LINE]; /* keeps other threads' data off the line that each store writes */
  weir_writer inline_state;
  const weir_thread *thread;
  weir_arena *arena;
  _Atomic size_t writes_end; /* released after the entry */
  _Atomic(void *) greying;   /* may be grey and in no log yet; relaxed, since only pauses need it */
  size_t writes_start, words_start;
  Link link;
  void *words[LOG_WORDS];
  Write writes[LOG_WRITES];
} Writer;

static Writer *writer_of(weir_writer *writer) { return CONTAINER_OF(writer, Writer, inline_state); }

const weir_rule *writer_rule(weir_writer *writer) { return &writer_of(writer)->arena->rule; }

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
  Words how = words_of(&tracer->arena->rule);
  fix_words(tracer, &how, (char *)words, (char *)(words + count));
}

/* Draining */

static void drain_words(weir_arena *arena, Writer *writer) {
  size_t end =
      (size_t)(__atomic_load_n(&writer->inline_state.next, __ATOMIC_ACQUIRE) - writer->words);
  size_t count = end - writer->words_start;
  writer->words_start = end;
  arena->statistics.words_shaded += count;
  if (count == 0 || arena->old.phase != PHASE_MARKING) return;
  Tracer *tracer = arena->tracer;
  mark_begin(tracer, REACH_BESIDE);
  tracer->shared = true;
  rule_scan(tracer, writer->words + end - count, count);
  mark_end(tracer);
}

static void drain(weir_arena *arena, Writer *writer) {
  drain_words(arena, writer);
  size_t end = atomic_load_explicit(&writer->writes_end, memory_order_acquire);
  arena->statistics.writes_remembered += end - writer->writes_start;
  for (; writer->writes_start < end; writer->writes_start++) {
    Write write = writer->writes[writer->writes_start];
    remember(arena, write.object, write.slot);
    skipped_note(arena, write.slot);
  }
}

void writers_drain(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->writers) {
    Writer *writer = CONTAINER_OF(link, Writer, link);
    drain(arena, writer);
    void *greying = atomic_load_explicit(&writer->greying, memory_order_relaxed);
    if (greying && arena->stopped) remember(arena, greying, greying);
  }
}

void weir_writer_flush(weir_writer *inline_state) {
  Writer *writer = writer_of(inline_state);
  weir_arena *arena = writer->arena;
  bool in_walk = running_collector == arena;
  if (!in_walk) {
    arch_check_stack();
    heap_lock(arena);
  }
  drain(arena, writer);
  writer->words_start = writer->writes_start = 0;
  WEIR_STORE_RELAXED(&inline_state->next, writer->words);
  atomic_store_explicit(&writer->writes_end, 0, memory_order_relaxed);
  if (in_walk) return;
  shield_sync(arena);
  bool feed = team_gate_is_open(arena) && team_is_hungry(arena) && mark_has_work(arena);
  heap_unlock(arena);
  if (feed) team_feed(arena);
}

/* Filling */

/* A huge block stays black, so that each of its sections is remembered alone. So does everything
 * while the verifier wants to hear of each store. False if the store needs no entry. */
static bool turn_grey(Writer *writer, char *object, const void *slot) {
  const weir_arena *arena = writer->arena;
  const Space *space = &arena->space;
  if (offset_of(space, slot) >= writer->inline_state.size) return false;
  if (WEIR_LOAD_RELAXED(&writer->inline_state.watched) != space->watched) return true;
  const Segment *segment = segment_at(space, slot);
  if (segment->huge_size) return WEIR_LOAD_RELAXED(&space->watched[index_of(space, segment)]);
  atomic_store_explicit(&writer->greying, object, memory_order_relaxed);
  atomic_signal_fence(memory_order_seq_cst);
  uint8_t *byte = (uint8_t *)object + arena->rule.black_offset;
  WEIR_STORE_RELAXED(byte, (uint8_t)(WEIR_LOAD_RELAXED(byte) & ~arena->rule.black_mask));
  return true;
}

void weir_writer_remember(weir_writer *inline_state, void *object, void *slot) {
  Writer *writer = writer_of(inline_state);
  if (writer->arena->rule.kind == WEIR_RULE_QUAD && !turn_grey(writer, object, slot)) return;
  size_t end = atomic_load_explicit(&writer->writes_end, memory_order_relaxed);
  writer->writes[end++] = (Write){object, slot};
  atomic_store_explicit(&writer->writes_end, end, memory_order_release);
  atomic_signal_fence(memory_order_seq_cst);
  atomic_store_explicit(&writer->greying, NULL, memory_order_relaxed);
  if (end == LOG_WRITES) weir_writer_flush(inline_state);
}

/* Pauses */

void writers_scan(Tracer *tracer) {
  FOR_EACH_LINK(link, &tracer->arena->writers) {
    const weir_word *slot = WEIR_LOAD_RELAXED(&CONTAINER_OF(link, Writer, link)->inline_state.slot);
    void *word = slot ? WEIR_LOAD_RELAXED(slot) : NULL;
    if (word) rule_scan(tracer, &word, 1);
  }
}

static void publish(const weir_arena *arena, Writer *writer) {
  weir_writer *state = &writer->inline_state;
  bool marking = arena->old.phase == PHASE_MARKING;
  WEIR_STORE_RELAXED(&state->shade_old, marking);
  WEIR_STORE_RELAXED(&state->shade_new,
                     marking && (!takes_snapshot(arena) || thread_is_grey(writer->thread)));
  /* The verifier leaves a bit set in each segment's filter. */
  WEIR_STORE_RELAXED(&state->watched,
                     arena->heap_copy.base ? arena->space.filter : arena->space.watched);
}

void writers_publish(weir_arena *arena) {
  FOR_EACH_LINK(link, &arena->writers) publish(arena, CONTAINER_OF(link, Writer, link));
}

/* Creation */

weir_result weir_writer_create(weir_thread *thread, weir_writer **created) {
  static const char call[] = "weir_writer_create";
  if (!thread || !created)
    return weir_fail(WEIR_BAD_ARGUMENT, "%s: the %s is NULL", call, thread ? "result" : "thread");
  weir_arena *arena = thread->arena;
  weir_result result = arena_check(arena, call);
  if (result != WEIR_OK) return result;
  if (!is_software(arena))
    return weir_fail(WEIR_BAD_STATE, "%s: the arena's barrier is not WEIR_BARRIER_SOFTWARE", call);
  if (!thread->arch || thread->arch != arch_thread_current())
    return weir_fail(WEIR_BAD_STATE, "%s: \"%s\" is another thread", call, thread->name);
  Writer *writer = calloc(1, sizeof *writer);
  if (!writer) return weir_fail(WEIR_NO_MEMORY, "%s: out of memory", call);
  writer->inline_state = (weir_writer){.base = (uintptr_t)arena->space.base,
                                       .size = arena->space.capacity * SEGMENT_SIZE,
                                       .next = writer->words,
                                       .limit = writer->words + LOG_WORDS};
  writer->thread = thread;
  writer->arena = arena;
  heap_lock(arena);
  list_append(&arena->writers, &writer->link);
  publish(arena, writer);
  heap_unlock(arena);
  *created = &writer->inline_state;
  return WEIR_OK;
}

/* A thread that vanished in a fork may have stored something that only its registers knew of. */
static void take_all_as_written(weir_arena *arena) {
  const Space *space = &arena->space;
  team_park(arena);
  for (Segment *unit = space->segments; unit < space->segments + space_frontier(space); unit++) {
    if (!unit->protectable || unit->unit != unit) continue;
    shield_note_write(arena, unit);
    if (arena->old.phase == PHASE_MARKING) old_rescan(arena, unit);
  }
  skipped_forget(arena);
  writers_publish(arena);
  team_resume(arena);
}

void writers_retire(const weir_thread *thread, Link *retired) {
  weir_arena *arena = thread->arena;
  for (Link *link = arena->writers.next, *next; link != &arena->writers; link = next) {
    next = link->next;
    Writer *writer = CONTAINER_OF(link, Writer, link);
    if (writer->thread != thread) continue;
    drain(arena, writer);
    link_remove(link);
    list_append(retired, link);
  }
  if (!list_is_empty(retired) && thread_is_other(thread)) take_all_as_written(arena);
}

void writers_free(Link *retired) {
  for (Link *link = retired->next, *next; link != retired; link = next) {
    next = link->next;
    free(CONTAINER_OF(link, Writer, link));
  }
}
