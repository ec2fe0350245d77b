//! Link arguments for libttyplc.so, and the link by which programs find it in the build directory.

use std::path::PathBuf;

/// The number changes only when the lists in tests/abi lose a line.
const SONAME: &str = "libttyplc.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Unloading the library would pull the code from under its threads and exit handler.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    // Cargo passes these arguments on to a library that depends on this crate, which must keep its own name.
    if option_env!("CARGO_PRIMARY_PACKAGE").is_none() {
        return;
    }
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
    // OUT_DIR is PROFILE/build/PACKAGE/out. Cargo leaves the library in PROFILE, and for tests in PROFILE/deps.
    let profile = PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join("../../..");
    for link in [profile.join(SONAME), profile.join("deps").join(SONAME)] {
        if !link.is_symlink()
            && let Err(error) = std::os::unix::fs::symlink("libttyplc.so", &link)
        {
            println!("cargo::warning=cannot make {}: {error}", link.display());
        }
    }
}
