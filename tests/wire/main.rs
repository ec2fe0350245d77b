//! `ttyplc wire`, as its users run it.

#[path = "../support/mod.rs"]
mod support;

mod links;

use std::thread::sleep;
use std::time::{Duration, Instant};

use support::pty::{PATIENCE, Wire};

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn pattern(count: usize) -> Vec<u8> {
    (0..count).map(|index| index as u8).collect()
}

#[test]
fn each_end_hears_all_others_and_only_an_echoing_one_itself() {
    for (flags, echoing) in [("", [false; 3]), ("--echo=1", [false, true, false]), ("--echo", [true; 3])] {
        let wire = Wire::start(3, &format!("--unpaced {flags}"));
        let ends = [0, 1, 2].map(|end| wire.open(end));
        for from in 0..3 {
            let bytes = [&[from as u8][..], &pattern(256)].concat();
            ends[from].write(&bytes);
            for to in (0..3).filter(|to| *to != from || echoing[from]) {
                assert_eq!(ends[to].read_exact(257), bytes);
            }
        }
        let report = wire.stop();
        for end in 0..3 {
            assert_eq!(report[end]["sent"], 257);
            assert_eq!(report[end]["received"], if echoing[end] { 771 } else { 514 });
        }
    }
}

#[test]
fn no_character_arrives_before_its_time() {
    let wire = Wire::start(2, "--baud 5500 --format 7E2");
    let (a, b, start) = (wire.open(0), wire.open(1), Instant::now());
    a.write(&[0xC1; 40]);
    a.write(&[0xC1; 40]);
    for count in 1..=80 {
        assert_eq!(b.read_exact(1), [0x41]);
        assert!(start.elapsed() >= ms(2 * count), "character {count} after {:?}", start.elapsed());
    }
}

#[test]
fn a_gap_never_looks_shorter_than_it_was() {
    let wire = Wire::start(2, "--baud 115200");
    let (a, b, start) = (wire.open(0), wire.open(1), Instant::now());
    for _ in 0..20 {
        a.write(b"request");
        b.read_exact(7);
        sleep(ms(2));
        b.write(b"reply");
        a.read_exact(5);
        sleep(ms(5));
    }
    let report = wire.stop();
    for (end, count, least) in [(0, 19, 5000), (1, 20, 2000)] {
        let [seen, shortest, median] = ["count", "shortest_us", "median_us"].map(|key| &report[end]["gaps"][key]);
        assert_eq!((seen, &report[end]["overlaps"]), (&count.into(), &0.into()));
        let (shortest, median) = (shortest.as_u64().unwrap(), median.as_u64().unwrap());
        assert!(least <= shortest && shortest <= median && u128::from(median) * 9 < start.elapsed().as_micros());
    }
}

#[test]
fn talking_over_another_end_is_counted() {
    let wire = Wire::start(2, "--baud 1200");
    let (a, b) = (wire.open(0), wire.open(1));
    a.write(&[0; 4000]);
    b.read_exact(1);
    b.write(b"x");
    a.read_exact(1);
    assert_eq!(wire.stop()[1]["overlaps"], 1);
}

/// What arrives of 2000 zeros written in pieces, and the sender's report.
fn zeros_through(flags: &str, piece: usize) -> (Vec<u8>, serde_json::Value) {
    let wire = Wire::start(2, &format!("--unpaced {flags}"));
    let (a, b) = (wire.open(0), wire.open(1));
    [0; 2000].chunks(piece).for_each(|zeros| a.write(zeros));
    // One flipped bit cannot make a zero look like these, nor the other way round.
    a.write(&[0xFF; 20]);
    let bytes = std::iter::repeat_with(|| b.read_exact(1)[0]).take_while(|byte| byte.count_ones() < 2).collect();
    (bytes, wire.stop()[0].take())
}

#[test]
fn a_seed_hits_the_same_bytes_however_they_are_written() {
    let flags = "--drop 0.1 --corrupt 0.2 --seed";
    let (bytes, report) = zeros_through(&format!("{flags} 7"), 2000);
    assert_eq!(zeros_through(&format!("{flags} 7"), 3).0, bytes);
    assert_ne!(zeros_through(&format!("{flags} 8"), 2000).0, bytes);
    let (dropped, corrupted) = (2000 - bytes.len() as u64, bytes.iter().filter(|byte| **byte != 0).count() as u64);
    assert!((150..250).contains(&dropped) && (300..420).contains(&corrupted), "{dropped}, {corrupted}");
    assert!((dropped..=dropped + 20).contains(&report["dropped"].as_u64().unwrap()));
    assert!((corrupted..=corrupted + 20).contains(&report["corrupted"].as_u64().unwrap()));
    assert_eq!(zeros_through("--drop 1 --faults-from 1", 2000).0, [0; 2000]);
}

#[test]
fn delays_and_splits_hold_bytes_back_in_order() {
    let wire = Wire::start(2, "--unpaced --delay 1 --delay-ms 60 --split 1 --split-ms 20");
    let (a, b, start) = (wire.open(0), wire.open(1), Instant::now());
    a.write(&[0, 1, 2]);
    for index in 0..3 {
        assert_eq!(b.read_exact(1), [index]);
        assert!(start.elapsed() >= ms(60 + 20 * u64::from(index)));
    }
    let report = wire.stop();
    assert_eq!((&report[0]["delayed"], &report[0]["split"]), (&1.into(), &2.into()));
}

#[test]
fn a_newly_opened_end_gets_nothing_old() {
    let wire = Wire::start(3, "--unpaced");
    let (a, witness) = (wire.open(0), wire.open(2));
    let say = |bytes: &[u8]| {
        a.write(bytes);
        assert_eq!(witness.read_exact(bytes.len()), bytes);
    };
    for _ in 0..5 {
        say(b"while closed");
        let b = wire.open(1);
        say(b"new");
        assert_eq!(b.read_exact(3), b"new");
        say(b"left unread");
        drop(b);
        wait_until_closed(&wire.links[1]);
    }
}

/// A child that another test is just starting has a copy of our descriptors until it runs its program.
fn wait_until_closed(link: &std::path::Path) {
    let (pty, limit) = (std::fs::read_link(link).unwrap(), Instant::now() + PATIENCE);
    let entries = |path: std::path::PathBuf| std::fs::read_dir(path).into_iter().flatten().flatten();
    let is_open = || {
        let mut files = entries("/proc/self/task".into())
            .filter_map(|task| std::fs::read_to_string(task.path().join("children")).ok())
            .flat_map(|children| children.split_whitespace().map(String::from).collect::<Vec<_>>())
            .flat_map(|child| entries(format!("/proc/{child}/fd").into()));
        files.any(|file| std::fs::read_link(file.path()).is_ok_and(|target| target == pty))
    };
    while is_open() {
        assert!(Instant::now() < limit);
        sleep(ms(1));
    }
}

#[test]
fn ends_that_are_closed_or_never_read_hold_nobody_up() {
    let wire = Wire::start(4, "--unpaced");
    let (a, b, _deaf) = (wire.open(0), wire.open(1), wire.open(2));
    for _ in 0..500 {
        a.write(&pattern(2000));
        assert_eq!(b.read_exact(2000), pattern(2000));
    }
    let cpu_ticks = || {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", wire.process.pid())).unwrap();
        status.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum::<u64>()
    };
    drop(b);
    let before = cpu_ticks();
    sleep(ms(500));
    assert!(cpu_ticks() - before <= 2, "an idle line uses the processor");
    let report = wire.stop();
    let [received, overrun] = ["received", "overrun"].map(|key| report[2][key].as_u64().unwrap());
    assert!(overrun > 0 && received + overrun == 1_000_000, "{report}");
    assert_eq!(report[3]["received"], 0);
}
