/* Divides text into tokens. */
#include <string.h>
#include <wctype.h>

#include "scheme.h"

static const struct {
  const char *name;
  uint32_t code;
  char letter; /* after a backslash in a string */
} named[] = {{"alarm", 7, 'a'},    {"backspace", 8, 'b'}, {"tab", 9, 't'},
             {"newline", 10, 'n'}, {"return", 13, 'r'},   {"null", 0, 0},
             {"escape", 27, 0},    {"space", 32, 0},      {"delete", 127, 0}};

const char *character_name(uint32_t code) {
  for (size_t i = 0; i < COUNT_OF(named); i++)
    if (named[i].code == code) return named[i].name;
  return NULL;
}

char escape_letter(uint32_t code) {
  for (size_t i = 0; i < COUNT_OF(named); i++)
    if (named[i].code == code) return named[i].letter;
  return 0;
}

static bool is_one_of(int32_t c, const char *set) { return c > 0 && c < 128 && strchr(set, c); }

/* Editors and web pages leave invisible characters in programs: spaces that do not break, spaces
 * with no width, stray byte-order marks, and the end-of-file mark of DOS. */
static bool is_blank(int32_t c) {
  return (c > 0 && iswspace((wint_t)c)) || c == 0xA0 || c == 0x202F || c == 0x200B || c == 0xFEFF ||
         c == 0x1A;
}

static bool is_delimiter(int32_t c) {
  return c <= 0 || is_blank(c) || is_one_of(c, "()\";|'`,[]{}");
}

static int32_t next(Port *port) {
  int32_t c = read_char_joining_line_ends(port);
  if (c == 0)
    fail_in(port, port->line, "a NUL character: if the file is UTF-16 or UTF-32, save it as UTF-8");
  return c;
}

static void skip_line(Port *port) {
  for (int32_t c = 0; c != '\n' && c != END;) c = next(port);
}

static void skip_block_comment(Port *port, uint32_t line) {
  for (size_t depth = 1; depth > 0;) {
    int32_t c = next(port);
    if (c == END) fail_in(port, line, "this #| is never closed");
    if ((c == '|' && peek_char(port) == '#') || (c == '#' && peek_char(port) == '|')) {
      depth = c == '#' ? depth + 1 : depth - 1;
      next(port);
    }
  }
}

/* `first`, and what follows it up to a delimiter. */
static String *read_word(Port *port, int32_t first) {
  Port *word = address_of(roots.word);
  word->position = 0;
  write_char(word, (uint32_t)first);
  while (!is_delimiter(peek_char(port))) write_char(word, (uint32_t)next(port));
  if (peek_char(port) == 0) next(port);
  return as_string(port_contents(word));
}

/* The code point that the digits after a word's first character give, or MALFORMED. */
static int32_t hexadecimal_code(const String *word) {
  Value number, digits = sequence_copy((Value)word, 1, word->length);
  if (word->length < 2 || !iswxdigit(word->at[1])) return MALFORMED;
  bool valid = parse_number(as_string(digits), 16, &number) == PARSED_NUMBER &&
               is_code_point(fixnum_of(number));
  return valid ? (int32_t)fixnum_of(number) : MALFORMED;
}

/* Reads what follows a backslash, and adds what it stands for to `text`. */
static void read_escape(Port *port, Port *text) {
  uint32_t line = port->line;
  int32_t c = next(port), code = is_one_of(c, "\"\\|") ? c : MALFORMED;
  for (size_t i = 0; i < COUNT_OF(named); i++)
    if (named[i].letter == c) code = (int32_t)named[i].code;
  if (c == 'x' || c == 'X') {
    code = hexadecimal_code(read_word(port, c));
    if (next(port) != ';') code = MALFORMED;
  }
  if (code != MALFORMED) {
    write_char(text, (uint32_t)code);
    return;
  }
  while (is_one_of(c, " \t")) c = next(port);
  if (c != '\n') fail_in(port, line, "bad escape: a backslash itself is written \\\\");
  while (is_one_of(peek_char(port), " \t")) next(port);
}

static Value read_quoted(Port *port, int32_t quote, uint32_t line) {
  Port *text = port_to_string();
  for (int32_t c; (c = next(port)) != quote;) {
    if (c == END) fail_in(port, line, "this %c is never closed", quote);
    if (c == '\\')
      read_escape(port, text);
    else
      write_char(text, (uint32_t)c);
  }
  return port_contents(text);
}

static Value read_character(Port *port, uint32_t line) {
  int32_t first = next(port);
  if (first == END) fail_in(port, line, "a character must follow #\\");
  if (is_delimiter(first)) return character((uint32_t)first);
  const String *word = read_word(port, first);
  if (word->length == 1) return character((uint32_t)first);
  for (size_t i = 0; i < COUNT_OF(named); i++)
    if (string_is(word, named[i].name)) return character(named[i].code);
  int32_t code = first == 'x' || first == 'X' ? hexadecimal_code(word) : MALFORMED;
  if (code == MALFORMED)
    fail_in(port, line, "unknown character #\\%.60s", string_to_utf8((Value)word));
  return character((uint32_t)code);
}

/* True for 1.5, 1/2 and 1e3 as well as for integers, but not for names such as 1+ and `...`. */
static bool looks_numeric(const String *word) {
  bool digits = false;
  for (size_t i = 0; i < word->length; i++) {
    int32_t c = (int32_t)word->at[i];
    if (is_one_of(c, "0123456789"))
      digits = true;
    else if (c != '.' && (i + 1 == word->length || !is_one_of(c, digits ? "+-/eE" : "+-")))
      return false;
  }
  return digits;
}

bool reads_as_symbol(const String *name) {
  for (size_t i = 0; i < name->length; i++)
    if (is_delimiter((int32_t)name->at[i]) || iswcntrl(name->at[i])) return false;
  return name->length > 0 && name->at[0] != '#' && !string_is(name, ".") && !looks_numeric(name);
}

static Token word_token(Port *port, int32_t first, uint32_t line) {
  String *word = read_word(port, first);
  Token token = {string_is(word, ".") ? TOKEN_DOT : TOKEN_ATOM, line, FALSE};
  Parsed parsed = parse_number(word, 10, &token.value);
  if (parsed == PARSED_NUMBER || token.kind == TOKEN_DOT) return token;
  if (parsed == PARSED_TOO_BIG)
    fail_in(port, line, "%.60s is too big: integers have 63 bits", string_to_utf8((Value)word));
  if (looks_numeric(word))
    fail_in(port, line, "%.60s is not supported: all numbers are integers",
            string_to_utf8((Value)word));
  for (size_t i = 0; i < word->length; i++)
    if (iswcntrl(word->at[i])) fail_in(port, line, "stray control character U+%04X", word->at[i]);
  if (first != '#')
    token.value = intern((Value)word);
  else if (string_is(word, "#t") || string_is(word, "#true"))
    token.value = TRUE;
  else if (!string_is(word, "#f") && !string_is(word, "#false"))
    fail_in(port, line, "unknown or unsupported syntax %.60s", string_to_utf8((Value)word));
  return token;
}

static Token abbreviation(const char *name, uint32_t line) {
  return (Token){TOKEN_ABBREVIATION, line, symbol_named(name)};
}

/* Consumes the next character if it is `c`. */
static bool accept(Port *port, int32_t c) { return peek_char(port) == c && next(port); }

Token read_token(Port *port) {
  for (;;) {
    uint32_t line = port->line;
    int32_t c = next(port);
    switch (c) {
    case END: return (Token){TOKEN_END, line, FALSE};
    case '(': return (Token){TOKEN_LIST, line, FALSE};
    case ')': return (Token){TOKEN_CLOSE, line, FALSE};
    case '\'': return abbreviation("quote", line);
    case '`': return abbreviation("quasiquote", line);
    case ',': return abbreviation(accept(port, '@') ? "unquote-splicing" : "unquote", line);
    case '"': return (Token){TOKEN_ATOM, line, read_quoted(port, c, line)};
    case '|': return (Token){TOKEN_ATOM, line, intern(read_quoted(port, c, line))};
    case ';': skip_line(port); break;
    case '#':
      if (accept(port, '(')) return (Token){TOKEN_VECTOR, line, FALSE};
      if (accept(port, ';')) return (Token){TOKEN_COMMENT, line, FALSE};
      if (accept(port, '\\')) return (Token){TOKEN_ATOM, line, read_character(port, line)};
      if (accept(port, '|'))
        skip_block_comment(port, line);
      else if (line == 1 && accept(port, '!') && is_one_of(peek_char(port), "/ "))
        skip_line(port);
      else
        return word_token(port, c, line);
      break;
    default:
      if (is_one_of(c, "[]{}")) fail_in(port, line, "%c is reserved: use parentheses", c);
      if (!is_blank(c)) return word_token(port, c, line);
    }
  }
}
