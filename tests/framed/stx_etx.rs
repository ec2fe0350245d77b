//! VIPA's two procedures: STX/ETX, and ASCII that passes bytes through.

use std::time::Duration;

use ttyplc::protocol::{Counter, Fault, Symbol};

use crate::support::sim::{Port, ms};
use crate::{ascii, good, received, send};

fn stx_etx(keys: &str) -> Port {
    Port::new(&format!("protocol = \"stx-etx\"\n{keys}"))
}

#[test]
fn the_defaults_are_stx_etx_and_9600_8n1() {
    let mut port = stx_etx("");
    assert_eq!((port.plan.line.baud, port.plan.line.format.to_string()), (9600, "8N1".into()));
    assert_eq!(send(&mut port, "out"), good("\x02out\x03"));
    port.feed(b"noise\x02in\x03\x02\x03");
    assert_eq!(received(&mut port), [good("in"), good("")]);
    let counts = [Counter::NoiseBytes, Counter::TelegramsReceived, Counter::TelegramsSent].map(|c| port.count(c));
    assert_eq!(counts, [5, 2, 1]);
}

#[test]
fn none_one_or_two_markers_work_in_any_combination() {
    for start in [&[][..], &[0x02], &[0x10, 0x02], &[0x02, 0x02]] {
        for end in [&[][..], &[0x03], &[0x0D, 0x0A], &[0x10, 0x03], &[0x03, 0x03], &[0x02]] {
            let mut port = stx_etx(&format!("start = {start:?}\nend = {end:?}"));
            let wire = [start, b"text", end].concat();
            assert_eq!(send(&mut port, "text"), good(&wire));
            for _ in 0..2 {
                port.feed_paced(&wire);
                port.run(ms(if end.is_empty() { 50 } else { 0 }));
            }
            assert_eq!(received(&mut port), [good("text"), good("text")], "{start:?} {end:?}");
        }
    }
}

#[test]
fn user_data_is_limited_by_the_data_bits() {
    for (format, highest) in [("6N1", 0x3F), ("7E1", 0x7F), ("8N1", 0xFF)] {
        let mut port = stx_etx(&format!("format = \"{format}\""));
        for byte in 0..=u8::MAX {
            let allowed = (0x20..=highest).contains(&byte);
            let wire = [0x02, b'1', byte, b'2', 0x03];
            let expect = |bytes: &[u8]| if allowed { good(bytes) } else { Err(Fault::FORBIDDEN_CHARACTER) };
            assert_eq!(send(&mut port, &wire[1..4]), expect(&wire));
            if byte != 0x02 && byte != 0x03 {
                port.feed(&wire);
                assert_eq!(received(&mut port), [expect(&wire[1..4])]);
            }
        }
    }
}

#[test]
fn the_character_delay_time_is_an_end_only_where_there_is_no_other() {
    for (end, outcome) in [("[]", good("ab")), ("[0x0D, 0x0A]", Err(Fault::INCOMPLETE))] {
        let mut port = stx_etx(&format!("end = {end}\nchar_timeout_ms = 20"));
        port.feed(b"\x02a");
        port.run(ms(19));
        port.feed(b"b");
        port.run(ms(20) - Duration::from_nanos(1));
        assert_eq!(received(&mut port), []);
        port.run(Duration::from_nanos(1));
        assert_eq!(received(&mut port), [outcome]);
    }
}

#[test]
fn a_stalled_thread_does_not_split_a_telegram() {
    let mut port = stx_etx("end = []");
    port.feed(b"\x02a");
    port.now += ms(500);
    port.feed(b"b");
    port.run(ms(50));
    assert_eq!(received(&mut port), [good("ab")]);
}

#[test]
fn sends_that_silence_ends_do_not_run_together() {
    let mut port = stx_etx("end = []\nchar_timeout_ms = 20");
    port.submit(b"a");
    let first = port.next_sent();
    assert_eq!(port.result(), Some(Ok(())));
    port.submit(b"b");
    assert_eq!(port.next_sent().start, first.end + ms(40));
}

#[test]
fn plain_ascii_passes_every_byte_through_and_overwrites_nothing() {
    let mut port = ascii("capacity = 100");
    let all: Vec<u8> = (0..=u8::MAX).collect();
    port.feed(&all[..10]);
    port.feed_paced(&all[10..]);
    assert_eq!(received(&mut port), [good(&all[..10]), good(&all[10..110]), good(&all[110..210]), good(&all[210..])]);
    assert_eq!(send(&mut port, &all[..100]), good(&all[..100]));
    let before = port.now;
    port.submit(b"next");
    assert_eq!(port.next_sent().start, before);
}

#[test]
fn plain_ascii_reports_damage_in_its_place() {
    let mut port = ascii("");
    port.feed_symbols(&[Symbol::Byte(1), Symbol::Byte(2), Symbol::Damaged, Symbol::Damaged, Symbol::Byte(3)]);
    assert_eq!(received(&mut port), [good([1, 2]), Err(Fault::DAMAGED), good([3])]);
    assert_eq!(send(&mut port, ""), Err(Fault::BAD_LENGTH));
}
