#!/usr/bin/env bash
# Unpacks from Debian 12's packages what the PREEMPT_RT guest needs. Needs no root, changes nothing outside
# target/rt/tools, and does nothing if they are there.
#
#   bin/    cc, rustc and qemu for 32-bit ARM, and cpio
#   guest/  the kernel, its modules, busybox and the C library
set -euo pipefail

script=$(realpath "$0")
mkdir -p "${script%/*}/../../target/rt"
cd -P "${script%/*}/../../target/rt"
tools=$PWD/tools
stamp="$tools $(cksum <"$script")"
[ "$(cat tools/stamp 2>/dev/null)" != "$stamp" ] || exit 0
if ! grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    echo "fetch.sh: the guest is made of Debian 12's packages; run this on Debian 12, or in a container of it" >&2
    exit 1
fi

echo "Fetching the emulator, the cross compilers and the PREEMPT_RT kernel"
rm -rf tools
mkdir -p tools/{bin,host,guest,apt/lists/partial,apt/cache/archives/partial,apt/arm}
cd tools
apt=(-qq -o "Dir::State::lists=$tools/apt/lists" -o "Dir::Cache=$tools/apt/cache" -o Dir::Cache::pkgcache=all.bin
    -o "APT::Sandbox::User=$(id -un)" -o APT::Architectures::=armhf -o Acquire::Languages=none -o Acquire::Retries=3
    -o Debug::NoLocking=true)
apt-get "${apt[@]}" update
needed_by() { apt-cache "${apt[@]}" -o quiet=0 depends "$1" | awk '$1 == "Depends:" { print $2; exit }'; }

# Programs for this machine come with the libraries that it lacks. Debian's rustc is the one that has a standard
# library for ARM.
named=(qemu-system-arm qemu-system-common cpio rustc-web libstd-rust-web-dev "$(needed_by libstd-rust-web-dev)"
    {gcc-12,cpp-12,binutils}-arm-linux-gnueabihf {libc6,libc6-dev,linux-libc-dev,libgcc-s1,libgcc-12-dev}-armhf-cross)
apt-get "${apt[@]}" install --download-only --reinstall --no-install-recommends -y "${named[@]}" >/dev/null
(cd apt/arm && apt-get "${apt[@]}" download libstd-rust-web-dev:armhf busybox-static:armhf \
    "$(needed_by linux-image-rt-armmp:armhf)")

dpkg-deb --fsys-tarfile apt/arm/linux-image-*.deb |
    tar -x -C guest --wildcards './boot/vmlinuz-*' '*/modules.builtin' '*/kernel/drivers/usb/*' &
kernel=$!
printf '%s\0' apt/cache/archives/*.deb apt/arm/libstd-*.deb | xargs -0 -P 2 -I DEB dpkg-deb -x DEB host
dpkg-deb -x apt/arm/busybox-*.deb guest
wait $kernel
mv guest/boot/vmlinuz-* guest/vmlinuz
cp host/usr/arm-linux-gnueabihf/lib/{ld-linux-armhf.so.3,libc.so.6,libm.so.6,libgcc_s.so.1} guest/lib

wrap() {
    local name=$1 libraries=lib/$(uname -m)-linux-gnu
    shift
    printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec%s "$@"\n' "$tools/host/usr/$libraries:$tools/host/$libraries" \
        "$(printf ' %q' "$@")" >"bin/$name"
    chmod +x "bin/$name"
}
wrap cc "$tools/host/usr/bin/arm-linux-gnueabihf-gcc-12" "--sysroot=$tools/host"
wrap rustc "$tools/host/usr/bin/rustc" "--sysroot=$tools/host/usr"
wrap qemu "$tools/host/usr/bin/qemu-system-arm" -L "$tools/host/usr/share/qemu"
wrap cpio "$(find "$tools/host" -path '*/bin/cpio')"

rm -rf apt
echo "$stamp" >stamp
