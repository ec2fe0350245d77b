//! How whole blocks cross between processes with loads, stores and fences alone.
//!
//! Neither side ever waits for the other, and a writer that is preempted or killed halfway leaves
//! the last whole block in force.

use super::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::atomic::{AtomicU32, fence};

/// How often a reader starts over before it makes do with what it had.
const TRIES: usize = 8;

/// Copies words into `bytes`, which may end inside one.
pub fn load(words: &[AtomicU32], bytes: &mut [u8]) {
    let (whole, rest) = bytes.as_chunks_mut::<4>();
    if !rest.is_empty() {
        rest.copy_from_slice(&words[whole.len()].load(Relaxed).to_ne_bytes()[..rest.len()]);
    }
    for (word, bytes) in words[..whole.len()].iter().zip(whole) {
        *bytes = word.load(Relaxed).to_ne_bytes();
    }
}

/// Copies `bytes` into words, and fills the last word up with zeros.
pub fn store(words: &[AtomicU32], bytes: &[u8]) {
    let (whole, rest) = bytes.as_chunks::<4>();
    for (word, bytes) in words[..whole.len()].iter().zip(whole) {
        word.store(u32::from_ne_bytes(*bytes), Relaxed);
    }
    if !rest.is_empty() {
        let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        words[whole.len()].store(u32::from_ne_bytes(last), Relaxed);
    }
}

/// Two copies of a block, for one writer and any number of readers. The low bit of `sequence`
/// names the copy to read, and the writer only ever touches the other.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub sequence: &'a AtomicU32,
    pub copies: &'a [AtomicU32],
}

impl<'a> Inputs<'a> {
    fn copy(self, sequence: u32) -> &'a [AtomicU32] {
        let len = self.copies.len() / 2;
        &self.copies[(sequence & 1) as usize * len..][..len]
    }

    /// Copies the bytes from offset `at`. False if a writer on another core overtook every try:
    /// `bytes` is then worthless.
    #[must_use]
    pub fn read(self, at: usize, bytes: &mut [u8]) -> bool {
        (0..TRIES).any(|_| {
            let sequence = self.sequence.load(Acquire);
            load(&self.copy(sequence)[at / 4..], bytes);
            fence(Acquire);
            self.sequence.load(Relaxed) == sequence
        })
    }

    /// Makes one change, which `write` applies to each copy in turn. `sequence` is the writer's own count.
    pub fn update(self, sequence: &mut u32, mut write: impl FnMut(&[AtomicU32])) {
        *sequence = sequence.wrapping_add(1);
        write(self.copy(*sequence));
        self.sequence.store(*sequence, Release);
        // A reader that sees any of what follows must also see that the sequence has moved.
        fence(Release);
        write(self.copy(!*sequence));
    }
}

/// Three slots for a block, for one writer and one reader. The low two bits of `published` name
/// the newest, and `held` the one that the reader has. The writer fills the third, so however fast
/// it is, the reader can take its time.
#[derive(Clone, Copy)]
pub struct Outputs<'a> {
    pub published: &'a AtomicU32,
    pub held: &'a AtomicU32,
    pub slots: &'a [AtomicU32],
}

impl<'a> Outputs<'a> {
    /// The slot that a value of `published` names, if it names one.
    pub fn slot(self, published: u32) -> Option<&'a [AtomicU32]> {
        let len = self.slots.len() / 3;
        self.slots.get((published & 3) as usize * len..)?.get(..len)
    }

    /// Publishes a block: `fill` gets the index and the words of a free slot, and must leave all of it right.
    pub fn publish(self, fill: impl FnOnce(usize, &[AtomicU32])) {
        let published = self.published.load(Relaxed);
        // Pairs with the fence in `take`: either this sees the reader's hold, or the reader sees
        // that the slot is no longer the newest.
        fence(SeqCst);
        let held = self.held.load(Acquire);
        let free = (0..3).find(|slot| *slot != published & 3 && *slot != held).unwrap_or(0);
        let next = (published & !3).wrapping_add(4) | free;
        if let Some(slot) = self.slot(next) {
            fill(free as usize, slot);
            self.published.store(next, Release);
        }
    }

    /// Copies the newest block and gives its value of `published`. `None`, with `bytes` untouched,
    /// if the writer moved on at every try or `published` names no slot.
    pub fn take(self, bytes: &mut [u8]) -> Option<u32> {
        let mut wanted = self.published.load(Relaxed);
        for _ in 0..TRIES {
            self.held.store(wanted & 3, Release);
            fence(SeqCst);
            let published = self.published.load(Acquire);
            if published & 3 == wanted & 3 {
                load(self.slot(published)?, bytes);
                return Some(published);
            }
            wanted = published;
        }
        None
    }
}
