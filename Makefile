# make          the libraries and the command, in target/release
# make demo     a C program that polls a simulated device on a virtual line
# make test     all tests; fetches the test partners into target/peers
# make lint     formatters, linters and type checkers
# make header   rewrites include/ttyplc.h
# make install  and more: each file in mk/ lists its own targets

CARGO ?= cargo
BUILD ?= $(CURDIR)/target/release
CFLAGS ?= -O2 -g
C_STRICT = -std=c99 -D_GNU_SOURCE -Wall -Wextra -Werror -Iinclude
PEERS = target/peers

EXAMPLES = $(wildcard c-examples/*.c)
C_SOURCES = $(EXAMPLES) $(wildcard tests/c/*.c tests/peers/*.c)
PYTHON_TOOLS = c-examples/demo/device.py

.PHONY: all examples demo test lint header peers clean

all:
	$(CARGO) build --release --locked

# A program that calls nothing in the library is not linked against it.
$(BUILD)/c/%: %.c include/ttyplc.h $(wildcard c-examples/*.h tests/c/*.h)
	@mkdir -p $(@D)
	$(CC) $(C_STRICT) $(CFLAGS) $< -o $@ $(LDFLAGS) -L$(BUILD) -Wl,-rpath,$(BUILD) -Wl,--as-needed -lttyplc -pthread -lrt -ldl

examples: all
	$(MAKE) --no-print-directory $(EXAMPLES:%.c=$(BUILD)/c/%)

demo: examples
	@c-examples/demo/run.sh $(BUILD)

peers:
	tests/peers/fetch.sh

test: examples peers
	TTYPLC_TEST_LIBRARY=$(BUILD) $(CARGO) test --locked --no-fail-fast

# In a directory of its own, so that it can run beside a build.
lint: export CARGO_TARGET_DIR = $(CURDIR)/target/lint
lint: peers
	$(CARGO) fmt --check
	$(CARGO) check --locked --no-default-features
	$(CARGO) clippy --locked --all-targets -- -D warnings
	$(CC) $(C_STRICT) $$(grep -e '^-I' $(PEERS)/libmodbus.flags) -fsyntax-only $(C_SOURCES)
	$(PEERS)/venv/bin/ruff check .
	$(PEERS)/venv/bin/mypy --strict $(PYTHON_TOOLS)

header:
	TTYPLC_WRITE_HEADER=1 $(CARGO) test --test header

clean:
	$(CARGO) clean

include $(wildcard mk/*.mk)
