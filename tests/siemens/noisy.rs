//! Two ends on a line that drops, damages and delays characters.

use crate::partner::*;

/// Spoils one character in `one_in`. Faults that parity misses stay `spacing` characters apart,
/// since two of them in a block can cancel in the BCC.
fn noise(seed: u64, one_in: u32, spacing: u32, drops_zeros: bool) -> Noise {
    let (mut random, mut calm) = (fastrand::Rng::with_seed(seed), 0);
    Box::new(move |byte| {
        calm += 1;
        let kind = if random.u32(..one_in) == 0 { random.u8(..4) } else { u8::MAX };
        match kind {
            0 | 1 if calm > spacing && (byte != 0 || drops_zeros) => {
                calm = 0;
                ((kind == 1).then(|| Symbol::Byte(byte ^ 1 << random.u8(..8))), ms(0))
            }
            2 => (Some(Symbol::Damaged), ms(0)),
            3 => (Some(Symbol::Byte(byte)), ms(random.u64(..600))),
            _ => (Some(Symbol::Byte(byte)), ms(0)),
        }
    })
}

fn pair(protocol: &str, keys: [&str; 2]) -> Bus {
    let port = |conflict, keys| Port::new(&format!("protocol = \"{protocol}\"\nconflict = \"{conflict}\"\n{keys}"));
    Bus::new(vec![port("high", keys[0]), port("low", keys[1])])
}

/// A number, and up to two of the procedure's own characters.
fn payload(number: u32) -> Vec<u8> {
    let control = |index: u32| [STX, 0x03, DLE, NAK][(number >> index) as usize % 4];
    number.to_be_bytes()[1..].iter().copied().chain((0..number % 3).map(control)).collect()
}

#[derive(Default)]
struct End {
    next: u32,
    /// When the block in hand was handed over.
    sending: Option<Instant>,
    done: Vec<u32>,
    failed: u32,
    received: Vec<u32>,
}

#[test]
fn a_hundred_thousand_blocks_cross_a_noisy_line() {
    const EACH: usize = 50_000;
    let mut bus = pair("3964r", ["", ""]);
    bus.noise = noise(1, 200, 40, false);
    let mut ends = [End::default(), End::default()];
    let mut longest = ms(0);
    while ends.iter().any(|end| end.done.len() < EACH) {
        // The high end runs only a little ahead, so that both send from start to finish.
        let slowest = ends.iter().map(|end| end.done.len()).min().unwrap();
        for (port, end) in bus.ports.iter_mut().zip(&mut ends) {
            while let Some((data, fault)) = port.take() {
                if fault == Fault::NONE {
                    let number = u32::from_be_bytes([0, data[0], data[1], data[2]]);
                    assert_eq!(data, payload(number));
                    end.received.push(number);
                }
            }
            if let Some(result) = port.result() {
                end.done.extend(result.ok().map(|()| end.next));
                end.failed += u32::from(result.is_err());
                longest = longest.max(bus.now - end.sending.take().unwrap());
                end.next += 1;
            }
            if end.sending.is_none() && end.done.len() < slowest + 2 {
                end.sending = Some(bus.now);
                port.submit(&payload(end.next));
            }
            assert!(end.sending.is_none_or(|since| bus.now - since < ms(120_000)), "locked up at {}", end.next);
        }
        bus.step(bus.now + ms(1000));
    }
    for (sender, receiver) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
        assert!(receiver.received.is_sorted());
        let lost: Vec<_> =
            sender.done.iter().filter(|number| receiver.received.binary_search(number).is_err()).collect();
        assert_eq!(lost, [&0; 0], "reported done, but not delivered");
        let duplicates = receiver.received.windows(2).filter(|pair| pair[0] == pair[1]).count();
        println!("{} done, {} failed, {duplicates} duplicates", sender.done.len(), sender.failed);
        assert!(duplicates > 0, "the line never lost a last DLE");
    }
    let retries: u32 = bus.ports.iter().map(|port| port.count(Counter::Retries)).sum();
    println!("{retries} retries, longest send {longest:?}, {:?} in all", bus.now);
    assert!(retries > 3000);
}

#[test]
fn the_bcc_misses_what_the_docs_say() {
    let mut port = idle("");
    for wire in ["41 42 10 03 10", "41 00 42 10 03 10", "02 02 41 42 10 03 10", "40 43 10 03 10"] {
        port.open();
        port.feed(&hex(wire));
        port.expect("10");
    }
}

#[test]
fn rk512_in_both_directions_never_shows_a_wrong_value() {
    // Jobs of equal sizes and whole telegrams, so that no length gives a mix-up away.
    let keys = r#"reply_timeout_ms = 30000
        read = [{name = "a", db = 1, address = 0, count = 192, period_ms = 0},
                {name = "b", db = 2, address = 0, count = 192, period_ms = 0}]
        write = [{name = "out", db = 3, address = 0, count = 192}]
        serve = [{name = "db1", db = 1, address = 0, count = 192}, {name = "db2", db = 2, address = 0, count = 192},
                 {name = "db3", db = 3, address = 0, count = 192}]"#;
    let words = |base: u16| (0..192).map(|index| base + index).collect::<Vec<_>>();
    for (seed, one_in) in [(1, u32::MAX), (2, 400)] {
        let mut bus = pair("rk512", [keys, keys]);
        bus.noise = noise(seed, one_in, 400, true);
        for round in 0..if one_in == u32::MAX { 50 } else { 1000 } {
            for port in &mut bus.ports {
                port.set_words("db1", &words(0x1101 + round));
                port.set_words("db2", &words(0x4101 + round));
                port.set_words("out", &words(0x7101 + round));
            }
            bus.run(ms(1000));
            for port in &bus.ports {
                for (name, base) in [("a", 0x1101), ("b", 0x4101), ("db3", 0x7101)] {
                    let value = port.words(name);
                    let is_right = (base..=base + round).contains(&value[0]) && value == words(value[0]);
                    assert!(is_right || port.condition(name).updates == 0, "{name} in round {round}: {value:04X?}");
                }
            }
        }
        for port in &bus.ports {
            let updates = ["a", "b", "db3"].map(|name| port.condition(name).updates);
            println!("{updates:?} updates, {} retries", port.count(Counter::Retries));
            assert!(updates.iter().all(|count| *count > 10));
            assert_eq!(port.fault() == Fault::NONE, one_in == u32::MAX, "{:?}", port.fault());
        }
    }
}
