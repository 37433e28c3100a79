/* What the trace and the report are made from. Events arrive in pauses and fault handlers, so a
 * recording is one block of a fixed size, and each part thins itself out when it is full. The heap
 * lock guards all but the mailbox. */
#ifndef WEIR_RECORDING_H
#define WEIR_RECORDING_H

#include "observe/film.h"
#include "observe/utilisation.h"

enum { EVENT_KINDS = WEIR_EVENT_BACKGROUND + 1, SERIES_EVENTS = 1 << 14 };

/* The events of one kind: the longest of each 2^thinning in a row. */
typedef struct Series {
  uint64_t seen, total_ns;
  unsigned thinning;
  size_t count;
  weir_event events[SERIES_EVENTS];
} Series;

/* The extremes of the heap's size in one slice of time. `committed` is 0 if it had no event. */
typedef struct Sample {
  uint64_t least_used, most_used, committed;
} Sample;

enum { SAMPLES = 1024, FIRST_SAMPLE_SHIFT = 12 };

typedef struct ThreadName {
  uint64_t number;
  char name[NAME_SIZE];
} ThreadName;

typedef struct PoolSize {
  char name[NAME_SIZE];
  size_t segments;
} PoolSize;

enum { NAMED_THREADS = 256, NAMED_POOLS = 32 };

/* Background threads leave their events here, for the next holder of the heap lock. Waiting for a
 * lock would keep them from helping a pause, and a fork could leave it held. */
typedef enum LetterState { LETTER_FREE, LETTER_WRITING, LETTER_POSTED } LetterState;

typedef struct Letter {
  _Atomic unsigned state; /* released after the event is written, and after it is read */
  weir_event event;
} Letter;

enum { LETTERS = 256 };

typedef struct Mailbox {
  _Atomic unsigned next; /* relaxed */
  _Atomic bool flag;     /* released after a letter is posted */
  _Atomic uint64_t lost; /* relaxed */
  Letter letters[LETTERS];
} Mailbox;

struct Recording {
  Mailbox mailbox;
  bool filming; /* it is for a report, and not for a trace alone */
  unsigned arena_number;

  /* As of the latest event, or of the copy */
  uint64_t elapsed_ns, pause_goal_ns, events_lost;
  weir_statistics statistics;

  uint64_t pauses[RUNGS]; /* by the first rung that is at least as long, or else the last */
  unsigned sample_shift;  /* a slice is 2^this nanoseconds */
  Sample samples[SAMPLES];
  size_t thread_count, pool_count, pools_left_out;
  ThreadName threads[NAMED_THREADS];
  PoolSize pools[NAMED_POOLS]; /* after the latest collection */
  Films films;
  Utilisation utilisation;
  Series series[EVENT_KINDS];
};

/* NULL if there is no memory. Both this and the copy are given back with free. */
Recording *recording_create(unsigned arena_number, bool filming);

void recording_add(weir_arena *arena, const weir_event *event);
void recording_post(Recording *recording, const weir_event *event); /* needs no lock */

/* All that the files show, up to now. Takes the heap lock. NULL if there is no memory. */
Recording *recording_copy(weir_arena *arena);

/* The host's name for a thread, or NULL. */
const char *recording_thread_name(const Recording *recording, uint64_t number);

#endif
