//! `&mut` for C callers, who can use one handle from two threads.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::Error;

/// A value that one call at a time may change. A second call does not wait: it is turned away.
pub struct Exclusive<T> {
    in_use: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: `with` lets only one thread at a time reach the value.
unsafe impl<T: Send> Sync for Exclusive<T> {}

impl<T> Exclusive<T> {
    pub fn new(value: T) -> Self {
        Self { in_use: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// After a panic in `work` the value stays out of use, since it may be half changed.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> Result<R, Error>) -> Result<R, Error> {
        if self.in_use.swap(true, Acquire) {
            return Err(Error::Concurrent);
        }
        // SAFETY: this thread raised the flag, so no other reference exists until it lowers it.
        let result = work(unsafe { &mut *self.value.get() });
        self.in_use.store(false, Release);
        result
    }
}
