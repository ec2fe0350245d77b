//! The checked settings of an `rk512` port, and what follows from them.

use std::time::Duration;

use super::cyclic::Polled;
use super::memory::{Served, ServedFlag};
use super::wire::{Direction, FIRST_HEADER, PIECE, SHORT_HEADER};
use super::{LONGEST_BLOCK, Rk512};
use crate::protocol::siemens::MAX_DATA;
use crate::protocol::siemens::link::{Link, Procedure};
use crate::protocol::{Backoff, Mode, Pace, PlannedRequest, Protocol, Settings};

/// What a partner in good health may take to react, for judging when a value is stale.
const USUAL_REACTION: Duration = Duration::from_millis(50);

#[derive(Clone, Debug)]
pub struct Rk512Settings {
    pub procedure: Procedure,
    /// The longest wait for a reaction, and for the partner's next continuation.
    pub reply_timeout: Duration,
    pub backoff: Backoff,
    pub polled: Vec<Polled>,
    pub served: Vec<Served>,
    pub flags: Vec<ServedFlag>,
}

impl Rk512Settings {
    /// The time that a job of this many data bytes takes on the wire, if none is a DLE.
    fn wire_time(&self, pace: Pace, size: usize) -> Duration {
        // STX, DLE, DLE ETX, the BCC and the last DLE.
        let framing = 5 + usize::from(self.procedure.bcc);
        let exchanges = size.div_ceil(PIECE);
        pace.chars(size + FIRST_HEADER - SHORT_HEADER + 2 * exchanges * (SHORT_HEADER + framing))
    }

    /// Every variable's job and one from the channel, as much again for the partner's own jobs,
    /// and one lost character.
    pub(super) fn patience(&self, pace: Pace, channel_capacity: usize) -> Duration {
        let sizes = self.polled.iter().map(|polled| polled.command.size()).chain([channel_capacity.min(MAX_DATA)]);
        let round: Duration =
            sizes.map(|size| self.wire_time(pace, size) + USUAL_REACTION * size.div_ceil(PIECE) as u32).sum();
        2 * round + self.procedure.ack_timeout
    }
}

impl Settings for Rk512Settings {
    fn build(&self, pace: Pace, channel_capacity: usize) -> Box<dyn Protocol> {
        Box::new(Rk512::new(self, pace, channel_capacity))
    }

    fn send_capacity(&self, _channel_capacity: usize) -> usize {
        Link::send_capacity(LONGEST_BLOCK)
    }

    fn mode(&self) -> Mode {
        Mode::Client
    }

    fn devices(&self) -> Vec<u32> {
        // The link has no addresses.
        if self.polled.is_empty() { Vec::new() } else { vec![0] }
    }

    fn requests(&self, pace: Pace) -> Vec<PlannedRequest> {
        let request = |Polled { name, command, period, .. }: &Polled| {
            let verb = if command.direction == Direction::Send { "SEND" } else { "FETCH" };
            let text = format!("{verb} {}, {} bytes: {name}", command.place, command.size());
            PlannedRequest { text, period: *period, wire_time: self.wire_time(pace, command.size()) }
        };
        self.polled.iter().map(request).collect()
    }
}
