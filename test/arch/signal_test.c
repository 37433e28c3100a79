/* Living beside a host that has signals, stacks and children of its own. Each test is a child
 * process. These are for the ports that have POSIX signals. */
#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "arch/fixture.h"
#include "support/child.h"

#ifdef TEST_FAULTS_libsigsegv
#include <sigsegv.h>
#endif

#if defined __SANITIZE_ADDRESS__ || defined ARCH_THREAD_SANITIZER
#define NEEDS_NO_SANITIZER SKIP_UNLESS(false, "the sanitizer takes over signals and stacks")
#else
#define NEEDS_NO_SANITIZER
#endif

/* Declares a test whose body runs in a child, and ends with the given signal, or 0 for none. */
#define CHILD_TEST(name, death, condition)                                                         \
  static void name##_in_child(void *data);                                                         \
  static void name(void) {                                                                         \
    SKIP_UNLESS(arch_can_suspend(), "this port has no signals");                                   \
    condition;                                                                                     \
    expect_end(name##_in_child, death);                                                            \
  }                                                                                                \
  static void name##_in_child(__attribute__((unused)) void *data)

enum { STARTED = 1, FINISH, SIGNAL_STACK_SIZE = 1 << 17 };
static const uintptr_t HIDDEN = 0x5eed4321;

static char *ours, *foreign; /* a protected page each */
static void (*during_fault)(void);
static sigjmp_buf escape;
static atomic_uint host_calls;
static _Atomic(ArchThread *) record;
static Stage stage;

static void expect_end(void (*body)(void *), int death) {
  const Child child = child_run(body, NULL, 0, 60);
  const bool expected = death ? child.signal == death && !child.timed_out : child.passed;
  if (!expected) child_print(&child);
  CU_ASSERT(expected);
}

static bool is_blocked(int signal) {
  sigset_t mask;
  pthread_sigmask(SIG_SETMASK, NULL, &mask);
  return sigismember(&mask, signal) == 1;
}

static void mask_one(int how, int signal) {
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, signal);
  pthread_sigmask(how, &mask, NULL);
}

static struct sigaction action_of(int signal) {
  struct sigaction action;
  REQUIRE(sigaction(signal, NULL, &action) == 0);
  return action;
}

/* The handler runs with SIGUSR1 blocked. */
static struct sigaction handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags) {
  struct sigaction action = {.sa_flags = SA_SIGINFO | flags}, old;
  action.sa_sigaction = handler;
  sigemptyset(&action.sa_mask);
  sigaddset(&action.sa_mask, SIGUSR1);
  REQUIRE(sigaction(signal, &action, &old) == 0);
  return old;
}

static void count_call(int signal, siginfo_t *info, void *context) {
  REQUIRE(info->si_signo == signal && context);
  atomic_fetch_add(&host_calls, 1);
}

static bool open_our_page(void *address) {
  if (address != ours) return false;
  if (during_fault) during_fault();
  return arch_protect(ours, arch_page_size(), ARCH_READ_WRITE, false);
}

static void hit_barrier(void) {
  REQUIRE(arch_protect(ours, arch_page_size(), ARCH_NO_ACCESS, false));
  poke(ours, 1);
}

static void install_faults(void) {
  if (!ours) ours = committed_pages(1);
  if (!foreign) foreign = arch_reserve(arch_page_size(), 1);
  REQUIRE(arch_faults_install(open_our_page));
}

static void touch_foreign_page(void) {
  if (!sigsetjmp(escape, 1)) poke(foreign, 1);
}

static void install_threads(int signal) {
  REQUIRE(arch_threads_install(signal, arch_thread_release));
}

static void attach(void) { atomic_store(&record, arch_thread_acquire()); }

static void linger(void) {
  advance(&stage, STARTED);
  await_stage(&stage, FINISH);
}

static pthread_t start(void *(*run)(void *), void *data) {
  atomic_store(&stage, 0);
  const pthread_t thread = start_thread(run, data);
  await_stage(&stage, STARTED);
  return thread;
}

static void finish(pthread_t thread) {
  advance(&stage, FINISH);
  pthread_join(thread, NULL);
}

static void *idle(void *data) {
  attach();
  linger();
  return data;
}

static void await_calls(unsigned count) {
  for (const uint64_t begun = arch_nanoseconds(); atomic_load(&host_calls) < count; arch_yield())
    REQUIRE(arch_nanoseconds() - begun < PATIENCE);
}

static void use_signal_stack(char *base) {
  REQUIRE(sigaltstack(&(stack_t){.ss_sp = base, .ss_size = SIGNAL_STACK_SIZE}, NULL) == 0);
}

/* Faults that are not ours */

CHILD_TEST(a_wild_pointer_kills_the_process, SIGSEGV, NEEDS_NO_SANITIZER) {
  install_faults();
  hit_barrier();
  poke(foreign, 1);
}

CHILD_TEST(a_wild_pointer_kills_a_host_that_ignores_the_signal, SIGSEGV, NEEDS_NO_SANITIZER) {
  signal(SIGSEGV, SIG_IGN);
  install_faults();
  raise(SIGSEGV);
  hit_barrier();
  poke(foreign, 1);
}

CHILD_TEST(a_sigsegv_that_is_sent_kills_the_process, SIGSEGV, NEEDS_NO_SANITIZER) {
  install_faults();
  raise(SIGSEGV);
}

static void check_and_escape(int signal, siginfo_t *info, void *context) {
  REQUIRE(info->si_addr == foreign);
#ifndef ARCH_THREAD_SANITIZER /* which spoils errno on purpose */
  REQUIRE(errno == EDOM);
#endif
  REQUIRE(sigismember(&((ucontext_t *)context)->uc_sigmask, SIGHUP) == 1);
  REQUIRE(is_blocked(signal) && is_blocked(SIGUSR1) && is_blocked(SIGHUP) && !is_blocked(SIGTERM));
  atomic_fetch_add(&host_calls, 1);
  siglongjmp(escape, 1);
}

static void escape_after_a_barrier_hit(int signal, siginfo_t *info, void *context) {
  count_call(signal, info, context);
  hit_barrier();
  siglongjmp(escape, 1);
}

static void just_escape(int signal, siginfo_t *info, void *context) {
  count_call(signal, info, context);
  siglongjmp(escape, 1);
}

CHILD_TEST(an_earlier_handler_gets_its_own_mask_and_may_jump_out, 0, ) {
  handle(SIGSEGV, check_and_escape, 0);
  install_faults();
  mask_one(SIG_BLOCK, SIGHUP);
  for (unsigned round = 1; round <= 3; round++) {
    errno = EDOM;
    touch_foreign_page();
    hit_barrier();
    REQUIRE(atomic_load(&host_calls) == round);
  }
  arch_faults_remove();
  REQUIRE(action_of(SIGSEGV).sa_sigaction == check_and_escape);
}

CHILD_TEST(an_earlier_handler_with_sa_nodefer_may_hit_the_barrier, 0, ) {
  handle(SIGSEGV, escape_after_a_barrier_hit, SA_NODEFER);
  install_faults();
  touch_foreign_page();
  REQUIRE(atomic_load(&host_calls) == 1);
}

CHILD_TEST(an_earlier_handler_with_sa_resethand_runs_once, SIGSEGV, NEEDS_NO_SANITIZER) {
  handle(SIGSEGV, just_escape, (int)SA_RESETHAND);
  install_faults();
  touch_foreign_page();
  hit_barrier();
  REQUIRE(atomic_load(&host_calls) == 1);
  touch_foreign_page();
}

static struct sigaction forwarded_to;

static void forward(int signal, siginfo_t *info, void *context) {
  forwarded_to.sa_sigaction(signal, info, context);
}

static void expect_the_contract_mask(void) {
  REQUIRE(is_blocked(SIGPROF) && is_blocked(SIGTERM) && is_blocked(SIGRTMIN + 1));
  REQUIRE(!is_blocked(SIGSEGV) && !is_blocked(SIGXFSZ));
}

CHILD_TEST(a_later_handler_may_forward_before_and_after_removal, 0, NEEDS_NO_SANITIZER) {
  handle(SIGSEGV, just_escape, 0);
  install_threads(SIGXFSZ);
  install_faults();
  forwarded_to = handle(SIGSEGV, forward, 0);
  during_fault = expect_the_contract_mask;
  for (unsigned round = 0; round < 20; round++) {
    hit_barrier();
    touch_foreign_page();
    arch_faults_remove();
    REQUIRE(action_of(SIGSEGV).sa_sigaction == forward);
    touch_foreign_page();
    install_faults();
    REQUIRE(atomic_load(&host_calls) == 2 * round + 2);
  }
}

CHILD_TEST(removal_restores_the_default_even_if_the_host_came_and_went, 0, NEEDS_NO_SANITIZER) {
  for (int round = 0; round < 20; round++) {
    install_faults();
    const struct sigaction old = handle(SIGSEGV, just_escape, 0);
    arch_faults_remove();
    touch_foreign_page();
    sigaction(SIGSEGV, &old, NULL);
    install_faults();
    hit_barrier();
    arch_faults_remove();
    REQUIRE(action_of(SIGSEGV).sa_handler == SIG_DFL && action_of(SIGBUS).sa_handler == SIG_DFL);
  }
}

static ARCH_NEVER_INLINE char recurse(const volatile char *outer) {
  volatile char frame[512];
  frame[0] = *outer;
  return (char)(frame[0] == 0 ? recurse(frame) + frame[0] : 0);
}

static void *overflow_the_stack(void *data) {
  use_signal_stack(committed_pages(SIGNAL_STACK_SIZE / arch_page_size()));
  if (!sigsetjmp(escape, 1)) recurse("");
  hit_barrier();
  return data;
}

CHILD_TEST(a_stack_overflow_reaches_the_earlier_handler, 0, NEEDS_NO_SANITIZER) {
  handle(SIGSEGV, just_escape, SA_ONSTACK);
  install_faults();
  pthread_join(start_thread(overflow_the_stack, NULL), NULL);
  REQUIRE(atomic_load(&host_calls) == 1);
}

#ifdef TEST_FAULTS_libsigsegv
static int open_foreign_page(void *address, int serious) {
  (void)serious;
  return address == foreign && arch_commit(foreign, arch_page_size(), false);
}

static void never_overflows(int emergency, stackoverflow_context_t context) {
  REQUIRE(emergency && !context);
}

CHILD_TEST(the_host_may_use_libsigsegv_too, 0, NEEDS_NO_SANITIZER) {
  REQUIRE(sigsegv_install_handler(open_foreign_page) == 0);
  install_faults();
  hit_barrier();
  poke(foreign, 1);
  arch_faults_remove();
  REQUIRE(arch_protect(foreign, arch_page_size(), ARCH_NO_ACCESS, false));
  poke(foreign, 1);
  sigsegv_deinstall_handler();

  static char stack[SIGNAL_STACK_SIZE];
  install_faults();
  REQUIRE(stackoverflow_install_handler(never_overflows, stack, sizeof stack) == 0);
  hit_barrier();
}
#else
static void the_host_may_use_libsigsegv_too(void) { suite_skip("libsigsegv is not linked"); }
#endif

/* Masks */

static void raise_and_expect_delay(void) {
  expect_the_contract_mask();
  const unsigned calls = atomic_load(&host_calls);
  raise(SIGPROF);
  raise(SIGRTMIN + 1);
  REQUIRE(atomic_load(&host_calls) == calls);
}

CHILD_TEST(the_hosts_signals_wait_for_blocking_and_for_a_fault_to_end, 0, ) {
  handle(SIGPROF, count_call, 0);
  handle(SIGRTMIN + 1, count_call, 0);
  install_faults();
  install_threads(SIGXFSZ);
  mask_one(SIG_BLOCK, SIGXFSZ);
  ArchSignals outer, inner;
  arch_signals_block(&outer);
  arch_signals_block(&inner);
  raise_and_expect_delay();
  arch_signals_restore(&inner);
  REQUIRE(atomic_load(&host_calls) == 0);
  arch_signals_restore(&outer);
  await_calls(2);
  during_fault = raise_and_expect_delay;
  hit_barrier();
  await_calls(4);
  REQUIRE(is_blocked(SIGXFSZ) && !is_blocked(SIGTERM));
}

CHILD_TEST(acquiring_unblocks_our_signals_even_inside_blocking, 0, ) {
  install_threads(SIGXFSZ);
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, NULL);
  ArchSignals signals;
  arch_signals_block(&signals);
  attach();
  arch_signals_restore(&signals);
  REQUIRE(!is_blocked(SIGXFSZ) && !is_blocked(SIGSEGV) && is_blocked(SIGTERM));
}

static void check_worker_mask(void *data) {
  (void)data;
  REQUIRE(is_blocked(SIGINT) && is_blocked(SIGRTMIN) && is_blocked(SIGXFSZ));
  hit_barrier();
}

CHILD_TEST(a_worker_takes_faults_and_nothing_else, 0, ) {
  install_threads(SIGXFSZ);
  install_faults();
  arch_worker_join(arch_worker_start(check_worker_mask, NULL));
  REQUIRE(!is_blocked(SIGINT));
}

/* The suspension signal */

static int install_and_find_signal(void) {
  bool handled[NSIG] = {false};
  for (int i = SIGRTMIN; i <= SIGRTMAX - 4; i++) handled[i] = action_of(i).sa_handler != SIG_DFL;
  install_threads(0);
  for (int i = SIGRTMIN; i <= SIGRTMAX - 4; i++)
    if (!handled[i] && action_of(i).sa_handler != SIG_DFL) return i;
  return 0;
}

CHILD_TEST(the_default_signal_is_a_realtime_one_that_the_host_does_not_handle, 0, ) {
  const int first = install_and_find_signal();
  REQUIRE(first && (action_of(first).sa_flags & SA_RESTART));
  raise(first); /* a stranger's, which is ignored */
  arch_threads_remove();
  REQUIRE(action_of(first).sa_handler == SIG_DFL);
  handle(first, count_call, 0);
  REQUIRE(install_and_find_signal() && action_of(first).sa_sigaction == count_call);
}

CHILD_TEST(an_unusable_signal_is_refused, 0, ) {
  static const int unusable[] = {-1, SIGKILL, SIGSTOP, SIGSEGV, SIGABRT, 1000};
  for (size_t i = 0; i < sizeof unusable / sizeof *unusable; i++) {
    errno = EDOM;
    REQUIRE(!arch_threads_install(unusable[i], arch_thread_release) && errno == EDOM);
  }
  install_threads(SIGUSR2);
}

CHILD_TEST(a_shared_signal_reaches_the_host_only_from_strangers_and_after_resumption, 0, ) {
  handle(SIGUSR2, count_call, 0);
  handle(SIGPROF, count_call, 0);
  install_threads(SIGUSR2);
  const pthread_t thread = start(idle, NULL);
  pthread_kill(thread, SIGUSR2);
  await_calls(1);
  stop_thread(record);
  pthread_kill(thread, SIGUSR2);
  pthread_kill(thread, SIGPROF);
  pause_a_moment();
  REQUIRE(atomic_load(&host_calls) == 1);
  arch_thread_resume(record);
  await_calls(3);
  finish(thread);
  arch_threads_remove();
  REQUIRE(atomic_load(&host_calls) == 3 && action_of(SIGUSR2).sa_sigaction == count_call);
}

static void *play_deaf(void *data) {
  attach();
  mask_one(SIG_BLOCK, SIGRTMIN);
  linger();
  mask_one(SIG_UNBLOCK, SIGRTMIN);
  return data;
}

CHILD_TEST(a_deaf_thread_times_out_and_the_late_signal_is_harmless, 0, NEEDS_NO_SANITIZER) {
  for (int removed = 0; removed < 2; removed++) {
    install_threads(SIGRTMIN);
    const pthread_t thread = start(play_deaf, NULL);
    bool vanished = true;
    arch_thread_suspend(record);
    REQUIRE(!arch_thread_await(record, 0, &vanished) && !vanished);
    REQUIRE(!arch_thread_await(record, MOMENT, &vanished) && !vanished);
    arch_thread_resume(record);
    if (removed) {
      arch_thread_release(record);
      arch_threads_remove();
    }
    finish(thread);
    arch_threads_remove();
  }
}

static int pipe_ends[2];

static void read_a_byte(void *data) {
  advance(&stage, STARTED);
  char byte = 0;
  REQUIRE(read(pipe_ends[0], &byte, 1) == 1 && byte == 'x' && !data);
}

static void *read_plainly(void *data) {
  attach();
  read_a_byte(data);
  return data;
}

CHILD_TEST(a_system_call_restarts_after_suspension, 0, ) {
  REQUIRE(pipe(pipe_ends) == 0);
  install_threads(0);
  const pthread_t thread = start(read_plainly, NULL);
  for (int round = 0; round < 3; round++) {
    pause_a_moment();
    stop_thread(record);
    arch_thread_resume(record);
  }
  REQUIRE(write(pipe_ends[1], "x", 1) == 1);
  finish(thread);
}

static void sleep_for_ever(void *data) {
  advance(&stage, STARTED);
  pause();
  REQUIRE(data); /* interrupted */
}

static void *sleep_in_a_region(void *data) {
  attach();
  arch_thread_blocking(record, sleep_for_ever, data);
  return data;
}

static void release_and_count(ArchThread *thread) {
  atomic_fetch_add(&host_calls, 1);
  arch_thread_release(thread);
}

CHILD_TEST(a_blocking_region_is_not_interrupted_and_may_be_cancelled, 0, NEEDS_NO_SANITIZER) {
  REQUIRE(arch_threads_install(0, release_and_count));
  const pthread_t thread = start(sleep_in_a_region, NULL);
  pause_a_moment();
  stop_thread(record);
  pause_a_moment();
  pthread_cancel(thread);
  pause_a_moment();
  REQUIRE(atomic_load(&host_calls) == 0); /* it cannot leave while it is held */
  arch_thread_resume(record);
  finish(thread);
  REQUIRE(atomic_load(&host_calls) == 1);
}

static void release_in_a_destructor(void *thread) {
  REQUIRE(arch_thread_current() == thread);
  arch_thread_release(thread);
}

static void *leave_it_to_a_destructor(void *key) {
  attach();
  pthread_setspecific(*(pthread_key_t *)key, record);
  return NULL;
}

CHILD_TEST(the_hosts_destructors_run_before_exited, 0, ) {
  REQUIRE(arch_threads_install(0, release_and_count));
  pthread_key_t key;
  REQUIRE(pthread_key_create(&key, release_in_a_destructor) == 0);
  pthread_join(start_thread(leave_it_to_a_destructor, &key), NULL);
  REQUIRE(atomic_load(&host_calls) == 0);
}

/* Other stacks */

static void linger_with_a_secret(void) {
  volatile uintptr_t word = secret(HIDDEN + 1);
  linger();
  (void)word;
}

static void linger_in_a_handler(int signal, siginfo_t *info, void *context) {
  count_call(signal, info, context);
  linger_with_a_secret();
}

static void raise_sighup(void) { raise(SIGHUP); }

static ARCH_NEVER_INLINE void call_with_a_secret(void (*function)(void)) {
  volatile uintptr_t word = secret(HIDDEN);
  function();
  (void)word;
}

typedef struct Detour {
  void (*take)(void);
  bool embedded; /* the signal stack is part of the ordinary one, above its live frames */
} Detour;

static void *go_to_the_signal_stack(void *data) {
  static char apart[SIGNAL_STACK_SIZE];
  char embedded[SIGNAL_STACK_SIZE];
  const Detour *const detour = data;
  attach();
  use_signal_stack(detour->embedded ? embedded : apart);
  call_with_a_secret(detour->take);
  sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
  return NULL;
}

static void *check_both_stacks(void *data) {
  await_stage(&stage, STARTED);
  const ArchContext *const context = stop_thread(record);
  REQUIRE(range_holds(context->signal_stack, HIDDEN + 1) && context_holds(record, context, HIDDEN));
  REQUIRE(!context->stack_pointer || arch_thread_owns_stack(record, context->stack_pointer));
  arch_thread_resume(record);
  advance(&stage, FINISH);
  return data;
}

CHILD_TEST(a_thread_on_a_signal_stack_shows_both_stacks, 0, NEEDS_NO_SANITIZER) {
  install_threads(0);
  install_faults();
  handle(SIGHUP, linger_in_a_handler, SA_ONSTACK);
  during_fault = linger_with_a_secret;
  for (int i = 0; i < 4; i++) {
    atomic_store(&stage, 0);
    const pthread_t checker = start_thread(check_both_stacks, NULL);
    go_to_the_signal_stack(&(Detour){i % 2 ? raise_sighup : hit_barrier, i / 2});
    pthread_join(checker, NULL);
  }
}

static void check_own_context(void *data, const ArchContext *context) {
  REQUIRE(context->signal_stack.base < context->signal_stack.limit && !data);
  REQUIRE(context_holds(record, context, HIDDEN));
  atomic_fetch_add(&host_calls, 1);
}

static void take_own_context(void) { arch_with_context(check_own_context, NULL); }

static void take_context_in_a_handler(int signal) {
  (void)signal;
  take_own_context();
}

CHILD_TEST(a_handler_on_a_signal_stack_knows_its_own_context, 0, NEEDS_NO_SANITIZER) {
  install_threads(0);
  install_faults();
  struct sigaction action = {.sa_flags = SA_ONSTACK};
  action.sa_handler = take_context_in_a_handler;
  REQUIRE(sigaction(SIGHUP, &action, NULL) == 0);
  during_fault = take_own_context;
  go_to_the_signal_stack(&(Detour){raise_sighup, false});
  go_to_the_signal_stack(&(Detour){hit_barrier, false});
  go_to_the_signal_stack(&(Detour){hit_barrier, true});
  REQUIRE(atomic_load(&host_calls) == 3);
}

/* fork */

static void fork_before(void) { atomic_fetch_add(&host_calls, 1); }
static void fork_parent(void) { atomic_fetch_add(&host_calls, 10); }

static void fork_child(void) {
  bool vanished = false;
  arch_thread_suspend(record);
  REQUIRE(arch_thread_await(record, 0, &vanished) && vanished);
  arch_thread_resume(record);
  arch_thread_release(record);
  atomic_fetch_add(&host_calls, 100);
}

static void *stop_the_forker(void *thread) {
  REQUIRE(arch_thread_owns_stack(thread, stop_thread(thread)->stack_pointer));
  arch_thread_resume(thread);
  return NULL;
}

static void *fork_and_wait(void *acquire_first) {
  if (acquire_first) arch_thread_acquire();
  const pid_t child = fork();
  if (child == 0) {
    REQUIRE(atomic_load(&host_calls) == 101);
    ArchThread *const self = arch_thread_acquire();
    REQUIRE(arch_thread_owns_stack(self, __builtin_frame_address(0)));
    /* qemu-user 7.2 aborts if the child of a threaded process starts a thread. */
    if (!is_emulated()) pthread_join(start_thread(stop_the_forker, self), NULL);
    _exit(0);
  }
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child && status == 0);
  REQUIRE(atomic_exchange(&host_calls, 0) == 11);
  return NULL;
}

CHILD_TEST(in_a_forked_child_only_the_forker_remains_and_can_be_suspended, 0, NEEDS_NO_SANITIZER) {
  REQUIRE(arch_on_fork(fork_before, fork_parent, fork_child));
  install_threads(0);
  const pthread_t thread = start(idle, NULL);
  fork_and_wait(&stage);
  pthread_join(start_thread(fork_and_wait, &stage), NULL);
  pthread_join(start_thread(fork_and_wait, NULL), NULL);
  stop_thread(record);
  arch_thread_resume(record);
  finish(thread);
}

/* What only Linux can tell */

#ifdef TEST_PORT_linux
#define NEEDS_LINUX                                                                                \
  NEEDS_NO_SANITIZER;                                                                              \
  SKIP_UNLESS(!is_emulated(), "the emulator does not pass this on")
#else
#define NEEDS_LINUX SKIP_UNLESS(false, "only the Linux port can tell")
#endif

static void *exit_behind_libcs_back(void *data) {
  idle(data);
#ifdef TEST_PORT_linux
  syscall(SYS_exit, 0);
#endif
  return NULL;
}

CHILD_TEST(a_thread_that_skips_its_destructors_is_found_to_have_vanished, 0, NEEDS_LINUX) {
  install_threads(0);
  start(exit_behind_libcs_back, NULL);
  advance(&stage, FINISH);
  for (bool vanished = false; !vanished; pause_a_moment()) {
    arch_thread_suspend(record);
    REQUIRE(arch_thread_await(record, PATIENCE, &vanished));
    arch_thread_resume(record);
  }
  arch_thread_release(record);
  _exit(0);
}

static void *guard_own_stack(void *data) {
  attach();
  const size_t page = arch_page_size();
  char *const guard = arch_thread_stack(record, true).base + page;
  REQUIRE(mprotect(guard, page, PROT_NONE) == 0);
  REQUIRE(arch_thread_stack(record, true).base == guard + page);
  REQUIRE(mprotect(guard, page, PROT_READ | PROT_WRITE) == 0);
  return data;
}

CHILD_TEST(the_readable_stack_ends_at_a_guard_page_of_the_hosts, 0, NEEDS_LINUX) {
  install_threads(0);
  pthread_attr_t attributes;
  pthread_t thread;
  REQUIRE(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, 1 << 20));
  REQUIRE(pthread_create(&thread, &attributes, guard_own_stack, NULL) == 0);
  pthread_join(thread, NULL);
}

static ARCH_NEVER_INLINE void go_deep(size_t bytes) {
  volatile char frame[65536];
  char *const here = __builtin_frame_address(0);
  frame[0] = 0;
  if (bytes > sizeof frame)
    go_deep(bytes - sizeof frame);
  else
    REQUIRE(arch_thread_owns_stack(record, here) && arch_thread_stack(record, true).base < here);
  (void)frame[0];
}

CHILD_TEST(the_first_stack_follows_a_limit_that_is_raised_later, 0, NEEDS_LINUX) {
  struct rlimit limit;
  REQUIRE(getrlimit(RLIMIT_STACK, &limit) == 0);
  limit.rlim_cur = 1 << 20;
  REQUIRE(setrlimit(RLIMIT_STACK, &limit) == 0);
  install_threads(0);
  attach();
  REQUIRE(!arch_thread_owns_stack(record, (char *)__builtin_frame_address(0) - (3 << 20)));
  limit.rlim_cur = 6 << 20;
  REQUIRE(setrlimit(RLIMIT_STACK, &limit) == 0);
  go_deep(5 << 20);
}

SUITE(TEST(a_wild_pointer_kills_the_process),
      TEST(a_wild_pointer_kills_a_host_that_ignores_the_signal),
      TEST(a_sigsegv_that_is_sent_kills_the_process),
      TEST(an_earlier_handler_gets_its_own_mask_and_may_jump_out),
      TEST(an_earlier_handler_with_sa_nodefer_may_hit_the_barrier),
      TEST(an_earlier_handler_with_sa_resethand_runs_once),
      TEST(a_later_handler_may_forward_before_and_after_removal),
      TEST(removal_restores_the_default_even_if_the_host_came_and_went),
      TEST(a_stack_overflow_reaches_the_earlier_handler), TEST(the_host_may_use_libsigsegv_too),
      TEST(the_hosts_signals_wait_for_blocking_and_for_a_fault_to_end),
      TEST(acquiring_unblocks_our_signals_even_inside_blocking),
      TEST(a_worker_takes_faults_and_nothing_else),
      TEST(the_default_signal_is_a_realtime_one_that_the_host_does_not_handle),
      TEST(an_unusable_signal_is_refused),
      TEST(a_shared_signal_reaches_the_host_only_from_strangers_and_after_resumption),
      TEST(a_deaf_thread_times_out_and_the_late_signal_is_harmless),
      TEST(a_system_call_restarts_after_suspension),
      TEST(a_blocking_region_is_not_interrupted_and_may_be_cancelled),
      TEST(the_hosts_destructors_run_before_exited),
      TEST(a_thread_on_a_signal_stack_shows_both_stacks),
      TEST(a_handler_on_a_signal_stack_knows_its_own_context),
      TEST(in_a_forked_child_only_the_forker_remains_and_can_be_suspended),
      TEST(a_thread_that_skips_its_destructors_is_found_to_have_vanished),
      TEST(the_readable_stack_ends_at_a_guard_page_of_the_hosts),
      TEST(the_first_stack_follows_a_limit_that_is_raised_later))
