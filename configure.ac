# After a change here, run autoconf 2.71 and commit configure too.
AC_PREREQ([2.71])
AC_INIT([Weir], [1.0.0], [], [weir])
AC_CONFIG_SRCDIR([code/include/weir.h])

# WEIR_MISSING(WHAT, DEBIAN-PACKAGE, [OTHER-REMEDY])
AC_DEFUN([WEIR_MISSING], [AC_MSG_ERROR([$1 is missing: install the package $2$3])])

# WEIR_TRY_FLAG(VARIABLE, FLAG) appends the flag if a program builds with it and no warning.
AC_DEFUN([WEIR_TRY_FLAG], [
  AC_MSG_CHECKING([whether $CC accepts $2])
  weir_saved=$CFLAGS
  CFLAGS="$CFLAGS -Werror $2"
  AC_LINK_IFELSE([AC_LANG_SOURCE([[int main(void) { return 0; }]])],
    [AC_MSG_RESULT([yes]); $1="$$1 $2"], [AC_MSG_RESULT([no])])
  CFLAGS=$weir_saved])

# WEIR_IF_LIBRARY(HEADER, LIBRARY, CALL, YES, NO) uses the real prototype, and so works under -Werror.
AC_DEFUN([WEIR_IF_LIBRARY], [
  AC_MSG_CHECKING([for $1 and $2])
  weir_saved=$LIBS
  LIBS="$2 $LIBS"
  AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <$1>]], [[$3;]])],
    [AC_MSG_RESULT([yes]); $4], [AC_MSG_RESULT([no]); $5])
  LIBS=$weir_saved])

# WEIR_IF_TARGET(CONDITION, YES, NO) asks the compiler, so that --host and CC=... both decide.
AC_DEFUN([WEIR_IF_TARGET], [AC_COMPILE_IFELSE([AC_LANG_SOURCE([[
#if !($1)
#error no
#endif
int yes;]])], [$2], [$3])])

# Tools

: "${CFLAGS=-O2 -g}"
AS_IF([test -z "$CC$host_alias"], [
  AC_CHECK_PROGS([weir_compiler], [gcc cc clang])
  AS_IF([test -z "$weir_compiler"], [WEIR_MISSING([a C compiler], [build-essential])])])
AC_PROG_CC
AC_CHECK_TOOL([AR], [ar])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
AS_IF([test -z "$AR" || test -z "$OBJCOPY"], [WEIR_MISSING([ar or objcopy], [binutils])])
AC_CHECK_PROGS([weir_make], [gmake make])
AS_IF([test -z "$weir_make"], [WEIR_MISSING([GNU make], [make])])
AC_ARG_VAR([TEST_RUNNER], [command that runs the test programs, such as qemu-aarch64 or wine])

AC_CHECK_HEADER([stdatomic.h], [], [WEIR_MISSING([a C11 compiler], [build-essential])], [ ])

# The port

AC_ARG_WITH([port],
  [AS_HELP_STRING([--with-port=NAME], [linux, posix, windows or generic @<:@the target's@:>@])],
  [PORT=$withval],
  [WEIR_IF_TARGET([defined __linux__], [PORT=linux],
    [WEIR_IF_TARGET([defined _WIN32], [PORT=windows],
      [WEIR_IF_TARGET([defined __unix__ || defined __APPLE__], [PORT=posix], [PORT=generic])])])])
AS_CASE([$PORT], [linux | posix | windows | generic], [],
  [AC_MSG_ERROR([there is no port "$PORT": choose linux, posix, windows or generic])])
AC_SUBST([PORT])

AC_ARG_WITH([libsigsegv],
  [AS_HELP_STRING([--without-libsigsegv], [catch faults with sigaction, and link no GPL code])],
  [], [with_libsigsegv=yes])
AS_CASE([$with_libsigsegv], [yes | no], [],
  [AC_MSG_ERROR([--with-libsigsegv takes no value: give its folders in CPPFLAGS and LDFLAGS])])
FAULTS=sigaction
AS_CASE([$PORT,$with_libsigsegv], [linux,yes | posix,yes], [
  WEIR_IF_LIBRARY([sigsegv.h], [-lsigsegv], [sigsegv_deinstall_handler()], [FAULTS=libsigsegv],
    [WEIR_MISSING([libsigsegv], [libsigsegv-dev], [, or configure --without-libsigsegv])])])
AC_SUBST([FAULTS])

# The libraries

AC_ARG_ENABLE([shared],
  [AS_HELP_STRING([--disable-shared], [build the static libraries only])], [],
  [enable_shared=default])
WEIR_IF_TARGET([defined __ELF__], [weir_elf=yes], [weir_elf=no])
AS_CASE([$enable_shared,$weir_elf],
  [yes,no], [AC_MSG_ERROR([shared libraries are built on ELF systems only])],
  [no,* | *,no], [SHARED=no], [SHARED=yes])
AC_SUBST([SHARED])

# One set of objects serves both libraries. With these flags the linker relaxes what -fPIC costs,
# and a signal handler can reach thread-local variables and libc without entering the dynamic linker.
AS_IF([test $weir_elf = yes], [
  LIBRARY_CFLAGS="-fPIC -fvisibility=hidden -ftls-model=initial-exec"
  WEIR_TRY_FLAG([LIBRARY_CFLAGS], [-fno-semantic-interposition])
  WEIR_TRY_FLAG([LIBRARY_CFLAGS], [-fno-plt])])
AC_SUBST([LIBRARY_CFLAGS])

# Symbols can be made local only in machine code, which gcc's partial link must be asked for.
AS_CASE([" $CC $CFLAGS"], [*" -flto"*], [
  WEIR_IF_TARGET([defined __clang__], [], [PARTIAL_LDFLAGS=-flinker-output=nolto-rel])])
AC_SUBST([PARTIAL_LDFLAGS])

# The tests

AC_ARG_WITH([cunit],
  [AS_HELP_STRING([--without-cunit], [do not require CUnit, which only "make check" needs])],
  [], [with_cunit=yes])
AS_IF([test "$with_cunit" != no], [
  WEIR_IF_LIBRARY([CUnit/CUnit.h], [-lcunit], [CU_cleanup_registry()], [CUNIT_LIBS=-lcunit],
    [WEIR_MISSING([CUnit], [libcunit1-dev], [, or configure --without-cunit])])])
AC_SUBST([CUNIT_LIBS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
AC_MSG_NOTICE([port: $PORT; faults: $FAULTS; shared libraries: $SHARED; prefix: $prefix])
