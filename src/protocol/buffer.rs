//! Bytes in memory that is sized once, from the configuration.

use std::ops::{Deref, DerefMut};

/// A byte buffer that never grows. Where the size is a constant, use `heapless::Vec`.
#[derive(Clone, Debug, Default)]
pub struct Buffer {
    bytes: Box<[u8]>,
    len: usize,
}

impl Buffer {
    pub fn new(capacity: usize) -> Self {
        // Zeros could come as untouched pages, which would fault later in a port thread.
        Self { bytes: vec![0xFF; capacity].into(), len: 0 }
    }

    pub fn capacity(&self) -> usize {
        self.bytes.len()
    }

    /// How many more bytes fit.
    pub fn room(&self) -> usize {
        self.capacity() - self.len
    }

    /// Appends all of `more` and returns true, or nothing if it does not fit.
    #[must_use]
    pub fn extend(&mut self, more: &[u8]) -> bool {
        let Some(place) = self.bytes.get_mut(self.len..self.len + more.len()) else {
            return false;
        };
        place.copy_from_slice(more);
        self.len += more.len();
        true
    }

    /// Appends one byte; false if the buffer is full.
    #[must_use]
    pub fn push(&mut self, byte: u8) -> bool {
        self.extend(&[byte])
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Removes the first `count` bytes.
    pub fn consume(&mut self, count: usize) {
        let count = count.min(self.len);
        self.bytes.copy_within(count..self.len, 0);
        self.len -= count;
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}
