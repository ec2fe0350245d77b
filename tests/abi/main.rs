//! What a built program relies on is listed here, a fact on each line. Lines may be added, but never
//! changed or removed. `make abi` rewrites the lists.

#[path = "../support/mod.rs"]
mod support;

mod header;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use support::rig::{ROOT, library_directory, succeeds, tool, ttyplc};

/// What is wrong with the facts of today, given the committed ones.
fn verdict(committed: &str, facts: &[String]) -> Result<(), String> {
    let (old, new): (BTreeSet<_>, BTreeSet<_>) =
        (committed.lines().collect(), facts.iter().map(String::as_str).collect());
    let list = |lines: Vec<&&str>| lines.iter().map(|line| format!("\n  {line}")).collect::<String>();
    match (list(old.difference(&new).collect()), list(new.difference(&old).collect())) {
        (lost, added) if !lost.is_empty() => {
            Err(format!("built programs would break. These no longer hold:{lost}\nThese are new:{added}"))
        }
        (_, added) if !added.is_empty() => Err(format!("run `make abi` to list these additions:{added}")),
        _ => Ok(()),
    }
}

#[track_caller]
fn guard(list: &str, facts: Vec<String>) {
    assert!(facts.len() > 20, "{facts:?}");
    let path = Path::new(ROOT).join("tests/abi").join(list);
    let Err(why) = verdict(&std::fs::read_to_string(&path).unwrap_or_default(), &facts) else { return };
    assert!(std::env::var_os("TTYPLC_WRITE_ABI").is_some(), "tests/abi/{list}: {why}");
    if why.contains("would break") {
        eprintln!("tests/abi/{list} is rewritten, but {why}");
    }
    std::fs::write(&path, facts.join("\n") + "\n").unwrap();
}

/// Compiles and runs these statements, and gives the lines that they print.
fn printed_by(statements: impl Iterator<Item = String>) -> Vec<String> {
    let directory = tempfile::tempdir().unwrap();
    let body: String = statements.collect();
    std::fs::write(
        directory.path().join("a.c"),
        format!("#include <stdio.h>\n#include <ttyplc.h>\nint main(void) {{\n{body}}}\n"),
    )
    .unwrap();
    succeeds(Command::new("cc").current_dir(&directory).arg(format!("-I{ROOT}/include")).arg("a.c"));
    succeeds(&mut Command::new(directory.path().join("a.out"))).lines().map(String::from).collect()
}

#[test]
fn exports() {
    let (library, functions) = (library_directory().join("libttyplc.so"), header::read().functions);
    let symbols =
        succeeds(tool("nm", "binutils").args(["--dynamic", "--defined-only", "--format=posix"]).arg(&library));
    let exported: BTreeSet<_> = symbols.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(
        exported,
        functions.keys().map(String::as_str).collect(),
        "the library exports what the header declares"
    );

    let headers = succeeds(tool("objdump", "binutils").arg("-p").arg(&library));
    let soname = headers.lines().find_map(|line| line.trim().strip_prefix("SONAME")).expect("no soname").trim();
    guard("exports.txt", [format!("soname {soname}")].into_iter().chain(functions.into_values()).collect());
}

#[test]
fn constants() {
    let print = |name: String| format!("printf(\"{name} = %lld\\n\", (long long){name});\n");
    guard("constants.txt", printed_by(header::read().constants.into_iter().map(print)));
}

#[test]
fn structs() {
    let header = header::read();
    let layouts = header.structs.iter().flat_map(|(name, members)| {
        let whole = format!("printf(\"{name}: %zu bytes\\n\", sizeof({name}));\n");
        [whole].into_iter().chain(members.iter().map(move |(member, declaration)| {
            format!("printf(\"{name} at %zu: {declaration}\\n\", offsetof({name}, {member}));\n")
        }))
    });
    // Some hold pointers.
    guard(&format!("structs-{}.txt", usize::BITS), [header.typedefs.clone(), printed_by(layouts)].concat());
}

/// A line for each number and word. Ports and variables go by their names.
fn flatten(path: &str, value: &Value) -> Vec<String> {
    match value {
        Value::Object(members) => {
            members.iter().flat_map(|(key, value)| flatten(&format!("{path}.{key}"), value)).collect()
        }
        Value::Array(items) => {
            items.iter().flat_map(|item| flatten(&format!("{path}[{}]", item["name"]), item)).collect()
        }
        _ if path.ends_with(".name") => Vec::new(),
        _ => vec![format!("{path} = {value}")],
    }
}

#[test]
fn image() {
    let layout =
        |format| succeeds(ttyplc().current_dir(ROOT).args(["layout", "tests/abi/sample.toml", "--format", format]));
    let mut facts = flatten("image", &serde_json::from_str(&layout("json")).unwrap());
    // The words within the parts, and the numbers in them.
    for line in layout("c").lines() {
        let offset = line.strip_prefix("SAMPLE_ASSERT(").and_then(|rest| rest.strip_suffix(");"));
        let number = line.strip_prefix("#define ").filter(|rest| rest.ends_with('u'));
        facts.extend(offset.or(number).map(String::from));
    }
    guard("image.txt", facts);
}

#[test]
fn only_a_listed_addition_passes() {
    let judge =
        |facts: &[&str]| verdict("A = 1\nB = 2\n", &facts.iter().map(|fact| fact.to_string()).collect::<Vec<_>>());
    assert_eq!(judge(&["B = 2", "A = 1"]), Ok(()));
    assert!(judge(&["A = 1", "B = 2", "C = 3"]).unwrap_err().contains("run `make abi`"));
    assert!(judge(&["A = 1", "B = 3"]).unwrap_err().contains("would break"));
    assert!(judge(&["A = 1"]).unwrap_err().contains("would break"));
}
