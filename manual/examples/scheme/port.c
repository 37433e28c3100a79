/* Ports: streams of characters on files and strings. A file port is closed when it dies. */
#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "scheme.h"

enum { NOT_PEEKED = -3, BYTE_ORDER_MARK = 0xFEFF };

/* Roughly what the C library allocates for an open file. Reporting it hastens collections. */
enum { STREAM_BYTES = 4608 };

static Port *make_port(const char *name, bool input, Value text) {
  Value name_string = string_from_utf8(name);
  Port *port = address_of(allocate_filled(FIXED, TYPE_PORT, WORDS(sizeof(Port)) - 1, 0));
  port->name = name_string;
  port->text = text;
  port->input = input;
  port->open = true;
  port->line = 1;
  port->peeked = NOT_PEEKED;
  return port;
}

Port *port_of_string(Value string) { return make_port("string", true, string); }
Port *port_to_string(void) { return make_port("string", false, make_string(32)); }
Value port_contents(const Port *port) { return sequence_copy(port->text, 0, port->position); }

Port *port_of_stream(FILE *file, const char *name, bool input) {
  Port *port = make_port(name, input, FALSE);
  port->file = file;
  port->standard = true;
  return port;
}

Port *port_of_file(const char *name, bool input) {
  close_dead_ports();
  Port *port = make_port(name, input, FALSE);
  heap_check(weir_finalize(arena, port));
  port->file = fopen(name, input ? "rb" : "wb");
  if (!port->file && (errno == EMFILE || errno == ENFILE)) { /* dead ports may hold them all */
    heap_check(weir_collect(arena, WEIR_COLLECT_FULL));
    close_dead_ports();
    port->file = fopen(name, input ? "rb" : "wb");
  }
  if (!port->file) fail("cannot open %s: %s", name, strerror(errno));
  heap_check(weir_add_external(arena, STREAM_BYTES));
  return port;
}

static _Noreturn void fail_stream(const Port *port) {
  const char *cause = strerror(errno);
  fail("cannot %s %s: %s", port->input ? "read" : "write", string_to_utf8(port->name), cause);
}

void port_flush(Port *port) {
  if (port->file && !port->input && fflush(port->file) != 0) fail_stream(port);
}

void port_close(Port *port) {
  FILE *file = port->file;
  port->open = false;
  if (port->standard) port_flush(port);
  if (!file || port->standard) return;
  port->file = NULL;
  heap_check(weir_add_external(arena, -STREAM_BYTES));
  if (fclose(file) != 0) fail_stream(port);
}

void close_dead_ports(void) {
  for (void *port; weir_take_finalized(arena, &port);) port_close(port);
}

void fail_in(const Port *port, uint32_t line, const char *format, ...) {
  char message[1024];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  if (!port->holds_program) fail("%s:%u: %s", string_to_utf8(port->name), line, message);
  current_line = line;
  fail("%s", message);
}

static int next_byte(void *data) {
  Port *port = data;
  int byte = getc(port->file);
  if (byte == EOF && ferror(port->file)) fail_stream(port);
  return byte == EOF ? END : byte;
}

static int32_t next_utf16_unit(Port *port) {
  int first = next_byte(port);
  if (first == END) return END;
  int second = next_byte(port);
  if (second == END) return MALFORMED;
  return port->encoding == UTF_16_BIG ? first << 8 | second : second << 8 | first;
}

static int32_t next_utf16(Port *port) {
  int32_t high = next_utf16_unit(port);
  if (high < 0xD800 || high > 0xDFFF) return high;
  int32_t low = next_utf16_unit(port);
  if (high > 0xDBFF || low < 0xDC00 || low > 0xDFFF) return MALFORMED;
  return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
}

/* A file is UTF-8, unless it starts with the byte-order mark of UTF-16. A mark is skipped. */
static int32_t decode(Port *port) {
  if (port->encoding > UTF_8) return next_utf16(port);
  int first = next_byte(port);
  if (port->encoding == UTF_8) return decode_utf8(first, next_byte, port);
  port->encoding = UTF_8;
  if (first >= 0xFE && next_byte(port) == (first ^ 1)) {
    port->encoding = first == 0xFE ? UTF_16_BIG : UTF_16_LITTLE;
    return next_utf16(port);
  }
  int32_t code = decode_utf8(first, next_byte, port);
  return code == BYTE_ORDER_MARK ? decode(port) : code;
}

int32_t peek_char(Port *port) {
  if (port->peeked != NOT_PEEKED) return port->peeked;
  if (!port->file) {
    const String *text = as_string(port->text);
    return port->peeked = port->position < text->length ? (int32_t)text->at[port->position++] : END;
  }
  int32_t code = decode(port);
  port->at_line_start = false;
  if (code == MALFORMED)
    fail_in(port, port->line, "this line is not valid %s: save the file as UTF-8",
            port->encoding == UTF_8 ? "UTF-8" : "UTF-16");
  return port->peeked = code;
}

int32_t read_char(Port *port) {
  int32_t code = peek_char(port);
  port->peeked = NOT_PEEKED;
  if (code == '\r' || (code == '\n' && !port->after_return)) port->line++;
  port->after_return = code == '\r';
  port->at_line_start = code == '\r' || code == '\n';
  return code;
}

int32_t read_char_joining_line_ends(Port *port) {
  int32_t code = read_char(port);
  if (code == '\r' && peek_char(port) == '\n') read_char(port);
  return code == '\r' ? '\n' : code;
}

void skip_rest_of_line(Port *port) {
  while (!port->at_line_start && read_char_joining_line_ends(port) != END) continue;
}

void write_char(Port *port, uint32_t code) {
  if (port->file) {
    char bytes[4];
    for (size_t i = 0, count = encode_utf8(code, bytes); i < count; i++)
      if (putc(bytes[i], port->file) == EOF) fail_stream(port);
    return;
  }
  if (port->position == as_string(port->text)->length) {
    Value larger = make_string(2 * port->position);
    memcpy(as_string(larger)->at, as_string(port->text)->at, port->position * sizeof(uint32_t));
    port->text = larger;
  }
  as_string(port->text)->at[port->position++] = code;
}

void write_ascii(Port *port, const char *text) {
  for (; *text; text++) write_char(port, (unsigned char)*text);
}
