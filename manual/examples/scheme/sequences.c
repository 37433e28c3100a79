/* What vectors and strings have in common. Each procedure's variant is the type that it serves. */
#include <string.h>

#include "primitive.h"

static bool is_text(Value sequence) { return type_of(sequence) == TYPE_STRING; }
static size_t length_of(Value s) { return is_text(s) ? as_string(s)->length : field_count(s); }

static Value make_sequence(Type type, size_t length) {
  return type == TYPE_STRING ? make_string(length) : make_vector(length, UNSPECIFIED);
}

static Value get(Value sequence, size_t i) {
  return is_text(sequence) ? character(as_string(sequence)->at[i]) : as_object(sequence)->field[i];
}

static void put(Value sequence, size_t i, Value item) {
  if (is_text(sequence))
    as_string(sequence)->at[i] = need_character(item);
  else
    WEIR_STORE_RELAXED(&as_object(sequence)->field[i], item);
}

/* The ranges may overlap. A vector is copied by whole words, never by memmove, because a background
 * thread may be scanning it. */
static void move(Value to, size_t at, Value from, Range range) {
  size_t count = range.end - range.start;
  if (is_text(to) && is_text(from))
    memmove(as_string(to)->at + at, as_string(from)->at + range.start, count * sizeof(uint32_t));
  else if (to != from || at < range.start)
    for (size_t i = 0; i < count; i++) put(to, at + i, get(from, range.start + i));
  else
    for (size_t i = count; i-- > 0;) put(to, at + i, get(from, range.start + i));
}

static Value convert(Type type, Value sequence, Range range) {
  Value result = make_sequence(type, range.end - range.start);
  move(result, 0, sequence, range);
  return result;
}

Value sequence_copy(Value sequence, size_t start, size_t end) {
  return convert(type_of(sequence), sequence, (Range){start, end});
}

Value sequence_from_list(Type type, Value list) {
  Value result = make_sequence(type, need_list(list));
  for (size_t i = 0; list != NIL; list = cdr(list)) put(result, i++, car(list));
  return result;
}

Value sequence_to_list(Value sequence, size_t start, size_t end) {
  Value list = NIL;
  while (end > start) list = cons(get(sequence, --end), list);
  return list;
}

/* Checks an argument's type, and gives its length. */
static size_t need_sequence(Arguments a, size_t index) {
  return length_of(
      need(a.at[index], (Type)a.variant, a.variant == TYPE_STRING ? "a string" : "a vector"));
}

static Value length(Arguments a) { return natural(need_sequence(a, 0)); }
static Value ref(Arguments a) { return get(a.at[0], need_index(a.at[1], 0, need_sequence(a, 0))); }
static Value from_list(Arguments a) { return sequence_from_list((Type)a.variant, a.at[0]); }

static Value set(Arguments a) {
  put(a.at[0], need_index(a.at[1], 0, need_sequence(a, 0)), a.at[2]);
  return UNSPECIFIED;
}

static Value make(Arguments a) {
  size_t count = need_size(a.at[0]);
  if (a.variant == TYPE_VECTOR) return make_vector(count, optional(a, 1, UNSPECIFIED));
  uint32_t code = need_character(optional(a, 1, character(' ')));
  String *string = as_string(make_string(count));
  for (size_t i = 0; i < count; i++) string->at[i] = code;
  return (Value)string;
}

static Value from_arguments(Arguments a) {
  Value result = make_sequence((Type)a.variant, a.count);
  for (size_t i = 0; i < a.count; i++) put(result, i, a.at[i]);
  return result;
}

static Value to_list(Arguments a) {
  Range range = need_range(a, 1, need_sequence(a, 0));
  return sequence_to_list(a.at[0], range.start, range.end);
}

static Value copy(Arguments a) {
  return convert((Type)a.variant, a.at[0], need_range(a, 1, need_sequence(a, 0)));
}

static Value to_other(Arguments a) {
  Type other = a.variant == TYPE_STRING ? TYPE_VECTOR : TYPE_STRING;
  return convert(other, a.at[0], need_range(a, 1, need_sequence(a, 0)));
}

static Value copy_into(Arguments a) {
  size_t room = need_sequence(a, 0), at = need_index(a.at[1], 0, room + 1);
  Range range = need_range(a, 3, need_sequence(a, 2));
  if (range.end - range.start > room - at)
    fail("%s: %zu items do not fit in %zu", running->name, range.end - range.start, room - at);
  move(a.at[0], at, a.at[2], range);
  return UNSPECIFIED;
}

static Value fill(Arguments a) {
  Range range = need_range(a, 2, need_sequence(a, 0));
  for (size_t i = range.start; i < range.end; i++) put(a.at[0], i, a.at[1]);
  return UNSPECIFIED;
}

static Value append(Arguments a) {
  size_t total = 0;
  for (size_t i = 0; i < a.count; i++) total += need_sequence(a, i);
  Value result = make_sequence((Type)a.variant, total);
  for (size_t i = 0, at = 0; i < a.count; at += length_of(a.at[i++]))
    move(result, at, a.at[i], (Range){0, length_of(a.at[i])});
  return result;
}

#define FOR_BOTH(before, after, function, least, most)                                             \
  PRIMITIVE(before "vector" after, function, least, most, TYPE_VECTOR),                            \
      PRIMITIVE(before "string" after, function, least, most, TYPE_STRING)

const Primitive sequence_primitives[] = {FOR_BOTH("", "", from_arguments, 0, MANY),
                                         FOR_BOTH("make-", "", make, 1, 2),
                                         FOR_BOTH("list->", "", from_list, 1, 1),
                                         FOR_BOTH("", "->list", to_list, 1, 3),
                                         FOR_BOTH("", "-length", length, 1, 1),
                                         FOR_BOTH("", "-ref", ref, 2, 2),
                                         FOR_BOTH("", "-set!", set, 3, 3),
                                         FOR_BOTH("", "-copy", copy, 1, 3),
                                         FOR_BOTH("", "-copy!", copy_into, 3, 5),
                                         FOR_BOTH("", "-fill!", fill, 2, 4),
                                         FOR_BOTH("", "-append", append, 0, MANY),
                                         PRIMITIVE("substring", copy, 2, 3, TYPE_STRING),
                                         PRIMITIVE("string->vector", to_other, 1, 3, TYPE_STRING),
                                         PRIMITIVE("vector->string", to_other, 1, 3, TYPE_VECTOR),
                                         {0}};
