#!/bin/sh
# configure, bootstrap and the test harness, on machines and inputs that are made up here.
# shellcheck source=test/install/common.sh
. "$SRCDIR/test/install/common.sh"

ln -s "$SRCDIR" source
# configure_without HEADER [OPTION...]
configure_without() {
  rm -rf hidden && mkdir -p "hidden/$(dirname "$1")"
  echo '#error not installed' >"hidden/$1"
  shift
  source/configure --quiet CPPFLAGS="-I$work/hidden $CPPFLAGS" "$@"
}

configure_names_the_package_for_libsigsegv() {
  expect_failure libsigsegv-dev configure_without sigsegv.h
  configure_without sigsegv.h --without-libsigsegv
  expect_text 'FAULTS := sigaction' Makefile
}

configure_names_the_package_for_cunit() {
  expect_failure libcunit1-dev configure_without CUnit/CUnit.h --without-libsigsegv
}

configure_lists_the_ports_when_given_an_unknown_one() {
  expect_failure 'linux, posix, windows or generic' source/configure --with-port=plan9
}

bootstrap_runs_a_relative_path_with_spaces_from_another_folder() {
  mkdir "my programs" built
  echo '(display "hello")' >"my programs/a greeting.scm"
  ln -s "$BUILD/weir-scheme" built/weir-scheme
  echo 'weir-scheme: ; @true' >built/Makefile
  fake_debian 0 everything
  cd "my programs"
  WEIR_BUILD=$work/built "$SRCDIR/bootstrap" demo "a greeting.scm" >printed 2>report
  [ "$(cat printed)" = hello ]
  expect_text collections report
  expect_text '</html>' "$(sed -n 's/^Charts of this run: //p' report)"
}

bootstrap_explains_its_mistakes() {
  expect_failure usage: "$SRCDIR/bootstrap" demonstrate
  expect_failure 'cannot read the file absent.scm' "$SRCDIR/bootstrap" demo absent.scm
}

# fake_debian USER-ID INSTALLED-PACKAGE|everything: apt-get and sudo only record their arguments.
fake_debian() {
  rm -rf fake && mkdir fake
  printf '#!/bin/sh\necho %s\n' "$1" >fake/id
  printf '#!/bin/sh\ncase "$* everything" in *" %s"*) echo install ok installed ;; esac\n' "$2" \
    >fake/dpkg-query
  printf '#!/bin/sh\necho "apt-get $*" >>"%s"\n' "$work/fake/calls" >fake/apt-get
  printf '#!/bin/sh\necho "sudo $*" >>"%s"\n' "$work/fake/calls" >fake/sudo
  chmod +x fake/*
  PATH=$work/fake:$PATH
}

only_missing_packages_are_installed_and_the_user_is_told() {
  fake_debian 0 make
  source/code/package/need-packages make
  [ ! -e fake/calls ]
  source/code/package/need-packages make cmake 2>said
  expect_text 'Installing missing packages: cmake' said
  expect_text 'apt-get install -q -y --no-install-recommends cmake' fake/calls
  if grep sudo fake/calls; then fail "root needs no sudo"; fi
}

a_user_other_than_root_installs_with_sudo() {
  fake_debian 1000 make
  source/code/package/need-packages cmake
  grep '^sudo .*apt-get install .* cmake$' fake/calls
}

the_total_counts_failures_crashes_hangs_and_silence() {
  harness=$SRCDIR/test/support
  "$harness/run-test" suite logs/good echo "3 passed, 0 failed"
  "$harness/run-test" example logs/example true
  [ "$("$harness/sum-tests" logs/*)" = "4 passed, 0 failed" ]
  "$harness/run-test" suite logs/bad echo "1 passed, 2 failed"
  "$harness/run-test" suite logs/crash sh -c 'echo "1 passed, 0 failed"; exit 139'
  "$harness/run-test" suite logs/silent true
  "$harness/run-test" example logs/broken false
  TEST_TIMEOUT=0.1 "$harness/run-test" suite logs/hang sleep 100
  expect_failure "6 passed, 6 failed" "$harness/sum-tests" logs/*
  expect_failure "0 passed, 0 failed" "$harness/sum-tests"
}

check configure_names_the_package_for_libsigsegv
check configure_names_the_package_for_cunit
check configure_lists_the_ports_when_given_an_unknown_one
check bootstrap_runs_a_relative_path_with_spaces_from_another_folder
check bootstrap_explains_its_mistakes
check only_missing_packages_are_installed_and_the_user_is_told
check a_user_other_than_root_installs_with_sudo
check the_total_counts_failures_crashes_hangs_and_silence
finish
