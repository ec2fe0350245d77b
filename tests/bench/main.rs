//! What the benchmark's programs show without a stopwatch.

#[path = "../support/mod.rs"]
mod support;

use std::process::Stdio;

use support::pty::Pty;
use support::rig::{Rig, c_program, port, succeeds};

#[test]
fn a_scan_makes_no_system_call() {
    let pty = Pty::new();
    let keys = "protocol = 'modbus-rtu-slave'\nunit = 1\n\
                serve = [{ name = 'all', table = 'holding', address = 0, count = 512 }]";
    let rig = Rig::new(&port("slave", pty.path(), keys));
    let hash = rig.layout()["hash"].to_string();
    assert_eq!(succeeds(c_program("benches/scan").arg("prove").arg(&rig.config).args([&hash, "1000"])), "0\n");
}

#[test]
fn a_wrong_value_ends_a_run() {
    let pty = Pty::new();
    let keys = "protocol = 'modbus-rtu-master'\nreply_timeout_ms = 60000\n\
                read = [{ name = 'p0_u1_a0', unit = 1, table = 'holding', address = 0, period_ms = 60000 }]";
    let rig = Rig::new(&port("master", pty.path(), keys));
    let mut command = c_program("benches/host");
    let host = command.arg("poll").arg(&rig.config).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(pty.read_exact(8), [1, 3, 0, 0, 0, 1, 0x84, 0x0A]);
    pty.write(&[1, 3, 2, 0, 0, 0xB8, 0x44]);
    let output = host.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "host: unit 1, register 0 is 0, not 4100\n");
}
