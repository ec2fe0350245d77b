//! The protocols, as pure state machines: characters and the time go in; bytes, values and the
//! next deadline come out. Nothing here does I/O or reads a clock, and after
//! [`Settings::build`] nothing allocates.

pub mod framed;
pub mod modbus;
pub mod siemens;
pub mod uss;

mod agenda;
mod buffer;
mod counters;
mod devices;
mod engine;
mod fault;
mod mailbox;
mod named;
mod time;
mod transmit;
mod value;
mod variables;
mod worklist;

use std::fmt::Debug;
use std::time::Duration;

use agenda::Agenda;
pub use buffer::Buffer;
pub use counters::{Counter, Counters};
pub use devices::{Backoff, Device, DeviceState, Devices};
pub use engine::{ChannelSize, Engine, RunState, Station};
pub use fault::Fault;
pub use mailbox::{JobOptions, Mailbox, Mode};
pub use named::Named;
pub use time::{Instant, Pace, earliest};
pub use transmit::{Recall, Sending, Transmitter};
pub use value::{Order, ValueType, parse_integer};
pub use variables::{Access, Condition, Freshness, OnReturn, Quality, VariableSpec, Variables};
pub use worklist::Worklist;

/// One thing that came from the line. The port's own echo never shows up here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Byte(u8),
    /// A character with a parity or framing error, or the place where an overrun lost some.
    Damaged,
    Break,
}

/// A line protocol in one role.
pub trait Protocol: Send {
    /// The line has been opened, or opened again: forget all that was under way. The station
    /// may be in any state, and its devices may be dead.
    fn start(&mut self, now: Instant, station: &mut Station);

    /// Characters have come. They may have waited in the kernel while the thread was held up, so
    /// a late `now` proves neither a timeout nor silence: only [`advance`](Self::advance) does.
    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station);

    /// Nothing more had come by `now`: fire timers, and start what is due. Called at the returned
    /// deadline, after [`receive`](Self::receive), when the transmitter, mailbox or outputs have
    /// changed, and at any other time.
    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant>;

    /// Let go of the channel's job and of the wait for its reply; the caller fails both. Waiting
    /// out the line, so that a late reply harms nothing, remains the protocol's task.
    fn cancel(&mut self, now: Instant, station: &mut Station);

    /// `station.state` has changed. Outputs and the channel's job have been dealt with.
    fn state_changed(&mut self, _now: Instant, _before: RunState, _station: &mut Station) {}

    /// The line is gone or about to be set up anew: report what only the protocol knows to be
    /// open. Nothing more can be sent.
    fn halt(&mut self, _now: Instant, _fault: Fault, _station: &mut Station) {}

    /// Whether an exchange is under way on the wire.
    fn is_busy(&self) -> bool;

    /// How many characters the driver may give at once: no frame can end before the last of them.
    /// The trace shows from this where frames end.
    fn appetite(&self) -> usize {
        1
    }

    /// How late a poll can be while nothing is wrong with its own device.
    fn patience(&self) -> Duration {
        Duration::ZERO
    }
}

/// A request that a master will send, for `ttyplc check`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlannedRequest {
    /// Its target, function and variables, in a line.
    pub text: String,
    /// `None` for one that goes on change, and zero for one that goes as often as it can.
    pub period: Option<Duration>,
    /// Request, reply and gaps, if the device answers at once.
    pub wire_time: Duration,
}

/// A protocol's checked settings.
pub trait Settings: Debug + Send + Sync {
    /// Makes the protocol, with all the memory it will ever need.
    fn build(&self, pace: Pace, channel_capacity: usize) -> Box<dyn Protocol>;

    /// The most bytes that the protocol leaves unwritten in the transmitter.
    fn send_capacity(&self, channel_capacity: usize) -> usize;

    /// How the host uses the channel.
    fn mode(&self) -> Mode;

    /// The bus addresses of the devices that a master polls. A port without variables has none.
    fn devices(&self) -> Vec<u32> {
        Vec::new()
    }

    /// The requests that the variables lead to.
    fn requests(&self, _pace: Pace) -> Vec<PlannedRequest> {
        Vec::new()
    }
}
