//! The head of a variable's record in the inputs.

use super::format::INPUT_HEAD_SIZE;
use crate::protocol::{Fault, Named, Quality};

/// The word at a byte offset of a private copy.
pub fn word_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_ne_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RecordHead {
    pub quality: Quality,
    pub fault: Fault,
    /// The image's clock at the last update; 0 if there has been none.
    pub stamp_ms: u32,
    pub updates: u32,
}

impl RecordHead {
    /// Reads the start of a record. A quality that this library does not know is not good.
    pub fn decode(record: &[u8]) -> Self {
        let [quality, fault, stamp_ms, updates] = [0, 4, 8, 12].map(|at| word_at(record, at));
        Self { quality: Quality::from_number(quality).unwrap_or_default(), fault: Fault(fault), stamp_ms, updates }
    }

    pub fn encode(self) -> [u8; INPUT_HEAD_SIZE] {
        let words = [self.quality as u32, self.fault.0, self.stamp_ms, self.updates];
        std::array::from_fn(|at| words[at / 4].to_ne_bytes()[at % 4])
    }

    /// The same, for a port whose driver is gone.
    pub fn lost(self, fault: Fault) -> Self {
        Self { quality: Quality::DriverLost, fault, ..self }
    }
}
