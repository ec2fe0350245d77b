# make abi             rewrites the lists in tests/abi
# make test-install    builds a clone of HEAD from nothing, twice; too slow for `make test`
# make test-linuxcnc   installs LinuxCNC from Debian, and runs c-examples/linuxcnc under halrun

AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: abi test-install test-linuxcnc lint-hosts

abi: header
	TTYPLC_WRITE_ABI=1 $(CARGO) test --test abi -- --nocapture

test-install: peers
	$(CARGO) test --locked --test from_clone

test-linuxcnc: all peers
	command -v halrun >/dev/null && command -v halcompile >/dev/null || { $(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) apt-get install -y --no-install-recommends linuxcnc-uspace linuxcnc-uspace-dev; }
	TTYPLC_TEST_LIBRARY=$(BUILD) $(CARGO) test --locked --test linuxcnc -- --nocapture

# Cargo leaves these two out of --all-targets.
lint: lint-hosts
lint-hosts:
	$(CARGO) clippy --locked --test from_clone --test linuxcnc -- -D warnings
