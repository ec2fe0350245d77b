//! Drives that are missing, die and come back.

use std::time::Duration;

use ttyplc::protocol::{Counter, DeviceState, Engine, Quality, RunState};

use crate::model::{Plant, master, telegram, words};
use crate::support::sim::ms;

/// What an answered poll and an unanswered one take with a reply timeout of 50 ms.
fn costs(plant: &Plant) -> (Duration, Duration) {
    let pace = plant.port.plan.pace();
    let request = pace.chars(2) + pace.chars(16);
    (request + pace.chars(18), request + ms(50))
}

fn states(plant: &Plant) -> Vec<DeviceState> {
    plant.port.engine.station.devices.iter().map(|device| device.state).collect()
}

#[test]
fn thirty_one_drives_are_polled_in_turn_without_pause_from_the_start() {
    let mut plant = Plant::new("reply_timeout_ms = 50", 31);
    plant.run(ms(6000));
    assert!(plant.log.iter().enumerate().all(|(turn, sent)| usize::from(sent.bytes[2]) == turn % 31));
    assert!(plant.gaps(30).iter().all(|gap| *gap == 31 * costs(&plant).0));
    assert_eq!(plant.port.condition("d30.in").quality, Quality::Good);
}

#[test]
fn thirty_missing_drives_cost_a_live_one_a_single_timeout_at_a_time() {
    for live in [0, 17, 30] {
        let mut plant = Plant::new("reply_timeout_ms = 50", 31);
        plant.drives.iter_mut().enumerate().for_each(|(node, drive)| drive.silent = node != live);
        plant.run(ms(60_000));
        let (poll, miss) = costs(&plant);
        assert_eq!(plant.gaps(live as u8).into_iter().max(), Some(poll + miss));
        assert_eq!(states(&plant).iter().filter(|state| **state == DeviceState::Dead).count(), 30);

        plant.drives.iter_mut().for_each(|drive| drive.silent = false);
        plant.run(ms(15_000));
        assert_eq!(states(&plant), [DeviceState::Alive; 31]);
    }
}

#[test]
fn drives_that_fail_together_cost_one_timeout_each_and_only_once() {
    let mut plant = Plant::new("reply_timeout_ms = 50", 31);
    (0..31).for_each(|_| drop(plant.exchange()));
    plant.drives[1..].iter_mut().for_each(|drive| drive.silent = true);
    plant.run(ms(30_000));
    let (poll, miss) = costs(&plant);
    let long: Vec<_> = plant.gaps(0)[1..].iter().copied().filter(|gap| *gap > poll + miss).collect();
    assert_eq!(long, [poll + 31 * miss]);
}

#[test]
fn a_running_drive_that_misses_a_telegram_comes_before_the_missing_ones() {
    let mut plant = Plant::new("reply_timeout_ms = 50", 31);
    plant.drives[2..].iter_mut().for_each(|drive| drive.silent = true);
    while plant.log.len() < 20 || plant.log.last().unwrap().bytes[2] != 0 {
        plant.exchange();
    }
    plant.drives[1].silent = true;
    plant.exchange();
    plant.drives[1].silent = false;
    plant.exchange();
    assert_eq!(plant.log.last().unwrap().bytes[2], 1);
    assert_eq!(plant.port.engine.station.devices[1].failures, 0);
}

#[test]
fn retries_come_before_the_quality_falls_and_three_failures_before_death() {
    let mut plant = Plant::new("retries = 2", 1);
    plant.exchange();
    plant.drives[0].silent = true;
    for missed in 0..10 {
        plant.exchange();
        assert_eq!(plant.port.condition("d.in").quality, if missed < 3 { Quality::Good } else { Quality::Timeout });
        assert_eq!(states(&plant)[0] == DeviceState::Dead, missed == 9);
    }
    assert_eq!((plant.port.count(Counter::Retries), plant.port.words("d.in")[0]), (6, 0x0B31));
}

#[test]
fn a_dead_drive_is_probed_ever_more_rarely_while_others_need_the_line() {
    let mut plant = Plant::new("retries = 0", 2);
    plant.drives[1].silent = true;
    plant.run(ms(20_000));
    assert_eq!(plant.gaps(1).iter().map(Duration::as_secs).collect::<Vec<_>>(), [0, 0, 1, 2, 4, 5, 5]);
}

#[test]
fn a_drive_that_comes_back_stays_stopped_until_the_host_writes_again() {
    let mut plant = Plant::new("", 1);
    plant.port.set_words("d.out", &[0x047F, 0x4000]);
    plant.exchange();
    plant.drives[0].silent = true;
    plant.run(ms(1000));
    assert_eq!(plant.port.condition("d.out").quality, Quality::Timeout);
    plant.port.set_words("d.out", &[0x047F, 0x3000]);
    plant.drives[0].silent = false;
    (0..20).for_each(|_| assert_eq!(plant.exchange()[4..], [0x047E, 0]));
    plant.port.set_words("d.out", &[0x047F, 0x2000]);
    assert_eq!(plant.exchange()[4..], [0x047F, 0x2000]);
    assert_eq!(plant.port.condition("d.out").quality, Quality::Good);
}

#[test]
fn a_short_outage_does_not_stop_the_drive() {
    let mut plant = Plant::new("", 1);
    plant.port.set_words("d.out", &[0x047F, 0x4000]);
    plant.exchange();
    for silent in [true, true, true, false, false] {
        plant.drives[0].silent = silent;
        assert_eq!(plant.exchange()[4..], [0x047F, 0x4000]);
    }
    assert_eq!(plant.port.condition("d.out").quality, Quality::Good);
}

#[test]
fn resend_gives_a_returning_drive_the_hosts_words() {
    let mut port = master("", "node = 1\npkw = 0\non_return = 'resend'");
    port.set_words("d.out", &[0x047F, 1]);
    port.run(ms(2000));
    port.sent.clear();
    for _ in 0..2 {
        assert_eq!(words(&port.next_sent().bytes), [0x047F, 1]);
        port.feed(&telegram(1, &[0x0F37, 1]));
    }
    assert_eq!(port.condition("d.out").quality, Quality::Good);
}

#[test]
fn a_stop_does_not_wait_for_dead_drives() {
    for on_return in ["safe", "resend"] {
        let mut port = master("", &format!("node = 1\non_return = '{on_return}'"));
        port.set_words("d.out", &[0x047F, 1]);
        port.run(ms(2000));
        assert!(port.engine.station.variables.is_settled());
        port.set_state(RunState::Stop);
        assert!(port.engine.station.variables.is_settled());
        port.sent.clear();
        assert_eq!(words(&port.next_sent().bytes)[4..], [0x047E, 0]);
    }
}

#[test]
fn a_drive_stays_stopped_when_the_adapter_comes_back() {
    let mut plant = Plant::new("", 2);
    plant.port.set_words("d.out", &[0x047F, 0x4000]);
    plant.run(ms(200));
    plant.port.act(Engine::link_down);
    plant.port.expect_silence(ms(1000));
    plant.port.act(Engine::start);
    (0..6).for_each(|_| assert_eq!(plant.exchange()[4..], [0x047E, 0]));
    assert_eq!(["d.in", "d.out", "d1.in"].map(|name| plant.port.condition(name).quality), [Quality::Good; 3]);
}

#[test]
fn a_lost_telegram_leaves_a_drive_unpolled_for_at_most_two_rounds_and_two_timeouts() {
    for unlucky in 0..5 {
        let mut plant = Plant::new("reply_timeout_ms = 50", 31);
        plant.drives[5..].iter_mut().for_each(|drive| drive.silent = true);
        plant.run(ms(2000));
        plant.drives[unlucky].silent = true;
        let polls = plant.gaps(unlucky as u8).len();
        while plant.gaps(unlucky as u8).len() == polls {
            plant.exchange();
        }
        plant.log.pop();
        plant.drives[unlucky].silent = false;
        plant.run(ms(2000));
        let (poll, miss) = costs(&plant);
        assert!(plant.gaps(unlucky as u8).into_iter().max().unwrap() <= 2 * (5 * poll + miss));
    }
}
