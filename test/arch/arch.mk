# The conformance tests skip what only one port has, and some of them make system calls fail.

obj/test/arch/%.o obj/test/process/injection_test.o: TEST_CPPFLAGS = -DTEST_PORT_$(PORT) \
  -DTEST_FAULTS_$(FAULTS)

INJECTING_TESTS := $(call programs,test/arch/failure_test test/process/injection_test)
INJECTED_CALLS := mmap munmap mprotect madvise msync sigaction sigaltstack syscall open read \
  getrlimit sysinfo sched_getaffinity pthread_create pthread_key_create pthread_setspecific \
  pthread_getattr_np pthread_kill pthread_atfork

$(INJECTING_TESTS): obj/test/arch/inject.o
$(INJECTING_TESTS): TEST_LIBS = $(INJECTED_CALLS:%=-Wl,--wrap=%)

# A sanitizer that is linked statically calls the wrappers before it is ready.
obj/test/arch/inject.o: override CFLAGS += -fno-sanitize=all

test/arch/costs$(EXEEXT): obj/test/arch/costs.o obj/weir.a
	$(call step,LD) $(LINK) $(HOST_LIBS)

PRODUCTS += test/arch/costs$(EXEEXT)
