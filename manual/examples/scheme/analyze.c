/* Turns an expression into a tree of nodes, in which each variable is a place and not a name. */
#if __has_include(<sys/resource.h>)
#include <sys/resource.h>
#endif

#include "code.h"

static bool in_prelude;
static uintptr_t stack_start;
static size_t stack_budget;

/* Only the passes over code recurse in C. They leave half of the stack to the collector. */
static void measure_stack(void) {
#ifdef RLIMIT_STACK
  struct rlimit limit;
  stack_budget = (size_t)8 << 20;
  if (getrlimit(RLIMIT_STACK, &limit) == 0 && limit.rlim_cur < stack_budget)
    stack_budget = limit.rlim_cur;
#else
  stack_budget = (size_t)1 << 20;
#endif
  stack_budget /= 2;
}

void check_nesting(void) {
  if (stack_start - (uintptr_t)__builtin_frame_address(0) > stack_budget)
    fail("this expression is nested too deeply");
}

static Value node_of_list(Operation operation, Value parts) {
  size_t count = (size_t)list_length(parts);
  Node *node = as_node(allocate_filled(FIXED, TYPE_NODE, WORDS(sizeof(Node)) - 1 + count, 0));
  node->operation = (uint8_t)operation;
  node->line = current_line;
  for (size_t i = 0; i < count; i++, parts = cdr(parts)) node->part[i] = car(parts);
  return (Value)node;
}

#define NODE(operation, ...) node_of_list(operation, LIST(__VA_ARGS__))

typedef struct Place {
  const Scope *scope; /* NULL for a global */
  size_t index, depth;
} Place;

static Place find(Value symbol, const Scope *scope) {
  for (size_t depth = 0; scope; depth += scope->has_frame, scope = scope->parent) {
    size_t index = 0;
    for (Value names = scope->names; names != NIL; names = cdr(names), index++)
      if (car(names) == symbol) return (Place){scope, index, depth};
  }
  return (Place){0};
}

Keyword keyword_of(Value expression, const Scope *scope) {
  if (is(expression, TYPE_SYMBOL) && is_keyword(as_symbol(expression)->global) &&
      !find(expression, scope).scope)
    expression = as_symbol(expression)->global;
  return is_keyword(expression) ? (Keyword)(expression >> 3) : KEY_NONE;
}

static void declare(ListBuilder *names, Value name) {
  if (!is(name, TYPE_SYMBOL)) fail("bad syntax: %s cannot name a variable", describe(name));
  if (find(name, &(Scope){.names = names->head}).scope)
    fail("bad syntax: %s is bound twice", describe(name));
  list_add(names, name);
}

static Value analyze(Value cell, const Scope *scope);

static Value analyze_each(Value cells, const Scope *scope) {
  ListBuilder nodes = {NIL, NIL};
  for (; cells != NIL; cells = cdr(cells)) list_add(&nodes, analyze(cells, scope));
  return nodes.head;
}

static Value series(Operation operation, Value nodes, Value if_empty) {
  if (nodes == NIL) return NODE(OP_CONSTANT, if_empty);
  return cdr(nodes) == NIL ? car(nodes) : node_of_list(operation, nodes);
}

static Value analyze_variable(Value symbol, const Scope *scope) {
  Place place = find(symbol, scope);
  if (place.scope && place.depth == 0 && !place.scope->starts_unassigned)
    return NODE(OP_ARGUMENT, natural(place.index));
  if (place.scope) return NODE(OP_LOCAL, natural(place.index), natural(place.depth), symbol);
  Value global = as_symbol(symbol)->global;
  if (is_keyword(global)) fail("bad syntax: %s is a keyword, not a variable", describe(symbol));
  /* The prelude keeps working when a program redefines what it uses. */
  return in_prelude && global != UNASSIGNED ? NODE(OP_CONSTANT, global) : NODE(OP_GLOBAL, symbol);
}

static Value assign(Value symbol, Value node, Operation if_global, const Scope *scope) {
  Place place = find(symbol, scope);
  if (place.scope) return NODE(OP_SET_LOCAL, node, natural(place.index), natural(place.depth));
  note_assignment(symbol);
  return NODE(if_global, node, symbol);
}

static Value defined_name(Value form) {
  check_form(form, KEY_DEFINE);
  Value target = car(cdr(form)), name = is_pair(target) ? car(target) : target;
  if (!is(name, TYPE_SYMBOL) || (name == target && list_length(form) != 3))
    bad_syntax(form, KEY_DEFINE);
  return name;
}

static Value analyze_lambda(Value parameters, Value body, const Scope *outer);

static Value analyze_definition(Value form, const Scope *scope) {
  Value name = defined_name(form), target = car(cdr(form)), rest = cdr(cdr(form));
  if (!scope && is_keyword(as_symbol(name)->global)) as_symbol(name)->global = UNASSIGNED;
  Node *node =
      as_node(is_pair(target) ? analyze_lambda(cdr(target), rest, scope) : analyze(rest, scope));
  if (node->operation == OP_LAMBDA) node->part[LAMBDA_NAME] = name;
  return assign(name, (Value)node, OP_DEFINE, scope);
}

static Keyword keyword_of_form(Value form, const Scope *scope) {
  return is_pair(form) ? keyword_of(car(form), scope) : KEY_NONE;
}

/* Splices each `begin` into the body, and finds the names that the body defines. */
static void flatten_body(Value cells, const Scope *scope, ListBuilder *body, ListBuilder *names) {
  check_nesting();
  uint32_t outer_line = current_line;
  for (; cells != NIL; cells = cdr(cells)) {
    Value form = car(cells);
    Keyword key = keyword_of_form(form, scope);
    current_line = line_of(cells) ? line_of(cells) : outer_line;
    if (key == KEY_BEGIN) {
      check_form(form, key);
      flatten_body(cdr(form), scope, body, names);
      continue;
    }
    if (key == KEY_DEFINE) declare(names, defined_name(form));
    list_add_pair(body, cons_at(current_line, form, NIL));
  }
  current_line = outer_line;
}

static Value analyze_body(Value cells, const Scope *outer) {
  ListBuilder body = {NIL, NIL}, names = {NIL, NIL}, nodes = {NIL, NIL};
  flatten_body(cells, outer, &body, &names);
  const Scope scope = {outer, names.head, names.head != NIL, true};
  uint32_t outer_line = current_line;
  for (cells = body.head; cells != NIL; cells = cdr(cells)) {
    bool defines = keyword_of_form(car(cells), outer) == KEY_DEFINE;
    current_line = line_of(cells);
    list_add(&nodes, defines ? analyze_definition(car(cells), &scope) : analyze(cells, &scope));
  }
  current_line = outer_line;
  Value node = series(OP_SEQUENCE, nodes.head, UNSPECIFIED);
  return scope.has_frame ? NODE(OP_BLOCK, node, fixnum(list_length(names.head))) : node;
}

static Value analyze_lambda(Value parameters, Value body, const Scope *outer) {
  ListBuilder names = {NIL, NIL};
  size_t required = 0;
  for (; is_pair(parameters); parameters = cdr(parameters), required++)
    declare(&names, car(parameters));
  if (parameters != NIL) declare(&names, parameters);
  Value node = analyze_body(body, &(Scope){outer, names.head, true, false});
  Value lambda = NODE(OP_LAMBDA, node, natural(required), boolean(parameters != NIL), FALSE);
  note_lambda(lambda);
  return lambda;
}

static Value analyze_let(Value form, const Scope *outer) {
  Value variables, initialisers;
  ListBuilder names = {NIL, NIL};
  split_bindings(form, KEY_LET, car(cdr(form)), &variables, &initialisers);
  if (variables == NIL) return analyze_body(cdr(cdr(form)), outer);
  for (; variables != NIL; variables = cdr(variables)) declare(&names, car(variables));
  Value nodes = analyze_each(initialisers, outer);
  Value body = analyze_body(cdr(cdr(form)), &(Scope){outer, names.head, true, false});
  return node_of_list(OP_LET, cons(body, nodes));
}

static Value analyze_form(Value form, const Scope *scope) {
  Keyword key = keyword_of(car(form), scope);
  if (key == KEY_NONE) {
    if (list_length(form) < 0) fail("bad syntax: a call cannot have a dot: %s", describe(form));
    return node_of_list(OP_CALL, analyze_each(form, scope));
  }
  check_form(form, key);
  Value rest = cdr(form);
  switch (key) {
  case KEY_QUOTE: return NODE(OP_CONSTANT, car(rest));
  case KEY_OR: return series(OP_OR, analyze_each(rest, scope), FALSE);
  case KEY_BEGIN: return series(OP_SEQUENCE, analyze_each(rest, scope), UNSPECIFIED);
  case KEY_LAMBDA: return analyze_lambda(car(rest), cdr(rest), scope);
  case KEY_IF: {
    Value nodes = analyze_each(rest, scope);
    if (cdr(cdr(nodes)) != NIL) return node_of_list(OP_IF, nodes);
    return NODE(OP_IF, car(nodes), car(cdr(nodes)), NODE(OP_CONSTANT, UNSPECIFIED));
  }
  case KEY_DEFINE:
    if (scope) fail("bad syntax: a definition belongs at the top level or directly in a body");
    return analyze_definition(form, scope);
  case KEY_SET:
    if (!is(car(rest), TYPE_SYMBOL) || keyword_of(car(rest), scope) != KEY_NONE)
      bad_syntax(form, key);
    return assign(car(rest), analyze(cdr(rest), scope), OP_SET_GLOBAL, scope);
  default:
    if (key == KEY_LET && !is(car(rest), TYPE_SYMBOL)) return analyze_let(form, scope);
    return analyze(LIST(expand(form, key, scope)), scope);
  }
}

static Value analyze(Value cell, const Scope *scope) {
  check_nesting();
  Value expression = car(cell), node;
  uint32_t outer_line = current_line;
  if (line_of(cell)) current_line = line_of(cell);
  if (is_pair(expression) && line_of(expression)) current_line = line_of(expression);

  if (expression == NIL) fail("bad syntax: () is not an expression; the empty list is '()");
  if (is(expression, TYPE_SYMBOL))
    node = analyze_variable(expression, scope);
  else
    node = is_pair(expression) ? analyze_form(expression, scope) : NODE(OP_CONSTANT, expression);
  current_line = outer_line;
  return node;
}

Value analyze_top_level(Value cell, bool prelude) {
  if (!stack_budget) measure_stack();
  stack_start = (uintptr_t)__builtin_frame_address(0);
  in_prelude = prelude;
  current_line = line_of(cell);
  Value node = analyze(cell, NULL);
  optimize(node);
  return node;
}
