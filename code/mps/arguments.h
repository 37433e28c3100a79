/* Reading keyword arguments. */
#ifndef WEIR_MPS_ARGUMENTS_H
#define WEIR_MPS_ARGUMENTS_H

#include "check.h"
#include "mps.h"

/* Removes the key from the list and copies `size` bytes of its value. False if it is absent. */
bool layer_pick(mps_arg_s *args, mps_key_t key, void *value, size_t size);

/* The variable must have the type of the key's field, and keeps its value if the key is absent. */
#define PICK_FIELD(args, key, field, variable)                                                     \
  layer_pick(args, key, &(variable), sizeof *(1 ? &(variable) : &(args)->val.field))
#define PICK(args, key, variable) PICK_FIELD(args, key, key##_FIELD, variable)
#define PICK_REQUIRED(args, key, variable)                                                         \
  REQUIRE(PICK_FIELD(args, key, key##_FIELD, variable), "the keyword argument " #key " is "        \
                                                        "required")

#endif
