//! Link arguments for libttyplc.so.

fn main() {
    // Unloading the library would pull the code from under its threads and exit handler.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    println!("cargo::rerun-if-changed=build.rs");
}
