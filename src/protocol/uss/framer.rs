//! Finds telegrams in what comes from the line, and counts what is none.
//!
//! A program cannot see a start pause reliably, so telegrams are cut by LGE and BCC. Pauses only
//! decide which STX may start one.

use super::settings::Timing;
use super::wire::{MAX_NET, MAX_TELEGRAM, OVERHEAD, STX, Telegram};
use crate::protocol::{Counter, Counters, Fault, Instant, Symbol};

/// Stray characters, such as a transceiver makes when it switches, that may precede STX. A
/// telegram's net bytes start further in, so they cannot be mistaken for a telegram.
const GLITCHES: usize = 2;

/// Which STX may start a telegram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Any: a master knows who is to speak.
    Anywhere,
    /// One after a pause or a good telegram: a slave must not find a command in others' data.
    AfterPause,
}

#[derive(Debug)]
pub struct Framer {
    timing: Timing,
    start: Start,
    /// From the STX of the telegram under way.
    bytes: heapless::Vec<u8, MAX_TELEGRAM>,
    /// For each of these bytes that could start a telegram, when it came.
    starts: heapless::Vec<Option<Instant>, MAX_TELEGRAM>,
    last_arrival: Instant,
    /// Characters since the last pause or good telegram.
    run: usize,
    /// Whether this run has had a fault. What follows one is its debris, and not counted again.
    spoilt: bool,
}

impl Framer {
    pub fn new(timing: Timing, start: Start) -> Self {
        let (bytes, starts, last_arrival) = Default::default();
        Self { timing, start, bytes, starts, last_arrival, run: 0, spoilt: false }
    }

    /// Forgets the telegram under way.
    pub fn reset(&mut self, counters: &mut Counters) {
        counters.add(Counter::NoiseBytes, self.bytes.len());
        self.discard(self.bytes.len());
        (self.run, self.spoilt) = (0, false);
    }

    pub fn is_receiving(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// When the line will have been silent for a start pause.
    pub fn quiet_at(&self) -> Instant {
        self.last_arrival + self.timing.start_pause
    }

    pub fn push(&mut self, now: Instant, symbol: Symbol, counters: &mut Counters) -> Option<Result<Telegram, Fault>> {
        if now > self.quiet_at() {
            self.run = 0;
            self.spoilt &= self.is_receiving();
        }
        self.last_arrival = now;
        let may_start = self.start == Start::Anywhere || self.run <= GLITCHES;
        self.run = self.run.saturating_add(1);

        let Symbol::Byte(byte) = symbol else {
            let fault = if symbol == Symbol::Break { Fault::BREAK } else { Fault::DAMAGED };
            if self.is_receiving() {
                return self.give_up(fault, counters).map(Err);
            }
            counters.count(Counter::NoiseBytes);
            return Some(Err(fault));
        };
        let starts = byte == STX && may_start;
        if !starts && !self.is_receiving() {
            counters.add(Counter::NoiseBytes, usize::from(!self.spoilt));
            return None;
        }
        // There is room: `cut` leaves only what is shorter than its LGE says.
        self.bytes.extend([byte]);
        self.starts.extend([starts.then_some(now)]);
        self.cut(counters)
    }

    fn cut(&mut self, counters: &mut Counters) -> Option<Result<Telegram, Fault>> {
        let mut news = None;
        while let Some(len) = self.announced_len() {
            let possible = (OVERHEAD..=MAX_TELEGRAM).contains(&len);
            if possible && self.bytes.len() < len {
                break;
            }
            // One that ended before the latest byte was hidden by a false start, and is out of date.
            if let Some(telegram) = (self.bytes.len() == len).then(|| Telegram::checked(&self.bytes)).flatten()
                && possible
            {
                self.discard(len);
                self.reset(counters);
                return Some(Ok(telegram));
            }
            news = news.or(self.spoil(if possible { Fault::CHECKSUM } else { Fault::BAD_LENGTH }, counters));
            let next = self.starts.iter().skip(1).position(Option::is_some);
            self.discard(next.map_or(self.bytes.len(), |position| position + 1));
        }
        news.map(Err)
    }

    /// When the telegram under way will have taken too long, or paused too long.
    pub fn deadline(&self) -> Option<Instant> {
        let stx = (*self.starts.first()?)?;
        let net = self.announced_len().map_or(MAX_NET, |len| len - OVERHEAD);
        Some((stx + self.timing.telegram_time(net)).min(self.last_arrival + self.timing.char_timeout))
    }

    /// Gives up on a telegram whose time is over.
    pub fn expire(&mut self, now: Instant, counters: &mut Counters) -> Option<Fault> {
        self.deadline().filter(|deadline| *deadline <= now)?;
        self.give_up(Fault::INCOMPLETE, counters)
    }

    fn announced_len(&self) -> Option<usize> {
        self.bytes.get(1).map(|lge| usize::from(*lge) + 2)
    }

    fn give_up(&mut self, fault: Fault, counters: &mut Counters) -> Option<Fault> {
        self.discard(self.bytes.len());
        self.spoil(fault, counters)
    }

    fn spoil(&mut self, fault: Fault, counters: &mut Counters) -> Option<Fault> {
        if std::mem::replace(&mut self.spoilt, true) {
            return None;
        }
        counters.count(if fault == Fault::CHECKSUM { Counter::ChecksumErrors } else { Counter::BadTelegrams });
        Some(fault)
    }

    fn discard(&mut self, count: usize) {
        self.bytes.drain(..count);
        self.starts.drain(..count);
    }
}
