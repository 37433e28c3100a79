/* A tracer is one thread's state for scanning: the weir_scan that formats see, and a work stack. */
#ifndef WEIR_TRACER_H
#define WEIR_TRACER_H

#include "arena/object.h"
#include "trace/trace.h"

typedef enum TraceKind {
  TRACE_YOUNG,
  TRACE_OLD,
  TRACE_INSPECT /* reports references to a callback, and changes nothing */
} TraceKind;

/* What a tracer does with an unsettled weak reference: note it, or clear it. See weak.c. */
typedef enum Stage { STAGE_STRONG, STAGE_CLEAR } Stage;

/* Which segments a marker may look into. */
typedef enum Reach {
  REACH_ALL,    /* the world is stopped */
  REACH_BESIDE, /* before a flip, while the host runs: those whose formats are concurrent */
  REACH_HIDDEN, /* after a flip, while the host runs */
  REACH_HIT     /* those that a read hit needs, and open ones while time lasts */
} Reach;

typedef enum Strength {
  STRENGTH_EXACT,
  STRENGTH_AMBIGUOUS, /* any address inside the object */
  STRENGTH_WEAK,
  STRENGTH_EPHEMERAL /* the value of an ephemeron whose key is tracer->key */
} Strength;

typedef void *Fix(weir_scan *scan, void *reference);
typedef void Inspector(Tracer *tracer, void *reference, Strength strength);

/* Which root is being scanned, for observe/survey.h. */
typedef struct RootName {
  const char *kind;
  const char *name;  /* NAME_SIZE bytes, or NULL */
  const void *place; /* its area, if it has one */
  const void *owner; /* it counts only while this object lives */
  bool is_caller;    /* it is the stack of the thread that stopped the world */
} RootName;

/* Deep enough for one section of a large array, so that overflow is rare. */
enum { STACK_ENTRIES = 1 << 15, MET_ENTRIES = 128, LIST_ENTRIES = 1024 };

struct Tracer {
  weir_scan scan;
  ArchBitPair *cells[2];
  void **top, **stack_limit;
  void **stack;
  void **met; /* A marker has met these references, and not yet looked them up in the bitmaps. */
  size_t met_count;
  Trace *trace;
  Heap *heap; /* These two are the trace's, and are kept here to save a load. */
  Shield *shield;
  TraceKind kind;
  unsigned rank;       /* It is 0 but for the background threads', which count from 1. */
  Sharing *sharing;    /* It is NULL unless other tracers may be sharing this young collection. */
  Segment *latched[2]; /* It holds these latches: of a segment that stays, and of one that moves. */
  Stage stage;

  /* What is being scanned */
  Segment *unit;   /* It is NULL for roots. */
  weir_range run;  /* This is the unit's run of objects that the format has been given. */
  weir_root *root; /* It is NULL unless the host created the root. */
  Time oldtime;    /* The root refers to nothing newer than this, which may be TIME_UNKNOWN. */
  Time verge;      /* This is the least whitetime among the unit's targets so far. */

  /* How it scans */
  bool in_roots; /* It is scanning ambiguous roots. */
  /* Ambiguous words keep nothing alive, and only keep their segments from being evacuated. */
  bool anchoring;
  bool shading;  /* A young collection is marking for an old one too. */
  bool shared;   /* Other threads set mark bits meanwhile. */
  bool checking; /* The verifier is on. */

  /* What it has found */
  bool blocked;    /* The unit has a reference that only a pause can fix. */
  bool weak_roots; /* A root holds a weak reference that is not settled. */
  bool met_ephemerons;
  bool unshaded; /* It has scanned a remembered unit without marking through it. */
  bool strayed;  /* It has run a format that touches other objects. */

  /* How far it may go */
  Reach reach;
  const Segment *hit_first, *hit_end;
  uint64_t deadline_ns; /* It stops at this time, unless that is 0. */
  size_t quota;         /* It stops after this many bytes, unless that is 0. */
  bool gated;           /* It stops when the gate closes. */
  bool spent;           /* It has met one of those three limits. */
  bool brief;           /* It leaves grey the huge blocks that have to be scanned whole. */
  size_t next_job;      /* It looks for grey segments from this index on. */

  /* This rises for each reference that stays within its segment, and falls for each other. */
  int locality;
  int span; /* Its calls of mark_nearby mark about this many bytes, downwards if it is negative. */

  Fix *strong_fix; /* While ephemerons' keys are watched, this is the fix behind the watcher. */
  Ephemerons *ephemerons;
  const Segment *spared; /* The weak references in this unit count as strong. */

  /* For an inspection */
  Inspector *inspect;
  void *inspection, *key;
  weir_range ignored; /* words that an inspection's weir_fix_area passes over */
  RootName root_name;
  bool surveying; /* The inspector decides what is alive, so it hears of running stacks' owners. */

  /* tracer_flush adds these to the statistics. */
  size_t marked, copied, nailed, survived, scanned, segments, prescanned, ephemerons_visited, waits;
};

Tracer *tracer_create(Trace *trace);
void tracer_destroy(Tracer *tracer);

void tracer_begin(Tracer *tracer, TraceKind kind, Fix *fix, unsigned wanted);

/* A tracer with no stack, which hands every reference into the arena to `inspect`. */
Tracer tracer_for_inspection(Trace *trace, Inspector *inspect, void *inspection);

/* Needs the heap lock. */
void tracer_flush(Tracer *tracer);

static inline Tracer *tracer_of(weir_scan *scan) { return CONTAINER_OF(scan, Tracer, scan); }

/* Readies the tracer for a call to the format of a unit's objects. */
static ARCH_ALWAYS_INLINE void tracer_enter(Tracer *tracer, Segment *unit,
                                            const weir_format *format) {
  tracer->unit = unit;
  tracer->scan.data = format->data;
  tracer->strayed |= format->touches_others;
}

/* Scans a unit's objects of one class. The unit must be exposed. */
void tracer_scan_unit(Tracer *tracer, Segment *unit, CellClass which);

/* Whether the core may choose the parts of a unit that its format is given, by searching them. */
static inline bool is_searchable(const Segment *unit) {
  return unit->pool->format.plain && !unit->methods->scan_segment &&
         (unit->huge_size || !unit->irregular);
}

/* Scans a run of tracer->unit. */
void tracer_scan_run(Tracer *tracer, weir_range run);

/* The class of a unit's objects that the running old collection takes as alive. */
static inline CellClass surviving_cells(const Space *space, const Segment *unit) {
  /* A section may be scanned, and then written, before its lead gives the object its mark. */
  if (atomic_load_explicit(&unit->lead->sections_greyed, memory_order_relaxed)) return CELLS_OLD;
  return *filter_of(space, unit) & FILTER_WHITE ? CELLS_BLACK : CELLS_OLD;
}

/* The state of the object at an address whose segment has these filter bits. */
static ARCH_ALWAYS_INLINE bool colour_is(const Tracer *tracer, size_t offset, unsigned filter,
                                         CellClass which) {
  unsigned wide = filter & FILTER_WIDE;
  return cell_is(tracer->cells[wide], offset >> (NARROW_CELL_SHIFT + wide), which);
}

/* For an offset anywhere in an object, one whose cell stands for that object. */
static ARCH_ALWAYS_INLINE size_t offset_with_cell(const Tracer *tracer, size_t offset,
                                                  unsigned filter) {
  if (!ARCH_UNLIKELY(filter & FILTER_HUGE)) return offset;
  const Space *space = &tracer->heap->space;
  return index_of(space, space->segments[offset >> SEGMENT_SHIFT].lead) << SEGMENT_SHIFT;
}

/* weak.c */

/* The object's address if this trace has reached it or does not condemn it, else NULL. */
void *tracer_survivor(const Tracer *tracer, void *reference);

/* Whether the old collection condemns the object, and has yet to mark it. */
bool tracer_is_white(const Tracer *tracer, const void *reference);

#endif
