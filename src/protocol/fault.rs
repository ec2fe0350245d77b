//! Why a telegram or a variable failed: one code space for the whole image.

use std::ffi::CStr;
use std::fmt;

/// Why a send, a reception or a variable failed. Codes from C0000000 hex are Hilscher's. Codes
/// from E0000000 are ttyplc's: the upper half names a family, the lower half the cause in it.
#[repr(transparent)]
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Fault(pub u32);

impl Fault {
    /// No fault.
    pub const NONE: Fault = Fault(0);
    /// The telegram is too short for its protocol, or its length field is impossible.
    pub const BAD_LENGTH: Fault = Fault(0xC000_0007);
    /// The port is in STOP, or its watchdog has tripped.
    pub const STOPPED: Fault = Fault(0xC000_0180);
    /// The job is not one that the protocol can carry out.
    pub const INVALID_JOB: Fault = Fault(0xC07E_0001);
    /// The count is above the channel's capacity.
    pub const OVER_CAPACITY: Fault = Fault(0xC07E_0002);
    /// The line never fell silent, so nothing was sent.
    pub const LINE_BUSY: Fault = Fault(0xC07E_0003);
    /// The telegram is longer than the protocol or the channel allows.
    pub const TOO_LONG: Fault = Fault(0xC07E_0004);
    /// This telegram is good, but the queue overflowed and earlier ones were lost.
    pub const OVERFLOW: Fault = Fault(0xC07E_0005);
    /// No reply came in time.
    pub const TIMEOUT: Fault = Fault(0xC07E_0006);
    /// The reply to the last request is still due.
    pub const REPLY_DUE: Fault = Fault(0xC07E_0007);
    /// The port's mode or its enable bit forbids this send.
    pub const DISABLED: Fault = Fault(0xC07E_0009);
    /// The device is gone.
    pub const LINK_DOWN: Fault = Fault(0xE000_0001);
    /// The bytes could not leave: the partner holds CTS or has sent XOFF.
    pub const SEND_BLOCKED: Fault = Fault(0xE000_0002);
    /// The host cancelled the job.
    pub const CANCELLED: Fault = Fault(0xE000_0003);
    /// The driver or the port restarted; the telegram may or may not have been sent.
    pub const RESTARTED: Fault = Fault(0xE000_0004);
    /// The checksum is wrong.
    pub const CHECKSUM: Fault = Fault(0xE000_0005);
    /// A character came with a parity or framing error, or was lost to an overrun.
    pub const DAMAGED: Fault = Fault(0xE000_0006);
    /// The line was held in the break state.
    pub const BREAK: Fault = Fault(0xE000_0007);
    /// The telegram broke off before its end.
    pub const INCOMPLETE: Fault = Fault(0xE000_0008);
    /// The telegram holds a character that the protocol forbids.
    pub const FORBIDDEN_CHARACTER: Fault = Fault(0xE000_0009);
    /// The reply is well formed, but does not fit the request.
    pub const WRONG_REPLY: Fault = Fault(0xE000_000A);
    /// The port's thread has failed and will not run again.
    pub const PORT_FAILED: Fault = Fault(0xE000_000B);
    /// The requested settings were refused; the port keeps its old ones.
    pub const BAD_SETTINGS: Fault = Fault(0xE000_000C);
    /// The driver has ended, or shows no sign of life.
    pub const DRIVER_LOST: Fault = Fault(0xE000_000D);
    /// The family of Modbus exceptions: the lower half is the exception code.
    pub const MODBUS_EXCEPTION: Fault = Fault(0xE001_0000);
    /// The family of 3964(R) and RK512 faults: the lower half is Siemens' status number.
    pub const SIEMENS_STATUS: Fault = Fault(0xE002_0000);
    /// The family of RK512 refusals: the lower half is the partner's error number.
    pub const RK512_ERROR: Fault = Fault(0xE003_0000);
    /// The family of USS parameter refusals: the lower half is the drive's error number.
    pub const USS_ERROR: Fault = Fault(0xE004_0000);
    /// The family of other USS faults.
    pub const USS_LINK: Fault = Fault(0xE005_0000);
}

impl Fault {
    /// The member of this family that has the given number.
    pub const fn with(self, number: u16) -> Self {
        Self(self.family().0 | number as u32)
    }

    /// The code without its number.
    pub const fn family(self) -> Self {
        Self(self.0 & 0xFFFF_0000)
    }

    /// The number within the family.
    pub const fn number(self) -> u16 {
        self.0 as u16
    }

    /// What happened and, where there is one, the cure.
    pub fn text(self) -> &'static CStr {
        match self {
            Self::NONE => c"no fault",
            Self::BAD_LENGTH => c"the telegram's length is impossible for this protocol",
            Self::STOPPED => c"the port is stopped or its watchdog has tripped; say RUN",
            Self::INVALID_JOB => c"the protocol cannot carry out this job; check its fields",
            Self::OVER_CAPACITY => c"the count is above the channel's `capacity`",
            Self::LINE_BUSY => c"the line never fell silent; look for a second master or noise",
            Self::TOO_LONG => c"the telegram is longer than the protocol or `capacity` allows",
            Self::OVERFLOW => c"earlier telegrams were lost; receive more often or raise `queue`",
            Self::TIMEOUT => c"no reply in time; check wiring, address, rate and format",
            Self::REPLY_DUE => c"the reply to the last request is still due; wait or cancel",
            Self::DISABLED => c"the port's mode or its enable bit forbids this send",
            Self::LINK_DOWN => c"the serial device is gone; it is reopened when it returns",
            Self::SEND_BLOCKED => c"the bytes could not leave; the partner holds CTS or sent XOFF",
            Self::CANCELLED => c"the host cancelled the job",
            Self::RESTARTED => c"the port restarted; the telegram may or may not have been sent",
            Self::CHECKSUM => c"wrong checksum; check termination, shielding and `format`; for `ascii`, also `checksum` and `end`",
            Self::DAMAGED => c"parity, framing or overrun error; check rate and format",
            Self::BREAK => c"break on the line; check the cable and the partner's power",
            Self::INCOMPLETE => c"the telegram broke off; check `end` if the port has one, or raise `char_timeout_ms` if the partner pauses",
            Self::FORBIDDEN_CHARACTER => c"the telegram holds a character that the protocol forbids; \
                  `ascii` and `stx-etx` add their `start` and `end` themselves, so leave those out of a send",
            Self::WRONG_REPLY => c"the reply does not fit the request",
            Self::PORT_FAILED => c"the port's thread has failed; restart the driver",
            Self::BAD_SETTINGS => c"the settings were refused; the port keeps its old ones",
            Self::DRIVER_LOST => c"the driver has ended or shows no sign of life",
            _ => self.family_text().unwrap_or(c"unknown fault code"),
        }
    }

    fn family_text(self) -> Option<&'static CStr> {
        match self.family() {
            Self::MODBUS_EXCEPTION => super::modbus::fault_text(self),
            Self::SIEMENS_STATUS | Self::RK512_ERROR => super::siemens::fault_text(self),
            Self::USS_ERROR | Self::USS_LINK => super::uss::fault_text(self),
            _ => None,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({:08X})", self.text().to_string_lossy(), self.0)
    }
}

impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Fault {}
