/* The shapes of the special forms, and the rewriting of derived ones into simpler ones. */
#include "code.h"

typedef struct Syntax {
  const char *name, *operands;
  ptrdiff_t least, most;
} Syntax;

#define ANY PTRDIFF_MAX
static const Syntax syntax[] = {
    [KEY_QUOTE] = {"quote", "datum", 1, 1},
    [KEY_IF] = {"if", "test consequent [alternative]", 2, 3},
    [KEY_OR] = {"or", "test ...", 0, ANY},
    [KEY_BEGIN] = {"begin", "expression ...", 0, ANY},
    [KEY_LAMBDA] = {"lambda", "parameters body ...", 2, ANY},
    [KEY_LET] = {"let", "[name] ((variable value) ...) body ...", 2, ANY},
    [KEY_DEFINE] = {"define", "variable value) or (define (name parameter ...) body ...", 2, ANY},
    [KEY_SET] = {"set!", "variable value", 2, 2},
    [KEY_AND] = {"and", "test ...", 0, ANY},
    [KEY_WHEN] = {"when", "test expression ...", 2, ANY},
    [KEY_UNLESS] = {"unless", "test expression ...", 2, ANY},
    [KEY_COND] = {"cond", "(test expression ...) ... [(else expression ...)]", 1, ANY},
    [KEY_CASE] = {"case", "key ((datum ...) expression ...) ... [(else expression ...)]", 2, ANY},
    [KEY_LET_STAR] = {"let*", "((variable value) ...) body ...", 2, ANY},
    [KEY_LETREC] = {"letrec", "((variable value) ...) body ...", 2, ANY},
    [KEY_DO] = {"do", "((variable start [step]) ...) (test result ...) command ...", 2, ANY},
    [KEY_QUASIQUOTE] = {"quasiquote", "template", 1, 1},
    [KEY_IMPORT] = {"import", "(scheme name) ...", 1, ANY},
    [KEY_ELSE] = {"else", NULL, 0, ANY},
    [KEY_ARROW] = {"=>", NULL, 0, ANY},
    [KEY_UNQUOTE] = {"unquote", NULL, 0, ANY},
    [KEY_UNQUOTE_SPLICING] = {"unquote-splicing", NULL, 0, ANY},
    [KEY_UNSUPPORTED] = {"define-syntax", NULL, 0, ANY}};

void define_keywords(void) {
  static const char *const unsupported[] = {"let-syntax",    "letrec-syntax", "define-record-type",
                                            "define-values", "let-values",    "let*-values",
                                            "case-lambda",   "parameterize",  "define-library"};
  for (Keyword key = 0; key < KEY_NONE; key++)
    define_global(symbol_named(syntax[key].name), keyword(key));
  define_global(symbol_named("letrec*"), keyword(KEY_LETREC));
  for (size_t i = 0; i < COUNT_OF(unsupported); i++)
    define_global(symbol_named(unsupported[i]), keyword(KEY_UNSUPPORTED));
}

/* `form` is the whole form, or the part of it that is wrong. */
void bad_syntax(Value form, Keyword key) {
  if (is_pair(form) && line_of(form)) current_line = line_of(form);
  if (key == KEY_UNSUPPORTED) fail("%s is not supported", describe(car(form)));
  if (!syntax[key].operands) fail("%s is out of place", syntax[key].name);
  fail("bad syntax: expected (%s %s)", syntax[key].name, syntax[key].operands);
}

void check_form(Value form, Keyword key) {
  ptrdiff_t operands = list_length(cdr(form));
  if (operands < syntax[key].least || operands > syntax[key].most) bad_syntax(form, key);
}

#define FORM(key, ...) LIST(keyword(key), __VA_ARGS__)
#define FORM_ONTO(tail, key, ...) list_onto(ITEMS(keyword(key), __VA_ARGS__), tail)

/* Puts the expression in `cell` before `rest`, and keeps its line. */
static Value keep(Value cell, Value rest) { return cons_at(line_of(cell), car(cell), rest); }

static Value sequence(Value expressions) { return cons(keyword(KEY_BEGIN), expressions); }
static Value temporary(void) { return make_symbol(string_from_utf8("loop")); }

/* (let ((variable <the expression in cell>)) body) */
static Value bind(Value variable, Value cell, Value body) {
  return FORM(KEY_LET, LIST(cons(variable, keep(cell, NIL))), body);
}

static Value branch(Value test_cell, Value consequent, Value alternative) {
  return cons(keyword(KEY_IF), keep(test_cell, LIST(consequent, alternative)));
}

void split_bindings(Value form, Keyword key, Value bindings, Value *names, Value *initialisers) {
  ListBuilder variables = {NIL, NIL}, values = {NIL, NIL};
  if (list_length(bindings) < 0) bad_syntax(form, key);
  for (; bindings != NIL; bindings = cdr(bindings)) {
    Value binding = car(bindings);
    ptrdiff_t length = list_length(binding);
    if (length != 2 && !(key == KEY_DO && length == 3)) bad_syntax(bindings, key);
    if (!is(car(binding), TYPE_SYMBOL)) bad_syntax(bindings, key);
    list_add(&variables, car(binding));
    list_add_pair(&values, keep(cdr(binding), NIL));
  }
  *names = variables.head;
  *initialisers = values.head;
}

static Value loop(Value name, Value variables, Value initialisers, Value body) {
  Value definition = FORM_ONTO(body, KEY_DEFINE, cons(name, variables));
  return cons(FORM(KEY_LET, NIL, definition, name), initialisers);
}

static Value expand_named_let(Value form) {
  Value name = car(cdr(form)), rest = cdr(cdr(form)), variables, initialisers;
  if (cdr(rest) == NIL) bad_syntax(form, KEY_LET);
  split_bindings(form, KEY_LET, car(rest), &variables, &initialisers);
  return loop(name, variables, initialisers, cdr(rest));
}

static Value expand_do(Value form) {
  Value name = temporary(), bindings = car(cdr(form)), variables, initialisers;
  Value ending = car(cdr(cdr(form)));
  split_bindings(form, KEY_DO, bindings, &variables, &initialisers);
  if (list_length(ending) < 1) bad_syntax(form, KEY_DO);
  ListBuilder steps = {NIL, NIL};
  for (; bindings != NIL; bindings = cdr(bindings)) {
    Value step = cdr(cdr(car(bindings)));
    list_add_pair(&steps, keep(step == NIL ? car(bindings) : step, NIL));
  }
  Value again = FORM(KEY_BEGIN, sequence(cdr(cdr(cdr(form)))), cons(name, steps.head));
  return loop(name, variables, initialisers, LIST(branch(ending, sequence(cdr(ending)), again)));
}

static Value expand_let_star(Value form) {
  Value bindings = car(cdr(form)), body = cdr(cdr(form));
  if (list_length(bindings) < 0) bad_syntax(form, KEY_LET_STAR);
  if (bindings == NIL || cdr(bindings) == NIL) return cons(keyword(KEY_LET), cdr(form));
  return FORM(KEY_LET, keep(bindings, NIL), FORM_ONTO(body, KEY_LET_STAR, cdr(bindings)));
}

static Value expand_letrec(Value form) {
  Value variables, initialisers;
  ListBuilder body = {NIL, NIL};
  split_bindings(form, KEY_LETREC, car(cdr(form)), &variables, &initialisers);
  for (Value rest = car(cdr(form)); rest != NIL; rest = cdr(rest))
    list_add(&body, cons_at(line_of(rest), keyword(KEY_DEFINE), car(rest)));
  list_add(&body, FORM_ONTO(cdr(cdr(form)), KEY_LET, NIL));
  return FORM_ONTO(body.head, KEY_LET, NIL);
}

static bool has_arrow(Value clause, const Scope *scope) {
  return cdr(clause) != NIL && keyword_of(car(cdr(clause)), scope) == KEY_ARROW;
}

/* What a clause of cond or case does once it is chosen. */
static Value consequent(Value clause, Keyword key, Value subject, const Scope *scope) {
  if (cdr(clause) == NIL) bad_syntax(clause, key);
  if (!has_arrow(clause, scope)) return sequence(cdr(clause));
  if (list_length(clause) != 3 || subject == NOTHING) bad_syntax(clause, key);
  return keep(cdr(cdr(clause)), LIST(subject));
}

/* Checks the first clause, and says whether it is an else clause. */
static bool starts_with_else(Value clauses, Keyword key, const Scope *scope) {
  if (list_length(car(clauses)) < 1) bad_syntax(clauses, key);
  bool is_else = keyword_of(car(car(clauses)), scope) == KEY_ELSE;
  if (is_else && cdr(clauses) != NIL) bad_syntax(clauses, key);
  return is_else;
}

static Value expand_cond(Value clauses, const Scope *scope) {
  Value clause = car(clauses);
  if (starts_with_else(clauses, KEY_COND, scope))
    return consequent(clause, KEY_COND, NOTHING, scope);
  Value others = cdr(clauses) == NIL ? UNSPECIFIED : cons(keyword(KEY_COND), cdr(clauses));
  if (cdr(clause) == NIL) return cons(keyword(KEY_OR), keep(clause, LIST(others)));
  if (!has_arrow(clause, scope)) return branch(clause, sequence(cdr(clause)), others);
  Value test = temporary();
  return bind(test, clause, FORM(KEY_IF, test, consequent(clause, KEY_COND, test, scope), others));
}

static Value expand_case(Value form, const Scope *scope) {
  Value key = temporary(), memv = primitive_named("memv");
  ListBuilder clauses = {NIL, NIL};
  for (Value rest = cdr(cdr(form)); rest != NIL; rest = cdr(rest)) {
    Value clause = car(rest), test = keyword(KEY_ELSE);
    if (!starts_with_else(rest, KEY_CASE, scope)) {
      if (list_length(car(clause)) < 0) bad_syntax(rest, KEY_CASE);
      test = LIST(memv, key, FORM(KEY_QUOTE, car(clause)));
    }
    list_add(&clauses, LIST(test, consequent(clause, KEY_CASE, key, scope)));
  }
  return bind(key, cdr(form), cons(keyword(KEY_COND), clauses.head));
}

/* The keyword, if this is (quasiquote x), (unquote x) or (unquote-splicing x). */
static Keyword quoting_keyword(Value template, const Scope *scope) {
  if (!is_pair(template) || !is_pair(cdr(template)) || cdr(cdr(template)) != NIL) return KEY_NONE;
  Keyword key = keyword_of(car(template), scope);
  bool quoting = key == KEY_QUASIQUOTE || key == KEY_UNQUOTE || key == KEY_UNQUOTE_SPLICING;
  return quoting ? key : KEY_NONE;
}

static Value expand_template(Value template, size_t level, const Scope *scope) {
  check_nesting();
  if (is(template, TYPE_VECTOR)) {
    Value items = sequence_to_list(template, 0, field_count(template));
    return LIST(primitive_named("list->vector"), expand_template(items, level, scope));
  }
  if (!is_pair(template)) return FORM(KEY_QUOTE, template);

  Keyword key = quoting_keyword(template, scope);
  if (key == KEY_UNQUOTE && level == 0) return sequence(cdr(template));
  if (key == KEY_UNQUOTE_SPLICING && level == 0) bad_syntax(template, key);
  if (key != KEY_NONE) {
    Value rest =
        expand_template(cdr(template), key == KEY_QUASIQUOTE ? level + 1 : level - 1, scope);
    return LIST(primitive_named("cons"), FORM(KEY_QUOTE, car(template)), rest);
  }

  Value list = primitive_named("list");
  ListBuilder pieces = {NIL, NIL};
  for (; is_pair(template) && quoting_keyword(template, scope) == KEY_NONE;
       template = cdr(template)) {
    Value item = car(template);
    bool splice = level == 0 && quoting_keyword(item, scope) == KEY_UNQUOTE_SPLICING;
    list_add(&pieces,
             splice ? sequence(cdr(item)) : LIST(list, expand_template(item, level, scope)));
  }
  if (template != NIL) list_add(&pieces, expand_template(template, level, scope));
  return cons(primitive_named("append"), pieces.head);
}

/* Every built-in name is always there, so importing a standard library does nothing. */
static Value expand_import(Value libraries) {
  for (; libraries != NIL; libraries = cdr(libraries)) {
    Value library = car(libraries), family = is_pair(library) ? car(library) : FALSE;
    if (family != symbol_named("scheme") && family != symbol_named("srfi"))
      fail("import: %s is not supported", describe(library));
  }
  return UNSPECIFIED;
}

Value expand(Value form, Keyword key, const Scope *scope) {
  Value rest = cdr(form);
  switch (key) {
  case KEY_AND:
    if (rest == NIL) return TRUE;
    return cdr(rest) == NIL ? sequence(rest) : branch(rest, cons(keyword(key), cdr(rest)), FALSE);
  case KEY_WHEN: return branch(rest, sequence(cdr(rest)), UNSPECIFIED);
  case KEY_UNLESS: return branch(rest, UNSPECIFIED, sequence(cdr(rest)));
  case KEY_COND: return expand_cond(rest, scope);
  case KEY_CASE: return expand_case(form, scope);
  case KEY_LET: return expand_named_let(form);
  case KEY_LET_STAR: return expand_let_star(form);
  case KEY_LETREC: return expand_letrec(form);
  case KEY_DO: return expand_do(form);
  case KEY_QUASIQUOTE: return expand_template(car(rest), 0, scope);
  case KEY_IMPORT: return expand_import(rest);
  default: bad_syntax(form, key);
  }
}
