//! The time that protocols are given.

use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

/// A point on a clock that never steps: `CLOCK_MONOTONIC` in the driver, a virtual one in tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(pub Duration);

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

/// The time since an earlier instant; zero if that one is in fact later.
impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

/// The earlier of two deadlines, where `None` is never.
pub fn earliest(a: Option<Instant>, b: Option<Instant>) -> Option<Instant> {
    a.into_iter().chain(b).min()
}

/// How fast characters go over a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// Bits a second; never zero.
    pub baud: u32,
    /// Bits in a character, start, parity and stop bits included.
    pub bits: u32,
}

impl Pace {
    /// The time that this many bits take, rounded up so that a gap is never short.
    pub fn bit_times(self, bits: u64) -> Duration {
        Duration::from_nanos(bits.saturating_mul(1_000_000_000).div_ceil(self.baud.into()))
    }

    /// The time that this many characters take.
    pub fn chars(self, count: usize) -> Duration {
        self.bit_times(count as u64 * u64::from(self.bits))
    }
}
