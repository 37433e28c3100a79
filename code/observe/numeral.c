#include "observe/numeral.h"

#include <string.h>

Numeral numeral_fixed(uint64_t scaled, unsigned places) {
  Numeral result;
  char *at = result.text + sizeof result.text;
  *--at = '\0';
  for (unsigned digit = 0; scaled || digit <= places; digit++, scaled /= 10) {
    if (digit && digit == places) *--at = '.';
    *--at = (char)('0' + scaled % 10);
  }
  memmove(result.text, at, strlen(at) + 1);
  return result;
}

Numeral numeral(uint64_t count) { return numeral_fixed(count, 0); }

enum { UNITS = 4 };

/* In the largest unit that fits, to three figures or the whole number, with no trailing zeros. */
static Numeral with_unit(uint64_t value, uint64_t step, const char *const units[UNITS]) {
  unsigned power = 0;
  uint64_t unit = 1;
  for (; power + 1 < UNITS && value / unit >= step; power++) unit *= step;
  uint64_t scaled = value / unit, rest = value % unit;
  unsigned places = 0;
  for (; scaled < 100 && places < 2; places++, rest = rest * 10 % unit)
    scaled = scaled * 10 + rest * 10 / unit;
  scaled += rest * 2 >= unit;
  for (; places && scaled % 10 == 0; places--) scaled /= 10;
  Numeral result = numeral_fixed(scaled, places);
  memcpy(result.text + strlen(result.text), units[power], strlen(units[power]) + 1);
  return result;
}

Numeral numeral_bytes(uint64_t bytes) {
  return with_unit(bytes, 1024, (const char *const[]){" B", " KiB", " MiB", " GiB"});
}

Numeral numeral_time(uint64_t ns) {
  return with_unit(ns, 1000, (const char *const[]){" ns", " us", " ms", " s"});
}
