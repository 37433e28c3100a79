/* From a fault at an address to a barrier hit on a segment, or on a root. */
#include "host/barrier.h"
#include "observe/event.h"
#include "shield/shield.h"
#include "trace/pause.h"

enum { MAX_ARENAS = 4096 };

/* The handler reads this table without a lock, and looks into an arena only if the address is its
 * own. `size` is released last and withdrawn first. An entry may be withdrawn and used again while
 * the handler reads it, which `withdrawals` reveals: it rises before `base` or `arena` is released.
 */
typedef struct Registration {
  _Atomic uint32_t withdrawals;
  _Atomic uintptr_t base, size;
  _Atomic(weir_arena *) arena;
} Registration;

static Registration registrations[MAX_ARENAS];
static _Atomic size_t registrations_end;

/* Guards changes to the table, and the count. It is taken only under a host lock or the lock on the
 * list of arenas, so it is free across a fork. */
static Lock registry_lock;
static size_t registered;

/* A fault on unprotected memory may be a hit that another thread has just dealt with. It is ours
 * unless it repeats with no change of protection in between. */
static ARCH_THREAD_LOCAL struct {
  const void *address;
  uint64_t changes;
} last_miss;

static bool may_have_raced(const weir_arena *arena, const void *address) {
  bool repeated = last_miss.address == address && last_miss.changes == arena->shield.changes;
  last_miss.address = repeated ? NULL : address;
  last_miss.changes = arena->shield.changes;
  return !repeated;
}

static bool root_fault(weir_arena *arena, const void *address) {
  if (offset_of(&arena->space, address) < arena->space.capacity * SEGMENT_SIZE) return false;
  return barriers_hit(arena, address) || may_have_raced(arena, address);
}

static bool mutator_fault(weir_arena *arena, void *address) {
  Segment *segment = segment_find(&arena->space, address);
  if (!segment) return root_fault(arena, address);
  if (protection_of(segment) < PROTECT_WRITES) return may_have_raced(arena, address);
  if (is_flipped(arena) && segment->protectable &&
      (is_hidden(&segment->unit->times, &arena->clock) ||
       protection_of(segment) == PROTECT_READS_AND_WRITES)) {
    shield_read_hit(arena, segment);
    return true;
  }
  uint64_t start = event_clock(arena);
  shield_write_hit(arena, segment);
  pause_sync(arena);
  event_emit(arena, WEIR_EVENT_WRITE_HIT, "write", start, 0, 0);
  return true;
}

/* A callback has touched an object other than the one that it was given. */
static bool collector_fault(weir_arena *arena, void *address) {
  Segment *segment = segment_find(&arena->space, address);
  if (!segment) return root_fault(arena, address);
  if (!arena->stopped)
    fatal(arena, "format: a callback touched protected memory at %p while the host was running",
          address);
  if (protection_of(segment) < PROTECT_WRITES) return may_have_raced(arena, address);
  if (!arena->walking) return shield_expose(arena, segment->unit, true);
  shield_write_hit(arena, segment);
  if (!shield_sync(arena)) shield_drop(arena);
  return true;
}

static weir_arena *arena_holding(const void *address) {
  size_t end = atomic_load_explicit(&registrations_end, memory_order_acquire);
  for (const Registration *entry = registrations; entry < registrations + end; entry++) {
    uint32_t withdrawals = atomic_load_explicit(&entry->withdrawals, memory_order_acquire);
    uintptr_t size = atomic_load_explicit(&entry->size, memory_order_acquire);
    uintptr_t base = atomic_load_explicit(&entry->base, memory_order_acquire);
    if ((uintptr_t)address - base >= size) continue;
    weir_arena *arena = atomic_load_explicit(&entry->arena, memory_order_acquire);
    if (atomic_load_explicit(&entry->withdrawals, memory_order_relaxed) == withdrawals)
      return arena;
  }
  return NULL;
}

static bool handle_fault(void *address) {
  weir_arena *arena = arena_holding(address);
  if (!arena) return false;
  if (running_collector == arena) return collector_fault(arena, address);
  if (running_collector)
    fatal(running_collector, "format: a callback touched another arena's object at %p", address);
  heap_lock_masked(arena);
  bool ours = mutator_fault(arena, address);
  heap_unlock_masked(arena);
  return ours;
}

bool weir_handle_fault(void *address) {
  ArchSignals signals;
  arch_signals_block(&signals);
  bool ours = handle_fault(address);
  arch_signals_restore(&signals);
  return ours;
}

/* These two need the registry's lock. */

static void add_registration(weir_arena *arena, const void *base, size_t size) {
  Registration *entry = registrations;
  while (atomic_load_explicit(&entry->arena, memory_order_relaxed)) entry++;
  atomic_store_explicit(&entry->arena, arena, memory_order_release);
  atomic_store_explicit(&entry->base, (uintptr_t)base, memory_order_release);
  atomic_store_explicit(&entry->size, size, memory_order_release);
  if (++registered > atomic_load_explicit(&registrations_end, memory_order_relaxed))
    atomic_store_explicit(&registrations_end, registered, memory_order_release);
}

static void remove_registration(const weir_arena *arena, const void *base, size_t size) {
  Registration *entry = registrations;
  while (atomic_load_explicit(&entry->arena, memory_order_relaxed) != arena ||
         atomic_load_explicit(&entry->base, memory_order_relaxed) != (uintptr_t)base ||
         atomic_load_explicit(&entry->size, memory_order_relaxed) != size)
    entry++;
  atomic_store_explicit(&entry->size, 0, memory_order_release);
  atomic_fetch_add_explicit(&entry->withdrawals, 1, memory_order_release);
  atomic_store_explicit(&entry->arena, NULL, memory_order_release);
  registered--;
}

weir_result faults_register(weir_arena *arena) {
  weir_result result = WEIR_OK;
  lock_acquire(&registry_lock);
  if (registered == MAX_ARENAS)
    result = weir_fail(WEIR_NO_MEMORY, "a process can have %d arenas at most", MAX_ARENAS);
  else if (registered == 0 && !arch_faults_install(handle_fault))
    result = weir_fail(WEIR_NO_MEMORY, "the fault handler could not be installed");
  else
    add_registration(arena, arena->space.base, arena->space.capacity * SEGMENT_SIZE);
  lock_release(&registry_lock);
  return result;
}

void faults_unregister(weir_arena *arena) {
  lock_acquire(&registry_lock);
  remove_registration(arena, arena->space.base, arena->space.capacity * SEGMENT_SIZE);
  if (registered == 0) arch_faults_remove();
  lock_release(&registry_lock);
}

/* Roots leave most of the table to arenas, which cannot do without. */
bool faults_add_area(weir_arena *arena, const void *base, size_t size) {
  lock_acquire(&registry_lock);
  bool room = registered < MAX_ARENAS / 4;
  if (room) add_registration(arena, base, size);
  lock_release(&registry_lock);
  return room;
}

void faults_remove_area(weir_arena *arena, const void *base, size_t size) {
  lock_acquire(&registry_lock);
  remove_registration(arena, base, size);
  lock_release(&registry_lock);
}
