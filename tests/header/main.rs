//! include/ttyplc.h is what cbindgen makes of the source. `make header` rewrites it.

use std::path::Path;

/// The C API, and the files that hold its enums and constants. cbindgen knows nothing of modules, so
/// given the whole crate it would mix up types that share a name.
const SOURCES: &[&str] = &[
    "src/ffi/mod.rs",
    "src/error.rs",
    "src/image/format.rs",
    "src/protocol/counters.rs",
    "src/protocol/devices.rs",
    "src/protocol/engine.rs",
    "src/protocol/fault.rs",
    "src/protocol/mailbox.rs",
    "src/protocol/value.rs",
    "src/protocol/variables/spec.rs",
];

fn generate(root: &Path) -> String {
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let mut text = Vec::new();
    let builder = cbindgen::Builder::new().with_config(config);
    SOURCES
        .iter()
        .fold(builder, |builder, source| builder.with_src(root.join(source)))
        .generate()
        .unwrap()
        .write(&mut text);
    // It names each constant after its type, `_t` and all.
    let text = String::from_utf8(text)
        .unwrap()
        .replace("#define ttyplc_fault_t_", "#define TTYPLC_FAULT_")
        .replace("_T_", "_");
    text.split("\n\n").filter_map(tidy).collect::<Vec<_>>().join("\n\n")
}

/// Mends one declaration where cbindgen has no setting for it.
fn tidy(item: &str) -> Option<String> {
    // It exports every `pub const` of the crate.
    let mut defines = item.lines().filter_map(|line| line.strip_prefix("#define "));
    if defines.any(|name| !name.starts_with("TTYPLC_")) {
        return None;
    }
    // Its enums change their type with the C dialect. Ours are constants and a 32-bit integer in all of them.
    if let Some((comment, rest)) = item.split_once("enum ttyplc_").filter(|(_, rest)| rest.contains("#if")) {
        let members = &rest[rest.find('{').unwrap()..rest.find("};").unwrap()];
        let typedef = rest.lines().find(|line| line.starts_with("typedef") && line.contains("32_t")).unwrap();
        return Some(format!("{comment}{typedef}\nenum {members}}};"));
    }
    // It prints numbers in decimal, while manuals give codes and bit patterns in hex.
    let line = |line: &str| match line.strip_prefix("#define ").and_then(|rest| rest.split_once(' ')) {
        Some((name, value)) => match value.parse::<u32>() {
            Ok(number @ 0x1_0000..) => format!("#define {name} 0x{number:08X}u"),
            Ok(number @ 0x100..) => format!("#define {name} 0x{number:04X}"),
            _ => line.into(),
        },
        None => line.into(),
    };
    Some(item.split('\n').map(line).collect::<Vec<_>>().join("\n"))
}

#[test]
fn the_committed_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (path, fresh) = (root.join("include/ttyplc.h"), generate(root));
    if std::env::var_os("TTYPLC_WRITE_HEADER").is_some() {
        std::fs::write(&path, &fresh).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == fresh, "include/ttyplc.h has drifted: run `make header`");
}
