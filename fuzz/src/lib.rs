//! What the fuzz targets do. `make fuzz` runs them.
//!
//! A protocol's target is a [`Partner`](script::Partner): it knows the wire format, so that the fuzzer gets past
//! checksums, and judges all that the port sends, stores and delivers. It shares no codec with the library, but for
//! the free-form telegrams of `framed`.

pub mod attach;
pub mod config;
pub mod framed;
pub mod modbus;
pub mod p3964;
pub mod rk512;
pub mod uss;

#[path = "../../tests/support/heap.rs"]
mod heap;
mod input;
mod record;
mod script;
#[allow(dead_code)]
#[path = "../../tests/support/sim.rs"]
mod sim;

pub use script::run;
