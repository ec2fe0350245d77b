//! Serial protocols for PLC runtimes on Linux, behind a shared-memory process image.
//!
//! A [`Driver`] runs the ports of a [`Plan`] in threads of its own. A host, in the same process or
//! in another, attaches to its [`Image`] and never waits for the wire.
//!
//! ```no_run
//! use ttyplc::{Driver, Image, Plan, Quality, Role};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let plan = Plan::from_file("line1.toml")?;
//! let _driver = Driver::start(&plan)?;
//! let image = Image::attach(plan.image_name())?;
//! let (mut level, valve) = (image.variable("level")?, image.variable("valve")?);
//! let mut claim = valve.port().claim(Role::Host)?;
//! claim.control.run()?;
//! while claim.control.heartbeat().is_ok() {
//!     let mut word = [0; 2];
//!     let is_low = level.read(&mut word)?.quality == Quality::Good && u16::from_ne_bytes(word) < 500;
//!     claim.outputs.write(valve.layout(), &[is_low.into()])?;
//!     std::thread::sleep(std::time::Duration::from_millis(1));
//! }
//! # Ok(())
//! # }
//! ```

// The hidden modules are public for the command, the tests and the fuzzers. They are not API.
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod ffi;
#[doc(hidden)]
pub mod image;
#[doc(hidden)]
pub mod line;
#[doc(hidden)]
pub mod protocol;

mod descriptor;
mod driver;
mod error;
mod host;

pub use config::{ConfigError, Plan};
pub use driver::Driver;
#[doc(hidden)]
pub use driver::thread;
pub use error::{Error, SetupError};
pub use host::*;
pub use image::format::Link;
pub use image::{Layout, PortLayout, VariableLayout};
pub use protocol::{
    Access, Counter, Counters, DeviceState, Fault, JobOptions, Mode, Named, Quality, RunState, ValueType,
};
