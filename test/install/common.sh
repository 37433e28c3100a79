# shellcheck shell=sh
# For tests that are scripts, which `make check` runs with BUILD, SRCDIR and the compiler's settings
# in the environment. Moves to a temporary folder, $work.
set -u
: "${BUILD:?run this through make check}" "${SRCDIR:?run this through make check}"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work" || exit 1
passed=0 failed=0

# check TEST [TOOL...] runs the function TEST, which ends at its first failed command. It is skipped
# if one of the tools is missing.
check() {
  name=$1
  shift
  for tool in "$@"; do
    command -v "$tool" >/dev/null || {
      skip "$name" "$tool is not installed"
      return
    }
  done
  echo "running $name"
  # Inside a condition, the shell would ignore set -e.
  (
    set -e
    "$name"
  )
  status=$?
  if [ $status -eq 0 ]; then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    echo "FAILED $name"
  fi
}

skip() { echo "skipped $1: $2"; }

finish() {
  echo "$passed passed, $failed failed"
  [ "$failed" -eq 0 ]
}

fail() {
  echo "$*" >&2
  exit 1
}

# expect_text TEXT FILE
expect_text() { grep -q -F -e "$1" "$2" || fail "expected \"$1\" in: $(cat "$2")"; }

# expect_failure TEXT COMMAND...
expect_failure() {
  text=$1
  shift
  if "$@" >"$work/output" 2>&1; then fail "expected a failure from: $*"; fi
  expect_text "$text" "$work/output"
}

# expect_exports PATTERN NM-ARGUMENT...: there are global definitions, and all of them match.
expect_exports() {
  pattern=$1
  shift
  nm --defined-only --extern-only "$@" | awk 'NF == 3 && $2 != "A" { print $3 }' >"$work/names"
  [ -s "$work/names" ] || fail "no names in: $*"
  if grep -v -E -e "$pattern" "$work/names"; then fail "these names are exported by: $*"; fi
}

# The make that runs this test is still at work in the same folder, so nothing may be rebuilt.
make_built() { make -s -C "$BUILD" -o all "$@"; }

# shellcheck disable=SC2086 # lists of words
compile() { $CC $CPPFLAGS $CFLAGS $LDFLAGS "$@"; }

# shellcheck disable=SC2086 # a list of words
run() { $TEST_RUNNER "$@"; }
