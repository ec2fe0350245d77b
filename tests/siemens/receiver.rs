//! The rows of the state tables for idle and for the receiver.

use crate::partner::*;

const BAD_BCC: [u8; 4] = [0x41, DLE, 0x03, 0x00];

#[test]
fn a_nak_in_idle_is_never_answered() {
    let mut port = idle("");
    port.feed_paced(&[NAK; 5]);
    assert_eq!(port.fault(), Fault::NONE);
    port.assert_works();
}

#[test]
fn a_burst_of_junk_gets_one_nak_after_zvz_of_silence() {
    for first in [0x41, DLE] {
        let mut port = idle("");
        for byte in [first, STX, NAK, 0x42, STX] {
            port.expect_silence(ZVZ - us(1));
            port.feed(&[byte]);
        }
        port.expect_after(ZVZ, "15");
        assert_eq!((port.fault(), port.count(Counter::NoiseBytes)), (status(0x0802), 5));
        port.assert_works();
    }
}

#[test]
fn a_damaged_character_in_idle_is_reported_at_once() {
    let mut port = idle("");
    port.feed_symbols(&[Symbol::Damaged]);
    assert_eq!(port.fault(), status(0x080C));
    port.expect_after(ZVZ, "15");
    port.assert_works();
}

#[test]
fn bytes_behind_stx_before_our_dle_are_junk() {
    let mut port = idle("");
    port.feed(&[STX, 0x41]);
    port.expect_after(ZVZ, "15");
    assert_eq!(port.fault(), status(0x0802));
    port.assert_works();
}

#[test]
fn stx_waits_400_ms_for_room() {
    let mut port = idle("queue = 1");
    port.give(b"1");
    port.give(b"2");
    port.feed(&[STX]);
    port.expect_after(ms(400), "15");
    assert_eq!(port.fault(), status(0x080A));

    port.feed(&[STX]);
    port.expect_silence(ms(399));
    assert_eq!(port.take(), Some((b"1".to_vec(), Fault::NONE)));
    port.expect_after(ms(0), "10");
    port.feed(&block(b"3"));
    port.expect("10");
    assert_eq!([port.take(), port.take()], [b"2", b"3"].map(|data| Some((data.to_vec(), Fault::NONE))));
    assert_eq!(port.count(Counter::LostTelegrams), 0);
}

#[test]
fn a_block_is_refused_if_receiving_was_disabled_under_it() {
    let mut port = idle("");
    port.open();
    port.act(|engine, _| engine.station.mailbox.set_receiving(false));
    port.feed(&block(b"A"));
    port.expect_after(ms(0), "15");
    assert_eq!((port.fault(), port.count(Counter::IgnoredTelegrams)), (status(0x080A), 0));
}

#[test]
fn zvz_covers_every_gap_of_a_block() {
    let wire = block(&[0x41, DLE, 0x42]);
    for cut in 0..wire.len() {
        let mut port = idle("");
        port.open();
        for byte in &wire[..cut] {
            port.expect_silence(ZVZ - us(1));
            port.feed(&[*byte]);
        }
        port.expect_after(ZVZ, "15");
        assert_eq!(port.take(), Some((vec![], status(0x0806))), "cut at {cut}");

        // No repeat is awaited.
        port.submit(b"A");
        port.expect_after(PAUSE, "02");
    }
}

#[test]
fn the_late_rest_of_a_broken_block_acknowledges_nothing() {
    let mut port = idle("");
    port.open();
    port.submit(b"A");
    port.expect_after(ZVZ, "15");
    port.expect_after(PAUSE, "02");
    port.feed_paced(&block(&[DLE]));
    port.expect_after(ZVZ, "15");
    assert_eq!(port.result(), None);

    port.expect_after(PAUSE, "02");
    port.feed(&[DLE]);
    port.expect_after(PAUSE, "41 10 03 52");
    port.feed(&[DLE]);
    assert_eq!(port.result(), Some(Ok(())));
    port.take();
    port.submit(b"B");
    port.accept(b"B");
}

/// Bad blocks for a capacity of 16, each with its cause.
fn bad_blocks() -> Vec<(Vec<Symbol>, u16)> {
    let symbols = |bytes: &[u8]| bytes.iter().copied().map(Symbol::Byte).collect::<Vec<_>>();
    let damaged = |index: usize| {
        let mut wire = symbols(&block(b"ABC"));
        wire[index] = Symbol::Damaged;
        (wire, 0x080C)
    };
    vec![
        (symbols(&BAD_BCC), 0x0808),
        (symbols(&hex("41 10 42 43 10 03 43")), 0x0805),
        (symbols(&block(&[0x41; 17])), 0x0816),
        (symbols(&block(&[DLE; 40])), 0x0816),
        damaged(0),
        damaged(5),
    ]
}

#[test]
fn a_bad_block_is_received_to_its_end_and_its_repeat_is_delivered() {
    for (wire, cause) in bad_blocks() {
        let mut port = idle("capacity = 16");
        port.open();
        for symbol in wire {
            port.expect_silence(CHAR);
            port.feed_symbols(&[symbol]);
        }
        port.expect_after(ms(0), "15");
        assert_eq!((port.fault(), port.take()), (status(cause), None));
        port.expect_silence(BWZ - us(1));
        port.give(&[0x41; 16]);
        assert_eq!(port.take(), Some((vec![0x41; 16], Fault::NONE)));
        assert_eq!(port.count(Counter::ChecksumErrors) + port.count(Counter::BadTelegrams), 1);
        port.assert_works();
    }
}

#[test]
fn six_bad_copies_end_the_reception_with_the_first_cause() {
    for (wire, cause) in bad_blocks() {
        let mut port = idle("capacity = 16");
        port.open();
        port.feed_symbols(&wire);
        for _ in 1..6 {
            port.expect_after(ms(0), "15");
            assert_eq!(port.take(), None);
            port.open();
            port.feed(&BAD_BCC);
        }
        port.expect_after(ms(0), "15");
        assert_eq!((port.take(), port.fault()), (Some((vec![], status(cause))), status(cause)));

        // The next block has all its attempts.
        port.open();
        port.feed(&BAD_BCC);
        port.expect("15");
        assert_eq!(port.take(), None);
    }
}

#[test]
fn our_send_waits_out_bwz_which_ends_with_no_nak() {
    for keys in ["", "conflict = \"high\""] {
        let mut port = idle(keys);
        port.open();
        port.submit(b"A");
        port.feed(&BAD_BCC);
        port.expect_after(ms(0), "15");
        port.open();
        port.feed(&BAD_BCC);
        port.expect_after(ms(0), "15");
        port.expect_after(BWZ, "02");
        assert_eq!(port.take(), Some((vec![], status(0x0808))));
    }
}

#[test]
fn a_repeat_without_stx_is_junk() {
    let mut port = idle("");
    port.open();
    port.feed(&BAD_BCC);
    port.expect("15");
    port.feed_paced(&block(b"A"));
    port.expect_after(ZVZ, "15");
    assert_eq!(port.take(), None);
    port.give(b"A");
    assert_eq!(port.take(), Some((b"A".to_vec(), Fault::NONE)));
    port.assert_works();
}

#[test]
fn a_break_ends_a_reception_and_gets_no_nak() {
    for (before, is_reception) in [(&[][..], true), (&[0x41], true), (&BAD_BCC, true), (&block(b""), false)] {
        let mut port = idle("");
        port.open();
        port.feed(before);
        port.run(ms(10));
        port.sent.clear();
        port.take();
        port.feed_symbols(&[Symbol::Break]);
        assert_eq!(port.fault(), status(0x080D));
        assert_eq!(port.take(), is_reception.then_some((vec![], status(0x080D))));
        port.assert_works();
    }
}

#[test]
fn a_break_cancels_the_nak_that_junk_or_a_waiting_stx_would_get() {
    for before in [0x41, STX] {
        let mut port = idle("");
        port.act(|engine, _| engine.station.mailbox.set_receiving(false));
        port.feed(&[before]);
        port.feed_symbols(&[Symbol::Break]);
        port.act(|engine, _| engine.station.mailbox.set_receiving(true));
        assert_eq!(port.fault(), status(0x080D));
        port.assert_works();
    }
}

#[test]
fn without_a_bcc_a_bad_block_gets_its_nak_at_etx() {
    let mut port = started("3964", "");
    port.open();
    port.feed_paced(&hex("41 10 42 10 10 03 10"));
    port.expect_silence(ZVZ - us(1));
    port.feed(&[0x03]);
    port.expect_after(ms(0), "15");
    port.expect_silence(BWZ - us(1));
    assert_eq!(port.take(), None);
    port.run(us(1));
    assert_eq!(port.take(), Some((vec![], status(0x0805))));
}

#[test]
fn a_partner_that_restarts_inside_its_block_delivers_nothing() {
    let mut port = idle("");
    port.open();
    port.feed_paced(&[0x41, NAK, STX]);
    port.expect_after(ZVZ, "15");
    assert_eq!(port.take(), Some((vec![], status(0x0806))));
    port.assert_works();
}

#[test]
fn endless_junk_fails_a_waiting_send_in_bounded_time() {
    for (opened, cause) in [(false, 0x0802), (true, 0x0816)] {
        let mut port = idle("capacity = 16");
        if opened {
            port.open();
        }
        port.feed(&[0x41]);
        port.submit(b"A");
        for _ in 0..160 {
            assert_eq!(port.result(), None);
            port.feed(&[0x41]);
            port.expect_silence(ms(100));
        }
        assert_eq!(port.result(), Some(Err(status(cause))));
        port.expect_after(ZVZ - ms(100), "15");
        assert_eq!(port.take(), opened.then_some((vec![], status(cause))));
        port.assert_works();
    }
}

#[test]
fn a_blocked_dle_ends_the_reception() {
    let mut port = idle("");
    port.blocked = Some(ms(500));
    port.feed(&[STX]);
    port.run(ms(500));
    assert_eq!(port.take(), Some((vec![], Fault::SEND_BLOCKED)));
    port.blocked = None;
    port.assert_works();
}

#[test]
fn every_timer_and_count_is_a_key() {
    let mut port = idle("char_timeout_ms = 30\nblock_wait_ms = 700\nbuffer_wait_ms = 50\nsend_attempts = 2");
    port.open();
    port.expect_after(ms(30), "15");
    port.take();
    for wait in [ms(700), PAUSE] {
        for _ in 0..if wait == PAUSE { 2 } else { 1 } {
            port.open();
            port.feed(&BAD_BCC);
            port.expect("15");
        }
        port.submit(b"A");
        port.expect_after(wait, "02");
        port.let_send(b"A");
        port.feed(&[DLE]);
        assert_eq!(port.result(), Some(Ok(())));
    }
    port.act(|engine, _| engine.station.mailbox.set_receiving(false));
    port.feed(&[STX]);
    port.expect_after(ms(50), "15");
}

#[test]
fn repeated_stx_that_waited_for_a_stalled_thread_is_never_data() {
    let mut port = idle("");
    port.open();
    // Our DLE was held up too. The two STX would cancel in the BCC.
    port.now += 2 * QVZ;
    port.feed(&[STX, STX]);
    port.feed(&block(b"A"));
    port.expect_after(ZVZ, "15");
    assert_eq!([port.take(), port.take()], [Some((vec![], status(0x0806))), None]);
    port.assert_works();
}

#[test]
fn a_block_that_waited_for_a_stalled_thread_counts_for_half_of_qvz() {
    for (stall, answer, telegram) in
        [(QVZ / 2, "10", (b"A".to_vec(), Fault::NONE)), (QVZ / 2 + us(1), "15", (vec![], status(0x0806)))]
    {
        let mut port = idle("");
        port.feed(&[STX]);
        port.now += stall;
        port.feed(&block(b"A"));
        port.expect("10");
        port.expect(answer);
        assert_eq!(port.take(), Some(telegram));
    }
}
