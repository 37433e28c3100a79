/* From source to a running program: expand.c rewrites derived forms, analyze.c makes a tree of
 * nodes, optimize.c picks fast operations for them, and machine.c runs them. */
#ifndef SCHEME_CODE_H
#define SCHEME_CODE_H

#include "scheme.h"

/* A keyword is the global value of its name. Expansions hold the keyword itself, so they mean the
 * same whatever a program does with the name. */
typedef enum Keyword {
  KEY_QUOTE,
  KEY_IF,
  KEY_OR,
  KEY_BEGIN,
  KEY_LAMBDA,
  KEY_LET,
  KEY_DEFINE,
  KEY_SET,
  KEY_AND,
  KEY_WHEN,
  KEY_UNLESS,
  KEY_COND,
  KEY_CASE,
  KEY_LET_STAR,
  KEY_LETREC,
  KEY_DO,
  KEY_QUASIQUOTE,
  KEY_IMPORT,
  KEY_ELSE,
  KEY_ARROW,
  KEY_UNQUOTE,
  KEY_UNQUOTE_SPLICING,
  KEY_UNSUPPORTED,
  KEY_NONE
} Keyword;

static inline Value keyword(Keyword key) { return (Value)key << 3 | TAG_KEYWORD; }

/* The comments list a node's parts. */
typedef enum Operation {
  OP_CONSTANT,   /* value */
  OP_ARGUMENT,   /* index in the innermost frame */
  OP_LOCAL,      /* index, depth, name */
  OP_GLOBAL,     /* symbol */
  OP_LAMBDA,     /* see below */
  OP_SET_LOCAL,  /* node, index, depth */
  OP_SET_GLOBAL, /* node, symbol */
  OP_DEFINE,     /* node, symbol */
  OP_IF,         /* test, consequent, alternative */
  OP_OR,         /* nodes */
  OP_SEQUENCE,   /* nodes */
  OP_BLOCK,      /* body, size of a frame of unassigned variables */
  OP_LET,        /* body, initialisers */
  OP_CALL,       /* operator, operands */
  /* Calls of a known primitive with direct operands. They have the same parts as OP_CALL. */
  OP_PRIMITIVE,
  OP_ADD,
  OP_SUBTRACT,
  OP_SAME,
  OP_LESS,
  OP_MORE,
  OP_EQ,
  OP_NOT,
  OP_IS_NULL,
  OP_IS_PAIR,
  OP_CONS,
  OP_CAR,
  OP_CDR,
  OP_VECTOR_REF
} Operation;

enum { LAMBDA_BODY, LAMBDA_REQUIRED, LAMBDA_HAS_REST, LAMBDA_NAME };
enum { MOST_DIRECT_OPERANDS = 8 };

static inline size_t part_count(const Node *node) {
  return header_words(node->header) - WORDS(sizeof(Node));
}

/* The variables of one frame, as the analyser sees them. */
typedef struct Scope {
  const struct Scope *parent;
  Value names;
  bool has_frame;
  bool starts_unassigned;
} Scope;

/* expand.c */
void define_keywords(void);
void check_form(Value form, Keyword key); /* its length */
_Noreturn void bad_syntax(Value form, Keyword key);
void split_bindings(Value form, Keyword key, Value bindings, Value *names, Value *initialisers);
Value expand(Value form, Keyword key, const Scope *scope);

/* analyze.c. A cell is a pair whose car is the expression: unlike a symbol, it can carry a line. */
Keyword keyword_of(Value expression, const Scope *scope);
Value analyze_top_level(Value cell, bool prelude);
void check_nesting(void);

/* optimize.c */
void optimize(Value node);
void note_lambda(Value lambda);
void note_assignment(Value symbol);

/* machine.c */
extern size_t max_depth;
Value run(Value node);

/* prelude.c */
Value primitive_named(const char *name);

#endif
