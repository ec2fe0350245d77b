//! Every protocol at once, under line faults, replugs and kills. `make soak` runs this for long.
//!
//! Our driver is killed again and again. Theirs lives through it all, so that a leak would show.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use ttyplc::{Counter, Fault, JobOptions, Link, Quality};

use crate::cable::{Cable, Harm};
use crate::host_death::{await_whole, busy_host, without_our_host};
use crate::plant::*;
use crate::support::sim::ms;

#[derive(Debug, Default)]
struct Tally {
    values: u64,
    telegrams: u64,
    reported_losses: u64,
    duplicates: u64,
    stx_taken_for_data: u64,
    line_faults: u64,
    replugs: u64,
    driver_kills: u64,
    host_kills: u64,
}

/// The data that goes one way on one line. Everything sent has the next number.
#[derive(Default)]
struct Flow {
    sent: u32,
    received: u32,
    is_sending: bool,
    /// The telegrams that have not come: their numbers, and the reports that had been made before each was sent.
    underway: VecDeque<(u32, u64)>,
    failures: u64,
    /// The sender's count of timeouts before each telegram, by its number less one.
    timeouts: Vec<u32>,
    next_send: Option<Instant>,
}

impl Flow {
    /// The two directions have odd and even values, so that an echo would show.
    fn value(side: usize, number: u32) -> Words {
        value((100 + 2 * (number % 30_000) + side as u32) as u16)
    }

    fn is_due(&mut self) -> bool {
        let is_due = self.next_send.is_none_or(|at| Instant::now() >= at);
        if is_due {
            self.next_send = Some(Instant::now() + ms(60));
        }
        is_due
    }

    fn move_value(&mut self, side: usize, from: &mut End, to: &mut End, tally: &mut Tally) {
        if self.is_due() {
            self.sent += 1;
            from.write(Self::value(side, self.sent));
        }
        let (words, reading) = to.input();
        // A Modbus slave that has just restarted serves zeros until its host sets something.
        let is_unset = words == [0; 8] && from.protocol.starts_with("modbus") && from.protocol.ends_with("slave");
        if reading.quality != Quality::Good || words == SAFE[side] || is_unset {
            return;
        }
        let number = (self.received..=self.sent).find(|number| Self::value(side, *number) == words);
        let number = number.unwrap_or_else(|| panic!("{} got {words:?} after number {}", to.protocol, self.received));
        tally.values += u64::from(number != self.received);
        self.received = number;
    }

    /// Grows with all that tells the receiving host that it may have missed something.
    fn reports(&mut self, to: &End) -> u64 {
        let status = to.port.status();
        let counted = [Counter::NoiseBytes, Counter::BadTelegrams, Counter::LinkLosses].map(|it| status.counters[it]);
        // 3964 acknowledges, so there only the death of the driver that holds a block can lose it.
        let on_line =
            if to.protocol.starts_with("3964") { 0 } else { self.failures + u64::from(counted.iter().sum::<u32>()) };
        // Counted afterwards: a line that is down at a send explains its loss, even if it is up at the next look.
        self.failures += u64::from(status.link != Link::Up || !status.driver_alive);
        (u64::from(status.epoch) << 32) + on_line
    }

    fn move_telegram(&mut self, from: &mut End, to: &mut End, tally: &mut Tally) {
        let mut buffer = [0; 256];
        while let Ok(Some(received)) = to.channel().receive(&mut buffer) {
            self.failures += u64::from(received.fault != Fault::NONE);
            if received.is_good() {
                let reports = self.reports(to);
                let telegram = self.without_repeated_stx(&buffer[..received.len], from, tally);
                self.take(telegram, reports, to.protocol, tally);
            }
        }
        if self.is_sending {
            let Ok(Some(result)) = from.channel().send_result() else { return };
            self.is_sending = false;
            if let Some(failed) = self.underway.back_mut().filter(|last| result.is_err() && last.0 == self.sent) {
                failed.1 = 0;
            }
        }
        let (text, reports) = (format!("{0:08}-{0:08}", self.sent + 1), self.reports(to));
        let timeouts = from.port.status().counters[Counter::Timeouts];
        if self.is_due() && from.channel().send(text.as_bytes(), JobOptions::default()).is_ok() {
            (self.sent, self.is_sending) = (self.sent + 1, true);
            self.underway.push_back((self.sent, reports));
            self.timeouts.push(timeouts);
        }
    }

    /// On a loaded machine a pty can hold bytes for longer than `ack_timeout_ms`. No receiver of 3964 can then tell the
    /// repeated STX from data. That is excused only if the sender did time out over this telegram.
    fn without_repeated_stx<'a>(&self, telegram: &'a [u8], from: &End, tally: &mut Tally) -> &'a [u8] {
        let rest = &telegram[telegram.iter().take_while(|byte| **byte == 2).count()..];
        let number = String::from_utf8_lossy(rest).split('-').next().and_then(|text| text.parse::<usize>().ok());
        let before = number.and_then(|number| self.timeouts.get(number.checked_sub(1)?));
        let timed_out = before.is_some_and(|before| *before != from.port.status().counters[Counter::Timeouts]);
        if rest == telegram || !from.protocol.starts_with("3964") || !timed_out {
            return telegram;
        }
        tally.stx_taken_for_data += 1;
        rest
    }

    fn take(&mut self, telegram: &[u8], reports: u64, protocol: &str, tally: &mut Tally) {
        let text = String::from_utf8_lossy(telegram);
        let number = (self.received..=self.sent).find(|number| format!("{number:08}-{number:08}") == text);
        let number = number.unwrap_or_else(|| panic!("{protocol} got {text:?} after number {}", self.received));
        if number == self.received {
            // The procedure repeats a block whose acknowledgement was lost.
            assert!(protocol.starts_with("3964"), "{protocol} got {number} twice");
            tally.duplicates += 1;
        }
        for (lost, before) in self.underway.drain(..self.underway.partition_point(|(sent, _)| *sent <= number)) {
            assert!(lost == number || reports != before, "{protocol} lost {lost}, and told nobody");
            *(if lost == number { &mut tally.telegrams } else { &mut tally.reported_losses }) += 1;
        }
        self.received = number;
    }
}

/// What a line's checksum is sure to notice. Ptys have no parity, so a protocol without one notices no damage.
fn harms(protocol: &str) -> &'static [Harm] {
    match protocol {
        "3964" | "stx-etx" => &[Harm::Delay],
        "ascii" => &[Harm::FlipBit, Harm::DropByte, Harm::Delay],
        _ => &[Harm::FlipBit, Harm::DropByte, Harm::DropAll, Harm::Delay],
    }
}

/// Resident KiB, descriptors and threads.
fn footprint(side: &Side) -> [usize; 3] {
    let process = format!("/proc/{}", side.driver.pid());
    let status = std::fs::read_to_string(format!("{process}/status")).unwrap();
    let resident = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    let count = |directory| std::fs::read_dir(format!("{process}/{directory}")).unwrap().count();
    [resident.trim_end_matches("kB").trim().parse().unwrap(), count("fd"), count("task")]
}

/// Shows what crossed the line on which a check fails.
struct Witness<'a>(&'a Cable);

impl Drop for Witness<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0.history());
        }
    }
}

struct Soak {
    plant: Plant,
    flows: Vec<[Flow; 2]>,
    rng: fastrand::Rng,
    tally: Tally,
}

impl Soak {
    fn scan_for(&mut self, span: Duration) {
        let end = Instant::now() + span;
        while Instant::now() < end {
            let lines = self.plant.ours.ends.iter_mut().zip(&mut self.plant.theirs.ends).zip(&mut self.flows);
            for (((ours, theirs), [out, back]), cable) in lines.zip(&self.plant.cables) {
                let _witness = Witness(cable);
                if ours.variables.is_some() {
                    out.move_value(0, ours, theirs, &mut self.tally);
                    back.move_value(1, theirs, ours, &mut self.tally);
                } else {
                    out.move_telegram(ours, theirs, &mut self.tally);
                    back.move_telegram(theirs, ours, &mut self.tally);
                }
            }
            std::thread::sleep(ms(self.rng.u64(1..8)));
        }
    }

    /// About five seconds, with at most one fault in any telegram.
    fn round(&mut self) {
        for _ in 0..4 {
            for (cable, pair) in self.plant.cables.iter().zip(PAIRS) {
                cable.harm(*self.rng.choice(harms(pair[0])).unwrap(), self.rng.usize(..));
                self.tally.line_faults += 1;
            }
            self.scan_for(ms(600));
        }
        let (line, end, away) = (self.rng.usize(..PAIRS.len()), self.rng.usize(..2), self.rng.u64(50..800));
        self.plant.cables[line].unplug(end);
        self.scan_for(ms(away));
        self.plant.cables[line].plug(end);
        self.tally.replugs += 1;
        self.scan_for(ms(700));
        if self.tally.replugs % 3 == 1 {
            self.plant.ours.kill_driver();
            let away = self.rng.u64(..1500);
            self.scan_for(ms(away));
            self.plant.ours.restart_driver();
            self.tally.driver_kills += 1;
        }
    }

    /// Goes on without new faults until every flow has brought something that is sent from now on.
    fn recover(&mut self) {
        let sent: Vec<_> = self.flows.iter().flatten().map(|flow| flow.sent).collect();
        crate::support::rig::until("every line to work again", || {
            self.scan_for(ms(50));
            self.flows.iter().flatten().zip(&sent).all(|(flow, sent)| flow.received > *sent)
        });
    }
}

#[test]
fn every_protocol_at_once_has_no_wrong_value_no_unreported_loss_and_flat_memory() {
    let seconds = std::env::var("TTYPLC_SOAK_SECONDS").map_or(8, |text| text.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let flows = PAIRS.iter().map(|_| Default::default()).collect();
    let mut soak =
        Soak { plant: Plant::new(&PAIRS, ""), flows, rng: fastrand::Rng::with_seed(1), tally: Tally::default() };
    let mut hosted = without_our_host(&PAIRS[..7]);
    soak.recover();
    let first = footprint(&soak.plant.theirs);
    while Instant::now() < end {
        soak.round();
        soak.recover();
        if soak.tally.replugs % 3 == 2 {
            let mut host = busy_host(&hosted.ours, 1000);
            await_whole(&mut hosted.theirs, "the host's values", |words| words[0] >= 1000);
            host.stop(Signal::SIGKILL);
            await_whole(&mut hosted.theirs, "the safe values", |words| {
                soak.scan_for(ms(1));
                words == SAFE[0]
            });
            soak.tally.host_kills += 1;
        }
    }
    let last = footprint(&soak.plant.theirs);
    println!(
        "{seconds} s: {:#?}\nresident KiB, descriptors, threads: {first:?} at first, {last:?} at last",
        soak.tally
    );
    assert!(last[0] <= first[0] + 256 && last[1..] == first[1..]);
}
