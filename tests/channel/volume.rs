//! Many telegrams, and a host that scans at random intervals.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use fastrand::Rng;
use ttyplc::Counter;

use crate::raw::*;
use crate::support::pty::PATIENCE;
use crate::{Bench, good, until};

const FAST: &str = "protocol = \"stx-etx\"\nbaud = 4000000\nchar_timeout_ms = 60000\nsend_timeout_ms = 60000\n";

fn telegrams(numbers: std::ops::Range<u32>) -> String {
    numbers.map(|number| format!("\x02{number}\x03")).collect()
}

/// Mostly a short scan, and now and then one that takes as long as dozens of telegrams.
fn scan(rng: &mut Rng) {
    let longest_us = if rng.u16(..1000) == 0 { 10_000 } else { 40 };
    std::thread::sleep(Duration::from_micros(rng.u64(1..longest_us)));
}

#[test]
fn a_hundred_thousand_telegrams_each_way_arrive_once_and_in_order() {
    const COUNT: u32 = 100_000;
    const QUEUE: u32 = 1000;
    let bench = Bench::with_ports("poll_us = 50", &[&format!("{FAST}queue = {QUEUE}")]);
    let (raw, received) = (bench.raw(0), AtomicU32::new(0));
    raw.enable(TX_ENABLE | RX_ENABLE);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for first in (0..COUNT).step_by(100) {
                until(|| first + 100 <= received.load(Relaxed) + QUEUE);
                bench.say(&telegrams(first..first + 100));
            }
        });
        scope.spawn(|| (0..COUNT).step_by(100).for_each(|first| bench.hear(&telegrams(first..first + 100))));

        let (rng, mut sent, mut progress) = (&mut Rng::with_seed(1), 0, Instant::now());
        nix::sys::prctl::set_timerslack(1).unwrap();
        while sent < COUNT || received.load(Relaxed) < COUNT {
            let pending = raw.ours() ^ raw.drivers();
            if pending & RX != 0 {
                assert_eq!(raw.receive(), good(&received.fetch_add(1, Relaxed).to_string()));
                progress = Instant::now();
            }
            if pending & TX == 0 && sent < COUNT {
                assert_eq!(raw.result(), 0);
                raw.start(sent.to_string());
                (sent, progress) = (sent + 1, Instant::now());
            }
            assert!(progress.elapsed() < PATIENCE, "stuck after {sent} sent and {received:?} received");
            scan(rng);
        }
    });
    assert_eq!(raw.result(), 0);
    bench.hear_nothing();
    assert!(!raw.differs(RX));
    let counts = [Counter::TelegramsSent, Counter::TelegramsReceived, Counter::LostTelegrams].map(|c| bench.count(c));
    assert_eq!(counts, [COUNT, COUNT, 0]);
}

#[test]
fn when_the_queue_overflows_the_losses_equal_the_counter() {
    const COUNT: u32 = 100_000;
    let bench = Bench::with_ports("poll_us = 50", &[&format!("{FAST}queue = 8")]);
    let (raw, rng, mut next, mut lost) = (bench.raw(0), &mut Rng::with_seed(2), 0, 0);
    raw.enable(RX_ENABLE);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for first in (0..COUNT).step_by(100) {
                bench.say(&telegrams(first..first + 100));
                std::thread::sleep(Duration::from_micros(500));
            }
        });
        while next < COUNT {
            let (data, code) = raw.receive();
            let number: u32 = data.parse().unwrap();
            assert!(number >= next, "{number} came again");
            assert_eq!(code, if number == next { 0 } else { 0xC07E_0005 }, "at {number}");
            (lost, next) = (lost + (number - next), number + 1);
            scan(rng);
        }
    });
    assert!(lost > 0);
    assert_eq!(bench.count(Counter::LostTelegrams), lost);
}
