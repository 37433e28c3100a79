/* Stands in for support/child.c where there is no fork. A crash or a hang ends the whole program,
 * so this serves only the tests that expect their child to pass. */
#include "support/child.h"

#include <stdio.h>

Child child_run(void (*function)(void *data), void *data, size_t size, unsigned seconds) {
  (void)size, (void)seconds;
  function(data);
  return (Child){.passed = true};
}

void child_print(const Child *child) {
  printf("the child %s\n", child->passed ? "passed" : "failed");
}
