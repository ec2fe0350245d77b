//! Function codes, and the shapes of their requests and replies.

/// The unit address that means all units. None of them answers.
pub const BROADCAST: u8 = 0;
/// The highest address that a unit may have.
pub const MAX_UNIT: u8 = 247;
pub const MAX_PDU: usize = 253;

/// A unit address and a PDU, without checksum.
pub type Frame = heapless::Vec<u8, { 1 + MAX_PDU }>;

pub const READ_COILS: u8 = 1;
pub const READ_DISCRETE: u8 = 2;
pub const READ_HOLDING: u8 = 3;
pub const READ_INPUT: u8 = 4;
pub const WRITE_COIL: u8 = 5;
pub const WRITE_REGISTER: u8 = 6;
pub const READ_STATUS: u8 = 7;
pub const DIAGNOSTICS: u8 = 8;
pub const EVENT_COUNTER: u8 = 11;
pub const EVENT_LOG: u8 = 12;
pub const WRITE_COILS: u8 = 15;
pub const WRITE_REGISTERS: u8 = 16;
pub const REPORT_ID: u8 = 17;
pub const READ_FILE: u8 = 20;
pub const WRITE_FILE: u8 = 21;
pub const MASK_WRITE: u8 = 22;
pub const READ_WRITE: u8 = 23;
pub const READ_FIFO: u8 = 24;
pub const ENCAPSULATED: u8 = 43;
/// The interface of [`ENCAPSULATED`] that reads a device's identification.
pub const DEVICE_ID: u8 = 14;
/// Set in the function code of an exception reply.
pub const EXCEPTION: u8 = 0x80;

pub const COIL_ON: u16 = 0xFF00;

/// The code in an exception reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exception(pub u8);

impl Exception {
    pub const FUNCTION: Self = Self(1);
    pub const ADDRESS: Self = Self(2);
    pub const VALUE: Self = Self(3);
    pub const FAILURE: Self = Self(4);
    pub const BUSY: Self = Self(6);
    pub const NO_PATH: Self = Self(0x0A);
    pub const NO_TARGET: Self = Self(0x0B);
}

/// What the first bytes of a PDU say about its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// This many bytes; or, if that is more than have come, at least this many.
    Known(usize),
    /// Only silence and the checksum can tell.
    Unknown,
}

pub fn request_length(pdu: &[u8]) -> Length {
    match *pdu {
        [] | [READ_STATUS | EVENT_COUNTER | EVENT_LOG | REPORT_ID, ..] => Length::Known(1),
        [READ_COILS..=WRITE_REGISTER, ..] => Length::Known(5),
        [DIAGNOSTICS, 0, 0, ..] => Length::Unknown,
        [DIAGNOSTICS, ..] => Length::Known(5),
        [WRITE_COILS | WRITE_REGISTERS, ..] => counted(pdu, 5),
        [READ_FILE | WRITE_FILE, ..] => counted(pdu, 1),
        [MASK_WRITE, ..] => Length::Known(7),
        [READ_WRITE, ..] => counted(pdu, 9),
        [READ_FIFO, ..] => Length::Known(3),
        [ENCAPSULATED] | [ENCAPSULATED, DEVICE_ID, ..] => Length::Known(4),
        _ => Length::Unknown,
    }
}

pub fn reply_length(pdu: &[u8]) -> Length {
    match *pdu {
        [] | [READ_STATUS, ..] => Length::Known(2),
        [READ_COILS..=READ_INPUT | EVENT_LOG | REPORT_ID | READ_FILE | WRITE_FILE | READ_WRITE, ..] => counted(pdu, 1),
        [DIAGNOSTICS, 0, 0, ..] => Length::Unknown,
        [WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS | EVENT_COUNTER | WRITE_COILS | WRITE_REGISTERS, ..] => {
            Length::Known(5)
        }
        [MASK_WRITE, ..] => Length::Known(7),
        [READ_FIFO, high, low, ..] => Length::Known(3 + usize::from(u16::from_be_bytes([high, low]))),
        [READ_FIFO, ..] => Length::Known(3),
        [ENCAPSULATED] | [ENCAPSULATED, DEVICE_ID, ..] => Length::Known(identification_length(pdu)),
        // Older devices put the interface before the exception code.
        [function, DEVICE_ID, ..] if function == ENCAPSULATED | EXCEPTION => Length::Known(3),
        [EXCEPTION..=u8::MAX, ..] => Length::Known(2),
        _ => Length::Unknown,
    }
}

/// The length of a PDU that has a byte count at this index.
fn counted(pdu: &[u8], index: usize) -> Length {
    Length::Known(index + 1 + pdu.get(index).map_or(0, |count| usize::from(*count)))
}

fn identification_length(pdu: &[u8]) -> usize {
    const HEAD: usize = 7;
    let objects = pdu.get(HEAD - 1).copied().unwrap_or(0);
    (0..objects).fold(HEAD, |end, _| end + 2 + pdu.get(end + 1).map_or(0, |len| usize::from(*len)))
}

impl Length {
    /// Whether a whole PDU can have this many bytes.
    pub fn allows(self, len: usize) -> bool {
        self == Self::Unknown || self == Self::Known(len)
    }
}

/// Whether this function is of no use without its reply, and so cannot be broadcast.
pub fn is_read(function: u8) -> bool {
    let counters = matches!(function, READ_STATUS | EVENT_COUNTER | EVENT_LOG | REPORT_ID);
    counters || matches!(function, READ_COILS..=READ_INPUT | READ_FILE | READ_WRITE | READ_FIFO | ENCAPSULATED)
}

/// The exception in a reply, if it is one.
pub fn exception(reply: &[u8]) -> Option<Exception> {
    match *reply {
        [EXCEPTION..=u8::MAX, .., code] => Some(Exception(code)),
        _ => None,
    }
}

/// Whether a PDU can be the reply to this request.
pub fn answers(request: &[u8], reply: &[u8]) -> bool {
    let (Some(&function), Some(&replied)) = (request.first(), reply.first()) else { return false };
    if replied & !EXCEPTION != function || !reply_length(reply).allows(reply.len()) {
        return false;
    }
    let repeats = |len: usize| request.get(..len).is_some_and(|head| reply.starts_with(head));
    match replied {
        READ_COILS | READ_DISCRETE => word(request, 3).is_some_and(|bits| reply.len() == 2 + bits.div_ceil(8)),
        READ_HOLDING | READ_INPUT | READ_WRITE => word(request, 3).is_some_and(|count| reply.len() == 2 + 2 * count),
        WRITE_COIL | WRITE_REGISTER | MASK_WRITE | WRITE_FILE => reply == request,
        WRITE_COILS | WRITE_REGISTERS => repeats(5),
        DIAGNOSTICS if word(request, 1) == Some(0) => reply == request,
        DIAGNOSTICS => repeats(3),
        ENCAPSULATED => repeats(2),
        _ => true,
    }
}

/// The big-endian word at this index.
pub fn word(bytes: &[u8], index: usize) -> Option<usize> {
    Some(u16::from_be_bytes(*bytes.get(index..)?.first_chunk()?).into())
}

/// Building a frame. The callers keep to the limits of each function, so that it always fits.
pub trait Build {
    fn put(&mut self, bytes: &[u8]);

    fn put_word(&mut self, word: usize) {
        self.put(&(word as u16).to_be_bytes());
    }

    /// Appends a byte count and the data: registers as they are, or bits from a byte each.
    fn put_counted(&mut self, cells: &[u8], are_bits: bool) {
        if are_bits {
            self.put(&[cells.len().div_ceil(8) as u8]);
            for bits in cells.chunks(8) {
                self.put(&[bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0))]);
            }
        } else {
            self.put(&[cells.len() as u8]);
            self.put(cells);
        }
    }
}

impl Build for Frame {
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes).expect("a frame was built beyond the limit of its function");
    }
}

/// Fills `cells` from the data of a PDU, from its register or bit number `first` on.
pub fn unpack(data: &[u8], first: usize, are_bits: bool, cells: &mut [u8]) {
    if are_bits {
        for (cell, bit) in cells.iter_mut().zip(first..) {
            *cell = data[bit / 8] >> (bit % 8) & 1;
        }
    } else {
        cells.copy_from_slice(&data[2 * first..][..cells.len()]);
    }
}
