/* Builds data from tokens. What is unfinished waits in the heap, so nesting has no limit. */
#include "scheme.h"

typedef enum State { IN_LIST, IN_VECTOR, AFTER_DOT, AFTER_TAIL, IN_ABBREVIATION, IN_COMMENT } State;

typedef struct Open {
  Value header, outer, state, line;
  ListBuilder items;
} Open;

typedef struct Reader {
  Port *port;
  Open *open;
} Reader;

Value cons_at(uint32_t line, Value first, Value rest) {
  return line ? NEW(MOVING, TYPE_PAIR, first, rest, natural(line)) : cons(first, rest);
}

uint32_t line_of(Value pair) {
  return field_count(pair) > 2 ? (uint32_t)natural_of(as_object(pair)->field[2]) : 0;
}

static State state_of(const Open *open) { return (State)natural_of(open->state); }
static uint32_t start_of(const Open *open) { return (uint32_t)natural_of(open->line); }

static Value make_cell(const Reader *reader, uint32_t line, Value datum) {
  return cons_at(reader->port->holds_program ? line : 0, datum, NIL);
}

static void begin(Reader *reader, State state, uint32_t line) {
  reader->open = address_of(
      NEW(MOVING, TYPE_RECORD, (Value)reader->open, natural(state), natural(line), NIL, NIL));
}

/* Ends the innermost list or vector, and gives it as an atom. */
static Token finish(Reader *reader) {
  const Open *open = reader->open;
  Value items = open->items.head;
  reader->open = address_of(open->outer);
  return (Token){TOKEN_ATOM, start_of(open),
                 state_of(open) == IN_VECTOR ? sequence_from_list(TYPE_VECTOR, items) : items};
}

/* Hands a datum to what waits for it. Gives its cell if nothing does, or else NIL. */
static Value deliver(Reader *reader, Token datum) {
  for (Open *open; (open = reader->open); datum = finish(reader)) {
    switch (state_of(open)) {
    case AFTER_TAIL: fail_in(reader->port, datum.line, "only one datum can follow a dot");
    case IN_COMMENT: finish(reader); return NIL;
    case AFTER_DOT:
      list_end(&open->items, datum.value);
      open->state = natural(AFTER_TAIL);
      return NIL;
    default:
      list_add_pair(
          &open->items,
          make_cell(reader, open->items.head == NIL ? start_of(open) : datum.line, datum.value));
      if (state_of(open) != IN_ABBREVIATION) return NIL;
    }
  }
  return make_cell(reader, datum.line, datum.value);
}

static bool can_close(const Open *open) {
  return state_of(open) == IN_LIST || state_of(open) == IN_VECTOR || state_of(open) == AFTER_TAIL;
}

Value read_datum(Port *port) {
  Reader reader = {port, NULL};
  Value cell = NIL;
  while (cell == NIL) {
    Token token = read_token(port);
    Open *open = reader.open;
    switch (token.kind) {
    case TOKEN_END:
      if (!open) return NIL;
      fail_in(port, start_of(open),
              can_close(open) ? "this ( is never closed" : "a datum is missing at the end");
    case TOKEN_ATOM: cell = deliver(&reader, token); break;
    case TOKEN_LIST: begin(&reader, IN_LIST, token.line); break;
    case TOKEN_VECTOR: begin(&reader, IN_VECTOR, token.line); break;
    case TOKEN_COMMENT: begin(&reader, IN_COMMENT, token.line); break;
    case TOKEN_ABBREVIATION:
      begin(&reader, IN_ABBREVIATION, token.line);
      list_add_pair(&reader.open->items, make_cell(&reader, token.line, token.value));
      break;
    case TOKEN_DOT:
      if (!open || state_of(open) != IN_LIST || open->items.head == NIL)
        fail_in(port, token.line, "unexpected dot");
      open->state = natural(AFTER_DOT);
      break;
    case TOKEN_CLOSE:
      if (!open || !can_close(open)) fail_in(port, token.line, "unexpected )");
      cell = deliver(&reader, finish(&reader));
    }
  }
  return cell;
}
