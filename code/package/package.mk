# Installing, and the two forms of a release: the tarball and the single file.

.PHONY: install uninstall dist distcheck single

ifndef V
.SILENT: install uninstall dist single
endif

INSTALL = install
MKDIR = umask 022 && mkdir -p
pkgconfigdir = $(libdir)/pkgconfig
conformancedir = $(datadir)/weir
cmakedir = $(libdir)/cmake/weir

PACKAGE := $(srcdir)/code/package
HEADERS := $(call find,code/include/weir/*.h)
MPS_HEADERS := $(if $(MPS_SOURCES),$(call find,code/mps/include/*.h))
CONFORMANCE_FILES := $(call find,test/conformance/weir_conformance.[ch])
GDB_SCRIPT := code/observe/weir.gdb
CMAKE_FILES := weir-config.cmake weir-config-version.cmake
SHARED_NAMES := $(foreach name,$(SHARED_LIBRARIES),$(name).$(VERSION) $(name).$(ABI) $(name))

space := $(subst ,, )
staged = $(call quote,$(DESTDIR)$1)

# $(call put,MODE,FILES,FOLDER) and $(call remove,FILES,FOLDER)
put = $(if $2,$(MKDIR) $(call staged,$3) && $(INSTALL) -m $1 $2 $(call staged,$3))
remove = rm -f $(foreach file,$(notdir $1),$(call staged,$2/$(file)))

# $(call fill,NAMES,FOLDER,ESCAPE) installs templates. They are filled in here and not by configure,
# so that `make install prefix=P` works. ESCAPE names the function that protects a path.
sed_replace = -e $(call quote,s|@$1@|$(subst |,\|,$(subst &,\&,$(subst \,\\,$2)))|g)
pkgconfig_path = $(subst $(space),\$(space),$(subst $(prefix)/,$${prefix}/,$1))
cmake_path = $1
fill = $(MKDIR) $(call staged,$2) && for name in $1; do \
  sed $(foreach name,prefix libdir includedir conformancedir, \
      $(call sed_replace,$(name),$(call $3,$($(name))))) \
    $(foreach name,VERSION ABI SHARED,$(call sed_replace,$(name),$($(name)))) \
    $(call sed_replace,LIBS,$(WEIR_LIBS)) \
    $(call sed_replace,PUBLIC_LIBS,$(if $(SHARED_LIBRARIES),,$(WEIR_LIBS))) \
    $(PACKAGE)/$$name.in >$(call staged,$2)/$$name && chmod 644 $(call staged,$2)/$$name || exit; \
  done

install: all
	$(call put,644,$(srcdir)/code/include/weir.h,$(includedir))
	$(call put,644,$(HEADERS:%=$(srcdir)/%),$(includedir)/weir)
	$(call put,644,$(MPS_HEADERS:%=$(srcdir)/%),$(includedir)/weir-mps)
	$(call put,644,$(CONFORMANCE_FILES:%=$(srcdir)/%),$(conformancedir))
	$(call put,644,$(srcdir)/$(GDB_SCRIPT),$(datadir)/weir)
	$(call put,644,$(STATIC_LIBRARIES),$(libdir))
	$(call put,755,$(SHARED_LIBRARIES:%=%.$(VERSION)),$(libdir))
	$(call put,755,$(PROGRAMS),$(bindir))
	$(call fill,$(LIBRARIES:%=%.pc),$(pkgconfigdir),pkgconfig_path)
	$(call fill,$(CMAKE_FILES),$(cmakedir),cmake_path)
	cd $(call staged,$(libdir)) $(foreach name,$(SHARED_LIBRARIES), \
	  && ln -sf $(name).$(VERSION) $(name).$(ABI) && ln -sf $(name).$(ABI) $(name))
	@echo Installed Weir $(VERSION) in $(call staged,$(prefix))

uninstall:
	$(call remove,weir.h,$(includedir))
	$(call remove,$(HEADERS),$(includedir)/weir)
	$(call remove,$(MPS_HEADERS),$(includedir)/weir-mps)
	$(call remove,$(CONFORMANCE_FILES),$(conformancedir))
	$(call remove,$(GDB_SCRIPT),$(datadir)/weir)
	$(call remove,$(STATIC_LIBRARIES) $(SHARED_NAMES),$(libdir))
	$(call remove,$(PROGRAMS),$(bindir))
	$(call remove,$(LIBRARIES:%=%.pc),$(pkgconfigdir))
	$(call remove,$(CMAKE_FILES),$(cmakedir))
	rmdir $(call staged,$(includedir)/weir) $(call staged,$(includedir)/weir-mps) \
	  $(call staged,$(conformancedir)) $(call staged,$(cmakedir)) 2>/dev/null || true

# The tarball is made without git, so that an unpacked one can make another.
RELEASE := weir-$(VERSION)
RELEASE_FILES := $(call find,configure configure.ac Makefile.in bootstrap README.md code pools arch \
  test manual .ci .clang-format .clang-tidy .gdbinit .gitignore)

dist:
	tar -c -z -f $(RELEASE).tar.gz.part -C $(srcdir) --sort=name --owner=0 --group=0 --numeric-owner \
	  --mode=u+w,go-w --transform='s|^|$(RELEASE)/|S' --exclude='*~' --exclude=__pycache__ \
	  --exclude=.mypy_cache --anchored $(PRODUCTS:%=--exclude='%') $(RELEASE_FILES)
	mv $(RELEASE).tar.gz.part $(RELEASE).tar.gz
	@echo Made $(RELEASE).tar.gz

distcheck: dist
	+@MAKE=$(call quote,$(MAKE)) $(PACKAGE)/distcheck $(RELEASE).tar.gz $(DISTCHECK_FLAGS)

SINGLE = single
single:
	mkdir -p $(call quote,$(SINGLE))
	cp -R $(srcdir)/code/include/. $(call quote,$(SINGLE)) && chmod -R u+w $(call quote,$(SINGLE))
	python3 $(PACKAGE)/amalgamate.py --root $(srcdir) --output $(call quote,$(SINGLE)/weir.c) \
	  --title $(call quote,Weir $(VERSION) for the $(PORT) port. Link with: $(WEIR_LIBS)) \
	  $(filter -D%,$(PORT_CPPFLAGS)) $(WEIR_SOURCES)

PRODUCTS += single $(RELEASE).tar.gz
