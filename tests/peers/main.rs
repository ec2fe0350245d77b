//! The test partners understand each other through `ttyplc wire`, so a failure against one of them is ours.

#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

use serde_json::json;
use support::peers::{self, Pymodbus};
use support::pty::Wire;

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn mbpoll_reads_and_writes_pymodbus() {
    let wire = Wire::start(2, "--baud 115200");
    let slave = Pymodbus::rtu(&wire.links[1], &[1, 7]);
    let mbpoll = |flags: &str, values: &[&str]| {
        let mut command = Command::new(peers::mbpoll());
        command.args("-m rtu -P none -o 10 -0 -1 -q".split(' ')).args(flags.split(' '));
        let text = output(command.arg(&wire.links[0]).args(values));
        text.lines().filter_map(|line| Some(line.split_once("]:")?.1.trim())).collect::<Vec<_>>().join(" ")
    };
    slave.set(7, "discrete", 9997, &[1, 0, 1]);
    slave.set_typed(7, "input", 4, "f32", "cdab", json!([230.5, -1.25]));
    assert_eq!(mbpoll("-a 7 -t 1 -r 9997 -c 3", &[]), "1 0 1");
    assert_eq!(mbpoll("-a 7 -t 3:float -r 4 -c 2", &[]), "230.5 -1.25");
    assert_eq!(mbpoll("-a 1 -t 3 -r 5", &[]), "0");
    mbpoll("-a 1 -t 4:int -B -r 10", &["100000"]);
    mbpoll("-a 1 -t 0 -r 15", &["1", "1"]);
    assert_eq!(slave.get_typed(1, "holding", 10, "i32", "abcd", 1), json!([100_000]));
    assert_eq!(slave.get(1, "coil", 14, 4), [0, 1, 1, 0]);
    assert_eq!(slave.get_typed(1, "coil", 14, "bool", "abcd", 2), json!([false, true]));
    assert_eq!(slave.requests(), [(7, 2, 9997), (7, 4, 4), (1, 4, 5), (1, 16, 10), (1, 15, 15)]);

    for (order, cells) in [
        ("abcd", [0xF102, 0x0304, 0x0506, 0x0708]),
        ("cdab", [0x0708, 0x0506, 0x0304, 0xF102]),
        ("badc", [0x02F1, 0x0403, 0x0605, 0x0807]),
        ("dcba", [0x0807, 0x0605, 0x0403, 0x02F1]),
    ] {
        let value = json!([0xF102_0304_0506_0708_u64]);
        slave.set_typed(1, "holding", 0, "u64", order, value.clone());
        assert_eq!(slave.get(1, "holding", 0, 4), cells);
        assert_eq!(slave.get_typed(1, "holding", 0, "u64", order, 1), value);
    }
}

#[test]
fn pymodbus_speaks_ascii_and_is_silent_for_other_units() {
    let wire = Wire::start(2, "");
    let (slave, master) = (Pymodbus::ascii(&wire.links[1], &[1]), wire.open(0));
    slave.set(1, "holding", 0, &[0x1234]);
    master.write(b":020300000001FA\r\n:010300000001FB\r\n");
    assert_eq!(master.read_exact(15), b":0103021234B4\r\n");
}

#[test]
fn a_libmodbus_program_builds_and_reads_pymodbus() {
    let directory = tempfile::tempdir().unwrap();
    let program = directory.path().join("read");
    let mut compile = Command::new("cc");
    compile.args(["-Wall", "-Wextra", "-Werror", "-o"]).arg(&program).arg(peers::script("libmodbus_read.c"));
    output(compile.args(peers::libmodbus_flags()));
    let wire = Wire::start(2, "");
    let slave = Pymodbus::rtu(&wire.links[1], &[1]);
    slave.set(1, "holding", 0, &[4711]);
    assert_eq!(output(Command::new(program).arg(&wire.links[0])), "4711\n");
}

#[test]
fn the_other_python_partners_load() {
    output(Command::new(peers::python()).args(["-c", "import blark, turboctl.virtualpump.virtualpump"]));
}
