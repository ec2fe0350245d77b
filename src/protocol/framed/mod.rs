//! `ascii` and `stx-etx`: telegrams between markers.
//!
//! A [`Format`] says what surrounds the user data, and builds telegrams. The framer finds them in
//! what arrives. The session decides who may speak when.

mod catalogue;
mod checksum;
mod dialogue;
mod format;
mod framer;
mod number;
mod session;

use std::time::Duration;

pub use catalogue::Crc;
pub use checksum::{Algorithm, Checksum, Part};
pub use format::{Format, Length, MAX_MARKER};
pub use number::{Encoding, Number};

use super::{Mode, Pace, Protocol};

/// The checked settings of an `ascii` or `stx-etx` port.
#[derive(Clone, Debug)]
pub struct Settings {
    pub mode: Mode,
    pub send: Format,
    pub receive: Format,
    /// The silence after which a telegram is over, one way or the other.
    pub char_timeout: Duration,
    /// Whether a telegram may pause for longer than that, as when somebody types it.
    pub patient: bool,
    /// Client: from the request's last bit to the reply's first.
    pub reply_timeout: Duration,
    /// Client: the silence that a request waits for after anything but a good reply.
    pub quiet: Duration,
}

impl super::Settings for Settings {
    fn build(&self, _pace: Pace, channel_capacity: usize) -> Box<dyn Protocol> {
        Box::new(session::Session::new(self.clone(), channel_capacity))
    }

    fn send_capacity(&self, channel_capacity: usize) -> usize {
        self.send.longest(channel_capacity)
    }

    fn mode(&self) -> Mode {
        self.mode
    }
}
