//! A telegram's checksum: how it is computed, over what, and where it stands.

use super::{Crc, Number};
use crate::protocol::Named;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Xor,
    Sum,
    /// The two's complement of the sum.
    NegatedSum,
    /// The ones' complement of the sum.
    InvertedSum,
    Crc(Crc),
}

/// A part of a telegram that a checksum can cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Start,
    Length,
    Data,
    Prefix,
    End,
}

impl Named for Part {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("start", Self::Start),
        ("length", Self::Length),
        ("data", Self::Data),
        ("prefix", Self::Prefix),
        ("end", Self::End),
    ];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checksum {
    pub algorithm: Algorithm,
    /// The low bits of the result that are kept.
    pub bits: u32,
    pub number: Number,
    pub covers: Vec<Part>,
    /// Covered bytes at the front that are left out after all.
    pub skip: usize,
    /// What stands directly before the checksum, such as NMEA's `*`.
    pub prefix: Vec<u8>,
    pub after_end: bool,
}

impl Checksum {
    /// Its characters on the wire, with the prefix.
    pub fn size(&self) -> usize {
        self.prefix.len() + self.number.size
    }

    /// The checksum of a telegram, given its parts in the order of the wire.
    pub(super) fn of(&self, parts: &[(Part, &[u8])]) -> u128 {
        let mut skip = self.skip;
        let covered = parts.iter().filter(|(part, _)| self.covers.contains(part)).map(|(_, bytes)| {
            let skipped = skip.min(bytes.len());
            skip -= skipped;
            &bytes[skipped..]
        });
        let wide = |byte: &u8| u128::from(*byte);
        let value = match self.algorithm {
            Algorithm::Xor => covered.flatten().fold(0, |xor, byte| xor ^ wide(byte)),
            Algorithm::Sum => covered.flatten().map(wide).sum(),
            Algorithm::NegatedSum => covered.flatten().map(wide).sum::<u128>().wrapping_neg(),
            Algorithm::InvertedSum => !covered.flatten().map(wide).sum::<u128>(),
            Algorithm::Crc(crc) => crc.of(covered),
        };
        value & ((1 << self.bits) - 1)
    }
}
