//! Modbus on serial lines: master and slave, each in RTU and ASCII.

pub mod pdu;

mod link;
mod master;
mod point;
mod slave;

use std::ffi::CStr;

pub use link::{Encoding, LinkSettings};
pub use master::{MasterSettings, UnitSettings, WriteForm};
pub use pdu::{BROADCAST, MAX_UNIT};
pub use point::{Point, Table};
pub use slave::{Identification, SlaveSettings};

use super::Fault;

/// The text of a fault in one of this module's families.
pub(super) fn fault_text(fault: Fault) -> Option<&'static CStr> {
    Some(match fault.number() {
        0x01 => c"Modbus exception 01: the unit lacks this function; check `table` and `write_form`",
        0x02 => c"Modbus exception 02: the unit lacks this address; check `table`, and that `address` counts from 0",
        0x03 => c"Modbus exception 03: the unit refuses the count or the value; check `max_count`",
        0x04 => c"Modbus exception 04: the unit failed to carry out the request",
        0x05 => c"Modbus exception 05: the unit has accepted the request and needs more time",
        0x06 => c"Modbus exception 06: the unit is busy",
        0x07 => c"Modbus exception 07: the unit cannot carry out this program function",
        0x08 => c"Modbus exception 08: parity error in the unit's file memory",
        0x0A => c"Modbus exception 0A: the gateway has no path to the unit",
        0x0B => c"Modbus exception 0B: the unit behind the gateway does not answer",
        _ => c"a Modbus exception that the standard does not define; see the unit's manual",
    })
}
