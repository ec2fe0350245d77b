//! What a PLC program calls. Everything here is loads and stores on the image.
//!
//! Calls marked *scan* never block, allocate, lock or print. The others are set-up.

pub mod exch;
pub mod rk512;
#[doc(hidden)]
pub mod trace;
pub mod uss;

mod channel;
mod claim;
mod inputs;
mod outputs;
mod port;
mod status;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

pub use channel::{Channel, Received};
pub use claim::{Claim, Control, Role};
pub use inputs::{Inputs, Reading, Variable};
pub use outputs::Outputs;
pub use port::Port;
pub use status::{DeviceStatus, PortStatus};

use crate::config::closest;
use crate::error::{Error, SetupError};
use crate::image::format::{Header, clock_ms};
use crate::image::{Layout, Memory, PortMemory};

/// A mapped process image, whether its driver runs in this process or in another.
#[derive(Debug)]
pub struct Image {
    memory: Arc<Memory>,
    /// For each variable's name, its port and its place there.
    variables: HashMap<String, (usize, usize)>,
}

impl Image {
    /// Attaches to the image that has this `name` in its configuration.
    pub fn attach(name: &str) -> Result<Self, SetupError> {
        let memory = Arc::new(Memory::attach(name)?);
        let places = memory.layout.ports.iter().flat_map(|port| port.variables.iter().enumerate());
        let variables = places.map(|(index, variable)| (variable.name.clone(), (variable.port, index))).collect();
        Ok(Self { memory, variables })
    }

    pub fn layout(&self) -> &Layout {
        &self.memory.layout
    }

    /// How many drivers the image has had. *Scan.*
    pub fn epoch(&self) -> u32 {
        self.memory.header(Header::Epoch)
    }

    /// The process of the last driver. *Scan.*
    pub fn driver_pid(&self) -> u32 {
        self.memory.header(Header::DriverPid)
    }

    /// Every port, in the order of the configuration.
    pub fn ports(&self) -> impl ExactSizeIterator<Item = Port> {
        self.memory.ports().map(Port::new)
    }

    pub fn port(&self, name: &str) -> Result<Port, SetupError> {
        let names = self.layout().ports.iter().map(|port| port.name.as_str());
        self.ports().find(|port| port.layout().name == name).ok_or_else(|| self.not_found("port", name, names))
    }

    pub fn variable(&self, name: &str) -> Result<Variable, SetupError> {
        let names = self.layout().variables().map(|variable| variable.name.as_str());
        let (port, index) = *self.variables.get(name).ok_or_else(|| self.not_found("variable", name, names))?;
        Ok(Variable::new(PortMemory { image: self.memory.clone(), index: port }, index))
    }

    fn not_found<'a>(&self, what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> SetupError {
        let known: Vec<_> = known.collect();
        let hint = match (closest(name, known.iter().copied()), known.len()) {
            (Some(guess), _) => format!("did you mean `{guess}`?"),
            (None, 0) => "it has none".into(),
            (None, 1..=12) => format!("it has {}", known.join(", ")),
            (None, _) => format!("it has {} and {} more", known[..12].join(", "), known.len() - 12),
        };
        Error::NotFound.because(format!("image {:?} has no {what} {name:?}; {hint}", self.memory.name))
    }
}

/// The image's clock. Reading it makes no system call where the kernel offers a vDSO.
fn now_ms() -> u32 {
    clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(0, |now| clock_ms(now.into()))
}

/// Waits until `done`, for at most `limit`. False if the time ran out.
fn wait_until(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() >= limit {
            return false;
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    true
}
