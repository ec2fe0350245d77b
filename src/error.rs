//! Why a call failed. Why something failed on the wire is a [`Fault`](crate::Fault).

use std::ffi::CStr;
use std::fmt;

use crate::config::ConfigError;

/// Why a call failed. The numbers never change.
#[repr(i32)]
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// A pointer that must not be NULL is NULL.
    Null = -1,
    /// The handle is of another kind.
    Handle = -2,
    /// The buffer or struct has the wrong size.
    Size = -3,
    /// An argument is out of range.
    Argument = -4,
    /// The configuration is wrong.
    Config = -5,
    DeviceMissing = -6,
    DeviceBusy = -7,
    DeviceForbidden = -8,
    /// A setting cannot be had: a rate, an RS-485 mode, a priority, a CPU.
    Unsupported = -9,
    /// No image has that name, or its driver is still starting.
    NoImage = -10,
    /// The image is damaged, or has another format version.
    BadImage = -11,
    /// Another driver runs this image.
    ImageInUse = -12,
    /// The image's owner, `mode` and `group` do not allow this.
    ImageForbidden = -13,
    /// No port or variable has that name or index.
    NotFound = -14,
    /// The variable's type or count, or the port's protocol, is not the one expected.
    Type = -15,
    /// The variable is an input, or belongs to another port.
    NotWritable = -16,
    /// Another host has claimed the port.
    Claimed = -17,
    /// The port is not claimed, or another host has taken it over.
    NotClaimed = -18,
    /// The last job has not ended.
    Busy = -19,
    /// Another thread is in a call on the same handle. Nothing was done.
    Concurrent = -20,
    /// The job or the reception failed; the fault says why.
    Failed = -21,
    /// No job has been started.
    NoJob = -22,
    /// A port is in STOP.
    Stopped = -23,
    /// A port's watchdog has tripped.
    Tripped = -24,
    /// The driver or a port's thread has ended, or shows no sign of life.
    DriverLost = -25,
    /// The image has been removed or replaced: close, and attach again.
    Replaced = -26,
    /// The system refused memory, a thread or a descriptor.
    System = -27,
    /// A bug in ttyplc.
    Internal = -28,
}

const TEXTS: [(Error, &CStr); 28] = [
    (Error::Null, c"a pointer is NULL"),
    (Error::Handle, c"the handle is of another kind"),
    (Error::Size, c"the buffer or struct has the wrong size"),
    (Error::Argument, c"an argument is out of range"),
    (Error::Config, c"the configuration is wrong"),
    (Error::DeviceMissing, c"the serial device does not exist"),
    (Error::DeviceBusy, c"another program has the serial device"),
    (Error::DeviceForbidden, c"no permission for the serial device"),
    (Error::Unsupported, c"a setting cannot be had on this device or system"),
    (Error::NoImage, c"no image of that name; start its driver"),
    (Error::BadImage, c"the image is damaged or has another format version"),
    (Error::ImageInUse, c"another driver runs this image"),
    (Error::ImageForbidden, c"no permission for the image; see its `mode` and `group`"),
    (Error::NotFound, c"no such port or variable"),
    (Error::Type, c"the type, count or protocol is not the one expected"),
    (Error::NotWritable, c"the variable is not an output of this port"),
    (Error::Claimed, c"another host has claimed the port"),
    (Error::NotClaimed, c"the port is not claimed by this host"),
    (Error::Busy, c"the last job has not ended"),
    (Error::Concurrent, c"another thread is in a call on the same handle"),
    (Error::Failed, c"the job or reception failed; see its fault"),
    (Error::NoJob, c"no job has been started"),
    (Error::Stopped, c"a port is in STOP; say RUN"),
    (Error::Tripped, c"a port's watchdog has tripped; say RUN"),
    (Error::DriverLost, c"the driver has ended or shows no sign of life"),
    (Error::Replaced, c"the image has been removed or replaced; attach again"),
    (Error::System, c"the system refused memory, a thread or a descriptor"),
    (Error::Internal, c"a bug in ttyplc"),
];

impl Error {
    /// The error that has this number.
    pub fn from_code(code: i32) -> Option<Self> {
        TEXTS.iter().map(|(error, _)| *error).find(|error| *error as i32 == code)
    }

    /// What the error means, in a few words.
    pub fn text(self) -> &'static CStr {
        TEXTS.iter().find(|(error, _)| *error == self).map_or(c"", |(_, text)| text)
    }

    pub(crate) fn because(self, message: impl Into<String>) -> SetupError {
        SetupError { code: self, message: message.into() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().to_string_lossy())
    }
}

impl std::error::Error for Error {}

/// Why a set-up call failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SetupError {
    pub code: Error,
    /// The cause and the cure.
    pub message: String,
}

impl From<Error> for SetupError {
    fn from(code: Error) -> Self {
        code.because(code.to_string())
    }
}

impl From<ConfigError> for SetupError {
    fn from(error: ConfigError) -> Self {
        Error::Config.because(error.to_string())
    }
}
