#!/bin/sh
# The direction of includes, and that the check of it can fail.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

layers() { python3 "$SRCDIR/.ci/layers.py" "$1"; }

# expect_refusal FILE LINE MESSAGE
expect_refusal() {
  mkdir -p tree/arch/posix tree/code/include tree/code/arena tree/code/mps tree/pools/copy
  touch tree/arch/arch.h tree/arch/posix/own.h tree/code/include/weir.h tree/code/arena/own.h \
    tree/pools/copy/own.h
  layers tree
  echo "$2" >"tree/$1"
  expect_failure "$1:1: $3" layers tree
  rm "tree/$1"
}

includes_point_one_way() { layers "$SRCDIR"; }

each_wrong_direction_is_refused() {
  expect_refusal pools/copy/a.c '#include "arena/own.h"' 'pools/copy may not include code/arena'
  expect_refusal code/mps/a.c '#include "arch.h"' 'code/mps may not include arch/arch.h'
  expect_refusal code/include/a.h '#include "../arena/own.h"' 'code/include may not include'
  expect_refusal code/arena/a.c '#include "../../pools/copy/own.h"' 'code may not include pools'
  expect_refusal code/arena/a.c '#include "posix/own.h"' 'code may not include arch/posix'
  expect_refusal arch/posix/a.c '#include <weir.h>' 'arch may not include code/include'
}

knowledge_of_the_system_or_of_a_pool_class_is_refused() {
  expect_refusal code/arena/a.c '#include <sys/mman.h>' 'only arch may include'
  expect_refusal pools/copy/a.c '#if defined __linux__' 'only arch may test __linux__'
  expect_refusal code/arena/a.c 'weir_class_copy();' 'the core may not name'
}

check includes_point_one_way python3
check each_wrong_direction_is_refused python3
check knowledge_of_the_system_or_of_a_pool_class_is_refused python3
finish
