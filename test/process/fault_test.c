/* Faults that are not Weir's, and handlers that are the host's. */
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "process/scenario.h"

enum { SIGNAL_STACK_SIZE = 128 << 10, GUARD_VISITS = 4 };

static char *guard;
static volatile sig_atomic_t visits;
static sigjmp_buf way_out;
static struct sigaction weirs;

static void make_guard(void) {
  guard = mmap(NULL, arch_page_size(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  REQUIRE(guard != MAP_FAILED);
}

static void use_signal_stack(void) {
  static char stack[SIGNAL_STACK_SIZE];
  REQUIRE(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
}

/* The context must be that of the faulting code, whose mask holds SIGUSR1 and not SIGUSR2. */
static void leave_guard(int signal, siginfo_t *info, void *context) {
  const sigset_t *mask = &((const ucontext_t *)context)->uc_sigmask;
  REQUIRE(signal == SIGSEGV && info->si_addr == guard + 8);
  REQUIRE(sigismember(mask, SIGUSR1) && !sigismember(mask, SIGUSR2));
  runtime_touch(200);
  visits++;
  siglongjmp(way_out, 1);
}

static bool visit_guard(void) {
  sigset_t mark;
  sigemptyset(&mark);
  sigaddset(&mark, SIGUSR1);
  pthread_sigmask(SIG_BLOCK, &mark, NULL);
  runtime.interface->restart();
  if (sigsetjmp(way_out, true) == 0) {
    poke(guard + 8, 1);
    fail_at("the guard page was written\n");
  }
  return visits >= GUARD_VISITS;
}

static void work_and_visit_guard(void) {
  make_guard();
  crew_start();
  runtime_work(visit_guard);
  crew_stop();
  runtime_close();
}

enum { NEEDS_FAULTS = NEEDS_PROTECTION | NEEDS_THREADS | NEEDS_REAL_SIGNALS };

SCENARIO(an_earlier_handler_gets_its_faults_and_may_jump_out, .needs = NEEDS_FAULTS) {
  use_signal_stack();
  handle(SIGSEGV, leave_guard, SA_ONSTACK | SA_NODEFER);
  OPEN();
  work_and_visit_guard();
}

static void ask_weir_first(int signal, siginfo_t *info, void *context) {
  if (!weir_handle_fault(info->si_addr)) leave_guard(signal, info, context);
}

SCENARIO(a_later_handler_may_call_weir_handle_fault, .needs = NEEDS_FAULTS) {
  OPEN();
  handle(SIGSEGV, ask_weir_first, SA_NODEFER);
  work_and_visit_guard();
}

static void pass_on_the_rest(int signal, siginfo_t *info, void *context) {
  (info->si_addr == guard + 8 ? leave_guard : weirs.sa_sigaction)(signal, info, context);
}

SCENARIO(a_later_handler_may_call_the_one_that_it_replaced, .needs = NEEDS_FAULTS) {
  use_signal_stack();
  OPEN();
  weirs = handle(SIGSEGV, pass_on_the_rest, SA_ONSTACK | SA_NODEFER);
  work_and_visit_guard();
}

/* Stack overflow */

static pthread_t start_on_a_small_stack(void *(*run)(void *), void *data) {
  pthread_t thread;
  pthread_attr_t attributes;
  REQUIRE(pthread_attr_init(&attributes) == 0 &&
          pthread_attr_setstacksize(&attributes, 256 * KIB) == 0 &&
          pthread_create(&thread, &attributes, run, data) == 0);
  return thread;
}

static _Thread_local volatile bool descending;

static void leave_overflow(int signal, siginfo_t *info, void *context) {
  (void)signal, (void)info, (void)context;
  REQUIRE(descending);
  runtime_touch(200);
  siglongjmp(way_out, 1);
}

/* Every frame enters the allocator's slow path, so that is where the stack runs out. */
static ARCH_NEVER_INLINE void descend(Actor *actor) { /* NOLINT(misc-no-recursion) */
  volatile char frame[2000];
  frame[0] = 1;
  actor_make(actor, KIND_MOVING, 3000, 0);
  if (frame[0]) descend(actor);
  frame[1] = 1;
}

static void *overflow_again_and_again(void *finished) {
  Actor actor;
  actor_attach(&actor, MOST_ACTORS - 1, __builtin_frame_address(0));
  use_signal_stack();
  for (visits = 0; visits < GUARD_VISITS; visits++) {
    descending = true;
    if (sigsetjmp(way_out, true) == 0) descend(&actor);
    descending = false;
    actor_round(&actor);
  }
  runtime.interface->detach(&actor);
  advance(finished, 1);
  return NULL;
}

static Stage overflows_finished;
static bool overflows_have_finished(void) { return atomic_load(&overflows_finished); }

SCENARIO(a_host_recovers_from_stack_overflow_while_it_allocates,
         .needs = NEEDS_FAULTS | NEEDS_NO_SANITIZER) {
  handle(SIGSEGV, leave_overflow, SA_ONSTACK | SA_NODEFER);
  OPEN();
  const pthread_t thread = start_on_a_small_stack(overflow_again_and_again, &overflows_finished);
  runtime_work(overflows_have_finished);
  REQUIRE(pthread_join(thread, NULL) == 0);
  runtime_close();
}

/* Too little is left for a signal's frame, though enough for this loop. */
static ARCH_NEVER_INLINE void linger_at_the_end(const char *end, Stage *stage) {
  volatile char *rest = __builtin_alloca((size_t)((char *)__builtin_frame_address(0) - end) - 256);
  rest[0] = 1;
  atomic_store(stage, 1);
  while (atomic_load(stage) == 1) arch_relax();
}

static void *fill_the_stack(void *stage) {
  Actor actor;
  actor_attach(&actor, 1, __builtin_frame_address(0));
  use_signal_stack();
  const Cell *volatile held = actor_make(&actor, KIND_MOVING, 1, 77);
  linger_at_the_end(arch_thread_stack(arch_thread_current(), true).base, stage);
  REQUIRE(held->kind == CELL_LIVE && held->value == 77);
  runtime.interface->detach(&actor);
  return NULL;
}

SCENARIO(a_thread_with_a_full_stack_is_suspended_on_its_signal_stack,
         .needs = NEEDS_FAULTS | NEEDS_NO_SANITIZER) {
  static Stage stage;
  OPEN();
  const pthread_t thread = start_on_a_small_stack(fill_the_stack, &stage);
  await_stage(&stage, 1);
  runtime_work(NULL);
  advance(&stage, 2);
  REQUIRE(pthread_join(thread, NULL) == 0);
  runtime_close();
}

/* Wild pointers. The message shows that no earlier access was the fatal one. */

static void follow_wild_pointer(char *address) {
  static const char message[] = "the next access is wild\n";
  runtime_work(NULL);
  runtime.interface->restart();
  arch_write_error(message, sizeof message - 1);
  poke(address, 1);
}

SCENARIO(a_wild_pointer_kills_the_process, .needs = NEEDS_NO_SANITIZER, .death = SIGSEGV,
         .says = "is wild") {
  make_guard();
  OPEN();
  follow_wild_pointer(guard);
}

SCENARIO(a_wild_pointer_into_the_arena_kills_the_process,
         .needs = NEEDS_PROTECTION | NEEDS_THREADS | NEEDS_NO_SANITIZER, .death = SIGSEGV,
         .says = "is wild") {
  OPEN();
  crew_start();
  const weir_statistics statistics = runtime_statistics();
  follow_wild_pointer((char *)(uintptr_t)(statistics.base + statistics.reserved / 2));
}

/* The mode for debuggers. */
SCENARIO(without_a_barrier_there_is_no_handler_and_no_fault, .options = "barrier=none") {
  struct sigaction before, after;
  REQUIRE(sigaction(SIGSEGV, NULL, &before) == 0);
  OPEN();
  runtime_work(NULL);
  REQUIRE(sigaction(SIGSEGV, NULL, &after) == 0 && after.sa_sigaction == before.sa_sigaction);
  REQUIRE(runtime_statistics().protection_calls == 0);
  runtime_close();
}

/* The handlers must not enter malloc, which they may have interrupted. The linker wraps it. */

static _Thread_local volatile bool only_handlers_run;

#define FORBID(type, name, parameters, call)                                                       \
  type __real_##name parameters;                                                                   \
  type __wrap_##name parameters;                                                                   \
  ARCH_UNSANITIZED type __wrap_##name parameters {                                                 \
    REQUIRE(!only_handlers_run);                                                                   \
    call;                                                                                          \
  }
FORBID(void *, malloc, (size_t size), return __real_malloc(size))
FORBID(void *, calloc, (size_t count, size_t size), return __real_calloc(count, size))
FORBID(void *, realloc, (void *block, size_t size), return __real_realloc(block, size))
FORBID(void, free, (void *block), __real_free(block))

static bool touch_until_hit(void) {
  runtime.interface->restart();
  const weir_statistics before = runtime_statistics();
  only_handlers_run = true;
  runtime_touch(SIZE_MAX);
  only_handlers_run = false;
  const weir_statistics after = runtime_statistics();
  visits += runtime.strained ? after.read_hits > before.read_hits : 1;
  return visits >= GUARD_VISITS;
}

SCENARIO(the_fault_and_suspension_handlers_never_allocate, .needs = NEEDS_FAULTS) {
  OPEN();
  crew_start();
  runtime_work(touch_until_hit);
  crew_stop();
  runtime_close();
}

SUITE(TEST(an_earlier_handler_gets_its_faults_and_may_jump_out),
      TEST(a_later_handler_may_call_weir_handle_fault),
      TEST(a_later_handler_may_call_the_one_that_it_replaced),
      TEST(a_thread_with_a_full_stack_is_suspended_on_its_signal_stack),
      TEST(a_wild_pointer_kills_the_process), TEST(a_wild_pointer_into_the_arena_kills_the_process),
      TEST(without_a_barrier_there_is_no_handler_and_no_fault),
      TEST(the_fault_and_suspension_handlers_never_allocate),
      TEST(a_host_recovers_from_stack_overflow_while_it_allocates))
