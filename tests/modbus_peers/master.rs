//! Our master against other slaves.

use ttyplc::{Counter, Fault, JobOptions, Quality};

use crate::support::peers::{Partner, Pymodbus};
use crate::support::pty::Wire;
use crate::support::rig::{receive, send, until};
use crate::support::sim::hex;
use crate::{Host, PATIENT, libmodbus_program, words};

fn discrete() -> Vec<u8> {
    (0..2100).map(|n| u8::from(n % 3 == 0)).collect()
}

fn input() -> Vec<u16> {
    (0..300).map(|n| 7 * n).collect()
}

/// A master for unit 2, whose long variables need more than one request.
fn master(wire: &Wire, encoding: &str) -> Host {
    let variables = [
        ("read", "discrete", "discrete", 0, 2100),
        ("read", "input", "input", 0, 300),
        ("read", "coils_back", "coil", 0, 2002),
        ("read", "holding_back", "holding", 0, 132),
        ("read", "absent", "holding", 20_000, 1),
        ("write", "coil", "coil", 0, 1),
        ("write", "coils", "coil", 2, 2000),
        ("write", "cell", "holding", 0, 1),
        ("write", "registers", "holding", 2, 130),
    ];
    let tables = variables.map(|(access, name, table, address, count)| {
        let place = format!("unit = 2, table = '{table}', address = {address}, count = {count}");
        format!("[[port.{access}]], name = '{name}', {place}\n")
            + if access == "read" { "period_ms = 900\n" } else { "" }
    });
    let keys = format!("{PATIENT}, reply_timeout_ms = 20000\n{}", tables.concat());
    Host::new(&wire.links[0], &format!("modbus-{encoding}-master"), &keys)
}

#[track_caller]
fn ask(host: &mut Host, request: &str) -> Vec<u8> {
    assert_eq!(send(&mut host.claim.channel, &hex(request)), Ok(()));
    let (reply, fault) = receive(&mut host.claim.channel);
    assert_eq!(fault, Fault::NONE, "{request}");
    reply
}

/// Functions 1 to 6, 15 and 16 by variables; 22, 23 and a broadcast through the channel.
fn use_the_tables(host: &mut Host) {
    let (coils, registers) = (&discrete()[1..2001], &input()[100..230]);
    host.set("coil", &[1]);
    host.set("coils", coils);
    host.set("cell", &words(&[4711]));
    host.set("registers", &words(registers));
    host.sees("discrete", &discrete());
    host.sees("input", &words(&input()));
    host.sees("coils_back", &[&[1, 0], coils].concat());
    host.sees("holding_back", &words(&[&[4711, 0], registers].concat()));
    host.when("absent", Quality::Refused);

    assert_eq!(send(&mut host.claim.channel, &hex("00 06 02 00 00 12")), Ok(()));
    assert_eq!(ask(host, "02 16 02 00 00 F2 00 25"), hex("02 16 02 00 00 F2 00 25"));
    assert_eq!(ask(host, "02 17 02 00 00 02 02 01 00 01 02 AB CD"), hex("02 17 04 00 17 AB CD"));
}

fn assert_clean(host: &Host) {
    let counters = host.claim.control.port().status().counters;
    let faults = [Counter::Timeouts, Counter::ChecksumErrors, Counter::BadTelegrams, Counter::NoiseBytes];
    assert_eq!(faults.map(|counter| counters[counter]), [0; 4]);
}

#[test]
fn libmodbus_serves_every_function_that_it_has() {
    let wire = Wire::start(2, "--baud 115200");
    let _slave = Partner::start(libmodbus_program("libmodbus_slave").arg(&wire.links[1]));
    let mut host = master(&wire, "rtu");
    use_the_tables(&mut host);
    assert_eq!(ask(&mut host, "02 11")[3..8], *b"\xB4\xFFLMB");
    assert_clean(&host);
}

fn pymodbus_serves_every_function(wire: &Wire, slave: &Pymodbus, encoding: &str) {
    slave.set(2, "discrete", 0, &discrete().into_iter().map(u16::from).collect::<Vec<_>>());
    slave.set(2, "input", 0, &input());
    let mut host = master(wire, encoding);
    use_the_tables(&mut host);
    assert_eq!(slave.get(2, "holding", 2, 130), input()[100..230]);

    let file = "02 15 09 06 00 04 00 07 00 01 06 AF";
    let mut script = vec![
        ("02 07".into(), "02 07".into()),
        ("02 08 00 00 A5 37".into(), "02 08 00 00 A5 37".into()),
        ("02 0B".into(), "02 0B 00 00".into()),
        ("02 0C".into(), "02 0C".into()),
        ("02 11".into(), "02 11".into()),
        ("02 14 07 06 00 04 00 01 00 02".into(), "02 14".into()),
        (file.into(), file.into()),
        ("02 18 04 DE".into(), "02 18".into()),
    ];
    let sub_functions = [1, 2, 0x14].into_iter().chain(0x0A..=0x12);
    script.extend(sub_functions.map(|sub| (format!("02 08 00 {sub:02X} 00 00"), format!("02 08 00 {sub:02X}"))));
    for (request, start) in script {
        let reply = ask(&mut host, &request);
        assert!(reply.starts_with(&hex(&start)), "{request}: {reply:02X?}");
    }
    let all = "04 00 01 41 01 01 42 02 01 43 05 01 4D";
    for (code, objects) in (1..).zip(["03 00 01 41 01 01 42 02 01 43", all, all, "01 00 01 41"]) {
        assert_eq!(ask(&mut host, &format!("02 2B 0E {code:02X} 00"))[7..], hex(objects));
    }
    assert_clean(&host);

    slave.requests();
    let channel = &mut host.claim.channel;
    channel.send(&hex("02 08 00 04 00 00"), JobOptions { no_reply: true, unchecked: false }).unwrap();
    until("pymodbus to be told to listen only", || slave.requests().iter().any(|request| request.1 == 8));
    until("the job to end", || channel.send_result() == Ok(Some(Ok(()))));
}

#[test]
fn pymodbus_serves_every_function_in_rtu() {
    let wire = Wire::start(2, "--baud 115200");
    pymodbus_serves_every_function(&wire, &Pymodbus::rtu(&wire.links[1], &[2]), "rtu");
}

#[test]
fn pymodbus_serves_every_function_in_ascii() {
    let wire = Wire::start(2, "--baud 115200");
    pymodbus_serves_every_function(&wire, &Pymodbus::ascii(&wire.links[1], &[2]), "ascii");
}
