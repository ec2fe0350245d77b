//! The demo's configuration against pymodbus, with time to spare for a noisy machine.

use serde_json::json;

use super::peers::Pymodbus;
use super::pty::Wire;
use super::rig::{ROOT, Rig};

pub fn demo_rig() -> (Wire, Pymodbus, Rig) {
    let wire = Wire::start(2, "--baud 19200");
    let slave = Pymodbus::rtu(&wire.links[1], &[1]);
    slave.set_typed(1, "input", 0, "f32", "abcd", json!([230.5, 229.5, 231.0]));
    let text = std::fs::read_to_string(format!("{ROOT}/c-examples/demo/line1.toml")).unwrap();
    let ports = text[text.find("[[port]]").unwrap()..].replace("/dev/ttyUSB0", wire.links[0].to_str().unwrap());
    let rig = Rig::new(&format!("watchdog_ms = 5000\nclose_timeout_ms = 20000\n{ports}"));
    (wire, slave, rig)
}
