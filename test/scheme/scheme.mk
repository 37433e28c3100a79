# `make fuzz-reader SECONDS=60` fuzzes weir-scheme's reader. It needs clang and libFuzzer.

.PHONY: fuzz-reader

FUZZ_CC = clang

test/scheme/fuzz_reader: $(srcdir)/test/scheme/fuzz_reader.c libweir.a \
  $(filter-out %/main.c,$(wildcard $(srcdir)/manual/examples/scheme/*.[ch]))
	mkdir -p $@.corpus
	$(FUZZ_CC) -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	  $(PUBLIC_INCLUDES) -o $@ $(filter %.c,$^) libweir.a $(HOST_LIBS)

fuzz-reader: test/scheme/fuzz_reader
	$< -max_total_time=$(SECONDS) -max_len=512 -timeout=10 $<.corpus $(srcdir)/test/scheme/cases

PRODUCTS += test/scheme/fuzz_reader test/scheme/fuzz_reader.corpus
