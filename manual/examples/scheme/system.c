/* Procedures that apply to any value, or to the program as a whole. */
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "primitive.h"

static Value has_type(Arguments a) { return boolean(is(a.at[0], (Type)a.variant)); }
static Value is_constant(Arguments a) { return boolean(a.at[0] == (Value)a.variant); }
static Value is_boolean(Arguments a) { return boolean(a.at[0] == TRUE || a.at[0] == FALSE); }
static Value is_char(Arguments a) { return boolean(is_character(a.at[0])); }
static Value are_equal(Arguments a) { return boolean(is_equal(a.at[0], a.at[1])); }
static Value constant(Arguments a) { return (Value)a.variant; }

static Value is_procedure(Arguments a) {
  return boolean(is(a.at[0], TYPE_CLOSURE) || is(a.at[0], TYPE_PRIMITIVE));
}

enum { ANYTHING, BOOLEANS, SYMBOLS };

static Value are_identical(Arguments a) {
  bool same = true;
  for (size_t i = 0; i < a.count; i++) {
    if (a.variant == SYMBOLS) need(a.at[i], TYPE_SYMBOL, "a symbol");
    if (a.variant == BOOLEANS && a.at[i] != TRUE && a.at[i] != FALSE) reject(a.at[i], "a boolean");
    if (a.at[i] != a.at[0]) same = false;
  }
  return boolean(same);
}

static Value values(Arguments a) {
  return a.count == 1 ? a.at[0] : NEW(MOVING, TYPE_VALUES, list_onto(a.count, a.at, NIL));
}

static Value values_to_list(Arguments a) {
  return is(a.at[0], TYPE_VALUES) ? as_object(a.at[0])->field[0] : LIST(a.at[0]);
}

static Value raise_error(Arguments a) {
  Port *message = port_to_string();
  for (size_t i = 0; i < a.count && message->position < sizeof error_message; i++) {
    if (i > 0) write_char(message, ' ');
    print(message, a.at[i], i == 0 ? STYLE_DISPLAY : STYLE_WRITE);
  }
  /* A character takes up to four bytes, and must not be cut in the middle. */
  size_t most = sizeof error_message / 4 - 1;
  Value text = sequence_copy(message->text, 0, message->position < most ? message->position : most);
  fail("%s%s", string_to_utf8(text), message->position > most ? "..." : "");
}

static Value leave(Arguments a) {
  Value status = optional(a, 0, TRUE);
  if (is_fixnum(status))
    exit_status = natural_of(status) > 255 ? 255 : (int)fixnum_of(status);
  else
    exit_status = status == FALSE;
  longjmp(escape, ESCAPE_EXIT);
}

static Value collect_garbage(Arguments a) {
  heap_check(weir_collect(arena, (weir_collection)a.variant));
  close_dead_ports();
  return UNSPECIFIED;
}

static Value command_line(Arguments a) {
  (void)a;
  return roots.command_line;
}

static Value current_jiffy(Arguments a) {
  struct timespec now;
  (void)a;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return fixnum(now.tv_sec * 1000000 + now.tv_nsec / 1000);
}

const Primitive system_primitives[] = {
    PRIMITIVE("eq?", are_identical, 2, 2, ANYTHING),
    PRIMITIVE("eqv?", are_identical, 2, 2, ANYTHING),
    PRIMITIVE("boolean=?", are_identical, 2, MANY, BOOLEANS),
    PRIMITIVE("symbol=?", are_identical, 2, MANY, SYMBOLS),
    PRIMITIVE("equal?", are_equal, 2, 2, 0),
    PRIMITIVE("not", is_constant, 1, 1, FALSE),
    PRIMITIVE("null?", is_constant, 1, 1, NIL),
    PRIMITIVE("eof-object?", is_constant, 1, 1, END_OF_FILE),
    PRIMITIVE("eof-object", constant, 0, 0, END_OF_FILE),
    PRIMITIVE("boolean?", is_boolean, 1, 1, 0),
    PRIMITIVE("char?", is_char, 1, 1, 0),
    PRIMITIVE("procedure?", is_procedure, 1, 1, 0),
    PRIMITIVE("pair?", has_type, 1, 1, TYPE_PAIR),
    PRIMITIVE("vector?", has_type, 1, 1, TYPE_VECTOR),
    PRIMITIVE("string?", has_type, 1, 1, TYPE_STRING),
    PRIMITIVE("symbol?", has_type, 1, 1, TYPE_SYMBOL),
    PRIMITIVE("hash-table?", has_type, 1, 1, TYPE_TABLE),
    PRIMITIVE("apply", NULL, 2, MANY, 0),
    PRIMITIVE("values", values, 0, MANY, 0),
    PRIMITIVE("%values->list", values_to_list, 1, 1, 0),
    PRIMITIVE("error", raise_error, 1, MANY, 0),
    PRIMITIVE("exit", leave, 0, 1, 0),
    PRIMITIVE("collect-garbage", collect_garbage, 0, 0, WEIR_COLLECT_FULL),
    PRIMITIVE("command-line", command_line, 0, 0, 0),
    PRIMITIVE("current-jiffy", current_jiffy, 0, 0, 0),
    {0}};
