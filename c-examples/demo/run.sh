#!/usr/bin/env bash
# poll.c against device.py on a virtual line. The argument is the build directory.
set -euo pipefail
build=$1
here=$(dirname "$0")
work=$(mktemp -d)
started=()

finish() {
    for pid in "${started[@]}"; do
        kill "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || true
    done
    rm -rf "$work"
}
trap finish EXIT

# Starts a program in the background, and waits until it says "ready".
start() {
    local log=$work/$1.log
    shift
    "$@" >"$log" 2>&1 &
    started=("$!" "${started[@]}")
    for _ in $(seq 100); do
        grep -qs '^ready' "$log" && return
        sleep 0.05
    done
    echo "$1 did not start:" >&2
    cat "$log" >&2
    exit 1
}

start wire "$build/ttyplc" wire "$work/plc" "$work/device" --baud 19200
start device python3 "$here/device.py" "$work/device"
sed -e "s|/dev/ttyUSB0|$work/plc|" -e "s|\"line1\"|\"ttyplc-demo-$$\"|" "$here/line1.toml" >"$work/line1.toml"

echo "A C program with a 1 ms scan, and a simulated device on a virtual line (3.5 characters are 2005 us):"
"$build/c/c-examples/poll" open "$work/line1.toml" 5
grep -v '^ready' "$work/device.log"
