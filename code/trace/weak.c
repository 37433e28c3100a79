/* Weak references and ephemerons.
 *
 * STRONG      The main trace only notes the units that hold unsettled ones. After a flip those stay
 *             closed, and reading one finishes the trace, so the mutator never sees a white target.
 * EPHEMERONS  The noted units are scanned again. Each waiting value is filed under its key, and
 *             traced when fix meets that key, so the work is linear in their number. Finalizable
 *             objects that are still not reached are then queued, and traced in the same way.
 * CLEAR       They are scanned a last time, and what was not reached reads as NULL.
 */
#include <string.h>

#include "host/stack.h"
#include "shield/shield.h"
#include "trace/mark.h"

/* The table of waiting values. Entries are numbered from 1, so that 0 ends a chain. */

typedef struct Waiting {
  void *key, *value; /* the key is NULL once it is reached */
  weir_stack *stack; /* instead of a value, if the key is its owner */
  size_t next;
} Waiting;

struct Ephemerons {
  Waiting *entries;
  size_t *buckets;
  size_t count, capacity, waiting;
  size_t ready;    /* the chain of values whose keys were reached */
  bool incomplete; /* memory ran out, so passes repeat until one finds nothing */
};

enum { FIRST_CAPACITY = 1 << 13 }; /* makes the table a multiple of any page size */

static size_t waiting_bytes(size_t capacity) {
  return capacity * (sizeof(Waiting) + sizeof(size_t));
}

static size_t *bucket_for(const Ephemerons *table, const void *key) {
  uint64_t hash = (uintptr_t)key * UINT64_C(0x9e3779b97f4a7c15);
  return &table->buckets[(hash >> 24) & (table->capacity - 1)];
}

static void chain(size_t *head, Ephemerons *table, size_t number) {
  table->entries[number].next = *head;
  *head = number;
}

static void waiting_free(const Ephemerons *table) {
  if (table->entries) arch_release(table->entries, waiting_bytes(table->capacity));
}

static bool waiting_grow(Ephemerons *table) {
  size_t capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY;
  Waiting *entries = arch_reserve(waiting_bytes(capacity), arch_page_size());
  if (!entries) return false;
  if (!arch_commit(entries, waiting_bytes(capacity), false)) {
    arch_release(entries, waiting_bytes(capacity));
    return false;
  }
  if (table->entries) memcpy(entries, table->entries, (table->count + 1) * sizeof *entries);
  waiting_free(table);
  table->entries = entries;
  table->buckets = (size_t *)(void *)(entries + capacity);
  table->capacity = capacity;
  for (size_t number = 1; number <= table->count; number++)
    if (entries[number].key) chain(bucket_for(table, entries[number].key), table, number);
  return true;
}

static void waiting_add(Ephemerons *table, Waiting entry) {
  if (table->count + 1 >= table->capacity && (table->incomplete || !waiting_grow(table))) {
    table->incomplete = true;
    return;
  }
  table->entries[++table->count] = entry;
  chain(bucket_for(table, entry.key), table, table->count);
  table->waiting++;
}

void ephemerons_add_stack(Ephemerons *table, void *owner, weir_stack *stack) {
  waiting_add(table, (Waiting){.key = owner, .stack = stack});
}

void ephemerons_release(Ephemerons *table, const void *key) {
  for (size_t *link = table->waiting ? bucket_for(table, key) : NULL; link && *link;) {
    size_t number = *link;
    Waiting *entry = &table->entries[number];
    if (entry->key != key) {
      link = &entry->next;
      continue;
    }
    *link = entry->next;
    entry->key = NULL;
    table->waiting--;
    chain(&table->ready, table, number);
  }
}

static void *fix_watching_keys(weir_scan *scan, void *reference) {
  Tracer *tracer = tracer_of(scan);
  ephemerons_release(tracer->ephemerons, reference);
  return tracer->strong_fix(scan, reference);
}

/* Fix */

static bool is_young(const Tracer *tracer, const void *reference) {
  size_t offset = (uintptr_t)reference - tracer->scan.base;
  if (offset >= tracer->scan.size) return false;
  unsigned filter = tracer->scan.filter[offset >> SEGMENT_SHIFT];
  return filter & FILTER_YOUNG && object_is(tracer, offset, filter, CELLS_YOUNG);
}

bool tracer_is_white(const Tracer *tracer, const void *reference) {
  size_t offset = (uintptr_t)reference - tracer->scan.base;
  if (offset >= tracer->scan.size) return false;
  unsigned filter = tracer->scan.filter[offset >> SEGMENT_SHIFT];
  return filter & FILTER_WHITE && object_is(tracer, offset, filter, CELLS_WHITE);
}

void *tracer_survivor(const Tracer *tracer, void *reference) {
  bool young = tracer->kind == TRACE_YOUNG;
  if (!(young ? is_young(tracer, reference) : tracer_is_white(tracer, reference))) return reference;
  const Segment *segment = segment_at(&tracer->arena->space, reference);
  if (!(*filter_of(&tracer->arena->space, segment) & (young ? FILTER_COPY : FILTER_EVACUATE)))
    return NULL;
  /* Outside a pause the answer can wait. */
  if (tracer->reach == REACH_HIDDEN) return NULL;
  shield_expose(tracer->arena, segment, false);
  return segment->pool->format.forwarded(reference);
}

static void note_unsettled(Tracer *tracer, bool for_young) {
  weir_arena *arena = tracer->arena;
  tracer->verge = DAWN;
  if (tracer->unit)
    set_add(&arena->space, for_young ? SET_YOUNG_WEAK : SET_WEAK, tracer->unit);
  else if (for_young || tracer->kind == TRACE_OLD)
    tracer->weak_roots = true;
}

/* A young collection that is shading leaves white targets to the old one. */
static bool is_left_to_old(Tracer *tracer, const void *reference) {
  if (tracer->kind != TRACE_YOUNG || !tracer_is_white(tracer, reference)) return false;
  if (tracer->shading) note_unsettled(tracer, false);
  return true;
}

/* Caches a live target, as a strong reference would. */
static void *reached(Tracer *tracer, void *survivor) {
  if (tracer->kind == TRACE_OLD && weir_wants(&tracer->scan, survivor))
    mark_note_target(tracer, segment_at(&tracer->arena->space, survivor));
  return survivor;
}

void *weir_fix_weak(weir_scan *scan, void *reference) {
  Tracer *tracer = tracer_of(scan);
  if (!weir_wants(scan, reference)) return reference;
  if (tracer->kind == TRACE_INSPECT) {
    tracer->inspect(tracer, reference, STRENGTH_WEAK);
    return reference;
  }
  if (is_left_to_old(tracer, reference)) return reference;
  void *survivor = tracer_survivor(tracer, reference);
  if (survivor) return reached(tracer, survivor);
  if (tracer->stage == STAGE_CLEAR) return NULL;
  note_unsettled(tracer, tracer->kind == TRACE_YOUNG);
  return reference;
}

static void store_if_changed(void **slot, const void *before, void *after) {
  if (after != before) *slot = after;
}

bool weir_fix_ephemeron(weir_scan *scan, void **key, void **value) {
  Tracer *tracer = tracer_of(scan);
  weir_arena *arena = tracer->arena;
  void *the_key = WEIR_LOAD_RELAXED(key), *the_value = WEIR_LOAD_RELAXED(value);
  if (tracer->kind == TRACE_INSPECT) {
    (void)weir_fix_weak(scan, the_key);
    if (weir_wants(scan, the_value)) {
      tracer->key = the_key;
      tracer->inspect(tracer, the_value, STRENGTH_EPHEMERAL);
    }
    return true;
  }
  tracer->ephemerons_visited++;
  void *survivor = tracer_survivor(tracer, the_key);
  if (the_key && !survivor) {
    if (tracer->stage == STAGE_CLEAR) {
      *key = *value = NULL;
      return false;
    }
    note_unsettled(tracer, tracer->kind == TRACE_YOUNG);
    if (tracer->kind == TRACE_YOUNG)
      tracer->met_ephemerons = true;
    else
      atomic_store_explicit(&arena->old.has_ephemerons, true, memory_order_relaxed);
    if (tracer->stage == STAGE_EPHEMERONS)
      waiting_add(tracer->ephemerons, (Waiting){.key = the_key, .value = the_value});
    return true;
  }
  if (is_left_to_old(tracer, the_key)) {
    atomic_store_explicit(&arena->old.has_ephemerons, true, memory_order_relaxed);
    if (!is_young(tracer, the_value)) return true;
  }
  store_if_changed(key, the_key, reached(tracer, survivor));
  store_if_changed(value, the_value, weir_fix_reference(scan, the_value));
  return true;
}

/* The stages */

static void scan_noted(Tracer *tracer, SetName set, void (*drain)(Tracer *tracer)) {
  weir_arena *arena = tracer->arena;
  FOR_EACH_SEGMENT(unit, &arena->space, set) {
    if (tracer->stage == STAGE_CLEAR) set_remove(&arena->space, set, unit);
    shield_expose(arena, unit, true);
    /* Before a flip the mutator may have written to white objects too. */
    bool all = tracer->kind == TRACE_YOUNG && arena->old.phase == PHASE_MARKING;
    tracer_scan_unit(tracer, unit, all ? CELLS_OLD : surviving_cells(&arena->space, unit));
    if (tracer->stage != STAGE_CLEAR) drain(tracer);
  }
  if (tracer->weak_roots) roots_scan(tracer, ROOTS_EXACT);
}

static void trace_ready_values(Tracer *tracer, void (*drain)(Tracer *tracer)) {
  Ephemerons *table = tracer->ephemerons;
  do {
    while (table->ready) {
      const Waiting *entry = &table->entries[table->ready];
      table->ready = entry->next;
      tracer->ephemerons_visited++;
      tracer->unit = NULL;
      if (entry->stack) stack_make_ready(entry->stack);
      (void)weir_fix_reference(&tracer->scan, entry->value); /* CLEAR stores the new address */
      if (tracer->top - tracer->stack > STACK_ENTRIES / 4) drain(tracer);
    }
    drain(tracer);
  } while (table->ready || stacks_scan_ready(tracer));
}

static size_t progress(const Tracer *tracer) {
  return tracer->marked + tracer->copied + tracer->survived;
}

/* Traces on until no waiting ephemeron has a live key. */
static void close_over(Tracer *tracer, SetName set, void (*drain)(Tracer *tracer),
                       bool scan_first) {
  for (;; scan_first = true) {
    size_t before = progress(tracer);
    if (scan_first) scan_noted(tracer, set, drain);
    if (tracer->ephemerons->incomplete) stacks_await_owners(tracer);
    trace_ready_values(tracer, drain);
    if (!tracer->ephemerons->incomplete || (scan_first && progress(tracer) == before)) return;
  }
}

void weak_finish(Tracer *tracer, void (*drain)(Tracer *tracer)) {
  weir_arena *arena = tracer->arena;
  bool young = tracer->kind == TRACE_YOUNG;
  SetName set = young ? SET_YOUNG_WEAK : SET_WEAK;
  Ephemerons table = {0};
  tracer->stage = STAGE_EPHEMERONS;
  tracer->ephemerons = &table;
  tracer->strong_fix = tracer->scan.fix;
  tracer->scan.fix = fix_watching_keys;
  stacks_await_owners(tracer);
  close_over(tracer, set, drain,
             young ? tracer->met_ephemerons
                   : atomic_load_explicit(&arena->old.has_ephemerons, memory_order_relaxed));
  finalizers_queue_dead(tracer);
  close_over(tracer, set, drain, false);
  records_settle(tracer);
  if (!young) stacks_orphan_pending(arena);
  waiting_free(&table);
  tracer->ephemerons = NULL;
  tracer->scan.fix = tracer->strong_fix;
  tracer->strong_fix = NULL;
  tracer->stage = STAGE_CLEAR;
  scan_noted(tracer, set, drain);
  drain(tracer);
}
