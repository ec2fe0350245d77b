//! A ring of what has passed over a port's line. The driver overwrites the oldest entry and never
//! knows of readers, so a trace cannot delay the line.

use std::time::Duration;

use super::atomic::Ordering::{Acquire, Release};
use super::atomic::{AtomicU32, fence};
use super::exchange::{load, store};
use super::format::{Status, TRACE_ENTRIES, TRACE_ENTRY_SIZE};
use super::{PortMemory, word_at};
use crate::protocol::{Counter, Named};

/// Bytes in one entry. Longer runs take several.
pub const CHUNK: usize = 16;

/// Something that happened on the line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// Bytes handed to the kernel. `first` marks the start of what the protocol sent in one go.
    Sent {
        bytes: heapless::Vec<u8, CHUNK>,
        first: bool,
    },
    /// Bytes as they were read, without our own echo.
    Received(heapless::Vec<u8, CHUNK>),
    Damaged,
    Break,
    /// The protocol has made up its mind about what it received up to here, and counted it: as a good,
    /// foreign or bad telegram, a checksum error, so many bytes of noise, or a timeout.
    Counted(Counter, u32),
}

impl Event {
    /// Whether this starts a frame of ours or ends one of another's.
    pub fn is_frame(&self) -> bool {
        match self {
            Self::Sent { first, .. } => *first,
            Self::Counted(counter, _) => !matches!(counter, Counter::NoiseBytes | Counter::Timeouts),
            _ => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// On `CLOCK_MONOTONIC`: when the bytes were written or read.
    pub time: Duration,
    pub event: Event,
}

impl Entry {
    fn encode(&self, frames_before: u32) -> [u8; TRACE_ENTRY_SIZE] {
        let amount;
        let (kind, detail, data): (u8, u8, &[u8]) = match &self.event {
            Event::Sent { bytes, first } => (1, (*first).into(), bytes),
            Event::Received(bytes) => (2, 0, bytes),
            Event::Damaged => (3, 0, &[]),
            Event::Break => (4, 0, &[]),
            Event::Counted(counter, count) => {
                amount = count.to_ne_bytes();
                (5, *counter as u8, &amount)
            }
        };
        let mut entry = [0; TRACE_ENTRY_SIZE];
        entry[..3].copy_from_slice(&[kind, detail, data.len() as u8]);
        entry[4..8].copy_from_slice(&frames_before.to_ne_bytes());
        entry[8..16].copy_from_slice(&(self.time.as_nanos() as u64).to_ne_bytes());
        entry[16..][..data.len()].copy_from_slice(data);
        entry
    }

    fn decode(entry: &[u8; TRACE_ENTRY_SIZE]) -> Option<Self> {
        let bytes = heapless::Vec::from_slice(entry[16..].get(..entry[2].into())?).ok()?;
        let event = match entry[0] {
            1 => Event::Sent { bytes, first: entry[1] != 0 },
            2 => Event::Received(bytes),
            3 => Event::Damaged,
            4 => Event::Break,
            5 => Event::Counted(Counter::from_number(entry[1].into())?, word_at(entry, 16)),
            _ => return None,
        };
        Some(Self { time: Duration::from_nanos(u64::from_ne_bytes(*entry[8..].first_chunk()?)), event })
    }
}

/// A place in the endless run of entries.
#[derive(Clone, Debug)]
pub struct Cursor {
    memory: PortMemory,
    entries: u32,
    /// The frames before that entry, if known.
    frames: Option<u32>,
}

impl Cursor {
    /// After the newest entry.
    pub fn at_end(memory: PortMemory) -> Self {
        Self { entries: memory.status(Status::TraceEntries), frames: Some(memory.status(Status::TraceFrames)), memory }
    }

    /// At the oldest entry that is still there.
    pub fn at_start(memory: PortMemory) -> Self {
        let entries = memory.status(Status::TraceEntries).saturating_sub(TRACE_ENTRIES - 1);
        Self { entries, frames: (entries == 0).then_some(0), memory }
    }

    fn slot(&self) -> &[AtomicU32] {
        let at = self.memory.layout().trace + (self.entries % TRACE_ENTRIES) as usize * TRACE_ENTRY_SIZE;
        self.memory.words(at, TRACE_ENTRY_SIZE)
    }

    fn step(&mut self, frames_before: u32, event: &Event) {
        self.entries = self.entries.wrapping_add(1);
        self.frames = Some(frames_before.wrapping_add(event.is_frame().into()));
    }

    /// For the driver: adds an entry.
    pub fn write(&mut self, entry: &Entry) {
        let frames = self.frames.unwrap_or(0);
        // A reader that sees any of the new entry must also see the count that gave the old one up.
        fence(Release);
        store(self.slot(), &entry.encode(frames));
        self.step(frames, &entry.event);
        self.memory.set_status(Status::TraceFrames, self.frames.unwrap_or(0));
        self.memory.set_status(Status::TraceEntries, self.entries);
    }

    /// The next entry, and `Some` number of frames missed if entries before it were overwritten.
    pub fn read(&mut self) -> Option<(Entry, Option<u32>)> {
        let mut skipped = false;
        for _ in 0..TRACE_ENTRIES {
            if self.memory.status(Status::TraceEntries) == self.entries {
                break;
            }
            let mut bytes = [0; TRACE_ENTRY_SIZE];
            load(self.slot(), &mut bytes);
            fence(Acquire);
            let end = self.memory.status(Status::TraceEntries);
            if end.wrapping_sub(self.entries) >= TRACE_ENTRIES {
                // Into the middle, so that the next entry is not overwritten at once too.
                self.entries = end.wrapping_sub(TRACE_ENTRIES / 2);
            } else if let Some(entry) = Entry::decode(&bytes) {
                let frames = word_at(&bytes, 4);
                let missed = self.frames.filter(|_| skipped).map(|known| frames.wrapping_sub(known));
                self.step(frames, &entry.event);
                return Some((entry, missed));
            } else {
                self.entries = self.entries.wrapping_add(1);
            }
            skipped = true;
        }
        None
    }
}
