//! Cuts the trace into frames where the driver's protocol did.
//!
//! The trace says when the protocol judged, not of which bytes. A verdict can come late, when the
//! next frame has begun. So bytes that were judged bad are only marked, and a good frame may still
//! claim them.

use std::time::Duration;

use ttyplc::Counter;
use ttyplc::protocol::siemens::block::{DLE, STX};
use ttyplc::protocol::{Pace, Symbol};
use ttyplc::trace::{Entry, Event};

use super::{Dialect, Fate, Frame, bytes, siemens};

/// After this long the driver has noted all that belongs to one read or write.
const SETTLED: Duration = Duration::from_millis(50);
/// After this long without a verdict, bytes are shown without one.
const OVERDUE: Duration = Duration::from_millis(1500);
/// More characters than a frame with a known shape has, and than any frame has.
const LONGEST_SHAPED: usize = 520;
const LONGEST: usize = 1 << 17;
/// The characters that a checksum and an end usually take at most.
const LONGEST_TRAILER: usize = 8;

#[derive(Clone, Copy)]
struct Heard {
    symbol: Symbol,
    time: Duration,
    fate: Fate,
    ends_frame: bool,
}

pub struct Cutter {
    dialect: Dialect,
    pace: Pace,
    /// Those before `judged` have a verdict.
    heard: Vec<Heard>,
    judged: usize,
    /// The verdicts on one character, which only make sense together.
    verdicts: Vec<(Counter, u32)>,
    sending: Option<Frame>,
    last_entry: Duration,
    /// Whether the protocol passes bytes on without verdicts, for all that has been seen.
    is_stream: bool,
    /// 3964: whether the partner's last word was STX, and whether we have accepted that.
    was_asked: bool,
    in_block: bool,
    done: Vec<Frame>,
}

impl Cutter {
    pub fn new(dialect: Dialect, pace: Pace) -> Self {
        let (heard, judged, verdicts, sending, last_entry, was_asked, in_block, done) = Default::default();
        let is_stream = dialect == Dialect::Text { may_stream: true };
        Self { dialect, pace, heard, judged, verdicts, sending, last_entry, is_stream, was_asked, in_block, done }
    }

    /// The frames that have been completed since the last call.
    pub fn take(&mut self) -> Vec<Frame> {
        std::mem::take(&mut self.done)
    }

    pub fn push(&mut self, Entry { time, event }: Entry) {
        // What lies between two reads is as good as a pause of the reader.
        if time != self.last_entry {
            self.idle_until(time);
            self.apply_verdicts();
            if !matches!(event, Event::Counted(..)) {
                self.cut_controls();
            }
        }
        self.last_entry = time;
        match event {
            Event::Sent { bytes, first } => self.send(time, &bytes, first),
            Event::Received(bytes) => self.hear(time, bytes.iter().map(|byte| Symbol::Byte(*byte))),
            Event::Damaged => self.hear(time, [Symbol::Damaged]),
            Event::Break => self.hear(time, [Symbol::Break]),
            Event::Counted(Counter::Timeouts, _) => {}
            Event::Counted(counter, count) => self.verdicts.push((counter, count)),
        }
    }

    /// The trace had nothing more by `now`.
    pub fn idle_until(&mut self, now: Duration) {
        let silence = now.saturating_sub(self.last_entry);
        if silence < SETTLED {
            return;
        }
        self.settle();
        let is_over = self.is_stream || silence > OVERDUE;
        if silence > self.pace.chars(20) && (is_over || self.judged == self.heard.len()) {
            self.cut(self.heard.len());
        }
    }

    /// Nothing more will come of the frames under way.
    pub fn finish(&mut self) {
        self.settle();
        self.cut(self.heard.len());
    }

    /// Entries were lost. They include the verdict on a telegram under way, which counts it as missed.
    pub fn lose_track(&mut self) {
        self.settle();
        if !self.is_stream {
            self.heard.truncate(self.judged);
        }
        self.cut(self.heard.len());
        (self.was_asked, self.in_block) = (false, false);
    }

    fn settle(&mut self) {
        self.done.extend(self.sending.take());
        self.apply_verdicts();
        self.cut_controls();
    }

    fn send(&mut self, time: Duration, bytes: &[u8], first: bool) {
        if first || self.sending.as_ref().is_none_or(|frame| frame.symbols.len() > LONGEST) {
            self.settle();
            // Only these protocols go on receiving a telegram while they send.
            let is_duplex = matches!(self.dialect, Dialect::Text { .. }) && !self.is_stream;
            self.cut(if is_duplex { self.judged } else { self.heard.len() });
            self.in_block = std::mem::take(&mut self.was_asked) && bytes == [DLE];
        }
        let frame = self.sending.get_or_insert(Frame { fate: Fate::Sent, symbols: Vec::new(), start: time, end: time });
        frame.symbols.extend(bytes.iter().map(|byte| Symbol::Byte(*byte)));
        frame.end = frame.end.max(time) + self.pace.chars(bytes.len());
    }

    fn hear(&mut self, time: Duration, symbols: impl IntoIterator<Item = Symbol>) {
        self.done.extend(self.sending.take());
        self.apply_verdicts();
        if self.heard.len() > if self.is_stream { LONGEST_SHAPED } else { LONGEST } {
            self.cut(self.heard.len());
        } else if self.judged > 2 * LONGEST_SHAPED {
            self.cut(LONGEST_SHAPED);
        }
        let heard = |symbol| Heard { symbol, time, fate: Fate::Unjudged, ends_frame: false };
        self.heard.extend(symbols.into_iter().map(heard));
    }

    fn apply_verdicts(&mut self) {
        let verdicts = std::mem::take(&mut self.verdicts);
        let count = |wanted| verdicts.iter().find(|(counter, _)| *counter == wanted).map(|(_, count)| *count as usize);
        let first = |fates: [(Counter, Fate); 2]| fates.into_iter().find(|(counter, _)| count(*counter).is_some());
        let bad = first([(Counter::ChecksumErrors, Fate::WrongChecksum), (Counter::BadTelegrams, Fate::Bad)]);
        let good = first([(Counter::TelegramsReceived, Fate::Received), (Counter::ForeignTelegrams, Fate::Foreign)]);
        let (len, noise) = (self.heard.len(), count(Counter::NoiseBytes).unwrap_or(0));
        if noise > 0 && matches!(self.dialect, Dialect::Siemens { .. }) {
            // 3964 judges each character as it comes, so what came before this one was no noise.
            self.cut_controls_before(len.saturating_sub(noise));
            self.mark(self.heard.len(), Fate::Noise, false);
        } else {
            self.mark(self.judged.saturating_add(noise).min(len), Fate::Noise, false);
        }
        if bad.is_some() || good.is_some() {
            (self.is_stream, self.in_block) = (false, false);
        }
        match (good, bad) {
            (Some((_, good)), bad) => self.accept(good, bad.map(|(_, fate)| fate)),
            (None, Some((_, bad))) => self.mark(self.end_of_bad(bad), bad, true),
            (None, None) => {}
        }
    }

    /// A telegram that breaks off because the next one starts is judged at that start marker, or once
    /// the marker can no longer be part of a checksum or an end.
    fn end_of_bad(&self, fate: Fate) -> usize {
        let (len, open) = (self.heard.len(), &self.heard[self.judged..]);
        let lag = match self.dialect {
            Dialect::Text { .. } => LONGEST_TRAILER,
            Dialect::Modbus { ascii: true, .. } => 0,
            _ => return len,
        };
        let [first, .., last] = open else { return len };
        let is_marker = matches!(first.symbol, Symbol::Byte(byte) if !byte.is_ascii_alphanumeric());
        if fate != Fate::Bad || !is_marker || last.time != self.last_entry {
            return len;
        }
        let back = open[1..].iter().rev().take(lag + 1).position(|heard| heard.symbol == first.symbol);
        back.map_or(len, |back| len - 1 - back)
    }

    fn accept(&mut self, fate: Fate, bad: Option<Fate>) {
        let located = self.dialect.locate(&bytes(self.heard.iter().map(|heard| heard.symbol)));
        let place = located.unwrap_or(self.judged..self.heard.len());
        self.mark(place.start, bad.unwrap_or(Fate::Noise), true);
        self.cut(place.start);
        // RK512 counts a good block as bad if it cannot use the telegram.
        let fate = bad.filter(|_| matches!(self.dialect, Dialect::Siemens { .. })).unwrap_or(fate);
        self.heard[..place.len()].iter_mut().for_each(|heard| (heard.fate, heard.ends_frame) = (fate, false));
        self.cut(place.len());
    }

    /// Gives a verdict to the characters before `end` that have none.
    fn mark(&mut self, end: usize, fate: Fate, ends_frame: bool) {
        let Some(marked @ [_, ..]) = self.heard.get_mut(self.judged..end) else { return };
        marked.iter_mut().for_each(|heard| heard.fate = fate);
        marked[marked.len() - 1].ends_frame = ends_frame;
        self.judged = end;
    }

    fn cut_controls(&mut self) {
        self.cut_controls_before(self.heard.len());
    }

    /// 3964's control characters get no verdict, and each is a frame.
    fn cut_controls_before(&mut self, end: usize) {
        if self.in_block || !matches!(self.dialect, Dialect::Siemens { .. }) {
            return;
        }
        let is_control = |heard: &Heard| matches!(heard.symbol, Symbol::Byte(byte) if siemens::control(byte).is_some());
        let Some(run @ [.., last]) = self.heard.get(self.judged..end) else { return };
        if run.iter().all(is_control) {
            self.was_asked = last.symbol == Symbol::Byte(STX);
            (self.judged + 1..=end).for_each(|end| self.mark(end, Fate::Received, true));
            self.cut(end);
        }
    }

    /// Makes frames of the characters before `end`.
    fn cut(&mut self, end: usize) {
        for run in self.heard[..end].chunk_by(|one, next| one.fate == next.fate && !one.ends_frame) {
            let (first, last) = (run[0], run[run.len() - 1]);
            let first_read = run.iter().take_while(|heard| heard.time == first.time).count();
            let (start, symbols) = (first.time.saturating_sub(self.pace.chars(first_read)), run.iter());
            let symbols = symbols.map(|heard| heard.symbol).collect();
            self.done.push(Frame { fate: first.fate, symbols, start, end: last.time });
        }
        self.heard.drain(..end);
        self.judged = self.judged.saturating_sub(end);
    }
}
