# make fuzz     each fuzz target for FUZZ_SECONDS; FUZZ_TARGETS picks some. Needs `cargo install cargo-fuzz`

FUZZ_SECONDS ?= 180
FUZZ_TARGETS ?= $(basename $(notdir $(wildcard fuzz/targets/*.rs)))

.PHONY: fuzz lint-fuzz

# Sanitizers need a nightly compiler, and would see little: the code under test is safe Rust.
fuzz:
	set -e; for target in $(FUZZ_TARGETS); do \
		$(CARGO) fuzz run --sanitizer none --codegen-units 16 $$target -- \
			-max_total_time=$(FUZZ_SECONDS) -max_len=2048 -len_control=20 -timeout=60 -print_final_stats=1; \
	done

lint: lint-fuzz

lint-fuzz:
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --manifest-path fuzz/Cargo.toml --no-default-features -- -D warnings
