/* Procedures that are written in C, and the checks that they make on their arguments. */
#ifndef SCHEME_PRIMITIVE_H
#define SCHEME_PRIMITIVE_H

#include "scheme.h"

typedef struct Arguments {
  const Value *at;
  uint32_t count;
  int variant; /* tells apart the procedures that share a function */
} Arguments;

typedef struct Primitive {
  Value header;
  const char *name;
  Value (*function)(Arguments arguments); /* NULL for apply, which the machine performs */
  uint32_t least, most;
  int variant;
} Primitive;

#define MANY UINT32_MAX
#define PRIMITIVE(name, function, least, most, variant)                                            \
  { HEADER(TYPE_PRIMITIVE, WORDS(sizeof(Primitive))), name, function, least, most, variant }

/* Each of these ends with an entry that has no name. */
extern const Primitive number_primitives[], list_primitives[], sequence_primitives[],
    text_primitives[], table_primitives[], io_primitives[], system_primitives[];

/* The variant of a comparison is the set of outcomes that satisfy it. */
enum { LESS = 1, SAME = 2, MORE = 4 };
static inline int outcome(intptr_t a, intptr_t b) { return a < b ? LESS : a == b ? SAME : MORE; }

static inline const Primitive *as_primitive(Value v) { return address_of(v); }
static inline Value optional(Arguments a, size_t index, Value otherwise) {
  return index < a.count ? a.at[index] : otherwise;
}

/* These blame the primitive that is running. */
extern const Primitive *running;
_Noreturn void reject(Value value, const char *expected);
size_t need_index(Value value, size_t least, size_t bound); /* in [least, bound) */
size_t need_size(Value value);
size_t need_list(Value value); /* gives its length */

static inline Value need(Value value, Type type, const char *expected) {
  if (!is(value, type)) reject(value, expected);
  return value;
}
static inline Pair *need_pair(Value v) { return as_pair(need(v, TYPE_PAIR, "a pair")); }
static inline String *need_string(Value v) { return as_string(need(v, TYPE_STRING, "a string")); }
static inline intptr_t need_integer(Value value) {
  if (!is_fixnum(value)) reject(value, "a number");
  return fixnum_of(value);
}
static inline uint32_t need_character(Value value) {
  if (!is_character(value)) reject(value, "a character");
  return code_of(value);
}

/* The optional start and end that follow `index` other arguments. */
typedef struct Range {
  size_t start, end;
} Range;
Range need_range(Arguments a, size_t index, size_t length);

#endif
