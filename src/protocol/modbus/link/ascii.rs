//! ASCII frames: a colon, bytes and their LRC as pairs of hex digits, CR and an end character.

use super::{Heard, Junk};
use crate::protocol::modbus::pdu::{Build, Frame, MAX_PDU};
use crate::protocol::{Fault, Symbol, Transmitter};

const START: u8 = b':';
const CR: u8 = b'\r';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Outside,
    /// With the first digit of a pair, if that has come.
    Inside(Option<u8>),
    AfterCr,
    /// The frame broke off, and nobody has been told yet.
    GivenUp,
}

#[derive(Debug)]
pub struct Framer {
    pub end: u8,
    state: State,
    /// The unit, the PDU and the LRC.
    bytes: heapless::Vec<u8, { MAX_PDU + 2 }>,
    /// Characters since the colon, and the first thing that was wrong with them.
    len: usize,
    fault: Option<Fault>,
}

fn lrc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum: u8, byte| sum.wrapping_sub(*byte))
}

impl Framer {
    pub fn new(end: u8) -> Self {
        Self { end, state: State::Outside, bytes: heapless::Vec::new(), len: 0, fault: None }
    }

    pub fn send(&self, frame: &[u8], tx: &mut Transmitter) {
        tx.send(&[START]);
        for byte in frame.iter().copied().chain([lrc(frame)]) {
            tx.send(&[byte >> 4, byte & 15].map(|digit| b"0123456789ABCDEF"[usize::from(digit)]));
        }
        tx.send(&[CR, self.end]);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        (self.state, self.len, self.fault) = (State::Outside, 0, None);
    }

    pub fn pending(&self) -> usize {
        self.len
    }

    pub fn give_up(&mut self) {
        self.state = State::GivenUp;
    }

    pub fn hear(&mut self, symbols: &mut &[Symbol], frame: &mut Frame) -> Option<Heard> {
        if self.state == State::GivenUp {
            return Some(self.discard(Fault::INCOMPLETE));
        }
        while let Some(symbol) = symbols.split_off_first() {
            if let Some(heard) = self.take(*symbol, frame) {
                return Some(heard);
            }
        }
        None
    }

    fn take(&mut self, symbol: Symbol, frame: &mut Frame) -> Option<Heard> {
        if symbol == Symbol::Byte(START) && !(self.state == State::AfterCr && self.end == START) {
            let broken = (self.state != State::Outside).then(|| self.discard(Fault::INCOMPLETE));
            (self.state, self.len) = (State::Inside(None), 1);
            return broken;
        }
        self.len += 1;
        match (self.state, symbol) {
            (State::AfterCr, Symbol::Byte(byte)) if byte == self.end => return Some(self.finish(frame)),
            (State::Inside(half), Symbol::Byte(CR)) => {
                self.fault = self.fault.or(half.map(|_| Fault::BAD_LENGTH));
                self.state = State::AfterCr;
            }
            (State::Inside(half), Symbol::Byte(byte)) => match (half, char::from(byte).to_digit(16)) {
                (_, None) => self.fault = self.fault.or(Some(Fault::FORBIDDEN_CHARACTER)),
                (None, Some(high)) => self.state = State::Inside(Some(high as u8)),
                (Some(high), Some(low)) => {
                    self.state = State::Inside(None);
                    self.fault = self.fault.or(self.bytes.push(high << 4 | low as u8).err().map(|_| Fault::TOO_LONG));
                }
            },
            (State::Inside(_), _) => self.fault = self.fault.or(Some(Fault::DAMAGED)),
            (_, Symbol::Byte(_)) => return Some(self.discard(Fault::FORBIDDEN_CHARACTER)),
            _ => return Some(self.discard(Fault::DAMAGED)),
        }
        (self.len > 2 * self.bytes.capacity() + 3).then(|| self.discard(Fault::TOO_LONG))
    }

    fn finish(&mut self, frame: &mut Frame) -> Heard {
        if self.fault.is_some() || self.bytes.len() < 3 {
            return self.discard(Fault::BAD_LENGTH);
        }
        if lrc(&self.bytes) != 0 {
            return self.discard(Fault::CHECKSUM);
        }
        frame.clear();
        frame.put(&self.bytes[..self.bytes.len() - 1]);
        self.clear();
        Heard::Frame
    }

    fn discard(&mut self, fault: Fault) -> Heard {
        let junk = Junk { fault: self.fault.unwrap_or(fault), head: self.bytes.first_chunk().copied(), len: self.len };
        self.clear();
        Heard::Junk(junk)
    }
}
