# Checks RTS in QEMU's record of all writes to the PL011's registers, so it trusts nothing inside the guest.
# ports.c runs `rs485 = "rts"` at 57600 baud, and `rs485 = "kernel"` at 38400 with the polarity that sets the same bit.

function fail(why) {
    printf "FAILED in line %d of %s: %s, with rs485 = \"%s\"\n", NR, FILENAME, why, mode
    failed = 1
    exit
}

BEGIN {
    DATA = "0x00000000"; DIVISOR = "0x00000024"; CONTROL = "0x00000030"
    mode_of["0x0000001a"] = "rts"; mode_of["0x00000027"] = "kernel"
}

# Some awks would compare hex as numbers, and some as text.
{ register = $(NF - 2) ""; value = $NF "" }

register == CONTROL {
    rts = substr(value, 8, 1) ~ /[89a-f]/
    if (mode && sending && !rts) { sends[mode]++; sending = 0 }
}

register == DIVISOR && mode_of[value] != mode {
    mode = mode_of[value]
    if (mode && rts) fail("the bus is driven before the first send")
}

register == DATA && mode {
    if (!rts) fail("a byte was sent without RTS")
    sending = 1
}

END {
    if (failed) exit 1
    printf "PL011 registers: RTS framed %d sends with \"rts\" and %d with \"kernel\"\n", sends["rts"], sends["kernel"]
    # Two rounds of eight protocols.
    exit (sends["rts"] < 16 || sends["kernel"] < 16)
}
