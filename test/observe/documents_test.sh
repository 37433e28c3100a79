#!/bin/sh
# The log, the trace and the report, as whoever sets WEIR_OPTIONS gets them.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

# record OPTIONS ENDING runs the host in a new folder, and leaves its counts there.
record() {
  cd "$(mktemp -d "$work/run.XXXXXX")" || exit
  export WEIR_OPTIONS="$1"
  run "$BUILD/test/observe/recorded_host$EXEEXT" "$2" >counts
}

agree() {
  for file in "$@"; do python3 "$SRCDIR/test/observe/check_documents.py" counts "$file"; done
}

count() { sed "s/.*\"$1\":\([0-9]*\).*/\1/" counts; }

both=trace=gc.json,report=gc.html

the_files_agree_with_the_statistics_under_either_flip() {
  for flip in late early; do
    record "$both,flip=$flip,threads=1" destroy
    agree gc.json gc.html
  done
}

exit_writes_them_where_the_host_started() {
  record $both exit
  agree gc.json gc.html
}

the_host_can_ask_for_them() {
  record $both request
  agree gc.json gc.html
}

a_second_arena_spares_the_files_of_the_first() {
  record $both twice
  agree gc.json gc.html
  python3 -m json.tool gc.2.json >/dev/null
  expect_text 'There has been no old collection' gc.2.html
}

a_forked_child_has_files_of_its_own() {
  record $both fork
  agree gc.child*.json gc.child*.html
  [ ! -s gc.json ]
}

a_name_may_hold_the_process_number() {
  record 'trace="a, %p.json"' destroy
  agree 'a, '[0-9]*.json
}

a_long_run_is_thinned_out_and_says_so() {
  record $both flood
  agree gc.json gc.html
  expect_text '"kind":"pause"' gc.json
}

a_file_that_cannot_be_made_fails_creation() {
  expect_failure 'cannot write "missing/gc.html": No such file' record report=missing/gc.html destroy
}

a_file_that_cannot_be_finished_is_reported() {
  ulimit -f 1
  trap '' XFSZ
  record report=gc.html destroy 2>"$work/errors"
  expect_text 'gc.html": File too large' "$work/errors"
}

the_log_has_a_line_for_each_collection() {
  record log destroy 2>"$work/log"
  size='[0-9.]+ (B|KiB|MiB)'
  rest=": $size of $size survived in [0-9.]+ [num]?s(, $size pardoned)?; $size used, $size committed"
  young=$(grep -c -E -x "weir 1: [0-9]+\.[0-9]{3} s young [0-9]+$rest" "$work/log")
  old=$(grep -c -E -x "weir 1: [0-9]+\.[0-9]{3} s old [0-9]+ \([a-z ,]+\)$rest" "$work/log")
  [ "$young" -eq "$(count 'young collection')" ]
  [ "$old" -eq "$(count 'old collection')" ]
  [ "$(wc -l <"$work/log")" -eq $((young + old)) ]
}

# Set-gid is enough: the system marks both kinds of program alike.
make_privileged() { cp "$1" "$2" && chgrp 65534 "$2" 2>/dev/null && chmod g+s "$2"; }

a_privileged_program_ignores_the_variable() {
  export WEIR_OPTIONS=nonsense
  echo '(display 42)' >answer.scm
  expect_failure 'is no option' "$BUILD/weir-scheme" answer.scm
  make_privileged "$BUILD/weir-scheme" privileged
  ./privileged answer.scm >output
  expect_text 42 output
}

# Chromium gives back the page as it understood it.
a_browser_reads_the_report() {
  record report=gc.html destroy
  [ "$(id -u)" -ne 0 ] || set -- --no-sandbox
  chromium "$@" --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --user-data-dir="$work/profile" \
    --dump-dom "file://$PWD/gc.html" >seen.html 2>browser.log
  agree seen.html
}

check the_files_agree_with_the_statistics_under_either_flip python3
check exit_writes_them_where_the_host_started python3
check the_host_can_ask_for_them python3
check a_second_arena_spares_the_files_of_the_first python3
check a_forked_child_has_files_of_its_own python3
check a_name_may_hold_the_process_number python3
check a_long_run_is_thinned_out_and_says_so python3
check a_file_that_cannot_be_made_fails_creation
check a_file_that_cannot_be_finished_is_reported
check the_log_has_a_line_for_each_collection
if [ -z "$TEST_RUNNER" ] && make_privileged "$(command -v id)" id && [ "$(./id -g)" != "$(id -g)" ]; then
  check a_privileged_program_ignores_the_variable
else
  skip a_privileged_program_ignores_the_variable "no set-gid program can be made here"
fi
check a_browser_reads_the_report python3 chromium
finish
