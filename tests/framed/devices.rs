//! Real devices' telegrams, each with the configuration that docs/ascii.md gives for it.

use ttyplc::protocol::{Counter, Fault, JobOptions, Mode};

use crate::support::sim::{Port, hex, ms};
use crate::{good, received, send};

const TOLEDO: &str = "02 2C 30 20 30 30 31 32 33 34 30 30 30 30 30 30 0D 2B";
const NMEA: &str = "$GPGLL,4916.45,N,12311.12,W,225444,A*31\r\n";
const COLA_B: &str = "02 02 02 02 00 00 00 11 73 45 4E 20 4C 4D 44 73 63 61 6E 64 61 74 61 20 01 33";

fn keys(name: &str) -> &'static str {
    let head = format!("name = \"{name}\"\ndevice = \"/dev/ttyUSB0\"\n");
    let (_, rest) = include_str!("../../docs/ascii.md").split_once(&head).expect("the docs lack this device");
    rest.split_once("```").unwrap().0
}

fn device(name: &str) -> Port {
    Port::new(keys(name))
}

/// The device in duplex mode, where every telegram is delivered.
fn listening(name: &str) -> Port {
    Port::new(&keys(name).replace("mode = \"client\"", ""))
}

/// Sends the telegram, and receives it whole, byte by byte, cut at each place, and back to back.
#[track_caller]
fn frames(name: &str, wire: &[u8], data: &[u8]) {
    let mut port = device(name);
    let mode = port.plan.settings.mode();
    let mut feed = |how: &dyn Fn(&mut Port)| {
        if mode != Mode::ReceiveOnly {
            assert_eq!(send(&mut port, data), good(wire));
        }
        how(&mut port);
        assert_eq!(received(&mut port), [good(data)]);
    };
    feed(&|port| port.feed(wire));
    feed(&|port| port.feed_paced(wire));
    for cut in 1..wire.len() {
        feed(&|port| [&wire[..cut], &wire[cut..]].into_iter().for_each(|part| port.feed(part)));
    }
    let mut port = listening(name);
    port.feed(&wire.repeat(3));
    port.feed_paced(&wire.repeat(3));
    port.run(ms(1000));
    assert_eq!(received(&mut port), vec![good(data); 6]);
    assert_eq!(port.count(Counter::NoiseBytes), 0);
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |xor, byte| xor ^ byte)
}

#[test]
fn leuze_has_stx_with_no_etx_and_equal_scans_are_separate() {
    frames("leuze", &hex("02 2B 0D 0A"), b"+");
}

#[test]
fn sics_takes_seconds_to_reply() {
    frames("sics", &hex("53 0D 0A"), b"S");
    let mut port = device("sics");
    send(&mut port, "S").unwrap();
    port.run(ms(7000));
    port.feed_paced(b"S S     100.00 g\r\n");
    assert_eq!(received(&mut port), [good("S S     100.00 g")]);
}

#[test]
fn sics_repeats_for_ever_after_one_command() {
    let mut port = device("sics_repeating");
    assert_eq!(send(&mut port, "SIR"), good("SIR\r\n"));
    for weight in 0..200 {
        port.feed_paced(format!("S D {weight} g\r\n").as_bytes());
        assert_eq!(received(&mut port), [good(format!("S D {weight} g"))]);
    }
}

#[test]
fn sics_repeats_are_never_a_clients_reply() {
    let mut port = device("sics");
    let repeat = |port: &mut Port, times| {
        for _ in 0..times {
            port.run(ms(60));
            port.feed_paced(b"S D 1 g\r\n");
        }
    };
    send(&mut port, "SIR").unwrap();
    repeat(&mut port, 3);
    assert_eq!(received(&mut port), [good("S D 1 g")]);
    port.submit(b"I4");
    repeat(&mut port, 150);
    assert_eq!((port.result(), port.sent.len()), (Some(Err(Fault::LINE_BUSY)), 0));

    port.act(|engine, _| engine.submit(b"@", JobOptions { no_reply: true, ..JobOptions::default() }));
    port.expect("40 0D 0A");
    assert_eq!(port.result(), Some(Ok(())));
    assert_eq!(send(&mut port, "I4"), good("I4\r\n"));
    port.feed(b"I4 A \"1\"\r\n");
    assert_eq!(received(&mut port), [good("I4 A \"1\"")]);
    assert_eq!(port.count(Counter::ForeignTelegrams), 152);
}

#[test]
fn toledo_may_have_any_checksum_and_be_joined_anywhere() {
    let sample = hex(TOLEDO);
    frames("toledo", &sample, &sample[1..16]);
    for checksum in [0x2B_u8, 0x0D, 0x02] {
        // A status byte makes up for the change.
        let mut wire = sample.clone();
        (wire[2], wire[17]) = (wire[2] + 0x2B - checksum, checksum);
        frames("toledo", &wire, &wire[1..16]);
        for joined in 1..wire.len() {
            let mut port = device("toledo");
            port.feed_paced(&wire.repeat(3)[joined..]);
            assert_eq!(received(&mut port), vec![good(&wire[1..16]); 2], "{checksum:02X} from {joined}");
        }
    }
}

#[test]
fn nmea_has_two_starts_that_the_checksum_leaves_out() {
    let data = &NMEA[1..NMEA.len() - 5];
    frames("nmea", NMEA.as_bytes(), data.as_bytes());
    let mut port = device("nmea");
    port.feed([&NMEA.replace('$', "!"), &NMEA.replace("*31", "*32"), &NMEA[..20], NMEA].concat().as_bytes());
    assert_eq!(received(&mut port), [good(data), Err(Fault::CHECKSUM), good(data)]);

    let mut port = Port::new(&format!("{}keep_start = true", keys("nmea")));
    for start in ["$", "!"] {
        let (wire, data) = (NMEA.replace('$', start), format!("{start}{data}"));
        assert_eq!(send(&mut port, &data), good(&wire));
        port.feed(wire.as_bytes());
        assert_eq!(received(&mut port), [good(data)]);
    }
    assert_eq!(send(&mut port, data), Err(Fault::INVALID_JOB));
}

#[test]
fn cola_b_has_a_start_that_overlaps_itself() {
    let wire = hex(COLA_B);
    frames("cola_b", &wire, b"sEN LMDscandata \x01");
    frames("cola_b", &hex("02 02 02 02 00 00 00 05 02 02 02 02 02 02"), &[2; 5]);
    for extra in 1..12 {
        let mut port = device("cola_b");
        port.feed_paced(&[&vec![2; extra], &wire[..]].concat());
        assert_eq!(received(&mut port), [good(&wire[8..25])], "after {extra}");
        assert_eq!(port.count(Counter::NoiseBytes), extra as u32);
    }
}

#[test]
fn cola_b_has_its_length_capped() {
    let (mut port, wire) = (device("cola_b"), hex(COLA_B));
    for length in ["FF FF FF FF", "00 00 10 01"] {
        port.feed(&[hex("02 02 02 02"), hex(length), wire.clone()].concat());
        assert_eq!(received(&mut port), [Err(Fault::TOO_LONG), good(&wire[8..25])]);
    }
}

#[test]
fn compoway_may_have_stx_or_etx_as_its_checksum() {
    frames("compoway", &hex("02 30 30 30 30 30 30 35 30 33 03 35"), b"000000503");
    for (data, checksum) in [(b"0001", 0x02), (b"0000", 0x03)] {
        assert_eq!(xor(data) ^ 0x03, checksum);
        frames("compoway", &[&[0x02], &data[..], &[0x03, checksum]].concat(), data);
    }
}

#[test]
fn agilent_has_its_checksum_in_hex_after_etx() {
    frames("agilent", &hex("02 80 30 30 30 31 31 03 42 33"), b"\x8000011");
    let mut port = listening("agilent");
    port.feed(b"\x02\x8000011\x03b3\x02\x8000011\x03G3");
    assert_eq!(received(&mut port), [good(b"\x8000011"), Err(Fault::CHECKSUM)]);
}

#[test]
fn pfeiffer_has_no_start_and_a_decimal_sum() {
    frames("pfeiffer", b"1230030902=?112\r", b"1230030902=?");
    frames("pfeiffer", b"0010000102=?096\r", b"0010000102=?");
    let mut port = listening("pfeiffer");
    for (wire, fault) in [("0030902=?112\r", Fault::CHECKSUM), ("12\r", Fault::BAD_LENGTH)] {
        port.feed(format!("{wire}1230030902=?112\r").as_bytes());
        assert_eq!(received(&mut port), [Err(fault), good("1230030902=?")]);
    }
}

#[test]
fn each_direction_has_its_own_format_and_a_lone_ack_is_a_reply() {
    let mut port = device("marker");
    for (reply, data) in [("\x06", "\x06"), ("ready\x06\r\n", "ready\x06"), ("\x15", "\x15")] {
        assert_eq!(send(&mut port, "123456789"), good("\x0212345678931C3\x03"));
        port.feed_paced(reply.as_bytes());
        assert_eq!(received(&mut port), [good(data)]);
    }
}
