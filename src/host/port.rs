//! A port as anybody may see it.

use super::{Claim, Inputs, Role, now_ms};
use crate::error::{Error, SetupError};
use crate::image::channel::RX_ENABLE;
use crate::image::format::{Link, Phase, Status};
use crate::image::{PortLayout, PortMemory};
use crate::protocol::{Named, RunState};

/// One port of an image.
#[derive(Clone, Debug)]
pub struct Port {
    pub(super) memory: PortMemory,
}

impl Port {
    pub(super) fn new(memory: PortMemory) -> Self {
        Self { memory }
    }

    pub fn layout(&self) -> &PortLayout {
        self.memory.layout()
    }

    /// Its place among the image's ports.
    pub fn index(&self) -> usize {
        self.memory.index
    }

    /// A block of the right size but another layout would mean wrong values, or wrong writes.
    pub(super) fn check_block(&self, layout_hash: u32, size: usize, expected_size: usize) -> Result<(), Error> {
        if layout_hash != self.memory.image.layout.hash {
            return Err(Error::Type);
        }
        if size == expected_size { Ok(()) } else { Err(Error::Size) }
    }

    /// A reader for all the port's inputs at once.
    pub fn inputs(&self) -> Inputs {
        Inputs::new(self.clone())
    }

    /// Takes the port's outputs and channel, unless a live host has them.
    pub fn claim(&self, role: Role) -> Result<Claim, SetupError> {
        Ok(Claim::all([self.clone()], role)?.remove(0))
    }

    /// `Ok` while a driver runs this port, and the port is in RUN. *Scan.*
    pub fn check(&self) -> Result<(), Error> {
        self.check_driver()?;
        check_state(self.state())
    }

    /// `Ok` while a driver runs this port. *Scan.*
    pub fn check_driver(&self) -> Result<(), Error> {
        self.check_driver_at(now_ms())
    }

    pub(super) fn check_driver_at(&self, now_ms: u32) -> Result<(), Error> {
        match self.memory.image.phase() {
            Phase::Retired => Err(Error::Replaced),
            Phase::Running if self.memory.is_beating(now_ms) && self.link() != Link::Closed => Ok(()),
            Phase::Running | Phase::Ended => Err(Error::DriverLost),
        }
    }

    /// Whether the port's `protocol` is now this one. *Scan.*
    pub fn speaks(&self, protocol: &str) -> bool {
        self.protocol().split(|byte| *byte == 0).next() == Some(protocol.as_bytes())
    }

    /// Whether a host or a command has enabled the channel's receiving. *Scan.*
    pub fn is_receiving(&self) -> bool {
        self.memory.host_register() & RX_ENABLE != 0
    }

    pub(super) fn state(&self) -> RunState {
        RunState::from_number(self.memory.status(Status::State)).unwrap_or(RunState::Stop)
    }

    pub(super) fn link(&self) -> Link {
        Link::from_number(self.memory.status(Status::Link)).unwrap_or(Link::Closed)
    }

    pub(super) fn protocol(&self) -> [u8; 32] {
        self.memory.protocol().bytes()
    }
}

pub(super) fn check_state(state: RunState) -> Result<(), Error> {
    match state {
        RunState::Run => Ok(()),
        RunState::Stop => Err(Error::Stopped),
        RunState::Tripped => Err(Error::Tripped),
    }
}
