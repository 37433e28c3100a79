#include "observe/quantity.h"

#include <limits.h>
#include <stdint.h>
#include <string.h>

Phrase phrase_trim(Phrase phrase) {
  static const char *const spaces[] = {" ", "\t", "\n", "\r", "\xc2\xa0", "\xe2\x80\xaf"};
  for (size_t i = 0; i < sizeof spaces / sizeof *spaces;) {
    size_t length = strlen(spaces[i]), before = phrase_length(phrase);
    if (before >= length && memcmp(phrase.start, spaces[i], length) == 0)
      phrase.start += length;
    else if (before >= length && memcmp(phrase.end - length, spaces[i], length) == 0)
      phrase.end -= length;
    i = phrase_length(phrase) < before ? 0 : i + 1;
  }
  return phrase;
}

/* Not tolower, by which a Turkish locale's capital I is no i. */
static int ascii_lower(char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; }

int phrase_choice(Phrase phrase, const char *choices) {
  for (int position = 0;; position++) {
    size_t length = strcspn(choices, "|"), same = 0;
    if (length == phrase_length(phrase)) {
      while (same < length && ascii_lower(phrase.start[same]) == choices[same]) same++;
      if (same == length) return position;
    }
    if (!choices[length]) return -1;
    choices += length + 1;
  }
}

/* The number is digits / scale. Kept apart, they give 0.3 ms and 300 us the same double. */
typedef struct Quantity {
  double digits, scale;
  Phrase unit;
} Quantity;

enum { MOST_DIGITS = 40 };

static bool split_quantity(Phrase phrase, Quantity *quantity) {
  Quantity read = {.scale = 1};
  const char *at = phrase.start, *mark = NULL;
  unsigned count = 0;
  for (; at < phrase.end; at++) {
    if (is_decimal_digit(*at)) {
      if (++count > MOST_DIGITS) return false;
      read.digits = read.digits * 10 + (*at - '0');
      if (mark) read.scale *= 10;
    } else if ((*at == '.' || *at == ',') && !mark) {
      mark = at;
    } else {
      break;
    }
  }
  /* 1,024 is about a thousand in some countries, and about one in others. */
  bool ambiguous = mark && *mark == ',' && at - mark == 4 && read.digits >= read.scale;
  read.unit = phrase_trim((Phrase){at, phrase.end});
  *quantity = read;
  return count > 0 && !ambiguous;
}

bool quantity_bytes(Phrase phrase, size_t *bytes) {
  static const char *const powers[] = {"|b|byte|bytes", "k|kb|kib", "m|mb|mib", "g|gb|gib",
                                       "t|tb|tib"};
  Quantity quantity;
  if (!split_quantity(phrase, &quantity)) return false;
  for (unsigned power = 0; power < sizeof powers / sizeof *powers; power++) {
    if (phrase_choice(quantity.unit, powers[power]) < 0) continue;
    double value = quantity.digits / quantity.scale * (double)((uint64_t)1 << 10 * power);
    if (value >= (double)SIZE_MAX || (power == 0 && quantity.scale != 1)) return false;
    *bytes = (size_t)value;
    return true;
  }
  return false;
}

bool quantity_seconds(Phrase phrase, double *seconds) {
  static const char *const thousandths[] = {
      "s|sec|secs|second|seconds", "ms|msec|millisecond|milliseconds",
      "us|usec|microsecond|microseconds|\xc2\xb5s|\xce\xbcs", "ns|nsec|nanosecond|nanoseconds"};
  Quantity quantity;
  if (!split_quantity(phrase, &quantity)) return false;
  for (size_t i = 0; i < sizeof thousandths / sizeof *thousandths; i++) {
    if (phrase_choice(quantity.unit, thousandths[i]) >= 0) {
      *seconds = quantity.digits / quantity.scale;
      return true;
    }
    quantity.scale *= 1000;
  }
  return false;
}

bool quantity_share(Phrase phrase, double *share) {
  Quantity quantity;
  int unit = split_quantity(phrase, &quantity) ? phrase_choice(quantity.unit, "|%") : -1;
  if (unit >= 0) *share = quantity.digits / (unit ? quantity.scale * 100 : quantity.scale);
  return unit >= 0;
}

bool quantity_count(Phrase phrase, int *count) {
  Quantity quantity;
  if (!split_quantity(phrase, &quantity) || phrase_length(quantity.unit) || quantity.scale != 1 ||
      quantity.digits > INT_MAX)
    return false;
  *count = (int)quantity.digits;
  return true;
}
