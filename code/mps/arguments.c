#include "arguments.h"

#include <string.h>

mps_arg_s mps_args_none[] = {{.key = MPS_KEY_ARGS_END}};

static size_t length(const mps_arg_s *args) {
  REQUIRE(args, "the keyword arguments are null: pass mps_args_none");
  size_t count = 0;
  for (; args[count].key != MPS_KEY_ARGS_END; count++)
    REQUIRE(args[count].key <= _MPS_KEY_LAST,
            "keyword argument %zu has an unknown key: is MPS_KEY_ARGS_END missing?", count);
  return count;
}

mps_arg_s *_mps_args_append(mps_arg_s *args, mps_key_t key) {
  size_t count = length(args);
  REQUIRE(count + 1 < MPS_ARGS_MAX, "MPS_ARGS_ADD: more than %d arguments", MPS_ARGS_MAX - 1);
  args[count].key = key;
  args[count + 1].key = MPS_KEY_ARGS_END;
  return &args[count];
}

bool layer_pick(mps_arg_s *args, mps_key_t key, void *value, size_t size) {
  size_t count = length(args);
  for (size_t i = 0; i < count; i++) {
    if (args[i].key != key) continue;
    memcpy(value, &args[i].val, size);
    memmove(&args[i], &args[i + 1], (count - i - 1) * sizeof *args);
    args[count - 1].key = MPS_KEY_ARGS_END;
    return true;
  }
  return false;
}
