//! EXCH and %MSGx, through the real driver.

use std::time::Duration;

use ttyplc::exch::{Code, Msg, Progress};
use ttyplc::{Error, Fault, Role};

use crate::support::heap::forbid;
use crate::support::peers::Pymodbus;
use crate::support::pty::{Pty, Wire};
use crate::support::rig::{Rig, c_program, port, succeeds, until, wait_for};
use crate::support::sim::hex;
use crate::{Host, PATIENT, words};

const Q: &str = "01 03 00 00 00 01 84 0A";
const R: &str = "01 03 02 00 2A 39 9B";
/// The table for `Q`.
const READ: [u16; 8] = [0x0106, 0x0300, 0x0103, 0, 1, 0, 0, 0];
const DONE: Progress = Progress { done: true, code: 0, fault: Fault::NONE };

fn failed(code: Code, fault: Fault) -> Progress {
    Progress { done: true, code: code as u32, fault }
}

/// A host with its %MSGx block. Its calls may not allocate.
struct Plc(Host, Msg);

impl Plc {
    fn new(device: &std::path::Path, keys: &str) -> Self {
        let timeout = if keys.contains("reply_timeout_ms") { "" } else { "reply_timeout_ms = 60000" };
        Self(Host::new(device, "modbus-rtu-master", &format!("{PATIENT}, {keys}, {timeout}")), Msg::default())
    }

    fn start(&mut self, table: &[u16]) -> Result<Progress, Error> {
        forbid(|| self.1.start(&mut self.0.claim.channel, table, false))
    }

    fn poll(&mut self, table: &mut [u16]) -> Progress {
        forbid(|| self.1.poll(&mut self.0.claim.channel, table)).unwrap()
    }

    #[track_caller]
    fn finish(&mut self, table: &mut [u16]) -> Progress {
        wait_for("the exchange to end", || Some(self.poll(table)).filter(|progress| progress.done))
    }

    /// Runs a table whose request is `Q`, and lets `partner` react to that.
    #[track_caller]
    fn exchange(&mut self, line: &Pty, table: &mut [u16], partner: impl FnOnce(&mut Self)) -> Progress {
        assert!(!self.start(table).unwrap().done);
        assert_eq!(line.read_exact(8), hex(Q));
        partner(self);
        self.finish(table)
    }
}

#[test]
fn each_word_table_of_the_manual_works_on_pymodbus_in_rtu_and_ascii() {
    // The control words and the request; then the length byte and the reply.
    let script: [(&[u16], u16, &[u16]); 10] = [
        (&[0x0106, 0x0000, 0x0105, 0x0002, 0xFF00], 6, &[0x0105, 0x0002, 0xFF00]),
        (&[0x010B, 0x0007, 0x010F, 0x0008, 0x0011, 0x0003, 0xCD6B, 0x0100], 6, &[0x010F, 0x0008, 0x0011]),
        (&[0x0106, 0x0300, 0x0101, 0x0000, 0x0019], 7, &[0x0101, 0x0004, 0x04CD, 0x6B01]),
        (&[0x0106, 0x0300, 0x0102, 0x0000, 0x0003], 4, &[0x0102, 0x0001, 0x0500]),
        (&[0x0106, 0x0000, 0x0106, 0x0000, 0x1234], 6, &[0x0106, 0x0000, 0x1234]),
        (&[0x010C, 0x0007, 0x0110, 0x0001, 0x0002, 0x0004, 0x5678, 0x9ABC], 6, &[0x0110, 0x0001, 0x0002]),
        (&[0x0106, 0x0300, 0x0103, 0x0000, 0x0003], 9, &[0x0103, 0x0006, 0x1234, 0x5678, 0x9ABC]),
        (&[0x0106, 0x0300, 0x0104, 0x0000, 0x0002], 7, &[0x0104, 0x0004, 0x0007, 0x0008]),
        (&[0x0110, 0x030B, 0x0117, 2, 2, 3, 2, 0x0004, 0x1111, 0x2222], 7, &[0x0117, 0x0004, 0x9ABC, 0x1111]),
        (&[0x0106, 0x0300, 0x0103, 0xF000, 0x0001], 3, &[0x0183, 0x0002]),
    ];
    for protocol in ["rtu", "ascii"] {
        let wire = Wire::start(2, "--baud 115200");
        let slave = if protocol == "rtu" { Pymodbus::rtu } else { Pymodbus::ascii }(&wire.links[1], &[1]);
        slave.set(1, "discrete", 0, &[1, 0, 1]);
        slave.set(1, "input", 0, &[7, 8]);
        let keys = format!("{PATIENT}, reply_timeout_ms = 20000");
        let mut plc = Plc(Host::new(&wire.links[0], &format!("modbus-{protocol}-master"), &keys), Msg::default());
        for (request, length, reply) in script {
            let mut table = [request, &vec![0xEEEE; reply.len() + 1]].concat();
            plc.start(&table).unwrap();
            assert_eq!(plc.finish(&mut table), DONE);
            assert_eq!(table, [&[0x0100 | length], &request[1..], reply, &[0xEEEE]].concat());
        }
        let broadcast = [0x0006, 0x0000, 0x0006, 0x0009, 0x0042];
        plc.1.start(&mut plc.0.claim.channel, &broadcast, true).unwrap();
        assert_eq!(plc.finish(&mut []), DONE);
        until("the broadcast to be carried out", || slave.get(1, "holding", 9, 1) == [0x42]);
    }
}

const LINK_EXAMPLES: &str = "010B 0300 0203 0000 0004 0203 0008 6566 6768 6970 7172\n\
                             0106 0007 0210 0010 0002 0004 6566 6768 0210 0010 0002\n";

fn run_link_examples(wire: &Wire) -> String {
    let keys = format!("protocol = 'modbus-rtu-master'\n{PATIENT}\nreply_timeout_ms = 20000");
    succeeds(c_program("c-examples/exch").arg(&Rig::new(&port("link", &wire.links[0], &keys)).config))
}

#[test]
fn the_c_example_runs_both_link_examples_against_pymodbus() {
    let wire = Wire::start(2, "--baud 115200");
    let slave = Pymodbus::rtu(&wire.links[1], &[2]);
    slave.set(2, "holding", 0, &[0x6566, 0x6768, 0x6970, 0x7172]);
    assert_eq!(run_link_examples(&wire), LINK_EXAMPLES);
    assert_eq!(slave.get(2, "holding", 15, 4), [0, 0x6566, 0x6768, 0]);
}

#[test]
fn the_c_example_runs_both_link_examples_against_a_second_controller() {
    let wire = Wire::start(2, "--baud 115200");
    let keys = format!("{PATIENT}, unit = 2, [[port.serve]], name = 'mw', table = 'holding', address = 0, count = 19");
    let mut slave = Host::new(&wire.links[1], "modbus-rtu-slave", &keys);
    let mut memory = [&[0x6566, 0x6768, 0x6970, 0x7172][..], &[0; 15]].concat();
    slave.set("mw", &words(&memory));
    assert_eq!(run_link_examples(&wire), LINK_EXAMPLES);
    memory.copy_within(..2, 16);
    slave.sees("mw", &words(&memory));
}

#[test]
fn a_wrong_table_gets_its_code_and_sends_nothing() {
    let line = Pty::new();
    let mut plc = Plc::new(line.path(), "");
    let with = |control: [u16; 3]| [&control, &READ[3..]].concat();
    let cases = [
        ([&[0x01FB, 0][..], &[0x0141; 200]].concat(), Code::TooLong),
        (with([0x0100, 0, 0x0103]), Code::TooShort),
        (with([0x0102, 2, 0x0103]), Code::TooShort),
        (vec![], Code::TableTooSmall),
        (READ[..5].to_vec(), Code::TableTooSmall),
        (with([0x000D, 0, 0x0103]), Code::TableTooSmall),
        (with([0x0206, 0, 0x0103]), Code::BadCommand),
        (with([0x0106, 0, 0x0006]), Code::BadCommand),
        (with([0x0106, 0x0007, 0x0103]), Code::SendOffset),
        (with([0x0106, 0x0700, 0x0103]), Code::ReceiveOffset),
    ];
    for (mut table, code) in cases {
        assert_eq!(plc.start(&table), Ok(failed(code, Fault::NONE)));
        assert_eq!(plc.poll(&mut table), failed(code, Fault::NONE));
    }
    assert_eq!(plc.1.start(&mut plc.0.claim.channel, &READ, true), Ok(failed(Code::ConstantTable, Fault::NONE)));
    assert_eq!(plc.1.reset(&mut plc.0.claim.channel), Ok(DONE));
    assert_eq!(plc.exchange(&line, &mut READ.clone(), |_| line.write(&hex(R))), DONE);

    let other = Pty::new();
    let mut slave = Plc(Host::new(other.path(), "modbus-rtu-slave", "unit = 1"), Msg::default());
    assert_eq!(slave.start(&READ), Ok(failed(Code::PortUnavailable, Fault::NONE)));
}

#[test]
fn a_bad_reply_gets_its_code_and_no_reply_is_validated() {
    let line = Pty::new();
    let mut plc = Plc::new(line.path(), "");
    let mut table = READ;
    let result = plc.exchange(&line, &mut table, |_| line.write(&hex("01 03 02 00 2B 39 9B")));
    assert_eq!((result, table), (failed(Code::Reception, Fault::CHECKSUM), READ));

    let result = plc.exchange(&line, &mut table, |_| line.write(&hex("02 03 04 00 01 00 02 19 32")));
    assert_eq!((result, table), (failed(Code::Overflow, Fault::NONE), [0x0105, 0x0300, 0x0103, 0, 1, 0x0203, 4, 1]));
}

#[test]
fn a_silent_unit_is_asked_once() {
    let line = Pty::new();
    let mut plc = Plc::new(line.path(), "reply_timeout_ms = 50, retries = 3");
    assert_eq!(plc.exchange(&line, &mut READ.clone(), |_| ()), failed(Code::Timeout, Fault::TIMEOUT));
    assert_eq!(line.read_for(Duration::from_millis(400)), b"");
}

#[test]
fn a_line_that_never_falls_silent_is_a_transmission_error() {
    let line = Pty::new();
    let keys = "baud = 115200, reply_timeout_ms = 1, frame_gap_us = 2000000";
    let mut plc = Plc(Host::new(line.path(), "modbus-rtu-master", keys), Msg::default());
    plc.start(&READ).unwrap();
    let result = wait_for("the exchange to end", || {
        line.write(&[0xFF]);
        Some(plc.poll(&mut READ.clone())).filter(|progress| progress.done)
    });
    assert_eq!(result, failed(Code::Transmission, Fault::LINE_BUSY));
}

#[test]
fn stop_and_a_lost_device_end_the_exchange() {
    let line = Pty::new();
    let mut plc = Plc::new(line.path(), "");
    let stopped = failed(Code::Stopped, Fault::STOPPED);
    assert_eq!(plc.exchange(&line, &mut READ.clone(), |plc| plc.0.claim.control.stop().unwrap()), stopped);
    plc.start(&READ).unwrap();
    assert_eq!(plc.finish(&mut READ.clone()), stopped);

    line.write(&hex(R));
    plc.0.claim.control.run().unwrap();
    plc.start(&READ).unwrap();
    assert_eq!(line.read_exact(8), hex(Q));
    drop(line);
    assert_eq!(plc.finish(&mut READ.clone()), failed(Code::PortUnavailable, Fault::LINK_DOWN));
}

#[test]
fn reset_lets_an_urgent_message_cut_in_during_the_same_scan() {
    let line = Pty::new();
    let mut plc = Plc::new(line.path(), "");
    let mut urgent = [0x0106, 0, 0x0106, 1, 3, 0, 0, 0];
    plc.start(&READ).unwrap();
    assert_eq!(line.read_exact(8), hex(Q));
    assert_eq!(plc.start(&urgent), Err(Error::Busy));
    assert_eq!(plc.1.reset(&mut plc.0.claim.channel), Ok(DONE));
    assert!(!plc.start(&urgent).unwrap().done);
    let mut request = Vec::new();
    until("the urgent request", || {
        assert!(!plc.poll(&mut urgent).done);
        request.extend(line.read_for(Duration::ZERO));
        request == hex("01 06 00 01 00 03 98 0B")
    });
    // The reply to the first comes after all, and must not end up in the urgent table.
    line.write(&[hex(R), request].concat());
    assert_eq!((plc.finish(&mut urgent), &urgent[5..]), (DONE, &[0x0106, 1, 3][..]));
}

#[test]
fn a_restart_of_the_driver_ends_the_exchange_and_the_next_starts_afresh() {
    let line = Pty::new();
    let rig = Rig::new(&port("link", line.path(), "protocol = 'modbus-rtu-master'\nreply_timeout_ms = 60000"));
    let driver = rig.run();
    let (mut claim, mut msg) = (rig.attach().port("link").unwrap().claim(Role::Host).unwrap(), Msg::default());
    let (channel, mut table) = (&mut claim.channel, READ);
    msg.start(channel, &table, false).unwrap();
    assert_eq!(line.read_exact(8), hex(Q));
    drop(driver);
    until("the exchange to end", || msg.poll(channel, &mut table).unwrap().done);
    assert_eq!(msg.progress(), failed(Code::PortUnavailable, Fault::DRIVER_LOST));

    let _driver = rig.run();
    claim.control.run().unwrap();
    msg.start(channel, &table, false).unwrap();
    let mut request = Vec::new();
    until("the exchange to end", || {
        request.extend(line.read_for(Duration::ZERO));
        if request == hex(Q) {
            request.clear();
            line.write(&hex(R));
        }
        msg.poll(channel, &mut table).unwrap().done
    });
    assert_eq!((msg.progress(), table[7]), (DONE, 42));
}

#[test]
fn the_c_calls_refuse_wrong_arguments() {
    let line = Pty::new();
    let rig = Rig::new(&port("link", line.path(), "protocol = 'modbus-rtu-master'\nreply_timeout_ms = 60000"));
    succeeds(c_program("tests/c/exch_misuse").arg(&rig.config));
}
