/* Questions about addresses, the walks, and transforms. */
#include "client.h"

static void an_address_tells_its_pool_format_and_object(void) {
  Client *client = client_open(mps_class_amc());
  mps_arena_t arena = client->arena, other = arena_new();
  mps_arena_park(arena);
  mps_pool_t manual = pool_new(arena, mps_class_mvff(), mps_args_none), pool = NULL;
  char *cell = (char *)cell_new(client->ap, 5, 0), *block = block_new(manual, 64);
  mps_fmt_t format = NULL;
  mps_addr_t object = NULL;
  CU_ASSERT(mps_arena_has_addr(arena, cell) && mps_arena_has_addr(arena, block + 9));
  CU_ASSERT(!mps_arena_has_addr(other, cell) && !mps_arena_has_addr(arena, client));
  CU_ASSERT(!mps_addr_pool(&pool, arena, NULL) && !pool);
  CU_ASSERT(mps_addr_pool(&pool, arena, cell + 9) && pool == client->pool);
  CU_ASSERT(mps_addr_pool(&pool, arena, block) && pool == manual);
  CU_ASSERT(!mps_addr_fmt(&format, arena, block) && !format);
  CU_ASSERT(mps_addr_fmt(&format, arena, cell) && format == client->format);
  CU_ASSERT(mps_addr_object(&object, arena, client) == MPS_RES_FAIL);
  CU_ASSERT(mps_addr_object(&object, arena, block) == MPS_RES_UNIMPL && !object);
  CU_ASSERT(mps_addr_object(&object, arena, cell + 33) == MPS_RES_OK && object == cell);
  mps_pool_destroy(manual);
  mps_arena_destroy(other);
  client_close(client);
}

static void add_value(mps_addr_t cell, void *sum, size_t weight) {
  *(uintptr_t *)sum += weight * value_of(cell);
}

static void add_formatted(mps_addr_t cell, mps_fmt_t format, mps_pool_t pool, void *sum, size_t s) {
  add_value(cell, sum, format && pool ? s : 0);
}

static mps_res_t add_area(mps_ss_t ss, void *base, void *limit, void *sum) {
  for (void *cell = base; cell < limit; cell = cell_skip(cell)) add_value(cell, sum, 1);
  return cell_scan(ss, base, limit);
}

static mps_res_t refuse(mps_ss_t ss, void *base, void *limit, void *calls) {
  (void)ss, (void)base, (void)limit;
  ++*(uintptr_t *)calls;
  return MPS_RES_IO;
}

static void every_walk_visits_each_object_once(void) {
  Client *client = client_open(mps_class_amc());
  Side weak = side_open(client, mps_class_awl(), mps_rank_weak());
  Side stack = side_open(client, mps_class_snc(), mps_rank_exact());
  for (int i = 0; i < 100; i++) {
    OK(list_push(client->roots, client->ap, i % 50 ? 200 : 20000));
    if (i == 60) OK(mps_arena_collect(client->arena));
  }
  cell_new(weak.ap, 0, 10000);
  cell_new(stack.ap, 0, 20000);
  uintptr_t sums[5] = {0};
  OK(mps_pool_walk(client->pool, add_area, &sums[0]));
  OK(mps_pool_walk(weak.pool, add_area, &sums[1]));
  mps_amc_apply(client->pool, add_value, &sums[2], 2);
  mps_arena_formatted_objects_walk(client->arena, add_formatted, &sums[3], 1);
  CU_ASSERT(sums[0] == 5050 && sums[1] == 10000 && sums[2] == 10100 && sums[3] == 35050);
  CU_ASSERT(mps_pool_walk(client->pool, refuse, &sums[4]) == MPS_RES_IO && sums[4] == 1);
  side_close(client, stack);
  side_close(client, weak);
  client_close(client);
}

static mps_res_t store_in_slots(mps_ss_t ss, void *base, void *limit, void *target) {
  for (Cell *cell = base; (void *)cell < limit; cell = cell_skip(cell))
    if (cell->count) cell->slots[0] = target;
  return cell_scan(ss, base, limit);
}

static void a_reference_stored_by_a_walk_is_traced(void) {
  Client *client = client_open(mps_class_amc());
  client->roots[0] = cell_new(client->ap, 1, 0);
  OK(mps_arena_collect(client->arena));
  OK(mps_pool_walk(client->pool, store_in_slots, cell_new(client->ap, 0, 77)));
  mps_arena_release(client->arena);
  make_garbage(client->ap, 64 * MIB);
  CU_ASSERT(value_of(slots_of(client->roots[0])[0]) == 77);
  client_close(client);
}

typedef struct Sighting {
  mps_root_t root;
  mps_addr_t target;
  size_t count;
} Sighting;

static void sight(mps_addr_t *ref, mps_root_t root, void *p, size_t count) {
  for (Sighting *sighting = p; count--; sighting++)
    sighting->count += root == sighting->root && (!sighting->target || *ref == sighting->target);
}

__attribute__((no_sanitize("address"))) static void the_walk_of_roots_names_each_root(void) {
  Client *client = client_open(mps_class_amc());
  mps_arena_park(client->arena);
  mps_pool_t manual = pool_new(client->arena, mps_class_mvff(), mps_args_none);
  client->roots[0] = client->roots[5] = cell_new(client->ap, 0, 0);
  client->roots[1] = block_new(manual, 8);
  client->roots[2] = client;
  mps_addr_t volatile local = cell_new(client->ap, 0, 0);
  Sighting sightings[2] = {{.root = client->root}, {.target = local}};
  mps_thr_t thread;
  OK(mps_thread_reg(&thread, client->arena));
  OK(mps_root_create_thread(&sightings[1].root, client->arena, thread, __builtin_frame_address(0)));
  mps_arena_roots_walk(client->arena, sight, sightings, 2);
  CU_ASSERT(sightings[0].count == 2 && sightings[1].count > 0);
  mps_thread_dereg(thread);
  mps_root_destroy(sightings[1].root);
  mps_pool_destroy(manual);
  client_close(client);
}

static mps_res_t replace(const Client *client, mps_addr_t old, mps_bool_t *applied) {
  mps_transform_t transform;
  OK(mps_transform_create(&transform, client->arena));
  mps_addr_t replacement = cell_new(client->ap, 0, value_of(old) + 1);
  OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));
  mps_res_t res = mps_transform_apply(applied, transform);
  mps_transform_destroy(transform);
  return res;
}

static void a_transform_replaces_every_reference_or_none(void) {
  Client *client = client_open(mps_class_amc());
  mps_arena_t arena = client->arena;
  mps_addr_t *roots = client->roots, ambiguous = NULL;
  mps_root_t root;
  OK(mps_root_create_table(&root, arena, mps_rank_ambig(), 0, &ambiguous, 1));
  mps_message_type_enable(arena, mps_message_type_finalization());
  roots[0] = cell_new(client->ap, 1, 0);
  ambiguous = roots[1] = cell_new(client->ap, 0, 1);
  slots_of(roots[0])[0] = roots[1];
  OK(mps_finalize(arena, &roots[1]));
  mps_bool_t applied = 9;
  CU_ASSERT(replace(client, roots[1], &applied) == MPS_RES_LIMIT && applied == 9);
  OK(mps_arena_collect(arena));
  OK(replace(client, roots[1], &applied));
  CU_ASSERT(!applied && value_of(roots[1]) == 1 && slots_of(roots[0])[0] == roots[1]);

  ambiguous = NULL;
  mps_ld_s ld;
  mps_ld_reset(&ld, arena);
  mps_ld_add(&ld, arena, roots[1]);
  OK(replace(client, roots[1], &applied));
  CU_ASSERT(applied && value_of(roots[1]) == 2 && slots_of(roots[0])[0] == roots[1]);
  CU_ASSERT(mps_ld_isstale(&ld, arena, roots[1]) && !mps_message_poll(arena));
  OK(mps_definalize(arena, &roots[1]));

  mps_transform_t late;
  OK(mps_transform_create(&late, arena));
  OK(mps_arena_collect(arena));
  CU_ASSERT(mps_transform_apply(&applied, late) == MPS_RES_PARAM);
  mps_transform_destroy(late);
  mps_root_destroy(root);
  client_close(client);
}

SUITE(TEST(an_address_tells_its_pool_format_and_object), TEST(every_walk_visits_each_object_once),
      TEST(a_reference_stored_by_a_walk_is_traced), TEST(the_walk_of_roots_names_each_root),
      TEST(a_transform_replaces_every_reference_or_none))
