/* Hash tables, strong and weak, with a chain of entries in each bucket.
 *
 * An entry's type tells format.c how weak it is. The collector clears the key or the value of a
 * dead entry, and the table unlinks it when it next counts its entries or runs short of room.
 */
#include <string.h>

#include "primitive.h"

typedef struct Table {
  Value header, buckets;
  Value count; /* dead entries included */
  Value entry_type, by_identity;
} Table;

enum { FIRST_SIZE = 8 };

static Entry *as_entry(Value v) { return address_of(v); }
static Type entry_type(const Table *table) { return (Type)natural_of(table->entry_type); }
static bool is_dead(const Entry *entry) { return entry->key == NOTHING || entry->value == NOTHING; }

Value make_table(Type type, bool by_identity) {
  return NEW(FIXED, TYPE_TABLE, make_vector(FIRST_SIZE, NOTHING), natural(0), natural(type),
             boolean(by_identity));
}

static Value hash_key(const Table *table, Value key) {
  return natural(table->by_identity == TRUE ? hash_identity(key) : hash_contents(key));
}

static Value *bucket(Value buckets, Value hash) {
  return &as_object(buckets)->field[natural_of(hash) & (field_count(buckets) - 1)];
}

/* The link that leads to the key's entry, or NULL. The value is read here, while the entry is known
 * to be alive. */
static Value *find(const Table *table, Value key, Value hash, Value *value) {
  for (Value *link = bucket(table->buckets, hash); *link; link = &as_entry(*link)->next) {
    if (as_entry(*link)->hash != hash) continue;
    Entry entry = *as_entry(*link);
    if (is_dead(&entry)) continue;
    if (entry.key != key && (table->by_identity == TRUE || !is_equal(entry.key, key))) continue;
    *value = entry.value;
    return link;
  }
  return NULL;
}

static void unlink_entry(Table *table, Value *link) {
  *link = as_entry(*link)->next;
  table->count = natural(natural_of(table->count) - 1);
}

static size_t count_living(Table *table) {
  if (entry_type(table) == TYPE_STRONG_ENTRY) return natural_of(table->count);
  for (size_t i = 0; i < field_count(table->buckets); i++) {
    for (Value *link = &as_object(table->buckets)->field[i]; *link;) {
      if (is_dead(as_entry(*link)))
        unlink_entry(table, link);
      else
        link = &as_entry(*link)->next;
    }
  }
  return natural_of(table->count);
}

/* Leaves the table at most half full, which may mean smaller. */
static void resize(Table *table) {
  size_t size = FIRST_SIZE;
  for (size_t count = count_living(table); size < 2 * count;) size *= 2;
  Value old = table->buckets;
  if (size == field_count(old)) return;
  table->buckets = make_vector(size, NOTHING);
  for (size_t i = 0; i < field_count(old); i++) {
    for (Entry *entry = as_entry(as_object(old)->field[i]), *next; entry; entry = next) {
      Value *link = bucket(table->buckets, entry->hash);
      next = as_entry(entry->next);
      entry->next = *link;
      *link = (Value)entry;
    }
  }
}

Value table_get(Value table, Value key, Value otherwise) {
  find(address_of(table), key, hash_key(address_of(table), key), &otherwise);
  return otherwise;
}

void table_set(Value table_value, Value key, Value value) {
  Table *table = address_of(table_value);
  Value hash = hash_key(table, key), old;
  Value *link = find(table, key, hash, &old);
  if (link && entry_type(table) == TYPE_STRONG_ENTRY) {
    as_entry(*link)->value = value;
  } else if (link) { /* the weak fields of an entry belong to the collector */
    *link = NEW(MOVING, entry_type(table), key, value, hash, as_entry(*link)->next);
  } else {
    if (natural_of(table->count) >= field_count(table->buckets)) resize(table);
    link = bucket(table->buckets, hash);
    *link = NEW(MOVING, entry_type(table), key, value, hash, *link);
    table->count = natural(natural_of(table->count) + 1);
  }
}

Value table_to_list(Value table) {
  Value buckets = ((Table *)address_of(table))->buckets, list = NIL;
  for (size_t i = 0; i < field_count(buckets); i++) {
    for (Value next = as_object(buckets)->field[i]; next;) {
      Entry entry = *as_entry(next);
      if (!is_dead(&entry)) list = cons(cons(entry.key, entry.value), list);
      next = entry.next;
    }
  }
  return list;
}

static Table *need_table(Value v) { return address_of(need(v, TYPE_TABLE, "a hash table")); }

enum { BY_IDENTITY = 0x100 }; /* added to the entry type in a variant */

static Value table_make(Arguments a) {
  bool by_identity = a.variant & BY_IDENTITY;
  if (a.count > 0) {
    const char *name = is(a.at[0], TYPE_PRIMITIVE) ? as_primitive(a.at[0])->name : "";
    by_identity = strcmp(name, "eq?") == 0 || strcmp(name, "eqv?") == 0;
    if (!by_identity && strcmp(name, "equal?") != 0 && strcmp(name, "string=?") != 0)
      reject(a.at[0], "eq?, eqv?, equal? or string=?");
  }
  return make_table((Type)(a.variant & ~BY_IDENTITY), by_identity);
}

static Value table_store(Arguments a) {
  table_set((Value)need_table(a.at[0]), a.at[1], a.at[2]);
  return UNSPECIFIED;
}

static Value table_look_up(Arguments a) {
  return table_get((Value)need_table(a.at[0]), a.at[1], a.at[2]);
}

static Value table_contains(Arguments a) {
  return boolean(table_get((Value)need_table(a.at[0]), a.at[1], UNASSIGNED) != UNASSIGNED);
}

static Value table_delete(Arguments a) {
  Table *table = need_table(a.at[0]);
  Value old, *link = find(table, a.at[1], hash_key(table, a.at[1]), &old);
  if (link) unlink_entry(table, link);
  return UNSPECIFIED;
}

static Value table_clear(Arguments a) {
  Table *table = need_table(a.at[0]);
  table->buckets = make_vector(FIRST_SIZE, NOTHING);
  table->count = natural(0);
  return UNSPECIFIED;
}

static Value table_count(Arguments a) { return natural(count_living(need_table(a.at[0]))); }
static Value table_list(Arguments a) { return table_to_list((Value)need_table(a.at[0])); }

const Primitive table_primitives[] = {
    PRIMITIVE("make-hash-table", table_make, 0, 1, TYPE_STRONG_ENTRY),
    PRIMITIVE("make-eq-hash-table", table_make, 0, 0, TYPE_STRONG_ENTRY | BY_IDENTITY),
    PRIMITIVE("make-weak-key-hash-table", table_make, 0, 1, TYPE_WEAK_KEY_ENTRY | BY_IDENTITY),
    PRIMITIVE("make-weak-value-hash-table", table_make, 0, 1, TYPE_WEAK_VALUE_ENTRY),
    PRIMITIVE("make-doubly-weak-hash-table", table_make, 0, 1,
              TYPE_DOUBLY_WEAK_ENTRY | BY_IDENTITY),
    PRIMITIVE("hash-table-set!", table_store, 3, 3, 0),
    PRIMITIVE("hash-table-ref/default", table_look_up, 3, 3, 0),
    PRIMITIVE("hash-table-contains?", table_contains, 2, 2, 0),
    PRIMITIVE("hash-table-exists?", table_contains, 2, 2, 0),
    PRIMITIVE("hash-table-delete!", table_delete, 2, 2, 0),
    PRIMITIVE("hash-table-clear!", table_clear, 1, 1, 0),
    PRIMITIVE("hash-table-count", table_count, 1, 1, 0),
    PRIMITIVE("hash-table-size", table_count, 1, 1, 0),
    PRIMITIVE("hash-table->alist", table_list, 1, 1, 0),
    {0}};
