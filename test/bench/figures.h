/* What Weir's hosts print at exit when HOST_STATS is set. */
#ifndef FIGURES_H
#define FIGURES_H

#include <stdio.h>
#include <stdlib.h>
#include <weir.h>

enum { FIGURES_PAUSES = 1 << 18 };
static uint64_t figures_pauses[FIGURES_PAUSES];
static _Atomic size_t figures_pause_count;

/* The bytes in objects as old collections end, from when the heap stopped growing. */
static uint64_t figures_left, figures_ends, figures_live;

static void figures_note(void *data, const weir_event *event) {
  (void)data;
  if (event->kind == WEIR_EVENT_PAUSE) {
    size_t index = figures_pause_count++;
    if (index < FIGURES_PAUSES) figures_pauses[index] = event->duration_ns;
  } else if (event->kind == WEIR_EVENT_OLD_END) {
    if (event->survived > figures_live + figures_live / 10) {
      figures_live = event->survived;
      figures_left = figures_ends = 0;
    }
    figures_left += event->used;
    figures_ends++;
  }
}

static int figures_compare(const void *a, const void *b) {
  return (*(const uint64_t *)a > *(const uint64_t *)b) -
         (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void figures_print(weir_arena *arena) {
  static char text[1 << 14];
  weir_statistics s;
  if (weir_get_statistics(arena, &s) != WEIR_OK) return;
  size_t count = figures_pause_count < FIGURES_PAUSES ? figures_pause_count : FIGURES_PAUSES;
  qsort(figures_pauses, count, sizeof *figures_pauses, figures_compare);
  size_t slow = count * 99 / 100;
  printf("barrier_work_k=%.1f left_mib=%.1f slow_pause_ms=%.3f\n",
         (double)(s.read_hits + s.write_hits + s.words_shaded + s.writes_remembered) / 1e3,
         figures_ends ? (double)figures_left / (double)figures_ends / (1 << 20) : 0,
         (double)figures_pauses[slow] / 1e6);
  weir_statistics_text(arena, text, sizeof text);
  (void)fputs(text, stderr);
}

#endif
