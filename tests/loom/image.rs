//! The library's own exchanges, over loom's atomics in place of a mapping.
#![allow(dead_code)]

#[path = "../../src/image/channel.rs"]
pub mod channel;
#[path = "../../src/image/exchange.rs"]
pub mod exchange;
#[path = "../../src/image/trace.rs"]
pub mod trace;

mod format {
    pub use ttyplc::image::format::{Status, TRACE_ENTRY_SIZE};

    /// So few that the ring wraps within a run.
    pub const TRACE_ENTRIES: u32 = 2;
}

use std::sync::Arc;

use loom::sync::atomic::Ordering::{Acquire, Release};
use loom::sync::atomic::{self, AtomicU32};
use ttyplc::image::word_at;

pub fn words(count: usize) -> Arc<[AtomicU32]> {
    (0..count).map(|_| AtomicU32::new(0)).collect()
}

pub struct Layout {
    capacity: usize,
    channel_out: usize,
    channel_in: usize,
    trace: usize,
}

/// Stands in for the library's, with the same orderings. Its status words are only those of the trace.
#[derive(Clone, Debug)]
pub struct PortMemory(Arc<[AtomicU32]>);

impl PortMemory {
    pub fn new() -> Self {
        Self(words(28))
    }

    fn layout(&self) -> &Layout {
        &Layout { capacity: 8, channel_out: 8, channel_in: 24, trace: 48 }
    }

    fn word(&self, at: usize) -> &AtomicU32 {
        &self.0[at / 4]
    }

    fn words(&self, at: usize, size: usize) -> &[AtomicU32] {
        &self.0[at / 4..][..size.div_ceil(4)]
    }

    fn status_word(&self, word: format::Status) -> &AtomicU32 {
        self.word(word as usize - format::Status::TraceEntries as usize)
    }

    fn status(&self, word: format::Status) -> u32 {
        self.status_word(word).load(Acquire)
    }

    fn set_status(&self, word: format::Status, value: u32) {
        self.status_word(word).store(value, Release);
    }
}
