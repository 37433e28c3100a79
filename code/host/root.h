/* Scanning the roots. The world is stopped, and the host lock is held. */
#ifndef WEIR_ROOT_INTERNAL_H
#define WEIR_ROOT_INTERNAL_H

#include "trace/tracer.h"

/* How to read the words of an area or a stack. */
typedef struct Words {
  bool ambiguous;
  uintptr_t tag_mask, tag;
  weir_scanner *scan;
  void *data;
} Words;

weir_result words_check(const Words *words, const char *call);
void fix_words(Tracer *tracer, const Words *words, char *base, char *limit);

/* The same, counted as roots. */
void scan_words(Tracer *tracer, const Words *words, char *base, char *limit);

typedef enum RootPass { ROOTS_AMBIGUOUS, ROOTS_EXACT } RootPass;

void roots_scan(Tracer *tracer, RootPass pass);

/* The nursery has been emptied, so no root refers to a young object. */
void roots_age(weir_arena *arena);

#endif
