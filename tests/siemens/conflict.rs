//! Both ends send STX.

use crate::partner::*;

const HIGH: &str = "conflict = \"high\"";
const LOW: &str = "conflict = \"low\"";

#[test]
fn low_receives_first_and_loses_no_attempt() {
    let mut port = idle("connect_attempts = 1");
    port.submit(b"ours");
    for _ in 0..20 {
        port.expect_after(ms(0), "02");
        port.run(ms(1900));
        port.give(b"theirs");
        assert_eq!(port.take(), Some((b"theirs".to_vec(), Fault::NONE)));
    }
    port.accept(b"ours");
    assert_eq!((port.result(), port.fault()), (Some(Ok(())), Fault::NONE));
}

#[test]
fn high_says_nothing_and_sends_on_dle() {
    let mut port = idle(HIGH);
    port.submit(b"ours");
    port.expect("02");
    port.feed(&[STX]);
    port.expect_silence(ms(1000));
    port.let_send(b"ours");
    port.feed(&[DLE]);
    assert_eq!((port.result(), port.count(Counter::Retries)), (Some(Ok(())), 0));
}

#[test]
fn high_leaves_qvz_running() {
    let mut port = idle(HIGH);
    port.submit(b"ours");
    port.expect("02");
    port.run(ms(1500));
    port.feed(&[STX]);
    port.expect_after(ms(500), "02");
}

#[test]
fn the_pause_before_a_repeat_does_not_change_who_goes_first() {
    for (keys, answer) in [(HIGH, "02"), (LOW, "10")] {
        let mut port = idle(keys);
        port.submit(b"ours");
        port.expect("02");
        port.feed_paced(&[NAK, STX]);
        port.expect_after(ms(0), answer);
    }
}

#[test]
fn a_cancelled_low_side_still_receives() {
    let mut port = idle(LOW);
    port.submit(b"ours");
    port.expect("02");
    port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED));
    port.give(b"theirs");
    assert_eq!((port.result(), port.take()), (Some(Err(Fault::CANCELLED)), Some((b"theirs".to_vec(), Fault::NONE))));
    port.assert_works();
}

#[test]
fn low_with_no_room_is_not_kept_waiting_for_ever() {
    let mut port = idle(LOW);
    port.act(|engine, _| engine.station.mailbox.set_receiving(false));
    port.submit(b"ours");
    let start = port.expect("02").start;
    let result = loop {
        port.feed(&[STX]);
        port.expect_after(ms(400), "15");
        if let Some(result) = port.result() {
            break result;
        }
    };
    assert_eq!(result, Err(status(0x080A)));
    assert!(port.now - start < ms(16_500));
}

#[test]
fn equal_priorities_end_in_their_own_error_and_the_link_then_works() {
    for (keys, cause, limit) in [(HIGH, 0x070B, ms(12_100)), (LOW, 0x070C, ms(1500))] {
        let port = || Port::new(&format!("protocol = \"3964r\"\n{keys}"));
        let mut bus = Bus::new(vec![port(), port()]);
        bus.run(ms(100));
        bus.ports.iter_mut().for_each(|port| port.submit(b"A"));
        bus.run(limit);
        for port in &mut bus.ports {
            assert_eq!((port.result(), port.take()), (Some(Err(status(cause))), None));
        }
        for from in [0, 1] {
            bus.ports[from].submit(b"B");
            bus.run(ms(100));
            assert_eq!(bus.ports[from].result(), Some(Ok(())));
            assert_eq!(bus.ports[1 - from].take(), Some((b"B".to_vec(), Fault::NONE)));
        }
    }
}

#[test]
fn low_names_a_low_partner_whose_stx_and_dle_come_in_one_read() {
    let mut port = idle("connect_attempts = 2");
    port.submit(b"A");
    for _ in 0..2 {
        port.expect("02");
        port.feed(&[STX, DLE]);
        port.expect_after(ZVZ, "15");
    }
    assert_eq!(port.result(), Some(Err(status(0x070C))));
    port.assert_works();
}
