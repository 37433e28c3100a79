/* The arena's address space: one reservation, holding the side tables and then the segments.
 *
 *   source.c   where addresses and pages come from: the system, or the host
 *   tables.c   where the side tables lie, and what they cost
 *   groups.c   the index that finds free segments
 *   backing.c  which pages hold memory, and giving that memory back
 *   escrow.c   protection that can always be lifted again
 *   space.c    taking and giving segments, within the limit
 *
 * Invariant: every page of a segment that may hold memory is counted by space_committed, which is
 * never above the limit.
 */
#ifndef WEIR_SPACE_H
#define WEIR_SPACE_H

#include "arena/escrow.h"
#include "arena/segment.h"
#include "policy/retention.h"
#include "weir/arena.h"

/* A group is the segments of one huge page. */
enum { GROUP_SEGMENTS = 32 };
#define GROUP_SIZE (GROUP_SEGMENTS * SEGMENT_SIZE)

/* Segments that will want the same protection share groups, so that huge pages stay whole. */
typedef enum Use { USE_PLAIN, USE_NURSERY, USE_GUARDED, USE_COUNT } Use;

/* A block's *tail* is the pages of its last segment that lie wholly past its end. They go back to
 * the system once the block has shown that it lasts. */
typedef struct Tail {
  uint8_t pages;  /* that the segment's owner does not need */
  uint8_t absent; /* pages at the end of this resident segment that hold no memory */
  uint8_t since;  /* the period in which the segment was taken */
} Tail;

typedef struct Group {
  uint32_t free, resident; /* a bit for each segment */
  uint32_t tabled;         /* the segments whose bitmaps may hold memory */
  uint32_t tailed;         /* those whose tails do */
  uint32_t unwritable;     /* those whose pages may be protected */
  uint32_t barred;         /* free ones that only spans may have: see space_give_span */
  uint32_t barred_earlier; /* those that were so when the latest trace started */
  uint32_t precise_in;     /* the old collection in which its segments must be protected singly */
  uint16_t tracked_for;    /* young collections until it leaves the write tracker */
  uint8_t use;
  bool split;     /* its segments have differed in protection, so it is no longer a huge page */
  bool untouched; /* no pool has had it since it became resident */
  bool huge;      /* the system may back it with a huge page, so all of it is resident or none is */
  Tail tails[GROUP_SEGMENTS];
} Group;

typedef struct GroupNode GroupNode;

/* The bits of a segment's filter byte. They change only while no marker runs. */
enum {
  FILTER_WIDE = 1,       /* its cells are 16 bytes; valid along with YOUNG or KNOWN */
  FILTER_YOUNG = 2,      /* only during a young collection */
  FILTER_WHITE = 4,      /* condemned, and not yet swept */
  FILTER_KNOWN = 8,      /* collected, and there when the old collection started or made by it */
  FILTER_MOVING = 16,    /* its class may move the condemned objects, young or old */
  FILTER_INSPECTED = 64, /* set throughout the heap before an inspection */
  FILTER_HUGE = 128      /* part of a huge block; valid as WIDE is */
};

/* The segments that a unit refers to, each bit standing for an equal share of the heap. */
enum { ZONE_COUNT = 512 };
typedef struct Zones {
  uint64_t words[ZONE_COUNT / 64];
} Zones;

enum { NARROW_CELL_SHIFT = 3, NARROW_WORDS = SEGMENT_SIZE / 8 / 64 };

/* What a pool's class keeps about one segment. It is zero when the segment is taken. */
typedef struct ClassState {
  _Alignas(CACHE_LINE) unsigned char bytes[64];
} ClassState;

/* Removes all protection from free segments, before their pages are returned. It may refuse. */
typedef bool SpaceLift(void *data, const Segment *first, size_t count);

typedef struct Space {
  /* These do not change. Each table has an entry for every segment below `extent`. Whoever sets
   * bits in a bitmap clears them before the segment is given back. */
  char *base;
  size_t capacity; /* in segments */
  Segment *segments;
  uint8_t *filter, *watched; /* these two cover the whole capacity */
  ArchBitPair *cells[2];     /* for 8-byte and for 16-byte cells */
  SetWord *greys;            /* a bit for each 8 bytes */
  uint64_t *remembered;      /* the same */
  uint64_t *starts;          /* the same */
  uint64_t *class_bits;      /* the same */
  ClassState *class_state;
  Zones *targets;
  Group *groups;
  GroupNode *index;
  SetWord *sets[SET_COUNT];
  ArchRange reservation;
  weir_pages pages;
  SpaceLift *lift;
  void *lift_data;
  bool from_system, executable;
  bool discards;   /* the pages are the system's, and arch_can_discard */
  bool huge_pages; /* the system takes advice on huge pages */

  /* The heap lock guards the rest. These count segments. */
  _Atomic size_t frontier; /* segments from here on were never used; markers read it relaxed */
  size_t extent;
  size_t in_use, resident;
  size_t tabled; /* those whose bitmaps may hold memory */

  /* These count bytes. */
  size_t limit;                /* 0 for none */
  size_t fixed_bytes;          /* of tables that do not grow */
  size_t absent, absent_spare; /* what resident segments lack, and what the free ones of those do */
  size_t tail_bytes;           /* in all tails, resident or not */
  size_t least_spare;          /* what has been spare throughout this period */
  size_t provided;             /* made resident since `retention` was last told */
  uint64_t peak_committed, bytes_returned;

  size_t index_span;      /* the groups under the root of the index: a power of two */
  uint64_t index_visits;  /* nodes that searches for runs have looked at */
  size_t tail_cursor;     /* the group at which space_trim_tails goes on */
  size_t huge_edges;      /* places where adjacent groups differ in `huge`: each costs a mapping */
  uint64_t first_touches; /* huge pages that were left for their pools to touch first */
  uint8_t period;         /* counts calls of space_end_period */
  bool busy;              /* a segment was taken or given in this period */
  bool locked;            /* the host has locked the process's memory */
  bool growing;           /* a new huge page was needed lately */
  bool level;             /* the heap is not expected to need much more: see pacer_has_enough */
  weir_result refusal;    /* why the latest refusal was made */
  void (*on_growth)(void *data); /* if set, hears of each such huge page */
  void *growth_data;
  Escrow escrow;
  Retention retention;
} Space;

weir_result space_create(Space *space, const weir_arena_options *options, SpaceLift *lift,
                         void *lift_data);
void space_destroy(Space *space);

/* `count` adjacent segments with their pages committed, perhaps still protected; or NULL. With
 * `spare_nursery`, the empty groups that the nursery last had are left for it. */
Segment *space_take(Space *space, size_t count, Use use, bool spare_nursery);
/* The same for a block of `size` bytes, whose owner writes nothing past its end. */
Segment *space_take_block(Space *space, size_t size, Use use, bool spare_nursery);
/* The owner of a block's last segment may from now on write anywhere in it. */
void space_use_tail(Space *space, const Segment *last);
void space_rename_group(Space *space, const Segment *member, Use use);
void space_give(Space *space, const Segment *first, size_t count);

/* A dead object that is not yet reclaimed may hold an exact reference into a manual pool's span,
 * and a scan of its neighbours would follow that. So segments that are given back as a span are
 * *barred*: only another span may have their addresses, although their memory is returned as usual.
 */
Segment *space_take_span(Space *space, size_t count);
void space_give_span(Space *space, const Segment *first, size_t count);

/* The first comes as each old collection starts. The second comes as one ends that condemned
 * everything, and lifts the bar from the segments that were given back before it started. */
void space_note_trace_start(Space *space);
void space_forgive(Space *space);

/* Takes the group that the heap will next grow into, unless `ready` bytes are spare in empty ones.
 * The caller touches it without the lock, and gives it back. */
Segment *space_take_untouched(Space *space, size_t ready, bool spare_nursery);

/* Returns free segments to the system until `keep` bytes are spare, in `calls` calls at most. True
 * if there is more to return. */
bool space_trim(Space *space, size_t keep, size_t calls);

/* Returns the tails that are worth a call, in `calls` calls at most: all of those, or only the ones
 * that have lasted a whole period. True if there is more to return. */
bool space_trim_tails(Space *space, bool all, size_t calls);
bool space_has_tails(const Space *space); /* that hold memory */

/* Time passes in periods, whose length the caller chooses. This starts the next one, and gives the
 * bytes that were spare throughout the last. */
size_t space_end_period(Space *space);

/* Locking a process's memory fills every page that it can write. If the host has done that since
 * the last call, this returns the pages that are not counted as resident. */
void space_notice_locking(Space *space);

/* Returns memory to meet a new limit, which is 0 for none. False, with the old limit in force, if
 * more is in use. */
bool space_set_limit(Space *space, size_t limit);

/* What objects can have of the limit, the reservation and `ulimit -d`, after the side tables. */
size_t space_room(const Space *space);

/* Changes the access to segments [first, end). After a failure, some of them may have changed. */
bool space_protect(Space *space, size_t first, size_t end, ArchAccess access);

/* Lifts the protection of a whole protected run, by any means: see escrow_lift. */
bool space_lift(Space *space, size_t first, size_t end);

size_t space_table_bytes(const Space *space);

static inline size_t space_committed(const Space *space) {
  return space->resident * SEGMENT_SIZE - space->absent + space_table_bytes(space);
}

static inline size_t space_spare(const Space *space) {
  return (space->resident - space->in_use) * SEGMENT_SIZE - space->absent_spare;
}

static inline size_t space_frontier(const Space *space) {
  return atomic_load_explicit(&space->frontier, memory_order_relaxed);
}

static inline size_t offset_of(const Space *space, const void *address) {
  return (uintptr_t)address - (uintptr_t)space->base;
}

static inline size_t index_of(const Space *space, const Segment *segment) {
  return (size_t)(segment - space->segments);
}

static inline char *base_of(const Space *space, const Segment *segment) {
  return space->base + (index_of(space, segment) << SEGMENT_SHIFT);
}

/* For an address that is known to be in a segment. */
static inline Segment *segment_at(const Space *space, const void *address) {
  return &space->segments[offset_of(space, address) >> SEGMENT_SHIFT];
}

/* For any address: NULL unless a pool owns it. */
static inline Segment *segment_find(const Space *space, const void *address) {
  size_t index = offset_of(space, address) >> SEGMENT_SHIFT;
  if (index >= space_frontier(space)) return NULL;
  return space->segments[index].pool ? &space->segments[index] : NULL;
}

static inline uint8_t *filter_of(const Space *space, const Segment *segment) {
  return &space->filter[index_of(space, segment)];
}

static inline Group *group_of(const Space *space, const Segment *segment) {
  return &space->groups[index_of(space, segment) / GROUP_SEGMENTS];
}

/* The bytes at the end of a segment whose contents may be lost at any time. */
static inline size_t tail_size(const Space *space, const Segment *segment) {
  return group_of(space, segment)->tails[index_of(space, segment) % GROUP_SEGMENTS].pages *
         arch_page_size();
}

static inline bool is_barred(const Space *space, const Segment *segment) {
  return group_of(space, segment)->barred >> index_of(space, segment) % GROUP_SEGMENTS & 1;
}

#endif
