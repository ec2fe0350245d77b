//! The slave.

use ttyplc::protocol::uss::faults;
use ttyplc::protocol::{Counter, Fault, Quality, RunState, Symbol};

use crate::model::{READY, bytes, telegram, words};
use crate::support::sim::{Port, hex, ms};

const READ_5: [u16; 6] = [0x1005, 0, 0, 0, 0x047E, 0];
const WRITE_5: [u16; 6] = [0x2005, 0, 0, 7, 0x047E, 0];

pub fn slave(port_keys: &str, drive_keys: &str) -> Port {
    Port::new(&format!("protocol = 'uss-slave'\n{port_keys}\n[[port.drive]]\nname = 'd'\nnode = 1\n{drive_keys}"))
}

fn poll(port: &mut Port, request: &[u16]) -> Vec<u16> {
    port.feed(&telegram(1, request));
    words(&port.next_sent().bytes)
}

fn answer(port: &mut Port, words: &[u16]) -> Result<(), Fault> {
    port.submit(&bytes(words));
    port.result().unwrap()
}

#[test]
fn process_data_go_both_ways_after_a_pause_of_two_characters() {
    let mut port = Port::new("protocol = 'uss-slave'\n[[port.drive]]\nname = 'd'\nnode = 0\npkw = 3");
    port.set_words("d.out", &[READY, 0]);
    port.feed_paced(&hex("02 0C 00 00 00 00 00 00 00 04 7E 00 00 74"));
    let end = port.now;
    assert_eq!(port.expect("02 0C 00 00 00 00 00 00 00 0B 31 00 00 34").start, end + port.plan.pace().chars(2));
    assert_eq!((port.words("d.in"), port.condition("d.in").quality), (vec![0x047E, 0], Quality::Good));
    assert_eq!(port.take(), None);
}

#[test]
fn a_host_that_is_not_running_shows_its_safe_words() {
    let mut port = slave("", "pkw = 0\nsafe = [8, 0]");
    assert_eq!(poll(&mut port, &[1, 2]), [8, 0]);
    port.set_words("d.out", &[0x0F37, 5]);
    assert_eq!(poll(&mut port, &[1, 2]), [0x0F37, 5]);
    port.set_state(RunState::Tripped);
    assert_eq!(poll(&mut port, &[1, 2]), [8, 0]);
    port.set_state(RunState::Run);
    assert_eq!(poll(&mut port, &[1, 2]), [0x0F37, 5]);
}

#[test]
fn a_request_reaches_the_host_once_however_often_it_is_repeated() {
    let mut port = slave("", "");
    (0..3).for_each(|_| assert_eq!(poll(&mut port, &WRITE_5)[..4], [0; 4]));
    assert_eq!(port.take(), Some((bytes(&[1, 1, 0x2005, 0, 0, 7]), Fault::NONE)));
    assert_eq!(answer(&mut port, &[1, 1, 0x1005, 0, 0, 7]), Ok(()));
    for _ in 0..3 {
        assert_eq!(poll(&mut port, &WRITE_5)[..4], [0x1005, 0, 0, 7]);
        port.run(ms(5000));
    }
    assert_eq!(port.take(), None);

    assert_eq!(poll(&mut port, &[0, 0, 0, 0, 0x047E, 0])[..4], [0; 4]);
    poll(&mut port, &WRITE_5);
    assert_eq!(port.take(), Some((bytes(&[2, 1, 0x2005, 0, 0, 7]), Fault::NONE)));
}

#[test]
fn the_first_reply_waits_for_a_quick_host_and_no_longer() {
    let mut port = slave("", "");
    port.feed(&telegram(1, &READ_5));
    port.expect_silence(ms(9));
    answer(&mut port, &[1, 1, 0x1005, 0, 0, 100]).unwrap();
    let answered = port.now;
    let reply = port.next_sent();
    assert_eq!((reply.start, &words(&reply.bytes)[..4]), (answered, &[0x1005, 0, 0, 100][..]));

    port.feed(&telegram(1, &WRITE_5));
    let asked = port.now;
    let reply = port.next_sent();
    assert_eq!((reply.start, &words(&reply.bytes)[..4]), (asked + ms(10), &[0; 4][..]));
}

#[test]
fn a_late_answer_is_never_attached_to_another_request() {
    let mut port = slave("", "");
    poll(&mut port, &READ_5);
    poll(&mut port, &WRITE_5);
    assert_eq!(answer(&mut port, &[1, 1, 0x1005, 0, 0, 100]), Err(faults::ANSWER_TOO_LATE));
    assert_eq!(poll(&mut port, &WRITE_5)[..4], [0; 4]);
    assert_eq!(answer(&mut port, &[2, 1, 0x7005, 0, 0, 1]), Ok(()));
    assert_eq!(poll(&mut port, &WRITE_5)[..4], [0x7005, 0, 0, 1]);
}

#[test]
fn a_standing_read_can_be_refreshed_and_is_asked_anew_after_an_outage() {
    let mut port = slave("", "");
    poll(&mut port, &READ_5);
    for value in [100, 101] {
        answer(&mut port, &[1, 1, 0x1005, 0, 0, value]).unwrap();
        assert_eq!(poll(&mut port, &READ_5)[3], value);
    }
    port.take();
    port.run(ms(2000));
    assert_eq!(poll(&mut port, &READ_5)[..4], [0; 4]);
    assert_eq!(port.take().unwrap().0[..2], [0, 2]);
}

#[test]
fn answers_that_do_not_fit_are_refused() {
    let mut port = slave("", "");
    poll(&mut port, &READ_5);
    assert_eq!(answer(&mut port, &[1]), Err(Fault::BAD_LENGTH));
    assert_eq!(answer(&mut port, &[1, 1, 0x1005, 0, 100]), Err(Fault::BAD_LENGTH));
    assert_eq!(answer(&mut port, &[1, 2, 0x1005, 0, 0, 100]), Err(Fault::INVALID_JOB));
    assert_eq!(answer(&mut port, &[1, 1, 0x1006, 0, 0, 100]), Err(Fault::INVALID_JOB));
    assert_eq!(poll(&mut port, &READ_5)[..4], [0; 4]);
}

#[test]
fn a_variable_pkw_may_be_answered_with_another_length() {
    let mut port = slave("", "pkw = 'variable'");
    port.set_words("d.out", &[READY, 0]);
    port.feed(&telegram(1, &[0x143A, 0, 0, 0x047E, 0]));
    answer(&mut port, &[1, 1, 0x243A, 0, 0x4248, 0]).unwrap();
    port.expect("02 0E 01 24 3A 00 00 42 48 00 00 0B 31 00 00 23");
    assert_eq!(answer(&mut port, &[vec![1, 1, 0xF43A], vec![0; 124]].concat()), Err(Fault::BAD_LENGTH));
}

#[test]
fn a_request_waits_for_a_host_that_is_not_receiving_and_is_refused_in_stop() {
    let mut port = slave("", "");
    port.engine.station.mailbox.set_receiving(false);
    poll(&mut port, &READ_5);
    port.engine.station.mailbox.set_receiving(true);
    poll(&mut port, &READ_5);
    assert!(port.take().is_some());

    port.set_state(RunState::Stop);
    assert_eq!(poll(&mut port, &WRITE_5)[..4], [0x7005, 0, 0, 17]);
    port.set_state(RunState::Run);
    poll(&mut port, &WRITE_5);
    assert_eq!(port.take(), None);
}

#[test]
fn a_mirror_telegram_comes_back_as_it_is_and_sets_nothing() {
    let mut port = slave("", "");
    for _ in 0..2 {
        port.feed(&hex("02 06 41 04 7E 00 00 3F"));
        port.expect("02 06 41 04 7E 00 00 3F");
    }
    assert_eq!(port.condition("d.in").updates, 0);
}

#[test]
fn a_broadcast_changes_what_its_masks_select() {
    let mut port = slave("", "pkw = 0\npzd = 5");
    port.feed(&telegram(0x20, &[5, 0, 0, 0, 0, 0x2000]));
    assert_eq!(port.condition("d.in").updates, 0);
    for (broadcast, expected) in [
        (hex("02 0E 20 00 05 00 00 00 00 00 00 00 00 20 00 09"), [0x047F, 0x2000, 3, 4, 5]),
        (telegram(0x3F, &[3, 0x20, 0, 0, 0, 9]), [0x045F, 2, 3, 4, 5]),
        (telegram(0x20, &[0x39, 0, 0xFF00, 1, 0, 0, 0x7777, 0x7777, 0]), [0x047F, 2, 0x7777, 0x7704, 4]),
        (telegram(0x20, &[0xFFFF, 0, 0, 0, 0]), [0x047F, 2, 3, 4, 5]),
        (telegram(0x20, &[4, 0, 0, 0, 0, 9]), [0x047F, 2, 3, 4, 5]),
    ] {
        poll(&mut port, &[0x047F, 2, 3, 4, 5]);
        port.feed(&broadcast);
        port.expect_silence(ms(100));
        assert_eq!(port.words("d.in"), expected);
    }
}

#[test]
fn the_watchdog_expires_to_the_tick_and_heals() {
    let mut port = slave("telegram_timeout_ms = 100", "");
    port.run(ms(1000));
    assert_eq!(port.condition("d.in").quality, Quality::Pending);
    let end = port.now + ms(100);
    poll(&mut port, &READ_5);
    port.feed(&telegram(2, &READ_5));
    port.run(end - port.now - std::time::Duration::from_nanos(1));
    assert_eq!(port.condition("d.in").quality, Quality::Good);
    port.run_to(end);
    let condition = port.condition("d.in");
    assert_eq!((condition.quality, condition.fault), (Quality::Timeout, faults::MASTER_SILENT));
    poll(&mut port, &READ_5);
    assert_eq!((port.condition("d.in").quality, port.count(Counter::Timeouts)), (Quality::Good, 1));
}

#[test]
fn bad_and_foreign_telegrams_get_silence_and_the_next_good_one_a_reply() {
    let good = telegram(1, &WRITE_5);
    for (bytes, counter) in [
        ([&good[..15], &[0]].concat(), Counter::ChecksumErrors),
        (good[..9].to_vec(), Counter::BadTelegrams),
        (telegram(1, &WRITE_5[..5]), Counter::BadTelegrams),
        (telegram(2, &WRITE_5), Counter::ForeignTelegrams),
        (telegram(0x42, &WRITE_5), Counter::ForeignTelegrams),
        (telegram(0x61, &WRITE_5), Counter::ForeignTelegrams),
        (telegram(0x81, &WRITE_5), Counter::ForeignTelegrams),
        (telegram(0xC1, &WRITE_5), Counter::ForeignTelegrams),
    ] {
        let mut port = slave("", "");
        port.feed_paced(&bytes);
        port.expect_silence(ms(50));
        assert_eq!((port.count(counter), port.condition("d.in").updates, port.take()), (1, 0, None));
        assert_eq!(poll(&mut port, &WRITE_5).len(), 6);
    }
}

#[test]
fn a_wrong_length_shows_in_the_input() {
    let mut port = slave("", "");
    port.feed(&telegram(1, &WRITE_5[..5]));
    assert_eq!(port.condition("d.in").fault, faults::WRONG_LENGTH);
}

#[test]
fn a_telegram_inside_another_is_not_obeyed_even_if_that_one_is_damaged() {
    let inner = telegram(1, &[0x047F, 0x4000]);
    let inner_words: Vec<_> = inner.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    let outer: Vec<_> = telegram(2, &inner_words).into_iter().map(Symbol::Byte).collect();
    for (position, symbol) in [(0, Symbol::Byte(2)), (0, Symbol::Damaged), (0, Symbol::Byte(3)), (1, Symbol::Byte(2))] {
        let mut port = slave("", "pkw = 0");
        let mut symbols = outer.clone();
        symbols[position] = symbol;
        port.feed_symbols(&symbols);
        port.expect_silence(ms(500));
        assert_eq!(port.condition("d.in").updates, 0);
    }
}

#[test]
fn telegrams_are_found_back_to_back_and_after_a_glitch() {
    let mut port = slave("", "pkw = 0");
    port.feed(&[vec![0], telegram(2, &[2, 2]), telegram(2, &[2, 2]), telegram(1, &[3, 4])].concat());
    assert_eq!((port.next_sent().bytes, port.words("d.in")), (telegram(1, &[0, 0]), vec![3, 4]));
}

#[test]
fn a_reply_is_withheld_once_the_master_has_moved_on() {
    let mut port = slave("answer_wait_ms = 100", "");
    port.feed(&telegram(1, &READ_5));
    port.run(ms(50));
    port.feed(&telegram(2, &READ_5));
    port.expect_silence(ms(500));
}

#[test]
fn its_own_reply_is_not_taken_for_a_request() {
    let mut port = slave("", "pkw = 0");
    let reply = poll(&mut port, &[0x047F, 1]);
    port.feed(&telegram(1, &reply));
    port.expect_silence(ms(100));
    assert_eq!((port.words("d.in"), port.engine.station.fault), (vec![0x047F, 1], faults::OWN_ECHO));
}
