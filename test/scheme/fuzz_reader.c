/* A libFuzzer harness for weir-scheme's reader. Any input must give data or an error. Each datum
 * must read back equal from its written form, and the analyser must accept it or give an error. */
#include <stdlib.h>

#include "../../manual/examples/scheme/code.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_round_trip(Value datum) {
  Port *text = port_to_string();
  if (setjmp(escape)) abort();
  print(text, datum, STYLE_WRITE);
  Value again = read_datum(port_of_string(port_contents(text)));
  if (again == NIL || !is_equal(datum, car(again))) abort();
}

/* False once the input has ended or failed. */
static bool try_next_datum(Port *source) {
  if (setjmp(escape)) return false;
  Value cell = read_datum(source);
  if (cell == NIL) return false;
  check_round_trip(car(cell));
  if (!setjmp(escape)) analyze_top_level(cell, false);
  return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (setjmp(escape)) abort();
  if (!arena) {
    if (heap_create() != WEIR_OK) abort();
    define_built_ins();
  }
  FILE *file = size ? fmemopen((void *)data, size, "rb") : NULL;
  if (!file) return 0;
  Port *source = port_of_stream(file, "input", true);
  source->holds_program = true;
  while (try_next_datum(source)) continue;
  fclose(file);
  return 0;
}
