//! Finds the telegrams of one [`Format`] in the characters that arrive. It knows no time.

use super::{Format, Length, MAX_MARKER};
use crate::protocol::{Buffer, Fault};

/// How often, on average, a byte may be looked at again in search of a telegram that began inside
/// a bad one. The limit keeps the work linear whatever arrives.
const SECOND_LOOKS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    Telegram(&'a [u8]),
    Failure(Fault),
    /// A damaged character or a break while no start had come.
    Disturbance(Fault),
    /// So many bytes belonged to no telegram.
    Noise(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Between telegrams. `wire` holds what may become a start.
    Hunting,
    /// `wire` holds a start of this size and what followed; `total` is the telegram's size, once known.
    Collecting { start: usize, total: Option<usize> },
    /// In the rest of a bad telegram, up to its end or silence. `wire` holds what may become the end.
    Discarding,
    /// Behind a bad telegram's end, with so many bytes of its checksum to come.
    Skipping(usize),
}

pub struct Framer {
    format: Format,
    state: State,
    wire: Buffer,
    data: Buffer,
    /// Bytes to look at again, the next one last.
    again: Buffer,
    credit: usize,
    /// The last bytes were no good telegram, so what looks like a lone ACK may be more of them.
    adrift: bool,
}

impl Framer {
    pub fn new(format: Format, capacity: usize) -> Self {
        let longest = format.longest(capacity) + 1;
        let (wire, data, again) = (Buffer::new(longest), Buffer::new(capacity), Buffer::new(longest));
        Self { format, state: State::Hunting, wire, data, again, credit: 0, adrift: false }
    }

    pub fn reset(&mut self) {
        self.wire.clear();
        self.state = State::Hunting;
        self.adrift = false;
    }

    /// Whether no telegram, good or bad, is under way.
    pub fn is_idle(&self) -> bool {
        self.state == State::Hunting && self.wire.is_empty()
    }

    /// Whether a telegram has begun that may yet turn out good.
    pub fn is_collecting(&self) -> bool {
        matches!(self.state, State::Collecting { .. })
    }

    pub fn push(&mut self, byte: u8, tell: &mut impl FnMut(Event<'_>)) {
        self.credit = (self.credit + SECOND_LOOKS).min(SECOND_LOOKS * self.wire.capacity());
        self.step(byte, tell);
        self.look_again(tell);
    }

    /// Something came that is no character, or characters were missed.
    pub fn spoil(&mut self, fault: Fault, tell: &mut impl FnMut(Event<'_>)) {
        match self.state {
            State::Hunting if !self.format.starts.is_empty() => {
                tell(Event::Noise(self.wire.len()));
                tell(Event::Disturbance(fault));
                self.abandon();
            }
            State::Hunting | State::Collecting { .. } => {
                tell(Event::Failure(fault));
                self.abandon();
            }
            State::Discarding => self.wire.clear(),
            State::Skipping(_) => self.step(0, tell),
        }
    }

    /// The line has been silent for the character delay time.
    pub fn silence(&mut self, tell: &mut impl FnMut(Event<'_>)) {
        while let State::Collecting { start, .. } = self.state {
            if self.format.ends_by_silence() {
                self.complete(start, tell);
            } else {
                // A false start with a plausible length may have swallowed whole telegrams.
                self.reject(Fault::INCOMPLETE, if self.format.length.is_some() { 1 } else { self.wire.len() }, tell);
            }
            self.look_again(tell);
        }
        if self.state == State::Hunting {
            tell(Event::Noise(self.wire.len()));
        }
        self.reset();
    }

    fn look_again(&mut self, tell: &mut impl FnMut(Event<'_>)) {
        while let Some(&byte) = self.again.last() {
            self.again.truncate(self.again.len() - 1);
            self.step(byte, tell);
        }
    }

    fn step(&mut self, byte: u8, tell: &mut impl FnMut(Event<'_>)) {
        if self.is_idle() && !self.adrift && self.format.lone.contains(&byte) {
            return tell(Event::Telegram(&[byte]));
        }
        // Every state ends a telegram before `wire` is full.
        let _ = self.wire.push(byte);
        match self.state {
            State::Hunting => self.hunt(tell),
            State::Collecting { start, total } => self.collect(start, total, tell),
            State::Discarding => self.discard(tell),
            State::Skipping(left) => {
                tell(Event::Noise(1));
                self.skip(left - 1);
            }
        }
    }

    fn hunt(&mut self, tell: &mut impl FnMut(Event<'_>)) {
        let starts = &self.format.starts;
        if starts.is_empty() {
            return self.collect(0, None, tell);
        }
        while !starts.iter().any(|start| start.starts_with(&self.wire)) {
            self.wire.consume(1);
            self.adrift = true;
            tell(Event::Noise(1));
        }
        if starts.iter().any(|start| **start == *self.wire) {
            self.collect(self.wire.len(), None, tell);
        }
    }

    fn collect(&mut self, start: usize, mut total: Option<usize>, tell: &mut impl FnMut(Event<'_>)) {
        if total.is_none() {
            let found = match self.format.length {
                Some(length) => self.total_by_length(start, length),
                None if self.format.is_delimited() => self.total_by_end(start),
                None if self.wire.len() > start + self.room(start) + self.format.trailer_size() => Err(Fault::TOO_LONG),
                None => Ok(None),
            };
            if let Some(at) = self.next_start(start) {
                return self.restart(at, start, tell);
            }
            match found {
                Ok(found) => total = found,
                Err(fault) => return self.give_up(fault, start, tell),
            }
        }
        self.state = State::Collecting { start, total };
        if total == Some(self.wire.len()) {
            self.complete(start, tell);
        }
    }

    /// The user data that the channel can take behind a start of this size.
    fn room(&self, start: usize) -> usize {
        self.data.capacity() - if self.format.keep_start { start } else { 0 }
    }

    fn total_by_length(&self, start: usize, length: Length) -> Result<Option<usize>, Fault> {
        let count = match length {
            Length::Fixed(count) => count as u128,
            Length::Field { offset, number, adjust } => {
                let Some(field) = self.wire.get(start + offset..start + offset + number.size) else { return Ok(None) };
                let count = number.read(field).and_then(|value| value.checked_add_signed(adjust.into()));
                offset as u128 + count.ok_or(Fault::BAD_LENGTH)?
            }
        };
        if count > self.room(start) as u128 {
            return Err(Fault::TOO_LONG);
        }
        Ok(Some(start + self.format.field().1 + count as usize + self.format.trailer_size()))
    }

    fn total_by_end(&mut self, start: usize) -> Result<Option<usize>, Fault> {
        let room = self.room(start);
        let Self { format, wire, data, .. } = self;
        let (trailer, after) = (format.trailer_size(), format.size_after_end());
        if !wire[start..].ends_with(&format.end) {
            return if wire.len() + after >= start + room + trailer { Err(Fault::TOO_LONG) } else { Ok(None) };
        }
        if after == 0 && format.checksum.is_some() && format.open(wire, start, data).is_err() {
            // What looks like the end may be the checksum, with the real end still to come.
            let bodies = (wire.len() + 1).saturating_sub(trailer).max(start)..=wire.len() - format.end.len();
            let fits = |body: &usize| format.trailer(&wire[..*body], start).starts_with(&wire[*body..]);
            if let Some(body) = bodies.take_while(|body| *body <= start + room).find(fits) {
                return Ok(Some(body + trailer));
            }
        }
        Ok(Some(wire.len() + after))
    }

    /// Where another telegram has begun inside this one. It looks only at bytes that cannot be the trailer.
    fn next_start(&self, start: usize) -> Option<usize> {
        let format = &self.format;
        if !format.restarts() {
            return None;
        }
        // Where start and end are the same, two in a row are one telegram's end and the next one's start.
        if self.wire[..start] == *format.end && self.wire[start..] == *format.end {
            return Some(start);
        }
        let body = (self.wire.len() + format.size_after_end()).checked_sub(format.trailer_size())?;
        let data = self.wire.get(start..body)?;
        format.starts.iter().find(|start| data.ends_with(start)).map(|start| body - start.len())
    }

    fn restart(&mut self, at: usize, start: usize, tell: &mut impl FnMut(Event<'_>)) {
        // A start with nothing behind it is no telegram; it may be the checksum of one that we joined late.
        tell(if at == start { Event::Noise(at) } else { Event::Failure(Fault::INCOMPLETE) });
        self.rewind(at);
    }

    /// The telegram's size is impossible.
    fn give_up(&mut self, fault: Fault, start: usize, tell: &mut impl FnMut(Event<'_>)) {
        let overlaps = |at: &usize| self.format.starts.iter().any(|start| self.wire[*at..].starts_with(start));
        if self.format.length.is_none() {
            tell(Event::Failure(fault));
            // The last bytes may be part of the end, or of the next start.
            let unseen = self.format.trailer_size() + MAX_MARKER;
            self.rewind(self.wire.len().saturating_sub(unseen).max(start));
            self.abandon();
        } else if let Some(at) = (1..start).find(overlaps) {
            // Noise ran into a start that overlaps itself.
            tell(Event::Noise(at));
            self.rewind(at);
        } else {
            self.reject(fault, 1, tell);
        }
    }

    fn complete(&mut self, start: usize, tell: &mut impl FnMut(Event<'_>)) {
        let format = &self.format;
        match format.open(&self.wire, start, &mut self.data) {
            Ok(()) => {
                tell(Event::Telegram(&self.data));
                self.reset();
            }
            Err(fault) if format.length.is_some() && !format.starts.is_empty() => self.reject(fault, 1, tell),
            // If the checksum never came, the next start was taken for it.
            Err(fault) if format.restarts() => self.reject(fault, self.wire.len() - format.size_after_end(), tell),
            Err(fault) => {
                tell(Event::Failure(fault));
                let misaligned = format.length.is_some() && (format.end.is_empty() || fault == Fault::BAD_LENGTH);
                if misaligned { self.abandon() } else { self.reset() }
            }
        }
    }

    /// Reports a bad telegram, and where that is safe looks for a start in its bytes from `from` on.
    fn reject(&mut self, fault: Fault, from: usize, tell: &mut impl FnMut(Event<'_>)) {
        tell(Event::Failure(fault));
        let start =
            (from..self.wire.len()).find(|at| self.format.starts.iter().any(|start| start[0] == self.wire[*at]));
        if let Some(at) = start.filter(|_| self.trusts_a_start())
            && let Some(credit) = self.credit.checked_sub(self.wire.len() - at)
        {
            self.credit = credit;
            self.rewind(at);
        }
        self.abandon();
    }

    /// Whether a start found in the rest of a bad telegram is either real or will be found out.
    fn trusts_a_start(&self) -> bool {
        let format = &self.format;
        let verified = format.length.is_some() && format.trailer_size() > 0;
        format.restarts() || verified && !format.starts.is_empty()
    }

    /// Lets the rest of the telegram under way go by.
    fn abandon(&mut self) {
        self.wire.clear();
        self.adrift = true;
        self.state = if self.trusts_a_start() { State::Hunting } else { State::Discarding };
    }

    /// Drops the bytes before `from`, and has the others looked at again.
    fn rewind(&mut self, from: usize) {
        self.wire[from..].reverse();
        // `wire` and `again` together never hold more than one longest telegram.
        let _ = self.again.extend(&self.wire[from..]);
        self.reset();
        self.adrift = true;
    }

    fn discard(&mut self, tell: &mut impl FnMut(Event<'_>)) {
        tell(Event::Noise(1));
        let end = &self.format.end;
        if !end.is_empty() && self.wire.ends_with(end) {
            self.skip(self.format.size_after_end());
        } else if self.wire.len() >= end.len() {
            self.wire.consume(1);
        }
    }

    fn skip(&mut self, left: usize) {
        self.reset();
        if left > 0 {
            self.state = State::Skipping(left);
        }
    }
}
