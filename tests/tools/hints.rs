//! The likely cause in `ttyplc status`.

use std::time::Duration;

use nix::sys::signal::Signal;
use ttyplc::Counter::{self, *};
use ttyplc::image::format::Status;
use ttyplc::protocol::uss::faults::JOB_TIMEOUT;
use ttyplc::{Fault, Role};

use crate::kit::{READ, Responder, on_pty, poke, rtu, spoilt, uss};
use crate::support::pty::Pty;
use crate::support::rig::{Rig, port, succeeds, until};

fn cause(rig: &Rig) -> Option<String> {
    rig.status()["ports"][0]["likely_cause"]["name"].as_str().map(String::from)
}

#[track_caller]
fn says(rig: &Rig, name: &str, words: &str) {
    until(name, || cause(rig).as_deref() == Some(name));
    until(words, || succeeds(&mut rig.command("status")).contains(&format!("likely cause: {words}")));
}

fn master(keys: &str) -> String {
    format!("protocol = 'modbus-rtu-master'\nreply_timeout_ms = 100\ndead_after = 1000\n{keys}\n{READ}")
}

#[test]
fn each_fault_of_a_modbus_line_has_its_cause() {
    type Answer = fn(&[u8]) -> Vec<u8>;
    let cases: [(&str, Answer, &str, &str); 5] = [
        ("", |_| Vec::new(), "nothing-received", "nothing received at all"),
        ("", |request| request.into(), "own-echo", "our own bytes are coming back: set `echo = true`"),
        ("echo = true", |_| rtu(&[1, 3, 4, 0, 0, 0, 0]), "wrong-echo", "the echo is missing"),
        ("", |_| spoilt(rtu(&[1, 3, 4, 0, 0, 0, 0])), "no-telegram", "bytes come, but never a good telegram"),
        ("", |_| rtu(&[2, 3, 4, 0, 0, 0, 0]), "only-foreign-telegrams", "telegrams come, but none for this port"),
    ];
    for (keys, answer, name, words) in cases {
        let (pty, rig) = on_pty(&master(keys));
        let _line = Responder::start(pty, 8, move |_, request| answer(request));
        let _driver = rig.start();
        says(&rig, name, words);
    }
}

#[test]
fn a_drive_line_that_hears_itself_says_so() {
    let (pty, rig) = on_pty("protocol = 'uss-master'\n[[port.drive]]\nname = 'pump'\nnode = 3\npkw = 4\npzd = 2");
    let _line = Responder::start(pty, uss(3, &[0; 12]).len(), |_, request| request.into());
    let _driver = rig.start();
    says(&rig, "own-echo", "our own bytes");
}

#[test]
fn a_line_that_works_has_none_even_if_replies_are_like_requests() {
    let write = "[[port.write]]\nname = 'speed'\nunit = 1\ntable = 'holding'\naddress = 0\nperiod_ms = 10";
    let (pty, rig) = on_pty(&format!("protocol = 'modbus-rtu-master'\nreply_timeout_ms = 20000\n{write}"));
    let _line = Responder::start(pty, 8, |_, request| request.into());
    let _driver = rig.start();
    assert_eq!(cause(&rig), None);
    succeeds(rig.command("set").args(["speed", "5"]));
    let port = rig.attach().port("line").unwrap();
    until("ten writes", || port.status().counters[TelegramsReceived] >= 10);
    assert_eq!(cause(&rig), None);
}

#[test]
fn a_port_that_its_host_has_stopped_or_left_to_trip_names_the_command() {
    let pty = Pty::new();
    let keys = "protocol = 'modbus-rtu-slave'\nunit = 1\nserve = [{ name = 'cells', table = 'holding', address = 0 }]";
    let rig = Rig::new(&format!("watchdog_ms = 50\n{}", port("line", pty.path(), keys)));
    let _driver = rig.start();
    let claim = rig.attach().port("line").unwrap().claim(Role::Host).unwrap();
    let _ = claim.control.heartbeat();
    says(&rig, "tripped", "the host has missed `watchdog_ms`: have it say RUN or, if it is gone, use `ttyplc state");
    drop(claim);
    succeeds(rig.command("state").arg("run"));
    assert_eq!(cause(&rig).as_deref(), Some("nothing-received"));
    succeeds(rig.command("state").arg("stop"));
    says(&rig, "stopped", "the port is in STOP, as after a host has closed: have a host say RUN, or use `ttyplc state");
}

#[test]
fn telegrams_that_nobody_receives_have_a_cause_until_somebody_does() {
    let drive = "protocol = 'uss-slave'\n[[port.drive]]\nname = 'mixer'\nnode = 3";
    let dropped = "nobody is receiving, so telegrams are dropped or refused";
    for (keys, telegram, words) in [
        ("protocol = 'stx-etx'", b"\x02A\x03".to_vec(), dropped),
        ("protocol = 'ascii'", b"A".to_vec(), dropped),
        ("protocol = '3964r'", vec![2], dropped),
        (drive, uss(3, &[0x14, 0x3A, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), "nobody is receiving, so parameter requests"),
    ] {
        let (pty, rig) = on_pty(keys);
        let _driver = rig.start();
        assert_ne!(cause(&rig).as_deref(), Some("nobody-receives"));
        repeat_until(&pty, &telegram, || cause(&rig).as_deref() == Some("nobody-receives"));
        says(&rig, "nobody-receives", words);
        let mut claim = rig.attach().port("line").unwrap().claim(Role::Tool).unwrap();
        claim.channel.enable(true);
        assert_ne!(cause(&rig).as_deref(), Some("nobody-receives"));
    }
}

/// As a partner does, since a port takes nothing that follows its start or another telegram too closely.
fn repeat_until(pty: &Pty, telegram: &[u8], mut holds: impl FnMut() -> bool) {
    until("the telegram to show", || {
        pty.write(telegram);
        pty.read_for(Duration::from_millis(500));
        holds()
    });
}

#[test]
fn a_uss_slave_names_wrong_lengths_and_needs_no_host_without_a_pkw() {
    let (pty, rig) = on_pty("protocol = 'uss-slave'\n[[port.drive]]\nname = 'mixer'\nnode = 3\npkw = 0");
    let _driver = rig.start();
    let port = rig.attach().port("line").unwrap();
    repeat_until(&pty, &uss(3, &[0; 12]), || cause(&rig).as_deref() == Some("wrong-length"));
    says(&rig, "wrong-length", "telegrams come, but of another length: set `pkw` and `pzd`");
    repeat_until(&pty, &uss(3, &[4, 0x7E, 0, 0]), || port.status().counters[TelegramsSent] > 0);
    assert_eq!(cause(&rig), None);
}

#[test]
fn a_fault_names_the_keys_that_can_cause_it() {
    for (fault, words) in [
        (Fault::INCOMPLETE, ["`end`", "`char_timeout_ms`"]),
        (Fault::CHECKSUM, ["`checksum`", "`end`"]),
        (Fault::FORBIDDEN_CHARACTER, ["`start` and `end`", "leave those out"]),
        (Fault::MODBUS_EXCEPTION.with(2), ["`table`", "`address`"]),
        (JOB_TIMEOUT, ["`pkw`", "serves parameters"]),
    ] {
        assert!(words.iter().all(|word| fault.to_string().contains(word)), "{fault}");
    }
}

/// A pty has no line errors, so they are written into what a killed driver left.
#[test]
fn line_errors_are_told_apart() {
    let (_pty, rig) = on_pty("protocol = 'stx-etx'");
    let mut driver = rig.run();
    let counters = rig.attach().layout().ports[0].status + Status::Counters as usize;
    driver.stop(Signal::SIGKILL);
    let set = |counter: Counter, count: u32| poke(&rig, counters + 4 * counter as usize, &count.to_ne_bytes());
    set(BytesReceived, 100);
    for (counter, words) in
        [(FramingErrors, "only framing errors"), (ParityErrors, "only parity errors"), (Breaks, "only breaks")]
    {
        set(counter, 60);
        says(&rig, &words.replace(' ', "-"), words);
        set(counter, 1);
    }
    assert_eq!(cause(&rig), None);
}
