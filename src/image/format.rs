//! The image's fixed parts, word by word. docs/image.md describes them for hosts.

use crate::protocol::Named;

/// "TTYP" in the bytes of a little-endian host.
pub const MAGIC: u32 = 0x5059_5454;
pub const VERSION: u32 = 1;

/// How often an idle port shows that it is alive, and after how long without that it is lost.
pub const PORT_BEAT_MS: u32 = 200;
pub const LOST_AFTER_MS: u32 = 1000;

pub const HEADER_SIZE: usize = 128;
pub const NAME_SIZE: usize = 64;
pub const PORT_ENTRY_SIZE: usize = 128;
pub const VARIABLE_ENTRY_SIZE: usize = 96;
pub const CONTROL_SIZE: usize = 64;
pub const STATUS_SIZE: usize = 384;
pub const PROTOCOL_SIZE: usize = 32;
pub const SETTINGS_SIZE: usize = 512;
pub const MESSAGE_SIZE: usize = 512;
pub const DEVICE_SIZE: usize = 32;
pub const TRACE_ENTRIES: u32 = 1024;
pub const TRACE_ENTRY_SIZE: usize = 32;
pub const WAKE_BUCKETS: usize = 16;
/// Before the first record of the inputs: the clock. Of the outputs: the epoch and the author.
pub const BLOCK_HEAD_SIZE: usize = 8;
/// Before the values in an input record: quality, fault, stamp, updates.
pub const INPUT_HEAD_SIZE: usize = 16;
/// Before the values in an output record: the mark, and padding.
pub const OUTPUT_HEAD_SIZE: usize = 8;

/// The header's words, by byte offset. The driver writes all but the bell.
#[derive(Clone, Copy, Debug)]
pub enum Header {
    Magic = 0,
    Version = 4,
    LayoutHash = 8,
    Size = 12,
    Epoch = 16,
    Phase = 20,
    ClockMs = 24,
    DriverPid = 28,
    PortCount = 32,
    VariableCount = 36,
    PortEntries = 40,
    VariableEntries = 44,
    WatchdogMs = 48,
    CloseTimeoutMs = 52,
    /// A futex that wakes the watcher early. Its value means nothing.
    Bell = 64,
}

/// A port's words that its host writes.
#[derive(Clone, Copy, Debug)]
pub enum Control {
    Claim = 0,
    Beat = 4,
    Command = 8,
    OutputsPublished = 12,
    Options = 16,
    Cancel = 20,
    SettingsRequest = 24,
}

/// A port's words that the driver writes.
#[derive(Clone, Copy, Debug)]
pub enum Status {
    BeatMs = 0,
    State = 4,
    Link = 8,
    Fault = 12,
    CommandAck = 16,
    InputsSequence = 20,
    OutputsHeld = 24,
    OutputsTaken = 28,
    Settled = 32,
    CancelAck = 36,
    ReplyDue = 40,
    SettingsAck = 44,
    SettingsFault = 48,
    HostAlive = 52,
    WatchdogArmed = 56,
    Mode = 60,
    Baud = 64,
    Format = 68,
    ShortestGapUs = 72,
    LatestWakeUs = 76,
    TraceEntries = 80,
    TraceFrames = 84,
    Protocol = 96,
    Counters = 128,
    WakeHistogram = 256,
}

/// A device's words. The driver writes them.
#[derive(Clone, Copy, Debug)]
pub enum DeviceWord {
    Address = 0,
    State = 4,
    Fault = 8,
    Replies = 12,
    Failures = 16,
    ReplyUs = 20,
    LongestReplyUs = 24,
}

/// The low bits of [`Control::Command`]. The others count, so that each command is a change.
pub const COMMAND_RUN: u32 = 1;
pub const COMMAND_STOP: u32 = 2;
/// The host has itself found that it missed `watchdog_ms`.
pub const COMMAND_TRIP: u32 = 3;
pub const COMMAND_MASK: u32 = 3;

/// Bits of [`Control::Claim`] for claims made through the library, which a file lock backs. The
/// bits between these and the process id tell one claim of a process from its next.
pub const CLAIM_LOCKED: u32 = 1 << 31;
pub const CLAIM_TOOL: u32 = 1 << 30;
pub const CLAIM_PID_BITS: u32 = 22;

/// The second word of the outputs when a tool published them. They then outlast its claim.
pub const AUTHOR_TOOL: u32 = 1;

/// Whether a driver stands behind the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It has ended, or has not begun. The next driver with this layout takes the image over.
    Ended,
    Running,
    /// The name is gone, or leads to another image.
    Retired,
}

impl Named for Phase {
    const NAMES: &'static [(&'static str, Self)] =
        &[("ended", Self::Ended), ("running", Self::Running), ("retired", Self::Retired)];
}

/// Whether a port has its serial device, or else why not. The driver keeps trying to open it.
#[repr(u32)]
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// The port's thread has ended or failed.
    Closed = 0,
    Up = 1,
    Missing = 2,
    /// Another program has the device.
    Busy = 3,
    Forbidden = 4,
    /// The device does not take the settings.
    Unsupported = 5,
}

impl Named for Link {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("closed", Self::Closed),
        ("up", Self::Up),
        ("missing", Self::Missing),
        ("busy", Self::Busy),
        ("forbidden", Self::Forbidden),
        ("unsupported", Self::Unsupported),
    ];
}

/// The image's clock: `CLOCK_MONOTONIC` in milliseconds, wrapping.
pub fn clock_ms(since_boot: std::time::Duration) -> u32 {
    since_boot.as_millis() as u32
}

/// The time between two readings of that clock; 0 if `then` is in fact a little later.
pub fn elapsed_ms(now: u32, then: u32) -> u32 {
    let elapsed = now.wrapping_sub(then);
    if elapsed > u32::MAX - 60_000 { 0 } else { elapsed }
}
