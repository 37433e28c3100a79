# The suite is compiled as a class's author would compile it: on the public headers alone.
obj/test/conformance/weir_conformance.o: LAYER_FLAGS = $(PUBLIC_INCLUDES)

test/unit/conformance_test$(EXEEXT): obj/test/conformance/weir_conformance.o
test/unit/conformance_test$(EXEEXT): TEST_LIBS = obj/weir.a
