#!/usr/bin/env bash
# Boots the PREEMPT_RT guest, which has no network, and judges its tests.
#
#   guest.sh ARM_BUILD NATIVE_LAYOUT_PROGRAM
set -euo pipefail

build=$(realpath "$1") native_layout=$(realpath "$2")
here=$(dirname "$(realpath "$0")")
tools=$(realpath "$here/../../target/rt/tools")
run=${tools%/*}/run
rm -rf "$run"
mkdir -p "$run"/root/{bin,lib,modules,tests,proc,sys,dev}
cd "$run"

cp "$here/init" root
cp "$tools/guest/bin/busybox" root/bin
cp "$tools"/guest/lib/*.so.* "$build"/libttyplc.so.* root/lib
cp "$build"/c/tests/rt/{layout,mishaps,ports} root/tests
order=0
for module in core/usbcore host/xhci-hcd host/xhci-pci serial/usbserial serial/ftdi_sio; do
    cp "$tools"/guest/lib/modules/*/kernel/drivers/usb/$module.ko "root/modules/$((order += 1))-${module#*/}.ko"
done
(cd root && find . | "$tools/bin/cpio" --quiet -o -H newc -R 0:0) >initrd

# Two pipes make a null-modem cable: ttyAMA0 to ttyS1, and ttyUSB0 to ttyS2. ttyS0 is the console.
# A socket would not do: a few hundred single bytes fill it, and QEMU then waits for itself to read them.
cables=()
for cable in pl011 ftdi; do
    mkfifo $cable.{in,out}
    ln -s $cable.out $cable-partner.in
    ln -s $cable.in $cable-partner.out
    cables+=(-chardev "pipe,id=$cable,path=$cable" -chardev "pipe,id=$cable-partner,path=$cable-partner")
done
timeout --foreground -v -s KILL 900 "$tools/bin/qemu" -M virt,highmem=off -accel tcg -m 512 -nodefaults \
    -nic none -display none -no-reboot -kernel "$tools/guest/vmlinuz" -initrd initrd \
    -append 'console=ttyS0,115200 loglevel=3 panic=-1' \
    -chardev stdio,id=console -device pci-serial,chardev=console "${cables[@]}" \
    -serial chardev:pl011 -device pci-serial,chardev=pl011-partner \
    -device qemu-xhci -device usb-serial,chardev=ftdi,always-plugged=on -device pci-serial,chardev=ftdi-partner \
    -trace pl011_write -D registers </dev/null | sed -u 's/\r//g' | tee console | sed -u '/^layout: /d'

# The tests take a port for what its driver says. These drivers must have said the right thing.
expect() {
    [ "$(grep -c -- "$2" console)" = "$1" ] || { echo "FAILED: $run/console should have $1 lines with: $2"; exit 1; }
}
expect 1 'all tests have run'
expect 1 'armv7l, /sys/kernel/realtime is 1'
expect 8 'rts  *ok, /dev/ttyAMA0 switches, /dev/ttyS1 switches'
expect 8 'kernel  *ok, /dev/ttyAMA0 switches, /dev/ttyS1 is refused'
expect 8 'rts  *ok, /dev/ttyUSB0 switches, /dev/ttyS2 switches'
expect 8 'kernel  *ok, /dev/ttyUSB0 is refused, /dev/ttyS2 is refused'
awk -f "$here/pl011.awk" registers

"$native_layout" >layout
sed -n 's/^layout: //p' console | diff -u layout -
echo "The image's offsets equal those on $(uname -m)"
