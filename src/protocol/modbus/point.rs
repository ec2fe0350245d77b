//! Where a variable lies in a unit's tables.

use std::time::Duration;

use super::pdu;
use crate::protocol::{Named, Order, ValueType};

/// One of the four tables of a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    Coil,
    Discrete,
    Holding,
    Input,
}

impl Named for Table {
    const NAMES: &'static [(&'static str, Self)] =
        &[("coil", Self::Coil), ("discrete", Self::Discrete), ("holding", Self::Holding), ("input", Self::Input)];
}

impl Table {
    pub fn has_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    /// Whether a master can write it.
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::Holding)
    }

    /// Bytes that one address takes in a variable: a bit has a byte to itself.
    pub(super) fn cell_size(self) -> usize {
        if self.has_bits() { 1 } else { 2 }
    }

    pub(super) fn read_function(self) -> u8 {
        match self {
            Self::Coil => pdu::READ_COILS,
            Self::Discrete => pdu::READ_DISCRETE,
            Self::Holding => pdu::READ_HOLDING,
            Self::Input => pdu::READ_INPUT,
        }
    }

    /// The most addresses that the standard lets one request read.
    pub(super) fn max_read(self) -> usize {
        if self.has_bits() { 2000 } else { 125 }
    }

    pub(super) fn max_write(self) -> usize {
        if self.has_bits() { 1968 } else { 123 }
    }

    /// Bytes in a PDU for this many addresses.
    pub(super) fn data_size(self, count: usize) -> usize {
        if self.has_bits() { count.div_ceil(8) } else { 2 * count }
    }
}

/// A variable's place on the bus.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Point {
    /// The variable's id and name in its port.
    pub id: usize,
    pub name: String,
    pub unit: u8,
    pub table: Table,
    pub address: usize,
    pub kind: ValueType,
    /// Values, not addresses.
    pub count: usize,
    pub order: Order,
    pub period: Option<Duration>,
}

impl Point {
    /// Addresses that one value takes.
    pub fn width(&self) -> usize {
        self.kind.size() / self.table.cell_size()
    }

    /// Addresses that all values take.
    pub fn len(&self) -> usize {
        self.width() * self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The first address behind the variable.
    pub fn end(&self) -> usize {
        self.address + self.len()
    }

    /// How many addresses the next request takes once `done` are dealt with. It never ends inside a value.
    pub(super) fn part(&self, done: usize, limit: usize) -> usize {
        (self.len() - done).min(limit - limit % self.width())
    }

    /// Turns whole values from the wire's order into the host's, or back.
    pub(super) fn convert(&self, values: &mut [u8]) {
        self.order.convert(self.kind, values);
    }
}
