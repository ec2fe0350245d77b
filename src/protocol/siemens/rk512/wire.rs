//! RK512 telegrams: from plain values to bytes and back.

use std::fmt;

use crate::protocol::siemens::MAX_DATA;
use crate::protocol::{Fault, Named};

/// The most data bytes in one telegram.
pub const PIECE: usize = 128;
pub const FIRST_HEADER: usize = 10;
/// The header of a continuation or a reaction.
pub const SHORT_HEADER: usize = 4;
pub const FIRST: u8 = 0x00;
pub const CONTINUATION: u8 = 0xFF;

pub type Telegram = heapless::Vec<u8, { FIRST_HEADER + PIECE }>;

/// A part of the passive side's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Area {
    Db,
    Dx,
    Flags,
    Inputs,
    Outputs,
    Counters,
    Timers,
}

impl Named for Area {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("db", Self::Db),
        ("dx", Self::Dx),
        ("flags", Self::Flags),
        ("inputs", Self::Inputs),
        ("outputs", Self::Outputs),
        ("counters", Self::Counters),
        ("timers", Self::Timers),
    ];
}

impl Area {
    /// The letter on the wire, from the area's German name.
    pub fn letter(self) -> u8 {
        b"DXMEAZT"[self as usize]
    }

    pub fn from_letter(letter: u8) -> Option<Self> {
        Self::NAMES.iter().map(|(_, area)| *area).find(|area| area.letter() == letter)
    }

    /// Whether the area has numbered blocks. Only these take a SEND.
    pub fn has_blocks(self) -> bool {
        matches!(self, Self::Db | Self::Dx)
    }

    /// Bytes in the unit that addresses and lengths count.
    pub fn unit(self) -> usize {
        if matches!(self, Self::Flags | Self::Inputs | Self::Outputs) { 1 } else { 2 }
    }
}

/// Where data begins in the passive side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub area: Area,
    /// 0 where the area has no blocks.
    pub db: u8,
    /// In the area's unit.
    pub address: u16,
}

impl Place {
    /// Bytes from the start of the block or area.
    pub fn offset(self) -> usize {
        usize::from(self.address) * self.area.unit()
    }

    pub fn shares_memory_with(self, other: Self) -> bool {
        (self.area, self.db) == (other.area, other.db)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.area {
            Area::Db => write!(f, "DB{} word {}", self.db, self.address),
            Area::Dx => write!(f, "DX{} word {}", self.db, self.address),
            area => write!(f, "{} {}", area.name(), self.address),
        }
    }
}

/// A coordination flag: a bit in the passive side's flag bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flag {
    byte: u8,
    bit: u8,
}

impl Flag {
    /// `None` unless the byte is 0 to 254 and the bit 0 to 7.
    pub fn new(byte: u8, bit: u8) -> Option<Self> {
        (byte != 0xFF && bit < 8).then_some(Self { byte, bit })
    }

    pub fn byte(self) -> u8 {
        self.byte
    }

    pub fn bit(self) -> u8 {
        self.bit
    }
}

/// The error number of a reaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal(pub u8);

impl Refusal {
    pub const NO_ACCESS: Self = Self(0x0A);
    pub const BAD_FIELD: Self = Self(0x0C);
    pub const BAD_AREA: Self = Self(0x10);
    pub const BAD_JOB_TYPE: Self = Self(0x12);
    pub const NO_BLOCK: Self = Self(0x14);
    pub const BAD_COMMAND: Self = Self(0x16);
    pub const STOPPED: Self = Self(0x2A);
    pub const LOCKED: Self = Self(0x32);
    pub const BAD_LENGTH: Self = Self(0x34);
    pub const OUT_OF_SEQUENCE: Self = Self(0x36);

    pub fn fault(self) -> Fault {
        Fault::RK512_ERROR.with(self.0.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Send,
    Fetch,
}

/// What the first telegram of a job says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    pub direction: Direction,
    pub place: Place,
    /// Of the whole job, in the area's unit.
    pub length: u16,
    pub flag: Option<Flag>,
    /// 1 to 4, or 0 for none.
    pub cpu: u8,
}

impl Command {
    /// Data bytes in the whole job.
    pub fn size(&self) -> usize {
        usize::from(self.length) * self.place.area.unit()
    }

    /// Data bytes in the telegram that follows `done` of them.
    pub fn piece(&self, done: usize) -> usize {
        (self.size() - done).min(PIECE)
    }

    /// Bytes 3 and 4, which each continuation repeats.
    pub fn letters(&self) -> [u8; 2] {
        match (self.direction, self.place.area) {
            (Direction::Send, Area::Dx) => *b"OD",
            (Direction::Send, _) => *b"AD",
            (Direction::Fetch, area) => [b'E', area.letter()],
        }
    }

    /// The command telegram that follows `done` data bytes. `data` is that of the whole job.
    pub fn telegram(&self, done: usize, data: &[u8]) -> Telegram {
        let [command, area] = self.letters();
        let piece = if self.direction == Direction::Send { &data[done..done + self.piece(done)] } else { &[] };
        if done > 0 {
            return join(&[CONTINUATION, 0, command, area], piece);
        }
        let [high, low] = self.place.address.to_be_bytes();
        let high = if self.place.area.has_blocks() { self.place.db } else { high };
        let [length_high, length_low] = self.length.to_be_bytes();
        let [flag, cpu_and_bit] = match (self.flag, self.cpu) {
            (None, 0) => [0xFF, 0xFF],
            (None, cpu) => [0xFF, cpu << 4 | 0x0F],
            (Some(flag), cpu) => [flag.byte, cpu << 4 | flag.bit],
        };
        join(&[FIRST, 0, command, area, high, low, length_high, length_low, flag, cpu_and_bit], piece)
    }

    /// Reads a first telegram from its third byte on, and gives the data behind the header.
    pub fn parse(telegram: &[u8]) -> Result<(Self, &[u8]), Refusal> {
        let Some((header, data)) = telegram.split_first_chunk::<FIRST_HEADER>() else {
            return Err(Refusal::BAD_LENGTH);
        };
        let [_, _, command, letter, high, low, length_high, length_low, flag, cpu_and_bit] = *header;
        let (direction, area) = match (command, Area::from_letter(letter)) {
            (b'A', Some(Area::Db)) => (Direction::Send, Area::Db),
            (b'O', Some(Area::Db)) => (Direction::Send, Area::Dx),
            (b'E', Some(area)) => (Direction::Fetch, area),
            (b'A' | b'O' | b'E', _) => return Err(Refusal::BAD_AREA),
            _ => return Err(Refusal::BAD_COMMAND),
        };
        let place = match area.has_blocks() {
            true => Place { area, db: high, address: low.into() },
            false => Place { area, db: 0, address: u16::from_be_bytes([high, low]) },
        };
        let flag = match (flag, cpu_and_bit & 0x0F) {
            (0xFF, 0x0F) => None,
            (byte, bit) => Some(Flag::new(byte, bit).ok_or(Refusal::BAD_FIELD)?),
        };
        let cpu = match cpu_and_bit >> 4 {
            0x0F => 0,
            cpu @ 0..=4 => cpu,
            _ => return Err(Refusal::BAD_FIELD),
        };
        let command = Self { direction, place, length: u16::from_be_bytes([length_high, length_low]), flag, cpu };
        if !(1..=MAX_DATA).contains(&command.size()) {
            return Err(Refusal::BAD_LENGTH);
        }
        Ok((command, data))
    }
}

/// Byte 3 tells a reaction from a command.
pub fn is_reaction(telegram: &[u8]) -> bool {
    telegram.get(2) == Some(&0)
}

/// The first byte of the telegrams that follow `done` data bytes.
pub fn sequence_mark(done: usize) -> u8 {
    if done == 0 { FIRST } else { CONTINUATION }
}

pub fn reaction(mark: u8, outcome: Result<&[u8], Refusal>) -> Telegram {
    match outcome {
        Ok(data) => join(&[mark, 0, 0, 0], data),
        Err(refusal) => join(&[mark, 0, 0, refusal.0], &[]),
    }
}

/// The data of a reaction, which must have this first byte and this much data.
pub fn parse_reaction(telegram: &[u8], mark: u8, size: usize) -> Result<&[u8], Fault> {
    match *telegram {
        // A partner that has lost the sequence cannot know which mark we expect.
        [FIRST | CONTINUATION, 0, 0, error] if error != 0 => Err(Refusal(error).fault()),
        [first, 0, 0, 0, ref data @ ..] if first == mark && data.len() == size => Ok(data),
        _ => Err(Fault::WRONG_REPLY),
    }
}

fn join(header: &[u8], piece: &[u8]) -> Telegram {
    header.iter().chain(piece).copied().collect()
}
