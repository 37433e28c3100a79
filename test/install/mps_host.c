/* A program for the installed mps.h layer. */
#include <mps.h>
#include <mpsavm.h>
#include <stdio.h>

int main(void) {
  mps_arena_t arena;
  if (mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) != MPS_RES_OK) return 1;
  if (mps_arena_collect(arena) != MPS_RES_OK) return 1;
  mps_arena_destroy(arena);
  puts("the arena was collected");
  return 0;
}
