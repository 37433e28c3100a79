/* Minimum mutator utilisation, kept up to date as the host is held up.
 *
 * Sliding a window to the right while its end is in a stall never uncovers more than it covers. So
 * some worst window ends where a stall ends, and each stall need only look back once.
 */
#ifndef WEIR_UTILISATION_H
#define WEIR_UTILISATION_H

#include <stdbool.h>
#include <stdint.h>

/* Lengths of time from 1 us to 100 s, six to a decade: 1, 1.5, 2, 3, 5, 7, 10 ... */
enum { RUNGS_PER_DECADE = 6, RUNGS = 8 * RUNGS_PER_DECADE + 1 };
uint64_t rung_ns(unsigned rung);

typedef struct Stall {
  uint64_t start_ns, end_ns;
  uint64_t before_ns; /* the sum of all earlier stalls */
} Stall;

enum { STALLS_KEPT = 1 << 16 };

typedef struct Window {
  uint64_t first;    /* the earliest stall that may overlap the latest window */
  uint64_t worst_ns; /* the most that the host was held up in any window of this length */
  bool unknown;      /* some window held more stalls than are kept */
} Window;

/* Starts as zeros. */
typedef struct Utilisation {
  Window windows[RUNGS];
  uint64_t oldest, count, total_ns;
  Stall stalls[STALLS_KEPT]; /* a ring, of disjoint stalls in order */
} Utilisation;

/* Stalls arrive in the order of their ends. Those that overlap count once. */
void utilisation_add(Utilisation *utilisation, uint64_t start_ns, uint64_t end_ns);

#endif
