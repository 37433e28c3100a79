/* The interpreter's heap: its pools, its roots, and allocation.
 *
 * Values in C variables need no care, because Weir scans the stack and the registers. Stores into
 * objects are plain assignments.
 */
#ifndef SCHEME_HEAP_H
#define SCHEME_HEAP_H

#include <weir.h>

#include "value.h"

typedef enum Space {
  MOVING, /* a copy pool, for what mostly dies young: pairs, vectors, closures and frames */
  FIXED,  /* a marksweep pool, for what mostly lasts: code, symbols, tables and ports */
  LEAF,   /* a leaf pool, for what holds no references: strings and bytes */
  SPACES
} Space;

/* Every value that is kept in static memory. */
typedef struct Roots {
  Value symbols; /* a weak table from names to symbols */
  Value globals; /* a list of the symbols that have a global value, and so must not die */
  Value lambdas; /* a weak set of all analysed procedures */
  Value input, output, errors;
  Value word; /* a string port that the lexer reuses */
  Value command_line;
} Roots;

extern weir_arena *arena;
extern weir_point *points[SPACES];
extern Roots roots;
extern const weir_format scanned_format, leaf_format;

weir_result heap_create(void);
weir_result heap_destroy(void);

/* Turns the failure of a call to Weir into a Scheme error. */
_Noreturn void heap_fail(weir_result result);
static inline void heap_check(weir_result result) {
  if (result != WEIR_OK) heap_fail(result);
}

/* An object whose `count` fields are copied from `fields`, at every `stride` words. A commit fails
 * if a collection came since the reservation, and then the object is built again. */
static inline __attribute__((always_inline)) Value allocate(Space space, Type type, size_t count,
                                                            const Value *fields, size_t stride) {
  weir_point *point = points[space];
  size_t size = (count + 1) * sizeof(Value);
  void *memory = NULL;
  do {
    heap_check(weir_reserve(point, size, &memory));
    Object *object = memory;
    object->header = HEADER(type, count + 1);
    for (size_t i = 0; i < count; i++) object->field[i] = fields[i * stride];
  } while (!weir_commit(point, memory, size));
  return (Value)memory;
}

static inline Value allocate_filled(Space space, Type type, size_t count, Value fill) {
  return allocate(space, type, count, &fill, 0);
}

/* The fields of an object, or the items of a list, as a count and an array. */
#define ITEMS(...) sizeof((Value[]){__VA_ARGS__}) / sizeof(Value), ((const Value[]){__VA_ARGS__})
#define NEW(space, type, ...) allocate(space, type, ITEMS(__VA_ARGS__), 1)

static inline Value cons(Value first, Value rest) { return NEW(MOVING, TYPE_PAIR, first, rest); }

Value make_vector(size_t length, Value fill);
Value make_string(size_t length); /* of NUL characters */

#endif
