/* The test that manual/testing.md shows. */
#include "support/host.h"
#include "support/suite.h"

static void a_dropped_list_is_reclaimed(void) {
  Host *host = host_create(NULL);
  host_push(host, POOL_COPY, (Shape){.strong = 1}, 1000, &host->roots[0]);
  host->roots[0] = NULL;
  host_collect(host, WEIR_COLLECT_FULL);
  CU_ASSERT_EQUAL(host_used(host, POOL_COPY), 0);
  host_destroy(host);
}

SUITE(TEST(a_dropped_list_is_reclaimed))
