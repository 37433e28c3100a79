/* Errors: their messages, and the way out to the top level. */
#include <stdarg.h>

#include "primitive.h"

jmp_buf escape;
char error_message[4096];
int exit_status;
uint32_t current_line;
const Primitive *running;

void fail(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(error_message, sizeof error_message, format, arguments);
  va_end(arguments);
  longjmp(escape, ESCAPE_ERROR);
}

const char *describe(Value value) {
  Port *port = port_to_string();
  print(port, value, STYLE_BRIEF);
  return string_to_utf8(port_contents(port));
}

void reject(Value value, const char *expected) {
  fail("%s: expected %s, got %s", running->name, expected, describe(value));
}

size_t need_index(Value value, size_t least, size_t bound) {
  if (!is_fixnum(value)) reject(value, "an index");
  size_t index = (size_t)fixnum_of(value);
  if (index >= least && index < bound) return index;
  if (least == bound)
    fail("%s: index %s is out of range: it is empty", running->name, describe(value));
  fail("%s: index %s is out of range: %zu to %zu", running->name, describe(value), least,
       bound - 1);
}

size_t need_size(Value value) {
  if (!is_fixnum(value) || fixnum_of(value) < 0) reject(value, "a non-negative integer");
  return natural_of(value);
}

size_t need_list(Value value) {
  ptrdiff_t length = list_length(value);
  if (length < 0) reject(value, "a list");
  return (size_t)length;
}

Range need_range(Arguments a, size_t index, size_t length) {
  size_t start = need_index(optional(a, index, natural(0)), 0, length + 1);
  return (Range){start, need_index(optional(a, index + 1, natural(length)), start, length + 1)};
}
