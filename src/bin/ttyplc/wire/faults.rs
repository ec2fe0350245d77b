//! What the line does to bytes on request.

use std::time::Duration;

use fastrand::Rng;

use super::report::Tally;

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Faults")]
pub struct Faults {
    /// The chance, from 0 to 1, that a byte is lost
    #[arg(long, value_name = "CHANCE", default_value_t = 0.0, value_parser = chance)]
    drop: f64,
    /// The chance that one bit of a byte is flipped
    #[arg(long, value_name = "CHANCE", default_value_t = 0.0, value_parser = chance)]
    corrupt: f64,
    /// The chance of a pause before a byte inside a telegram
    #[arg(long, value_name = "CHANCE", default_value_t = 0.0, value_parser = chance)]
    split: f64,
    /// The length of that pause
    #[arg(long, value_name = "MS", default_value_t = 16, requires = "split", value_parser = pause())]
    split_ms: u64,
    /// The chance that a telegram starts late
    #[arg(long, value_name = "CHANCE", default_value_t = 0.0, value_parser = chance)]
    delay: f64,
    /// By how much
    #[arg(long, value_name = "MS", default_value_t = 100, requires = "delay", value_parser = pause())]
    delay_ms: u64,
    /// The same seed hits the same bytes
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

fn chance(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|chance| (0.0..=1.0).contains(chance)).ok_or("a chance is from 0 to 1, such as 0.01")
}

fn pause() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..=60_000)
}

/// The faults in what one end sends.
pub struct Noise {
    faults: Option<Faults>,
    random: Rng,
    data_bits: u8,
}

impl Noise {
    pub fn new(faults: Option<Faults>, random: Rng, data_bits: u8) -> Self {
        Self { faults, random, data_bits }
    }

    /// The pause before this byte, and what arrives of it. `is_first` if its sender was silent before.
    pub fn apply(&mut self, byte: u8, is_first: bool, tally: &mut Tally) -> (Duration, Option<u8>) {
        let byte = byte & (u8::MAX >> (8 - self.data_bits));
        let Some(faults) = &self.faults else { return (Duration::ZERO, Some(byte)) };
        // Every byte draws the same numbers, so its fate does not depend on how the reads fell.
        let [pause, drop, corrupt] = [(); 3].map(|()| self.random.f64());
        let bit = 1 << self.random.u8(..self.data_bits);
        let hit = |draw: f64, chance: f64, count: &mut u64| {
            *count += u64::from(draw < chance);
            draw < chance
        };
        let pause_ms = match is_first {
            true if hit(pause, faults.delay, &mut tally.delayed) => faults.delay_ms,
            false if hit(pause, faults.split, &mut tally.split) => faults.split_ms,
            _ => 0,
        };
        let arrives = !hit(drop, faults.drop, &mut tally.dropped);
        let byte = arrives.then(|| if hit(corrupt, faults.corrupt, &mut tally.corrupted) { byte ^ bit } else { byte });
        (Duration::from_millis(pause_ms), byte)
    }
}
