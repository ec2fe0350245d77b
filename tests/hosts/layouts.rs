//! The generated C and Structured Text types have the offsets of the image.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use ttyplc::config::identifier;
use ttyplc::{Layout, Named, Plan};

use crate::support::peers::python;
use crate::support::rig::{ROOT, fails, succeeds, ttyplc};

const SAMPLE: &str = "tests/abi/sample.toml";
pub const STRICT: [&str; 6] = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"];

/// Writes the output of `ttyplc layout` to a file.
pub fn generate(config: impl AsRef<Path>, format: &str, file: PathBuf) -> PathBuf {
    let text = succeeds(ttyplc().current_dir(ROOT).arg("layout").arg(config.as_ref()).args(["--format", format]));
    std::fs::write(&file, text).unwrap();
    file
}

fn sample() -> Layout {
    Layout::of(&Plan::from_file(format!("{ROOT}/{SAMPLE}")).unwrap())
}

/// A member's path and offset, and for a value its type and size.
type Member = (String, usize, Option<(&'static str, usize)>);

/// The members of the image, where docs/image.md and the driver's layout have them.
fn expected(layout: &Layout) -> Vec<Member> {
    let words = |parent: &str, start: usize, names: &str| -> Vec<_> {
        let named = names.split(' ').enumerate().filter(|(_, name)| *name != "-");
        named.map(|(index, name)| (format!("{parent}.{name}"), start + 4 * index, Some(("u32", 4)))).collect()
    };
    let mut all = words("_header", 0, "magic version hash size epoch phase clock_ms driver_pid - - - - watchdog_ms");
    for port in &layout.ports {
        let name = identifier(&port.name);
        let control = "claim beat command published options cancel settings_request";
        let status = "beat_ms state link fault command_ack sequence held taken settled cancel_ack reply_due \
                      settings_ack settings_fault host_alive watchdog_armed mode baud - shortest_gap_us latest_wake_us";
        all.extend(words(&format!("{name}.control"), port.control, control));
        all.extend(words(&format!("{name}.status"), port.status, status));
        all.extend(words(&name, port.channel_out, "- out_count"));
        all.extend(words(&name, port.channel_in, "- in_count receive_error send_error"));
        let others = [
            ("status.counters", port.status + 128),
            ("settings", port.settings),
            ("message", port.settings + 512),
            ("out_flags", port.channel_out),
            ("out_data", port.channel_out + 8),
            ("in_flags", port.channel_in),
            ("in_data", port.channel_in + 16),
        ];
        all.extend(others.map(|(member, offset)| (format!("{name}.{member}"), offset, None)));
        for index in 0..port.device_count {
            let device = "address state fault replies failures reply_us longest_reply_us";
            all.extend(words(&format!("{name}.devices[{index}]"), port.devices + 32 * index, device));
        }
        for variable in &port.variables {
            let (member, shape) = (identifier(&variable.name), Some((variable.kind.name(), variable.size())));
            let (record, at) = (format!("{name}.inputs[1].{member}"), port.inputs + port.inputs_size + variable.input);
            all.extend(words(&record, at, "quality fault stamp_ms updates"));
            all.push((format!("{record}.value"), at + 16, shape));
            if let Some(output) = variable.output {
                let (record, at) =
                    (format!("{name}.outputs[2].{member}"), port.outputs + 2 * port.outputs_size + output);
                all.extend(words(&record, at, "mark"));
                all.push((format!("{record}.value"), at + 8, shape));
            }
        }
    }
    all
}

/// Each type of a configuration, in C and in Structured Text.
const TYPES: [[&str; 3]; 10] = [
    ["bool", "uint8_t", "BOOL"],
    ["u8", "uint8_t", "USINT"],
    ["u16", "uint16_t", "UINT"],
    ["i16", "int16_t", "INT"],
    ["u32", "uint32_t", "UDINT"],
    ["i32", "int32_t", "DINT"],
    ["u64", "uint64_t", "ULINT"],
    ["i64", "int64_t", "LINT"],
    ["f32", "float", "REAL"],
    ["f64", "double", "LREAL"],
];

fn spelled(kind: &str) -> [&'static str; 3] {
    *TYPES.iter().find(|names| names[0] == kind).unwrap()
}

fn compiler(standard: &str, source: &Path) -> Command {
    let language = if standard.contains("++") { "c++" } else { "c" };
    let mut cc = Command::new(if language == "c" { "cc" } else { "c++" });
    cc.args([&format!("-std={standard}"), "-fsyntax-only", "-x", language]).args(STRICT);
    cc.arg(format!("-I{ROOT}/include")).arg(source);
    cc
}

#[test]
fn the_c_structs_are_the_image_however_they_are_packed() {
    let (directory, layout) = (tempfile::tempdir().unwrap(), sample());
    generate(SAMPLE, "c", directory.path().join("sample.h"));
    let mut text = "#include <type_traits>\n#include \"sample.h\"\nextern sample_image image;\n".to_owned();
    let mut require = |holds: String| writeln!(text, "static_assert({holds}, \"\");").unwrap();
    require(format!("SAMPLE_HASH == {}u && SAMPLE_SIZE == {1} && sizeof image == {1}", layout.hash, layout.size));
    for (path, offset, shape) in expected(&layout) {
        require(format!("offsetof(sample_image, {path}) == {offset}"));
        if let Some((kind, size)) = shape {
            let element = format!("std::remove_extent<decltype(image.{path})>::type");
            require(format!("std::is_same<{element}, {}>::value && sizeof image.{path} == {size}", spelled(kind)[1]));
        }
    }
    let source = directory.path().join("offsets.cpp");
    std::fs::write(&source, text).unwrap();
    // 32-bit x86 aligns 64-bit values to 4 bytes.
    for packing in ["-fpack-struct=1", "-fpack-struct=4", "-fpack-struct=8"] {
        succeeds(compiler("c++11", &source).arg(packing));
    }
}

#[test]
fn headers_of_several_images_and_of_the_library_go_together_in_each_dialect() {
    let directory = tempfile::tempdir().unwrap();
    let (config, source) = (directory.path().join("image.toml"), directory.path().join("all.c"));
    let sample = std::fs::read_to_string(format!("{ROOT}/{SAMPLE}")).unwrap();
    let mut text = "#include <ttyplc.h>\n".to_owned();
    for (index, name) in ["sample", "ttyplc", "2nd.line--a_", "_"].into_iter().enumerate() {
        std::fs::write(&config, sample.replace("\"sample\"", &format!("{name:?}"))).unwrap();
        writeln!(text, "#include {:?}", generate(&config, "c", directory.path().join(format!("{index}.h")))).unwrap();
    }
    std::fs::write(&source, text + "struct image_2nd_line_a_image *second;\n").unwrap();
    for standard in ["c99", "gnu11", "c++11", "c++20"] {
        succeeds(&mut compiler(standard, &source));
    }

    let first = directory.path().join("0.h");
    std::fs::write(&first, std::fs::read_to_string(&first).unwrap().replace("float value", "double value")).unwrap();
    for standard in ["c99", "c11", "c++11"] {
        assert!(fails(&mut compiler(standard, &source)).contains("assertion"), "{standard}");
    }
}

#[test]
fn the_st_types_are_the_image_however_they_are_packed() {
    let (directory, layout) = (tempfile::tempdir().unwrap(), sample());
    let source = generate(SAMPLE, "st", directory.path().join("sample.st"));
    let shown = succeeds(Command::new(python()).arg(format!("{ROOT}/tests/hosts/st_plc.py")).arg("types").arg(source));
    let parsed: Value = serde_json::from_str(&shown).unwrap();
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    assert_eq!(parsed["constants"]["SAMPLE_HASH"], layout.hash);
    assert_eq!([&parsed["constants"]["SAMPLE_SIZE"], &parsed["sizes"]["sample_image"]], [layout.size; 2]);

    for (path, offset, shape) in expected(&layout) {
        let (mut kind, mut at, mut size) = ("sample_image", 0, 0);
        for step in path.split('.') {
            let (name, index) = step.trim_end_matches(']').split_once('[').unwrap_or((step, "0"));
            let member = &parsed["structs"][kind][name];
            at += number(&member["offset"]) + index.parse::<usize>().unwrap() * number(&member["element"]);
            (kind, size) = (member["type"].as_str().unwrap(), number(&member["size"]));
        }
        assert_eq!(at, offset, "{path}");
        assert!(shape.is_none_or(|shape| (spelled(shape.0)[2], shape.1) == (kind, size)), "{path}");
    }

    // Those are the offsets without any alignment. No alignment of up to 8 bytes would move one.
    for (name, members) in parsed["structs"].as_object().unwrap().iter().filter(|(name, _)| *name != "sample_host") {
        assert_eq!(number(&parsed["sizes"][name]) % 8, 0, "{name}");
        for (key, member) in members.as_object().unwrap() {
            assert_eq!(number(&member["offset"]) % number(&member["element"]).min(8), 0, "{name}.{key}");
        }
    }
}
