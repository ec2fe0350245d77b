#!/usr/bin/env bash
# Leaves cyclictest at target/bench/cyclictest. Needs no root, and does nothing if it is there.
set -euo pipefail

mkdir -p "$(dirname "$0")/../target/bench"
cd -P "$(dirname "$0")/../target/bench"
./cyclictest --help >/dev/null 2>&1 && exit
rm -rf cyclictest rt-tests apt

if command -v cyclictest >/dev/null; then
    ln -s "$(command -v cyclictest)" cyclictest
    exit
fi
if ! command -v apt-get >/dev/null; then
    echo "fetch.sh: there is no apt-get to fetch with: install your system's rt-tests" >&2
    exit 1
fi
# The package lists are our own, so the system's need not be fresh.
apt=(apt-get -qq -o "Dir::State::lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt/cache" -o "APT::Sandbox::User=$(id -un)")
mkdir -p apt/lists/partial apt/cache/archives/partial
"${apt[@]}" update
(cd apt && "${apt[@]}" download rt-tests libnuma1)
for deb in apt/*.deb; do dpkg-deb -x "$deb" rt-tests; done
lib=$(dirname "$PWD"/rt-tests/usr/lib/*/libnuma.so.1)
printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec %q "$@"\n' "$lib" "$PWD/rt-tests/usr/bin/cyclictest" >cyclictest
chmod +x cyclictest
rm -rf apt
