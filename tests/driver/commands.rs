//! check, layout, get, set and status, as a user types them.

use serde_json::json;

use crate::device::*;
use crate::support::pty::Pty;
use crate::support::rig::{Rig, fails, port, succeeds, ttyplc, until};
use crate::support::sim::ms;

#[test]
fn check_shows_requests_load_and_warnings_without_the_device() {
    let rig = Rig::new(&port("line", "/nonexistent/tty".as_ref(), KEYS));
    let output = ttyplc().arg("check").arg(&rig.config).output().unwrap();
    let [shown, warned] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success());
    // 15 characters of 11 bits at 115200 baud and two gaps of 1.75 ms, every 5 ms.
    assert!(shown.contains("every 5 ms, 4.9 ms on the line") && shown.contains("load: 98.6 %"), "{shown}");
    assert_eq!(shown.matches("on change").count(), 3, "{shown}");
    assert!(warned.contains("`speed` has a safe value, but no watchdog"), "{warned}");
}

#[test]
fn a_wrong_configuration_opens_no_port() {
    let pty = Pty::new();
    let rig = Rig::new(&(port("line", pty.path(), KEYS) + &port("bad", "/x".as_ref(), "protocol = 'modbus'")));
    let message = fails(ttyplc().arg("run").arg(&rig.config));
    let start = format!("ttyplc: {}:17: `protocol` cannot be \"modbus\"; allowed: ", rig.config.display());
    assert!(message.starts_with(&start) && message.contains("modbus-rtu-master"), "{message}");
    assert_eq!(pty.read_for(ms(20)), [0; 0]);
    assert!(fails(ttyplc().args(["check", "/nonexistent.toml"])).contains("/nonexistent.toml: cannot read"));
}

#[test]
fn get_gives_zeros_before_any_data_and_then_the_value() {
    let pty = Pty::new();
    let rig = Rig::new(&port("line", pty.path(), &KEYS.replace("period_ms = 5", "period_ms = 60000")));
    let _driver = rig.run();
    let before = json!({"values": [0], "quality": "pending", "age_ms": null, "updates": 0, "fault": null});
    assert_eq!(rig.get("level"), before);
    pty.read_exact(8);
    pty.write(&[0x01, 0x03, 0x02, 0x00, 0x2A, 0x39, 0x9B]);
    until("the value", || rig.get("level")["quality"] == "good");
    let shown = succeeds(&mut rig.command("get"));
    assert!(shown.starts_with("level  42  good, ") && shown.ends_with("spare  0  pending\n"), "{shown}");
}

#[test]
fn set_and_get_refuse_with_the_cause() {
    let (device, rig) = Device::with_rig("");
    assert!(fails(rig.command("get").arg("level")).contains("does not exist; start `ttyplc run`"));
    assert!(fails(ttyplc().arg("get").arg(&rig.config)).contains("not a path"));
    let _driver = rig.run();
    for (arguments, expected) in [
        ("sped 1", "did you mean `speed`?"),
        ("level 1", "is an input"),
        ("speed 1 2", "needs 1 value(s)"),
        ("speed 65536", "from 0 to 65535"),
        ("speed -1", "from 0 to 65535"),
        ("speed 1.5", "a whole number"),
    ] {
        let message = fails(rig.command("set").args(arguments.split(' ')));
        assert!(message.contains(expected), "{message}");
    }
    device.expect_only_reads();
}

#[test]
fn status_shows_ports_counters_and_devices() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.run();
    device.expect_only_reads();
    let port = rig.status()["ports"][0].take();
    let state = ["protocol", "format", "state", "link"].map(|key| port[key].as_str().unwrap());
    assert_eq!(state, ["modbus-rtu-master", "8E1", "run", "up"]);
    assert!(port["counters"]["telegrams_received"].as_u64() >= Some(9), "{port}");
    assert_eq!((&port["devices"][0]["address"], &port["devices"][0]["state"]), (&json!(1), &json!("alive")));
    assert!(succeeds(&mut rig.command("status")).contains("device 1: alive"));
}

#[test]
fn layout_leads_a_plain_reader_to_the_value() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.run();
    device.expect_only_reads();
    let (layout, image) = (rig.layout(), std::fs::read(rig.shm_path()).unwrap());
    let port = &layout["ports"][0];
    let at = port["inputs"]["offset"].as_u64().unwrap() + port["variables"][0]["input"]["values"].as_u64().unwrap();
    assert_eq!(image[at as usize..][..2], 42_u16.to_ne_bytes());
    assert_eq!((&layout["size"], &port["channel"]["capacity"]), (&json!(image.len()), &json!(1024)));
}
