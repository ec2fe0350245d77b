//! The keys of `ascii` and `stx-etx`.

use super::protocols::Entry;

pub const PROTOCOLS: &[Entry] = &[];
