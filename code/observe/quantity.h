/* Numbers with units, as people type them. Nothing here depends on the C library's locale. */
#ifndef WEIR_QUANTITY_H
#define WEIR_QUANTITY_H

#include <stdbool.h>
#include <stddef.h>

/* Part of a string. */
typedef struct Phrase {
  const char *start, *end;
} Phrase;

static inline size_t phrase_length(Phrase phrase) { return (size_t)(phrase.end - phrase.start); }
static inline bool is_decimal_digit(char c) { return c >= '0' && c <= '9'; }

/* Without white space at either end, no-break spaces included. */
Phrase phrase_trim(Phrase phrase);

/* The position of the phrase among `choices`, in any letter case, or -1. Choices are in lower case,
 * with '|' between them. */
int phrase_choice(Phrase phrase, const char *choices);

/* These are false, and store nothing, unless the whole phrase is such a quantity. */
bool quantity_bytes(Phrase phrase, size_t *bytes);     /* 512m, 512 MiB, 0.5G, 0,5 GB, 4096 */
bool quantity_seconds(Phrase phrase, double *seconds); /* 500us, 1.5 ms, 2s */
bool quantity_share(Phrase phrase, double *share);     /* 0.5, 50% */
bool quantity_count(Phrase phrase, int *count);        /* 3 */

#endif
