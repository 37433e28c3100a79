/* Prints values. Its work lists are in the heap, so depth has no limit, and cycles get labels. */
#include <wctype.h>

#include "code.h"
#include "primitive.h"

enum { BRIEF_LENGTH = 100 };

typedef struct Task {
  Value header, next, object, number, landmark;
} Task;

typedef struct Printer {
  Port *port;
  Style style;
  Value tasks;  /* each is the rest of a list, or a vector and the next index in it */
  Value labels; /* NOTHING, or a table: FALSE if unshared, TRUE if shared, or the label */
  size_t label_count;
} Printer;

static Value push(Value tasks, Value object, Value number, Value landmark) {
  return NEW(MOVING, TYPE_RECORD, tasks, object, number, landmark);
}

static const Task *pop(Value *tasks) {
  const Task *task = address_of(*tasks);
  *tasks = task->next;
  return task;
}

/* On a cycle, a depth-first walk repeats itself. It is noticed by remembering the ancestor at each
 * depth that is a power of two, which needs no table. */
static bool is_cyclic(Value value) {
  for (Value tasks = push(NOTHING, value, natural(1), FALSE); tasks != NOTHING;) {
    const Task *task = pop(&tasks);
    if (task->object == task->landmark) return true;
    size_t depth = natural_of(task->number);
    Value landmark = depth & (depth - 1) ? task->landmark : task->object;
    for (size_t i = child_count(task->object); i-- > 0;) {
      Value child = as_object(task->object)->field[i];
      if (child_count(child)) tasks = push(tasks, child, natural(depth + 1), landmark);
    }
  }
  return false;
}

static Value find_shared(Value value) {
  Value labels = make_table(TYPE_STRONG_ENTRY, true);
  for (Value tasks = push(NOTHING, value, FALSE, FALSE); tasks != NOTHING;) {
    Value object = pop(&tasks)->object;
    bool seen = table_get(labels, object, NIL) != NIL;
    table_set(labels, object, boolean(seen));
    for (size_t i = seen ? 0 : child_count(object); i-- > 0;) {
      Value child = as_object(object)->field[i];
      if (child_count(child)) tasks = push(tasks, child, FALSE, FALSE);
    }
  }
  return labels;
}

static bool is_full(const Printer *printer) {
  return printer->style == STYLE_BRIEF && printer->port->position >= BRIEF_LENGTH;
}

static void print_number(Port *port, const char *before, intptr_t number, unsigned radix,
                         const char *after) {
  char text[NUMBER_TEXT_SIZE];
  write_ascii(port, before);
  write_ascii(port, format_number(number, radix, text));
  write_ascii(port, after);
}

/* With escapes between two of `quote`, unless that is 0. */
static void print_text(const Printer *printer, const String *text, uint32_t quote) {
  Port *port = printer->port;
  if (printer->style == STYLE_DISPLAY) quote = 0;
  if (quote) write_char(port, quote);
  for (size_t i = 0; i < text->length && !is_full(printer); i++) {
    uint32_t c = text->at[i];
    if (!quote || (c != quote && c != '\\' && !iswcntrl(c))) {
      write_char(port, c);
    } else if (iswcntrl(c) && !escape_letter(c)) {
      print_number(port, "\\x", c, 16, ";");
    } else {
      write_char(port, '\\');
      write_char(port, iswcntrl(c) ? (uint32_t)escape_letter(c) : c);
    }
  }
  if (quote && !is_full(printer)) write_char(port, quote);
}

static void print_character(const Printer *printer, uint32_t code) {
  bool plain = printer->style == STYLE_DISPLAY;
  if (!plain) write_ascii(printer->port, "#\\");
  if (plain || iswgraph(code))
    write_char(printer->port, code);
  else if (character_name(code))
    write_ascii(printer->port, character_name(code));
  else
    print_number(printer->port, "x", code, 16, "");
}

static void print_object(const Printer *printer, Value value) {
  Port *port = printer->port;
  Value name;
  switch (type_of(value)) {
  case TYPE_STRING: print_text(printer, as_string(value), '"'); break;
  case TYPE_SYMBOL:
    name = as_symbol(value)->name;
    print_text(printer, as_string(name), reads_as_symbol(as_string(name)) ? 0 : '|');
    break;
  case TYPE_PRIMITIVE:
    write_ascii(port, "#<procedure ");
    write_ascii(port, as_primitive(value)->name);
    write_char(port, '>');
    break;
  case TYPE_CLOSURE:
    name = as_node(as_closure(value)->lambda)->part[LAMBDA_NAME];
    write_ascii(port, name == FALSE ? "#<procedure" : "#<procedure ");
    if (name != FALSE) print_object(printer, name);
    write_char(port, '>');
    break;
  case TYPE_VECTOR: write_ascii(port, "#()"); break;
  case TYPE_TABLE: write_ascii(port, "#<hash-table>"); break;
  case TYPE_PORT: write_ascii(port, "#<port>"); break;
  default: write_ascii(port, "#<values>");
  }
}

static void print_atom(const Printer *printer, Value value) {
  static const char *const constants[] = {"#f", "#t", "()", "#<eof>", "#<unspecified>"};
  if (is_fixnum(value))
    print_number(printer->port, "", fixnum_of(value), 10, "");
  else if (is_character(value))
    print_character(printer, code_of(value));
  else if (is_object(value))
    print_object(printer, value);
  else
    write_ascii(printer->port, constants[value >> 3]);
}

static Value label_of(const Printer *printer, Value value) {
  return printer->labels == NOTHING ? FALSE : table_get(printer->labels, value, FALSE);
}

/* Prints an atom, or opens a list or vector and gives its first item. Otherwise gives NOTHING. */
static Value print_start(Printer *printer, Value value) {
  if (!child_count(value)) {
    print_atom(printer, value);
    return NOTHING;
  }
  Value label = label_of(printer, value);
  if (is_fixnum(label)) {
    print_number(printer->port, "#", fixnum_of(label), 10, "#");
    return NOTHING;
  }
  if (label == TRUE) {
    table_set(printer->labels, value, natural(printer->label_count));
    print_number(printer->port, "#", (intptr_t)printer->label_count++, 10, "=");
  }
  bool list = is_pair(value);
  write_ascii(printer->port, list ? "(" : "#(");
  printer->tasks =
      push(printer->tasks, list ? cdr(value) : value, list ? FALSE : natural(1), FALSE);
  return as_object(value)->field[0];
}

/* Gives the next item of the innermost list or vector, or closes it and gives NOTHING. */
static Value print_separator(Printer *printer) {
  Task *task = address_of(printer->tasks);
  Value rest = task->object;
  if (task->number == FALSE ? rest == NIL : natural_of(task->number) == field_count(rest)) {
    write_char(printer->port, ')');
    pop(&printer->tasks);
    return NOTHING;
  }
  write_char(printer->port, ' ');
  if (task->number != FALSE) {
    size_t index = natural_of(task->number);
    task->number = natural(index + 1);
    return as_object(rest)->field[index];
  }
  bool dotted = !is_pair(rest) || label_of(printer, rest) != FALSE;
  if (dotted) write_ascii(printer->port, ". ");
  task->object = dotted ? NIL : cdr(rest);
  return dotted ? rest : car(rest);
}

/* STYLE_BRIEF needs an empty string port. */
void print(Port *port, Value value, Style style) {
  Printer printer = {.port = port, .style = style};
  if (style != STYLE_BRIEF && child_count(value) && (style == STYLE_SHARED || is_cyclic(value)))
    printer.labels = find_shared(value);
  while ((value != NOTHING || printer.tasks != NOTHING) && !is_full(&printer))
    value = value != NOTHING ? print_start(&printer, value) : print_separator(&printer);
  if (is_full(&printer)) write_ascii(port, "...");
}
