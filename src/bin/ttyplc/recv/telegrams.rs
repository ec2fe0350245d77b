//! What `send` and `recv` share.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use ttyplc::{Channel, Fault};

use super::console::Console;
use super::escapes;

/// How telegrams are written. Without a flag: text with escapes.
#[derive(Clone, Copy, clap::Args)]
pub struct Notation {
    /// Telegrams are pairs of hex digits, not text with escapes such as \r and \x02
    #[arg(long)]
    pub hex: bool,
    /// Telegrams are bytes as they are, with no escapes. A terminal is still shown escapes
    #[arg(long, conflicts_with = "hex")]
    text: bool,
}

impl Notation {
    pub fn parse(self, written: &[u8]) -> Result<Vec<u8>> {
        match self {
            Self { hex: true, .. } => escapes::from_hex(written),
            Self { text: true, .. } => Ok(written.into()),
            _ => escapes::from_escaped(written),
        }
    }

    /// Prints a telegram on a line of its own.
    pub fn print(self, console: &Console, telegram: &[u8]) -> Result<()> {
        let mut line = match self {
            Self { hex: true, .. } => escapes::hex(telegram).into_bytes(),
            Self { text: true, .. } if !io::stdout().is_terminal() => telegram.into(),
            _ => escapes::escaped(telegram).into_bytes(),
        };
        line.push(b'\n');
        console.write(&line)
    }
}

/// Reads the value of `--timeout`.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds, such as 2 or 0.5")
}

pub fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

/// Takes the next telegram or failed reception, if one waits.
pub fn take(channel: &mut Channel) -> Result<Option<Result<Vec<u8>, Fault>>> {
    let mut telegram = vec![0; channel.port().layout().capacity];
    let Some(received) = channel.receive(&mut telegram)? else { return Ok(None) };
    if received.fault == Fault::OVERFLOW {
        remark(received.fault);
    }
    telegram.truncate(received.len);
    Ok(Some(if received.is_good() { Ok(telegram) } else { Err(received.fault) }))
}

/// Tells the user of something that does not end the command.
pub fn remark(what: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "ttyplc: {what}");
}
