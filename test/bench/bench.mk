# The benchmarks. test/bench/HOST runs the reference workloads, and test/bench/HOST-shapes the rest.

.PHONY: bench bench-curves bench-latency

RUNS = 5
SCALE = 1
WORKLOADS = all
VARIANTS = weir $(if $(MPS_SOURCES),mps)
BENCH_TIMEOUT = 300

BENCH_RULES := dijkstra yuasa go vechev quad
BENCH_HOSTS := weir marksweep mps boehm $(BENCH_RULES)
bench_programs = $(call programs,$(foreach host,$1,test/bench/$(host) test/bench/$(host)-shapes))
bench_objects = $(foreach host,$1,obj/test/bench/$(host).o obj/test/bench/$(host)-shapes.o)

# A host sees the installed headers alone.
BENCH_FLAGS = -D_GNU_SOURCE= -fno-strict-aliasing
$(call bench_objects,weir): HOST_FLAGS = -DHOST_WEIR $(PUBLIC_INCLUDES)
$(call bench_objects,marksweep): HOST_FLAGS = -DHOST_WEIR -DHOST_MARKSWEEP $(PUBLIC_INCLUDES)
$(call bench_objects,$(BENCH_RULES)): HOST_FLAGS = -DHOST_WEIR -DHOST_SOFTWARE_BARRIER \
  -DHOST_RULE=WEIR_RULE_$(shell echo $(subst -shapes,,$(basename $(@F))) | tr a-z A-Z) \
  $(PUBLIC_INCLUDES)
$(call bench_objects,mps): HOST_FLAGS = -DHOST_MPS $(MPS_INCLUDES)
$(call bench_objects,boehm): HOST_FLAGS = -DHOST_BOEHM
obj/test/bench/%.o: LAYER_FLAGS = $(BENCH_FLAGS) $(HOST_FLAGS)

$(BENCH_HOSTS:%=obj/test/bench/%.o): $(srcdir)/test/bench/workloads.c obj/settings
	$(call step,CC) $(COMPILE)
$(BENCH_HOSTS:%=obj/test/bench/%-shapes.o): $(srcdir)/test/bench/shapes.c obj/settings
	$(call step,CC) $(COMPILE)

$(call bench_objects,boehm): | obj/have-libgc
obj/have-libgc:
	@echo '#include <gc.h>' | $(CC) $(CPPFLAGS) -E - >/dev/null 2>&1 || \
	  { echo "The Boehm collector is missing: install the package libgc-dev" >&2; exit 1; }
	@mkdir -p $(@D) && touch $@

$(call bench_programs,weir marksweep $(BENCH_RULES)): %$(EXEEXT): obj/%.o libweir.a
	$(call step,LD) $(LINK) $(HOST_LIBS)
$(call bench_programs,mps): %$(EXEEXT): obj/%.o libweir-mps.a libweir.a
	$(call step,LD) $(LINK) $(HOST_LIBS)
$(call bench_programs,boehm): %$(EXEEXT): obj/%.o
	$(call step,LD) $(LINK) -lgc -pthread

bench: $(call bench_programs,weir boehm $(filter $(BENCH_HOSTS),$(VARIANTS)))
	@python3 $(srcdir)/test/bench/compare.py --programs test/bench --runs $(RUNS) --scale $(SCALE) \
	  --timeout $(BENCH_TIMEOUT) --workloads $(WORKLOADS) --variants $(VARIANTS)

bench-curves: $(call programs,test/bench/weir)
	@python3 $(srcdir)/test/bench/curves.py ./$< $(srcdir)/manual/curves.svg

LATENCY := $(call programs,test/bench/latency)
obj/test/bench/latency.o: HOST_FLAGS = $(PUBLIC_INCLUDES)
$(LATENCY): obj/test/bench/latency.o libweir.a
	$(call step,LD) $(LINK) $(HOST_LIBS)
bench-latency: $(LATENCY)
	@timeout $(BENCH_TIMEOUT) ./$<

PRODUCTS += $(call bench_programs,$(BENCH_HOSTS)) $(LATENCY)
