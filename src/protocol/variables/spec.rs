//! What a variable is, whichever protocol carries it.

use std::time::Duration;

use crate::protocol::{Named, ValueType};

/// Which way a variable's values go.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// An input: from the wire to the host.
    Read = 0,
    /// An output: from the host to the wire.
    Write = 1,
    /// Both the bus and the host may write it; the later write wins.
    Serve = 2,
    /// A job: each write by the host is carried out at most once, and never repeated.
    Command = 3,
}

impl Named for Access {
    const NAMES: &'static [(&'static str, Self)] =
        &[("read", Self::Read), ("write", Self::Write), ("serve", Self::Serve), ("command", Self::Command)];
}

/// How far a variable's value can be trusted. Whatever it says, the last value stays.
#[repr(u32)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quality {
    /// No value has come yet; for an output, the device has not confirmed this value.
    #[default]
    Pending = 0,
    /// The value is fresh; for an output, the device has confirmed it.
    Good = 1,
    /// The device does not answer.
    Timeout = 2,
    /// The device answered with an error.
    Refused = 3,
    /// The serial device is gone.
    LinkDown = 4,
    /// The answer was damaged, or did not fit the request.
    BadReply = 5,
    /// Nothing failed, but the value is older than it may be.
    Stale = 6,
    /// The port is stopped or tripped, and does not exchange this variable.
    Stopped = 7,
    /// The driver or the port's thread has ended, or shows no sign of life.
    DriverLost = 8,
}

impl Named for Quality {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("pending", Self::Pending),
        ("good", Self::Good),
        ("timeout", Self::Timeout),
        ("refused", Self::Refused),
        ("link-down", Self::LinkDown),
        ("bad-reply", Self::BadReply),
        ("stale", Self::Stale),
        ("stopped", Self::Stopped),
        ("driver-lost", Self::DriverLost),
    ];
}

/// What an output does when its lost device comes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnReturn {
    /// It is written again.
    #[default]
    Resend,
    /// It has its safe value until the host changes it after the return.
    Safe,
}

impl Named for OnReturn {
    const NAMES: &'static [(&'static str, Self)] = &[("resend", Self::Resend), ("safe", Self::Safe)];
}

/// How long an input stays good without a new value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Freshness {
    /// Until the protocol says otherwise.
    #[default]
    Lasting,
    /// Two of these periods, plus the protocol's [`patience`](crate::protocol::Protocol::patience).
    Polled(Duration),
    /// This long.
    Within(Duration),
}

/// One variable of a port. Its position in the port's list is its id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariableSpec {
    pub name: String,
    pub access: Access,
    pub kind: ValueType,
    pub count: usize,
    pub freshness: Freshness,
    /// All elements, in the host's byte order.
    pub safe: Option<Vec<u8>>,
    pub on_return: OnReturn,
}

impl VariableSpec {
    /// A variable with no safe value that never goes stale.
    pub fn new(name: impl Into<String>, access: Access, kind: ValueType, count: usize) -> Self {
        let (freshness, on_return) = Default::default();
        Self { name: name.into(), access, kind, count, freshness, safe: None, on_return }
    }

    /// Bytes for all elements.
    pub fn size(&self) -> usize {
        self.kind.size() * self.count
    }
}
