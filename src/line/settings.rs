//! How a line is to be set up.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
    /// Always 1.
    Mark,
    /// Always 0.
    Space,
}

const PARITY_LETTERS: [(char, Parity); 5] =
    [('N', Parity::None), ('E', Parity::Even), ('O', Parity::Odd), ('M', Parity::Mark), ('S', Parity::Space)];

/// The shape of a character, written like `8E1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// 5 to 8.
    pub data_bits: u8,
    pub parity: Parity,
    /// 1 or 2.
    pub stop_bits: u8,
}

impl Format {
    /// Bits on the wire for one character.
    pub fn bits(self) -> u32 {
        u32::from(1 + self.data_bits + u8::from(self.parity != Parity::None) + self.stop_bits)
    }
}

/// The text is not a character format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("data bits (5 to 8), parity (N, E, O, M or S) and stop bits (1 or 2), such as \"8E1\"")]
pub struct BadFormat;

impl FromStr for Format {
    type Err = BadFormat;

    fn from_str(text: &str) -> Result<Self, BadFormat> {
        let mut marks = text.chars().filter(|c| !" -,/".contains(*c)).map(|c| c.to_ascii_uppercase());
        let (Some(data @ '5'..='8'), Some(letter), Some(stop @ '1'..='2'), None) =
            (marks.next(), marks.next(), marks.next(), marks.next())
        else {
            return Err(BadFormat);
        };
        let (_, parity) = PARITY_LETTERS.into_iter().find(|(known, _)| *known == letter).ok_or(BadFormat)?;
        Ok(Self { data_bits: data as u8 - b'0', parity, stop_bits: stop as u8 - b'0' })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = PARITY_LETTERS.iter().find(|(_, parity)| *parity == self.parity).map_or('?', |p| p.0);
        write!(f, "{}{letter}{}", self.data_bits, self.stop_bits)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Flow {
    #[default]
    None,
    RtsCts,
    XonXoff,
}

/// Who switches an RS-485 transceiver between sending and receiving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switching {
    /// The serial driver, set up through `TIOCSRS485`.
    Kernel,
    /// The port's thread, through RTS.
    Rts,
}

/// RS-485 settings. In kernel mode `None` keeps what the port has, which a device tree may have set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rs485 {
    pub switching: Switching,
    /// Whether RTS is asserted while sending, as is usual.
    pub rts_on_send: Option<bool>,
    /// From switching to the first bit. Whole milliseconds in kernel mode.
    pub delay_before: Option<Duration>,
    /// From the last stop bit to switching back. Whole milliseconds in kernel mode.
    pub delay_after: Option<Duration>,
    /// Kernel mode only.
    pub termination: Option<bool>,
    /// Kernel mode only.
    pub receive_during_send: Option<bool>,
}

impl Rs485 {
    /// Kernel mode, with all else as the port has it.
    pub const KERNEL: Self = Self {
        switching: Switching::Kernel,
        rts_on_send: None,
        delay_before: None,
        delay_after: None,
        termination: None,
        receive_during_send: None,
    };
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub device: PathBuf,
    /// Never zero.
    pub baud: u32,
    pub format: Format,
    pub flow: Flow,
    /// `None` leaves the port's RS-485 mode as it is.
    pub rs485: Option<Rs485>,
    /// Whether the port hears its own bytes.
    pub echo: bool,
    /// How long a send may make no progress before it is thrown away.
    pub send_timeout: Duration,
}
