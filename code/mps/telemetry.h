/* The telemetry stream: a line of text for each event, through the plinth. */
#ifndef WEIR_MPS_TELEMETRY_H
#define WEIR_MPS_TELEMETRY_H

#include <stdatomic.h>

#include "mps.h"
#include "weir.h"

/* The bits of the filter. */
typedef enum Category {
  CATEGORY_ARENA,
  CATEGORY_POOL,
  CATEGORY_TRACE,
  CATEGORY_SEG,
  CATEGORY_REF,
  CATEGORY_OBJECT,
  CATEGORY_USER,
  CATEGORIES
} Category;

extern const char *const layer_category_names[CATEGORIES];
extern _Atomic mps_word_t layer_telemetry_filter;

/* Reads the filter from the plinth, the first time. */
void layer_telemetry_start(void);

static inline bool layer_telemetry_wants(Category category) {
  return atomic_load_explicit(&layer_telemetry_filter, memory_order_relaxed) >> category & 1;
}

void layer_telemetry_write(Category category, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
#define TELEMETRY(category, ...)                                                                   \
  (layer_telemetry_wants(category) ? layer_telemetry_write(category, __VA_ARGS__) : (void)0)

Category layer_event_category(weir_event_kind kind);
void layer_telemetry_event(mps_arena_t arena, const weir_event *event);

#endif
