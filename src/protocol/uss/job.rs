//! A parameter job and its result, as the words of the variables `NAME.job` and `NAME.result`.

use super::faults;
use super::pkw::{Pkw, PkwLength, SPM, WHOLE_ARRAY, ask};
use crate::protocol::Fault;

/// Reads a value of either width.
pub const READ: u32 = 1;
/// Writes 16 bits.
pub const WRITE_WORD: u32 = 2;
/// Writes 32 bits: an integer or a float.
pub const WRITE_DOUBLE: u32 = 3;
/// Sends `parameter` as PKE, `index` as IND and `value` as PWE.
pub const RAW: u32 = 4;
/// Added to a read or write: the parameter is an array. An index above 0 says so too.
pub const ARRAY: u32 = 0x100;
/// Added to a write: use the request that stores the value in a Siemens drive's EEPROM.
pub const EEPROM: u32 = 0x200;

const PAGE_SIZE: u32 = 2000;
/// For each bit of the page number, its bit in IND.
const PAGE_BITS: [u16; 5] = [0x8000, 0x1000, 0x2000, 0x4000, 0x0400];
pub const MAX_PARAMETER: u32 = (PAGE_SIZE << PAGE_BITS.len()) - 1;
pub const MAX_INDEX: u32 = WHOLE_ARRAY as u32 - 1;

/// What the host asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Job {
    /// A new number starts the job. 0 is no job, and cancels the one that runs.
    pub number: u32,
    pub operation: u32,
    pub parameter: u32,
    pub index: u32,
    pub value: u32,
}

/// How far a job has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobState {
    /// There has been no job.
    #[default]
    Idle = 0,
    Busy = 1,
    Done = 2,
    Failed = 3,
}

/// What has become of the job that has this number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub number: u32,
    pub state: JobState,
    pub fault: Fault,
    pub value: u32,
    /// The width of the drive's value: 16 or 32, and 0 if there is none.
    pub bits: u32,
    /// The response's PKE in the upper half, and its IND in the lower.
    pub response: u32,
}

impl Job {
    pub const WORDS: usize = 5;

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let [number, operation, parameter, index, value] = words(bytes);
        Self { number, operation, parameter, index, value }
    }

    pub fn to_bytes(self) -> [u8; 4 * Self::WORDS] {
        bytes([self.number, self.operation, self.parameter, self.index, self.value])
    }

    /// The request for the wire. `swap_ind` is for drives that have IND's bytes in PROFIBUS order.
    pub(super) fn request(self, length: PkwLength, swap_ind: bool) -> Result<Pkw, Fault> {
        let mut request = if self.operation == RAW { self.raw() } else { self.named() }.ok_or(faults::BAD_JOB)?;
        if swap_ind && self.operation != RAW {
            request.ind = request.ind.swap_bytes();
        }
        if request.double && length == PkwLength::Three { Err(faults::PKW_TOO_SHORT) } else { Ok(request) }
    }

    fn raw(self) -> Option<Pkw> {
        let (pke, ind) = (u16::try_from(self.parameter).ok()? & !SPM, self.index.try_into().ok()?);
        let request = Pkw { pke, ind, value: self.value, double: false };
        let double = ask::DOUBLE_WRITES.contains(&request.ak()) || self.value > 0xFFFF;
        (request.ak() != ask::NOTHING).then_some(Pkw { double, ..request })
    }

    fn named(self) -> Option<Pkw> {
        if self.parameter > MAX_PARAMETER || self.index > MAX_INDEX {
            return None;
        }
        let operation = self.operation & !(ARRAY | EEPROM);
        let ([plain, element], value) = match (operation, self.operation & EEPROM != 0) {
            (READ, false) => ([ask::READ, ask::READ_ELEMENT], 0),
            (WRITE_WORD, false) => ([ask::WRITE_WORD, ask::WRITE_ELEMENT_WORD], self.word()?),
            (WRITE_WORD, true) => ([ask::STORE_WORD, ask::STORE_ELEMENT_WORD], self.word()?),
            (WRITE_DOUBLE, false) => ([ask::WRITE_DOUBLE, ask::WRITE_ELEMENT_DOUBLE], self.value),
            (WRITE_DOUBLE, true) => ([ask::STORE_DOUBLE, ask::STORE_ELEMENT_DOUBLE], self.value),
            _ => return None,
        };
        let ak = if self.operation & ARRAY != 0 || self.index > 0 { element } else { plain };
        let page = self.parameter / PAGE_SIZE;
        let page_bits = PAGE_BITS.iter().enumerate().filter(|(bit, _)| page >> bit & 1 == 1);
        Some(Pkw {
            pke: u16::from(ak) << 12 | (self.parameter % PAGE_SIZE) as u16,
            ind: page_bits.fold(self.index as u16, |ind, (_, bit)| ind | bit),
            value,
            double: operation == WRITE_DOUBLE,
        })
    }

    /// The value if it fits 16 bits, with or without a sign.
    fn word(self) -> Option<u32> {
        (-0x8000..=0xFFFF).contains(&(self.value as i32)).then_some(self.value & 0xFFFF)
    }
}

impl Outcome {
    pub const WORDS: usize = 6;

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self::from_words(words(bytes))
    }

    pub fn from_words([number, state, fault, value, bits, response]: [u32; Self::WORDS]) -> Self {
        let known = [JobState::Idle, JobState::Busy, JobState::Done];
        let state = known.get(state as usize).copied().unwrap_or(JobState::Failed);
        Self { number, state, fault: Fault(fault), value, bits, response }
    }

    pub fn to_bytes(self) -> [u8; 4 * Self::WORDS] {
        bytes(self.to_words())
    }

    pub fn to_words(self) -> [u32; Self::WORDS] {
        [self.number, self.state as u32, self.fault.0, self.value, self.bits, self.response]
    }
}

fn words<const N: usize>(bytes: &[u8]) -> [u32; N] {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|at| words.get(at).copied().map_or(0, u32::from_ne_bytes))
}

fn bytes<const WORDS: usize, const BYTES: usize>(words: [u32; WORDS]) -> [u8; BYTES] {
    std::array::from_fn(|at| words[at / 4].to_ne_bytes()[at % 4])
}
