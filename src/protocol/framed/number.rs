//! How a length or a checksum is written in a telegram.

use crate::protocol::Named;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    BigEndian,
    LittleEndian,
    Hex,
    LowerHex,
    Decimal,
}

impl Named for Encoding {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("big-endian", Self::BigEndian),
        ("little-endian", Self::LittleEndian),
        ("hex", Self::Hex),
        ("lower-hex", Self::LowerHex),
        ("decimal", Self::Decimal),
    ];
}

impl Encoding {
    pub fn is_binary(self) -> bool {
        matches!(self, Self::BigEndian | Self::LittleEndian)
    }

    /// The characters that the largest number of this many bits takes.
    pub fn size_for(self, bits: u32) -> usize {
        ((1u128 << bits) - 1).ilog(self.radix()) as usize + 1
    }

    fn radix(self) -> u128 {
        match self {
            Self::BigEndian | Self::LittleEndian => 256,
            Self::Hex | Self::LowerHex => 16,
            Self::Decimal => 10,
        }
    }
}

/// A number in a fixed count of characters, filled up with zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number {
    pub encoding: Encoding,
    pub size: usize,
}

impl Number {
    pub fn holds(self, value: u128) -> bool {
        value < self.encoding.radix().pow(self.size as u32)
    }

    /// The characters of a value, in the order of the wire.
    pub fn write(self, value: u128) -> impl Iterator<Item = u8> {
        let radix = self.encoding.radix();
        (0..self.size).map(move |index| {
            let digit = (value / radix.pow(self.place(index)) % radix) as u8;
            match self.encoding {
                Encoding::BigEndian | Encoding::LittleEndian => digit,
                Encoding::Hex | Encoding::Decimal => b"0123456789ABCDEF"[usize::from(digit)],
                Encoding::LowerHex => b"0123456789abcdef"[usize::from(digit)],
            }
        })
    }

    /// The value of `size` characters, if all are digits. Hex digits may be of either case.
    pub fn read(self, characters: &[u8]) -> Option<u128> {
        let radix = self.encoding.radix();
        let term = |(index, &character): (usize, &u8)| {
            let digit = match self.encoding.is_binary() {
                true => character.into(),
                false => char::from(character).to_digit(radix as u32)?,
            };
            Some(u128::from(digit) * radix.pow(self.place(index)))
        };
        characters.iter().enumerate().map(term).sum()
    }

    fn place(self, index: usize) -> u32 {
        (if self.encoding == Encoding::LittleEndian { index } else { self.size - 1 - index }) as u32
    }
}
