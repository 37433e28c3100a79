/* equal?, and the hashes that agree with it and with eq?. */
#include "scheme.h"

/* Comparisons that are still to be made. */
typedef struct Task {
  Value header, next, a, b;
} Task;

static bool is_compound(Value v) { return child_count(v) > 0; }

static bool is_equal_atom(Value a, Value b) {
  return a == b || (is(a, TYPE_STRING) && is(b, TYPE_STRING) &&
                    compare_strings(as_string(a), as_string(b), false) == 0);
}

static Value representative(Value classes, Value object) {
  for (;;) {
    Value parent = table_get(classes, object, object);
    if (parent == object) return object;
    Value grandparent = table_get(classes, parent, parent);
    table_set(classes, object, grandparent);
    object = grandparent;
  }
}

/* Assumes from now on that two objects are equal. False if that was already assumed. */
static bool unite(Value *classes, Value a, Value b) {
  if (*classes == NOTHING) *classes = make_table(TYPE_STRONG_ENTRY, true);
  a = representative(*classes, a);
  b = representative(*classes, b);
  if (a != b) table_set(*classes, a, b);
  return a != b;
}

/* Compares the children of two compound objects, or adds them to the tasks. */
static bool compare_children(Value a, Value b, Value *tasks) {
  if (!is(b, type_of(a)) || child_count(a) != child_count(b)) return false;
  for (size_t i = child_count(a); i-- > 0;) {
    Value x = as_object(a)->field[i], y = as_object(b)->field[i];
    if (x != y && is_compound(x))
      *tasks = NEW(MOVING, TYPE_RECORD, *tasks, x, y);
    else if (!is_equal_atom(x, y))
      return false;
  }
  return true;
}

/* Each union earns a run of steps that need no hashing. There are fewer unions than objects, so
 * this ends on cyclic data too. Once the data proves to be shared, every step is checked. */
bool is_equal(Value a, Value b) {
  enum { STEPS_PER_UNION = 200 };
  if (a == b || !is_compound(a)) return is_equal_atom(a, b);
  Value tasks = NOTHING, classes = NOTHING;
  for (unsigned steps = STEPS_PER_UNION, reward = STEPS_PER_UNION;;) {
    if (steps == 0 && unite(&classes, a, b)) steps = reward;
    if (steps == 0) {
      reward = 1;
    } else {
      steps--;
      if (!compare_children(a, b, &tasks)) return false;
    }
    if (tasks == NOTHING) return true;
    const Task *task = address_of(tasks);
    a = task->a;
    b = task->b;
    tasks = task->next;
  }
}

static uint64_t mix(uint64_t hash, uint64_t word) {
  hash = (hash ^ word) * 0x9E3779B97F4A7C15U; /* 2^64 divided by the golden ratio */
  return hash ^ hash >> 32;
}

/* What never moves can be hashed by its address. */
uint64_t hash_identity(Value value) {
  uint64_t hash = value;
  bool moves = is_object(value) && type_of(value) <= TYPE_RECORD && field_count(value) > 0;
  if (moves) heap_check(weir_hash(arena, address_of(value), &hash));
  return mix(mix(0, hash), 0);
}

/* Looks only at the first parts of big or cyclic data. */
static uint64_t hash_within(Value value, unsigned *budget) {
  uint64_t hash = 1;
  if (is(value, TYPE_STRING)) {
    const String *string = as_string(value);
    for (size_t i = 0; i < string->length; i++) hash = mix(hash, string->at[i]);
    return hash;
  }
  if (!is_compound(value)) return hash_identity(value);
  for (size_t i = 0; i < child_count(value) && *budget; i++) {
    --*budget;
    hash = mix(hash + 1, hash_within(as_object(value)->field[i], budget));
  }
  return hash;
}

uint64_t hash_contents(Value value) {
  unsigned budget = 512;
  return hash_within(value, &budget);
}
