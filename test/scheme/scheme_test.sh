#!/bin/sh
# Tests weir-scheme. BUILD and SRCDIR name the two trees.
set -u
BUILD=$(cd "${BUILD:?}" && pwd) || exit 1
SRCDIR=$(cd "${SRCDIR:?}" && pwd) || exit 1
scheme=$BUILD/weir-scheme
here=$SRCDIR/test/scheme
examples=$SRCDIR/manual/examples
work=$(mktemp -d) || exit 1
trap 'rm -rf "$work"' EXIT
cd "$work" || exit 1
passed=0 failed=0

# expect NAME STATUS OUTPUT MESSAGE COMMAND...: the command's status and output are exactly these,
# and its standard error matches the pattern MESSAGE.
expect() {
  name=$1 status=$2 output=$3 message=$4
  shift 4
  "$@" >out 2>err
  actual=$?
  # shellcheck disable=SC2254 # it is a pattern
  case $(cat err) in $message) matches=true ;; *) matches=false ;; esac
  if $matches && [ "$actual" = "$status" ] && [ "$(cat out)" = "$output" ]; then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    printf 'FAILED: %s (status %s)\n' "$name" "$actual"
    head -n 5 out err
  fi
}

# with OPTIONS COMMAND...
with() (
  export WEIR_OPTIONS="$1"
  shift
  "$@"
)

# program TEXT [OPTION]...
program() {
  printf '%b' "$1" >p.scm
  shift
  "$scheme" "$@" p.scm
}

# cases NAME [OPTION]...
cases() {
  { cat "$here/cases/check.scm" "$here/cases/$1.scm" && echo '(if (> checks 0) (display "ok"))'; } >c.scm
  shift
  "$scheme" "$@" c.scm
}

prompt() { printf '%b' "$1" | "$scheme"; }

# The language

for file in syntax numbers data tables ports deep; do expect "$file" 0 ok '' cases "$file"; done
expect 'tail calls' 0 ok '' cases tail-calls --max-depth=50
expect '--max-depth counts' 1 '' 'p.scm:1: recursion is too deep*' \
  program '(define (f n) (if (= n 0) 0 (+ 1 (f (- n 1))))) (f 51)' --max-depth=50

# Mistakes

while IFS= read -r line; do
  case $line in '# '*) continue ;; esac
  start=$(printf '%s' "${line#* ==> }" | sed 's/[][*?\\]/\\&/g')
  expect "$line" 1 '' "p.scm:$start*" program "${line% ==> *}" </dev/null
done <"$here/errors.txt"

expect 'output precedes an error' 1 a 'p.scm:1: car*' program '(display "a") (car 0) (display "b")'
expect 'runaway recursion' 1 '' 'p.scm:2: recursion is too deep*' program '(define (f)\n (+ 1 (f)))\n(f)'
nested=$(awk 'BEGIN { for (i = 0; i < 200000; i++) printf "(- "; printf "1"; while (i--) printf ")" }')
expect 'deeply nested code' 1 '' 'p.scm:1: this expression is nested too deeply' program "$nested"
hoard='(define (hoard l) (hoard (cons (make-vector 100) l)))'
expect 'out of memory' 1 '' 'p.scm:1: out of memory*' with limit=32M program "$hoard (hoard 0)"
expect 'the prompt survives running out of memory' 1 100000 'stdin:1: out of memory*' \
  with limit=32M prompt "$hoard (hoard 0)\n(length (make-list 100000))"

# The command line and the prompt

for pair in :0 7:7 '#t:0' '#f:1' 256:255; do
  expect "(exit ${pair%:*})" "${pair#*:}" a '' program "(display \"a\") (exit ${pair%:*}) (car 0)"
done
first_word_of_help() { "$scheme" --help >help && sed -n '1s/ .*//p' help; }
expect --help 0 Usage: '' first_word_of_help
expect --stats 0 1 '*collection*' program '(display 1)' --stats
expect 'a bad option' 2 '' '*bad option --fast*' "$scheme" --fast
expect 'a bad depth' 2 '' '*bad option --max-depth=-1*' "$scheme" --max-depth=-1
expect 'a missing file' 1 '' 'weir-scheme: cannot open absent.scm*' "$scheme" absent.scm
expect 'an empty file' 0 '' '' program ''
echo '(write (command-line))' >arguments.scm
expect arguments 0 '("arguments.scm" "a b" "-é")' '' "$scheme" arguments.scm 'a b' -é
expect '--stats after the file' 0 '("arguments.scm")' '*collection*' "$scheme" arguments.scm --stats
expect 'a program on standard input' 0 '("-")' '' "$scheme" - <arguments.scm
expect 'the prompt prints values' 0 "$(printf '3\n"s"')" '' prompt '(define x 1) (+ x\n 2) "s"'
expect 'the prompt survives errors' 1 "$(printf '1\n2')" 'stdin:2: car*stdin:4: 1.5*stdin:5: *UTF-8*' \
  prompt '(define x 1)\n(car x)\nx\n(list 1.5 x)\n\0377 x\n2'

# Encodings

sample='; é\n(write (map char->integer (string->list "é😀\n")))\n'
encoded() { printf '%b' "$1$sample" | sed "s/\$/$(printf '%b' "$2")/" | iconv -f UTF-8 -t "$3" >p.scm && "$scheme" p.scm; }
mark='\0357\0273\0277'
for encoding in UTF-8 UTF-16LE UTF-16BE; do
  expect "$encoding with a mark" 0 '(233 128512 10)' '' encoded "$mark" '' "$encoding"
  expect "$encoding with CRLF" 0 '(233 128512 10)' '' encoded "$mark" '\r' "$encoding"
done
expect UTF-32 1 '' 'p.scm:1: *UTF-32*' encoded "$mark" '' UTF-32LE
expect 'a #! line, odd spaces and a DOS end' 0 É '' \
  program '#!/usr/bin/env weir-scheme\n(display\0302\0240(string-upcase "é"))\f\0032'

# Ports

few_descriptors() (
  # shellcheck disable=SC3045 # every shell in use has it
  ulimit -n 32 && program "$1"
)
expect 'dead ports give back descriptors' 0 '' '' \
  few_descriptors '(do ((i 0 (+ i 1))) ((= i 500)) (open-input-file "p.scm"))'
expect 'live ports do not' 1 '' 'p.scm:1: cannot open p.scm*' \
  few_descriptors '(let loop ((l 0)) (loop (cons (open-input-file "p.scm") l)))'
for ending in '' '(exit 3)' '(car 0)'; do
  program "(define p (open-output-file \"kept\")) (write 'saved p) $ending" 2>err
  expect "ports are flushed at exit $ending" 0 saved '' cat kept
  rm -f kept
done
if [ -w /dev/full ]; then
  expect 'a full disk' 1 '' '*cannot write /dev/full*' program '(write 1 (open-output-file "/dev/full"))'
fi

# The collector

workloads() {
  expect "demo, $1" 0 "$(printf 'Planted %s trees: %s MiB of pairs are alive.\nMade %s transfers, and the books balance.' \
    "$2" $(($2 * 6144 / 1048576)) "$3")" '' with "$1" "$scheme" "$examples/scheme/demo.scm" "$2" "$3"
  expect "trees, $1" 0 ok '' with "$1" "$scheme" "$here/programs/trees.scm" "$4"
  expect "sort, $1" 0 ok '' with "$1" "$scheme" "$here/programs/sort.scm" "$5"
  expect "cache, $1" 0 ok '' with "$1" "$scheme" "$here/programs/cache.scm" "$6"
}
workloads verify 500 5000 11 10000 1000
workloads verify,flip=early 500 5000 11 10000 1000
for file in syntax data tables ports; do
  expect "$file, collecting at every chance" 0 ok '' with torture=collect cases "$file"
done
# Full torture gets through only some tens of KiB of allocation a second.
expect 'full torture' 0 '("a" #(1))' '' with verify,torture program \
  '(define t (make-weak-key-hash-table)) (define k (vector 1))
   (hash-table-set! t k (list (string #\\a) k)) (make-list 50) (write (hash-table-ref t k))'

echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
