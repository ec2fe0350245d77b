//! The master's process data, timing, and handling of bad replies.

use ttyplc::protocol::uss::faults;
use ttyplc::protocol::{Counter, Fault, Instant, Quality, RunState, Symbol};

use crate::model::{Plant, READY, master, telegram};
use crate::support::sim::{Port, hex, ms, us};

const TICK: std::time::Duration = std::time::Duration::from_nanos(1);

fn reply() -> Vec<u8> {
    telegram(1, &[0, 0, 0, 0, READY, 0x0202])
}

/// A master whose first request has just left.
fn asking(port_keys: &str, drive_keys: &str) -> Port {
    let mut port = master(&format!("retries = 0\n{port_keys}"), &format!("node = 1\n{drive_keys}"));
    port.next_sent();
    port
}

/// Checks that nothing reached the variable, and why not.
#[track_caller]
fn assert_dropped(mut port: Port, counter: Counter, fault: Fault) {
    port.next_sent();
    let condition = port.condition("d.in");
    assert_eq!((condition.quality, condition.fault, condition.updates), (Quality::BadReply, fault, 0));
    assert!(port.words("d.in").iter().all(|word| *word == 0));
    assert_eq!((port.count(counter), port.count(Counter::TelegramsReceived)), (1, 0));
}

#[test]
fn a_drive_is_started_with_the_published_telegrams() {
    let mut port = master("", "node = 0\npkw = 3");
    port.expect("02 0C 00 00 00 00 00 00 00 04 7E 00 00 74");
    port.feed_paced(&hex("02 0C 00 00 00 00 00 00 00 0B 70 00 00 75"));
    assert_eq!((port.words("d.in"), port.condition("d.in").quality), (vec![0x0B70, 0], Quality::Good));
    port.expect("02 0C 00 00 00 00 00 00 00 04 7E 00 00 74");
    port.feed_paced(&hex("02 0C 00 00 00 00 00 00 00 0B 31 00 00 34"));
    assert_eq!(port.words("d.in"), [0x0B31, 0]);

    port.set_words("d.out", &[0x047F, 0x2000]);
    port.expect("02 0C 00 00 00 00 00 00 00 04 7F 20 00 55");
    assert_eq!(port.condition("d.out").quality, Quality::Pending);
    port.feed(&telegram(0, &[0, 0, 0, 0x0F37, 0x2000]));
    assert_eq!((port.words("d.in"), port.condition("d.out").quality), (vec![0x0F37, 0x2000], Quality::Good));
}

#[test]
fn every_pkw_and_pzd_length_is_carried() {
    for (pkw, pkw_words) in [("0", 0), ("3", 3), ("4", 4), ("'variable'", 3)] {
        for pzd in 1..=16 {
            let mut port = master("", &format!("node = 31\npkw = {pkw}\npzd = {pzd}"));
            let (out, back): (Vec<_>, Vec<_>) = (0..pzd).map(|n| (0x0102 + n, 0x0200 + n)).unzip();
            port.set_words("d.out", &out);
            assert_eq!(port.next_sent().bytes, telegram(31, &[vec![0; pkw_words], out].concat()));
            port.feed_paced(&telegram(31, &[vec![0; pkw_words], back.clone()].concat()));
            assert_eq!(port.words("d.in"), back);
        }
    }
}

#[test]
fn safe_words_go_out_before_the_host_and_in_stop_and_after_a_trip() {
    for state in [RunState::Stop, RunState::Tripped] {
        let mut plant = Plant::new("", 1);
        assert_eq!(plant.exchange()[4..], [0x047E, 0]);
        plant.port.set_words("d.out", &[0x047F, 0x4000]);
        assert_eq!(plant.exchange()[4..], [0x047F, 0x4000]);
        plant.port.set_state(state);
        assert!(!plant.port.engine.station.variables.is_settled());
        for _ in 0..100 {
            assert_eq!(plant.exchange()[4..], [0x047E, 0]);
            assert!(plant.port.engine.station.variables.is_settled() && !plant.port.engine.is_busy());
            plant.port.set_words("d.out", &[0x047F, 0x3000]);
        }
        assert_eq!(plant.port.condition("d.in").quality, Quality::Good);
        plant.port.set_state(RunState::Run);
        assert_eq!(plant.exchange()[4..], [0x047F, 0x3000]);
    }
}

#[test]
fn safe_words_can_be_chosen() {
    master("", "node = 1\npkw = 0\nsafe = [0x047C, 1]").expect("02 06 01 04 7C 00 01 7C");
}

#[test]
fn the_start_pause_is_two_characters_at_every_rate() {
    for (baud, nanos) in [(9600, 2_291_667), (38_400, 572_917), (115_200, 190_973), (187_500, 117_334)] {
        let mut port = asking(&format!("baud = {baud}"), "");
        port.feed_paced(&reply());
        let end = port.now;
        assert_eq!((port.next_sent().start - end).as_nanos(), nanos);
    }
    let mut port = master("frame_gap_us = 5000", "node = 1");
    assert_eq!(port.next_sent().start, Instant(us(5000)));
}

#[test]
fn noise_restarts_the_start_pause_but_cannot_hold_the_stop_word_back_for_ever() {
    let mut port = asking("", "");
    let pace = port.plan.pace();
    port.feed(&reply());
    port.feed_paced(&[0xFF]);
    let end = port.now;
    assert_eq!(port.next_sent().start, end + pace.chars(2));

    port.feed(&reply());
    let end = port.now;
    port.feed_paced(&[0xFF; 260]);
    assert_eq!(port.sent[0].start, end + pace.chars(256));
}

#[test]
fn the_reply_timeout_runs_from_our_last_bit() {
    for (keys, nanos) in [("", 58_333_334), ("baud = 115200", 41_527_778), ("reply_timeout_ms = 200", 200_000_000)] {
        let mut port = asking(keys, "");
        port.run(std::time::Duration::from_nanos(nanos - 1));
        assert_eq!(port.count(Counter::Timeouts), 0);
        port.run(TICK);
        assert_eq!((port.count(Counter::Timeouts), port.condition("d.in").quality), (1, Quality::Timeout));
    }
}

#[test]
fn a_reply_that_has_begun_in_time_may_end_later() {
    let mut port = asking("reply_timeout_ms = 20", "");
    port.run(ms(20) - TICK);
    port.feed(&reply()[..1]);
    port.run(ms(16));
    port.feed_paced(&reply()[1..]);
    assert_eq!(port.words("d.in"), [READY, 0x0202]);
}

#[test]
fn a_reply_that_waited_for_a_stalled_thread_counts() {
    let mut port = asking("", "");
    port.now += ms(500);
    port.feed(&reply()[..5]);
    port.feed(&reply()[5..]);
    assert_eq!((port.words("d.in"), port.count(Counter::Timeouts)), (vec![READY, 0x0202], 0));
}

#[test]
fn the_telegram_time_is_one_and_a_half_times_its_characters_and_the_allowance() {
    let dribble = |last_delay| {
        let mut port = asking("", "");
        let (start, limit) = (port.now, port.plan.pace().chars(16) * 3 / 2 + ms(50));
        port.feed(&reply()[..4]);
        port.run(ms(40));
        port.feed(&reply()[4..15]);
        port.run_to(start + (limit - TICK) + last_delay);
        port.feed(&reply()[15..]);
        port
    };
    assert_eq!(dribble(ms(0)).words("d.in"), [READY, 0x0202]);
    let port = dribble(TICK);
    assert_eq!((port.condition("d.in").fault, port.words("d.in")), (Fault::INCOMPLETE, vec![0, 0]));
}

#[test]
fn the_reply_time_is_measured_to_the_first_character() {
    let mut port = asking("", "");
    port.run(ms(7));
    port.feed(&reply()[..1]);
    port.feed_paced(&reply()[1..]);
    assert_eq!(port.engine.station.devices[0].reply_time, ms(7));
}

#[test]
fn bad_replies_are_dropped_and_counted() {
    let mut bad_bcc = reply();
    bad_bcc[15] ^= 0x10;
    for (bytes, counter, fault) in [
        (bad_bcc, Counter::ChecksumErrors, Fault::CHECKSUM),
        (reply()[..9].to_vec(), Counter::BadTelegrams, Fault::INCOMPLETE),
        (hex("02 FF 01 00"), Counter::BadTelegrams, Fault::BAD_LENGTH),
        (hex("02 00 02"), Counter::BadTelegrams, Fault::BAD_LENGTH),
        (telegram(2, &[0, 0, 0, 0, READY, 1]), Counter::ForeignTelegrams, faults::WRONG_NODE),
        (telegram(0x41, &[0, 0, 0, 0, READY, 1]), Counter::ForeignTelegrams, faults::WRONG_NODE),
    ] {
        let mut port = asking("", "");
        port.feed_paced(&bytes);
        assert_dropped(port, counter, fault);
    }
    let mut port = asking("", "");
    let mut symbols: Vec<_> = reply().into_iter().map(Symbol::Byte).collect();
    symbols[5] = Symbol::Damaged;
    port.feed_symbols(&symbols);
    assert_dropped(port, Counter::BadTelegrams, Fault::DAMAGED);
}

#[test]
fn the_misprinted_telegram_of_the_manual_is_refused() {
    let mut port = master("retries = 0", "node = 3\npkw = 3");
    port.next_sent();
    port.feed(&hex("02 0C 03 10 66 00 01 03 E8 0B 31 20 00 A8"));
    assert_dropped(port, Counter::ChecksumErrors, Fault::CHECKSUM);
}

#[test]
fn a_wrong_length_points_at_pkw_and_pzd() {
    for (keys, words, fault) in [
        ("", &[0, 0, 0, 0, READY, 1, 2, 3][..], faults::WRONG_LENGTH),
        ("", &[READY], faults::WRONG_LENGTH),
        ("", &[0, 0, 0, READY, 1], faults::PKW_IS_VARIABLE),
        // With a variable PKW, these would pass for a longer PKW and shift the process data.
        ("pkw = 'variable'", &[0, 0, 0, READY, 1, 2], faults::WRONG_LENGTH),
        ("pkw = 'variable'", &[0, 0, 0, READY, 1, 2, 3], faults::WRONG_LENGTH),
        ("pkw = 'variable'", &[0x2005, 0, 1, 2, READY], faults::WRONG_LENGTH),
    ] {
        let mut port = asking("", keys);
        port.feed(&telegram(1, words));
        assert_dropped(port, Counter::BadTelegrams, fault);
        assert!(fault.to_string().contains("`pkw") && fault.to_string().contains("`pzd`"));
    }
}

#[test]
fn a_drive_that_has_never_answered_points_at_them_too() {
    let mut port = asking("", "");
    port.next_sent();
    let text = port.condition("d.in").fault.to_string();
    assert!(text.contains("`pkw`") && text.contains("`pzd`"), "{text}");
    port.feed(&reply());
    port.run(ms(100));
    assert_eq!(port.condition("d.in").fault, Fault::TIMEOUT);
}

#[test]
fn noise_before_a_reply_is_skipped() {
    let mut port = asking("", "");
    port.feed(&[hex("00 FF 7F 13 02"), reply()].concat());
    assert_eq!((port.words("d.in"), port.count(Counter::NoiseBytes)), (vec![READY, 0x0202], 4));
}

#[test]
fn our_own_control_word_never_becomes_the_status() {
    let mut port = asking("", "");
    port.feed(&telegram(1, &[0, 0, 0, 0, 0x047E, 0]));
    assert_dropped(port, Counter::EchoErrors, faults::OWN_ECHO);
}

#[test]
fn what_comes_while_the_request_is_still_queued_is_no_reply_to_it() {
    let mut port = master("", "node = 1");
    port.uart = true;
    port.next_within(ms(10)).unwrap();
    port.feed(&reply());
    assert_eq!(port.condition("d.in").updates, 0);
}

#[test]
fn a_blocked_line_fails_the_drive() {
    let mut port = master("retries = 0", "node = 1");
    port.blocked = Some(ms(100));
    port.run(ms(110));
    assert_eq!(port.condition("d.in").fault, Fault::SEND_BLOCKED);
}
