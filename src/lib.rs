//! Serial protocols for PLC runtimes on Linux, behind a shared-memory process image.

// The modules are public for the command, the tests and the fuzzers. Only the items below are API.
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod line;
#[doc(hidden)]
pub mod protocol;

pub use config::{ConfigError, Plan};
