//! The state, counters and timing of a port and its devices.

use std::sync::atomic::Ordering::Relaxed;

use super::Port;
use crate::image::format::{Control, DeviceWord, Header, Link, Status, WAKE_BUCKETS};
use crate::protocol::{Counters, DeviceState, Fault, Mode, Named, RunState};

/// A port's state. Each field is whole, but they are not all from the same instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortStatus {
    /// If not, the rest is how the driver left it.
    pub driver_alive: bool,
    /// How many drivers the image has had.
    pub epoch: u32,
    pub state: RunState,
    pub link: Link,
    /// The last fault of any kind.
    pub fault: Fault,
    /// Whether a live host has the claim.
    pub claimed: bool,
    pub watchdog_armed: bool,
    pub mode: Mode,
    pub baud: u32,
    /// The shortest silence before a send, as the driver saw it.
    pub shortest_gap_us: Option<u32>,
    /// The most that the port's thread has woken after its deadline.
    pub latest_wake_us: u32,
    /// How often it woke how late: entry 0 counts less than 1 µs, entry `n` from 2^(n-1) to 2^n µs, and
    /// the last all that were later.
    pub wake_histogram: [u32; WAKE_BUCKETS],
    pub counters: Counters,
    format: [u8; 4],
    protocol: [u8; 32],
}

impl PortStatus {
    /// The character format, such as `8E1`.
    pub fn format(&self) -> &str {
        printable(&self.format)
    }

    /// The value of the `protocol` key.
    pub fn protocol(&self) -> &str {
        printable(&self.protocol)
    }
}

fn printable(field: &[u8]) -> &str {
    let end = field[..field.len() - 1].iter().take_while(|byte| byte.is_ascii_graphic()).count();
    str::from_utf8(&field[..end]).unwrap_or_default()
}

/// What a master knows of one device that it polls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// Its unit or node number.
    pub address: u32,
    pub state: DeviceState,
    /// The cause of its last failure.
    pub fault: Fault,
    pub replies: u32,
    /// Requests that failed with all their retries.
    pub failures: u32,
    /// From our last bit to its reply: the last such time, and the longest.
    pub reply_us: u32,
    pub longest_reply_us: u32,
}

impl Port {
    /// *Scan.*
    pub fn status(&self) -> PortStatus {
        let memory = &self.memory;
        PortStatus {
            driver_alive: self.check_driver().is_ok(),
            epoch: memory.image.header(Header::Epoch),
            state: self.state(),
            link: self.link(),
            fault: Fault(memory.status(Status::Fault)),
            claimed: memory.control(Control::Claim) != 0 && memory.status(Status::HostAlive) != 0,
            watchdog_armed: memory.status(Status::WatchdogArmed) != 0,
            mode: Mode::from_number(memory.status(Status::Mode)).unwrap_or_default(),
            baud: memory.status(Status::Baud),
            shortest_gap_us: Some(memory.status(Status::ShortestGapUs)).filter(|gap| *gap != u32::MAX),
            latest_wake_us: memory.status(Status::LatestWakeUs),
            wake_histogram: std::array::from_fn(|index| memory.wake_histogram()[index].load(Relaxed)),
            counters: Counters(std::array::from_fn(|index| memory.counters()[index].load(Relaxed))),
            format: memory.format().bytes(),
            protocol: self.protocol(),
        }
    }

    /// One of the devices that the port's variables name; `None` after the last. *Scan.*
    pub fn device(&self, index: usize) -> Option<DeviceStatus> {
        let word = |word| self.memory.device(index, word).load(Relaxed);
        (index < self.layout().device_count).then(|| DeviceStatus {
            address: word(DeviceWord::Address),
            state: DeviceState::from_number(word(DeviceWord::State)).unwrap_or_default(),
            fault: Fault(word(DeviceWord::Fault)),
            replies: word(DeviceWord::Replies),
            failures: word(DeviceWord::Failures),
            reply_us: word(DeviceWord::ReplyUs),
            longest_reply_us: word(DeviceWord::LongestReplyUs),
        })
    }

    /// All of them. *Scan.*
    pub fn devices(&self) -> impl Iterator<Item = DeviceStatus> {
        (0..).map_while(|index| self.device(index))
    }
}
