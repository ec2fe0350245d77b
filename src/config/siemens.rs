//! The keys of `3964`, `3964r` and `rk512`.

use super::protocols::Entry;

pub const PROTOCOLS: &[Entry] = &[];
