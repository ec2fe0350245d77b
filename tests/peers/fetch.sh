#!/usr/bin/env bash
# Fetches the test partners into target/peers. Needs no root, and does nothing if they are there.
#
#   venv/bin/        python with the packages in requirements.txt, ruff and mypy
#   libmodbus.flags  compiler and linker flags for <modbus.h>, one on each line
#   bin/mbpoll
#   tshark/tshark    only if the argument is `tshark`, since it is large
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$here/../../target/peers"
cd -P "$here/../../target/peers"
peers=$PWD
exec 9>.lock
flock 9

fail() {
    echo "fetch.sh: $*" >&2
    exit 1
}

# The package lists are our own, so the system's need not be fresh.
apt=(apt-get -qq -o "Dir::State::lists=$peers/apt/lists" -o "Dir::Cache=$peers/apt/cache"
    -o "APT::Sandbox::User=$(id -un)")

# The arguments are the packages that the lists are needed for.
update() {
    command -v apt-get >/dev/null || fail "there is no apt-get to fetch with: install your system's $*"
    if [ -z "${updated:-}" ]; then
        mkdir -p apt/lists/partial apt/cache/archives/partial
        "${apt[@]}" update || fail "cannot get the package lists"
        updated=yes
    fi
}

# Unpacks Debian packages into the directory $1.
unpack() {
    local into=$1 deb
    shift
    update "$@"
    rm -f apt/*.deb
    (cd apt && "${apt[@]}" download "$@") || fail "cannot download $*"
    for deb in apt/*.deb; do dpkg-deb -x "$deb" "$into"; done
}

fetch_python() {
    local pip=(venv/bin/python -m pip)
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' || fail "python3 must be 3.10 or later"
    rm -rf venv
    if python3 -c 'import ensurepip' 2>/dev/null; then
        python3 -m venv venv
    else
        # Debian keeps ensurepip in a package of its own. Pip runs straight from its wheel.
        python3 -m venv --without-pip venv
        unpack apt/pip python3-pip-whl
        pip=(venv/bin/python "$(echo apt/pip/usr/share/python-wheels/pip-*.whl)/pip")
    fi
    "${pip[@]}" install --quiet --disable-pip-version-check -r "$here/requirements.txt"
    echo "$python_stamp" >venv/stamp
}

has_libmodbus() {
    echo 'int main(void) { return !libmodbus_version_major; }' |
        "${CC:-cc}" -include modbus.h -x c - "$@" -o /dev/null 2>/dev/null
}

fetch_modbus() {
    local flags lib
    rm -rf root bin
    mkdir bin
    read -ra flags < <(pkg-config --cflags --libs libmodbus 2>/dev/null || echo -I/usr/include/modbus -lmodbus)
    if ! has_libmodbus "${flags[@]}"; then
        unpack root libmodbus-dev libmodbus5
        lib=$(dirname "$peers"/root/usr/lib/*/libmodbus.so)
        flags=("-I$peers/root/usr/include/modbus" "-L$lib" "-Wl,-rpath,$lib" -lmodbus)
        has_libmodbus "${flags[@]}" || fail "${CC:-cc} cannot build a program with libmodbus"
    fi
    printf '%s\n' "${flags[@]}" >libmodbus.flags

    if command -v mbpoll >/dev/null; then
        ln -s "$(command -v mbpoll)" bin/mbpoll
    else
        unpack root mbpoll libmodbus5
        lib=$(dirname "$peers"/root/usr/lib/*/libmodbus.so.5)
        printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec %q "$@"\n' "$lib" "$peers/root/usr/bin/mbpoll" >bin/mbpoll
        chmod +x bin/mbpoll
    fi
    echo "$peers" >bin/stamp
}

fetch_tshark() {
    local packages lib
    rm -rf tshark
    mkdir tshark
    if command -v tshark >/dev/null; then
        ln -s "$(command -v tshark)" tshark/tshark
    else
        update tshark
        mapfile -t packages < <("${apt[@]}" --simulate --no-install-recommends install tshark | awk '/^Inst/ { print $2 }')
        [ ${#packages[@]} -gt 0 ] || fail "apt-get cannot supply tshark: install the package tshark"
        unpack tshark "${packages[@]}"
        lib=$(printf '%s:' "$peers"/tshark/{usr/,}lib/*-linux-*)
        printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q WIRESHARK_DATA_DIR=%q exec %q "$@"\n' \
            "${lib%:}" "$peers/tshark/usr/share/wireshark" "$peers/tshark/usr/bin/tshark" >tshark/tshark
        chmod +x tshark/tshark
    fi
    tshark/tshark --version >/dev/null || fail "tshark does not run from here: install the package tshark"
    echo "$peers" >tshark/stamp
}

# All hold absolute paths, so a tree that has moved fetches again.
python_stamp="$peers $(cksum <"$here/requirements.txt")"
[ -x venv/bin/python ] && [ "$(cat venv/stamp 2>/dev/null)" = "$python_stamp" ] || fetch_python
[ -x bin/mbpoll ] && [ "$(cat bin/stamp 2>/dev/null)" = "$peers" ] || fetch_modbus
if [ "${1:-}" = tshark ]; then
    [ -x tshark/tshark ] && [ "$(cat tshark/stamp 2>/dev/null)" = "$peers" ] || fetch_tshark
fi
rm -rf apt
