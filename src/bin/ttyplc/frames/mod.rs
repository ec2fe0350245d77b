//! The entries of a port's trace, put together into frames and explained.

mod cutter;
mod modbus;
mod siemens;
mod uss;

use std::ops::Range;
use std::time::Duration;

pub use cutter::Cutter;
pub use modbus::unwrap as unwrap_modbus;
use ttyplc::PortStatus;
use ttyplc::line::Format;
use ttyplc::protocol::{Pace, Symbol};

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Sent,
    Received,
    /// Well formed, but from or for somebody else.
    Foreign,
    Noise,
    WrongChecksum,
    Bad,
    /// The protocol has said nothing of these bytes.
    Unjudged,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub fate: Fate,
    pub symbols: Vec<Symbol>,
    /// The first and the last bit, as far as the times of reads and writes and the baud rate tell.
    pub start: Duration,
    pub end: Duration,
}

impl Frame {
    pub fn bytes(&self) -> Vec<u8> {
        bytes(self.symbols.iter().copied())
    }
}

/// With 0 for what was no character.
fn bytes(symbols: impl Iterator<Item = Symbol>) -> Vec<u8> {
    symbols.map(|symbol| if let Symbol::Byte(byte) = symbol { byte } else { 0 }).collect()
}

/// How a protocol's frames look.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Modbus {
        ascii: bool,
        master: bool,
    },
    Uss,
    Siemens {
        bcc: bool,
        rk512: bool,
    },
    /// `may_stream` if the protocol may pass bytes on without making telegrams of them.
    Text {
        may_stream: bool,
    },
}

impl Dialect {
    pub fn of(protocol: &str) -> Self {
        let master = protocol.ends_with("-master");
        match protocol {
            "modbus-rtu-master" | "modbus-rtu-slave" => Self::Modbus { ascii: false, master },
            "modbus-ascii-master" | "modbus-ascii-slave" => Self::Modbus { ascii: true, master },
            "uss-master" | "uss-slave" => Self::Uss,
            "3964" | "3964r" | "rk512" => Self::Siemens { bcc: protocol != "3964", rk512: protocol == "rk512" },
            _ => Self::Text { may_stream: protocol != "stx-etx" },
        }
    }

    /// Where in these bytes the frame lies that the protocol has just accepted, if its shape tells.
    fn locate(self, bytes: &[u8]) -> Option<Range<usize>> {
        match self {
            Self::Modbus { ascii, .. } => modbus::locate(bytes, ascii),
            Self::Uss => uss::locate(bytes),
            Self::Siemens { .. } | Self::Text { .. } => None,
        }
    }

    /// Whether a partner rightly answers this frame with the same bytes.
    pub fn is_answered_alike(self, frame: &[u8]) -> bool {
        match self {
            Self::Modbus { ascii, .. } => modbus::is_answered_alike(frame, ascii),
            Self::Uss => uss::is_mirror(frame),
            Self::Siemens { .. } | Self::Text { .. } => false,
        }
    }

    /// What a frame says and what became of it, in printable ASCII.
    pub fn meaning(self, frame: &Frame) -> String {
        let (bytes, sent) = (frame.bytes(), frame.fate == Fate::Sent);
        let flaw = frame.symbols.iter().find(|symbol| !matches!(symbol, Symbol::Byte(_)));
        let content = match self {
            Self::Text { .. } => Some(text(&frame.symbols)),
            _ if flaw.is_some() => None,
            // A slave also overhears the replies of other slaves.
            Self::Modbus { ascii, master } => modbus::describe(&bytes, ascii, sent == master),
            Self::Uss => uss::describe(&bytes),
            Self::Siemens { .. } if frame.fate == Fate::Noise => None,
            Self::Siemens { bcc, rk512 } => siemens::describe(&bytes, bcc, rk512),
        };
        let is_text = matches!(self, Self::Text { .. });
        let verdict = match (frame.fate, flaw) {
            (Fate::Sent | Fate::Received, _) => return content.unwrap_or_else(|| "part of a frame".into()),
            (Fate::Foreign, _) => "ignored, not for this port or not awaited",
            // The trace cannot tell bytes that were passed through from those whose verdict comes later.
            (Fate::Unjudged, _) if self == (Self::Text { may_stream: true }) => "raw bytes, no telegram",
            (Fate::Unjudged, _) if is_text => "not taken as a telegram so far",
            (_, Some(Symbol::Break)) => "discarded, break",
            (_, Some(_)) => "discarded, parity or framing error",
            (Fate::WrongChecksum, _) => "discarded, wrong checksum",
            (Fate::Bad, _) if content.is_some() && !is_text => "discarded, does not fit",
            (Fate::Bad, _) => "discarded, cut off or malformed",
            (Fate::Noise | Fate::Unjudged, _) => "discarded, no frame",
        };
        content.map_or_else(|| verdict.into(), |content| format!("{verdict}: {content}"))
    }
}

/// A port's rate and character size. The image is not trusted to have either.
pub fn pace(status: &PortStatus) -> Pace {
    Pace { baud: status.baud.max(1), bits: status.format().parse().map_or(11, Format::bits) }
}

pub fn hex(symbols: &[Symbol]) -> String {
    let pair = |symbol: &Symbol| match symbol {
        Symbol::Byte(byte) => format!("{byte:02X}"),
        Symbol::Damaged => "??".into(),
        Symbol::Break => "BRK".into(),
    };
    symbols.iter().map(pair).collect::<Vec<_>>().join(" ")
}

fn text(symbols: &[Symbol]) -> String {
    const CONTROLS: [&str; 32] = [
        "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "BEL", "BS", "HT", "LF", "VT", "FF", "CR", "SO", "SI", "DLE",
        "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB", "ESC", "FS", "GS", "RS", "US",
    ];
    let character = |symbol: &Symbol| match *symbol {
        Symbol::Byte(byte @ ..b' ') => format!("<{}>", CONTROLS[usize::from(byte)]),
        Symbol::Byte(byte @ b' '..=b'~') => char::from(byte).into(),
        Symbol::Byte(byte) => format!("<x{byte:02X}>"),
        other => format!("<{}>", hex(&[other])),
    };
    format!("\"{}\"", symbols.iter().map(character).collect::<String>())
}

/// The first few of a list, and how many more there are.
fn few(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 16;
    let more = items.len().checked_sub(SHOWN).filter(|more| *more > 0).map(|more| format!("and {more} more"));
    items.take(SHOWN).chain(more).collect::<Vec<_>>().join(" ")
}
