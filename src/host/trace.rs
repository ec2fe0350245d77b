//! Watching a line without a claim. This serves the command, and is not API.

use super::Port;
use crate::image::trace::Cursor;
pub use crate::image::trace::{Entry, Event};

/// What a trace gives next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Traced {
    Entry(Entry),
    /// The reader fell behind, and entries with this many frames were overwritten. What follows may
    /// be the tail of a frame.
    Missed(u32),
}

/// A reader of a port's trace. It gives `None` when it has caught up, and more when there is more.
#[derive(Debug)]
pub struct Trace {
    cursor: Cursor,
    held: Option<Entry>,
}

impl Port {
    /// What passes over the line from now on.
    #[doc(hidden)]
    pub fn trace(&self) -> Trace {
        Trace { cursor: Cursor::at_end(self.memory.clone()), held: None }
    }

    /// The same, starting with the oldest entry that the ring still has.
    #[doc(hidden)]
    pub fn recent_trace(&self) -> Trace {
        Trace { cursor: Cursor::at_start(self.memory.clone()), held: None }
    }
}

impl Iterator for Trace {
    type Item = Traced;

    fn next(&mut self) -> Option<Traced> {
        if let Some(entry) = self.held.take() {
            return Some(Traced::Entry(entry));
        }
        let (entry, missed) = self.cursor.read()?;
        let Some(frames) = missed else { return Some(Traced::Entry(entry)) };
        self.held = Some(entry);
        Some(Traced::Missed(frames))
    }
}
