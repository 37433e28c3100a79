/* How Scheme's values look in memory.
 *
 * A value is one word, whose low bits say what it is:
 *
 *   ..1  a fixnum of 63 bits     010  a character      110  a constant, such as #t
 *   000  an object's address     100  a keyword
 *
 * An object is a header, which holds its type and its size in words, and at least one more word.
 */
#ifndef SCHEME_VALUE_H
#define SCHEME_VALUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef uintptr_t Value;
_Static_assert(sizeof(Value) == 8, "weir-scheme needs 64-bit words");

enum { TAG_MASK = 7, TAG_OBJECT = 0, TAG_CHARACTER = 2, TAG_KEYWORD = 4, TAG_CONSTANT = 6 };

#define CONSTANT(number) ((Value)(number) << 3 | TAG_CONSTANT)
#define FALSE CONSTANT(0)
#define TRUE CONSTANT(1)
#define NIL CONSTANT(2)
#define END_OF_FILE CONSTANT(3)
#define UNSPECIFIED CONSTANT(4)
#define UNASSIGNED CONSTANT(5) /* programs never see it */
#define NOTHING ((Value)0)     /* nor this: the end of a chain, or a cleared weak reference */

#define FIXNUM_MAX (INTPTR_MAX / 2)
#define FIXNUM_MIN (INTPTR_MIN / 2)

typedef enum Type {
  TYPE_PAIR,
  TYPE_VECTOR,
  TYPE_CLOSURE,
  TYPE_VALUES, /* several results, as a list */
  TYPE_RECORD, /* the interpreter's own: frames, continuations and work lists */
  TYPE_SYMBOL,
  TYPE_TABLE,
  TYPE_STRONG_ENTRY,
  TYPE_WEAK_KEY_ENTRY,
  TYPE_WEAK_VALUE_ENTRY,
  TYPE_DOUBLY_WEAK_ENTRY,
  TYPE_NODE,
  TYPE_PORT,
  TYPE_STRING,
  TYPE_BYTES,
  TYPE_PRIMITIVE, /* static, so the collector ignores references to it */
  TYPE_FORWARDED,
  TYPE_PADDING
} Type;

#define HEADER(type, words) ((Value)(words) << 8 | (type))
#define WORDS(bytes) (((bytes) + sizeof(Value) - 1) / sizeof(Value))

typedef struct Object {
  Value header, field[];
} Object;

/* A pair that the reader made has a third field: the line on which its car starts. */
typedef struct Pair {
  Value header, car, cdr;
} Pair;

typedef struct Symbol {
  Value header, name;
  Value global;
  Value built_in; /* TRUE until the analyser meets an assignment to a built-in name */
} Symbol;

typedef struct Closure {
  Value header, lambda, environment;
} Closure;

typedef struct Entry {
  Value header, key, value, hash, next;
} Entry;

typedef struct String {
  Value header;
  size_t length;
  uint32_t at[]; /* code points */
} String;

/* A piece of analysed code; see code.h. */
typedef struct Node {
  Value header;
  uint8_t operation;
  bool direct;   /* it calls no closure, so it needs no continuation */
  uint32_t line; /* 0 in the prelude */
  Value part[];
} Node;

typedef enum Encoding { UNDECIDED, UTF_8, UTF_16_LITTLE, UTF_16_BIG } Encoding;

typedef struct Port {
  Value header;
  FILE *file;      /* NULL for a string port */
  size_t position; /* in `text` */
  uint32_t line;
  int32_t peeked;
  Encoding encoding;
  bool input, open, standard, holds_program;
  bool after_return, at_line_start;
  Value name, text; /* references come last */
} Port;

static inline bool is_fixnum(Value v) { return v & 1; }
static inline bool is_object(Value v) { return (v & TAG_MASK) == TAG_OBJECT; }
static inline bool is_character(Value v) { return (v & TAG_MASK) == TAG_CHARACTER; }
static inline bool is_keyword(Value v) { return (v & TAG_MASK) == TAG_KEYWORD; }

static inline Value boolean(bool truth) { return truth ? TRUE : FALSE; }
static inline Value fixnum(intptr_t n) { return (Value)n << 1 | 1; }
static inline Value natural(size_t n) { return (Value)n << 1 | 1; }
static inline Value character(uint32_t code) { return (Value)code << 3 | TAG_CHARACTER; }
static inline intptr_t fixnum_of(Value v) { return (intptr_t)v >> 1; }
static inline size_t natural_of(Value v) { return v >> 1; }
static inline uint32_t code_of(Value v) { return (uint32_t)(v >> 3); }

static inline bool is_code_point(intptr_t n) {
  return (n >= 0 && n < 0xD800) || (n > 0xDFFF && n <= 0x10FFFF);
}

static inline void *address_of(Value v) { return (void *)v; }
static inline Object *as_object(Value v) { return address_of(v); }
static inline Pair *as_pair(Value v) { return address_of(v); }
static inline Symbol *as_symbol(Value v) { return address_of(v); }
static inline Closure *as_closure(Value v) { return address_of(v); }
static inline String *as_string(Value v) { return address_of(v); }
static inline Node *as_node(Value v) { return address_of(v); }

static inline Type header_type(Value header) { return (Type)(header & 0xFF); }
static inline size_t header_words(Value header) { return header >> 8; }
static inline Type type_of(Value v) { return header_type(as_object(v)->header); }
static inline size_t field_count(Value v) { return header_words(as_object(v)->header) - 1; }
static inline bool is(Value v, Type type) { return is_object(v) && type_of(v) == type; }

static inline bool is_pair(Value v) { return is(v, TYPE_PAIR); }
static inline Value car(Value v) { return as_pair(v)->car; }
static inline Value cdr(Value v) { return as_pair(v)->cdr; }

/* How many values a pair or a vector contains, from field 0 on. */
static inline size_t child_count(Value v) {
  return is_pair(v) ? 2 : is(v, TYPE_VECTOR) ? field_count(v) : 0;
}

#endif
