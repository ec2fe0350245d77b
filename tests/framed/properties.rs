//! Seeded runs over formats, data and events that nobody would think of.

use fastrand::Rng;
use ttyplc::Plan;
use ttyplc::protocol::{Counter, Engine, Fault, JobOptions, Symbol};

use crate::support::sim::{Port, config, ms};
use crate::{good, received, send};

/// Mostly the bytes that markers and lengths are made of.
fn byte(rng: &mut Rng) -> u8 {
    if rng.u8(..4) == 0 { rng.u8(..) } else { b"\0\x01\x02\x02\x03\x06\r\n*0A"[rng.usize(..11)] }
}

fn bytes(rng: &mut Rng, most: usize) -> Vec<u8> {
    (0..rng.usize(..=most)).map(|_| byte(rng)).collect()
}

fn format(rng: &mut Rng) -> String {
    let choices: [&[&str]; 6] = [
        &["", "start = [2]", "start = [2, 2, 2]", "start = [[2, 1], [3], [1, 1, 2, 2, 1, 0, 0, 0]]"],
        &["end = []", "end = [3]", "end = [13, 10]", "end = [2]", "end = [3, 3]"],
        &["", "", "", "length = 4", "length = { size = 1 }", "length = { size = 2, offset = 1, adjust = -1 }"],
        &[
            "",
            "checksum = \"xor\"",
            "checksum = { type = \"crc-82-darc\", encoding = \"decimal\", prefix = \"********\" }",
            "checksum = { type = \"crc-32-iso-hdlc\", skip = 1 }",
            "checksum = { type = \"sum\", after_end = true, covers = [\"data\", \"end\"] }",
        ],
        &["", "", "keep_start = true", "start_in_data = true"],
        &["", "", "", "lone = [0x15]"],
    ];
    loop {
        let keys = choices.map(|keys| keys[rng.usize(..keys.len())]).join("\n");
        let keys = format!("protocol = \"ascii\"\ncapacity = 16\n{keys}\n");
        if Plan::from_text(config(&keys)).is_ok() {
            return keys;
        }
    }
}

fn garbage(rng: &mut Rng, port: &mut Port) {
    let symbol = |rng: &mut Rng| match rng.u8(..60) {
        0 => Symbol::Damaged,
        1 => Symbol::Break,
        _ => Symbol::Byte(byte(rng)),
    };
    port.feed_symbols(&(0..rng.usize(..120)).map(|_| symbol(rng)).collect::<Vec<_>>());
}

#[test]
fn what_can_be_sent_is_received_after_any_garbage_and_a_silence() {
    let mut checked = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let keys = format(rng);
        let (mut sender, mut port) = (Port::new(&keys), Port::new(&keys));
        for _ in 0..30 {
            let data = bytes(rng, 16);
            let Ok(wire) = send(&mut sender, &data) else { continue };
            garbage(rng, &mut port);
            port.run(ms(50));
            while port.take().is_some() {}
            wire.chunks(rng.usize(1..20)).for_each(|part| port.feed(part));
            port.run(ms(50));
            assert_eq!(received(&mut port), [good(&data)], "seed {seed}: {keys}{wire:02X?}");
            checked += 1;
        }
    }
    assert!(checked > 2500, "{checked}");
}

#[test]
fn with_a_good_crc_nothing_is_delivered_that_was_not_sent() {
    for shape in ["start = [2]\nend = [3]", "start = [2, 2]\nlength = { size = 1 }", "end = [13, 10]"] {
        let keys = format!("protocol = \"ascii\"\n{shape}\nchecksum = \"crc-32-iso-hdlc\"");
        let (mut sender, mut port, rng) = (Port::new(&keys), Port::new(&keys), &mut Rng::with_seed(1));
        let (mut numbers, mut intact) = (Vec::new(), 0);
        for number in 0..3000 {
            let mut wire = send(&mut sender, format!("{number:08}")).unwrap();
            let place = rng.usize(..wire.len());
            match rng.u8(..30) {
                0 => wire[place] ^= 1 << rng.u8(..8),
                1 => _ = wire.remove(place),
                2 => wire.truncate(place),
                _ => intact += 1,
            }
            port.feed(&wire);
            numbers.extend(received(&mut port).into_iter().flatten());
        }
        assert!(numbers.is_sorted_by(|a, b| a < b) && numbers.iter().all(|number| number.len() == 8), "{shape}");
        assert!(numbers.len() > intact * 9 / 10, "{shape}: {} of {intact}", numbers.len());
    }
}

#[test]
fn each_job_gets_one_result_and_each_request_one_answer_whatever_happens() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let mut port = Port::new(&(format(rng) + "mode = \"client\"\nreply_timeout_ms = 80\nqueue = 200"));
        port.uart = rng.bool();
        let (mut job, mut requests) = (None, 0);
        let mut follow = |port: &mut Port, job: &mut Option<JobOptions>| {
            if let Some(result) = port.result() {
                requests += usize::from(!job.take().expect("a result for no job").no_reply && result.is_ok());
            }
        };
        for _ in 0..200 {
            match rng.u8(..20) {
                0 => port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED)),
                1 => [Engine::link_down, Engine::start].into_iter().for_each(|step| port.act(step)),
                2..5 => garbage(rng, &mut port),
                5..12 if job.is_none() => {
                    let (data, options) = (bytes(rng, 6), JobOptions { no_reply: rng.u8(..4) == 0, unchecked: false });
                    port.act(|engine, _| engine.submit(&data, options));
                    job = Some(options);
                }
                _ => port.run(ms(rng.u64(..90))),
            }
            follow(&mut port, &mut job);
        }
        port.run(ms(2000));
        follow(&mut port, &mut job);
        assert!(job.is_none() && !port.engine.is_busy(), "seed {seed}");
        assert_eq!(received(&mut port).len(), requests, "seed {seed}");
    }
}

#[test]
fn a_slow_hosts_losses_equal_the_counter_and_each_gap_is_marked() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let mut port = Port::new(&format!("protocol = \"stx-etx\"\nqueue = {}", rng.u8(1..8)));
        let (mut next, mut lost) = (0, 0);
        for number in 0..=1000 {
            port.feed(format!("\x02{number}\x03{}", if rng.u8(..8) == 0 { "\x02\x01\x03" } else { "" }).as_bytes());
            for _ in 0..if number == 1000 { 100 } else { rng.u8(..3) } {
                let Some((data, fault)) = port.take().filter(|(data, _)| !data.is_empty()) else { continue };
                let got: u32 = String::from_utf8(data).unwrap().parse().unwrap();
                assert_eq!(fault, if got == next { Fault::NONE } else { Fault::OVERFLOW }, "seed {seed}");
                (lost, next) = (lost + (got - next), got + 1);
            }
        }
        assert!(lost > 0 && next == 1001);
        assert_eq!(port.count(Counter::LostTelegrams), lost);
    }
}
