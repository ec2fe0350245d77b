//! The likely cause in `ttyplc status`.

use nix::sys::signal::Signal;
use ttyplc::Counter::{self, *};
use ttyplc::image::format::Status;

use crate::kit::{READ, Responder, on_pty, poke, rtu, spoilt, uss};
use crate::support::rig::{Rig, succeeds, until};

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
