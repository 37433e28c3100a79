/* Symbols, and the global variables that they hold.
 *
 * The symbol table is weak: a symbol that nothing mentions dies, unless it has a global value.
 */
#include "scheme.h"

Value make_symbol(Value name) { return NEW(FIXED, TYPE_SYMBOL, name, UNASSIGNED, FALSE); }

Value intern(Value name) {
  Value symbol = table_get(roots.symbols, name, FALSE);
  if (symbol == FALSE) {
    symbol = make_symbol(name);
    table_set(roots.symbols, name, symbol);
  }
  return symbol;
}

Value symbol_named(const char *name) { return intern(string_from_utf8(name)); }

void define_global(Value symbol, Value value) {
  if (as_symbol(symbol)->global == UNASSIGNED) roots.globals = cons(symbol, roots.globals);
  as_symbol(symbol)->global = value;
}
