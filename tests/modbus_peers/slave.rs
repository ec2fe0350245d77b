//! Other masters against our slave.

use std::process::Command;

use ttyplc::{Counter, Fault};

use crate::support::peers;
use crate::support::pty::Wire;
use crate::support::rig::{fails, receive, send, succeeds};
use crate::support::sim::hex;
use crate::{Host, PATIENT, libmodbus_program, words};

fn slave(wire: &Wire, encoding: &str) -> Host {
    let serve = |table: &str, count| {
        format!("[[port.serve]], name = '{table}', table = '{table}', address = 0, count = {count}\n")
    };
    let keys = [
        format!("{PATIENT}, unit = 1, host_functions = [20,21,24], host_timeout_ms = 20000\n"),
        "[port.identification], vendor = 'A', product_code = 'B', revision = 'C', model = 'M'\n".into(),
        format!("[[port.identification.object]], id = 0x80, value = '{}'\n", "x".repeat(244)),
        serve("coil", 2000) + &serve("discrete", 3) + &serve("holding", 125) + &serve("input", 2),
    ];
    let mut host = Host::new(&wire.links[1], &format!("modbus-{encoding}-slave"), &keys.concat());
    host.set("discrete", &[1, 0, 1]);
    host.set("input", &words(&[7, 8]));
    host
}

/// Checks what the programs in tests/peers leave in the tables, and how the line fared.
fn check_aftermath(host: &Host, wire: Wire) {
    let mut holding: Vec<u16> = (0..123).map(|n| 500 * n).chain([0, 0x17]).collect();
    holding[..2].copy_from_slice(&[99, 0x17]);
    host.sees("holding", &words(&holding));
    host.sees("coil", &(0..2000).map(|n| u8::from(n % 3 == 0 && n < 1968 && n != 3 || n == 1999)).collect::<Vec<_>>());
    let counters = host.claim.control.port().status().counters;
    assert_eq!([Counter::ChecksumErrors, Counter::BadTelegrams, Counter::NoiseBytes].map(|c| counters[c]), [0; 3]);
    assert!(wire.stop()[1]["gaps"]["shortest_us"].as_u64().unwrap() >= 1750);
}

#[test]
fn libmodbus_uses_every_function_that_it_has() {
    let wire = Wire::start(2, "--baud 115200");
    let host = slave(&wire, "rtu");
    succeeds(libmodbus_program("libmodbus_master").arg(&wire.links[0]));
    check_aftermath(&host, wire);
}

fn pymodbus_uses_every_function(encoding: &str) {
    let wire = Wire::start(2, "--baud 115200");
    let mut host = slave(&wire, encoding);
    let mut master = Command::new(peers::python());
    master.arg(peers::script("pymodbus_master.py")).arg(&wire.links[0]).arg(encoding);
    std::thread::scope(|scope| {
        scope.spawn(|| succeeds(&mut master));
        let write = "01 15 09 06 00 04 00 07 00 01 06 AF";
        let script = [
            (write, write),
            ("01 14 07 06 00 04 00 01 00 02", "01 14 06 05 06 0D FE 00 20"),
            ("01 18 04 DE", "01 18 00 06 00 02 01 B8 12 84"),
        ];
        for (request, reply) in script {
            assert_eq!(receive(&mut host.claim.channel), (hex(request), Fault::NONE));
            assert_eq!(send(&mut host.claim.channel, &hex(reply)), Ok(()));
        }
    });
    check_aftermath(&host, wire);
}

#[test]
fn pymodbus_uses_every_function_in_rtu() {
    pymodbus_uses_every_function("rtu");
}

#[test]
fn pymodbus_uses_every_function_in_ascii() {
    pymodbus_uses_every_function("ascii");
}

#[test]
fn mbpoll_uses_every_function_that_it_has() {
    let wire = Wire::start(2, "--baud 115200");
    let host = slave(&wire, "rtu");
    let command = |flags: &str, values: &str| {
        let mut command = Command::new(peers::mbpoll());
        command.args("-m rtu -P none -o 10 -0 -1 -q -a 1".split(' ')).args(flags.split(' '));
        command.arg(&wire.links[0]).args(values.split_whitespace());
        command
    };
    let mbpoll = |flags, values| {
        let text = succeeds(&mut command(flags, values));
        text.lines().filter_map(|line| Some(line.split_once("]:")?.1.trim())).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(mbpoll("-t 1 -r 0 -c 3", ""), "1 0 1");
    assert_eq!(mbpoll("-t 3 -r 0 -c 2", ""), "7 8");
    for (flags, values) in [("-t 0 -r 1", "1"), ("-t 0 -r 2", "0 1"), ("-t 4 -r 1", "5"), ("-t 4 -r 2", "6 7")] {
        mbpoll(flags, values);
    }
    assert_eq!(mbpoll("-t 0 -r 0 -c 4", ""), "0 1 0 1");
    assert_eq!(mbpoll("-t 4 -r 0 -c 4", ""), "0 5 6 7");
    host.sees("holding", &words(&[&[0, 5, 6, 7][..], &[0; 121]].concat()));
    let report = succeeds(&mut command("-u", ""));
    assert!(report.contains("0x01") && report.contains("On"), "{report}");
    assert!(fails(&mut command("-t 4 -r 125", "")).contains("Illegal data address"));
}
