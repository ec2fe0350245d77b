//! USS, for drives. A telegram has a parameter part (PKW) and process data (PZD), in that order.

pub mod faults;
pub mod job;
pub mod pkw;
pub mod wire;

mod drive;
mod framer;
mod master;
mod node;
mod parameters;
mod rota;
mod settings;
mod slave;

pub(super) use faults::fault_text;
pub use pkw::PkwLength;
pub use settings::{DriveSettings, MasterSettings, SlaveSettings, Timing};
pub use wire::{MAX_NODE, MAX_PZD};

/// The control word that ramps a drive down and keeps it ready.
pub const STOP_WORD: u16 = 0x047E;
/// The control word's bit without which a drive ignores the process data.
pub const CONTROL_BY_PLC: u16 = 0x0400;
