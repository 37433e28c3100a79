/* Which pages of a large stack or root have changed, so that a pause can pass over the others.
 *
 * The write tracker tells, without the host's noticing. A page that it has not seen written
 *
 * - refers to nothing young, once the nursery has been emptied;
 * - refers to nothing white, once the running old collection has scanned it.
 *
 * An area is scanned whole if it is small, if the host has a scanner for it, or if the tracker
 * cannot cover it. The host lock guards all this, and scans need the world stopped too.
 */
#ifndef WEIR_MUTATOR_CHANGES_H
#define WEIR_MUTATOR_CHANGES_H

#include "mutator/mutator.h"

typedef struct Words Words;
typedef struct PageState PageState;

/* All zeros at first, but for `anywhere`. Pages are numbered down from the end of the tracker's
 * range, since a stack grows at the other end. */
typedef struct Changes {
  ArchTracker tracker;
  bool anywhere;         /* The host allows tracking wherever the root lies. */
  PageState *pages;      /* NULL unless it is tracked */
  size_t first, end;     /* The latest scan brought the states of these pages up to date. */
  uint64_t harvested_in; /* That was in the pause with this number, counting from 1. */
  uint32_t sliced_in;    /* The old collection with this serial number... */
  size_t sliced;         /* ...has been through this many pages ahead of its flip. */
  uint64_t rests_until;  /* Until the nursery has been emptied so often, nothing is armed. */
  bool armed;            /* The latest scan armed what was written. */
} Changes;

/* Scans what the tracer needs of an area. Before the flip, a marker with a deadline
 * goes on from where the last one stopped, and is `spent` if it leaves any. `thread`
 * is NULL unless the area is part of its own stack. */
void changes_scan(MutatorState *mutator, Changes *changes, Tracer *tracer, const Words *words,
                  ArchRange area, const ArchThread *thread);

/* Gives what arch_find_fiber_end would. It must follow a scan of the stack in the same pause. */
char *changes_find_fiber_end(const Changes *changes, ArchRange frames);

/* Outside a pause. Leaves it as it was at first. */
void changes_forget(Changes *changes);

#endif
