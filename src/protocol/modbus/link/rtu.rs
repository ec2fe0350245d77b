//! RTU frames, found by their length and CRC, and only failing that by silence.
//!
//! Adapters and kernels make pauses where the wire had none, and hide those that it had. So a pause
//! only marks a place where a frame may begin or end. As long as the oldest bytes can still become a
//! frame, nothing behind them is looked at: it may be that frame's data.

use crc::{CRC_16_MODBUS, Crc};

use super::{Heard, Junk, Listener};
use crate::protocol::modbus::pdu::{self, BROADCAST, Build, EXCEPTION, Frame, Length, MAX_PDU, MAX_UNIT};
use crate::protocol::{Fault, Symbol, Transmitter};

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

/// The unit address and the CRC.
const OVERHEAD: usize = 3;
const MIN_FRAME: usize = OVERHEAD + 1;
const MAX_FRAME: usize = OVERHEAD + MAX_PDU;
/// Room to decide on a broken frame and on any frame that begins inside it.
const CAPACITY: usize = 2 * MAX_FRAME + 8;
/// The most bytes that count as a glitch of a transceiver, and not as a frame.
pub const MAX_GLITCH: usize = 2;

pub fn send(frame: &[u8], tx: &mut Transmitter) {
    tx.send(frame);
    tx.send(&CRC.checksum(frame).to_le_bytes());
}

#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    damaged: bool,
    pause_after: bool,
}

/// What the bytes from some place on are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verdict {
    /// A frame that ends before this place.
    Frame(usize),
    Undecided,
    /// No frame; it would have ended before this place.
    Broken(usize),
}

#[derive(Debug, Default)]
pub struct Framer {
    bytes: heapless::Vec<u8, CAPACITY>,
    marks: heapless::Vec<Mark, CAPACITY>,
    /// The sender has been silent for too long: nothing will be added to these bytes.
    given_up: bool,
    /// We are inside an endless run of bytes, where no frame can begin.
    adrift: bool,
    /// The unit and function code of another unit's request that may still get its reply.
    overheard: Option<[u8; 2]>,
}

impl Framer {
    pub fn clear(&mut self) {
        self.consume(self.bytes.len());
        (self.adrift, self.overheard) = (false, None);
    }

    pub fn pending(&self) -> &[u8] {
        &self.bytes
    }

    pub fn awaits_silence(&self) -> bool {
        self.adrift || self.marks.last().is_some_and(|mark| !mark.pause_after)
    }

    pub fn note_silence(&mut self, give_up: bool) {
        self.adrift = false;
        if let Some(last) = self.marks.last_mut() {
            last.pause_after = true;
            self.given_up = give_up;
        }
    }

    pub fn hear(&mut self, symbols: &mut &[Symbol], listener: Listener<'_>, frame: &mut Frame) -> Option<Heard> {
        if self.adrift {
            let len = std::mem::take(symbols).len();
            return (len > 0).then_some(Heard::Junk(Junk { fault: Fault::TOO_LONG, head: None, len }));
        }
        let (taken, rest) = symbols.split_at(symbols.len().min(CAPACITY - self.bytes.len()));
        *symbols = rest;
        self.bytes.extend(taken.iter().map(|symbol| if let Symbol::Byte(byte) = symbol { *byte } else { 0 }));
        let mark = |symbol: &Symbol| Mark { damaged: !matches!(symbol, Symbol::Byte(_)), pause_after: false };
        self.marks.extend(taken.iter().map(mark));
        if self.bytes.is_empty() {
            return None;
        }
        if self.starts_with_glitch(listener) {
            return Some(self.discard(1, Fault::INCOMPLETE));
        }
        match self.judge(0, listener) {
            Verdict::Frame(end) => {
                frame.clear();
                frame.put(&self.bytes[..end - 2]);
                let head = [frame[0], frame[1]];
                let is_reply = self.overheard == Some(head) && pdu::reply_length(&frame[1..]).allows(end - OVERHEAD);
                self.overheard = (!is_reply).then_some(head);
                self.consume(end);
                Some(Heard::Frame)
            }
            Verdict::Undecided => None,
            Verdict::Broken(end) => self.recover(end, listener),
        }
    }

    /// How many more bytes the oldest ones need, at the least, before they can be judged.
    pub fn missing(&self, listener: Listener<'_>) -> usize {
        let len = self.bytes.len();
        let missing = |length| match length {
            Length::Known(size @ ..=MAX_PDU) => (size + OVERHEAD).saturating_sub(len).max(1),
            _ => 1,
        };
        if len == 0 { 1 } else { self.lengths(0, listener).map(missing).into_iter().fold(MAX_FRAME, usize::min) }
    }

    /// Whether the first byte cannot be a reply's unit. A slave cannot tell so soon: 00 may be a broadcast.
    fn starts_with_glitch(&self, listener: Listener<'_>) -> bool {
        let Listener::Master(asked) = listener else { return false };
        let first = self.bytes[0];
        first == BROADCAST || (first > MAX_UNIT && asked.is_none_or(|[unit, _]| unit != first))
    }

    /// The lengths that a PDU at this place can have, the likelier first.
    fn lengths(&self, start: usize, listener: Listener<'_>) -> [Length; 2] {
        let (unit, pdu) = (self.bytes[start], &self.bytes[start + 1..]);
        let is_reply = |[asked, function]: [u8; 2]| asked == unit && pdu.first() == Some(&function);
        match listener {
            Listener::Master(_) => [pdu::reply_length(pdu); 2],
            Listener::Slave(_) if pdu.first().is_some_and(|code| code & EXCEPTION != 0) => [pdu::reply_length(pdu); 2],
            Listener::Slave(units) if unit == BROADCAST || units.contains(&unit) => [pdu::request_length(pdu); 2],
            Listener::Slave(_) if self.overheard.is_some_and(is_reply) => {
                [pdu::reply_length(pdu), pdu::request_length(pdu)]
            }
            Listener::Slave(_) => [pdu::request_length(pdu), pdu::reply_length(pdu)],
        }
    }

    fn judge(&self, start: usize, listener: Listener<'_>) -> Verdict {
        let len = self.bytes.len();
        let may_grow = !self.given_up && len <= start + MAX_FRAME;
        let (mut incomplete, mut unknown, mut claimed) = (false, false, 0);
        for length in self.lengths(start, listener) {
            match length {
                Length::Known(size @ ..=MAX_PDU) => {
                    let end = start + size + OVERHEAD;
                    if end > len {
                        incomplete = true;
                    } else if self.is_intact(start, end) && (!incomplete || !may_grow || self.pauses_at(end)) {
                        return Verdict::Frame(end);
                    }
                    claimed = claimed.max(end);
                }
                _ => unknown = true,
            }
        }
        if incomplete && may_grow {
            return Verdict::Undecided;
        }
        let pauses = (start + MIN_FRAME..=len.min(start + MAX_FRAME + 1)).filter(|end| self.pauses_at(*end));
        if let Some(end) = pauses.flat_map(|end| [end, end - 1]).find(|end| self.is_intact(start, *end)) {
            return Verdict::Frame(end);
        }
        match unknown {
            true if may_grow => Verdict::Undecided,
            true => Verdict::Broken(start + MAX_FRAME),
            false if may_grow && !(claimed..=len).any(|end| self.pauses_at(end)) => Verdict::Undecided,
            false => Verdict::Broken(claimed),
        }
    }

    /// The oldest bytes are no frame: drops them, up to the next one.
    fn recover(&mut self, claimed: usize, listener: Listener<'_>) -> Option<Heard> {
        let len = self.bytes.len();
        let pause = (claimed.min(len)..=len).find(|end| self.pauses_at(*end));
        let may_grow = !self.given_up && len < CAPACITY;
        let lengths = self.lengths(0, listener);
        for start in 1..pause.unwrap_or(len).min(MAX_FRAME + 1) {
            if !self.pauses_at(start) && !self.may_begin_unmarked(start, lengths, listener) {
                continue;
            }
            match self.judge(start, listener) {
                // The data of the broken frame would have at least a CRC behind it, and no pause.
                Verdict::Frame(end)
                    if self.pauses_at(end) || self.pauses_at(end + 1) || self.is_foreign(start, listener) =>
                {
                    let fault = if start < claimed { Fault::INCOMPLETE } else { Fault::CHECKSUM };
                    return Some(self.discard(start, fault));
                }
                Verdict::Frame(end) if may_grow && len <= end + 1 => return None,
                Verdict::Undecided if may_grow => return None,
                _ => {}
            }
        }
        let fault = match pause {
            None if may_grow => return None,
            None => Fault::TOO_LONG,
            Some(end) if end > MAX_FRAME => Fault::TOO_LONG,
            Some(end) if matches!(lengths[0], Length::Known(size) if end < size + OVERHEAD) => Fault::INCOMPLETE,
            Some(_) => Fault::CHECKSUM,
        };
        self.adrift = pause.is_none();
        Some(self.discard(pause.unwrap_or(len), fault))
    }

    /// Whether to look for a frame at a place that no pause marks.
    fn may_begin_unmarked(&self, start: usize, broken: [Length; 2], listener: Listener<'_>) -> bool {
        match listener {
            Listener::Master(asked) => asked.is_some_and(|[unit, function]| {
                self.bytes[start] == unit && self.bytes.get(start + 1).is_none_or(|code| code & !EXCEPTION == function)
            }),
            // Anywhere else, a slave could take another unit's data for a request.
            Listener::Slave(units) => {
                let after_glitch = start <= MAX_GLITCH && (start == 1 || units.contains(&self.bytes[start]));
                after_glitch || broken.contains(&Length::Known(start.wrapping_sub(OVERHEAD)))
            }
        }
    }

    /// Whether a frame here, after a pause, is one that a slave only passes over.
    fn is_foreign(&self, start: usize, listener: Listener<'_>) -> bool {
        let unit = self.bytes[start];
        self.pauses_at(start)
            && matches!(listener, Listener::Slave(units) if unit != BROADCAST && !units.contains(&unit))
    }

    fn pauses_at(&self, place: usize) -> bool {
        self.marks.get(place.wrapping_sub(1)).is_some_and(|mark| mark.pause_after)
    }

    fn is_intact(&self, start: usize, end: usize) -> bool {
        (MIN_FRAME..=MAX_FRAME).contains(&(end - start))
            && CRC.checksum(&self.bytes[start..end]) == 0
            && !self.marks[start..end].iter().any(|mark| mark.damaged)
    }

    fn discard(&mut self, len: usize, fault: Fault) -> Heard {
        let fault = if self.marks[..len].iter().any(|mark| mark.damaged) { Fault::DAMAGED } else { fault };
        let head = (len > MAX_GLITCH).then(|| [self.bytes[0], self.bytes[1]]);
        self.consume(len);
        Heard::Junk(Junk { fault, head, len })
    }

    fn consume(&mut self, len: usize) {
        self.bytes.drain(..len);
        self.marks.drain(..len);
        self.given_up &= !self.bytes.is_empty();
    }
}
