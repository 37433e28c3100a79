#include "arena/backing.h"

#include "arena/groups.h"
#include "arena/source.h"
#include "arena/tables.h"

/* The system's default allows a process 65,530 mappings. */
enum { MOST_HUGE_EDGES = 4096 };

/* The tail of a block this short is a sixteenth of it on average, or more. */
enum { SHORT_BLOCK_SEGMENTS = 8 };

/* A small heap has several groups that are partly used, and watching it breaks up most of the rest.
 * Up to this size, huge pages would only round it up, by about 4 MiB. */
enum { SMALL_HEAP_SEGMENTS = 10 * GROUP_SEGMENTS };

/* A huge page is broken up for tails only if they are this much of it. */
#define TAILS_WORTH_A_HUGE_PAGE (GROUP_SIZE / 8)

static size_t page_bytes(size_t pages) { return pages * arch_page_size(); }
static char *segment_base(const Space *space, size_t index) {
  return space->base + index * SEGMENT_SIZE;
}

static Tail *tail_of(const Space *space, size_t index) {
  return &space->groups[index / GROUP_SEGMENTS].tails[index % GROUP_SEGMENTS];
}

/* Huge pages */

static bool is_huge(const Space *space, size_t group) {
  return group < groups_count(space) && space->groups[group].huge;
}

/* Leaves no edge, by allowing no new huge page anywhere. Those that there are stay whole. */
static bool forbid_all_huge_pages(Space *space) {
  if (!arch_allow_huge_pages(space->base, space_frontier(space) * SEGMENT_SIZE, false))
    return false;
  for (size_t group = 0; group < groups_count(space); group++) space->groups[group].huge = false;
  space->huge_edges = 0;
  return true;
}

static bool set_huge(Space *space, size_t group, bool huge) {
  if (space->groups[group].huge == huge) return true;
  size_t unlike = (size_t)(is_huge(space, group - 1) != huge) + (is_huge(space, group + 1) != huge);
  size_t edges = space->huge_edges + unlike - (2 - unlike);
  if (edges > MOST_HUGE_EDGES ||
      !arch_allow_huge_pages(space->base + group * GROUP_SIZE, GROUP_SIZE, huge))
    return !huge && forbid_all_huge_pages(space);
  space->groups[group].huge = huge;
  space->huge_edges = edges;
  return true;
}

static bool can_be_huge(const Space *space, size_t group) {
  return space->huge_pages && whole_group(space, group) == ALL_SEGMENTS;
}

bool backing_prefers_small_pages(const Space *space, Claim claim) {
  return claim.tail && claim.end - claim.first <= SHORT_BLOCK_SEGMENTS &&
         space->groups[claim.first / GROUP_SEGMENTS].use == USE_PLAIN;
}

/* Each use starts on small pages, in case it stays small. */
static bool wants_huge_page(const Space *space, size_t group, Claim claim) {
  if (space->resident < SMALL_HEAP_SEGMENTS) return false;
  if (space->level && claim.end - claim.first < GROUP_SEGMENTS) return false;
  return !backing_prefers_small_pages(space, claim) &&
         groups_first(space, (unsigned)KIND_HELD << space->groups[group].use, 0) != NO_GROUP;
}

static bool is_all_there(const Group *record) {
  if (record->resident != ALL_SEGMENTS) return false;
  for (size_t i = 0; i < GROUP_SEGMENTS; i++)
    if (record->tails[i].absent) return false;
  return true;
}

/* Taking and giving */

void backing_note_taken(Space *space, Claim claim) {
  space->busy = true;
  for (size_t index = claim.first; index < claim.end; index++)
    space->absent_spare -= page_bytes(tail_of(space, index)->absent);
  Tail *tail = tail_of(space, claim.end - 1);
  tail->pages = (uint8_t)claim.tail;
  tail->since = space->period;
  space->tail_bytes += page_bytes(claim.tail);
}

void backing_note_given(Space *space, size_t first, size_t end) {
  space->busy = true;
  for (size_t index = first; index < end; index++) {
    Tail *tail = tail_of(space, index);
    space->absent_spare += page_bytes(tail->absent);
    space->tail_bytes -= page_bytes(tail->pages);
    tail->pages = 0;
    space->groups[index / GROUP_SEGMENTS].tailed &= ~((uint32_t)1 << index % GROUP_SEGMENTS);
  }
}

static void note_spare(Space *space) {
  if (space_spare(space) < space->least_spare) space->least_spare = space_spare(space);
}

static void set_absent(Space *space, Tail *tail, size_t pages) {
  space->absent += page_bytes(pages) - page_bytes(tail->absent);
  tail->absent = (uint8_t)pages;
}

/* The least by which providing for a claim raises what is committed. */
static size_t cost_of(const Space *space, Claim claim) {
  size_t bytes = 0, untabled = 0;
  for (size_t index = claim.first; index < claim.end; index++) {
    const Group *record = &space->groups[index / GROUP_SEGMENTS];
    const Tail *tail = tail_of(space, index);
    size_t bit = index % GROUP_SEGMENTS, unneeded = page_bytes(tail->pages);
    size_t missing = record->resident >> bit & 1 ? page_bytes(tail->absent) : SEGMENT_SIZE;
    if (missing > unneeded) bytes += missing - unneeded;
    untabled += !(record->tabled >> bit & 1);
  }
  return bytes + tables_cost_of_using(space, untabled);
}

static bool make_resident(Space *space, size_t group, uint32_t wanted) {
  Group *record = &space->groups[group];
  for (uint32_t missing; (missing = wanted & ~record->resident) != 0;) {
    size_t first = arch_lowest_bit(missing);
    size_t count = arch_lowest_bit(~((uint64_t)missing >> first));
    if (!space->discards &&
        !source_commit(space, segment_base(space, group * GROUP_SEGMENTS + first),
                       count * SEGMENT_SIZE, space->executable))
      return false;
    record->resident |= low_segments(count) << first;
    space->resident += count;
    space->provided += count * SEGMENT_SIZE;
  }
  return true;
}

/* `slack` is what the limit leaves beyond the claim's cost, which a huge page may use. */
static bool provide_in_group(Space *space, size_t group, Claim claim, size_t *slack) {
  Group *record = &space->groups[group];
  uint32_t claimed = segments_within(group, claim.first, claim.end);
  uint32_t fresh = claimed & ~record->resident;
  size_t absent_before = space->absent;
  if (!record->resident && can_be_huge(space, group)) {
    size_t extra = arch_count_bits(~claimed) * SEGMENT_SIZE + page_bytes(claim.tail);
    bool fits = extra <= *slack;
    if (!set_huge(space, group, fits && wants_huge_page(space, group, claim)) && record->huge &&
        !fits)
      return false;
    if (record->huge) *slack -= extra;
  }
  if (!make_resident(space, group, record->huge ? ALL_SEGMENTS : claimed)) return false;
  space->tabled += arch_count_bits(claimed & ~record->tabled);
  record->tabled |= claimed;
  for (; claimed; claimed &= claimed - 1) {
    size_t bit = arch_lowest_bit(claimed);
    Tail *tail = &record->tails[bit];
    if (tail->absent > tail->pages || (fresh >> bit & 1 && !record->huge))
      set_absent(space, tail, tail->pages);
    if (tail->pages > tail->absent) record->tailed |= (uint32_t)1 << bit;
  }
  /* Once every page is counted, the system is welcome to join them. */
  if ((fresh || space->absent != absent_before) && can_be_huge(space, group) &&
      is_all_there(record))
    set_huge(space, group, true);
  return true;
}

weir_result backing_provide(Space *space, Claim claim) {
  size_t cost = cost_of(space, claim);
  if (!backing_make_room(space, cost)) return WEIR_LIMIT;
  size_t slack = space->limit ? space->limit - space_committed(space) - cost : SIZE_MAX;
  for (size_t group = claim.first / GROUP_SEGMENTS; group * GROUP_SEGMENTS < claim.end; group++) {
    bool provided = provide_in_group(space, group, claim, &slack);
    groups_update(space, group);
    if (!provided) return WEIR_NO_MEMORY;
  }
  note_spare(space);
  if (space_committed(space) > space->peak_committed)
    space->peak_committed = space_committed(space);
  return WEIR_OK;
}

/* This cannot be refused, so at the limit it may go over by less than a segment. */
void space_use_tail(Space *space, const Segment *last) {
  size_t index = index_of(space, last);
  Tail *tail = tail_of(space, index);
  space->tail_bytes -= page_bytes(tail->pages);
  tail->pages = 0;
  group_of(space, last)->tailed &= ~((uint32_t)1 << index % GROUP_SEGMENTS);
  groups_update(space, index / GROUP_SEGMENTS);
  set_absent(space, tail, 0);
  backing_make_room(space, 0);
}

/* Returning free segments */

/* Returns the highest run of warm segments in a group. */
static bool return_run(Space *space, size_t group) {
  Group *record = &space->groups[group];
  uint32_t warm = record->free & record->resident;
  size_t end = arch_highest_bit(warm) + 1;
  uint32_t others = ~warm & low_segments(end);
  size_t first = others ? arch_highest_bit(others) + 1 : 0, count = end - first;
  size_t index = group * GROUP_SEGMENTS + first, absent = 0;
  if (!space->lift(space->lift_data, &space->segments[index], count) ||
      (count < GROUP_SEGMENTS && !set_huge(space, group, false)) ||
      !source_decommit(space, segment_base(space, index), count * SEGMENT_SIZE))
    return false;
  for (Tail *tail = record->tails + first; tail < record->tails + end; tail++) {
    absent += page_bytes(tail->absent);
    set_absent(space, tail, 0);
  }
  space->absent_spare -= absent;
  record->resident &= ~(low_segments(count) << first);
  record->split = record->resident != 0;
  space->resident -= count;
  space->bytes_returned += count * SEGMENT_SIZE - absent;
  groups_update(space, group);
  if (!record->resident) tables_return(space, group);
  return true;
}

/* Empty groups go first, since that breaks up no huge page. */
static bool return_some_run(Space *space) {
  size_t group = groups_last(space, KIND_ALL_SPARE);
  if (group == NO_GROUP) group = groups_last(space, KIND_SPARE);
  return group != NO_GROUP && return_run(space, group);
}

bool space_trim(Space *space, size_t keep, size_t calls) {
  while (space_spare(space) > keep) {
    if (calls-- == 0) return true;
    if (!return_some_run(space)) break;
    note_spare(space);
  }
  return false;
}

/* Returning tails */

static bool return_tail(Space *space, size_t group, size_t bit) {
  Group *record = &space->groups[group];
  Tail *tail = &record->tails[bit];
  char *end = segment_base(space, group * GROUP_SEGMENTS + bit + 1);
  if (!set_huge(space, group, false) ||
      !source_decommit(space, end - page_bytes(tail->pages), page_bytes(tail->pages)))
    return false;
  space->bytes_returned += page_bytes((size_t)tail->pages - tail->absent);
  set_absent(space, tail, tail->pages);
  record->tailed &= ~((uint32_t)1 << bit);
  record->split = true;
  groups_update(space, group);
  return true;
}

static uint32_t tails_worth_returning(const Space *space, const Group *record, bool all) {
  uint32_t chosen = 0;
  size_t pages = 0;
  for (uint32_t rest = record->tailed; rest; rest &= rest - 1) {
    const Tail *tail = &record->tails[arch_lowest_bit(rest)];
    if (!all && (uint8_t)(space->period - tail->since) < 2) continue;
    chosen |= (uint32_t)1 << arch_lowest_bit(rest);
    pages += (size_t)tail->pages - tail->absent;
  }
  return !record->huge || page_bytes(pages) >= TAILS_WORTH_A_HUGE_PAGE ? chosen : 0;
}

/* Looking at this many groups takes about as long as a call. */
enum { LOOKS_PER_CALL = 32 };

bool space_trim_tails(Space *space, bool all, size_t calls) {
  if (all) space->tail_cursor = 0;
  for (size_t looks = 1;
       (space->tail_cursor = groups_first(space, KIND_TAILED, space->tail_cursor)) != NO_GROUP;
       looks++) {
    size_t group = space->tail_cursor;
    uint32_t chosen = tails_worth_returning(space, &space->groups[group], all);
    if ((chosen || looks % LOOKS_PER_CALL == 0) && calls-- == 0) return true;
    if (!chosen)
      space->tail_cursor++;
    else if (!return_tail(space, group, arch_lowest_bit(chosen)))
      space->tail_cursor = NO_GROUP;
  }
  return false;
}

bool space_has_tails(const Space *space) { return groups_last(space, KIND_TAILED) != NO_GROUP; }

size_t space_end_period(Space *space) {
  size_t idle = space->least_spare;
  space->least_spare = space_spare(space);
  space->period++;
  space->busy = false;
  space->tail_cursor = 0;
  return idle;
}

/* The limit */

bool backing_fits(const Space *space, size_t more) {
  return !space->limit || space_committed(space) + more <= space->limit;
}

static bool return_some_tail(Space *space) {
  size_t group = groups_last(space, KIND_TAILED);
  return group != NO_GROUP &&
         return_tail(space, group, arch_lowest_bit(space->groups[group].tailed));
}

bool backing_make_room(Space *space, size_t more) {
  while (!backing_fits(space, more))
    if (!return_some_run(space) && !return_some_tail(space)) return false;
  return true;
}

/* Locked memory */

/* The pages at the end of a segment that are not counted. */
static size_t uncounted_bytes(const Space *space, size_t index) {
  bool resident = index < space_frontier(space) &&
                  space->groups[index / GROUP_SEGMENTS].resident >> index % GROUP_SEGMENTS & 1;
  return resident ? page_bytes(tail_of(space, index)->absent) : SEGMENT_SIZE;
}

void space_notice_locking(Space *space) {
  ArchRange all = space->reservation;
  if (!space->discards || space->locked) return;
  space->locked = arch_lock_on_touch(all.base, (size_t)(all.limit - all.base));
  if (!space->locked) return;
  for (size_t index = 0; index < space->extent;) {
    size_t size = uncounted_bytes(space, index++);
    for (; index < space->extent && uncounted_bytes(space, index) == SEGMENT_SIZE; index++)
      size += SEGMENT_SIZE;
    arch_decommit(segment_base(space, index) - size, size);
  }
  tables_return_unused(space);
  if (space->escrow.held) arch_decommit(space->escrow.base, space->escrow.held);
}
