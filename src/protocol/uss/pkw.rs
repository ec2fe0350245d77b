//! The parameter part of a telegram: identifier (PKE), index (IND) and value (PWE).

use super::wire::word;

/// Request identifiers (AK).
pub mod ask {
    pub const NOTHING: u8 = 0;
    pub const READ: u8 = 1;
    pub const WRITE_WORD: u8 = 2;
    pub const WRITE_DOUBLE: u8 = 3;
    pub const READ_DESCRIPTION: u8 = 4;
    pub const WRITE_DESCRIPTION: u8 = 5;
    pub const READ_ELEMENT: u8 = 6;
    pub const WRITE_ELEMENT_WORD: u8 = 7;
    pub const WRITE_ELEMENT_DOUBLE: u8 = 8;
    pub const COUNT_ELEMENTS: u8 = 9;
    pub const STORE_ELEMENT_DOUBLE: u8 = 11;
    pub const STORE_ELEMENT_WORD: u8 = 12;
    pub const STORE_DOUBLE: u8 = 13;
    pub const STORE_WORD: u8 = 14;
    pub const TEXT: u8 = 15;

    pub const WORD_WRITES: [u8; 4] = [WRITE_WORD, WRITE_ELEMENT_WORD, STORE_ELEMENT_WORD, STORE_WORD];
    pub const DOUBLE_WRITES: [u8; 4] = [WRITE_DOUBLE, WRITE_ELEMENT_DOUBLE, STORE_ELEMENT_DOUBLE, STORE_DOUBLE];
}

/// Response identifiers (AK).
pub mod say {
    pub const NOTHING: u8 = 0;
    pub const WORD: u8 = 1;
    pub const DOUBLE: u8 = 2;
    pub const DESCRIPTION: u8 = 3;
    pub const ELEMENT_WORD: u8 = 4;
    pub const ELEMENT_DOUBLE: u8 = 5;
    pub const COUNT: u8 = 6;
    pub const REFUSED: u8 = 7;
    pub const NO_RIGHT: u8 = 8;
    pub const TEXT: u8 = 15;
}

/// The bit of PKE that a drive inverts to announce a change report.
pub const SPM: u16 = 0x0800;
/// The bits of PKE that hold the parameter number (PNU).
pub const PNU: u16 = 0x07FF;
/// The index that stands for a whole array.
pub const WHOLE_ARRAY: u16 = 255;

/// How many words the parameter part has. Both ends must be set alike: the wire does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PkwLength {
    Absent,
    Three,
    Four,
    /// As many as needed, and at least three.
    Variable,
}

impl PkwLength {
    /// Bytes in a parameter part that carries a word, or nothing.
    pub fn shortest(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Three | Self::Variable => 6,
            Self::Four => 8,
        }
    }

    pub(super) fn allows(self, bytes: usize) -> bool {
        bytes == self.shortest() || self == Self::Variable && bytes > self.shortest() && bytes.is_multiple_of(2)
    }

    /// Whether these bytes can be a request's parameter part.
    pub(super) fn fits_request(self, bytes: &[u8]) -> bool {
        self.fits(bytes, |ak| match ak {
            ask::NOTHING | ask::READ | ask::READ_ELEMENT | ask::COUNT_ELEMENTS => Some(0),
            _ if ask::WORD_WRITES.contains(&ak) => Some(1),
            _ if ask::DOUBLE_WRITES.contains(&ak) => Some(2),
            _ => None,
        })
    }

    /// Whether these bytes can be a response's parameter part.
    pub(super) fn fits_response(self, bytes: &[u8]) -> bool {
        self.fits(bytes, |ak| match ak {
            say::NOTHING => Some(0),
            say::WORD | say::ELEMENT_WORD | say::COUNT => Some(1),
            say::DOUBLE | say::ELEMENT_DOUBLE => Some(2),
            _ => None,
        })
    }

    /// With a variable length, a wrong PZD length would shift the process data unnoticed. So the
    /// length must suit the words of value that the identifier calls for.
    fn fits(self, bytes: &[u8], value_words: impl Fn(u8) -> Option<usize>) -> bool {
        if self != Self::Variable || !self.allows(bytes.len()) {
            return self.allows(bytes.len());
        }
        let head = Pkw::read(bytes, false);
        match value_words(head.ak()) {
            Some(0) => bytes.len() == 6 || bytes[6..] == [0, 0],
            Some(words) if head.ind & 0xFF != WHOLE_ARRAY => bytes.len() == 4 + 2 * words,
            _ => true,
        }
    }
}

/// A request or response with one value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pkw {
    pub pke: u16,
    pub ind: u16,
    pub value: u32,
    /// Whether the value has 32 bits.
    pub double: bool,
}

impl Pkw {
    pub fn ak(self) -> u8 {
        (self.pke >> 12) as u8
    }

    /// Takes one word of value, or two.
    pub fn read(bytes: &[u8], double: bool) -> Self {
        let value = u32::from(word(bytes, 2)) << 16 | u32::from(word(bytes, 3));
        Self { pke: word(bytes, 0), ind: word(bytes, 1), value: if double { value } else { value >> 16 }, double }
    }

    pub fn read_response(bytes: &[u8], length: PkwLength) -> Self {
        let head = Self::read(bytes, false);
        let whole = Self::read(bytes, true);
        match head.ak() {
            say::DOUBLE | say::ELEMENT_DOUBLE => whole,
            say::DESCRIPTION | say::TEXT if bytes.len() > 6 => whole,
            // Some drives extend a word's sign into the word before it.
            _ if length == PkwLength::Four => Self { value: whole.value & 0xFFFF, ..head },
            _ => head,
        }
    }

    pub fn bytes(self, length: PkwLength) -> impl Iterator<Item = u8> {
        let len = if self.double && length == PkwLength::Variable { 8 } else { length.shortest() };
        let (high, low) = ((self.value >> 16) as u16, self.value as u16);
        let words = [self.pke, self.ind, if len == 8 { high } else { low }, low];
        words.into_iter().flat_map(u16::to_be_bytes).take(len)
    }

    /// Whether this request changes a parameter's value.
    pub fn is_write(self) -> bool {
        ask::WORD_WRITES.contains(&self.ak()) || ask::DOUBLE_WRITES.contains(&self.ak())
    }

    /// Whether a response is of a kind that this request can get, and names the same parameter.
    pub fn is_answered_by(self, response: Self) -> bool {
        // A G120 answers for plain parameters as for array elements, and the other way round.
        let word = [say::WORD, say::ELEMENT_WORD].contains(&response.ak());
        let double = [say::DOUBLE, say::ELEMENT_DOUBLE].contains(&response.ak());
        let positive = match self.ak() {
            ask::READ | ask::READ_ELEMENT => word || double,
            ask::READ_DESCRIPTION | ask::WRITE_DESCRIPTION => response.ak() == say::DESCRIPTION,
            ask::COUNT_ELEMENTS => response.ak() == say::COUNT,
            ask::TEXT => response.ak() == say::TEXT,
            ak => word && ask::WORD_WRITES.contains(&ak) || double && ask::DOUBLE_WRITES.contains(&ak),
        };
        let refused = [say::REFUSED, say::NO_RIGHT].contains(&response.ak());
        (positive || refused) && (self.pke ^ response.pke) & PNU == 0 && self.ind == response.ind
    }
}
