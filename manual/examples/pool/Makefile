# Builds against an installed Weir. Set PKG_CONFIG_PATH if pkg-config does not find it.

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -Wall -Wextra

SUITE := $(shell $(PKG_CONFIG) --variable=conformancedir weir)
WEIR_CFLAGS := $(shell $(PKG_CONFIG) --cflags weir)
WEIR_LIBS := $(shell $(PKG_CONFIG) --libs weir) \
  -Wl,-rpath,$(shell $(PKG_CONFIG) --variable=libdir weir)
LINK = $(CC) -std=c11 $(WEIR_CFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^) $(WEIR_LIBS)

.PHONY: all check clean
all: lists conform

lists: lists.c pairs.c pairs.h
	$(LINK)

# The suite reaches a pair's cdr as a plain pointer.
conform: conform.c pairs.c pairs.h $(SUITE)/weir_conformance.c
	$(LINK) -I$(SUITE) -fno-strict-aliasing -pthread

check: conform
	./conform

clean:
	rm -f lists conform
