#ifndef TEST_SUPPORT_EMULATOR_H
#define TEST_SUPPORT_EMULATOR_H

#include <stdbool.h>
#include <stdlib.h>

/* qemu-user and Wine answer for the system, and not always as it would. */
static inline bool is_emulated(void) {
  const char *const runner = getenv("TEST_RUNNER");
  return runner && *runner;
}

#endif
