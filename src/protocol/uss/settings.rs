//! The checked settings of both roles, and the times that follow from them.

use std::time::Duration;

use super::master::Master;
use super::pkw::PkwLength;
use super::slave::Slave;
use super::wire::{MAX_NET, MAX_TELEGRAM, OVERHEAD};
use crate::protocol::{Backoff, Mode, Pace, PlannedRequest, Protocol, Settings};

/// The longest that the standard lets a drive wait before it answers.
const RESPONSE_DELAY: Duration = Duration::from_millis(20);
/// A USB adapter holds received bytes back for up to 16 ms unless it is told otherwise.
const USB_LATENCY: Duration = Duration::from_millis(20);
/// A UART holds received bytes back until its FIFO fills.
const FIFO_CHARS: usize = 16;

/// The times that both roles keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    pub pace: Pace,
    /// The silence before each telegram that we send.
    pub start_pause: Duration,
    /// The longest pause inside a telegram, and what adapters may add to the telegram time.
    pub char_timeout: Duration,
}

impl Timing {
    pub fn usual(pace: Pace) -> Self {
        let char_timeout = Duration::from_millis(50).max(USB_LATENCY + pace.chars(FIFO_CHARS));
        Self { pace, start_pause: pace.chars(2), char_timeout }
    }

    pub fn usual_reply_timeout(&self) -> Duration {
        RESPONSE_DELAY + USB_LATENCY + self.pace.chars(FIFO_CHARS)
    }

    /// The longest time from STX to BCC: one and a half times what the characters need.
    pub(super) fn telegram_time(&self, net_bytes: usize) -> Duration {
        self.pace.chars(net_bytes + OVERHEAD) * 3 / 2 + self.char_timeout
    }

    /// A request and its reply with their pauses, if the drive answers at once.
    pub fn poll_time(&self, drive: &DriveSettings) -> Duration {
        2 * (self.start_pause + self.pace.chars(drive.net_bytes() + OVERHEAD))
    }
}

/// A drive that a master polls, or that a slave plays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DriveSettings {
    pub name: String,
    pub node: u8,
    pub pkw: PkwLength,
    /// What we send while the host's words do not count, in the host's byte order: one word for each PZD.
    pub safe: Vec<u8>,
    /// The variables `out` and `in`, if there are process data.
    pub process_ids: Option<(usize, usize)>,
    /// A master's variables `job` and `result`, if there is a PKW.
    pub job_ids: Option<(usize, usize)>,
    pub swap_ind: bool,
}

impl DriveSettings {
    /// In a telegram without a parameter request.
    pub(super) fn net_bytes(&self) -> usize {
        self.pkw.shortest() + self.safe.len()
    }

    /// The PKW and the PZD, which are always the last words.
    pub(super) fn split<'n>(&self, net: &'n [u8]) -> Option<(&'n [u8], &'n [u8])> {
        Some(net.split_at(net.len().checked_sub(self.safe.len())?))
    }
}

#[derive(Clone, Debug)]
pub struct MasterSettings {
    pub timing: Timing,
    /// From our last bit to the reply's first character.
    pub reply_timeout: Duration,
    pub retries: u32,
    pub backoff: Backoff,
    pub job_timeout: Duration,
    pub drives: Vec<DriveSettings>,
}

impl MasterSettings {
    /// The longest that one exchange can hold the line.
    fn longest(&self, net_bytes: usize) -> Duration {
        let Timing { pace, start_pause, .. } = self.timing;
        start_pause + pace.chars(net_bytes + OVERHEAD) + self.reply_timeout + self.timing.telegram_time(net_bytes)
    }

    /// A round in which every drive takes as long as it may, and so do a probe and the channel.
    pub(super) fn longest_round(&self) -> Duration {
        self.drives.iter().map(|drive| self.longest(drive.net_bytes() + 2)).sum::<Duration>()
            + 2 * self.longest(MAX_NET)
    }
}

impl Settings for MasterSettings {
    fn build(&self, _: Pace, _: usize) -> Box<dyn Protocol> {
        Box::new(Master::new(self))
    }

    fn send_capacity(&self, _: usize) -> usize {
        MAX_TELEGRAM
    }

    fn mode(&self) -> Mode {
        Mode::Client
    }

    fn devices(&self) -> Vec<u32> {
        self.drives.iter().map(|drive| drive.node.into()).collect()
    }

    fn requests(&self, _: Pace) -> Vec<PlannedRequest> {
        let request = |drive: &DriveSettings| {
            let pkw = match drive.pkw {
                PkwLength::Variable => "variable".into(),
                fixed => (fixed.shortest() / 2).to_string(),
            };
            PlannedRequest {
                text: format!("node {}, PKW {pkw}, PZD {}: {}", drive.node, drive.safe.len() / 2, drive.name),
                period: Some(Duration::ZERO),
                wire_time: self.timing.poll_time(drive),
            }
        };
        self.drives.iter().map(request).collect()
    }
}

#[derive(Clone, Debug)]
pub struct SlaveSettings {
    pub timing: Timing,
    /// How long the reply to a new parameter request waits for the host's answer.
    pub answer_wait: Duration,
    /// The longest time between two telegrams for one node.
    pub telegram_timeout: Option<Duration>,
    pub drives: Vec<DriveSettings>,
}

impl Settings for SlaveSettings {
    fn build(&self, _: Pace, _: usize) -> Box<dyn Protocol> {
        Box::new(Slave::new(self))
    }

    fn send_capacity(&self, _: usize) -> usize {
        MAX_TELEGRAM
    }

    fn mode(&self) -> Mode {
        Mode::Server
    }
}
