#!/bin/sh
# Builds manual/examples/pool outside the tree, from an installed Weir and pkg-config alone, and
# runs the conformance suite on it.
set -u

: "${BUILD:?names the build directory}" "${SRCDIR:?names the source tree}"
scratch=$(mktemp -d) || exit
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' HUP INT TERM
passed=0
failed=0

# The caller's make variables must not send the installation elsewhere.
unset MAKEFLAGS MFLAGS MAKELEVEL DESTDIR
prefix=$scratch/prefix
example=$scratch/pool
export PKG_CONFIG_PATH="$prefix/lib/pkgconfig"

check() {
  if "$1" >"$scratch/output" 2>&1; then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    echo "FAIL $1"
    cat "$scratch/output"
  fi
}

run() {
  # shellcheck disable=SC2086 # the runner is a command with its arguments, or nothing
  ${TEST_RUNNER:-} "$example/$1"
}

weir_installs() {
  "${MAKE:-make}" -C "$BUILD" -o all install prefix="$prefix" bindir="$prefix/bin" \
    libdir="$prefix/lib" includedir="$prefix/include" datadir="$prefix/share"
}

the_example_builds_without_warnings() {
  cp -R "$SRCDIR/manual/examples/pool" "$example" && chmod -R u+w "$example" &&
    "${MAKE:-make}" -C "$example" clean &&
    "${MAKE:-make}" -C "$example" CFLAGS="${CFLAGS:--O2} -Wall -Wextra -Werror"
}

the_class_is_under_300_lines() {
  lines=$(cat "$example/pairs.h" "$example/pairs.c" | wc -l)
  [ "$lines" -gt 0 ] && [ "$lines" -lt 300 ]
}

# It allocates five times its limit. The sum is that of the numbers from 1 to 100,000.
a_host_collects_pairs() {
  sum=$(run lists) && [ "$sum" = 5000050000 ]
}

the_class_conforms() {
  run conform
}

check weir_installs
check the_example_builds_without_warnings
check the_class_is_under_300_lines
check a_host_collects_pairs
check the_class_conforms

echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
