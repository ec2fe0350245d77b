//! Mirror, broadcast and raw telegrams through the master's channel.

use ttyplc::protocol::uss::job::{JobState, WRITE_WORD};
use ttyplc::protocol::{Fault, JobOptions, RunState};

use crate::model::{Plant, bytes, job, telegram};
use crate::support::sim::{Port, hex, ms};

const MIRROR: &str = "02 06 41 04 7E 00 00 3F";

fn bare() -> Port {
    Port::new("protocol = 'uss-master'\nreply_timeout_ms = 100")
}

fn mirroring() -> Port {
    let mut port = bare();
    port.submit(&hex("41 04 7E 00 00"));
    port.expect(MIRROR);
    assert_eq!(port.result(), Some(Ok(())));
    port
}

#[test]
fn a_mirror_telegram_gets_one_answer() {
    for (reply, answer) in [
        (hex(MIRROR), (hex("41 04 7E 00 00"), Fault::NONE)),
        (telegram(0x41, &[0x047E, 1]), (vec![], Fault::WRONG_REPLY)),
        (hex("02 06 41 04 7E 00 00 3E"), (vec![], Fault::CHECKSUM)),
        (vec![], (vec![], Fault::TIMEOUT)),
    ] {
        let mut port = mirroring();
        port.feed(&reply);
        port.expect_silence(ms(1000));
        assert_eq!((port.take(), port.take()), (Some(answer), None));
    }
}

#[test]
fn a_broadcast_waits_for_no_reply() {
    let mut port = bare();
    port.submit(&[vec![0x20], bytes(&[5, 0, 0, 0, 0, 0x2000])].concat());
    let first = port.expect("02 0E 20 00 05 00 00 00 00 00 00 00 00 20 00 09");
    assert_eq!(port.result(), Some(Ok(())));
    port.submit(&[0xA0, 1]);
    assert_eq!(port.next_sent().start, first.end + port.plan.pace().chars(2));
    port.run(ms(1000));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
}

#[test]
fn raw_telegrams_have_any_length_and_may_be_answered_faster_than_the_rate_allows() {
    let mut port = bare();
    port.submit(&[vec![0x83], vec![2; 252]].concat());
    assert_eq!(port.next_within(ms(10)).unwrap().bytes, telegram(0x83, &[0x0202; 126]));
    port.feed(&hex("02 03 83 07 85"));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("83 07"), Fault::NONE))));
}

#[test]
fn impossible_telegrams_are_refused() {
    let mut port = bare();
    for (job, fault) in [
        (vec![], Fault::BAD_LENGTH),
        (vec![1; 254], Fault::TOO_LONG),
        (vec![0x61, 0], Fault::INVALID_JOB),
        (vec![0xC1, 0], Fault::INVALID_JOB),
    ] {
        port.submit(&job);
        assert_eq!(port.result(), Some(Err(fault)));
    }
    port.expect_silence(ms(1000));
}

#[test]
fn options_pass_a_reply_unchecked_or_expect_none() {
    let mut port = bare();
    port.act(|engine, _| engine.submit(&[1, 0, 0], JobOptions { unchecked: true, no_reply: false }));
    port.next_sent();
    port.feed(&telegram(0, &[7]));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("00 00 07"), Fault::NONE))));

    port.act(|engine, _| engine.submit(&[1, 0, 0], JobOptions { unchecked: false, no_reply: true }));
    port.next_sent();
    port.feed(&telegram(1, &[7]));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
}

#[test]
fn the_reply_to_a_cancelled_telegram_is_waited_out() {
    let mut port = mirroring();
    let left = port.now;
    port.set_state(RunState::Stop);
    assert_eq!(port.take(), Some((vec![], Fault::STOPPED)));
    port.set_state(RunState::Run);
    port.submit(&hex("41 04 7E 00 00"));
    assert_eq!(port.expect(MIRROR).start, left + ms(100) + port.plan.pace().chars(2));
}

#[test]
fn a_busy_channel_gets_one_telegram_in_a_round() {
    let mut plant = Plant::new("", 2);
    (0..2).for_each(|_| drop(plant.exchange()));
    plant.port.submit(&[0x20, 0, 0]);
    for _ in 0..9 {
        plant.exchange();
        if plant.port.result().is_some() {
            plant.port.submit(&[0x20, 0, 0]);
        }
    }
    assert_eq!(plant.log.iter().map(|sent| sent.bytes[2]).collect::<Vec<_>>(), [0, 1, 0, 1, 32, 0, 1, 32, 0, 1, 32]);
}

#[test]
fn a_raw_request_neither_repeats_nor_completes_a_job() {
    let raw_read = [vec![0], bytes(&[0x1005, 0, 0, 0, 0x047E, 0])].concat();
    let mut plant = Plant::new("", 1);
    plant.drives[0].lag = 3;
    plant.start(job(1, WRITE_WORD, 5, 0, 1));
    while plant.exchange()[0] == 0 {}
    plant.port.submit(&raw_read);
    assert_eq!(plant.finish().state, JobState::Done);
    plant.run(ms(500));
    assert_eq!((plant.port.result(), &plant.drives[0].writes[..]), (Some(Ok(())), &[(5, 1)][..]));

    plant.port.submit(&raw_read);
    while plant.exchange()[0] == 0 {}
    assert_eq!(plant.work(job(2, WRITE_WORD, 6, 0, 2)).value, 2);
    plant.port.result();
    plant.run(ms(500));
    plant.port.submit(&[vec![0], bytes(&[0x2005, 0, 0, 2000, 0x047E, 0])].concat());
    while plant.exchange()[0] == 0 {}
    assert_eq!(plant.work(job(3, WRITE_WORD, 5, 0, 3)).state, JobState::Done);
}
