/* Numbers as text, with neither stdio nor the locale, so that a fault handler may make them. */
#ifndef WEIR_NUMERAL_H
#define WEIR_NUMERAL_H

#include <stdint.h>

/* Returned by value: `numeral(n).text` lasts until the end of the full expression. */
typedef struct Numeral {
  char text[32];
} Numeral;

Numeral numeral(uint64_t count);
Numeral numeral_fixed(uint64_t scaled, unsigned places); /* 1500 with 3 places is 1.500 */
Numeral numeral_bytes(uint64_t bytes);                   /* 12 B, 1.5 MiB */
Numeral numeral_time(uint64_t ns);                       /* 700 us, 1.5 ms */

#endif
