# make soak     every protocol at once, under line faults, replugs and kills

SOAK_SECONDS ?= 1200

.PHONY: soak
soak: all
	TTYPLC_SOAK_SECONDS=$(SOAK_SECONDS) TTYPLC_TEST_LIBRARY=$(BUILD) $(CARGO) test --locked --release --test plant -- --nocapture soak
