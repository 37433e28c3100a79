/* Characters, strings as text, and the names of symbols. The C library knows the letters' cases. */
#include <wctype.h>

#include "primitive.h"

static uint32_t fold_case(uint32_t code) { return towlower(towupper(code)); }

int compare_strings(const String *a, const String *b, bool folded) {
  for (size_t i = 0; i < a->length && i < b->length; i++) {
    uint32_t x = folded ? fold_case(a->at[i]) : a->at[i],
             y = folded ? fold_case(b->at[i]) : b->at[i];
    if (x != y) return x < y ? -1 : 1;
  }
  return (a->length > b->length) - (a->length < b->length);
}

bool string_is(const String *string, const char *ascii) {
  size_t i = 0;
  for (; i < string->length && ascii[i]; i++)
    if ((string->at[i] < 128 ? towlower(string->at[i]) : 0) != (wint_t)ascii[i]) return false;
  return i == string->length && !ascii[i];
}

enum { FOLDED = 8 }; /* added to the outcomes in a comparison's variant */

static Value compare_characters(Arguments a) {
  bool holds = true;
  for (size_t i = 0, previous = 0; i < a.count; i++) {
    uint32_t code = need_character(a.at[i]);
    if (a.variant & FOLDED) code = fold_case(code);
    if (i > 0 && !(outcome((intptr_t)previous, code) & a.variant)) holds = false;
    previous = code;
  }
  return boolean(holds);
}

static Value compare_texts(Arguments a) {
  bool holds = true;
  need_string(a.at[0]);
  for (size_t i = 1; i < a.count; i++) {
    int order = compare_strings(as_string(a.at[i - 1]), need_string(a.at[i]), a.variant & FOLDED);
    if (!(outcome(order, 0) & a.variant)) holds = false;
  }
  return boolean(holds);
}

enum { UPPER, LOWER, FOLD, ALPHABETIC, NUMERIC, WHITESPACE };

static uint32_t change_case(int to, uint32_t code) {
  return to == UPPER ? towupper(code) : to == LOWER ? towlower(code) : fold_case(code);
}

static Value character_case(Arguments a) {
  return character(change_case(a.variant, need_character(a.at[0])));
}

static Value string_case(Arguments a) {
  String *result = as_string(sequence_copy(a.at[0], 0, need_string(a.at[0])->length));
  for (size_t i = 0; i < result->length; i++) result->at[i] = change_case(a.variant, result->at[i]);
  return (Value)result;
}

static Value has_class(Arguments a) {
  uint32_t code = need_character(a.at[0]);
  switch (a.variant) {
  case UPPER: return boolean(iswupper(code));
  case LOWER: return boolean(iswlower(code));
  case ALPHABETIC: return boolean(iswalpha(code));
  case NUMERIC: return boolean(iswdigit(code));
  default: return boolean(iswspace(code));
  }
}

static Value digit_value(Arguments a) {
  uint32_t code = need_character(a.at[0]);
  return iswdigit(code) ? natural(code - '0') : FALSE;
}

static Value character_to_integer(Arguments a) { return natural(need_character(a.at[0])); }

static Value integer_to_character(Arguments a) {
  if (!is_code_point(need_integer(a.at[0]))) reject(a.at[0], "a Unicode scalar value");
  return character((uint32_t)fixnum_of(a.at[0]));
}

static Value copy_of(const String *string) {
  return sequence_copy((Value)string, 0, string->length);
}
static Value string_to_symbol(Arguments a) { return intern(copy_of(need_string(a.at[0]))); }

static Value symbol_to_string(Arguments a) {
  return copy_of(as_string(as_symbol(need(a.at[0], TYPE_SYMBOL, "a symbol"))->name));
}

#define COMPARISONS(prefix, function, flags)                                                       \
  PRIMITIVE(prefix "=?", function, 1, MANY, (flags) | SAME),                                       \
      PRIMITIVE(prefix "<?", function, 1, MANY, (flags) | LESS),                                   \
      PRIMITIVE(prefix ">?", function, 1, MANY, (flags) | MORE),                                   \
      PRIMITIVE(prefix "<=?", function, 1, MANY, (flags) | LESS | SAME),                           \
      PRIMITIVE(prefix ">=?", function, 1, MANY, (flags) | MORE | SAME)

const Primitive text_primitives[] = {COMPARISONS("char", compare_characters, 0),
                                     COMPARISONS("char-ci", compare_characters, FOLDED),
                                     COMPARISONS("string", compare_texts, 0),
                                     COMPARISONS("string-ci", compare_texts, FOLDED),
                                     PRIMITIVE("char-upcase", character_case, 1, 1, UPPER),
                                     PRIMITIVE("char-downcase", character_case, 1, 1, LOWER),
                                     PRIMITIVE("char-foldcase", character_case, 1, 1, FOLD),
                                     PRIMITIVE("string-upcase", string_case, 1, 1, UPPER),
                                     PRIMITIVE("string-downcase", string_case, 1, 1, LOWER),
                                     PRIMITIVE("string-foldcase", string_case, 1, 1, FOLD),
                                     PRIMITIVE("char-upper-case?", has_class, 1, 1, UPPER),
                                     PRIMITIVE("char-lower-case?", has_class, 1, 1, LOWER),
                                     PRIMITIVE("char-alphabetic?", has_class, 1, 1, ALPHABETIC),
                                     PRIMITIVE("char-numeric?", has_class, 1, 1, NUMERIC),
                                     PRIMITIVE("char-whitespace?", has_class, 1, 1, WHITESPACE),
                                     PRIMITIVE("digit-value", digit_value, 1, 1, 0),
                                     PRIMITIVE("char->integer", character_to_integer, 1, 1, 0),
                                     PRIMITIVE("integer->char", integer_to_character, 1, 1, 0),
                                     PRIMITIVE("string->symbol", string_to_symbol, 1, 1, 0),
                                     PRIMITIVE("symbol->string", symbol_to_string, 1, 1, 0),
                                     {0}};
