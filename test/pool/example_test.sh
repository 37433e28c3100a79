#!/bin/sh
# Builds manual/examples/pool outside the tree, from an installed Weir and pkg-config alone, and
# runs the conformance suite on it.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

export PKG_CONFIG_PATH="$work/prefix/lib/pkgconfig"

the_example_builds_from_an_installation_without_warnings() {
  make_built install DESTDIR= prefix="$work/prefix" bindir="$work/prefix/bin" \
    libdir="$work/prefix/lib" includedir="$work/prefix/include" datadir="$work/prefix/share"
  cp -R "$SRCDIR/manual/examples/pool" .
  chmod -R u+w pool
  make -C pool clean
  make -C pool CFLAGS="${CFLAGS:--O2} -Wall -Wextra -Werror"
}

the_class_is_under_300_lines() {
  cat "$SRCDIR"/manual/examples/pool/pairs.[ch] >class
  [ "$(wc -l <class)" -lt 300 ]
}

# It allocates nearly five times its limit. The sum is that of the numbers from 1 to 100,000.
a_host_collects_pairs() {
  run pool/lists >sum
  expect_text 5000050000 sum
}

the_class_conforms() { run pool/conform; }

check the_class_is_under_300_lines
check the_example_builds_from_an_installation_without_warnings pkg-config
check a_host_collects_pairs pkg-config
check the_class_conforms pkg-config
finish
