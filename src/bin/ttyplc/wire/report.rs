//! What the line saw of each end.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

#[derive(Default)]
pub struct Tally {
    pub sent: u64,
    pub received: u64,
    /// Bytes for which the end had no room, because it was open and did not read.
    pub overrun: u64,
    /// Faults in what it sent.
    pub dropped: u64,
    pub corrupted: u64,
    pub split: u64,
    pub delayed: u64,
    /// Telegrams that it began while another end's was on its way.
    pub overlaps: u64,
    pub gaps: Gaps,
}

/// How often each turnaround gap was seen, by its length in microseconds.
#[derive(Default)]
pub struct Gaps(BTreeMap<u64, u64>);

impl Gaps {
    /// Longer gaps are rounded up to this many binary digits, which bounds the memory.
    const DIGITS: u32 = 13;

    pub fn add(&mut self, gap: Duration) {
        let micros = gap.as_micros() as u64;
        let step = 1 << (u64::BITS - micros.leading_zeros()).saturating_sub(Self::DIGITS);
        *self.0.entry(micros.next_multiple_of(step)).or_default() += 1;
    }

    fn count(&self) -> u64 {
        self.0.values().sum()
    }

    fn shortest_us(&self) -> Option<u64> {
        self.0.keys().next().copied()
    }

    fn median_us(&self) -> Option<u64> {
        let (half, mut seen) = (self.count() / 2, 0);
        self.0.iter().find_map(|(micros, count)| {
            seen += count;
            (seen > half).then_some(*micros)
        })
    }
}

pub fn json(links: &[PathBuf], tallies: &[Tally]) -> String {
    let links = links.iter().zip(tallies).map(|(link, tally)| {
        let Tally { sent, received, overrun, dropped, corrupted, split, delayed, overlaps, gaps } = tally;
        json!({
            "link": link.to_string_lossy(), "sent": sent, "received": received, "overrun": overrun,
            "dropped": dropped, "corrupted": corrupted, "split": split, "delayed": delayed, "overlaps": overlaps,
            "gaps": { "count": gaps.count(), "shortest_us": gaps.shortest_us(), "median_us": gaps.median_us() },
        })
    });
    json!({ "links": links.collect::<Vec<_>>() }).to_string()
}

pub fn text(links: &[PathBuf], tallies: &[Tally]) -> String {
    let lines = links.iter().zip(tallies).map(|(link, tally)| {
        let Tally { sent, received, overrun, dropped, corrupted, split, delayed, overlaps, gaps } = tally;
        let mut line = format!("{}: sent {sent} bytes, received {received}", link.display());
        let rare = [
            ("overrun", overrun),
            ("dropped", dropped),
            ("corrupted", corrupted),
            ("split", split),
            ("delayed", delayed),
            ("overlaps", overlaps),
        ];
        line.extend(rare.iter().filter(|(_, count)| **count > 0).map(|(name, count)| format!(", {name} {count}")));
        if let (Some(shortest), Some(median)) = (gaps.shortest_us(), gaps.median_us()) {
            line += &format!("; {} turnarounds, shortest gap {shortest} us, median {median} us", gaps.count());
        }
        line
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_gaps_are_exact_and_long_ones_round_up() {
        let mut gaps = Gaps::default();
        assert_eq!((gaps.count(), gaps.shortest_us(), gaps.median_us()), (0, None, None));
        [1751, 9_000_000, 8191, 1749, 8193].map(Duration::from_micros).into_iter().for_each(|gap| gaps.add(gap));
        assert_eq!((gaps.count(), gaps.shortest_us(), gaps.median_us()), (5, Some(1749), Some(8191)));
        assert!(gaps.0.contains_key(&8194));
    }
}
