/* Describes the interpreter's objects to Weir.
 *
 * The format is concurrent: every field is a whole value whenever it is read, and a scan stores
 * only what changed. The weak fields of an entry are never assigned after it is made.
 */
#include "heap.h"

static Value load_header(const Value *object) { return __atomic_load_n(object, __ATOMIC_ACQUIRE); }

static void fix_values(weir_scan *scan, Value *from, const Value *to) {
  for (; from < to; from++) weir_fix_tagged(scan, from, TAG_MASK, TAG_OBJECT);
}

static void fix_weakly(weir_scan *scan, Value *slot) {
  weir_fix_weak_tagged(scan, slot, TAG_MASK, TAG_OBJECT, NOTHING);
}

static void fix_ephemeron(weir_scan *scan, Value *key, Value *value) {
  weir_fix_ephemeron_tagged(scan, key, value, TAG_MASK, TAG_OBJECT, NOTHING);
}

static void fix_weak_entry(weir_scan *scan, Type type, Entry *entry) {
  if (type == TYPE_WEAK_KEY_ENTRY) {
    fix_ephemeron(scan, &entry->key, &entry->value);
  } else if (type == TYPE_WEAK_VALUE_ENTRY) {
    fix_ephemeron(scan, &entry->value, &entry->key);
  } else {
    fix_weakly(scan, &entry->key);
    fix_weakly(scan, &entry->value);
  }
  fix_values(scan, &entry->next, &entry->next + 1);
}

/* The word from which an object holds nothing but strong values. */
static size_t first_value(Value header) {
  switch (header_type(header)) {
  case TYPE_NODE: return WORDS(offsetof(Node, part));
  case TYPE_PORT: return WORDS(offsetof(Port, name));
  case TYPE_FORWARDED:
  case TYPE_PADDING: return header_words(header);
  default: return 1;
  }
}

static void scan_range(weir_scan *scan, void *base, void *limit) {
  for (Value *object = base; object < (Value *)limit;) {
    Value header = load_header(object);
    Type type = header_type(header);
    Value *end = object + header_words(header);
    if (type < TYPE_WEAK_KEY_ENTRY)
      fix_values(scan, object + 1, end);
    else if (type <= TYPE_DOUBLY_WEAK_ENTRY)
      fix_weak_entry(scan, type, (Entry *)object);
    else
      fix_values(scan, object + first_value(header), end);
    object = end;
  }
}

/* Lets Weir protect, remember and scan a big vector in sections. */
static void scan_part(weir_scan *scan, void *object, void *from, void *to) {
  Value header = load_header(object);
  Value *first = (Value *)object + first_value(header);
  Value *end = (Value *)object + header_words(header);
  fix_values(scan, (Value *)from > first ? from : first, (Value *)to < end ? to : end);
}

static void *skip(void *object) { return (Value *)object + header_words(load_header(object)); }

static void forward(void *object, void *to) {
  Value *words = object;
  words[1] = (Value)to;
  /* Whoever sees the new header also sees the address. */
  __atomic_store_n(words, HEADER(TYPE_FORWARDED, header_words(words[0])), __ATOMIC_RELEASE);
}

static void *forwarded(void *object) {
  const Value *words = object;
  return header_type(load_header(words)) == TYPE_FORWARDED ? address_of(words[1]) : NULL;
}

static void pad(void *start, size_t size) { *(Value *)start = HEADER(TYPE_PADDING, WORDS(size)); }

static const char *type_name(void *object) {
  static const char *const names[] = {[TYPE_PAIR] = "pair",
                                      [TYPE_VECTOR] = "vector",
                                      [TYPE_CLOSURE] = "procedure",
                                      [TYPE_VALUES] = "values",
                                      [TYPE_RECORD] = "frame",
                                      [TYPE_SYMBOL] = "symbol",
                                      [TYPE_TABLE] = "hash table",
                                      [TYPE_STRONG_ENTRY] = "entry",
                                      [TYPE_WEAK_KEY_ENTRY] = "weak-key entry",
                                      [TYPE_WEAK_VALUE_ENTRY] = "weak-value entry",
                                      [TYPE_DOUBLY_WEAK_ENTRY] = "doubly weak entry",
                                      [TYPE_NODE] = "code",
                                      [TYPE_PORT] = "port",
                                      [TYPE_STRING] = "string",
                                      [TYPE_BYTES] = "bytes",
                                      [TYPE_PRIMITIVE] = "primitive",
                                      [TYPE_FORWARDED] = "forwarded",
                                      [TYPE_PADDING] = "padding"};
  return names[header_type(load_header(object))];
}

const weir_format scanned_format = {.scan = scan_range,
                                    .scan_part = scan_part,
                                    .skip = skip,
                                    .forward = forward,
                                    .forwarded = forwarded,
                                    .pad = pad,
                                    .type_name = type_name,
                                    .concurrent = true,
                                    .plain = true};

const weir_format leaf_format = {
    .skip = skip, .pad = pad, .type_name = type_name, .concurrent = true};
