//! C programs on the built library and the committed header.

use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use serde_json::json;

use crate::device::*;
use crate::support::demo::demo_rig;
use crate::support::peers::Partner;
use crate::support::pty::Wire;
use crate::support::rig::{ROOT, Rig, c_program, library_directory, port, succeeds, ttyplc, until};

#[test]
fn the_poll_example_reads_and_writes_pymodbus_in_process_and_attached() {
    let (_wire, slave, rig) = demo_rig();
    let check = |shown: String| {
        assert!(shown.contains("230.5  229.5  231.0 (good") && shown.contains("longest scan call"), "{shown}");
        assert!(slave.requests().iter().filter(|request| **request == (1, 6, 10)).count() >= 2);
        assert_eq!(slave.get(1, "holding", 10, 1), [0], "the close leaves the safe value");
    };
    check(succeeds(c_program("c-examples/poll").arg("open").arg(&rig.config).arg("3")));
    assert!(!rig.shm_path().exists());
    let _driver = rig.run();
    check(succeeds(c_program("c-examples/poll").args(["attach", &rig.name, "3"])));
}

#[test]
fn the_readme_example_sets_the_register_from_the_voltage() {
    let (_wire, slave, rig) = demo_rig();
    let mut host = Command::new("sh");
    let first = c_program("c-examples/first");
    host.args(["-c", "echo ready; exec \"$@\"", "sh"]).arg(first.get_program()).args(first.get_args());
    let mut host = Partner::start(host.arg(&rig.config).env_remove("LD_LIBRARY_PATH"));
    until("1500", || slave.get(1, "holding", 10, 1) == [1500]);
    slave.set_typed(1, "input", 0, "f32", "abcd", json!([100.0]));
    until("0", || slave.get(1, "holding", 10, 1) == [0]);
    slave.set_typed(1, "input", 0, "f32", "abcd", json!([230.0]));
    until("1500 again", || slave.get(1, "holding", 10, 1) == [1500]);
    assert_eq!(host.stop(Signal::SIGINT).code(), Some(0));
    assert_eq!(slave.get(1, "holding", 10, 1), [0], "the close leaves the safe value");
}

#[test]
fn the_demo_runs_and_ends_by_itself() {
    let build = tempfile::tempdir().unwrap();
    c_program("c-examples/poll");
    std::os::unix::fs::symlink(ttyplc().get_program(), build.path().join("ttyplc")).unwrap();
    std::os::unix::fs::symlink(library_directory().join("c"), build.path().join("c")).unwrap();
    let mut demo = Command::new(format!("{ROOT}/c-examples/demo/run.sh"));
    let shown = succeeds(demo.arg(build.path()).env_remove("LD_LIBRARY_PATH").stdin(Stdio::null()));
    let voltages: std::collections::HashSet<_> = shown.lines().filter_map(|line| line.split_once("(good,")).collect();
    assert!(voltages.len() > 3 && shown.contains("shortest gap") && shown.contains("the safe value"), "{shown}");
}

#[test]
fn a_frozen_host_gets_its_safe_value_and_restarts_nothing_until_it_says_run() {
    let (device, rig) = Device::with_rig("watchdog_ms = 1000");
    let _driver = rig.run();
    let host = Partner::start(c_program("tests/c/scan").args(["attach", &rig.name]));
    device.expect_writes(&[(SPEED, 100)]);
    kill(host.pid(), Signal::SIGSTOP).unwrap();
    device.expect_writes(&[SAFE_SPEED]);
    kill(host.pid(), Signal::SIGCONT).unwrap();
    assert_eq!(host.ask("speed 200"), "a port's watchdog has tripped; say RUN");
    device.expect_only_reads();
    assert_eq!(host.ask("run"), "done");
    device.expect_writes(&[(SPEED, 200)]);

    // Killed, its claim is free for the next.
    drop(host);
    device.expect_writes(&[SAFE_SPEED]);
    let host = Partner::start(c_program("tests/c/scan").args(["attach", &rig.name]));
    device.expect_only_reads();
    assert_eq!(host.ask("run"), "done");
    device.expect_writes(&[(SPEED, 100)]);
}

#[test]
fn a_linked_driver_covers_a_stalled_scan_and_an_exit_without_close() {
    let (device, rig) = Device::with_rig("watchdog_ms = 1000\nclose_timeout_ms = 20000");
    let host = Partner::start(c_program("tests/c/scan").arg("open").arg(&rig.config));
    device.expect_writes(&[(SPEED, 100)]);
    assert_eq!(host.ask("stall"), "stalled");
    device.expect_writes(&[SAFE_SPEED]);
    assert_eq!(host.ask("run"), "done");
    device.expect_writes(&[(SPEED, 100)]);
    host.ask("exit");
    device.expect_writes(&[(SPEED, 1), SAFE_SPEED]);
    until("the image to go", || !rig.shm_path().exists());
}

#[test]
fn misuse_returns_codes() {
    let (_device, rig) = Device::with_rig("");
    let shown = succeeds(c_program("tests/c/misuse").arg(&rig.config).arg(&rig.name));
    assert_eq!(shown, format!("{}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn nothing_allocates_after_the_start() {
    let wires = [(); 3].map(|()| Wire::start(2, "--unpaced"));
    let pairs = [
        "protocol = 'modbus-rtu-master'\nreply_timeout_ms = 50\nquiet_ms = 1
         read = [{ name = 'a', unit = 1, table = 'holding', address = 0, count = 200, period_ms = 0 },
                 { name = 'refused', unit = 1, table = 'coil', address = 0 },
                 { name = 'dead', unit = 2, table = 'holding', address = 0 }]
         write = [{ name = 'b', unit = 1, table = 'holding', address = 0, type = 'f32', safe = 0 }]",
        "protocol = 'modbus-rtu-slave'\nunit = 1\nserve = [{ name = 'c', table = 'holding', address = 0, count = 200 }]",
        "protocol = 'stx-etx'",
        "protocol = 'ascii'",
        "protocol = '3964r'\nconflict = 'high'",
        "protocol = '3964r'\nconflict = 'low'",
    ];
    let links = wires.iter().flat_map(|wire| &wire.links);
    let ports = links.zip(pairs).enumerate().map(|(n, (link, keys))| port(&format!("p{n}"), link, keys));
    let rig = Rig::new(&format!("watchdog_ms = 200\n{}", ports.collect::<String>()));
    let telegrams = ["\x01\x11", "", "hello", "\x02hello\x03", "hello", "hello"];
    assert_eq!(succeeds(c_program("tests/c/no_heap").arg(&rig.config).args(telegrams)), "0 heap calls\n");
}

#[test]
fn a_host_that_was_frozen_together_with_its_driver_finds_the_trip() {
    let (device, rig) = Device::with_rig("watchdog_ms = 1000");
    let host = Partner::start(c_program("tests/c/scan").arg("open").arg(&rig.config));
    device.expect_writes(&[(SPEED, 100)]);
    // Which thread wakes first is chance, so once would prove little.
    for _ in 0..2 {
        kill(host.pid(), Signal::SIGSTOP).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(1200));
        kill(host.pid(), Signal::SIGCONT).unwrap();
        device.expect_writes(&[SAFE_SPEED]);
        device.expect_only_reads();
        assert_eq!(host.ask("run"), "done");
        device.expect_writes(&[(SPEED, 100)]);
    }
}

#[test]
fn a_host_with_much_thread_local_storage_leaves_the_threads_their_stacks() {
    let pty = crate::support::pty::Pty::new();
    let rig = Rig::new(&port("line", pty.path(), "protocol = 'ascii'"));
    succeeds(c_program("tests/c/thread_storage").arg(&rig.config));
}
