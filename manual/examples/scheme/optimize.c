/* Finds the nodes that can run without a continuation, and the calls that can be done in line.
 *
 * Both depend on built-in names keeping their values. When the analyser meets an assignment to one,
 * every procedure is optimised again. No program is running then.
 */
#include <string.h>

#include "code.h"
#include "primitive.h"

/* A direct node is evaluated by recursion in C, so its height is bounded. */
enum { INDIRECT = 32 };

static const struct {
  const char *name;
  size_t operands;
  Operation operation;
} inlined[] = {{"+", 2, OP_ADD},         {"-", 2, OP_SUBTRACT},
               {"=", 2, OP_SAME},        {"<", 2, OP_LESS},
               {">", 2, OP_MORE},        {"eq?", 2, OP_EQ},
               {"eqv?", 2, OP_EQ},       {"not", 1, OP_NOT},
               {"null?", 1, OP_IS_NULL}, {"pair?", 1, OP_IS_PAIR},
               {"cons", 2, OP_CONS},     {"car", 1, OP_CAR},
               {"cdr", 1, OP_CDR},       {"vector-ref", 2, OP_VECTOR_REF}};

static Operation choose_call(const Node *call) {
  const Node *callee = as_node(call->part[0]);
  size_t operands = part_count(call) - 1;
  Value known = callee->operation == OP_CONSTANT ? callee->part[0] : FALSE;
  if (callee->operation == OP_GLOBAL && as_symbol(callee->part[0])->built_in == TRUE)
    known = as_symbol(callee->part[0])->global;
  if (!is(known, TYPE_PRIMITIVE) || !as_primitive(known)->function ||
      operands > MOST_DIRECT_OPERANDS)
    return OP_CALL;
  for (size_t i = 0; i < COUNT_OF(inlined); i++)
    if (inlined[i].operands == operands && strcmp(inlined[i].name, as_primitive(known)->name) == 0)
      return inlined[i].operation;
  return OP_PRIMITIVE;
}

/* A lambda's body is optimised by itself. */
static size_t subnode_count(const Node *node) {
  if (node->operation <= OP_LAMBDA) return 0;
  return node->operation <= OP_DEFINE || node->operation == OP_BLOCK ? 1 : part_count(node);
}

static unsigned optimize_node(Node *node) {
  check_nesting();
  unsigned height = 0;
  for (size_t i = 0; i < subnode_count(node); i++) {
    unsigned above_child = optimize_node(as_node(node->part[i])) + 1;
    if (above_child > height) height = above_child;
  }
  if (node->operation >= OP_CALL)
    node->operation = (uint8_t)(height < INDIRECT ? choose_call(node) : OP_CALL);
  if (node->operation >= OP_BLOCK && node->operation <= OP_CALL) height = INDIRECT;
  node->direct = height < INDIRECT;
  return height;
}

void optimize(Value node) { optimize_node(as_node(node)); }

void note_lambda(Value lambda) {
  optimize(as_node(lambda)->part[LAMBDA_BODY]);
  table_set(roots.lambdas, lambda, TRUE);
}

void note_assignment(Value symbol) {
  if (as_symbol(symbol)->built_in != TRUE) return;
  Value lambdas = table_to_list(roots.lambdas);
  as_symbol(symbol)->built_in = FALSE;
  for (; lambdas != NIL; lambdas = cdr(lambdas))
    optimize(as_node(car(car(lambdas)))->part[LAMBDA_BODY]);
}
