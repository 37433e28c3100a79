#include "observe/utilisation.h"

uint64_t rung_ns(unsigned rung) {
  static const uint64_t first_decade[RUNGS_PER_DECADE] = {1000, 1500, 2000, 3000, 5000, 7000};
  uint64_t ns = first_decade[rung % RUNGS_PER_DECADE];
  for (unsigned decade = 0; decade < rung / RUNGS_PER_DECADE; decade++) ns *= 10;
  return ns;
}

static Stall *stall_at(Utilisation *utilisation, uint64_t number) {
  return &utilisation->stalls[number % STALLS_KEPT];
}

static void slide(Utilisation *utilisation, Window *window, uint64_t length_ns, uint64_t end_ns) {
  uint64_t start_ns = end_ns > length_ns ? end_ns - length_ns : 0;
  if (window->first >= utilisation->count) window->first = utilisation->count - 1;
  window->unknown |= window->first < utilisation->oldest;
  if (window->unknown) return;
  while (stall_at(utilisation, window->first)->end_ns < start_ns) window->first++;
  const Stall *first = stall_at(utilisation, window->first);
  uint64_t stalled_ns = utilisation->total_ns - first->before_ns;
  if (first->start_ns < start_ns) stalled_ns -= start_ns - first->start_ns;
  if (stalled_ns > window->worst_ns) window->worst_ns = stalled_ns;
}

void utilisation_add(Utilisation *utilisation, uint64_t start_ns, uint64_t end_ns) {
  for (; utilisation->count > utilisation->oldest; utilisation->count--) {
    const Stall *last = stall_at(utilisation, utilisation->count - 1);
    if (last->end_ns <= start_ns) break;
    if (last->start_ns < start_ns) start_ns = last->start_ns;
    utilisation->total_ns = last->before_ns;
  }
  *stall_at(utilisation, utilisation->count++) = (Stall){start_ns, end_ns, utilisation->total_ns};
  utilisation->total_ns += end_ns - start_ns;
  if (utilisation->count - utilisation->oldest > STALLS_KEPT) utilisation->oldest++;
  for (unsigned rung = 0; rung < RUNGS; rung++)
    slide(utilisation, &utilisation->windows[rung], rung_ns(rung), end_ns);
}
