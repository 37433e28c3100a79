/* Pairs and lists. Nothing here recurses, or loops for ever on a circular list. */
#include "primitive.h"

enum { DOTTED = -1, CIRCULAR = -2 };

void list_end(ListBuilder *list, Value tail) {
  *(list->last == NIL ? &list->head : &as_pair(list->last)->cdr) = tail;
}

void list_add_pair(ListBuilder *list, Value pair) {
  list_end(list, pair);
  list->last = pair;
}

void list_add(ListBuilder *list, Value item) { list_add_pair(list, cons(item, NIL)); }

Value list_onto(size_t count, const Value *items, Value tail) {
  while (count > 0) tail = cons(items[--count], tail);
  return tail;
}

/* A walk that notices a cycle by leaving a landmark after each power of two of steps. */
typedef struct Walk {
  Value at, landmark;
  size_t steps;
} Walk;

static bool advance(Walk *walk) {
  if ((walk->steps & (walk->steps - 1)) == 0) walk->landmark = walk->at;
  walk->steps++;
  walk->at = cdr(walk->at);
  return walk->at != walk->landmark;
}

ptrdiff_t list_length(Value list) {
  Walk walk = {.at = list};
  while (is_pair(walk.at))
    if (!advance(&walk)) return CIRCULAR;
  return walk.at == NIL ? (ptrdiff_t)walk.steps : DOTTED;
}

static Value pair(Arguments a) { return cons(a.at[0], a.at[1]); }
static Value list(Arguments a) { return list_onto(a.count, a.at, NIL); }
static Value length(Arguments a) { return natural(need_list(a.at[0])); }
static Value is_list(Arguments a) { return boolean(list_length(a.at[0]) >= 0); }

/* Follows the letters of the procedure's own name, such as cadr, from the right. */
static Value follow_path(Arguments a) {
  Value value = a.at[0];
  for (const char *letter = running->name + a.variant; *letter != 'c'; letter--) {
    if (!is_pair(value)) reject(a.at[0], a.variant == 1 ? "a pair" : "pairs nested that deep");
    value = *letter == 'a' ? car(value) : cdr(value);
  }
  return value;
}

static Value set_field(Arguments a) {
  Pair *target = need_pair(a.at[0]);
  *(a.variant ? &target->cdr : &target->car) = a.at[1];
  return UNSPECIFIED;
}

static Value make_list(Arguments a) {
  Value result = NIL;
  for (size_t n = need_size(a.at[0]); n > 0; n--)
    result = cons(optional(a, 1, UNSPECIFIED), result);
  return result;
}

/* Gives what ends the list. */
static Value copy_items(ListBuilder *copy, Value items) {
  for (; is_pair(items); items = cdr(items)) list_add(copy, car(items));
  return items;
}

static Value append(Arguments a) {
  ListBuilder result = {NIL, NIL};
  for (size_t i = 0; i + 1 < a.count; i++) {
    need_list(a.at[i]);
    copy_items(&result, a.at[i]);
  }
  if (a.count > 0) list_end(&result, a.at[a.count - 1]);
  return result.head;
}

static Value list_copy(Arguments a) {
  ListBuilder result = {NIL, NIL};
  if (list_length(a.at[0]) == CIRCULAR) reject(a.at[0], "a list that ends");
  list_end(&result, copy_items(&result, a.at[0]));
  return result.head;
}

static Value reverse(Arguments a) {
  Value result = NIL;
  need_list(a.at[0]);
  for (Value rest = a.at[0]; rest != NIL; rest = cdr(rest)) result = cons(car(rest), result);
  return result;
}

static Value last_pair(Arguments a) {
  Walk walk = {.at = (Value)need_pair(a.at[0])};
  while (is_pair(cdr(walk.at)))
    if (!advance(&walk)) reject(a.at[0], "a list that ends");
  return walk.at;
}

enum { TAIL, REF, SET };

static Value at_index(Arguments a) {
  Value rest = a.at[0];
  size_t steps = need_size(a.at[1]);
  for (; steps > 0 && is_pair(rest); steps--) rest = cdr(rest);
  if (steps > 0 || (a.variant != TAIL && !is_pair(rest)))
    fail("%s: index %zu is out of range for %s", running->name, natural_of(a.at[1]),
         describe(a.at[0]));
  if (a.variant != SET) return a.variant == TAIL ? rest : car(rest);
  as_pair(rest)->car = a.at[2];
  return UNSPECIFIED;
}

enum { BY_EQUAL = 1, BY_KEY = 2 };

static Value search(Arguments a) {
  Walk walk = {.at = a.at[1]};
  while (is_pair(walk.at)) {
    Value item = car(walk.at), key = a.variant & BY_KEY ? need_pair(item)->car : item;
    if (key == a.at[0] || (a.variant & BY_EQUAL && is_equal(key, a.at[0])))
      return a.variant & BY_KEY ? item : walk.at;
    if (!advance(&walk)) break;
  }
  if (walk.at != NIL) reject(a.at[1], "a list");
  return FALSE;
}

#define PATH(path) PRIMITIVE("c" path "r", follow_path, 1, 1, sizeof(path) - 1)
#define PATHS_1(path) PATH(path "a"), PATH(path "d")
#define PATHS_2(path) PATHS_1(path "a"), PATHS_1(path "d")

const Primitive list_primitives[] = {PATHS_1(""),
                                     PATHS_2(""),
                                     PATHS_2("a"),
                                     PATHS_2("d"),
                                     PATHS_2("aa"),
                                     PATHS_2("ad"),
                                     PATHS_2("da"),
                                     PATHS_2("dd"),
                                     PRIMITIVE("cons", pair, 2, 2, 0),
                                     PRIMITIVE("set-car!", set_field, 2, 2, 0),
                                     PRIMITIVE("set-cdr!", set_field, 2, 2, 1),
                                     PRIMITIVE("list", list, 0, MANY, 0),
                                     PRIMITIVE("list?", is_list, 1, 1, 0),
                                     PRIMITIVE("make-list", make_list, 1, 2, 0),
                                     PRIMITIVE("length", length, 1, 1, 0),
                                     PRIMITIVE("append", append, 0, MANY, 0),
                                     PRIMITIVE("reverse", reverse, 1, 1, 0),
                                     PRIMITIVE("list-copy", list_copy, 1, 1, 0),
                                     PRIMITIVE("last-pair", last_pair, 1, 1, 0),
                                     PRIMITIVE("list-tail", at_index, 2, 2, TAIL),
                                     PRIMITIVE("list-ref", at_index, 2, 2, REF),
                                     PRIMITIVE("list-set!", at_index, 3, 3, SET),
                                     PRIMITIVE("memq", search, 2, 2, 0),
                                     PRIMITIVE("memv", search, 2, 2, 0),
                                     PRIMITIVE("member", search, 2, 2, BY_EQUAL),
                                     PRIMITIVE("assq", search, 2, 2, BY_KEY),
                                     PRIMITIVE("assv", search, 2, 2, BY_KEY),
                                     PRIMITIVE("assoc", search, 2, 2, BY_KEY | BY_EQUAL),
                                     {0}};
