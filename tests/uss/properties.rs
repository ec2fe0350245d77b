//! What must hold whatever the line and the host do. Each case follows from its seed.

use fastrand::Rng;
use ttyplc::protocol::uss::job::{JobState, READ, WRITE_WORD};
use ttyplc::protocol::{Engine, Fault, Quality, RunState, Symbol};

use crate::model::{Plant, bytes, job, master, outcome, telegram};
use crate::slave::slave;
use crate::support::sim::{Bus, Port, ms, us};

const PKW_LENGTHS: [&str; 4] = ["0", "3", "4", "127"];

fn random_words(rng: &mut Rng, count: usize) -> Vec<u16> {
    (0..count).map(|_| [0, 1, 0x1001, 0x0202, rng.u16(..)][rng.usize(..5)]).collect()
}

/// Something that the line or the host might do. The sim fails a port that allocates or spins.
fn disturb(port: &mut Port, rng: &mut Rng) {
    let count = if rng.u8(..10) == 0 { rng.usize(..=126) } else { rng.usize(..8) };
    let words = random_words(rng, count);
    let adr = [1, 1, 1, 0x41, 0x20, rng.u8(..)][rng.usize(..6)];
    match rng.u8(..12) {
        0..4 => port.feed(&telegram(adr, &words)),
        4 => port.feed(&bytes(&words)),
        5 => port.feed_symbols(&[Symbol::Byte(2), Symbol::Damaged, Symbol::Break][rng.usize(..3)..][..1]),
        6 => {
            port.result();
            port.submit(&bytes(&words));
        }
        7 => port.set_state([RunState::Run, RunState::Run, RunState::Stop][rng.usize(..3)]),
        8 if port.plan.variables.len() == 4 => {
            port.set(
                "d.job",
                &job(rng.u32(..4), rng.u32(..5), rng.u32(..0x1_0002), rng.u32(..3), rng.u32(..9)).to_bytes(),
            );
        }
        9 if rng.u8(..8) == 0 => [Engine::link_down, Engine::start].into_iter().for_each(|step| port.act(step)),
        _ => port.run(us(rng.u64(..60_000))),
    }
    port.take();
}

#[test]
fn nothing_makes_either_role_panic_or_send_a_malformed_telegram() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let pkw = format!("pkw = {}", PKW_LENGTHS[rng.usize(..4)]);
        let mut port = if seed % 2 == 0 { master("", &format!("node = 1\n{pkw}")) } else { slave("", &pkw) };
        port.uart = rng.bool();
        (0..300).for_each(|_| disturb(&mut port, &mut rng));
        for sent in &port.sent {
            assert_eq!(usize::from(sent.bytes[1]) + 2, sent.bytes.len(), "seed {seed}");
            assert_eq!(sent.bytes.iter().fold(0, |sum, byte| sum ^ byte), 0, "seed {seed}");
        }
    }
}

#[test]
fn no_single_wrong_bit_reaches_a_variable() {
    let good = telegram(1, &[0, 0, 0, 0, 0x0202, 0x0E01]);
    for bit in 0..8 * good.len() {
        let mut bad = good.clone();
        bad[bit / 8] ^= 1 << (bit % 8);
        let mut asking = master("", "node = 1");
        asking.next_sent();
        for mut port in [asking, slave("", "")] {
            port.feed(&bad);
            port.run(ms(500));
            assert_eq!(port.condition("d.in").updates, 0, "bit {bit}");
        }
    }
}

#[test]
fn a_finished_job_tells_the_truth_despite_lag_losses_and_abandoned_jobs() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let mut plant = Plant::new("dead_after = 100", 1);
        plant.drives[0].lag = rng.usize(..7);
        for number in 1..40 {
            // Each write has its own value, and every other one is out of limits.
            let (operation, value) = ([READ, WRITE_WORD][rng.usize(..2)], number + 2000 * rng.u32(..2));
            plant.start(job(number, operation, 5, 0, value));
            for _ in 0..rng.usize(..30) {
                plant.drives[0].silent = rng.u8(..8) == 0;
                plant.exchange();
            }
            let (result, stored) = (outcome(&plant.port), u32::from(plant.drives[0].parameters[&5]));
            match (result.state, operation) {
                (JobState::Busy, _) => {}
                (_, READ) => assert_eq!((result.fault, result.value), (Fault::NONE, stored), "seed {seed}"),
                _ if value > 1000 => assert_eq!(result.fault, Fault::USS_ERROR.with(2), "seed {seed}"),
                _ => assert_eq!((result.fault, stored), (Fault::NONE, value), "seed {seed}"),
            }
        }
        assert!(plant.drives[0].writes.is_sorted_by(|a, b| a.1 < b.1), "seed {seed}: a write was repeated");
    }
}

#[test]
fn master_and_slaves_on_a_noisy_line_show_only_true_values_and_recover() {
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let other = "[[port.drive]]\nname = 'e'\nnode = 2";
        let second = Port::new(&format!("protocol = 'uss-slave'\n{other}"));
        let mut bus = Bus::new(vec![master("dead_after = 100", &format!("node = 1\n{other}")), slave("", ""), second]);
        bus.ports[0].set_words("d.out", &[0x047F, 0x0202]);
        bus.ports[1].set_words("d.out", &[0x020E, 0x0100]);
        bus.noise = Box::new(move |byte| {
            let symbol = match rng.u32(..300) {
                0 => None,
                1 => Some(Symbol::Damaged),
                _ => Some(Symbol::Byte(byte)),
            };
            (symbol, us(0))
        });
        while bus.step(ttyplc::protocol::Instant(ms(10_000))) {
            assert!([[0, 0], [0x020E, 0x0100]].iter().any(|words| bus.ports[0].words("d.in") == words), "seed {seed}");
            assert!([[0, 0], [0x047F, 0x0202]].iter().any(|words| bus.ports[1].words("d.in") == words), "seed {seed}");
        }
        bus.noise = Box::new(|byte| (Some(Symbol::Byte(byte)), us(0)));
        bus.run(ms(1000));
        for (port, name) in [(0, "d.in"), (0, "e.in"), (1, "d.in"), (2, "e.in")] {
            let condition = bus.ports[port].condition(name);
            assert!(condition.quality == Quality::Good && condition.updates > 50, "seed {seed}: {condition:?}");
        }
    }
}
