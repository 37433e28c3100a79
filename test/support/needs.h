/* For a test that this port cannot run: `if (lacks_protection()) return;` skips it. */
#ifndef TEST_SUPPORT_NEEDS_H
#define TEST_SUPPORT_NEEDS_H

#include "host.h"
#include "suite.h"

/* Without protection, no collection outlasts its pause. */
static inline bool lacks_protection(void) {
  if (host_offers(WEIR_BARRIER_PROTECTION)) return false;
  suite_skip("this port has no page protection");
  return true;
}

static inline bool lacks_threads(void) {
  if (host_offers_threads()) return false;
  suite_skip("this port runs one thread");
  return true;
}

#endif
