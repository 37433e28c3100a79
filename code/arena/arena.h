/* The arena, and the locks that guard it. They nest in this order:
 *
 *   host lock    roots, threads, pools, manual allocation, and the right to start a collection
 *   point locks  each allocation point's buffer and cursor
 *   heap lock    segments, times, protection, the pacer and the statistics
 *   world lock   the right to suspend threads, one for the process
 *
 * The fault handler needs only the last two, and the host's signal handlers are held back while a
 * thread has those. So a handler may touch the heap at any instruction.
 */
#ifndef WEIR_ARENA_INTERNAL_H
#define WEIR_ARENA_INTERNAL_H

#include "arena/error.h"
#include "arena/lock.h"
#include "arena/set.h"
#include "host/records.h"
#include "trace/pacer.h"
#include "weir/barrier.h"

typedef struct Recording Recording;
typedef struct Worker Worker;

/* An old collection:
 *
 *   IDLE --start--> MARKING --late flip--> FLIPPED --no grey left--> SWEEPING --> IDLE
 *     \------------early flip------------/
 */
typedef enum Phase { PHASE_IDLE, PHASE_MARKING, PHASE_FLIPPED, PHASE_SWEEPING } Phase;

typedef struct Collection {
  Phase phase;
  const char *cause;
  bool moving;       /* it evacuates segments */
  bool hidden_done;  /* background threads have scanned all that they can reach */
  bool grey_nursery; /* a thread that was not yet scanned may have initialised young objects */
  bool weak_roots;   /* the snapshot found weak references in the roots */
  _Atomic bool has_ephemerons;
  uint32_t serial;      /* counts collections */
  unsigned rounds;      /* of cleaning written segments before a late flip, or tries at ending */
  unsigned quick_hits;  /* read hits in a row that came at once */
  uint64_t hit_changes; /* of protection, made in read hits since the early flip */
  uint32_t hides_from;  /* the serial of the first collection whose early flip may hide */
  size_t written_at_round, marked_at_round;
  bool missed_much; /* the latest collection's first pass over the heap did */
  bool unshaded;    /* the latest young collection did not mark through all that was written */
  uint64_t flipped_in_pause;
  size_t external;            /* the bytes outside the heap that the latest trace counts as alive */
  size_t condemned, pardoned; /* bytes */
  size_t waste;               /* free bytes in the swept segments that are worth evacuating */
  _Atomic size_t marked;      /* bytes; relaxed */
  _Atomic size_t segments;    /* scanned; relaxed */
  _Atomic size_t rescans;     /* in SET_RESCAN or being scanned */
  Time latest_pardon;
  uint64_t started_ns;
  unsigned zone_shift;
} Collection;

typedef struct Shield {
  weir_barrier barrier; /* never DEFAULT */
  ArchTracker tracker;
  Lock lock;    /* guards this struct among the markers of one pause */
  size_t edges; /* places where adjacent segments differ in access: each costs a mapping */
  size_t max_edges;
  bool failed;       /* the pages may not be as recorded */
  uint64_t changes;  /* counts changes of protection */
  size_t hits;       /* write hits since the last young collection */
  size_t early_hits; /* those in the first third of the nursery */
  uint64_t advances; /* of the clock, which itself leaps as an old collection starts */
  size_t logged;     /* stores to the objects that are remembered singly */
  uint64_t retry_at; /* after a failure, nothing is watched until this many bytes are allocated */
} Shield;

/* The background threads. trace/team.c has the protocol. */
typedef struct Team {
  Worker *workers;
  unsigned wanted, started;
  _Atomic uint32_t wake, sleepers;
  _Atomic uint32_t inside;
  _Atomic uint32_t gate;
  _Atomic bool hungry, chores, touching, quit;
  Segment *touched;     /* the group that one of them has taken to touch; under the heap lock */
  uint64_t deadline_ns; /* of the pause that they are helping */
  _Atomic uint64_t marked, busy_ns; /* statistics; relaxed */
} Team;

/* The coroutine stacks: see host/stack.h. */
typedef struct Stacks {
  Link all, ran;
  _Atomic(weir_stack *) to_list; /* pushed without a lock, on their way to `ran` */
  size_t pending;
  weir_stack *ready; /* no longer pending, and about to be scanned */

  /* See trace/snapshot.h. */
  _Atomic Time snapshot;
  Link *cursor;   /* the next in `all` to visit; under the host lock */
  bool unvisited; /* the cursor may not be at the end */
  bool fruitful;  /* this pass has scanned a stack */
} Stacks;

/* Longer times are cut to this, so that nanoseconds cannot overflow. */
#define LONGEST_SECONDS 1e9

#define LARGEST_OVERHEAD 1e6
#define SMALLEST_LIMIT (4 * SEGMENT_SIZE)
enum { MOST_THREADS = 256 };

/* Tests switch a mechanism off, to show that they notice. */
enum { SABOTAGE_READ_BARRIER = 1, SABOTAGE_WRITE_BARRIER = 2, SABOTAGE_NAILING = 4 };

struct weir_arena {
  Space space;
  weir_arena_options options; /* changed with both locks held */
  weir_rule rule;
  unsigned sabotage;
  uint64_t created_ns;
  Link everywhere;      /* among the process's arenas */
  unsigned cpus;        /* at least one */
  unsigned number;      /* counts the arenas of the process */
  Recording *recording; /* for the trace and the report, if there is either */

  Lock host_lock;
  Link roots;
  Records records;
  Stacks stacks;
  /* Changed with both locks held, so that either allows reading. */
  Link pools, points, threads;
  bool concurrent, parallel; /* every format is */
  bool immobile;             /* some format is ambiguous */
  bool touches_others;       /* some format does */
  unsigned parked;
  bool pool_destroyed; /* so dead objects may hold references that lead nowhere */
  size_t scopes;       /* open access scopes */

  Lock heap_lock;
  ArchSignals signals;            /* of the thread that holds it */
  bool stopped;                   /* the world is */
  const ArchContext *own_context; /* of the thread that stopped it, if that has the host lock */
  bool holds_world;
  bool walking; /* a visitor is running, and may write to any object */
  uint64_t young_ended_ns;
  uint64_t resumed_ns; /* when the latest pause ended */
  Clock clock;
  Collection old;
  Shield shield;
  Link barriers; /* over roots */
  Link writers;
  ArchRange heap_copy; /* see trace/skipped.h */
  Pacer pacer;
  size_t used;          /* the sum of the collected segments' */
  size_t young_claimed; /* free bytes given to allocation points since the last young collection */
  size_t young_scannable; /* the part of that which may hold references */
  size_t young_allocated; /* the part that is known to be objects */
  size_t external;
  bool trimming;
  double spare_share; /* the most to keep, of what is committed; negative for no bound */
  _Atomic Time moved_at, published_now; /* for readers without a lock; stored in pauses */
  weir_statistics statistics;
  Tracer *tracer; /* for the holder of the heap lock */

  /* For the holder of the host lock */
  Tracer *assistant;
  uint64_t step_deadline_ns; /* inside weir_step */
  Team team;
};

/* The arena whose collector this thread is running, or whose heap lock it holds. */
extern ARCH_THREAD_LOCAL weir_arena *running_collector;

void heap_lock(weir_arena *arena);
void heap_unlock(weir_arena *arena);

/* For threads on which the host's handlers are held back already. */
void heap_lock_masked(weir_arena *arena);
void heap_unlock_masked(weir_arena *arena);

/* Fails if there is no arena, or if this is a callback. `call` names the public function. */
weir_result arena_check(const weir_arena *arena, const char *call);

/* The check, and then both locks. */
weir_result arena_enter(weir_arena *arena, const char *call);
void arena_leave(weir_arena *arena);

void clock_advance(weir_arena *arena, Time now);

static inline bool uses_protection(const weir_arena *arena) {
  return arena->shield.barrier != WEIR_BARRIER_NONE &&
         arena->shield.barrier != WEIR_BARRIER_SOFTWARE;
}

static inline bool is_flipped(const weir_arena *arena) { return arena->old.phase == PHASE_FLIPPED; }

static inline bool is_tracing(const weir_arena *arena) {
  return arena->old.phase == PHASE_MARKING || arena->old.phase == PHASE_FLIPPED;
}

#endif
