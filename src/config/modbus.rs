//! The keys of the Modbus protocols.

use super::protocols::Entry;

pub const PROTOCOLS: &[Entry] = &[];
