//! New settings for a running port.

use nix::sys::termios::{ControlFlags, tcgetattr};
use ttyplc::{Counter, Fault, JobOptions, Role};

use crate::raw::*;
use crate::support::rig::{send, wait_for};
use crate::{Bench, good, until};

const STX_ETX: &str = "protocol = \"stx-etx\"\nchar_timeout_ms = 20000\n";

/// Changes the rate, the format, a timer and the protocol, and checks each on the line.
fn changes_everything(bench: &Bench, raw: &Raw, configure: impl Fn(&str)) {
    configure("baud = 300, format = \"7E2\"");
    let flags = tcgetattr(bench.devices[0].file()).unwrap().control_flags;
    assert!(flags.contains(ControlFlags::CSTOPB));
    let start = std::time::Instant::now();
    assert_eq!((raw.send("1234"), raw.send([0x80])), (0, 0xE000_0009));
    assert!(start.elapsed().as_millis() >= 220, "6 characters of 11 bits left in {:?}", start.elapsed());
    bench.hear("\x021234\x03");

    configure("baud = 115200\nchar_timeout_ms = 5\nend = []");
    bench.say("\x02by silence");
    assert_eq!(raw.receive(), good("by silence"));

    configure("protocol = \"ascii\", end = \";\", checksum = { type = \"xor\", encoding = \"hex\" }");
    bench.say("xyz7B;");
    assert_eq!((raw.receive(), raw.send("a")), (good("xyz"), 0));
    bench.hear("a61;");
    let status = bench.port(0).status();
    assert_eq!((status.protocol(), status.baud, status.format()), ("ascii", 115_200, "7E2"));
}

#[test]
fn the_image_alone_changes_everything_while_another_port_carries_on() {
    let bench = Bench::with_ports("", &[STX_ETX, &format!("{STX_ETX}baud = 921600")]);
    let (raw, other) = (bench.raw(0), bench.raw(1));
    let before = (bench.image.layout().clone(), bench.image.epoch());
    [&raw, &other].into_iter().for_each(|port| port.enable(TX_ENABLE | RX_ENABLE));
    std::thread::scope(|scope| {
        let changer = scope.spawn(|| changes_everything(&bench, &raw, |keys| raw.configure(keys).unwrap()));
        for number in (0..).take_while(|_| !changer.is_finished()) {
            // Half a telegram is under way for most of the time, and would show any restart.
            let wire = format!("\x02{number}\x03");
            bench.devices[1].write(&wire.as_bytes()[..2]);
            assert_eq!(other.send(number.to_string()), 0);
            assert_eq!(bench.devices[1].read_exact(wire.len()), wire.as_bytes());
            bench.devices[1].write(&wire.as_bytes()[2..]);
            assert_eq!(other.receive(), good(&number.to_string()));
        }
    });
    assert_eq!((bench.image.layout().clone(), bench.image.epoch()), before);
    assert_eq!(bench.port(1).status().baud, 921_600);
}

#[test]
fn a_linked_host_changes_everything() {
    let bench = Bench::new(STX_ETX);
    let claim = bench.port(0).claim(Role::Host).unwrap();
    changes_everything(&bench, &bench.raw(0), |keys| claim.control.configure(keys).unwrap());
    let refusal = claim.control.configure("baud = 0").unwrap_err();
    assert!(refusal.message.contains("`baud` cannot be 0"), "{refusal}");
}

#[test]
fn wrong_settings_are_refused_with_a_reason_and_change_nothing() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    bench.say("\x02under ");
    for (text, reason) in [
        (&b"baud = 19200, formt = \"8N1\""[..], "did you mean `format`?"),
        (b"format = \"5N1\"", "6, 7 or 8 data bits"),
        (b"capacity = 16", "edit the file"),
        (b"device = \"/nonexistent/tty\"", "edit the file"),
        (b"what", "not TOML"),
        (b"\xFF", "UTF-8"),
        (&[b'#'; 512], "zero byte"),
    ] {
        let (code, message) = raw.configure(text).unwrap_err();
        assert!(code == 0xE000_000C && message.contains(reason), "{code:08X} {message}");
    }
    bench.say("way\x03");
    assert_eq!((raw.receive(), bench.port(0).status().baud), (good("under way"), 9600));
}

#[test]
fn a_port_with_variables_keeps_its_protocol() {
    let variable = "[[port.write]]\nname = \"setpoint\"\nunit = 1\ntable = \"holding\"\naddress = 0";
    let (_bench, raw) = Bench::enabled(&format!("protocol = \"modbus-rtu-master\"\n{variable}"));
    assert!(raw.configure("protocol = \"ascii\"").unwrap_err().1.contains("no variables"));
    raw.configure("baud = 38400").unwrap();
}

#[test]
fn a_port_becomes_a_modbus_master() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    raw.configure("protocol = \"modbus-ascii-master\", reply_timeout_ms = 20000, char_timeout_ms = 20000").unwrap();
    assert_eq!(raw.send([1, 3, 0, 0, 0, 1]), 0);
    bench.hear(":010300000001FB\r\n");
    bench.say(":010302002AD0\r\n");
    assert_eq!(raw.receive(), good("\x01\x03\x02\x00\x2A"));
}

#[test]
fn new_settings_keep_the_queue_and_let_the_send_in_hand_finish() {
    let bench = Bench::new(&format!("{STX_ETX}baud = 1200"));
    let mut claim = bench.port(0).claim(Role::Host).unwrap();
    bench.say("\x02one\x03\x02two\x03");
    until(|| bench.count(Counter::TelegramsReceived) == 2);
    claim.channel.send(b"this takes 0.2 seconds", JobOptions::default()).unwrap();
    bench.hear("\x02");
    claim.control.configure("protocol = \"ascii\"").unwrap();
    assert_eq!(claim.channel.send_result(), Ok(Some(Ok(()))));
    bench.hear("this takes 0.2 seconds\x03");
    assert_eq!([(); 2].map(|()| bench.raw(0).receive()), [good("one"), good("two")]);
}

#[test]
fn a_send_that_outlasts_the_wait_for_new_settings_fails() {
    let bench = Bench::new(&format!("{STX_ETX}baud = 50"));
    let mut claim = bench.port(0).claim(Role::Host).unwrap();
    claim.channel.send(&[b'x'; 200], JobOptions::default()).unwrap();
    bench.hear(&format!("\x02{}\x03", "x".repeat(200)));
    claim.control.configure("baud = 9600").unwrap();
    assert_eq!(wait_for("the send to end", || claim.channel.send_result().unwrap()), Err(Fault::RESTARTED));
    assert_eq!(send(&mut claim.channel, b"next"), Ok(()));
    bench.hear("\x02next\x03");
}

#[test]
fn two_threads_that_change_one_port_each_get_their_own_outcome() {
    let bench = Bench::new(STX_ETX);
    let control = bench.port(0).claim(Role::Host).unwrap().control;
    std::thread::scope(|scope| {
        scope.spawn(|| (0..30).for_each(|_| assert!(control.configure("baud = 0").is_err())));
        (0..30).for_each(|_| control.configure("baud = 19200").unwrap());
    });
}
