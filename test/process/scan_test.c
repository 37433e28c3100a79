/* References that the compiler or a sanitizer has hidden, and callbacks that are broken. */
#include "process/scenario.h"

/* Each subject has a segment to itself, and a collection moves it unless an ambiguous word is
 * found. The other spare roots are controls, with no such word. Addresses are kept complemented. */
#define MOVE_ALL .options = "torture=move"
enum { SUBJECTS = 12 };
static uintptr_t hidden[SPARE_ROOTS];

static ARCH_NEVER_INLINE void make_subjects(Actor *actor) {
  runtime.interface->collect(); /* so that no other collection is due meanwhile */
  for (size_t i = 0; i < SPARE_ROOTS; i++) {
    runtime.roots.spare[i] = actor_make(actor, KIND_MOVING, 1, i);
    actor_litter(actor, WEIR_SEGMENT_SIZE);
  }
  for (size_t i = 0; i < SPARE_ROOTS; i++) hidden[i] = ~(uintptr_t)runtime.roots.spare[i];
}

static ARCH_NEVER_INLINE ARCH_UNSANITIZED void wipe_stack(void) {
  volatile uintptr_t words[4 * KIB];
  for (size_t i = 0; i < sizeof words / sizeof *words; i++) words[i] = 0;
}

static bool has_moved(size_t i) { return ~(uintptr_t)runtime.roots.spare[i] != hidden[i]; }

static ARCH_NEVER_INLINE void move_the_rest(void) {
  runtime.interface->collect();
  size_t moved = 0;
  for (size_t i = SUBJECTS; i < SPARE_ROOTS; i++) moved += has_moved(i);
  REQUIRE(moved > 0);
}

static void check_subjects(void) {
  for (size_t i = 0; i < SUBJECTS; i++)
    REQUIRE(!has_moved(i) && runtime.roots.spare[i]->value == i);
}

/* More values than there are callee-saved registers, so the compiler fills them all, the one that
 * setjmp mangles included. */
static ARCH_NEVER_INLINE void hold_in_registers(void (*meanwhile)(void)) {
#define EACH_SUBJECT(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11)
#define TAKE(i)                                                                                    \
  uintptr_t word##i = secret(hidden[i]);                                                           \
  __asm__ __volatile__("" : "+r"(word##i));
#define USE(i) __asm__ __volatile__("" : : "r"(word##i) : "memory");
  EACH_SUBJECT(TAKE)
  meanwhile();
  EACH_SUBJECT(USE)
}

SCENARIO(references_in_the_collecting_threads_registers_are_found, MOVE_ALL) {
  OPEN();
  make_subjects(&runtime.main);
  wipe_stack();
  hold_in_registers(move_the_rest);
  check_subjects();
  runtime_close();
}

enum { STARTED = 1, FINISH };
static Stage stage;

static void spin(void) {
  atomic_store(&stage, STARTED);
  while (atomic_load(&stage) != FINISH) arch_relax();
}

static void (*holder)(void (*meanwhile)(void));

static void *hold_and_spin(void *data) {
  Actor actor;
  actor_attach(&actor, 1, __builtin_frame_address(0));
  make_subjects(&actor);
  wipe_stack();
  holder(spin);
  runtime.interface->detach(&actor);
  return data;
}

static void hold_on_another_thread(void (*hold)(void (*meanwhile)(void))) {
  holder = hold;
  const pthread_t thread = start_thread(hold_and_spin, NULL);
  await_stage(&stage, STARTED);
  move_the_rest();
  check_subjects();
  advance(&stage, FINISH);
  REQUIRE(pthread_join(thread, NULL) == 0);
}

SCENARIO(references_in_a_suspended_threads_registers_are_found, .needs = NEEDS_THREADS, MOVE_ALL) {
  OPEN();
  hold_on_another_thread(hold_in_registers);
  runtime_close();
}

/* AddressSanitizer, if it is there, asks this. It then moves `words` to a fake stack. */
const char *__asan_default_options(void);
const char *__asan_default_options(void) { return "detect_stack_use_after_return=1"; }

static ARCH_NEVER_INLINE void fill(uintptr_t *words) {
  for (size_t i = 0; i < SUBJECTS; i++) words[i] = secret(hidden[i]);
}

static ARCH_NEVER_INLINE void hold_in_an_array(void (*meanwhile)(void)) {
  uintptr_t words[SUBJECTS];
  fill(words);
  REQUIRE(arch_thread_owns_stack(arch_thread_current(), words) != arch_has_fake_stacks());
  meanwhile();
  __asm__ __volatile__("" : : "r"(words) : "memory");
}

SCENARIO(locals_are_found_even_on_a_fake_stack, .needs = NEEDS_THREADS, MOVE_ALL) {
  OPEN();
  make_subjects(&runtime.main);
  wipe_stack();
  hold_in_an_array(move_the_rest);
  check_subjects();
  hold_on_another_thread(hold_in_an_array);
  runtime_close();
}

/* Broken callbacks */

enum { CURSED = 1234 };

static void *skip_all_but_one(void *cell) {
  return ((Cell *)cell)->value == CURSED ? cell : cell_skip(cell);
}

static void forward_all_but_one(void *cell, void *to) {
  if (((Cell *)cell)->value != CURSED) cell_forward(cell, to);
}

SCENARIO(a_skip_that_does_not_advance_is_named, .options = "verify", .death = SIGABRT,
         .says = "does not advance at object") {
  runtime.skip = skip_all_but_one;
  OPEN();
  actor_litter(&runtime.main, 16 * MIB);
}

SCENARIO(a_forward_that_does_not_stick_is_named, .options = "verify", .death = SIGABRT,
         .says = "does not stick") {
  runtime.forward = forward_all_but_one;
  OPEN();
  actor_litter(&runtime.main, 16 * MIB);
}

SUITE(TEST(references_in_the_collecting_threads_registers_are_found),
      TEST(references_in_a_suspended_threads_registers_are_found),
      TEST(locals_are_found_even_on_a_fake_stack), TEST(a_skip_that_does_not_advance_is_named),
      TEST(a_forward_that_does_not_stick_is_named))
