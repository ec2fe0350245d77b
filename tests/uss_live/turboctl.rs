//! Both roles against turboctl, which simulates and controls Leybold pumps.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use ttyplc::{Counter, Fault, Quality, Role};

use crate::support::peers::{Partner, python, script};
use crate::support::pty::Wire;
use crate::support::rig::{Rig, bytes_when, fails, port, receive, send, succeeds, until};

const PUMP: &str = "[[port.drive]]\nname = 'pump'\nnode = 0\npkw = 4\npzd = 6";

#[test]
fn our_master_runs_the_virtual_pump() {
    let pump = Partner::start(Command::new(python()).arg(script("turboctl_pump.py")));
    let keys = "protocol = 'uss-master'\nbaud = 19200\nreply_timeout_ms = 5000\njob_timeout_ms = 20000";
    let keys = format!("{keys}\n{PUMP}\nsafe = [0x0400, 0, 0, 0, 0, 0]");
    let rig = Rig::new(&port("line", Path::new(&pump.ask("")), &keys));
    let _driver = rig.run();
    let mut input = rig.attach().variable("pump.in").unwrap();
    let mut status = || {
        let bytes = bytes_when(&mut input, Quality::Good);
        [0, 2].map(|at| u16::from_ne_bytes([bytes[at], bytes[at + 1]]))
    };
    assert_eq!((status()[0] & 0x0005, status()[1]), (0x0001, 0), "ready, and standing");

    succeeds(rig.command("set").args(["pump.out", "0x0401", "0", "0", "0", "0", "0"]));
    until("the pump to turn", || matches!(status(), [word, speed] if speed > 0 && word & 0x0004 != 0));

    let param = |words: &str| {
        let output = succeeds(rig.command("param").args(["pump", "--json"]).args(words.split(' ')));
        serde_json::from_str::<Value>(&output).unwrap()["value"].take()
    };
    assert_eq!(param("24"), json!(1000));
    for (place, kind, value) in
        [("17", "u16", json!(44)), ("686", "f32", json!(40.5)), ("31 --index 1", "u16", json!(500))]
    {
        assert_ne!(param(&format!("{place} --type {kind}")), value);
        assert_eq!(param(&format!("{place} {value} --type {kind}")), value);
        assert_eq!(param(&format!("{place} --type {kind}")), value);
    }
    for (words, message) in [
        ("3 1 --type u16", "drive error 1: the parameter is read-only (E0040001)"),
        ("24 9000 --type u16", "drive error 2"),
        ("31 --index 9", "drive error 3"),
    ] {
        let error = fails(rig.command("param").arg("pump").args(words.split(' ')));
        assert!(error.contains(message), "{error}");
    }
    until("the counters", || input.port().status().counters[Counter::Refusals] >= 3);
    let counters = input.port().status().counters;
    assert_eq!([Counter::Refusals, Counter::ChecksumErrors, Counter::BadTelegrams].map(|c| counters[c]), [3, 0, 0]);
}

#[test]
fn turboctl_reads_and_writes_a_parameter_of_our_slave() {
    let wire = Wire::start(2, "--baud 19200");
    // turboctl takes the first reply for the answer, so that reply waits for the host.
    let keys = format!(
        "protocol = 'uss-slave'\nbaud = 19200\nanswer_wait_ms = 20000\nchar_timeout_ms = 5000\ntelegram_timeout_ms = 0\n{PUMP}"
    );
    let rig = Rig::new(&port("line", &wire.links[0], &keys));
    let _driver = rig.start();
    let image = rig.attach();
    let (mut input, output) = (image.variable("pump.in").unwrap(), image.variable("pump.out").unwrap());
    let mut claim = output.port().claim(Role::Host).unwrap();
    claim.outputs.write(output.layout(), &[0x0201u16, 750, 31, 0, 0, 24].map(u16::to_ne_bytes).concat()).unwrap();
    claim.control.sync().unwrap();

    let master = Partner::start(Command::new(python()).arg(script("turboctl_master.py")).arg(&wire.links[1]));
    assert_eq!(master.ask("status"), "[750, 31]");
    assert_eq!(bytes_when(&mut input, Quality::Good)[..2], 0x0401u16.to_ne_bytes());

    for (command, request, response, shown) in [
        ("read 24", [0x10, 24, 0, 0, 0, 0, 0, 0], [0x10, 24, 0, 0, 0, 0, 0x03, 0xE8], r#"["response", 24, 1000]"#),
        (
            "write 24 1100",
            [0x20, 24, 0, 0, 0, 0, 4, 0x4C],
            [0x10, 24, 0, 0, 0, 0, 4, 0x4C],
            r#"["response", 24, 1100]"#,
        ),
    ] {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let (telegram, fault) = receive(&mut claim.channel);
                assert_eq!((&telegram[2..4], &telegram[4..], fault), (&[0, 0][..], &request[..], Fault::NONE));
                send(&mut claim.channel, &[&telegram[..4], &response].concat()).unwrap();
            });
            assert_eq!(master.ask(command), shown);
        });
    }
    assert_eq!(claim.channel.peek(), None);
    let report = wire.stop();
    assert!(report[0]["gaps"]["shortest_us"].as_f64().unwrap() >= 1145.0, "two characters before each reply: {report}");
}
