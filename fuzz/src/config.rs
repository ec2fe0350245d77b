//! Any bytes as a configuration; or the manual's examples, edited with the manual's own words.

use std::sync::LazyLock;

use ttyplc::{Layout, Plan};

use crate::input::Input;
use crate::sim::{Port, config, ms};

const VALUES: &str = "0 1 2 3 7 16 50 125 247 255 256 2000 4096 65535 65536 86400000 50000000 -1 0.5 1e39 \
                      18446744073709551616 0x7F true false [] [0] [1,2] [[1],[2,3]] {} '' '8n1' '5O2' 'M6.4' \"\\u0000\"";

struct Manual {
    /// Each `[[port]]` table of the examples from `protocol` on, without its name and device.
    ports: Vec<Vec<String>>,
    words: Vec<String>,
}

static MANUAL: LazyLock<Manual> = LazyLock::new(|| {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut paths: Vec<_> = root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let text: String = paths.iter().filter_map(|path| std::fs::read_to_string(path).ok()).collect();
    let plant = std::fs::read_to_string(root.join("tests/config/plant.toml")).unwrap();
    let blocks = text.split("```toml").skip(1).filter_map(|rest| rest.split("```").next()).chain([&plant[..]]);
    let lines = |port: &str| {
        let lines = port.lines().filter(|line| !line.is_empty() && !line.starts_with("device"));
        lines.skip_while(|line| line.starts_with("name")).map(String::from).collect()
    };
    let ports = blocks.flat_map(|block| block.split("[[port]]").skip(1)).map(lines).collect();
    let is_word =
        |word: &&str| !word.is_empty() && word.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_' | '-'));
    let mut words: Vec<_> = text.split(['`', '"']).chain(plant.split([' ', '\n', '"'])).filter(is_word).collect();
    words.sort();
    words.dedup();
    Manual { ports, words: words.into_iter().map(String::from).collect() }
});

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    if input.rarely() {
        check(input.0);
        return;
    }
    let mut lines = input.pick(&MANUAL.ports);
    for _ in 0..input.below(6) {
        let at = input.below(lines.len());
        let Some(line) = lines.get(at).cloned() else { break };
        match input.below(6) {
            0 | 1 => lines[at] = format!("{} = {}", line.split(" =").next().unwrap(), value(input)),
            2 => lines.insert(at, setting(input)),
            3 => {
                let other = &MANUAL.ports[input.below(MANUAL.ports.len())];
                lines.insert(at, input.pick(other));
            }
            4 => _ = lines.remove(at),
            _ => lines[at] = String::from_utf8_lossy(&input.bend(line.into_bytes())).into(),
        }
    }
    let keys = lines.join("\n");
    if std::env::var_os("FUZZ_TRACE").is_some() {
        eprintln!("{keys}");
    }
    let Some(plan) = check(config(&keys).as_bytes()) else { return };
    let saved = format!("\u{FEFF}{}", config(&keys).replace("\r\n", "\n").replace('\n', "\r\n"));
    let again = Plan::from_text(saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    assert_eq!(Layout::of(&plan), Layout::of(&again), "UTF-16 with CR LF gives another plan");

    // New settings come from anybody who can write to the image.
    let port = &plan.ports[0];
    let text = if input.rarely() { String::from_utf8_lossy(&input.bytes(500)).into() } else { setting(input) };
    if let Ok(changed) = port.changed(&text) {
        let fixed = |port: &ttyplc::config::PortPlan| (port.line.device.clone(), port.scheduling, port.channel);
        assert!(fixed(port) == fixed(&changed) && port.variables == changed.variables, "{text} changed too much");
    }
    if Layout::of(&plan).size < 1 << 20 && port.channel.capacity * port.channel.queue < 1 << 20 {
        exercise(Port::new(&keys), input);
    }
}

fn value(input: &mut Input) -> String {
    match input.below(4) {
        0 => format!("'{}'", input.pick(&MANUAL.words)),
        1 => input.word().to_string(),
        _ => input.pick(&VALUES.split_whitespace().collect::<Vec<_>>()).into(),
    }
}

fn setting(input: &mut Input) -> String {
    format!("{} = {}", input.pick(&MANUAL.words), value(input))
}

/// A refusal is one printable line, and names a line that the file has.
fn check(bytes: &[u8]) -> Option<Plan> {
    let result = Plan::from_text(bytes);
    let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
    for remark in result.as_ref().map_or_else(std::slice::from_ref, |plan| &plan.warnings) {
        let is_fit = !remark.message.contains(char::is_control) && (10..4000).contains(&remark.message.len());
        assert!(is_fit && remark.line <= lines, "{remark:?}");
    }
    result.ok()
}

/// Whatever is accepted must run.
fn exercise(mut port: Port, input: &mut Input) {
    assert!(port.plan.load().is_finite());
    for spec in port.plan.variables.clone().iter().filter(|spec| spec.access != ttyplc::Access::Read) {
        port.set(&spec.name, &vec![1; spec.size()]);
    }
    port.submit(&input.bytes(100));
    for _ in 0..12 {
        port.run_to(port.deadline().unwrap_or(port.now + ms(1)));
        port.feed(&input.bytes(100));
    }
}
