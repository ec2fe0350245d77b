//! Each limit refuses with its figure, in a process whose memory, stack and CPU time are capped.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use ttyplc::Plan;

use crate::support::rig::{Rig, fails, library_directory, port, succeeds};
use crate::support::sim::config;

/// `ttyplc check` with 1 GiB of memory, 1 MiB of stack and 30 s of CPU time. It is the release build if there is one,
/// which only saves time.
fn check(file: &Path) -> Command {
    let release = Some(library_directory().join("ttyplc")).filter(|path| path.exists());
    let script = "ulimit -v 1048576 && ulimit -s 1024 && ulimit -t 30 && exec \"$0\" check \"$1\"";
    let mut command = Command::new("sh");
    command.args(["-c", script]).arg(release.unwrap_or(env!("CARGO_BIN_EXE_ttyplc").into())).arg(file);
    command
}

#[track_caller]
fn assert_refused(text: &str, cause: &str) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let message = fails(&mut check(file.path()));
    assert!(message.contains(cause) && message.len() < 1000, "{message:.2000}");
}

fn many(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

fn ports(count: usize, keys: impl Fn(usize) -> String) -> String {
    many(count, |n| port(&format!("p{n}"), Path::new(&format!("/nonexistent/{n}")), &keys(n)))
}

fn image(ports: &str) -> String {
    format!("[image]\nname = 'x'\n{ports}")
}

/// A Modbus master with this many outputs for each of its units.
fn outputs(units: usize, each: usize, port_keys: &str, keys: &str) -> String {
    let output =
        |n: usize| format!("[[port.write]]\nname = 'v{n}'\nunit = {}\naddress = {}\n{keys}\n", 1 + n / each, n % each);
    config(&format!("protocol = 'modbus-rtu-master'\n{port_keys}\n{}", many(units * each, output)))
}

#[test]
fn the_size_of_the_file() {
    let rig = Rig::new("");
    std::fs::File::create(&rig.config).unwrap().set_len(1 << 40).unwrap();
    assert!(fails(&mut check(&rig.config)).contains("at most 16 MiB"));
    let mut text = config("protocol = 'ascii'\n#");
    text += &"x".repeat((16 << 20) - text.len());
    Plan::from_text(&text).unwrap();
    assert_refused(&(text + "x"), "at most 16 MiB");
}

#[test]
fn what_is_no_file() {
    let rig = Rig::new("");
    assert!(fails(&mut check(Path::new("/dev/zero"))).contains("it is a device"));
    assert!(fails(&mut check(rig.directory.path())).contains("it is a directory"));
    let fifo = rig.directory.path().join("fifo");
    nix::unistd::mkfifo(&fifo, nix::sys::stat::Mode::S_IRWXU).unwrap();
    assert!(fails(&mut check(&fifo)).contains("a pipe that did not end within 3s"));
}

#[test]
fn a_pipe_is_read_to_its_end_or_to_the_limit() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(config("protocol = 'ascii'").as_bytes()).unwrap();
    drop(writer);
    assert!(succeeds(check(Path::new("/dev/stdin")).stdin(reader)).contains("port port: ascii"));

    let mut endless = Command::new("yes").stdout(Stdio::piped()).spawn().unwrap();
    let message = fails(check(Path::new("/dev/stdin")).stdin(endless.stdout.take().unwrap()));
    // On a slow machine, the time is over first.
    assert!(message.contains("at most 16 MiB") || message.contains("did not end"), "{message}");
    endless.wait().unwrap();
}

#[test]
fn deep_nesting() {
    let nested = |open: &str, close: &str, depth| format!("a = {}1{}", open.repeat(depth), close.repeat(depth));
    assert_refused(&nested("[", "]", 100_000), "recurs");
    assert_refused(&nested("{a = ", "}", 100_000), "recurs");
    assert_refused(&format!("[{}a]", "a.".repeat(100_000)), "recurs");
    assert_refused(&nested(&format!("{{{}a = ", "a.".repeat(70)), "}", 70), "at most 3 dots");
    assert_refused(&nested("{a.a.a.a = ", "}", 75), "at most 16 deep");
}

#[test]
fn small_things_in_great_numbers() {
    assert_refused(&format!("a = [{}]", "1,".repeat(8_000_000)), "at most 5000000 words");
    assert_refused(&format!("a = [{}]", "{a=1},".repeat(2_000_000)), "at most 400000 opening brackets");
    // As many tables and tokens as the parser is ever given.
    let most = format!("a = [{}{}]", "{a=1},".repeat(399_000), "1,".repeat(1_300_000));
    assert_refused(&most, "unknown key `a`");
}

#[test]
fn a_message_never_repeats_a_huge_value() {
    let long = "x".repeat(100_000);
    assert_refused(&long, "is not TOML");
    assert_refused(&config(&format!("protocol = 'ascii'\n{long} = 1")), "unknown key");
    assert_refused(&config("protocol = 'ascii'").replace("tty", &long), "`device` cannot be");
    let wide = (0..5).fold("1".to_owned(), |inner, _| format!("[{}]", [&inner[..]; 8].join(",")));
    assert_refused(&config(&format!("protocol = {wide}")), "`protocol` cannot be");
}

#[test]
fn the_number_of_ports() {
    let ascii = |count| image(&ports(count, |_| "protocol = 'ascii'".into()));
    assert_eq!(Plan::from_text(ascii(256)).unwrap().ports.len(), 256);
    assert_refused(&ascii(257), "has 257 tables; allowed: 1 to 256");
}

#[test]
fn the_number_of_variables() {
    // The line of variable 100001 shows that all before it were taken.
    let line = 8 + 5 * 100_000 + 1;
    let text = outputs(2, 50_001, "", "table = 'coil'");
    assert_refused(&text, &format!(":{line}: an image may have at most 100000 variables"));
}

#[test]
fn huge_counts() {
    let data = "at most 32 MiB in all";
    assert_refused(&outputs(1, 1, "", "table = 'coil'\ncount = 18446744073709551616"), "from 1 to 65536");
    assert_refused(&config("protocol = 'ascii'\ncapacity = 65536\nqueue = 4096"), data);
    // Their safe values alone would take 2 GB.
    assert_refused(&outputs(1, 20_000, "", "table = 'holding'\ntype = 'f64'\ncount = 11000\nsafe = 0"), data);
    assert_refused(&outputs(240, 1, "max_count = 1", "table = 'coil'\ncount = 65536"), "at most 200000 requests");
    assert_refused(&outputs(240, 1, "write_form = 'single'", "table = 'coil'\ncount = 65536"), "200000 requests");
}

#[test]
fn the_size_of_the_image() {
    let keys = |n| {
        let variable = format!("name = 'v{n}', table = 'holding', address = 0, count = 65512");
        format!("protocol = 'modbus-rtu-slave'\nunit = 1\ncapacity = 16\nqueue = 1\nserve = [{{ {variable} }}]")
    };
    let text = image(&ports(256, keys));
    let size = ttyplc::Layout::of(&Plan::from_text(&text).unwrap()).size;
    // A variable costs at most this much beside its values: its entry, and its heads and padding in five copies.
    let most = size + 100_000 * (96 + 2 * 24 + 3 * 16);
    assert!(most < 200 << 20, "{most}");
    assert_refused(&text.replacen("65512", "65513", 1), "at most 32 MiB in all");
}
