/* The pacer decides when to collect and how much. It is pure: it sees only the numbers that it is
 * told, so test/unit/pacer_test.c runs it on histories with no heap. Sizes are in bytes.
 */
#ifndef WEIR_PACER_H
#define WEIR_PACER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Pacer {
  /* Goals and means */
  double pause_ns;
  double overhead;       /* 0 leaves it to the cost model */
  size_t limit;          /* on objects; 0 for none */
  size_t least_goal;     /* that the host has asked for */
  unsigned mutators;     /* threads that share the nursery at once */
  size_t other_threads;  /* that a pause stops */
  bool background;       /* other threads can mark */
  bool software_barrier; /* so new objects need no scan */

  /* Measured costs. The first two are what the host allocates, and what it promotes, in the time
   * that a young and an old collection take. */
  double young_cost, old_cost;
  double fixed_cost;      /* the part of the first that is due to fixed_ns */
  double fixed_ns;        /* the part of a young pause that no size of nursery changes */
  double ns_per_survivor; /* for each byte */
  double ns_per_garbage;  /* for each byte that is left to an old collection */
  size_t roots;           /* the bytes of stacks and roots in the latest scan */
  uint64_t roots_ns;      /* and the time that it took */
  double spent_ns;        /* on the old generation, by any thread, since the latest trace ended */
  uint64_t young_ns;      /* the part of the running pause that was for young objects */
  size_t unmatched;       /* recent allocation that promotion has not kept pace with */
  size_t allocated, promoted; /* since the latest trace ended */

  /* The young generation */
  bool generational;
  bool fixed;   /* `generational` never changes */
  bool probing; /* generations have just been turned on again, on trial */
  size_t nursery;
  uint64_t emptied_ns;
  double peak_survival;     /* the decaying maximum of the share of a nursery that survives */
  double credit_ns;         /* what generations have gained lately */
  size_t off_for, off_left; /* the latest span of allocation without generations, and its rest */

  /* The old generation */
  size_t heap;       /* old objects, dead or alive, and the holes wasted among them */
  size_t live;       /* at the latest collection */
  double leaf_share; /* of the heap, that held no references when it started */
  size_t peak_live;  /* its decaying maximum */
  size_t full_live;  /* at the latest one that pardoned nothing */
  size_t goal;       /* the size at which a collection should end */
  size_t runway;     /* how much the heap is expected to grow during one */
  size_t holes;      /* that were still empty when the latest one started */
  size_t heap_at_start, work;
  size_t born_white;      /* the part of the growth since then that the collection may reclaim */
  double white_survival;  /* the share of that which it has marked */
  double reclaimed_share; /* of the growth during the latest collection, which did not outlast it */
  uint64_t started_ns, ended_ns, work_ns;
  uint64_t rested_ns; /* when the mutator's respite ends */
  uint64_t sliced_ns; /* when the latest pause that worked on the old generation ended */
  bool growing;       /* the latest collection found next to nothing dead, so there is no hurry */
  bool level;         /* nor did it find more alive than an earlier one had */
  bool starts_late;   /* marking beside the host would save little, so the next one waits */
  unsigned fruitless; /* collections in a row that came before the goal, and freed little */
  unsigned wasteful;  /* collections in a row that left too many holes */
  bool fragmented;
  unsigned dense_for; /* collections for which the write barrier is expected to tell nothing */
} Pacer;

void pacer_init(Pacer *pacer, double pause_seconds, double overhead, size_t limit, bool background,
                uint64_t now_ns);

/* After a change to the goals and means. */
void pacer_retune(Pacer *pacer);

/* What the program holds, against which the memory for a nursery or for headroom is weighed. */
size_t pacer_memory(const Pacer *pacer);

/* The size for which spare memory is worth keeping. The goal swings with the cost of each
 * collection, and memory that followed it would be returned only to be touched again. */
size_t pacer_likely_peak(const Pacer *pacer);

/* Whether a heap with this much memory has stopped growing. Any more that it takes will be a little
 * at a time, so whole huge pages, or pages that are touched ahead, would only raise its peak. */
bool pacer_has_enough(const Pacer *pacer, size_t resident);

/* The young generation */

void pacer_size_nursery(Pacer *pacer);
void pacer_fix_generations(Pacer *pacer, bool on);

/* Whether enough of what is allocated lasts for cold, small holes to be worth seeking out. */
bool pacer_holes_stay_filled(const Pacer *pacer);

/* How much an allocation point that could use `appetite` bytes claims at once. */
size_t pacer_claim(const Pacer *pacer, size_t appetite, uint64_t now_ns);

typedef struct Nursery {
  size_t allocated;
  size_t born_old;      /* the part in pools that have no generations */
  size_t scannable;     /* the part that may hold references */
  size_t remembered;    /* old objects that a young collection would scan */
  size_t hits;          /* of the write barrier */
  size_t pages;         /* that the write tracker found written */
  uint64_t stopping_ns; /* to stop the threads, read the tracker and trap the points */
} Nursery;

typedef enum YoungPlan {
  PLAN_TRACE,
  PLAN_PROMOTE,          /* all of it, untraced */
  PLAN_PROMOTE_AND_WATCH /* and protect the old space, for generations are coming back */
} YoungPlan;

/* The most that the remembered set may hold. */
size_t pacer_remembered_allowance(const Pacer *pacer);

/* Whether write hits are coming slowly enough, so far into a nursery, for generations to pay. */
bool pacer_affords_hits(const Pacer *pacer, size_t hits, size_t allocated);

YoungPlan pacer_plan_young(Pacer *pacer, const Nursery *nursery);

/* The first reports a nursery that was traced as planned. The second then reports any nursery. */
void pacer_traced(Pacer *pacer, const Nursery *nursery, size_t survived, uint64_t start_ns,
                  uint64_t end_ns);
void pacer_emptied(Pacer *pacer, size_t promoted, uint64_t start_ns, uint64_t end_ns);

/* The heap has grown by other means. */
void pacer_promoted(Pacer *pacer, size_t size);

/* Whether the mutator rewrites the heap faster than it could be scanned again. Protecting it before
 * a flip is then a waste. */
bool pacer_writes_are_dense(const Pacer *pacer);
void pacer_found_writes_dense(Pacer *pacer);

/* Part of what the latest collection counted as alive has been freed, as by its finalizers. */
void pacer_live_fell(Pacer *pacer, size_t size);

/* The old generation */

typedef enum OldCause {
  CAUSE_NONE,
  CAUSE_GROWTH,        /* it would otherwise end past the goal */
  CAUSE_FRAGMENTATION, /* it should compact */
  CAUSE_TIME           /* what was alive may have died, with nothing promoted since */
} OldCause;

OldCause pacer_old_cause(const Pacer *pacer, uint64_t now_ns);

/* Whether half the room for growth is used, so that idle time is well spent on a collection. */
bool pacer_old_is_near(const Pacer *pacer);

/* Whether the next collection should ignore pardons. */
bool pacer_is_pressed(const Pacer *pacer);

/* `holes` is the free space that is left in segments that hold objects. */
void pacer_old_started(Pacer *pacer, size_t condemned, size_t holes, uint64_t now_ns);

/* Of a nursery's `allocated` bytes, which used up `claimed`, these were born white. */
void pacer_born_white(Pacer *pacer, size_t white, size_t allocated, size_t claimed);

/* Whether marking has fallen behind, so that the allocating thread should help. */
bool pacer_is_behind(const Pacer *pacer, size_t marked, uint64_t now_ns);

/* Each pause earns the mutator a respite, in which it does not help. */
void pacer_paused(Pacer *pacer, uint64_t start_ns, uint64_t end_ns);
bool pacer_is_resting(const Pacer *pacer, uint64_t now_ns);

/* Whether young collections have kept renewing the respite, so that marking never has a turn. */
bool pacer_is_starved(const Pacer *pacer, uint64_t now_ns);

/* Whether the heap is so far past the goal that allocation should wait for the collection. */
bool pacer_is_swamped(const Pacer *pacer);

void pacer_old_traced(Pacer *pacer, size_t live, bool full, uint64_t now_ns);

/* `waste` is the free space that evacuation could recover. */
void pacer_old_swept(Pacer *pacer, size_t waste, bool compacted);

#endif
