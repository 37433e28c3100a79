# The test makes mprotect fail.
$(call programs,test/unit/root_barrier_test): TEST_LIBS = -Wl,--wrap=mprotect
