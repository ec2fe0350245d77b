# make bench       measures ttyplc beside its peers; ROWS="gap rate" chooses rows, and SCALE=0.1 shortens them
# make bench-docs  puts the last run's table and plot into docs/performance.md

ROWS ?=
SCALE ?= 1
BENCH_PROGRAMS = $(patsubst %.c,$(BUILD)/c/%,$(wildcard benches/*.c))
C_SOURCES += $(wildcard benches/*.c)
PYTHON_TOOLS += $(wildcard benches/*.py)

.PHONY: bench bench-docs

$(BENCH_PROGRAMS): benches/bench.h
$(BUILD)/c/benches/libmodbus: LDFLAGS += $$(cat $(PEERS)/libmodbus.flags)

bench: all peers
	$(MAKE) --no-print-directory -s $(BENCH_PROGRAMS)
	python3 benches/run.py --build $(BUILD) --scale $(SCALE) $(ROWS)

bench-docs:
	python3 benches/publish.py
