/* The procedures for input and output. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "primitive.h"

enum { INPUT = 1, OUTPUT = 2, OPEN = 4, ERRORS = 8 };

static bool has_direction(const Port *port, int wanted) {
  return wanted & (port->input ? INPUT : OUTPUT);
}

static Port *need_port(Value value, int wanted) {
  if (!is(value, TYPE_PORT) || !has_direction(address_of(value), wanted))
    reject(value, !(wanted & OUTPUT) ? "an input port"
                  : wanted & INPUT   ? "a port"
                                     : "an output port");
  Port *port = address_of(value);
  if (wanted & OPEN && !port->open) fail("%s: the port is closed", running->name);
  return port;
}

static Port *input(Arguments a, size_t i) {
  return need_port(optional(a, i, roots.input), INPUT | OPEN);
}
static Port *output(Arguments a, size_t i) {
  return need_port(optional(a, i, roots.output), OUTPUT | OPEN);
}

static const char *need_file_name(Value value) {
  const String *name = need_string(value);
  for (size_t i = 0; i < name->length; i++)
    if (name->at[i] == 0) reject(value, "a file name");
  return string_to_utf8(value);
}

static Value open_file(Arguments a) {
  return (Value)port_of_file(need_file_name(a.at[0]), a.variant == INPUT);
}
static Value file_exists(Arguments a) {
  return boolean(access(need_file_name(a.at[0]), F_OK) == 0);
}

static Value delete_file(Arguments a) {
  const char *name = need_file_name(a.at[0]);
  if (unlink(name) != 0) fail("cannot delete %s: %s", name, strerror(errno));
  return UNSPECIFIED;
}

static Value open_string(Arguments a) {
  if (a.count == 0) return (Value)port_to_string();
  return (Value)port_of_string(sequence_copy(a.at[0], 0, need_string(a.at[0])->length));
}

static Value output_string(Arguments a) {
  const Port *port = need_port(a.at[0], OUTPUT);
  if (port->text == FALSE) reject(a.at[0], "a string port");
  return port_contents(port);
}

static Value close_port(Arguments a) {
  port_close(need_port(a.at[0], a.variant));
  return UNSPECIFIED;
}

static Value is_port(Arguments a) {
  return boolean(is(a.at[0], TYPE_PORT) && has_direction(address_of(a.at[0]), a.variant));
}

static Value is_open(Arguments a) {
  const Port *port = need_port(a.at[0], INPUT | OUTPUT);
  return boolean(port->open && has_direction(port, a.variant));
}

static Value current_port(Arguments a) {
  return a.variant == INPUT ? roots.input : a.variant == OUTPUT ? roots.output : roots.errors;
}

static Value get_character(Arguments a) {
  int32_t code = a.variant ? read_char(input(a, 0)) : peek_char(input(a, 0));
  return code == END ? END_OF_FILE : character((uint32_t)code);
}

static Value get_line(Arguments a) {
  Port *port = input(a, 0), *line = port_to_string();
  int32_t code = read_char_joining_line_ends(port);
  if (code == END) return END_OF_FILE;
  for (; code != END && code != '\n'; code = read_char_joining_line_ends(port))
    write_char(line, (uint32_t)code);
  return port_contents(line);
}

static Value get_string(Arguments a) {
  size_t wanted = need_size(a.at[0]);
  Port *port = input(a, 1), *text = port_to_string();
  while (text->position < wanted && peek_char(port) != END)
    write_char(text, (uint32_t)read_char(port));
  return wanted > 0 && text->position == 0 ? END_OF_FILE : port_contents(text);
}

static Value get_datum(Arguments a) {
  Value cell = read_datum(input(a, 0));
  return cell == NIL ? END_OF_FILE : car(cell);
}

static Value put_datum(Arguments a) {
  print(output(a, 1), a.at[0], (Style)a.variant);
  return UNSPECIFIED;
}

static Value put_character(Arguments a) {
  write_char(output(a, 1), need_character(a.at[0]));
  return UNSPECIFIED;
}

static Value put_newline(Arguments a) {
  write_char(output(a, 0), '\n');
  return UNSPECIFIED;
}

static Value put_string(Arguments a) {
  const String *string = need_string(a.at[0]);
  Port *port = output(a, 1);
  Range range = need_range(a, 2, string->length);
  for (size_t i = range.start; i < range.end; i++) write_char(port, string->at[i]);
  return UNSPECIFIED;
}

static Value flush(Arguments a) {
  port_flush(output(a, 0));
  return UNSPECIFIED;
}

const Primitive io_primitives[] = {PRIMITIVE("open-input-file", open_file, 1, 1, INPUT),
                                   PRIMITIVE("open-output-file", open_file, 1, 1, OUTPUT),
                                   PRIMITIVE("file-exists?", file_exists, 1, 1, 0),
                                   PRIMITIVE("delete-file", delete_file, 1, 1, 0),
                                   PRIMITIVE("open-input-string", open_string, 1, 1, 0),
                                   PRIMITIVE("open-output-string", open_string, 0, 0, 0),
                                   PRIMITIVE("get-output-string", output_string, 1, 1, 0),
                                   PRIMITIVE("close-port", close_port, 1, 1, INPUT | OUTPUT),
                                   PRIMITIVE("close-input-port", close_port, 1, 1, INPUT),
                                   PRIMITIVE("close-output-port", close_port, 1, 1, OUTPUT),
                                   PRIMITIVE("port?", is_port, 1, 1, INPUT | OUTPUT),
                                   PRIMITIVE("textual-port?", is_port, 1, 1, INPUT | OUTPUT),
                                   PRIMITIVE("input-port?", is_port, 1, 1, INPUT),
                                   PRIMITIVE("output-port?", is_port, 1, 1, OUTPUT),
                                   PRIMITIVE("input-port-open?", is_open, 1, 1, INPUT),
                                   PRIMITIVE("output-port-open?", is_open, 1, 1, OUTPUT),
                                   PRIMITIVE("current-input-port", current_port, 0, 0, INPUT),
                                   PRIMITIVE("current-output-port", current_port, 0, 0, OUTPUT),
                                   PRIMITIVE("current-error-port", current_port, 0, 0, ERRORS),
                                   PRIMITIVE("read-char", get_character, 0, 1, true),
                                   PRIMITIVE("peek-char", get_character, 0, 1, false),
                                   PRIMITIVE("read-line", get_line, 0, 1, 0),
                                   PRIMITIVE("read-string", get_string, 1, 2, 0),
                                   PRIMITIVE("read", get_datum, 0, 1, 0),
                                   PRIMITIVE("display", put_datum, 1, 2, STYLE_DISPLAY),
                                   PRIMITIVE("write", put_datum, 1, 2, STYLE_WRITE),
                                   PRIMITIVE("write-simple", put_datum, 1, 2, STYLE_WRITE),
                                   PRIMITIVE("write-shared", put_datum, 1, 2, STYLE_SHARED),
                                   PRIMITIVE("write-char", put_character, 1, 2, 0),
                                   PRIMITIVE("write-string", put_string, 1, 4, 0),
                                   PRIMITIVE("newline", put_newline, 0, 1, 0),
                                   PRIMITIVE("flush-output-port", flush, 0, 1, 0),
                                   {0}};
