# make install     under PREFIX, with LIBDIR and DESTDIR as usual
# make uninstall   with the same variables
# make deb         target/release/ttyplc_VERSION_ARCH.deb

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
COMMAND = $(BUILD)/ttyplc
DEB_DIR ?= $(BUILD)
DEB_MAINTAINER ?= ttyplc <ttyplc@localhost>

VERSION := $(shell sed -n '0,/^version/s/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME := $(shell sed -n 's/^const SONAME.*"\(.*\)";/\1/p' build.rs)

# A LIBDIR such as lib64 counts from PREFIX.
libdir = $(if $(filter /%,$(firstword $(LIBDIR))),,$(PREFIX)/)$(LIBDIR)
to_prefix = $(DESTDIR)$(PREFIX)
to_lib = $(DESTDIR)$(libdir)

# The first flag keeps autostart in a program that calls nothing. The others are what Rust's runtime needs.
STATIC_LIBS = -Wl,-u,ttyplc_autostart_result -lpthread -ldl -lrt -lutil -lm
FILL_IN = sed -e 's|@PREFIX@|$(PREFIX)|g' -e 's|@LIBDIR@|$(libdir)|g' -e 's|@VERSION@|$(VERSION)|g' \
	-e 's|@SONAME@|$(SONAME)|g' -e 's|@STATIC_LIBS@|$(STATIC_LIBS)|g' \
	-e "s|@INCLUDE_FROM_LIB@|$$(realpath -m --relative-to='$(to_lib)' '$(to_prefix)/include')|g"

# $(call generate,COMMAND,FILE) installs what a command prints, and nothing if it fails.
generate = text=$$($(1)) && printf '%s\n' "$$text" | install -D -m 644 /dev/stdin '$(2)'
REFRESH_LOADER = if [ -z '$(DESTDIR)' ] && [ "$$(id -u)" = 0 ]; then PATH="$$PATH:/sbin" ldconfig; fi

PREFIX_FILES = bin/ttyplc include/ttyplc.h lib/systemd/system/ttyplc@.service share/man/man1/ttyplc.1 \
	share/bash-completion/completions/ttyplc share/fish/vendor_completions.d/ttyplc.fish \
	share/zsh/$(ZSH_DIR)/_ttyplc share/doc/ttyplc/copyright share/doc/ttyplc/line1.toml
LIB_FILES = libttyplc.so.$(VERSION) $(SONAME) libttyplc.so libttyplc.a pkgconfig/ttyplc.pc pkgconfig/ttyplc-static.pc \
	cmake/ttyplc/ttyplc-config.cmake cmake/ttyplc/ttyplc-config-version.cmake
ZSH_DIR = site-functions

.PHONY: install uninstall deb built

# Under sudo there is often no cargo. What `make` has left will then do.
built: $(if $(shell command -v $(CARGO)),all)
	@test -e '$(COMMAND)' -a -e '$(BUILD)/libttyplc.a' || \
		{ echo 'Nothing is built, and there is no cargo: run `make` first.' >&2; exit 1; }

install: built
	install -D -m 755 '$(COMMAND)' '$(to_prefix)/bin/ttyplc'
	install -D -m 644 include/ttyplc.h '$(to_prefix)/include/ttyplc.h'
	install -D -m 644 '$(BUILD)/libttyplc.so' '$(to_lib)/libttyplc.so.$(VERSION)'
	ln -sf libttyplc.so.$(VERSION) '$(to_lib)/$(SONAME)'
	ln -sf $(SONAME) '$(to_lib)/libttyplc.so'
	install -m 644 '$(BUILD)/libttyplc.a' '$(to_lib)/libttyplc.a'
	install -D -m 644 LICENSE '$(to_prefix)/share/doc/ttyplc/copyright'
	install -m 644 c-examples/demo/line1.toml '$(to_prefix)/share/doc/ttyplc/line1.toml'
	@$(call generate,$(FILL_IN) packaging/ttyplc.pc.in,$(to_lib)/pkgconfig/ttyplc.pc)
	@$(call generate,$(FILL_IN) packaging/ttyplc-static.pc.in,$(to_lib)/pkgconfig/ttyplc-static.pc)
	@$(call generate,$(FILL_IN) packaging/ttyplc-config.cmake.in,$(to_lib)/cmake/ttyplc/ttyplc-config.cmake)
	@$(call generate,$(FILL_IN) packaging/ttyplc-config-version.cmake.in,$(to_lib)/cmake/ttyplc/ttyplc-config-version.cmake)
	@$(call generate,$(FILL_IN) packaging/ttyplc@.service.in,$(to_prefix)/lib/systemd/system/ttyplc@.service)
	@$(call generate,'$(COMMAND)' manual,$(to_prefix)/share/man/man1/ttyplc.1)
	@$(call generate,'$(COMMAND)' manual bash,$(to_prefix)/share/bash-completion/completions/ttyplc)
	@$(call generate,'$(COMMAND)' manual fish,$(to_prefix)/share/fish/vendor_completions.d/ttyplc.fish)
	@$(call generate,'$(COMMAND)' manual zsh,$(to_prefix)/share/zsh/$(ZSH_DIR)/_ttyplc)
	@$(REFRESH_LOADER)

uninstall:
	rm -f $(foreach file,$(PREFIX_FILES),'$(to_prefix)/$(file)') $(foreach file,$(LIB_FILES),'$(to_lib)/$(file)')
	@for own in '$(to_lib)/cmake/ttyplc' '$(to_prefix)/share/doc/ttyplc'; do \
		[ ! -d "$$own" ] || rmdir --ignore-fail-on-non-empty "$$own"; done
	@$(REFRESH_LOADER)

deb: built
	@root=$$(mktemp -d) && trap 'rm -rf "$$root"' EXIT && \
	$(MAKE) -s -o built install DESTDIR="$$root" PREFIX=/usr LIBDIR="lib/$$($(CC) -print-multiarch)" \
		ZSH_DIR=vendor-completions && \
	packaging/deb.sh "$$root" '$(VERSION)' '$(DEB_MAINTAINER)' '$(DEB_DIR)'
