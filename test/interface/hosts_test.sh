#!/bin/sh
# The hosts that were written for earlier releases still compile and run.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

unset WEIR_OPTIONS

the_hosts_run() {
  if [ "$SHARED" = yes ]; then
    set -- -L"$BUILD" -lweir -Wl,-rpath,"$BUILD"
  else
    # shellcheck disable=SC2086 # a list of words
    set -- "$BUILD/libweir.a" $WEIR_LIBS
  fi
  for host in "$SRCDIR"/test/interface/*_host.c; do
    echo "$host"
    compile -std=c11 -D_GNU_SOURCE -Wall -Wextra -Werror -I"$SRCDIR/code/include" -o host "$host" "$@"
    run ./host
  done
}

if echo '#include <gnu/libc-version.h>' | compile -E - >/dev/null 2>&1; then
  check the_hosts_run
else
  skip the_hosts_run "they need glibc's makecontext"
fi
finish
