//! The telegram: STX, length (LGE), address (ADR), net bytes, and the XOR of all these (BCC).

pub const STX: u8 = 0x02;
pub const MAX_NODE: u8 = 31;
/// Process-data words in a telegram.
pub const MAX_PZD: usize = 16;
pub const MAX_NET: usize = 252;
/// STX, LGE, ADR and BCC.
pub const OVERHEAD: usize = 4;
pub const MAX_TELEGRAM: usize = MAX_NET + OVERHEAD;

/// What an ADR byte says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    Node(u8),
    Mirror(u8),
    Broadcast,
    /// The net bytes are not PKW and PZD.
    Special,
    SpecialBroadcast,
    Undefined,
}

impl Address {
    pub fn of(adr: u8) -> Self {
        match adr >> 5 {
            0b000 => Self::Node(adr),
            0b010 => Self::Mirror(adr & MAX_NODE),
            0b001 => Self::Broadcast,
            0b100 => Self::Special,
            0b101 => Self::SpecialBroadcast,
            _ => Self::Undefined,
        }
    }
}

/// A whole telegram whose length and BCC are right.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Telegram(heapless::Vec<u8, MAX_TELEGRAM>);

impl Telegram {
    /// Frames net bytes, of which callers never have more than [`MAX_NET`].
    pub fn new(adr: u8, net: impl IntoIterator<Item = u8>) -> Self {
        let mut bytes: heapless::Vec<u8, MAX_TELEGRAM> = [STX, 0, adr].into_iter().chain(net).collect();
        bytes[1] = (bytes.len() - 1) as u8;
        let bcc = xor(&bytes);
        bytes.extend([bcc]);
        Self(bytes)
    }

    /// Checks the BCC of bytes that are as long as their LGE says.
    pub fn checked(bytes: &[u8]) -> Option<Self> {
        heapless::Vec::from_slice(bytes).ok().filter(|bytes| xor(bytes) == 0).map(Self)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn adr(&self) -> u8 {
        self.0[2]
    }

    /// ADR and the net bytes, as the channel carries them.
    pub fn body(&self) -> &[u8] {
        &self.0[2..self.0.len() - 1]
    }

    pub fn net(&self) -> &[u8] {
        &self.body()[1..]
    }
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// The word at a position, counted in words; 0 beyond the end.
pub fn word(bytes: &[u8], position: usize) -> u16 {
    bytes.get(2 * position..2 * position + 2).map_or(0, |pair| u16::from_be_bytes([pair[0], pair[1]]))
}

/// Turns words from the host's byte order into the wire's, or back.
pub fn reordered(words: &[u8]) -> impl Iterator<Item = u8> {
    words.chunks_exact(2).flat_map(|pair| u16::from_ne_bytes([pair[0], pair[1]]).to_be_bytes())
}

/// Copies words from the wire into a variable.
pub fn copy_words(wire: &[u8], value: &mut [u8]) {
    value.iter_mut().zip(reordered(wire)).for_each(|(place, byte)| *place = byte);
}
