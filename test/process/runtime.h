/* A small runtime that stands on either interface, so that each scenario is written once. It sets
 * no option itself: a variant of a scenario does, through WEIR_OPTIONS.
 *
 * Each thread owns a list of cells, with values that count down to 1. A cell's child holds the
 * complement of its value. That is true at every instruction, so a signal handler can check it.
 */
#ifndef TEST_PROCESS_RUNTIME_H
#define TEST_PROCESS_RUNTIME_H

#include "arch/fixture.h"
#include "mps/client.h"
#include "weir.h"

enum { SLOT_NEXT, SLOT_CHILD, SLOT_SCRATCH, CELL_SLOTS };
enum { MOST_ACTORS = 4, SPARE_ROOTS = 16 };

typedef enum Kind { KIND_MOVING, KIND_LEAF, KINDS } Kind;

/* An attached thread. */
typedef struct Actor {
  void *thread, *stack_root, *points[KINDS];
  Cell **list;
} Actor;

typedef struct Interface {
  void (*open)(void);
  void (*close)(void);
  void (*attach)(Actor *actor, void *stack_base);
  void (*detach)(Actor *actor);
  /* NULL if the memory limit refuses it. */
  Cell *(*make)(Actor *actor, Kind kind, size_t slots, uintptr_t value);
  void (*restart)(void); /* finishes any old collection, and starts another */
  void (*collect)(void);
  bool (*limit)(size_t bytes);
} Interface;

extern const Interface weir_interface, mps_interface;

typedef struct Runtime {
  const Interface *interface;
  bool strained;     /* old collections flip early, and take many pauses */
  weir_arena *arena; /* under mps.h, only for watching */
  Actor main;
  atomic_uint stores; /* see store */

  struct {
    Cell *lists[MOST_ACTORS], *spare[SPARE_ROOTS];
  } roots;

  /* A scenario may set these before runtime_open. */
  void (*on_scan)(void);
  void *(*skip)(void *cell);
  void (*forward)(void *cell, void *to);
} Runtime;

extern Runtime runtime;

/* Attaches the caller, whose frames from `stack_base` down are roots. */
void runtime_open(void *stack_base);
void runtime_close(void);
weir_statistics runtime_statistics(void);

static inline bool is_native(void) { return runtime.interface == &weir_interface; }

/* Threads share cells through these. ThreadSanitizer holds a lock across an ordered access, so one
 * must never hit a barrier: there, a word outside the heap carries the ordering. */
#ifdef ARCH_THREAD_SANITIZER
static inline Cell *load(Cell *const *slot) {
  Cell *cell = __atomic_load_n(slot, __ATOMIC_RELAXED);
  (void)atomic_load(&runtime.stores);
  return cell;
}

static inline void store(Cell **slot, Cell *to) {
  atomic_fetch_add(&runtime.stores, 1);
  __atomic_store_n(slot, to, __ATOMIC_RELAXED);
}
#else
static inline Cell *load(Cell *const *slot) { return __atomic_load_n(slot, __ATOMIC_ACQUIRE); }
static inline void store(Cell **slot, Cell *to) { __atomic_store_n(slot, to, __ATOMIC_RELEASE); }
#endif

static inline Cell **slot_of(Cell *cell, size_t index) { return (Cell **)&cell->slots[index]; }

void actor_attach(Actor *actor, size_t index, void *stack_base);
Cell *actor_make(Actor *actor, Kind kind, size_t slots, uintptr_t value);
void actor_push(Actor *actor, size_t cells);
void actor_litter(Actor *actor, size_t bytes);

/* Starts a collection, and under it grows, changes and checks the actor's list. */
void actor_round(Actor *actor);

/* Runs rounds on the main thread until they have met a running collection and each barrier that the
 * variant has, `done` is true unless it is NULL, and two more collections have ended. */
void runtime_work(bool (*done)(void));

/* Async-signal-safe. Checks the first cells of every list, and writes to some. */
void runtime_touch(size_t cells);

/* Other threads that run rounds. A forked child forgets them. */
void crew_start(void);
void crew_signal(int signal);
void crew_stop(void);
void crew_forget(void);

#endif
