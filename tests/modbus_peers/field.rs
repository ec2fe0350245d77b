//! The faults of real installations that need a real pty or process.

use std::os::fd::AsRawFd;
use std::os::unix::fs::symlink;
use std::time::Duration;

use ttyplc::{Counter, Driver, Error, Quality};

use crate::support::peers::Pymodbus;
use crate::support::pty::{Pty, Wire};
use crate::support::rig::{Rig, c_program, fails, port, succeeds, ttyplc};
use crate::support::sim::hex;
use crate::{Host, PATIENT, words};

const Q: &str = "01 03 00 00 00 01 84 0A";
const R: &str = "01 03 02 00 2A 39 9B";
const WRITE: &str = "01 06 00 01 00 03 98 0B";
const READ_ONCE: &str = "[[port.read]], name = 'in', unit = 1, table = 'holding', address = 0, period_ms = 600000";

fn reader(device: &std::path::Path, keys: &str) -> Host {
    Host::new(device, "modbus-rtu-master", &format!("reply_timeout_ms = 20000, {keys}, {READ_ONCE}"))
}

#[test]
fn a_master_takes_its_reply_from_behind_its_echo() {
    let line = Pty::new();
    let host = reader(line.path(), "echo = true");
    assert_eq!(line.read_exact(8), hex(Q));
    line.write(&[hex(Q), hex(R)].concat());
    host.sees("in", &words(&[42]));
}

#[test]
fn the_echo_of_a_write_does_not_confirm_it() {
    let wire = Wire::start(2, "--baud 9600 --echo");
    let keys = "baud = 9600, echo = true, retries = 0, reply_timeout_ms = 1500, \
                [[port.write]], name = 'out', unit = 1, table = 'holding', address = 1";
    let (line, mut host) = (wire.open(1), Host::new(&wire.links[0], "modbus-rtu-master", keys));
    host.set("out", &words(&[3]));
    assert_eq!(line.read_exact(8), hex(WRITE));
    host.when("out", Quality::Timeout);
    assert_eq!(host.claim.control.port().status().counters[Counter::TelegramsReceived], 0);
}

#[test]
fn a_slave_does_not_answer_its_own_echo() {
    let line = Pty::new();
    let keys = "echo = true, unit = 1, [[port.serve]], name = 'r', table = 'holding', address = 1";
    let host = Host::new(line.path(), "modbus-rtu-slave", keys);
    for _ in 0..3 {
        line.write(&hex(WRITE));
        assert_eq!(line.read_exact(8), hex(WRITE));
        line.write(&hex(WRITE));
        assert_eq!(line.read_for(Duration::from_millis(200)), b"");
    }
    assert_eq!(host.image.variable("r").unwrap().read(&mut [0; 2]).unwrap().updates, 3);
}

#[test]
fn a_replugged_adapter_is_found_again_under_its_link() {
    let directory = tempfile::tempdir().unwrap();
    let (link, mut line) = (directory.path().join("adapter"), Pty::new());
    symlink(line.path(), &link).unwrap();
    let host = reader(&link, PATIENT);
    for (reply, value) in [(R, 42), ("01 03 02 00 63 F8 6D", 99)] {
        assert_eq!(line.read_exact(8), hex(Q));
        line.write(&hex(reply));
        host.sees("in", &words(&[value]));
        // The link goes first: another test could get the old pty's number.
        std::fs::remove_file(&link).unwrap();
        line = Pty::new();
        assert_eq!(host.when("in", Quality::LinkDown), words(&[value]));
        symlink(line.path(), &link).unwrap();
    }
}

#[test]
fn an_unplugged_port_sleeps() {
    let directory = tempfile::tempdir().unwrap();
    let (link, line) = (directory.path().join("adapter"), Pty::new());
    symlink(line.path(), &link).unwrap();
    let rig =
        Rig::new(&port("link", &link, &format!("protocol = 'modbus-rtu-master', {READ_ONCE}").replace(", ", "\n")));
    let driver = rig.run();
    std::fs::remove_file(&link).unwrap();
    drop(line);
    crate::support::rig::bytes_when(&mut rig.attach().variable("in").unwrap(), Quality::LinkDown);
    let cpu_ticks = || -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", driver.pid())).unwrap();
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    };
    let before = cpu_ticks();
    std::thread::sleep(Duration::from_secs(2));
    assert!(cpu_ticks() - before < 30, "it used more than 15 % of a core");
}

#[test]
fn many_descriptors_and_a_fast_signal_in_the_host_make_no_difference() {
    let wire = Wire::start(2, "--baud 115200");
    let _slave = Pymodbus::rtu(&wire.links[1], &[1]);
    let place = "unit = 1, table = 'holding', address = 0";
    let keys = format!(
        "protocol = 'modbus-rtu-master', {PATIENT}, reply_timeout_ms = 20000, \
         [[port.read]], name = 'in', {place}, period_ms = 0, [[port.write]], name = 'out', {place}"
    );
    let rig = Rig::new(&port("link", &wire.links[0], &keys.replace(", ", "\n")));
    succeeds(c_program("tests/c/crowded_host").arg(&rig.config));
    assert!(wire.stop()[0]["gaps"]["shortest_us"].as_u64().unwrap() >= 1750);
}

#[allow(unsafe_code)]
fn rate(line: &Pty) -> u32 {
    // SAFETY: zeros are a valid termios2, and TCGETS2 fills no more than one.
    unsafe {
        let mut termios: libc::termios2 = std::mem::zeroed();
        assert_eq!(libc::ioctl(line.file().as_raw_fd(), libc::TCGETS2, &raw mut termios), 0);
        termios.c_ospeed
    }
}

#[test]
fn odd_rates_are_set_as_they_are() {
    for baud in [14_400, 76_800, 500_000] {
        let line = Pty::new();
        let host = reader(line.path(), &format!("baud = {baud}"));
        assert_eq!((line.read_exact(8), rate(&line)), (hex(Q), baud));
        line.write(&hex(R));
        host.sees("in", &words(&[42]));
    }
}

#[test]
fn a_second_program_is_refused_before_it_changes_anything() {
    let line = Pty::new();
    let host = reader(line.path(), "baud = 9600");
    let second = Rig::new(&port("other", line.path(), "protocol = 'modbus-rtu-master'\nbaud = 38400"));
    assert_eq!(Driver::start(&second.plan()).err().map(|error| error.code), Some(Error::DeviceBusy));
    fails(ttyplc().arg("run").arg(&second.config));
    assert_eq!((line.read_exact(8), rate(&line)), (hex(Q), 9600));
    line.write(&hex(R));
    host.sees("in", &words(&[42]));
}
