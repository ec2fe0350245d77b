//! The types of values, their order on the wire, and their text form.

use super::Named;

/// The type of a variable's elements. In the image they are in the host's byte order.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueType {
    /// One byte: 0 is false, anything else true.
    Bool = 0,
    U8 = 1,
    U16 = 2,
    I16 = 3,
    U32 = 4,
    I32 = 5,
    U64 = 6,
    I64 = 7,
    F32 = 8,
    F64 = 9,
}

impl Named for ValueType {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("bool", Self::Bool),
        ("u8", Self::U8),
        ("u16", Self::U16),
        ("i16", Self::I16),
        ("u32", Self::U32),
        ("i32", Self::I32),
        ("u64", Self::U64),
        ("i64", Self::I64),
        ("f32", Self::F32),
        ("f64", Self::F64),
    ];
}

impl ValueType {
    /// The types that take a whole number of 16-bit words.
    pub const WORDS: &'static [Self] =
        &[Self::U16, Self::I16, Self::U32, Self::I32, Self::U64, Self::I64, Self::F32, Self::F64];

    /// Bytes for one element in the image.
    pub const fn size(self) -> usize {
        match self {
            Self::Bool | Self::U8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    /// The values that [`parse`](Self::parse) takes, for messages.
    pub fn allowed(self) -> String {
        match (self, self.range()) {
            (Self::Bool, _) => "true, false, 1 or 0".into(),
            (_, Some((min, max))) => format!("a whole number from {min} to {max}"),
            (_, None) => format!("a finite number that fits {}, such as 12.5", self.name()),
        }
    }

    fn range(self) -> Option<(i128, i128)> {
        let bits = 8 * self.size();
        match self {
            Self::Bool => Some((0, 1)),
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => Some((0, (1 << bits) - 1)),
            Self::I16 | Self::I32 | Self::I64 => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
            Self::F32 | Self::F64 => None,
        }
    }

    /// The bytes of one element from its text; `None` unless the type can hold the value.
    pub fn parse(self, text: &str) -> Option<Vec<u8>> {
        let text = text.trim().to_ascii_lowercase();
        let Some((min, max)) = self.range() else {
            return if self == Self::F32 {
                text.parse().ok().filter(|v: &f32| v.is_finite()).map(|v| v.to_ne_bytes().into())
            } else {
                text.parse().ok().filter(|v: &f64| v.is_finite()).map(|v| v.to_ne_bytes().into())
            };
        };
        let number = match (self, text.as_str()) {
            (Self::Bool, "true") => 1,
            (Self::Bool, "false") => 0,
            _ => parse_integer(&text).filter(|number| (min..=max).contains(number))?,
        };
        let mut bytes = number.to_be_bytes()[16 - self.size()..].to_vec();
        Order::Abcd.convert(self, &mut bytes);
        Some(bytes)
    }
}

/// A whole number in decimal, or in hex after `0x` or IEC 61131's `16#`.
pub fn parse_integer(text: &str) -> Option<i128> {
    let text = text.trim();
    match ["0x", "0X", "16#"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        Some(hex) if hex.bytes().all(|c| c.is_ascii_hexdigit()) => i128::from_str_radix(hex, 16).ok(),
        Some(_) => None,
        None => text.parse().ok(),
    }
}

/// The order of a value's bytes on the wire, with A the most significant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// High word first, high byte first.
    #[default]
    Abcd,
    /// Low word first, high byte first.
    Cdab,
    /// High word first, low byte first.
    Badc,
    /// Low word first, low byte first.
    Dcba,
}

impl Named for Order {
    const NAMES: &'static [(&'static str, Self)] =
        &[("abcd", Self::Abcd), ("cdab", Self::Cdab), ("badc", Self::Badc), ("dcba", Self::Dcba)];
}

impl Order {
    /// Turns whole elements from wire order into the host's, or back: it is its own inverse.
    pub fn convert(self, kind: ValueType, bytes: &mut [u8]) {
        let (reverse, swap) = match self {
            Self::Abcd => (false, false),
            Self::Badc => (false, true),
            Self::Cdab => (true, true),
            Self::Dcba => (true, false),
        };
        let reverse = reverse != cfg!(target_endian = "little");
        let swap = match kind.size() {
            1 => false,
            2 => swap != reverse,
            size => {
                bytes.chunks_exact_mut(size).filter(|_| reverse).for_each(<[u8]>::reverse);
                swap
            }
        };
        if swap {
            bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|word| word.swap(0, 1));
        }
    }
}
