//! A block on the wire: the payload with each DLE doubled, DLE ETX, and for 3964R the BCC.

use super::status;
use crate::protocol::{Buffer, Fault};

pub const STX: u8 = 0x02;
pub const ETX: u8 = 0x03;
pub const DLE: u8 = 0x10;
pub const NAK: u8 = 0x15;

/// The most bytes that a payload of this length takes on the wire.
pub const fn longest(payload: usize) -> usize {
    2 * payload + 3
}

/// Hands the block's bytes to `put`, in order.
pub fn encode(payload: &[u8], with_bcc: bool, mut put: impl FnMut(u8)) {
    let doubled = payload.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == DLE)));
    let mut bcc = 0;
    for byte in doubled.chain([DLE, ETX]) {
        bcc ^= byte;
        put(byte);
    }
    if with_bcc {
        put(bcc);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expecting {
    Data,
    AfterDle,
    Bcc,
}

/// Takes a block apart. A bad one is still followed to its end, where the sender listens for the NAK.
#[derive(Debug)]
pub struct Decoder {
    payload: Buffer,
    with_bcc: bool,
    expecting: Expecting,
    bcc: u8,
    fault: Option<Fault>,
    /// Characters since the start, stored or not.
    seen: usize,
    began_with_lone_dle: bool,
}

impl Decoder {
    pub fn new(capacity: usize, with_bcc: bool) -> Self {
        let payload = Buffer::new(capacity);
        Self { payload, with_bcc, expecting: Expecting::Data, bcc: 0, fault: None, seen: 0, began_with_lone_dle: false }
    }

    pub fn begin(&mut self) {
        self.payload.clear();
        (self.expecting, self.bcc, self.fault) = (Expecting::Data, 0, None);
        (self.seen, self.began_with_lone_dle) = (0, false);
    }

    /// Takes a character, or `None` for a damaged one. True if it ends the block.
    pub fn push(&mut self, character: Option<u8>) -> bool {
        self.seen = self.seen.saturating_add(1);
        let expecting = std::mem::replace(&mut self.expecting, Expecting::Data);
        let Some(byte) = character else {
            self.mark(status::DAMAGED);
            return expecting == Expecting::Bcc;
        };
        self.bcc ^= byte;
        match (expecting, byte) {
            (Expecting::Bcc, _) => {
                if self.bcc != 0 {
                    self.mark(status::WRONG_BCC);
                }
                return true;
            }
            (Expecting::Data, DLE) => self.expecting = Expecting::AfterDle,
            (Expecting::Data, _) | (Expecting::AfterDle, DLE) => {
                if !self.payload.push(byte) {
                    self.mark(status::TOO_LONG);
                }
            }
            (Expecting::AfterDle, ETX) if self.with_bcc => self.expecting = Expecting::Bcc,
            (Expecting::AfterDle, ETX) => return true,
            (Expecting::AfterDle, _) => {
                self.began_with_lone_dle |= self.seen == 2;
                self.mark(status::LONE_DLE);
            }
        }
        false
    }

    fn mark(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
    }

    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// The first thing that was wrong with the block.
    pub fn fault(&self) -> Option<Fault> {
        self.fault
    }

    /// Whether more has come than any block that fits could hold.
    pub fn is_endless(&self) -> bool {
        self.seen > longest(self.payload.capacity())
    }

    /// Whether the "block" began with an acknowledgement: the partner, too, has given way.
    pub fn began_with_lone_dle(&self) -> bool {
        self.began_with_lone_dle || (self.seen == 1 && self.expecting == Expecting::AfterDle)
    }
}
