/* Integers. A result that a fixnum cannot hold is an error. */
#include "primitive.h"

static _Noreturn void overflow(void) { fail("%s: overflow: integers have 63 bits", running->name); }

static intptr_t fit(intptr_t n) {
  if (n < FIXNUM_MIN || n > FIXNUM_MAX) overflow();
  return n;
}

static intptr_t times(intptr_t a, intptr_t b) {
  intptr_t product;
  if (__builtin_mul_overflow(a, b, &product)) overflow();
  return fit(product);
}

static intptr_t divisor(intptr_t n) {
  if (n == 0) fail("%s: division by zero", running->name);
  return n;
}

static intptr_t magnitude(intptr_t n) { return n < 0 ? -n : n; }

static intptr_t gcd(intptr_t a, intptr_t b) { return b ? gcd(b, a % b) : magnitude(a); }

static intptr_t divide_exactly(intptr_t a, intptr_t b) {
  if (a % divisor(b))
    fail("%s: %jd/%jd is not an integer: use quotient", running->name, (intmax_t)a, (intmax_t)b);
  return a / b;
}

static intptr_t power(intptr_t base, intptr_t exponent) {
  intptr_t result = 1;
  for (intptr_t bits = magnitude(exponent); bits; bits >>= 1) {
    if (bits & 1) result = times(result, base);
    if (bits > 1) base = times(base, base);
  }
  return exponent < 0 ? divide_exactly(1, result) : result;
}

static intptr_t floor_quotient(intptr_t a, intptr_t b) {
  return a / divisor(b) - (a % b != 0 && (a < 0) != (b < 0));
}

enum {
  ADD,
  SUBTRACT,
  MULTIPLY,
  DIVIDE,
  GCD,
  LCM,
  MIN,
  MAX,
  QUOTIENT,
  REMAINDER,
  FLOOR,
  MODULO,
  EXPT
};

/* A machine word has a bit to spare, so only products can overflow it. */
static intptr_t combine(int operation, intptr_t a, intptr_t b) {
  switch (operation) {
  case ADD: return a + b;
  case SUBTRACT: return a - b;
  case MULTIPLY: return times(a, b);
  case DIVIDE: return divide_exactly(a, b);
  case GCD: return gcd(a, b);
  case LCM: return a && b ? magnitude(times(a / gcd(a, b), b)) : 0;
  case MIN: return a < b ? a : b;
  case MAX: return a > b ? a : b;
  case QUOTIENT: return a / divisor(b);
  case REMAINDER: return a % divisor(b);
  case FLOOR: return floor_quotient(a, b);
  case MODULO: return a - b * floor_quotient(a, b);
  default: return power(a, b);
  }
}

/* With fewer than two arguments, most operations start from their identity. */
static Value fold(Arguments a) {
  size_t i = 0;
  intptr_t result = a.variant == MULTIPLY || a.variant == DIVIDE || a.variant == LCM;
  if (a.count > 1 || a.variant >= MIN) result = need_integer(a.at[i++]);
  for (; i < a.count; i++) result = fit(combine(a.variant, result, need_integer(a.at[i])));
  return fixnum(result);
}

static Value compare(Arguments a) {
  bool holds = true;
  intptr_t previous = need_integer(a.at[0]);
  for (size_t i = 1; i < a.count; previous = fixnum_of(a.at[i++]))
    if (!(outcome(previous, need_integer(a.at[i])) & a.variant)) holds = false;
  return boolean(holds);
}

static Value has_sign(Arguments a) {
  return boolean(outcome(need_integer(a.at[0]), 0) == a.variant);
}
static Value has_parity(Arguments a) { return boolean((need_integer(a.at[0]) & 1) == a.variant); }
static Value is_number(Arguments a) { return boolean(is_fixnum(a.at[0])); }
static Value itself(Arguments a) { return fixnum(need_integer(a.at[0])); }
static Value absolute(Arguments a) { return fixnum(fit(magnitude(need_integer(a.at[0])))); }
static Value square(Arguments a) { return fixnum(power(need_integer(a.at[0]), 2)); }

static Value answer(Arguments a) {
  need_integer(a.at[0]);
  return boolean(a.variant);
}

/* The variant says whether a remainder is wanted; if not, there must be none. */
static Value square_root(Arguments a) {
  size_t n = need_size(a.at[0]), root = 0;
  for (size_t bit = (size_t)1 << 30; bit; bit >>= 1)
    if ((root + bit) * (root + bit) <= n) root += bit;
  if (a.variant) return NEW(MOVING, TYPE_VALUES, LIST(natural(root), natural(n - root * root)));
  if (root * root != n) reject(a.at[0], "a perfect square (see exact-integer-sqrt)");
  return natural(root);
}

static unsigned digit_value(uint32_t c) {
  if (c >= '0' && c <= '9') return c - '0';
  c |= 'a' - 'A';
  return c >= 'a' && c <= 'z' ? c - 'a' + 10 : 36;
}

/* Reads prefixes such as #x, and gives the index after them. */
static size_t parse_prefixes(const String *text, unsigned *radix) {
  size_t i = 0;
  for (bool has_radix = false, exact = false; i + 1 < text->length && text->at[i] == '#'; i += 2) {
    uint32_t c = text->at[i + 1] | ('a' - 'A');
    unsigned given = c == 'b' ? 2 : c == 'o' ? 8 : c == 'd' ? 10 : c == 'x' ? 16 : 0;
    if (given ? has_radix : (c != 'e' || exact)) break;
    if (given) *radix = given;
    *(given ? &has_radix : &exact) = true;
  }
  return i;
}

Parsed parse_number(const String *text, unsigned radix, Value *number) {
  size_t i = parse_prefixes(text, &radix);
  bool negative = i < text->length && text->at[i] == '-', too_big = false;
  if (negative || (i < text->length && text->at[i] == '+')) i++;
  if (i == text->length) return PARSED_OTHER;
  size_t size = 0, most = (size_t)FIXNUM_MAX + negative;
  for (; i < text->length; i++) {
    unsigned digit = digit_value(text->at[i]);
    if (digit >= radix) return PARSED_OTHER;
    if (size > (most - digit) / radix) too_big = true;
    size = size * radix + digit;
  }
  if (too_big) return PARSED_TOO_BIG;
  *number = fixnum(negative ? -(intptr_t)size : (intptr_t)size);
  return PARSED_NUMBER;
}

const char *format_number(intptr_t number, unsigned radix, char text[NUMBER_TEXT_SIZE]) {
  char *start = text + NUMBER_TEXT_SIZE;
  size_t rest = (size_t)magnitude(number);
  *--start = '\0';
  do {
    *--start = "0123456789abcdefghijklmnopqrstuvwxyz"[rest % radix];
    rest /= radix;
  } while (rest);
  if (number < 0) *--start = '-';
  return start;
}

static unsigned need_radix(Arguments a) {
  intptr_t radix = need_integer(optional(a, 1, fixnum(10)));
  if (radix < 2 || radix > 36) reject(a.at[1], "a radix from 2 to 36");
  return (unsigned)radix;
}

static Value number_to_string(Arguments a) {
  char text[NUMBER_TEXT_SIZE];
  return string_from_utf8(format_number(need_integer(a.at[0]), need_radix(a), text));
}

static Value string_to_number(Arguments a) {
  Value number = FALSE;
  if (parse_number(need_string(a.at[0]), need_radix(a), &number) == PARSED_TOO_BIG) overflow();
  return number;
}

const Primitive number_primitives[] = {PRIMITIVE("+", fold, 0, MANY, ADD),
                                       PRIMITIVE("-", fold, 1, MANY, SUBTRACT),
                                       PRIMITIVE("*", fold, 0, MANY, MULTIPLY),
                                       PRIMITIVE("/", fold, 1, MANY, DIVIDE),
                                       PRIMITIVE("gcd", fold, 0, MANY, GCD),
                                       PRIMITIVE("lcm", fold, 0, MANY, LCM),
                                       PRIMITIVE("min", fold, 1, MANY, MIN),
                                       PRIMITIVE("max", fold, 1, MANY, MAX),
                                       PRIMITIVE("quotient", fold, 2, 2, QUOTIENT),
                                       PRIMITIVE("remainder", fold, 2, 2, REMAINDER),
                                       PRIMITIVE("modulo", fold, 2, 2, MODULO),
                                       PRIMITIVE("truncate-quotient", fold, 2, 2, QUOTIENT),
                                       PRIMITIVE("truncate-remainder", fold, 2, 2, REMAINDER),
                                       PRIMITIVE("floor-quotient", fold, 2, 2, FLOOR),
                                       PRIMITIVE("floor-remainder", fold, 2, 2, MODULO),
                                       PRIMITIVE("expt", fold, 2, 2, EXPT),
                                       PRIMITIVE("=", compare, 1, MANY, SAME),
                                       PRIMITIVE("<", compare, 1, MANY, LESS),
                                       PRIMITIVE(">", compare, 1, MANY, MORE),
                                       PRIMITIVE("<=", compare, 1, MANY, LESS | SAME),
                                       PRIMITIVE(">=", compare, 1, MANY, MORE | SAME),
                                       PRIMITIVE("zero?", has_sign, 1, 1, SAME),
                                       PRIMITIVE("positive?", has_sign, 1, 1, MORE),
                                       PRIMITIVE("negative?", has_sign, 1, 1, LESS),
                                       PRIMITIVE("even?", has_parity, 1, 1, 0),
                                       PRIMITIVE("odd?", has_parity, 1, 1, 1),
                                       PRIMITIVE("number?", is_number, 1, 1, 0),
                                       PRIMITIVE("complex?", is_number, 1, 1, 0),
                                       PRIMITIVE("real?", is_number, 1, 1, 0),
                                       PRIMITIVE("rational?", is_number, 1, 1, 0),
                                       PRIMITIVE("integer?", is_number, 1, 1, 0),
                                       PRIMITIVE("exact-integer?", is_number, 1, 1, 0),
                                       PRIMITIVE("exact?", answer, 1, 1, true),
                                       PRIMITIVE("inexact?", answer, 1, 1, false),
                                       PRIMITIVE("exact", itself, 1, 1, 0),
                                       PRIMITIVE("floor", itself, 1, 1, 0),
                                       PRIMITIVE("ceiling", itself, 1, 1, 0),
                                       PRIMITIVE("round", itself, 1, 1, 0),
                                       PRIMITIVE("truncate", itself, 1, 1, 0),
                                       PRIMITIVE("abs", absolute, 1, 1, 0),
                                       PRIMITIVE("square", square, 1, 1, 0),
                                       PRIMITIVE("sqrt", square_root, 1, 1, false),
                                       PRIMITIVE("exact-integer-sqrt", square_root, 1, 1, true),
                                       PRIMITIVE("number->string", number_to_string, 1, 2, 0),
                                       PRIMITIVE("string->number", string_to_number, 1, 2, 0),
                                       {0}};
