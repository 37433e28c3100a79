/* A new host's mistakes, and what shows them. */
#define WEIR_CHECK_COMMITS

#include <signal.h>
#include <string.h>

#include "support/child.h"
#include "support/host.h"
#include "support/suite.h"

static const Shape cell = {.strong = 1, .payload = 8};

static void allocate_inside_a_reservation(void *data) {
  (void)data;
  Host *host = host_create(NULL);
  size_t size = shape_size((Flavour){0}, cell);
  void *memory = NULL;
  MUST(weir_reserve(host->main.points[POOL_COPY], size, &memory));
  host_new(host, POOL_COPY, cell);
  (void)weir_commit(host->main.points[POOL_COPY], memory, size);
}

static void fix_a_tagged_word_as_a_pointer(void *data) {
  (void)data;
  Host *host = host_create(&(HostOptions){.arena = {.verify = true}});
  host->roots[0] = reference_encode(host_new(host, POOL_COPY, cell), ENCODING_TAGGED);
  host_collect(host, WEIR_COLLECT_YOUNG);
}

static void check_named(void (*mistake)(void *data), const char *cause) {
  Child child = child_run(mistake, NULL, 0, 60);
  CU_ASSERT_EQUAL(child.signal, SIGABRT);
  CU_ASSERT_PTR_NOT_NULL(strstr(child.errors, cause));
}

static void a_nested_allocation_is_named(void) {
  check_named(allocate_inside_a_reservation, "another object allocated meanwhile");
}

static void a_forgotten_tag_is_named(void) {
  check_named(fix_a_tagged_word_as_a_pointer, "Is it tagged");
}

static void the_verifier_overwrites_what_dies_young(void) {
  Host *host = host_create(&(HostOptions){.arena = {.verify = true}});
  const Object *unrooted = host_new(host, POOL_COPY, cell);
  uint32_t id = host->last_id;
  CU_ASSERT(object_is(unrooted, id));
  host_collect(host, WEIR_COLLECT_YOUNG);
  CU_ASSERT_FALSE(object_is(unrooted, id));
  host_destroy(host);
}

SUITE(TEST(a_nested_allocation_is_named), TEST(a_forgotten_tag_is_named),
      TEST(the_verifier_overwrites_what_dies_young))
