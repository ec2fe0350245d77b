//! Seeded abuse: malformed frames, random hosts, and a noisy line.

use fastrand::Rng;

use crate::kit::*;

const FUNCTIONS: [u8; 21] = [1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 15, 16, 17, 20, 21, 22, 23, 24, 43, 65, 0x83];

/// A unit and a PDU whose small numbers often make sense.
fn random_frame(rng: &mut Rng) -> Vec<u8> {
    let len = [rng.usize(..12), 4, rng.usize(..=252)][rng.usize(..3)];
    let mut frame = vec![rng.u8(..3), FUNCTIONS[rng.usize(..FUNCTIONS.len())]];
    frame.extend((0..len).map(|_| [0, 0, rng.u8(..5), rng.u8(..)][rng.usize(..4)]));
    frame
}

fn encode(encoding: &str, frame: &[u8]) -> Vec<u8> {
    if encoding == "rtu" {
        return with_crc(frame);
    }
    let lrc = frame.iter().map(|byte| u32::from(*byte)).sum::<u32>().wrapping_neg() as u8;
    let digits: String = frame.iter().chain([&lrc]).map(|byte| format!("{byte:02X}")).collect();
    format!(":{digits}\r\n").into_bytes()
}

fn feed_in_pieces(port: &mut Port, mut symbols: &[Symbol], rng: &mut Rng) {
    while let Some(piece) = symbols.split_off(..rng.usize(1..=symbols.len().max(1))) {
        port.run(ms(rng.u64(..20)));
        port.feed_symbols(piece);
    }
}

fn symbols(bytes: &[u8]) -> Vec<Symbol> {
    bytes.iter().copied().map(Symbol::Byte).collect()
}

fn test_slave(encoding: &str) -> Port {
    let tables = [serve("r", "holding", 0, "count = 300"), serve("c", "coil", 0, "count = 300")];
    Port::new(&keys(&format!("{encoding}-slave"), "unit = 1, host_functions = [65], host_timeout_ms = 9", &tables))
}

fn updates(port: &Port) -> u32 {
    port.condition("r").updates + port.condition("c").updates
}

#[test]
fn a_slave_changes_values_only_for_a_write_that_it_confirms() {
    for encoding in ["rtu", "ascii"] {
        let (mut rng, mut port, mut writes) = (Rng::with_seed(1), test_slave(encoding), 0);
        for _ in 0..10_000 {
            let frame = random_frame(&mut rng);
            if matches!(frame[1..], [8, 0, 3 | 4, ..]) {
                continue;
            }
            let before = updates(&port);
            port.feed(&encode(encoding, &frame));
            port.run(ms(700));
            let replies: Vec<_> = port.sent.drain(..).collect();
            assert_eq!(replies.len(), usize::from(frame[0] == 1 && frame[1] < 0x80), "{frame:02X?}");
            if updates(&port) != before {
                let head = &encode(encoding, &frame)[..if encoding == "rtu" { 2 } else { 5 }];
                assert!(frame[0] == 0 || replies[0].bytes.starts_with(head), "{frame:02X?}");
                assert!([5, 6, 15, 16, 22, 23].contains(&frame[1]));
                writes += 1;
            }
        }
        assert!(writes > 50, "{writes}");
    }
}

#[test]
fn a_damaged_frame_changes_nothing_and_the_next_request_is_answered() {
    for encoding in ["rtu", "ascii"] {
        let (mut rng, mut port) = (Rng::with_seed(2), test_slave(encoding));
        for _ in 0..5000 {
            let frame = if rng.bool() { hex("01 10 00 01 00 02 04 00 0A 01 02") } else { random_frame(&mut rng) };
            let mut wire = symbols(&encode(encoding, &frame));
            let place = rng.usize(..wire.len() - 1);
            match (rng.u8(..4), wire[place]) {
                (0, Symbol::Byte(byte)) => wire[place] = Symbol::Byte(byte ^ 1 << rng.u8(..5)),
                (1, _) => wire.truncate(place),
                (2, _) => wire = (0..rng.usize(..700)).map(|_| Symbol::Byte(rng.u8(..))).collect(),
                _ => wire[place] = Symbol::Damaged,
            }
            feed_in_pieces(&mut port, &wire, &mut rng);
            port.run(ms(5));
            port.feed(&encode(encoding, &hex("01 03 00 01 00 01")));
            port.run(ms(100));
            let replies: Vec<_> = port.sent.drain(..).map(|sent| sent.bytes).collect();
            assert_eq!(replies, [encode(encoding, &hex("01 03 02 00 00"))], "after {wire:02X?}");
        }
        assert_eq!(updates(&port), 0);
    }
}

#[test]
fn whatever_host_and_line_do_a_master_writes_only_what_it_may_and_recovers() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let tables = [
            read("in", 1, 0, "count = 7"),
            read("more", 2, 0, "period_ms = 0"),
            read("next", 2, 1, "period_ms = 0"),
            write("a", 1, 0, "safe = 0, period_ms = 300"),
            write("b", 1, 1, ""),
            write("c", 2, 0, "safe = 0, on_return = 'safe'"),
            write("unset", 1, 2, "safe = 0"),
        ];
        let mut port = master("reply_timeout_ms = 50, quiet_ms = 20, max_count = 3, probe_ms = 200", &tables);
        let (mut job, mut owed, mut up) = (false, 0, true);
        for _ in 0..300 {
            let (frame, value) = (random_frame(&mut rng), rng.u16(1..));
            match rng.u8(..20) {
                0 => port.set_state([RunState::Run, RunState::Run, RunState::Stop, RunState::Tripped][rng.usize(..4)]),
                1 => port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED)),
                2 if rng.u8(..4) == 0 || !up => {
                    port.act(if up { Engine::link_down } else { Engine::start });
                    up = !up;
                }
                3 | 4 if !std::mem::replace(&mut job, true) => port.submit(&[7, 7]),
                5..=8 => port.set_words(["a", "b", "c"][rng.usize(..3)], &[value]),
                9 => port.feed(&frame),
                10 => port.feed(&with_crc(&frame)),
                _ => {}
            }
            if let Some(Sent { bytes, end, .. }) = port.next_within(ms(rng.u64(..60))) {
                let values = if bytes[1] == 16 { &bytes[7..bytes.len() - 2] } else { bytes.get(4..6).unwrap_or(&[]) };
                for (address, value) in (bytes[3]..).zip(values.chunks(2)).filter(|_| [6, 16].contains(&bytes[1])) {
                    let id = port.id(if bytes[0] == 2 { "c" } else { ["a", "b", "unset"][usize::from(address)] });
                    let allowed = port.engine.station.variables.output(id).expect("it has no value");
                    assert_eq!(u16::from_be_bytes([value[0], value[1]]).to_ne_bytes(), allowed, "seed {seed}");
                }
                port.run_to(end);
                match rng.u8(..4) {
                    0 => port.feed(&with_crc(&[bytes[0], bytes[1] | 0x80, rng.u8(1..12)])),
                    1 => port.feed(&with_crc(&bytes[..bytes.len().min(6)])),
                    _ => {}
                }
            }
            if let Some(result) = port.result() {
                (job, owed) = (false, owed + i32::from(result.is_ok()));
            }
            owed -= std::iter::from_fn(|| port.take()).count() as i32;
            assert!((0..=1).contains(&owed), "seed {seed}");
        }
        if !up {
            port.act(Engine::start);
        }
        port.set_state(RunState::Run);
        ["a", "b", "c"].into_iter().for_each(|name| port.set_words(name, &[1]));
        crate::master_reads::play(&mut port, ms(8000), |request| request[0] == 7);
        for name in ["in", "more", "next", "a", "b"] {
            assert_eq!(port.quality(name), Quality::Good, "{name}, seed {seed}");
        }
        assert_eq!(job, port.result().is_some(), "seed {seed}");
    }
}

/// Four words that tell whose they are, and whether they belong together.
fn stamped(unit: u16, register: u16, serial: u16) -> [u16; 4] {
    [unit << 8 | register, serial, !serial, serial.wrapping_mul(unit + register)]
}

#[test]
fn a_master_and_three_slaves_share_a_noisy_line_without_a_wrong_value() {
    const FAST: &str = "baud = 115200";
    let names = [1, 2, 3].map(|unit| ["first", "second", "out"].map(|name| format!("{name}{unit}")));
    let variables = (1..).zip(&names).flat_map(|(unit, [first, second, out])| {
        let poll = "count = 4, period_ms = 0";
        [read(first, unit, 0, poll), read(second, unit, 8, poll), write(out, unit, 16, "count = 4")]
    });
    let mut ports = vec![master(&format!("{FAST}, reply_timeout_ms = 80"), &variables.collect::<Vec<_>>())];
    let served = [("first", 0), ("second", 8), ("out", 16)];
    let tables = served.map(|(name, address)| serve(name, "holding", address, "count = 4"));
    ports.extend((1..=3).map(|unit| Port::new(&keys("rtu-slave", &format!("{FAST}, unit = {unit}"), &tables))));
    let mut bus = Bus::new(ports);
    let mut rng = Rng::with_seed(5);
    bus.noise = Box::new(move |byte| match rng.u16(..2000) {
        0 => (None, ms(0)),
        1 => (Some(Symbol::Damaged), ms(0)),
        2 | 3 => (Some(Symbol::Byte(byte ^ rng.u8(1..))), ms(0)),
        4 | 5 => (Some(Symbol::Byte(byte)), ms(16)),
        6 if rng.u8(..8) == 0 => (Some(Symbol::Byte(byte)), ms(120)),
        _ => (Some(Symbol::Byte(byte)), ms(0)),
    });

    // Where each value ends up: the port, the variable, and the unit and register that it stands for.
    let mut sinks = Vec::new();
    for (unit, [first, second, _]) in (1..).zip(&names) {
        let places = [(0, first.as_str(), 0), (0, second, 1), (usize::from(unit), "out", 2)];
        sinks.extend(places.map(|(port, name, register)| (port, bus.ports[port].id(name), unit, register, 0)));
    }
    let (mut serial, mut fresh) = (0, 0);
    while bus.ports[0].count(Counter::TelegramsSent) < 100_000 {
        serial += 1;
        for (unit, names) in (1..).zip(&names) {
            bus.ports[usize::from(unit)].set_words("first", &stamped(unit, 0, serial));
            bus.ports[usize::from(unit)].set_words("second", &stamped(unit, 1, serial));
            bus.ports[0].set_words(&names[2], &stamped(unit, 2, serial));
        }
        let end = bus.now + ms(100);
        while bus.step(end) {
            for (port, id, unit, register, seen) in &mut sinks {
                let variables = &bus.ports[*port].engine.station.variables;
                let updates = variables.condition(*id).updates;
                if std::mem::replace(seen, updates) != updates {
                    let words = bus.ports[*port].words(&variables.spec(*id).name);
                    assert_eq!(words, stamped(*unit, *register, words[1]), "at {:?}", bus.now);
                    assert!(serial - words[1] <= 3, "an old value at {:?}", bus.now);
                    fresh += 1;
                }
            }
        }
    }
    let counts = [Counter::Timeouts, Counter::ChecksumErrors, Counter::BadTelegrams].map(|c| bus.ports[0].count(c));
    println!("{fresh} values checked; timeouts, checksum errors and bad telegrams: {counts:?}");
    assert!(fresh > 94_000 && counts.iter().all(|count| *count > 300));
}
