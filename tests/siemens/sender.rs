//! The sender's rows of the state tables.

use crate::partner::*;

/// A port whose STX for "A" has just left.
fn connecting(keys: &str) -> Port {
    let mut port = idle(keys);
    port.submit(b"A");
    port.expect_after(ms(0), "02");
    port
}

/// A port whose block has just left.
fn awaiting(keys: &str) -> Port {
    let mut port = connecting(keys);
    port.let_send(b"A");
    port
}

/// A UART that is 10 ms into a long block.
fn going_out(keys: &str) -> Port {
    let mut port = idle(keys);
    port.uart = true;
    port.submit(&[0x55; 100]);
    port.expect("02");
    port.feed(&[DLE]);
    assert_eq!(port.sent.pop_front().unwrap().bytes, block(&[0x55; 100]));
    port.run(ms(10));
    port
}

#[test]
fn published_and_computed_vectors_go_both_ways() {
    for (payload, wire) in [
        ("53 54 41 54 55 53", "53 54 41 54 55 53 10 03 07"),
        ("EE 00 00", "EE 00 00 10 03 FD"),
        ("10", "10 10 10 03 13"),
        ("03", "03 10 03 10"),
        ("06", "06 10 03 15"),
        ("11", "11 10 03 02"),
        ("", "10 03 13"),
        ("02 03 15 10 03", "02 03 15 10 10 03 10 03 04"),
    ] {
        for (protocol, wire) in [("3964r", wire), ("3964", &wire[..wire.len() - 3])] {
            let mut port = started(protocol, "");
            port.submit(&hex(payload));
            port.expect_after(PAUSE, "02");
            port.feed(&[DLE]);
            port.expect_after(ms(0), wire);
            assert_eq!(port.result(), None, "done before the partner said so");
            port.feed(&[DLE]);
            assert_eq!(port.result(), Some(Ok(())));

            port.open();
            port.feed_paced(&hex(wire));
            port.expect_after(ms(0), "10");
            assert_eq!(port.take(), Some((hex(payload), Fault::NONE)));
            assert_eq!((port.count(Counter::TelegramsSent), port.count(Counter::TelegramsReceived)), (1, 1));
        }
    }
}

#[test]
fn a_dead_partner_gets_six_stx_and_a_nak() {
    for (protocol, qvz) in [("3964r", QVZ), ("3964", ms(550))] {
        let mut port = started(protocol, "");
        port.submit(b"A");
        port.expect("02");
        for _ in 1..6 {
            port.expect_after(qvz, "02");
        }
        assert_eq!(port.result(), None);
        port.expect_after(qvz, "15");
        assert_eq!((port.result(), port.fault()), (Some(Err(status(0x0703))), status(0x0703)));
        assert_eq!((port.count(Counter::Timeouts), port.count(Counter::Retries)), (6, 5));
        port.expect_silence(ms(60_000));
    }
}

#[test]
fn a_wrong_answer_to_stx_costs_a_connection_attempt() {
    for (answer, cause) in [(Symbol::Byte(NAK), 0x0702), (Symbol::Byte(0x41), 0x0702), (Symbol::Damaged, 0x080C)] {
        for (keys, pause) in [("", PAUSE), ("retry_pause_ms = 0", ms(0))] {
            let mut port = connecting(keys);
            for _ in 1..6 {
                port.feed_symbols(&[answer]);
                port.expect_after(pause, "02");
            }
            port.feed_symbols(&[answer]);
            port.expect_after(ms(0), "15");
            assert_eq!(port.result(), Some(Err(status(cause))));
            port.assert_works();
        }
    }
}

#[test]
fn a_dle_at_the_last_moment_counts() {
    let mut port = connecting("");
    port.expect_silence(QVZ - us(1));
    port.let_send(b"A");
    port.expect_silence(QVZ - us(1));
    port.feed(&[DLE]);
    assert_eq!(port.result(), Some(Ok(())));
}

#[test]
fn a_dle_that_waited_in_the_kernel_is_no_timeout() {
    let mut port = awaiting("");
    port.now += 2 * QVZ;
    port.feed(&[DLE]);
    assert_eq!((port.result(), port.count(Counter::Timeouts)), (Some(Ok(())), 0));
}

#[test]
fn a_nak_stops_the_block_and_stx_follows() {
    let mut port = going_out("");
    port.feed(&[NAK]);
    assert_eq!(port.discarded, Some(port.now));
    port.expect_after(PAUSE, "02");
    port.let_send(&[0x55; 100]);
    port.feed(&[DLE]);
    assert_eq!(port.result(), Some(Ok(())));

    let mut port = going_out("send_attempts = 1");
    port.feed(&[NAK]);
    port.expect_after(ms(0), "15");
    assert_eq!(port.result(), Some(Err(status(0x0705))));
}

#[test]
fn another_character_stops_the_block_and_nak_follows_after_zvz() {
    let byte = Symbol::Byte;
    for (symbol, cause) in [(byte(0x41), 0x0704), (byte(STX), 0x0704), (byte(DLE), 0x0706), (Symbol::Damaged, 0x080C)] {
        let mut port = going_out("send_attempts = 2");
        port.feed_symbols(&[symbol]);
        assert_eq!(port.discarded, Some(port.now));
        port.run(ms(100));
        port.feed(&[DLE]);
        port.expect_after(ZVZ - ms(100), "15");
        port.expect_after(PAUSE, "02");

        // The last attempt ends with one NAK, not two.
        port.feed(&[DLE]);
        port.sent.clear();
        port.feed(&[0x41]);
        port.expect_after(ZVZ, "15");
        assert_eq!(port.result(), Some(Err(status(cause))));
        port.assert_works();
    }
}

#[test]
fn on_a_pty_the_dle_may_come_before_the_computed_end() {
    let mut port = idle("");
    port.submit(&[0x55; 1000]);
    port.expect("02");
    port.feed(&[DLE]);
    port.sent.clear();
    port.feed(&[DLE]);
    assert_eq!(port.result(), Some(Ok(())));
    port.submit(b"A");
    port.expect_after(ms(0), "02");
}

#[test]
fn a_wrong_answer_to_the_block_costs_a_transmission_attempt() {
    let byte = Symbol::Byte;
    for (answer, cause) in [(byte(NAK), 0x0706), (byte(STX), 0x0706), (byte(0x41), 0x0706), (Symbol::Damaged, 0x080C)] {
        let mut port = awaiting("");
        for _ in 1..6 {
            port.feed_symbols(&[answer]);
            port.expect_after(PAUSE, "02");
            port.let_send(b"A");
        }
        port.feed_symbols(&[answer]);
        port.expect_after(ms(0), "15");
        assert_eq!(port.result(), Some(Err(status(cause))));
        port.assert_works();
    }
}

#[test]
fn an_unanswered_block_is_sent_six_times() {
    let mut port = awaiting("");
    for _ in 1..6 {
        port.expect_after(QVZ, "02");
        port.let_send(b"A");
    }
    port.expect_after(QVZ, "15");
    assert_eq!(port.result(), Some(Err(status(0x0707))));
    port.assert_works();
}

#[test]
fn qvz_starts_when_the_longest_block_has_left() {
    let mut port = idle("capacity = 4096");
    port.submit(&[DLE; 4096]);
    let start = port.expect("02").end;
    port.let_send(&[DLE; 4096]);
    assert!(port.now - start > ms(9300));
    port.expect_after(QVZ, "02");
}

#[test]
fn each_copy_has_its_own_connection_attempts_and_the_first_cause_is_reported() {
    let mut port = connecting("connect_attempts = 3\nsend_attempts = 2\nack_timeout_ms = 100");
    port.feed(&[NAK]);
    port.expect_after(PAUSE, "02");
    port.expect_after(ms(100), "02");
    port.let_send(b"A");
    for _ in 0..3 {
        port.expect_after(ms(100), "02");
    }
    port.expect_after(ms(100), "15");
    assert_eq!(port.result(), Some(Err(status(0x0702))));
}

#[test]
fn a_break_ends_the_send_in_every_state_with_no_repeat() {
    let (mut breaking_off, mut pausing) = (going_out(""), awaiting(""));
    breaking_off.feed(&[0x41]);
    pausing.feed(&[NAK]);
    for mut port in [connecting(""), going_out(""), awaiting(""), breaking_off, pausing] {
        port.feed_symbols(&[Symbol::Break]);
        assert!(!port.engine.station.tx.is_busy());
        assert_eq!(port.result(), Some(Err(status(0x080D))));
        port.assert_works();
    }
}

#[test]
fn three_naks_for_one_error_get_one_stx() {
    let mut port = awaiting("");
    port.feed_paced(&[NAK; 3]);
    port.expect_after(PAUSE - 2 * CHAR, "02");
    port.expect_silence(ms(1400));
    port.let_send(b"A");
    port.expect_silence(ms(1400));
    port.feed(&[DLE]);
    assert_eq!((port.result(), port.count(Counter::Retries)), (Some(Ok(())), 1));
}

#[test]
fn naks_in_answer_to_the_start_up_nak_cost_nothing() {
    let mut port = started("3964r", "");
    port.submit(b"A");
    port.feed_paced(&[NAK; 3]);
    port.accept(b"A");
    assert_eq!((port.result(), port.count(Counter::Retries), port.fault()), (Some(Ok(())), 0, Fault::NONE));
}

#[test]
fn a_partner_that_answers_everything_with_naks_ends_the_job() {
    let mut port = idle("");
    port.submit(b"A");
    for _ in 0..6 {
        port.expect("02");
        port.feed_paced(&[NAK; 3]);
    }
    port.expect("15");
    port.feed_paced(&[NAK; 3]);
    assert_eq!(port.result(), Some(Err(status(0x0702))));
    port.assert_works();
}

fn cancel(port: &mut Port) {
    port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED));
    assert_eq!(port.result(), Some(Err(Fault::CANCELLED)));
}

#[test]
fn the_dle_for_a_cancelled_stx_does_not_open_the_next_block() {
    let mut port = connecting("");
    cancel(&mut port);
    port.submit(b"B");
    port.expect_silence(ms(1400));
    port.feed(&[DLE]);
    port.expect_after(ZVZ, "15");
    port.accept(b"B");
    assert_eq!(port.result(), Some(Ok(())));
}

#[test]
fn a_cancelled_send_is_not_repeated() {
    for mut port in [connecting(""), awaiting("")] {
        cancel(&mut port);
        port.expect_after(QVZ, "15");
        port.assert_works();
    }
}

#[test]
fn the_dle_for_a_cancelled_block_does_not_finish_the_next() {
    let mut port = awaiting("");
    cancel(&mut port);
    port.submit(b"B");
    port.expect_silence(ms(500));
    port.feed(&[DLE]);
    assert_eq!(port.result(), None);
    port.accept(b"B");
    assert_eq!(port.result(), Some(Ok(())));
}

#[test]
fn stop_breaks_off_a_block_that_is_going_out_and_receiving_goes_on() {
    let mut port = going_out("");
    port.set_state(RunState::Stop);
    assert_eq!((port.result(), port.discarded), (Some(Err(Fault::STOPPED)), Some(port.now)));
    port.expect_after(ZVZ, "15");
    port.give(b"x");
    assert_eq!(port.take(), Some((b"x".to_vec(), Fault::NONE)));
    port.set_state(RunState::Run);
    port.assert_works();
}

#[test]
fn a_blocked_stx_or_block_fails_the_send() {
    let mut stx = idle("");
    stx.blocked = Some(ms(500));
    stx.submit(b"A");
    let mut block = connecting("");
    block.blocked = Some(ms(500));
    block.feed(&[DLE]);
    for mut port in [stx, block] {
        port.run(ms(500) - us(1));
        assert_eq!(port.result(), None);
        port.run(us(1));
        assert_eq!(port.result(), Some(Err(Fault::SEND_BLOCKED)));
        port.blocked = None;
        port.assert_works();
    }
}

#[test]
fn after_a_link_loss_in_any_state_the_port_starts_with_nak() {
    for mut port in [connecting(""), going_out(""), awaiting("")] {
        port.act(Engine::link_down);
        assert_eq!(port.result(), Some(Err(Fault::LINK_DOWN)));
        port.expect_silence(ms(5000));
        port.act(Engine::start);
        port.expect_after(ms(0), "15");
        port.assert_works();
    }
}
