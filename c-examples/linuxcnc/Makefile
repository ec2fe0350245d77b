# Builds ttyplc_meter.so against an installed ttyplc. `sudo make install` puts it where loadrt looks.
obj-m += ttyplc_meter.o
include $(shell halcompile --print-modinc)

EXTRA_CFLAGS += $(shell pkg-config --cflags ttyplc)
# LinuxCNC's rule names the libraries before the objects that need them.
LDFLAGS += -Wl,--no-as-needed $(shell pkg-config --libs ttyplc) -Wl,-rpath,$(shell pkg-config --variable=libdir ttyplc)

ttyplc_meter.c: ttyplc_meter.comp
	halcompile --preprocess $<
