//! The health of the devices that a master polls.

use std::ops::Index;
use std::time::Duration;

use super::{Fault, Instant, Named, Worklist};

/// Whether a device answers.
#[repr(u32)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DeviceState {
    /// It has neither answered nor been given up on.
    #[default]
    Unknown = 0,
    Alive = 1,
    /// It failed too often in a row, and is only probed.
    Dead = 2,
}

impl Named for DeviceState {
    const NAMES: &'static [(&'static str, Self)] =
        &[("unknown", Self::Unknown), ("alive", Self::Alive), ("dead", Self::Dead)];
}

/// When a device counts as dead, and how often it is then probed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backoff {
    /// Failed requests in a row, each with its retries used up.
    pub dead_after: u32,
    /// The wait before the first probe. It doubles with each failed one.
    pub probe: Duration,
    pub probe_max: Duration,
}

impl Default for Backoff {
    fn default() -> Self {
        Self { dead_after: 3, probe: Duration::from_secs(1), probe_max: Duration::from_secs(5) }
    }
}

/// What is known of one device.
#[derive(Clone, Copy, Debug, Default)]
pub struct Device {
    pub state: DeviceState,
    /// The cause of the last failure. It stays when the device answers again.
    pub fault: Fault,
    pub replies: u32,
    pub failures: u32,
    /// From our last bit to the start of the reply: the last such time, and the longest.
    pub reply_time: Duration,
    pub max_reply_time: Duration,
    /// While dead: when the next probe is due.
    pub probe_at: Instant,
    failures_in_a_row: u32,
}

/// A port's devices, in the order of [`Settings::devices`](super::Settings::devices).
#[derive(Debug)]
pub struct Devices {
    list: Box<[Device]>,
    changed: Worklist,
}

impl Devices {
    pub(super) fn new(count: usize) -> Self {
        Self { list: vec![Device::default(); count].into(), changed: Worklist::new(count) }
    }

    /// Notes a reply; a refusal is one too. True if the device was dead until now.
    pub fn answered(&mut self, index: usize, reply_time: Duration) -> bool {
        self.changed.push(index);
        let device = &mut self.list[index];
        device.replies = device.replies.wrapping_add(1);
        device.failures_in_a_row = 0;
        device.reply_time = reply_time;
        device.max_reply_time = device.max_reply_time.max(reply_time);
        std::mem::replace(&mut device.state, DeviceState::Alive) == DeviceState::Dead
    }

    /// Notes a request or probe that failed for good. True if the device has just died.
    pub fn failed(&mut self, index: usize, now: Instant, fault: Fault, backoff: &Backoff) -> bool {
        self.changed.push(index);
        let device = &mut self.list[index];
        device.failures = device.failures.wrapping_add(1);
        device.failures_in_a_row = device.failures_in_a_row.saturating_add(1);
        device.fault = fault;
        let probes = device.failures_in_a_row.checked_sub(backoff.dead_after);
        if probes.is_none() && device.state != DeviceState::Dead {
            return false;
        }
        let wait = backoff.probe.saturating_mul(1 << probes.unwrap_or(0).min(16));
        device.probe_at = now + wait.min(backoff.probe_max);
        std::mem::replace(&mut device.state, DeviceState::Dead) != DeviceState::Dead
    }

    /// The line is gone: every device is dead, and due for a probe as soon as it is back.
    pub(super) fn link_down(&mut self, now: Instant) {
        for (index, device) in self.list.iter_mut().enumerate() {
            device.state = DeviceState::Dead;
            device.fault = Fault::LINK_DOWN;
            device.failures_in_a_row = 0;
            device.probe_at = now;
            self.changed.push(index);
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Device> {
        self.list.iter()
    }

    /// For the driver: the next device whose entry in the image is out of date.
    pub fn take_changed(&mut self) -> Option<usize> {
        self.changed.pop()
    }
}

impl Index<usize> for Devices {
    type Output = Device;

    fn index(&self, index: usize) -> &Device {
        &self.list[index]
    }
}
