/* Runs trees of nodes.
 *
 * Variables live in frames, and unfinished work in a chain of continuations. Both are ordinary
 * objects in the copy pool, so deep recursion neither overflows the C stack nor lengthens a pause.
 * A node in tail position simply replaces its parent, which makes tail calls proper.
 */
#include "code.h"
#include "primitive.h"

#define INLINE static inline __attribute__((always_inline))

size_t max_depth = 3000000;

/* While a call's operands are being evaluated, `parent` holds the procedure. */
typedef struct Frame {
  Value header, parent, slot[];
} Frame;

/* Part `index` of `node` is being evaluated, perhaps to be stored in `frame`. */
typedef struct Continuation {
  Value header, next, node, environment, index, frame;
} Continuation;

typedef struct Machine {
  const Node *node; /* to evaluate next, or NULL to hand `value` to the continuation */
  Frame *environment;
  Value value, continuation;
  size_t depth;
} Machine;

INLINE Frame *make_frame(size_t slots) {
  return address_of(allocate_filled(MOVING, TYPE_RECORD, slots + 1, UNASSIGNED));
}

INLINE size_t slot_count(const Frame *frame) { return header_words(frame->header) - 2; }

INLINE Value *variable(Frame *frame, Value index, Value depth) {
  for (size_t i = natural_of(depth); i > 0; i--) frame = address_of(frame->parent);
  return &frame->slot[natural_of(index)];
}

/* An error in the prelude is blamed on the program's latest call. */
INLINE void blame(const Node *node) {
  if (node->line) current_line = node->line;
}

static _Noreturn void fail_variable(const Node *node, Value name) {
  blame(node);
  if (node->operation == OP_LOCAL) fail("%s is used before its definition", describe(name));
  fail("unbound variable: %s", describe(name));
}

static _Noreturn void fail_arity(Value procedure, size_t least, size_t most, size_t count) {
  const char *bound = least == most ? "" : count < least ? "at least " : "at most ";
  size_t expected = count < least ? least : most;
  fail("%s expected %s%zu argument%s, got %zu", describe(procedure), bound, expected,
       expected == 1 ? "" : "s", count);
}

INLINE void enter_primitive(Value procedure, size_t count) {
  running = as_primitive(procedure);
  if (count < running->least || count > running->most)
    fail_arity(procedure, running->least, running->most, count);
}

INLINE Value call_primitive(Value procedure, const Value *values, size_t count) {
  enter_primitive(procedure, count);
  return running->function((Arguments){values, (uint32_t)count, running->variant});
}

static void assign(const Node *node, Frame *environment, Value value) {
  if (node->operation == OP_SET_LOCAL) {
    *variable(environment, node->part[1], node->part[2]) = value;
    return;
  }
  if (node->operation == OP_SET_GLOBAL && as_symbol(node->part[1])->global == UNASSIGNED)
    fail_variable(node, node->part[1]);
  define_global(node->part[1], value);
}

static Value evaluate_compound(const Node *node, Frame *environment);

/* The value of a direct node. */
INLINE Value evaluate(const Node *node, Frame *environment) {
  if (node->operation == OP_ARGUMENT) return environment->slot[natural_of(node->part[0])];
  if (node->operation == OP_CONSTANT) return node->part[0];
  if (node->operation == OP_GLOBAL) {
    Value value = as_symbol(node->part[0])->global;
    if (value == UNASSIGNED) fail_variable(node, node->part[0]);
    return value;
  }
  if (node->operation == OP_LOCAL) {
    Value value = *variable(environment, node->part[0], node->part[1]);
    if (value == UNASSIGNED) fail_variable(node, node->part[2]);
    return value;
  }
  return evaluate_compound(node, environment);
}

INLINE Value evaluate_part(const Node *node, size_t index, Frame *environment) {
  return evaluate(as_node(node->part[index]), environment);
}

static __attribute__((noinline)) Value evaluate_primitive(const Node *node, Frame *environment) {
  Value values[MOST_DIRECT_OPERANDS + 1] = {0};
  size_t count = part_count(node);
  for (size_t i = 0; i < count; i++) values[i] = evaluate_part(node, i, environment);
  blame(node);
  return call_primitive(values[0], values + 1, count - 1);
}

/* An inline operation that cannot finish leaves the error to the primitive itself. */
static __attribute__((noinline)) Value fall_back(const Node *node, Value a, Value b) {
  const Node *callee = as_node(node->part[0]);
  Value procedure = callee->part[0];
  if (callee->operation == OP_GLOBAL) procedure = as_symbol(procedure)->global;
  blame(node);
  return call_primitive(procedure, (Value[]){a, b}, part_count(node) - 1);
}

INLINE Value evaluate_inline(const Node *node, Frame *environment) {
  Value a = evaluate_part(node, 1, environment);
  switch ((Operation)node->operation) {
  case OP_NOT: return boolean(a == FALSE);
  case OP_IS_NULL: return boolean(a == NIL);
  case OP_IS_PAIR: return boolean(is_pair(a));
  case OP_CAR: return is_pair(a) ? car(a) : fall_back(node, a, a);
  case OP_CDR: return is_pair(a) ? cdr(a) : fall_back(node, a, a);
  default: break;
  }
  Value b = evaluate_part(node, 2, environment);
  bool numbers = is_fixnum(a & b);
  intptr_t x = (intptr_t)a, y = (intptr_t)b, result; /* tagged: 2n + 1 */
  switch ((Operation)node->operation) {
  case OP_EQ: return boolean(a == b);
  case OP_CONS: return cons(a, b);
  case OP_SAME: return numbers ? boolean(x == y) : fall_back(node, a, b);
  case OP_LESS: return numbers ? boolean(x < y) : fall_back(node, a, b);
  case OP_MORE: return numbers ? boolean(x > y) : fall_back(node, a, b);
  case OP_ADD:
    if (numbers && !__builtin_add_overflow(x, y - 1, &result)) return (Value)result;
    break;
  case OP_SUBTRACT:
    if (numbers && !__builtin_sub_overflow(x, y - 1, &result)) return (Value)result;
    break;
  default:
    if (is(a, TYPE_VECTOR) && is_fixnum(b) && natural_of(b) < field_count(a))
      return as_object(a)->field[natural_of(b)];
  }
  return fall_back(node, a, b);
}

static Value evaluate_compound(const Node *node, Frame *environment) {
  if (node->operation > OP_PRIMITIVE) return evaluate_inline(node, environment);
  switch ((Operation)node->operation) {
  case OP_PRIMITIVE: return evaluate_primitive(node, environment);
  case OP_LAMBDA: return NEW(MOVING, TYPE_CLOSURE, (Value)node, (Value)environment);
  case OP_IF:
    return evaluate_part(node, evaluate_part(node, 0, environment) != FALSE ? 1 : 2, environment);
  case OP_OR:
  case OP_SEQUENCE:
    for (size_t i = 0;; i++) {
      Value value = evaluate_part(node, i, environment);
      if (i + 1 == part_count(node) || (node->operation == OP_OR && value != FALSE)) return value;
    }
  default: assign(node, environment, evaluate_part(node, 0, environment)); return UNSPECIFIED;
  }
}

/* Puts the value of a part in m->value if it is direct. Otherwise suspends the node, starts on the
 * part, and returns false. */
INLINE bool obtain(Machine *m, size_t index, Frame *frame) {
  const Node *part = as_node(m->node->part[index]);
  if (part->direct) {
    m->value = evaluate(part, m->environment);
    return true;
  }
  if (++m->depth > max_depth) {
    blame(part);
    fail("recursion is too deep: over %zu unfinished expressions (see --max-depth)", max_depth);
  }
  m->continuation = NEW(MOVING, TYPE_RECORD, m->continuation, (Value)m->node, (Value)m->environment,
                        natural(index), (Value)frame);
  m->node = part;
  return false;
}

/* The call that (apply procedure argument ... list) stands for. */
static Frame *spread_arguments(const Frame *call) {
  size_t count = slot_count(call);
  enter_primitive(call->parent, count);
  Value list = call->slot[count - 1];
  Frame *frame = make_frame(count - 2 + need_list(list));
  frame->parent = call->slot[0];
  Value *slot = frame->slot;
  for (size_t i = 1; i < count - 1; i++) *slot++ = call->slot[i];
  for (; list != NIL; list = cdr(list)) *slot++ = car(list);
  return frame;
}

static Frame *gather_rest(const Frame *call, const Node *lambda) {
  size_t count = slot_count(call), required = natural_of(lambda->part[LAMBDA_REQUIRED]);
  bool has_rest = lambda->part[LAMBDA_HAS_REST] == TRUE;
  if (count < required || !has_rest)
    fail_arity(call->parent, required, has_rest ? MANY : required, count);
  Value rest = list_onto(count - required, call->slot + required, NIL);
  Frame *frame = make_frame(required + 1);
  for (size_t i = 0; i < required; i++) frame->slot[i] = call->slot[i];
  frame->slot[required] = rest;
  return frame;
}

INLINE void apply(Machine *m, Frame *frame) {
  blame(m->node);
  while (!is(frame->parent, TYPE_CLOSURE)) {
    if (!is(frame->parent, TYPE_PRIMITIVE)) fail("not a procedure: %s", describe(frame->parent));
    if (as_primitive(frame->parent)->function) {
      m->value = call_primitive(frame->parent, frame->slot, slot_count(frame));
      m->node = NULL;
      return;
    }
    frame = spread_arguments(frame);
  }
  const Closure *closure = as_closure(frame->parent);
  const Node *lambda = as_node(closure->lambda);
  if (lambda->part[LAMBDA_REQUIRED] != natural(slot_count(frame)) ||
      lambda->part[LAMBDA_HAS_REST] == TRUE)
    frame = gather_rest(frame, lambda);
  frame->parent = closure->environment;
  m->environment = frame;
  m->node = as_node(lambda->part[LAMBDA_BODY]);
}

INLINE void store_part(Frame *frame, size_t index, Value value) {
  *(index ? &frame->slot[index - 1] : &frame->parent) = value;
}

/* Carries on with a call or a let, whose parts before `index` are in the frame. */
INLINE void fill_frame(Machine *m, Frame *frame, size_t index) {
  const Node *node = m->node;
  for (size_t count = part_count(node); index < count; index++) {
    if (!obtain(m, index, frame)) return;
    store_part(frame, index, m->value);
  }
  if (node->operation == OP_CALL) {
    apply(m, frame);
    return;
  }
  frame->parent = (Value)m->environment;
  m->environment = frame;
  m->node = as_node(node->part[0]);
}

/* Carries on with any other node, given the value of its part `index`. */
INLINE void proceed(Machine *m, size_t index) {
  const Node *node = m->node;
  if (node->operation == OP_IF) {
    m->node = as_node(node->part[m->value != FALSE ? 1 : 2]);
  } else if (node->operation == OP_OR || node->operation == OP_SEQUENCE) {
    do {
      if (node->operation == OP_OR && m->value != FALSE)
        m->node = NULL;
      else if (++index == part_count(node) - 1)
        m->node = as_node(node->part[index]);
    } while (m->node == node && obtain(m, index, NULL));
  } else {
    assign(node, m->environment, m->value);
    m->value = UNSPECIFIED;
    m->node = NULL;
  }
}

INLINE void start(Machine *m) {
  const Node *node = m->node;
  if (node->direct) {
    m->value = evaluate(node, m->environment);
    m->node = NULL;
  } else if (node->operation >= OP_LET) {
    fill_frame(m, make_frame(part_count(node) - 1), node->operation == OP_LET);
  } else if (node->operation == OP_BLOCK) {
    Frame *frame = make_frame(natural_of(node->part[1]));
    frame->parent = (Value)m->environment;
    m->environment = frame;
    m->node = as_node(node->part[0]);
  } else if (obtain(m, 0, NULL)) {
    proceed(m, 0);
  }
}

INLINE void resume(Machine *m) {
  const Continuation *continuation = address_of(m->continuation);
  Frame *frame = address_of(continuation->frame);
  size_t index = natural_of(continuation->index);
  m->node = as_node(continuation->node);
  m->environment = address_of(continuation->environment);
  m->continuation = continuation->next;
  m->depth--;
  if (frame) {
    store_part(frame, index, m->value);
    fill_frame(m, frame, index + 1);
  } else {
    proceed(m, index);
  }
}

Value run(Value node) {
  Machine m = {.node = as_node(node), .environment = make_frame(0)};
  for (;;) {
    while (m.node) start(&m);
    if (m.continuation == NOTHING) return m.value;
    resume(&m);
  }
}
