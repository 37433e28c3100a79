/* Runs a function in a child process, for tests that may crash, abort or hang. */
#ifndef TEST_SUPPORT_CHILD_H
#define TEST_SUPPORT_CHILD_H

#include <stdbool.h>
#include <stddef.h>

typedef struct Child {
  bool passed;       /* the function returned, and the process then exited with 0 */
  bool timed_out;    /* and so was killed */
  int signal;        /* that ended it, or 0 */
  char errors[8192]; /* the start of its standard error */
} Child;

/* The `size` bytes at `data` come back as the child left them. It leaves no core file. */
Child child_run(void (*function)(void *data), void *data, size_t size, unsigned seconds);

/* Prints how a child ended, and what it said. */
void child_print(const Child *child);

#endif
