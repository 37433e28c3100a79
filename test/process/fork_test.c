/* Both sides of a fork go on allocating and collecting. */
#include <errno.h>
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "process/scenario.h"

enum { FORKS = 2, CHILD_SECONDS = 100, NEEDS_FORK = NEEDS_THREADS | NEEDS_REAL_SIGNALS };

/* qemu-user cannot start a thread in the child of a process with threads, and AddressSanitizer
 * leaves its allocator locked there. */
enum { NEEDS_FORK_WITH_THREADS = NEEDS_FORK | NEEDS_REAL_KERNEL | NEEDS_NO_SANITIZER };

static pid_t fork_with_alarm(void) {
  const pid_t child = fork();
  REQUIRE(child >= 0);
  if (child == 0) alarm(CHILD_SECONDS);
  return child;
}

static void await_success(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) != child) REQUIRE(errno == EINTR);
  REQUIRE(WIFEXITED(status) && WEXITSTATUS(status) == 0);
}

/* The child finishes the collection that it inherits by allocating and by hitting barriers. */
static _Noreturn void live_as_child(void) {
  runtime_touch(SIZE_MAX);
  actor_push(&runtime.main, 100);
  actor_litter(&runtime.main, 256 * KIB);
  runtime_work(NULL);
  REQUIRE(weir_verify(runtime.arena) == WEIR_OK);
  _exit(0);
}

static void fork_and_work(void (*in_child)(void)) {
  for (int i = 0; i < FORKS; i++) {
    actor_round(&runtime.main);
    if (i % 2 == 0) runtime.interface->restart();
    const pid_t child = fork_with_alarm();
    if (child == 0) {
      crew_forget();
      if (in_child) in_child();
      live_as_child();
    }
    runtime_work(NULL);
    await_success(child);
  }
}

static void work_with_new_threads(void) {
  crew_start();
  runtime_work(NULL);
  crew_stop();
}

SCENARIO(both_sides_collect_after_a_fork_in_a_collection,
         .needs = NEEDS_REAL_SIGNALS | NEEDS_REAL_KERNEL | NEEDS_NO_SANITIZER) {
  OPEN();
  fork_and_work(NULL);
  runtime_close();
}

SCENARIO(both_sides_collect_after_a_fork_among_threads, .needs = NEEDS_FORK_WITH_THREADS) {
  OPEN();
  crew_start();
  fork_and_work(work_with_new_threads);
  crew_stop();
  runtime_close();
}

SCENARIO(both_sides_collect_after_a_fork_under_a_profiler, .needs = NEEDS_FORK_WITH_THREADS) {
  OPEN();
  crew_start();
  profiler_start();
  fork_and_work(profiler_start);
  profiler_stop();
  crew_stop();
  runtime_close();
}

static void fork_there(void *child) { *(pid_t *)child = fork_with_alarm(); }

SCENARIO(a_thread_may_fork_in_a_blocking_region, .needs = NEEDS_FORK_WITH_THREADS | NEEDS_NATIVE) {
  OPEN();
  crew_start();
  runtime.interface->restart();
  pid_t child = 0;
  REQUIRE(weir_blocking(runtime.main.thread, fork_there, &child) == WEIR_OK);
  if (child == 0) {
    work_with_new_threads();
    live_as_child();
  }
  await_success(child);
  crew_stop();
  runtime_close();
}

static void run_a_round(void) { actor_round(&runtime.main); }

SCENARIO(the_hosts_fork_handlers_may_use_the_heap, .needs = NEEDS_FORK_WITH_THREADS) {
  REQUIRE(pthread_atfork(run_a_round, run_a_round, run_a_round) == 0);
  OPEN();
  fork_and_work(NULL);
  runtime_close();
}

/* Arenas, and roots under the barrier, are entered in the process's tables. */
static void come_and_go(void) {
  weir_arena *arena = NULL;
  weir_thread *thread = NULL;
  weir_root *root = NULL;
  const weir_root_options area = {
      .base = committed_pages(1), .size = arch_page_size(), .barrier = true};
  REQUIRE(weir_arena_create(NULL, &arena) == WEIR_OK &&
          weir_thread_attach(arena, NULL, &thread) == WEIR_OK);
  for (int i = 0; i < 20; i++)
    REQUIRE(weir_root_create(arena, &area, &root) == WEIR_OK && weir_root_destroy(root) == WEIR_OK);
  REQUIRE(weir_thread_detach(thread) == WEIR_OK && weir_arena_destroy(arena) == WEIR_OK);
  arch_release(area.base, area.size);
}

static void *come_and_go_until(void *stop) {
  while (!atomic_load((atomic_bool *)stop)) come_and_go();
  return NULL;
}

SCENARIO(a_fork_splits_no_creation_of_an_arena_or_a_root,
         .needs = NEEDS_FORK_WITH_THREADS | NEEDS_NATIVE) {
  atomic_bool stop = false;
  OPEN();
  const pthread_t thread = start_thread(come_and_go_until, &stop);
  for (int i = 0; i < 10; i++) {
    actor_round(&runtime.main);
    const pid_t child = fork_with_alarm();
    if (child == 0) {
      come_and_go();
      runtime_touch(SIZE_MAX);
      _exit(0);
    }
    await_success(child);
  }
  atomic_store(&stop, true);
  REQUIRE(pthread_join(thread, NULL) == 0);
  runtime_close();
}

SCENARIO(a_daemon_may_close_every_descriptor, .needs = NEEDS_FORK_WITH_THREADS) {
  enum { FIRST = STDERR_FILENO + 1, END = 32 };
  OPEN();
  runtime_work(NULL);
  for (int descriptor = FIRST; descriptor < END; descriptor++) close(descriptor);
  for (int descriptor = FIRST; descriptor < END; descriptor++)
    REQUIRE(open("/dev/null", O_WRONLY) == descriptor);
  runtime_work(NULL);
  const pid_t child = fork_with_alarm();
  if (child == 0) runtime_work(NULL);
  runtime_close();
  for (int descriptor = FIRST; descriptor < END; descriptor++)
    REQUIRE(write(descriptor, "x", 1) == 1);
  if (child == 0) _exit(0);
  await_success(child);
}

static _Thread_local bool may_fork;

static void fork_once(void) {
  if (!may_fork) return;
  may_fork = false;
  const pid_t child = fork_with_alarm();
  if (child == 0) _exit(0);
  await_success(child);
}

/* As a crash handler does, to start a debugger. */
SCENARIO(a_fork_inside_the_collector_gives_a_child_that_can_exit, .needs = NEEDS_REAL_SIGNALS) {
  runtime.on_scan = fork_once;
  OPEN();
  may_fork = true;
  runtime.interface->collect();
  REQUIRE(!may_fork);
  runtime_work(NULL);
  runtime_close();
}

SUITE(TEST(both_sides_collect_after_a_fork_in_a_collection),
      TEST(both_sides_collect_after_a_fork_among_threads),
      TEST(both_sides_collect_after_a_fork_under_a_profiler),
      TEST(a_thread_may_fork_in_a_blocking_region), TEST(the_hosts_fork_handlers_may_use_the_heap),
      TEST(a_fork_splits_no_creation_of_an_arena_or_a_root),
      TEST(a_daemon_may_close_every_descriptor),
      TEST(a_fork_inside_the_collector_gives_a_child_that_can_exit))
