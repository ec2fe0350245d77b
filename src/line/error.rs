//! Why a port cannot be used, and the cure.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::errno::Errno;
use nix::unistd::{Gid, Group};

use super::{Format, Settings};

/// The device is gone, or the line is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lost;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenErrorKind {
    Missing,
    Busy,
    Forbidden,
    Unsupported,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenError {
    Missing,
    /// The device file exists, with nothing behind it.
    NoHardware,
    Busy,
    Forbidden,
    NotTty,
    NotRaw,
    Rate {
        asked: u32,
        got: u32,
    },
    Format {
        asked: Format,
        got: Format,
    },
    NoHandshake,
    NoRs485,
    Rs485Flag {
        key: &'static str,
        asked: bool,
    },
    Rs485Delay {
        key: &'static str,
        asked_ms: u32,
        got_ms: u32,
    },
    NoRts,
    System(Errno),
}

impl From<Errno> for OpenError {
    fn from(errno: Errno) -> Self {
        match errno {
            Errno::ENOENT | Errno::ENOTDIR => Self::Missing,
            Errno::ENODEV | Errno::ENXIO | Errno::EIO => Self::NoHardware,
            Errno::EBUSY | Errno::EAGAIN => Self::Busy,
            Errno::EACCES | Errno::EPERM => Self::Forbidden,
            Errno::EISDIR | Errno::ENOTTY | Errno::EROFS | Errno::ETXTBSY => Self::NotTty,
            other => Self::System(other),
        }
    }
}

impl OpenError {
    pub fn kind(&self) -> OpenErrorKind {
        match self {
            Self::Missing | Self::NoHardware => OpenErrorKind::Missing,
            Self::Busy => OpenErrorKind::Busy,
            Self::Forbidden => OpenErrorKind::Forbidden,
            _ => OpenErrorKind::Unsupported,
        }
    }

    /// The device, the cause and the cure. Allocates, and may look at the file system.
    pub fn explain(&self, settings: &Settings) -> String {
        let device = settings.device.display();
        let rest = match *self {
            Self::Missing => "does not exist: plug the adapter in, or correct `device` \
                (`ls -l /dev/serial/by-id` lists USB adapters)"
                .into(),
            Self::NoHardware => "has no hardware behind it: plug the adapter in, or enable the UART in the \
                firmware or the device tree"
                .into(),
            Self::Busy => format!("is busy: stop the program that has it open (`fuser -v {device}` names it)"),
            Self::Forbidden => format!("may not be opened, permission denied: {}", access_cure(&settings.device)),
            Self::NotTty => "is not a serial port: set `device` to a tty, such as /dev/ttyUSB0".into(),
            Self::NotRaw => "kept modes that would change the bytes: stop the program that has locked its settings, \
                such as a boot screen, or use another port"
                .into(),
            Self::Rate { asked, got } => format!(
                "cannot run at {asked} baud, and gave {got}: choose another `baud`, or an adapter that has this rate"
            ),
            Self::Format { asked, got } => format!(
                "cannot do {asked}, and gave {got}: choose another `format`, or an adapter that has this format"
            ),
            Self::NoHandshake => "has no RTS/CTS flow control: remove `flow`, or use a port that has it".into(),
            Self::NoRs485 => "has no RS-485 mode in its driver: remove `rs485` if the adapter switches direction \
                by itself, as most USB adapters do, or use `rs485 = \"rts\"` if RTS switches it"
                .into(),
            Self::Rs485Flag { key, asked } => {
                format!("has a driver that dropped `{key} = {asked}`: remove the key, and set this in the hardware")
            }
            Self::Rs485Delay { key, asked_ms, got_ms } => format!(
                "has a driver that changed `{key}` from {asked_ms} ms to {got_ms} ms: remove the key, or use \
                `rs485 = \"rts\"`, which times the delays itself"
            ),
            Self::NoRts => "has no RTS line that a program can switch: remove `rs485` if the adapter switches \
                direction by itself, or use `rs485 = \"kernel\"`"
                .into(),
            Self::System(errno) => format!("cannot be set up: {} ({errno:?})", errno.desc()),
        };
        format!("{device} {rest}")
    }
}

fn access_cure(device: &Path) -> String {
    const GROUP_READ_WRITE: u32 = 0o060;
    match device.metadata() {
        Ok(file) if file.mode() & GROUP_READ_WRITE == GROUP_READ_WRITE && file.gid() != 0 => {
            let group = Group::from_gid(Gid::from_raw(file.gid())).ok().flatten();
            let group = group.map_or_else(|| file.gid().to_string(), |group| group.name);
            format!(
                "add the user to the group {group} (`usermod -aG {group} USER`) and log in again; a container or \
                a service must also be allowed the device"
            )
        }
        Ok(_) => "give it to a group of this user with a udev rule, such as GROUP=\"dialout\", MODE=\"0660\"".into(),
        Err(_) => "let this user into the directories that lead to it".into(),
    }
}
