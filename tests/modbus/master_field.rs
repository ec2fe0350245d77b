//! What real lines do to a master.

use crate::kit::*;

fn two_polls(keys: &str) -> Port {
    master(keys, &[read("a", 1, 0, "period_ms = 10000"), read("b", 1, 16, "period_ms = 10000")])
}

#[track_caller]
fn assert_good(port: &Port, name: &str, words: &[u16]) {
    assert_eq!((port.quality(name), port.words(name)), (Quality::Good, words.to_vec()));
}

#[test]
fn a_reply_may_be_split_anywhere() {
    for cut in 1..7 {
        let mut port = two_polls("");
        port.expect(Q);
        port.feed(&hex(R)[..cut]);
        port.expect_silence(ms(16));
        port.feed(&hex(R)[cut..]);
        assert_good(&port, "a", &[42]);
    }
}

#[test]
fn the_timeout_ends_at_the_first_bit_of_a_slow_reply() {
    let mut port = master("baud = 1200, reply_timeout_ms = 1000", &[read("a", 1, 0, "count = 125, period_ms = 9000")]);
    port.sends("01 03 00 00 00 7D");
    port.run(ms(980));
    port.feed_paced(&with_crc(&[&[1, 3, 250][..], &[7; 250]].concat()));
    assert_good(&port, "a", &[0x0707; 125]);
    assert_eq!(port.count(Counter::Timeouts), 0);
}

#[test]
fn a_late_reply_falls_into_the_quiet_time() {
    let mut port = two_polls("reply_timeout_ms = 100, retries = 0");
    let first = port.expect(Q);
    port.run(ms(100) - us(1));
    assert_eq!(port.quality("a"), Quality::Pending);
    port.run(us(1));
    assert_eq!(port.verdict("a"), (Quality::Timeout, Fault::TIMEOUT));
    port.run(ms(30));
    port.feed(&hex(R));
    assert_eq!(port.expect(QB).start, first.end + ms(200));
    port.feed(&hex(RB));
    assert_good(&port, "b", &[99]);
    assert_eq!(port.words("a"), [0]);
}

#[test]
fn the_second_reply_to_a_retried_request_is_not_taken_for_the_next() {
    let mut port = two_polls("reply_timeout_ms = 100");
    port.expect(Q);
    port.expect(Q);
    port.feed(&hex(R));
    port.expect_silence(ms(60));
    port.feed(&hex(R));
    port.expect(QB);
    port.feed(&hex(RB));
    assert_good(&port, "b", &[99]);
}

#[test]
fn another_units_reply_is_passed_over_and_does_not_restart_the_timeout() {
    for pause in [ms(0), ms(5), ms(200)] {
        let mut port = two_polls("");
        port.expect(Q);
        port.feed(&hex(R2));
        port.run(pause);
        port.feed(&hex(R));
        assert_good(&port, "a", &[42]);
        assert_eq!(port.count(Counter::ForeignTelegrams), 1);
    }
    let mut port = two_polls("retries = 0");
    port.expect(Q);
    port.run(ms(400));
    port.feed(&hex(R2));
    port.run(ms(100));
    assert_eq!(port.verdict("a"), (Quality::Timeout, Fault::TIMEOUT));
}

#[test]
fn a_reply_inside_another_units_data_is_not_ours() {
    let frame = with_crc(&[&hex("02 03 08 00")[..], &hex(R)].concat());
    for cut in 0..frame.len() {
        let mut port = two_polls("retries = 0");
        port.expect(Q);
        port.feed(&frame[..cut]);
        port.run(ms(16));
        port.feed(&frame[cut..]);
        port.run(ms(500));
        assert_eq!(port.verdict("a"), (Quality::Timeout, Fault::TIMEOUT));
    }
}

#[test]
fn leftovers_do_not_reach_the_next_request() {
    for leftover in [&hex(R)[..], &hex(R)[..4], &hex(R)[..2]] {
        let mut port = two_polls("");
        port.expect(Q);
        port.feed(&[&hex(R), leftover].concat());
        port.expect(QB);
        port.feed(&hex(RB));
        assert_good(&port, "a", &[42]);
        assert_good(&port, "b", &[99]);
    }
}

#[test]
fn glitches_around_a_reply_are_counted_as_noise() {
    let cases = [("00", ""), ("", "00"), ("", "FF"), ("FF 00", "FF"), ("55", ""), ("01", "00"), ("12 34", "")];
    for (before, after) in cases {
        let mut port = two_polls("");
        port.expect(Q);
        port.feed_paced(&hex(&format!("{before} {R} {after}")));
        port.expect(QB);
        assert_good(&port, "a", &[42]);
        assert_eq!(port.count(Counter::NoiseBytes) as usize, hex(before).len() + hex(after).len(), "{before}/{after}");
        assert_eq!(port.count(Counter::ChecksumErrors), 0);
    }
    let mut port = two_polls("");
    port.expect(Q);
    port.feed_symbols(&[Symbol::Break, Symbol::Damaged]);
    port.feed(&hex(R));
    assert_good(&port, "a", &[42]);
}

#[test]
fn the_gap_counts_from_the_last_bit_whoever_sent_it() {
    let mut port = master("", &[read("a", 1, 0, ""), read("b", 2, 0, "count = 2")]);
    assert_eq!(port.expect(Q).start, Instant(GAP));
    port.feed_paced(&hex(R));
    port.run(ms(3));
    port.feed(&[0xFF]);
    let last_bit = port.now;
    assert_eq!(port.expect(Q2).start, last_bit + GAP);
}

#[test]
fn no_gap_is_short_in_a_thousand_transactions() {
    for (baud, gap) in [(9600, GAP), (19_200, us(2005)), (115_200, us(1750))] {
        let mut port = master(&format!("baud = {baud}"), &[read("a", 1, 0, "period_ms = 0")]);
        for _ in 0..1000 {
            let last_bit = port.now;
            let silence = port.expect(Q).start - last_bit;
            assert!((gap..gap + us(1)).contains(&silence), "{silence:?} at {baud}");
            port.run(gap);
            port.feed_paced(&hex(R));
        }
        assert_eq!(port.condition("a").updates, 1000);
    }
}

#[test]
fn without_a_gap_the_next_request_follows_the_reply_at_once() {
    let mut port = master("frame_gap_us = 0", &[read("a", 1, 0, "period_ms = 0")]);
    for _ in 0..3 {
        assert_eq!(port.sent.pop_front().map(|sent| (sent.start, sent.bytes)), Some((Instant::default(), hex(Q))));
        port.feed(&hex(R));
    }
}

#[test]
fn a_broadcast_gets_no_reply_and_is_followed_by_the_turnaround() {
    let mut port = master("turnaround_ms = 150", &[read("a", 1, 0, ""), write("all", 0, 1, "")]);
    port.set_words("all", &[3]);
    let broadcast = port.expect("00 06 00 01 00 03 99 DA");
    assert_eq!(port.quality("all"), Quality::Good);
    assert_eq!(port.expect(Q).start, broadcast.end + ms(150));
}

#[test]
fn short_data_is_an_error_and_the_value_stays() {
    let mut port = master("retries = 0", &[read("a", 1, 0, "count = 2, period_ms = 1000")]);
    port.asks("01 03 00 00 00 02", "01 03 04 00 07 00 08");
    port.asks("01 03 00 00 00 02", "01 03 02 00 2A");
    port.run(ms(500));
    assert_eq!((port.verdict("a"), port.words("a")), ((Quality::BadReply, Fault::WRONG_REPLY), vec![7, 8]));
}

#[test]
fn an_exception_is_reported_at_once_and_not_retried() {
    let mut port = two_polls("");
    port.expect(Q);
    port.feed(&hex("01 83 02 C0 F1"));
    assert_eq!(port.verdict("a"), (Quality::Refused, Fault::MODBUS_EXCEPTION.with(2)));
    let now = port.now;
    assert_eq!(port.expect(QB).start, now + GAP);
}

#[test]
fn a_garbled_reply_is_retried_without_waiting_for_the_timeout() {
    let mut port = two_polls("");
    for _ in 0..2 {
        let now = port.now;
        assert_eq!(port.expect(Q).start, now + GAP);
        port.feed_paced(&hex("01 03 02 00 2B 39 9B"));
    }
    port.expect(QB);
    assert_eq!(port.verdict("a"), (Quality::BadReply, Fault::CHECKSUM));
    assert_eq!([Counter::ChecksumErrors, Counter::Retries, Counter::Timeouts].map(|c| port.count(c)), [2, 1, 0]);
}

#[test]
fn a_missing_reply_is_explained_by_what_came_instead() {
    let mut damaged: Vec<_> = hex(R).into_iter().map(Symbol::Byte).collect();
    let cut_off = damaged[..5].to_vec();
    damaged[3] = Symbol::Damaged;
    let cases = [(damaged, Fault::DAMAGED), (vec![Symbol::Damaged; 6], Fault::DAMAGED), (cut_off, Fault::INCOMPLETE)];
    for (symbols, fault) in cases {
        let mut port = two_polls("retries = 0");
        port.expect(Q);
        port.feed_symbols(&symbols);
        port.expect(QB);
        assert_eq!((port.verdict("a"), port.words("a")), ((Quality::BadReply, fault), vec![0]));
    }
}

#[test]
fn a_line_that_never_falls_silent_fails_everything_and_then_recovers() {
    let mut port = master("", &[read("a", 1, 0, ""), write("out", 1, 5, "")]);
    port.set_words("out", &[9]);
    port.submit(&hex("01 07"));
    port.feed_paced(&[0x55; 1000]);
    assert!(port.sent.is_empty());
    assert_eq!(port.result(), Some(Err(Fault::LINE_BUSY)));
    assert_eq!([port.verdict("a"), port.verdict("out")], [(Quality::Timeout, Fault::LINE_BUSY); 2]);
    port.asks("01 06 00 05 00 09", "01 06 00 05 00 09");
    port.asks("01 03 00 00 00 01", "01 03 02 00 2A");
    assert_good(&port, "a", &[42]);
}

#[test]
fn ascii_frames_restart_at_a_colon_and_may_be_lower_case() {
    let mut port = Port::new(&keys("ascii-master", "", &[read("a", 1, 0, "")]));
    assert_eq!(port.next_sent().bytes, b":010300000001FB\r\n");
    port.feed(b"\0:0103:010302");
    port.expect_silence(ms(900));
    port.feed(b"002ad0\r\n");
    assert_good(&port, "a", &[42]);
}

#[test]
fn the_last_ascii_character_is_a_setting() {
    let mut port = Port::new(&keys("ascii-master", "end = 0x21, retries = 0", &[read("a", 1, 0, "")]));
    assert_eq!(port.next_sent().bytes, b":010300000001FB\r!");
    port.feed(b":010302002AD0\r\n");
    assert_eq!(port.verdict("a"), (Quality::BadReply, Fault::FORBIDDEN_CHARACTER));
    port.next_sent();
    port.feed(b":010302002AD0\r!");
    assert_good(&port, "a", &[42]);
}

#[test]
fn a_reply_that_does_not_fit_leaves_the_timeout_running() {
    // Our own request, as heard without `echo = true`, and the reply to some earlier one.
    for misfit in [hex(Q), rtu("01 03 04 00 01 00 02")] {
        let mut port = two_polls("");
        port.expect(Q);
        port.feed(&misfit);
        port.expect_silence(ms(490));
        port.feed(&hex(R));
        port.expect(QB);
        assert_good(&port, "a", &[42]);
    }
}

#[test]
fn a_reply_from_before_a_replug_is_not_taken_for_a_new_one() {
    for has_left in [true, false] {
        let mut port = two_polls("");
        port.asks("01 03 00 00 00 01", "01 03 02 00 2A");
        let request = port.next_within(ms(10)).unwrap();
        port.run_to(if has_left { request.end } else { request.start });
        port.act(Engine::link_down);
        port.run(ms(100));
        port.act(Engine::start);
        port.expect_silence(ms(300));
        port.feed(&hex(RB));
        port.asks("01 03 00 00 00 01", "01 03 02 00 2A");
        assert_good(&port, "a", &[42]);
    }
}

#[test]
fn new_settings_wait_for_the_quiet_time_and_get_their_turn_after_it() {
    let mut port = two_polls("");
    let first = port.expect(Q);
    port.run(ms(600) - us(1));
    assert!(port.engine.is_busy());
    port.engine.advance(first.end + ms(600));
    assert!(!port.engine.is_busy());

    assert_eq!(port.expect(Q).start, first.end + ms(600));
    let symbols: Vec<_> = hex(R).into_iter().map(Symbol::Byte).collect();
    port.engine.receive(port.now, &symbols);
    assert!(port.engine.is_busy(), "the reply to the second try may still come");
}
