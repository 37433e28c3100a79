#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif
#include "child.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static void require(bool success, const char *what) {
  if (success) return;
  perror(what);
  abort();
}

/* The parent keeps the time, since a child that hangs in the collector has its signals blocked. */
static bool await(pid_t pid, unsigned seconds, int *status) {
  for (unsigned ticks = 0; ticks < 500 * seconds; ticks++) {
    pid_t ended = waitpid(pid, status, WNOHANG);
    require(ended >= 0, "waitpid");
    if (ended == pid) return true;
    nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
  }
  kill(pid, SIGKILL);
  require(waitpid(pid, status, 0) == pid, "waitpid");
  return false;
}

Child child_run(void (*function)(void *data), void *data, size_t size, unsigned seconds) {
  void *shared = mmap(NULL, size + 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  require(shared != MAP_FAILED, "mmap");
  if (size) memcpy(shared, data, size);
  FILE *errors = tmpfile();
  require(errors != NULL, "tmpfile");
  (void)fflush(NULL);

  pid_t pid = fork();
  require(pid >= 0, "fork");
  if (pid == 0) {
    require(dup2(fileno(errors), STDERR_FILENO) >= 0, "dup2");
    require(setrlimit(RLIMIT_CORE, &(struct rlimit){0}) == 0, "setrlimit");
    function(size ? shared : data);
    exit(EXIT_SUCCESS);
  }

  int status = 0;
  bool in_time = await(pid, seconds, &status);
  Child child = {.passed = WIFEXITED(status) && WEXITSTATUS(status) == 0,
                 .signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0};
  child.timed_out = !in_time;
  require(pread(fileno(errors), child.errors, sizeof child.errors - 1, 0) >= 0, "pread");
  (void)fclose(errors);
  if (size) memcpy(data, shared, size);
  munmap(shared, size + 1);
  return child;
}

void child_print(const Child *child) {
  if (child->timed_out) {
    printf("the child ran out of time\n");
  } else if (child->signal) {
    printf("the child died: %s\n", strsignal(child->signal));
  } else {
    printf("the child %s\n", child->passed ? "passed" : "failed");
  }
  printf("%s", child->errors);
  (void)fflush(stdout);
}
