#!/bin/sh
# The headers serve C89 and C++ hosts, and a host's own plinth replaces the library's.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

host=$SRCDIR/test/mps/dialect.c

# compile_as COMPILER LANGUAGE STANDARD...
compile_as() {
  compiler=$1 language=$2
  shift 2
  for standard in "$@"; do
    "$compiler" -x "$language" -std="$standard" -O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion \
      -Wcast-qual -Wundef -Werror -I"$SRCDIR/code/mps/include" -c -o host.o "$host"
  done
}

expect_own_handler() {
  compile -std=c89 -I"$SRCDIR/code/mps/include" -o "host$EXEEXT" "$host" "$@"
  run "./host$EXEEXT" >output
  expect_text "the host heard: mps_arena_destroy" output
}

the_macros_are_c89_under_gcc() { compile_as gcc c c89 c99; }
the_macros_are_c89_under_clang() { compile_as clang c c89 c99; }
the_macros_are_cxx_under_gcc() { compile_as g++ c++ c++98 c++20; }
the_macros_are_cxx_under_clang() { compile_as clang++ c++ c++98 c++20; }

a_c89_host_runs_on_the_archive() {
  # shellcheck disable=SC2086 # a list of words
  expect_own_handler "$BUILD/libweir-mps.a" "$BUILD/libweir.a" $WEIR_LIBS
}

a_c89_host_runs_on_the_shared_library() {
  expect_own_handler -L"$BUILD" -lweir-mps -lweir -Wl,-rpath,"$BUILD"
}

check the_macros_are_c89_under_gcc gcc
check the_macros_are_c89_under_clang clang
check the_macros_are_cxx_under_gcc g++
check the_macros_are_cxx_under_clang clang++
check a_c89_host_runs_on_the_archive
if [ "$SHARED" = yes ]; then check a_c89_host_runs_on_the_shared_library; fi
finish
