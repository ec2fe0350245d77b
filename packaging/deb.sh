#!/usr/bin/env bash
# Makes a Debian package of an installed tree, without root: deb.sh ROOT VERSION MAINTAINER DIRECTORY
set -euo pipefail
root=$1 version=$2 maintainer=$3 directory=$4
architecture=$(dpkg --print-architecture)

strip --strip-unneeded "$root/usr/bin/ttyplc" "$root"/usr/lib/*/libttyplc.so."$version"
strip --strip-debug "$root"/usr/lib/*/libttyplc.a
gzip -9n "$root/usr/share/man/man1/ttyplc.1"
glibc=$(objdump -p "$root/usr/bin/ttyplc" "$root"/usr/lib/*/libttyplc.so |
    grep -o 'GLIBC_[0-9][0-9.]*' | sort -V | tail -1)
size=$(du -sk "$root" | cut -f1)

install -d "$root/DEBIAN" "$root/etc/ttyplc"
(cd "$root" && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
cat >"$root/DEBIAN/control" <<CONTROL
Package: ttyplc
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $size
Depends: libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Section: comm
Priority: optional
Description: serial protocols for PLC runtimes
 Modbus RTU and ASCII, 3964(R), RK512, USS, STX/ETX and plain ASCII behind a
 shared-memory process image: the command, the C libraries and their header.
CONTROL
chmod -R u=rwX,go=rX "$root"

# Every dpkg reads gzip, however old the controller's system is.
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$directory/ttyplc_${version}_$architecture.deb"
