//! Bad input gets its code, its rest is never delivered, and the next good telegram gets through.
//! The rig fails any call that allocates.

use ttyplc::protocol::{Counter, Engine, Fault, Symbol};

use crate::support::sim::{Port, ms};
use crate::{ascii, good, received, send};

const MARKED: &str = "start = \"<\"\nend = \">\"";
const LINES: &str = "end = \"\\r\\n\"";
const CHECKED_LINES: &str = "end = \";\"\nchecksum = { type = \"sum\", after_end = true }";
const COUNTED: &str = "start = \"<\"\nlength = { size = 1 }\nchecksum = \"sum\"";

fn wire(keys: &str, data: impl AsRef<[u8]>) -> Vec<u8> {
    send(&mut ascii(keys), data).unwrap()
}

#[test]
fn a_telegram_may_fill_the_capacity_and_no_more() {
    for keys in [MARKED, LINES, CHECKED_LINES, COUNTED, "end = \";\"\nchecksum = \"crc-32-iso-hdlc\""] {
        let mut port = ascii(&format!("{keys}\ncapacity = 16"));
        for size in 17..40 {
            port.feed(&[wire(keys, vec![b'x'; size]), wire(keys, [b'y'; 16])].concat());
            assert_eq!(received(&mut port), [Err(Fault::TOO_LONG), good([b'y'; 16])], "{keys}: {size}");
        }
    }
}

#[test]
fn an_endless_telegram_is_reported_once_and_at_once() {
    for (keys, end) in [(MARKED, ">"), (MARKED, ""), (LINES, "\r\n"), (CHECKED_LINES, ";x"), ("end = []", "")] {
        let mut port = ascii(keys);
        port.feed(b"<");
        port.feed(&[b'x'; 1030]);
        assert_eq!(received(&mut port), [Err(Fault::TOO_LONG)], "{keys}");
        port.feed(&[b'x'; 100_000]);
        port.feed(end.as_bytes());
        port.run(ms(if keys == "end = []" { 50 } else { 0 }));
        port.feed(&wire(keys, "next"));
        port.run(ms(50));
        assert_eq!(received(&mut port), [good("next")], "{keys}");
        assert_eq!(port.count(Counter::BadTelegrams), 1);
    }
}

#[test]
fn a_damaged_character_or_a_break_spoils_its_whole_telegram() {
    for keys in [MARKED, LINES, CHECKED_LINES, COUNTED] {
        for (symbol, fault) in [(Symbol::Damaged, Fault::DAMAGED), (Symbol::Break, Fault::BREAK)] {
            for place in 0..6 {
                let mut port = ascii(keys);
                let mut symbols: Vec<_> = wire(keys, "123456").into_iter().map(Symbol::Byte).collect();
                symbols[place] = symbol;
                port.feed_symbols(&symbols);
                port.feed(&wire(keys, "next"));
                assert_eq!(received(&mut port), [Err(fault), good("next")], "{keys}: {place}");
            }
        }
    }
}

#[test]
fn where_nothing_would_expose_a_false_start_only_silence_ends_a_bad_telegram() {
    let mut port = ascii("start = \"<\"\nlength = { size = 1 }\ncapacity = 16");
    port.feed(b"<\xFF<\x01a");
    port.run(ms(50));
    port.feed(b"<\x01b");
    assert_eq!(received(&mut port), [Err(Fault::TOO_LONG), good("b")]);
}

#[test]
fn an_impossible_length_field_is_reported() {
    let mut port = ascii("start = \"<\"\nend = \">\"\nlength = { size = 2, encoding = \"decimal\", adjust = -2 }");
    for bad in ["<01>", "<0x>", "<03ab>"] {
        port.feed(format!("{bad}<04ok>").as_bytes());
        assert_eq!(received(&mut port), [Err(Fault::BAD_LENGTH), good("ok")], "{bad}");
    }
}

#[test]
fn a_telegram_that_breaks_off_does_not_take_the_next_with_it() {
    let after_end = &format!("{MARKED}\nchecksum = {{ type = \"sum\", after_end = true }}");
    for keys in [MARKED, COUNTED, after_end] {
        let first = wire(keys, "the first, longer telegram");
        for cut in 2..first.len() {
            let mut port = ascii(keys);
            port.feed(&[&first[..cut], &wire(keys, "next")].concat());
            port.run(ms(50));
            let all = received(&mut port);
            assert!(all[0].is_err() && all[1..] == [good("next")], "{keys}: {cut}: {all:?}");
        }
    }
}

#[test]
fn a_stream_of_false_starts_takes_linear_time() {
    // Each of these claims 60,000 bytes. Checking them all would take 4 billion steps, which no test run survives.
    let keys = "start = [0xEA]\nlength = { size = 2 }\nchecksum = \"sum\"\ncapacity = 65536\nqueue = 2";
    let mut port = ascii(keys);
    port.feed(&[0xEA; 130_000]);
    port.run(ms(50));
    assert!(port.count(Counter::ChecksumErrors) < 50);
    port.feed(&wire(keys, "next"));
    assert_eq!(received(&mut port), [Err(Fault::CHECKSUM), good("next")]);
}

#[test]
fn a_blocked_send_fails_and_the_next_leaves_the_partner_time_to_drop_it() {
    let mut port = ascii(MARKED);
    port.blocked = Some(ms(2000));
    port.submit(b"held");
    port.run(ms(1999));
    assert_eq!(port.result(), None);
    port.run(ms(1));
    assert_eq!(port.result(), Some(Err(Fault::SEND_BLOCKED)));
    port.blocked = None;
    port.submit(b"next");
    let sent = port.next_sent();
    assert_eq!((sent.start.0, &sent.bytes[..], port.result()), (ms(2100), &b"<next>"[..], Some(Ok(()))));
}

#[test]
fn a_line_that_returns_in_mid_telegram_does_not_deliver_its_rest() {
    let reopen = |port: &mut Port| [Engine::link_down, Engine::start].map(|step| port.act(step));
    let mut port = ascii(LINES);
    port.feed(b"12");
    reopen(&mut port);
    assert_eq!(received(&mut port), [Err(Fault::LINK_DOWN)]);
    port.feed_paced(b"34\r\n1234\r\n");
    assert_eq!(received(&mut port), [Err(Fault::INCOMPLETE), good("1234")]);
    reopen(&mut port);
    port.run(ms(50));
    port.feed(b"5678\r\n");
    assert_eq!(received(&mut port), [good("5678")]);
}

#[test]
fn new_settings_wait_for_a_telegram_and_if_they_cannot_its_rest_is_not_delivered() {
    let mut port = ascii(LINES);
    port.feed(b"12");
    assert!(port.engine.is_busy());
    port.engine.rebuild(port.now, &*port.plan.settings, port.plan.pace());
    port.act(Engine::start);
    port.feed(b"34\r\n1234\r\n");
    assert_eq!(received(&mut port), [Err(Fault::RESTARTED), good("1234")]);
    assert!(!port.engine.is_busy());
}

#[test]
fn a_host_that_starts_listening_just_after_the_port_opened_gets_no_half_telegram() {
    let mut port = ascii(LINES);
    port.engine.station.mailbox.set_receiving(false);
    port.feed_paced(b"3");
    port.engine.station.mailbox.set_receiving(true);
    port.feed_paced(b"4\r\n1234\r\n");
    assert_eq!(received(&mut port), [good("1234")]);
}
