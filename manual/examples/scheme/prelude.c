/* Defines the built-in names. Procedures that call other procedures are written in Scheme. */
#include <locale.h>
#include <string.h>

#include "code.h"
#include "primitive.h"

static const Primitive *const families[] = {
    system_primitives, number_primitives, list_primitives, sequence_primitives,
    text_primitives,   table_primitives,  io_primitives};

static const char *const prelude[] = {
    "(define (%expect who ok what value)\n"
    "  (unless ok (error (string-append who \": expected \" what \", got\") value)))\n",

    "(define (%map f items)\n"
    "  (do ((items items (cdr items)) (done '() (cons (f (car items)) done)))\n"
    "      ((not (pair? items)) (reverse done))))\n",

    /* Calls f on each row of items, and keeps the results if asked. Some lists may be circular. */
    "(define (%across who keep f lists)\n"
    "  (%expect who (memq #t (%map list? lists)) \"a list\" (car lists))\n"
    "  (let loop ((rests lists) (done '()))\n"
    "    (cond ((memq '() rests) (if keep (reverse done)))\n"
    "          ((memq #f (%map pair? rests))\n"
    "           (%map (lambda (l) (%expect who (list? l) \"a list\" l)) lists))\n"
    "          (else (let ((result (apply f (%map car rests))))\n"
    "                  (loop (%map cdr rests) (if keep (cons result done) done)))))))\n",

    "(define (map f items . more)\n"
    "  (if (and (null? more) (list? items))\n"
    "      (%map f items)\n"
    "      (%across \"map\" #t f (cons items more))))\n"
    "(define (for-each f items . more)\n"
    "  (if (and (null? more) (list? items))\n"
    "      (do ((items items (cdr items))) ((not (pair? items))) (f (car items)))\n"
    "      (%across \"for-each\" #f f (cons items more))))\n",

    "(define (%each who type? what size ref f sequences)\n"
    "  (for-each (lambda (s) (%expect who (type? s) what s)) sequences)\n"
    "  (do ((end (apply min (%map size sequences))) (i 0 (+ i 1))) ((= i end))\n"
    "    (if (null? (cdr sequences))\n"
    "        (f (ref (car sequences) i))\n"
    "        (apply f (%map (lambda (s) (ref s i)) sequences)))))\n"
    "(define (vector-for-each f v . more)\n"
    "  (%each \"vector-for-each\" vector? \"a vector\" vector-length vector-ref f (cons v more)))\n"
    "(define (string-for-each f s . more)\n"
    "  (%each \"string-for-each\" string? \"a string\" string-length string-ref f (cons s more)))\n"
    "(define (vector-map f v . more)\n"
    "  (list->vector (apply map f (%map vector->list (cons v more)))))\n"
    "(define (string-map f s . more)\n"
    "  (list->string (apply map f (%map string->list (cons s more)))))\n",

    "(define (%find-tail who found? items)\n"
    "  (%expect who (list? items) \"a list\" items)\n"
    "  (do ((items items (cdr items)))\n"
    "      ((or (null? items) (found? (car items))) (and (pair? items) items))))\n"
    "(define (member x items . same)\n"
    "  (if (null? same)\n"
    "      (member x items)\n"
    "      (%find-tail \"member\" (lambda (y) ((car same) x y)) items)))\n"
    "(define (assoc x items . same)\n"
    "  (cond ((null? same) (assoc x items))\n"
    "        ((%find-tail \"assoc\" (lambda (y) ((car same) x (car y))) items) => car)\n"
    "        (else #f)))\n",

    "(define (call-with-values producer consumer) (apply consumer (%values->list (producer))))\n"
    "(define (floor/ a b) (values (floor-quotient a b) (floor-remainder a b)))\n"
    "(define (truncate/ a b) (values (quotient a b) (remainder a b)))\n"
    "(define (jiffies-per-second) 1000000)\n",

    "(define (call-with-port port f) (let ((result (f port))) (close-port port) result))\n"
    "(define (call-with-input-file name f) (call-with-port (open-input-file name) f))\n"
    "(define (call-with-output-file name f) (call-with-port (open-output-file name) f))\n",

    "(define %missing (list 'missing))\n"
    "(define (hash-table-ref table key . otherwise)\n"
    "  (let ((value (hash-table-ref/default table key %missing)))\n"
    "    (cond ((not (eq? value %missing)) value)\n"
    "          ((pair? otherwise) ((car otherwise)))\n"
    "          (else (error \"hash-table-ref: no such key:\" key)))))\n"
    "(define (hash-table-update! table key f . otherwise)\n"
    "  (hash-table-set! table key (f (apply hash-table-ref table key otherwise))))\n"
    "(define (hash-table-update!/default table key f default)\n"
    "  (hash-table-set! table key (f (hash-table-ref/default table key default))))\n"
    "(define (hash-table-keys table) (%map car (hash-table->alist table)))\n"
    "(define (hash-table-values table) (%map cdr (hash-table->alist table)))\n"
    "(define (hash-table-walk table f)\n"
    "  (for-each (lambda (entry) (f (car entry) (cdr entry))) (hash-table->alist table)))\n"};

Value primitive_named(const char *name) {
  for (size_t i = 0; i < COUNT_OF(families); i++)
    for (const Primitive *primitive = families[i]; primitive->name; primitive++)
      if (strcmp(primitive->name, name) == 0) return (Value)primitive;
  fail("there is no primitive named %s", name);
}

void define_built_ins(void) {
  /* Text is Unicode whatever the user's locale. Without this locale, only ASCII has cases. */
  (void)setlocale(LC_CTYPE, "C.UTF-8");
  roots.globals = roots.command_line = NIL;
  roots.symbols = make_table(TYPE_WEAK_VALUE_ENTRY, false);
  roots.lambdas = make_table(TYPE_WEAK_KEY_ENTRY, true);
  roots.input = (Value)port_of_stream(stdin, "standard input", true);
  roots.output = (Value)port_of_stream(stdout, "standard output", false);
  roots.errors = (Value)port_of_stream(stderr, "standard error", false);
  roots.word = (Value)port_to_string();
  define_keywords();
  for (size_t i = 0; i < COUNT_OF(families); i++) {
    for (const Primitive *primitive = families[i]; primitive->name; primitive++) {
      Value symbol = symbol_named(primitive->name);
      define_global(symbol, (Value)primitive);
      as_symbol(symbol)->built_in = TRUE;
    }
  }
  for (size_t i = 0; i < COUNT_OF(prelude); i++) {
    Port *source = port_of_string(string_from_utf8(prelude[i]));
    for (Value cell; (cell = read_datum(source)) != NIL;) run(analyze_top_level(cell, true));
  }
}
