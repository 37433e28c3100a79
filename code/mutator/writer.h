/* The software barriers are one mechanism. A writer has two logs, which its thread fills with no
 * lock, and which any holder of the heap lock may drain:
 *
 * - words to shade, while a collection is marking;
 * - written slots of old objects, for the remembered set.
 *
 * A rule is then a choice of the parameters in shield/shield.h.
 */
#ifndef WEIR_WRITER_H
#define WEIR_WRITER_H

#include "mutator/thread.h"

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
  MutatorState *mutator;
  _Atomic size_t writes_end; /* released after the entry */
  _Atomic(void *) greying;   /* may be grey and in no log yet; relaxed, since only pauses need it */
  size_t writes_start, words_start;
  unsigned rehearsals; /* This many more entries each fill the log: see writers_rehearse. */
  Link link;
  void *words[LOG_WORDS];
  Write writes[LOG_WRITES];
} Writer;

static inline Writer *writer_of(weir_writer *writer) {
  return CONTAINER_OF(writer, Writer, inline_state);
}

weir_result rule_check(const weir_arena_options *options);

/* Hands words to fix, as the rule says to read them. */
void rule_scan(Tracer *tracer, void **words, size_t count);

/* The rest need the heap lock. */

void writer_drain(MutatorState *mutator, Writer *writer);
void writers_drain(MutatorState *mutator);

/* Shades what is in the slots that threads are half way through. The world is stopped. */
void writers_scan(MutatorState *mutator, Tracer *tracer);

/* A compiler saves registers in the host's frame around the call that empties a full log. Those
 * words go stale between collections, and one that points into a queue keeps all of it. So shortly
 * before a collection starts, writers begin to log. Once a log has filled, its next few entries
 * each make that call, which renews them. */
void writers_rehearse(MutatorState *mutator);

/* Empties the logs of the calling thread's own writer. */
void writer_empty(MutatorState *mutator, Writer *writer);

/* Tells each writer what to report. What the collector relies on may grow only in a pause. */
void writer_publish(const MutatorState *mutator, Writer *writer);
void writers_publish(MutatorState *mutator);

const weir_rule *writer_rule(weir_writer *writer);

#endif
