/* The collect layer runs collections: their phases, the pauses, the background threads, barrier
 * hits and the verifier. It is the lowest layer that sees the whole arena.
 *
 * Its invariant is that nothing is reclaimed while anything is grey, and that the roots were
 * scanned with the world stopped since the host last could hold a white object. The locks nest in
 * this order:
 *
 *   host lock    roots, threads, pools, manual allocation, and the right to start a collection
 *   point locks  each allocation point's buffer and cursor
 *   heap lock    segments, times, protection, the pacer and the statistics
 *   world lock   the right to suspend threads, one for the process
 */
#ifndef WEIR_COLLECT_COLLECTOR_H
#define WEIR_COLLECT_COLLECTOR_H

#include "collect/newborn.h"
#include "collect/strays.h"
#include "mutator/mutator.h"
#include "policy/ageing.h"
#include "policy/help.h"
#include "trace/ephemerons.h"

typedef struct Departures Departures;
typedef struct Recording Recording;
typedef struct Worker Worker;

/* The stages by which a flipped trace ends: see collect/ending.h. */
typedef enum Ending {
  ENDING_MARKING,
  ENDING_CLOSING,
  ENDING_QUEUEING,
  ENDING_REVIVING,
  ENDING_CLEARING,
  ENDING_FORGETTING,
  ENDING_DONE
} Ending;

/* How far the running old collection has come. */
typedef struct Progress {
  bool hidden_done; /* Background threads have scanned all that they can reach. */
  bool weak_roots;  /* The latest scan of the roots found weak references. */
  bool roots_left;  /* That scan ran out of time, so the flip waits for more slices. */
  bool requested; /* The host asked for it, and may count on dead weak references being cleared. */
  Rounds rounds;
  unsigned quick_hits; /* This many read hits in a row came as soon as the host resumed. */
  /* The latest young collection did not mark through all that was written, so the flip must. */
  bool unshaded;
  bool mending;   /* Since the latest trace ended, split huge pages may be left to make whole. */
  bool rehearsed; /* The writers have been told that the next collection is about to start. */
  uint64_t flipped_in_pause;
  /* The units with unsettled weak references have been scanned again this many times. There were
   * `weak_units` of them at the latest. */
  unsigned weak_rounds;
  size_t weak_units;
  Ending ending;
  size_t entries_left;   /* That stage has yet to visit this many entries of its table. */
  Ephemerons ephemerons; /* These wait from the closing to the end of the revival. */
  bool consulting;       /* The host's before_reclaim is running. */
  size_t external;       /* The latest trace counts these bytes outside the heap as alive. */
} Progress;

/* The background threads. collect/team.c has the protocol. */
typedef struct Team {
  Worker *workers;
  unsigned wanted, started;
  _Atomic bool chores, touching;
  _Atomic bool pausing; /* the holder of the heap lock has parked them; relaxed */
  Segment *touched;     /* the group that one of them has taken to touch; under the heap lock */
  uint64_t deadline_ns; /* of the pause that they are helping */
  _Atomic uint64_t marking_ns;      /* since the latest trace ended, for the pacer; relaxed */
  _Atomic uint64_t marked, busy_ns; /* statistics; relaxed */
} Team;

/* The latest of the host's requests for a pause: see collect/request.h. */
typedef struct Requests {
  uint64_t began_ns, ended_ns, length_ns;
  uint64_t next_ns; /* another waits until then */
  unsigned in_a_row;
  int cancellation; /* which is held back, since the host's callbacks run under the lock */
} Requests;

struct weir_arena {
  /* The state of each lower layer */
  Heap heap;
  Shield shield;
  Trace trace;
  MutatorState mutator;

  /* Under the heap lock */
  Progress progress;
  Ageing ageing;
  Newborns newborns;
  Help help;
  bool walking;           /* a visitor is running, and may write to any object */
  Departures *departures; /* NULL until a collection runs under verify or torture */
  Strays strays;
  uint64_t resumed_ns; /* when the latest pause ended */

  /* Under the host lock */
  Tracer *assistant;
  uint64_t step_deadline_ns; /* inside weir_step */
  Team team;
  Requests requests;

  /* For the layers above */
  weir_arena_options options; /* as it was created */
  Link everywhere;            /* among the process's arenas */
  unsigned number;            /* counts the arenas of the process */
  Recording *recording;       /* for the trace and the report, if there is either */
};

static inline weir_arena *arena_of(Heap *heap) { return CONTAINER_OF(heap, weir_arena, heap); }

/* For a background thread's chores. It gives way to the host, and gives up if a pause has the lock:
 * asleep on that, the thread could not be called to help in the pause. */
bool arena_lock_for_chore(weir_arena *arena);

/* Fails if there is no arena, or if this is a callback. `call` names the public function. */
weir_result arena_check(const weir_arena *arena, const char *call);

/* The check, and then the host lock and the heap lock. */
weir_result arena_enter(weir_arena *arena, const char *call);
void arena_leave(weir_arena *arena);

#endif
