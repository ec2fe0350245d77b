//! What a port counts.

use std::ops::Index;

use super::Named;

/// A port's counters. Each starts at 0 with the driver and wraps at 2^32.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    BytesSent = 0,
    BytesReceived = 1,
    TelegramsSent = 2,
    /// Well-formed telegrams that were meant for this port.
    TelegramsReceived = 3,
    /// Replies or acknowledgements that did not come.
    Timeouts = 4,
    Retries = 5,
    ChecksumErrors = 6,
    /// Telegrams that were cut off, too long, malformed, or did not fit the request.
    BadTelegrams = 7,
    /// Exceptions, NAKs and error replies, sent or received.
    Refusals = 8,
    /// Bytes that belonged to no telegram.
    NoiseBytes = 9,
    /// Well-formed telegrams from or for somebody else.
    ForeignTelegrams = 10,
    /// Telegrams pushed out of the full receive queue.
    LostTelegrams = 11,
    /// Telegrams that came while receiving was not enabled.
    IgnoredTelegrams = 12,
    ParityErrors = 13,
    FramingErrors = 14,
    Overruns = 15,
    Breaks = 16,
    /// Sends whose echo was missing or changed.
    EchoErrors = 17,
    /// Sends that flow control held back for too long.
    BlockedSends = 18,
    /// Times that the device vanished.
    LinkLosses = 19,
    WatchdogTrips = 20,
}

impl Named for Counter {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("bytes_sent", Self::BytesSent),
        ("bytes_received", Self::BytesReceived),
        ("telegrams_sent", Self::TelegramsSent),
        ("telegrams_received", Self::TelegramsReceived),
        ("timeouts", Self::Timeouts),
        ("retries", Self::Retries),
        ("checksum_errors", Self::ChecksumErrors),
        ("bad_telegrams", Self::BadTelegrams),
        ("refusals", Self::Refusals),
        ("noise_bytes", Self::NoiseBytes),
        ("foreign_telegrams", Self::ForeignTelegrams),
        ("lost_telegrams", Self::LostTelegrams),
        ("ignored_telegrams", Self::IgnoredTelegrams),
        ("parity_errors", Self::ParityErrors),
        ("framing_errors", Self::FramingErrors),
        ("overruns", Self::Overruns),
        ("breaks", Self::Breaks),
        ("echo_errors", Self::EchoErrors),
        ("blocked_sends", Self::BlockedSends),
        ("link_losses", Self::LinkLosses),
        ("watchdog_trips", Self::WatchdogTrips),
    ];
}

/// The values of all counters, indexed by [`Counter`]. The rest are reserved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters(pub [u32; 32]);

impl Counters {
    pub fn count(&mut self, counter: Counter) {
        self.add(counter, 1);
    }

    pub fn add(&mut self, counter: Counter, amount: usize) {
        let value = &mut self.0[counter as usize];
        *value = value.wrapping_add(amount as u32);
    }
}

impl Index<Counter> for Counters {
    type Output = u32;

    fn index(&self, counter: Counter) -> &u32 {
        &self.0[counter as usize]
    }
}
