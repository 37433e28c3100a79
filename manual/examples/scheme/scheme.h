/* What the interpreter's files offer each other. */
#ifndef SCHEME_SCHEME_H
#define SCHEME_SCHEME_H

#include <setjmp.h>

#include "heap.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* error.c. An error, or a call of exit, jumps to `escape` with one of these reasons. */
enum { ESCAPE_ERROR = 1, ESCAPE_EXIT };
extern jmp_buf escape;
extern char error_message[4096];
extern int exit_status;
extern uint32_t current_line;
_Noreturn void fail(const char *format, ...) PRINTF_LIKE(1);
const char *describe(Value value); /* as `write` would, but cut short */

/* lists.c */
typedef struct ListBuilder {
  Value head, last; /* both start as NIL */
} ListBuilder;
#define LIST(...) list_onto(ITEMS(__VA_ARGS__), NIL)
void list_end(ListBuilder *list, Value tail);
void list_add_pair(ListBuilder *list, Value pair);
void list_add(ListBuilder *list, Value item);
Value list_onto(size_t count, const Value *items, Value tail);
ptrdiff_t list_length(Value list); /* negative if it is dotted or circular */

/* sequences.c */
Value sequence_from_list(Type type, Value list);
Value sequence_to_list(Value sequence, size_t start, size_t end);
Value sequence_copy(Value sequence, size_t start, size_t end);

/* numbers.c */
typedef enum Parsed { PARSED_NUMBER, PARSED_TOO_BIG, PARSED_OTHER } Parsed;
enum { NUMBER_TEXT_SIZE = 66 };
Parsed parse_number(const String *text, unsigned radix, Value *number);
const char *format_number(intptr_t number, unsigned radix, char text[NUMBER_TEXT_SIZE]);

/* unicode.c */
enum { END = -1, MALFORMED = -2 };
typedef int ByteSource(void *data); /* gives a byte, or END */
int32_t decode_utf8(int first, ByteSource *next, void *data);
size_t encode_utf8(uint32_t code, char bytes[4]);
Value string_from_utf8(const char *text);
const char *string_to_utf8(Value value); /* in a leaf object, alive while C points into it */

/* text.c */
int compare_strings(const String *a, const String *b, bool folded);
bool string_is(const String *string, const char *ascii); /* in either case */

/* symbol.c */
Value intern(Value name); /* the name must never change afterwards */
Value symbol_named(const char *name);
Value make_symbol(Value name);
void define_global(Value symbol, Value value);

/* equal.c */
bool is_equal(Value a, Value b);
uint64_t hash_identity(Value value);
uint64_t hash_contents(Value value);

/* table.c */
Value make_table(Type entry_type, bool by_identity);
Value table_get(Value table, Value key, Value otherwise);
void table_set(Value table, Value key, Value value);
Value table_to_list(Value table); /* of (key . value) */

/* port.c */
Port *port_of_stream(FILE *file, const char *name, bool input);
Port *port_of_file(const char *name, bool input);
Port *port_of_string(Value string);
Port *port_to_string(void);
Value port_contents(const Port *port);
void port_flush(Port *port);
void port_close(Port *port);
void close_dead_ports(void);
int32_t peek_char(Port *port);
int32_t read_char(Port *port);
int32_t read_char_joining_line_ends(Port *port); /* CR LF and CR both give a newline */
void skip_rest_of_line(Port *port);
void write_char(Port *port, uint32_t code);
void write_ascii(Port *port, const char *text);
_Noreturn void fail_in(const Port *port, uint32_t line, const char *format, ...) PRINTF_LIKE(3);

/* lexer.c */
typedef enum TokenKind {
  TOKEN_END,
  TOKEN_ATOM,
  TOKEN_LIST,
  TOKEN_VECTOR,
  TOKEN_CLOSE,
  TOKEN_DOT,
  TOKEN_ABBREVIATION, /* such as ', whose value is the symbol `quote` */
  TOKEN_COMMENT       /* #; */
} TokenKind;
typedef struct Token {
  TokenKind kind;
  uint32_t line;
  Value value;
} Token;
Token read_token(Port *port);
const char *character_name(uint32_t code); /* or NULL */
char escape_letter(uint32_t code);         /* or 0 */
bool reads_as_symbol(const String *name);

/* reader.c. Gives NIL at the end, or else a list of one datum, which carries the datum's line. */
Value read_datum(Port *port);
Value cons_at(uint32_t line, Value first, Value rest);
uint32_t line_of(Value pair); /* or 0 */

/* printer.c */
typedef enum Style { STYLE_DISPLAY, STYLE_WRITE, STYLE_SHARED, STYLE_BRIEF } Style;
void print(Port *port, Value value, Style style);

/* prelude.c */
void define_built_ins(void);

#endif
