//! The keys of `uss-master` and `uss-slave`.

use super::protocols::Entry;

pub const PROTOCOLS: &[Entry] = &[];
