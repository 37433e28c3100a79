# The released interface: see manual/testing.md.

.PHONY: check-abi record-abi

# $(call abi,ACTION,LIBRARY,HEADERS)
abi = CC=$(call quote,$(CC)) python3 $(srcdir)/test/interface/abi.py $1 lib$2.so $(srcdir)/$3 \
  $(srcdir)/test/interface/$2.abi

check-abi record-abi: %-abi: $(SHARED_LIBRARIES)
	$(if $(SHARED_LIBRARIES),,$(error $@ needs a build with shared libraries))
	@$(call abi,$*,weir,code/include)
	@$(call abi,$*,weir-mps,code/mps/include)
