//! What real lines do to a slave.

use crate::kit::*;

const WRITE: &str = "01 10 00 01 00 02 04 00 0A 01 02 92 30";

fn port(keys: &str) -> Port {
    let mut port = slave(keys, &[serve("r", "holding", 0, "count = 3")]);
    port.set_words("r", &[42, 0, 0]);
    port
}

#[test]
fn a_request_may_be_split_anywhere() {
    for cut in 1..13 {
        let mut port = port("");
        port.feed(&hex(WRITE)[..cut]);
        port.run(ms(if cut == 8 { 5 } else { 50 }));
        port.feed(&hex(WRITE)[cut..]);
        port.expect("01 10 00 01 00 02 10 08");
        assert_eq!(port.words("r"), [42, 10, 0x102]);
    }
}

#[test]
fn only_strict_timing_drops_a_frame_for_a_short_pause() {
    // A character takes 1146 µs and is heard at its end, so these are pauses of just under and over 1719 µs.
    for (pause, answered) in [(us(2864), true), (us(2865), false), (ms(5), false)] {
        let mut port = port("strict_timing = true");
        port.feed(&hex(WRITE)[..8]);
        port.run(pause);
        port.feed(&hex(WRITE)[8..]);
        assert_eq!(port.next_within(ms(100)).is_some(), answered);
        assert_eq!(port.condition("r").updates, u32::from(answered));
    }
}

#[test]
fn a_stray_byte_costs_nothing_and_a_broadcast_gets_no_reply() {
    let mut port = port("");
    port.feed(&[0x55]);
    port.run(ms(200));
    port.feed(&hex(Q));
    port.expect(R);
    port.feed(&hex("00 06 00 01 00 03 99 DA"));
    port.expect_silence(ms(1000));
    assert_eq!((port.words("r"), port.count(Counter::NoiseBytes)), (vec![42, 3, 0], 1));
}

#[test]
fn any_glitch_before_or_after_a_request_is_passed_over() {
    for glitch in (0..=255).map(Symbol::Byte).chain([Symbol::Damaged, Symbol::Break]) {
        for pause in [ms(0), ms(5)] {
            let mut port = port("");
            port.feed_symbols(&[glitch]);
            port.run(pause);
            port.feed_paced(&hex(Q));
            port.feed_symbols(&[glitch]);
            assert_eq!(port.next_within(ms(60)).map(|sent| sent.bytes), Some(hex(R)), "{glitch:?}");
        }
    }
}

#[test]
fn a_cut_off_or_garbled_frame_costs_only_itself() {
    let long = with_crc(&[&hex("02 03 C8")[..], &[0x11; 200]].concat());
    let mut garbled = hex(R2);
    garbled[4] ^= 1;
    for (junk, pause) in [(&hex(WRITE)[..9], 5), (&long[..40], 5), (&hex(Q)[..7], 5), (&garbled, 5), (&garbled, 0)] {
        let mut port = port("");
        port.feed(junk);
        port.run(ms(pause));
        port.feed(&hex(Q));
        assert_eq!(port.next_within(ms(60)).map(|sent| sent.bytes), Some(hex(R)), "{junk:02X?}");
        assert_eq!(port.condition("r").updates, 0);
    }
}

#[test]
fn traffic_of_other_units_is_followed_without_an_error() {
    let frames = [Q2, Q2, R2, "02 83 02 30 F1", Q2, R2, Q];
    for skipped in 0..frames.len() {
        for pause in [Some(ms(5)), None] {
            let mut port = port("");
            for frame in &frames[skipped..] {
                pause.into_iter().for_each(|pause| port.run(pause));
                port.feed(&hex(frame));
            }
            let end = port.now;
            assert_eq!(port.expect(R).start, end + GAP);
            port.expect_silence(ms(1000));
            let counts = [Counter::ChecksumErrors, Counter::NoiseBytes, Counter::ForeignTelegrams];
            assert_eq!(counts.map(|counter| port.count(counter)), [0, 0, 6 - skipped as u32]);
        }
    }
}

#[test]
fn a_request_may_follow_one_that_another_unit_left_unanswered() {
    for pause in [ms(0), ms(5), ms(500)] {
        let mut port = port("");
        port.feed(&hex(Q2));
        port.run(pause);
        port.feed(&hex(Q));
        let end = port.now;
        assert_eq!(port.expect(R).start, end + GAP);
    }
}

#[test]
fn a_request_inside_another_units_data_is_never_carried_out() {
    let inner = rtu("01 06 00 01 0B AD");
    for head in ["02 03 08", "02 10 00 00 00 04 08", "02 41 07", "02 41", "02 08 00 00"] {
        let whole = with_crc(&[hex(head), inner.clone()].concat());
        let start = hex(head).len();
        let mut wrong_crc = whole.clone();
        wrong_crc[start + 9] ^= 1;
        let mut cases = vec![(&whole[..], vec![start, start + 8]), (&whole[start - 1..], vec![])];
        cases.extend((0..whole.len()).map(|cut| (&whole[..], vec![cut])));
        cases.extend([(&wrong_crc[..], vec![]), (&wrong_crc[..], vec![start])]);
        for (frame, cuts) in cases {
            let mut port = port("");
            for (index, byte) in frame.iter().enumerate() {
                port.run(if cuts.contains(&index) { ms(16) } else { ms(1) });
                port.feed(&[*byte]);
            }
            port.expect_silence(ms(200));
            assert_eq!(port.words("r"), [42, 0, 0], "{frame:02X?} cut at {cuts:?}");
            port.feed(&hex(Q));
            port.expect(R);
        }
    }
}

#[test]
fn a_reply_keeps_the_gap() {
    for (keys, gap) in [("", GAP), ("frame_gap_us = 0", ms(0)), ("frame_gap_us = 20000", ms(20))] {
        let mut port = port(keys);
        port.feed_paced(&hex(Q));
        let end = port.now;
        assert_eq!(port.expect(R).start, end + gap);
    }
}

#[test]
fn a_request_that_the_master_has_given_up_on_gets_no_reply() {
    let mut port = port("");
    port.feed(&[hex(WRITE), hex(Q2)].concat());
    port.expect_silence(ms(200));
    port.feed(&[hex(QB), hex(Q)].concat());
    port.expect(R);
    port.feed(&hex(Q));
    port.feed_paced(&[0x55; 2000]);
    port.expect_silence(ms(5));
    port.feed(&hex(Q));
    port.expect(R);
    port.expect_silence(ms(200));
}

#[test]
fn frames_of_unknown_or_wrong_length_end_with_silence_and_their_crc() {
    let mut port = port("");
    port.feed(&hex("01 42 00 00 00 00 79 C5"));
    let end = port.now;
    assert_eq!(port.expect("01 C2 01 B0 A0").start, end + GAP);
    let wrong = ["01 10 00 01 00 02 04 00 0A", "01 10 00 01 00 01 02 00 0A 01 02", "01 10 00 01 00 02 FF 00 0A 01 02"];
    converse(&mut port, &wrong.map(|request| (request, "01 90 03")));
    converse(&mut port, &[("01 83 02", "")]);
    assert_eq!(port.words("r"), [42, 0, 0]);
}

#[test]
fn a_bad_ascii_frame_gets_no_reply_and_the_next_does() {
    let endless = format!(":01{}", "0".repeat(5000));
    let bad = [":010300000001FC\r\n", ":010300000001F\r\n", ":01030000 0001FB\r\n", ":01FF\r\n", ":0103", &endless];
    let mut port = Port::new(&keys("ascii-slave", "unit = 1", &[serve("r", "holding", 0, "")]));
    for frame in bad {
        port.feed(frame.as_bytes());
        port.expect_silence(ms(100));
        port.feed(b":010300000001fb\r\n");
        assert_eq!(port.next_sent().bytes, b":0103020000FA\r\n");
    }
    port.feed(b":0103000000");
    port.run(ms(1100));
    port.feed(b"01FB\r\n");
    port.expect_silence(ms(2000));
}
