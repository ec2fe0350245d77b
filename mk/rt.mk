# make test-rt                              the real-time tests, in an emulated 32-bit ARM machine with PREEMPT_RT
# make test-ports PORT_A=... PORT_B=...     the same tests on two connected ports of this machine

RT_TOOLS = $(CURDIR)/target/rt/tools/bin
RT_TARGET = armv7-unknown-linux-gnueabihf
RT_BUILD = $(CURDIR)/target/rt/cargo/$(RT_TARGET)/debug
RT_SHARED = $(addprefix tests/rt/,rig.c protocols.c watch.c)

C_SOURCES += $(wildcard tests/rt/*.c)

.PHONY: test-rt test-ports rt-guest

$(BUILD)/c/tests/rt/%: tests/rt/%.c $(RT_SHARED) include/ttyplc.h $(wildcard tests/rt/*.h)
	@mkdir -p $(@D)
	$(CC) $(C_STRICT) $(CFLAGS) $< $(RT_SHARED) -o $@ $(LDFLAGS) -L$(BUILD) -Wl,-rpath,$(BUILD) -lttyplc -lrt

# Unoptimised: that builds fastest, needs the most stack, and checks for 32-bit overflows.
rt-guest:
	tests/rt/fetch.sh
	env -u RUSTFLAGS RUSTC=$(RT_TOOLS)/rustc CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0 \
		$(CARGO) rustc --locked --lib --no-default-features --crate-type cdylib --target $(RT_TARGET) \
		--target-dir target/rt/cargo --config 'target.$(RT_TARGET).linker="$(RT_TOOLS)/cc"'
	$(MAKE) --no-print-directory BUILD=$(RT_BUILD) CC=$(RT_TOOLS)/cc CFLAGS=-O1 LDFLAGS= \
		$(addprefix $(RT_BUILD)/c/tests/rt/,layout mishaps ports)

test-rt: all rt-guest
	$(MAKE) --no-print-directory $(BUILD)/c/tests/rt/layout
	tests/rt/guest.sh $(RT_BUILD) $(BUILD)/c/tests/rt/layout

test-ports: all
	$(if $(and $(PORT_A),$(PORT_B)),,$(error Name two connected ports: make test-ports PORT_A=DEVICE PORT_B=DEVICE))
	$(MAKE) --no-print-directory $(BUILD)/c/tests/rt/ports
	$(BUILD)/c/tests/rt/ports '$(PORT_A)' '$(PORT_B)'
