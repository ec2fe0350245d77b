//! The list of protocols.

use std::sync::Arc;

use super::draft::Draft;
use super::error::Result;
use super::keys::Keys;
use super::{framed, modbus, siemens, uss};
use crate::protocol::Settings;

/// Reads a protocol's keys from its `[[port]]` table, and adds its variables to the draft.
pub type Reader = fn(&Keys<'_>, &mut Draft) -> Result<Arc<dyn Settings>>;

/// A value of the `protocol` key, with its defaults.
#[derive(Clone, Copy)]
pub struct Entry {
    pub name: &'static str,
    pub baud: u32,
    pub format: &'static str,
    pub capacity: usize,
    pub read: Reader,
}

impl Entry {
    pub const fn new(name: &'static str, baud: u32, format: &'static str, read: Reader) -> Self {
        Self { name, baud, format, capacity: 1024, read }
    }
}

pub fn all() -> impl Iterator<Item = &'static Entry> {
    [modbus::PROTOCOLS, framed::PROTOCOLS, siemens::PROTOCOLS, uss::PROTOCOLS].into_iter().flatten()
}
