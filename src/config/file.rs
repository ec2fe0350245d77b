//! A configuration file's bytes as text, however an editor saved them.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};

use super::error::{ConfigError, Result};

/// The largest configuration, in bytes.
const MAX_SIZE: usize = 16 << 20;
/// How long the program that writes to a pipe may take.
const PIPE_TIME: Duration = Duration::from_secs(3);

pub fn read(path: &Path) -> Result<Vec<u8>> {
    read_bounded(path).map_err(|error| ConfigError::at(0, format!("cannot read the configuration: {error}")))
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    // Asked before the open, which on a serial port given by mistake would already raise DTR and RTS.
    let kind = path.metadata()?.file_type();
    if !kind.is_file() && !kind.is_fifo() {
        let what = if kind.is_dir() { "a directory" } else { "a device or socket" };
        return Err(io::Error::other(format!("it is {what}; give the path of a TOML file")));
    }
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)?;
    let (mut bytes, mut rest, end) = (Vec::new(), (&file).take(MAX_SIZE as u64 + 1), Instant::now() + PIPE_TIME);
    loop {
        // A pipe that has had no writer yet would read as empty, but does not poll as ready.
        let left = end.saturating_duration_since(Instant::now());
        match ppoll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], Some(left.into()), None) {
            Ok(0) => return Err(io::Error::other(format!("it is a pipe that did not end within {PIPE_TIME:?}"))),
            Err(Errno::EINTR) => continue,
            ready => ready?,
        };
        match rest.read_to_end(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            result => return result.map(|_| bytes),
        }
    }
}

/// Bytes that are no text become U+FFFD. In a comment that does no harm; `refuse_lost_text`
/// catches the rest, because guessing a code page could open the wrong device.
pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.len() > MAX_SIZE {
        return Err(ConfigError::at(0, format!("a configuration may have at most {} MiB", MAX_SIZE >> 20)));
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.chunks(2).map(|c| c.try_into().map_or(0xFFFD, unit)).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(ConfigError::at(0, "the file is in UTF-32; save it as UTF-8"));
        }
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').replace("\n\u{FEFF}", "\n");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

pub fn refuse_lost_text(key: &str, node: &super::tree::Node) -> Result<()> {
    use super::tree::Value;
    match &node.value {
        Value::Quoted(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            let key = super::tree::excerpt(key);
            Err(ConfigError::at(node.line, format!("`{key}` is in an unknown encoding; save the file as UTF-8")))
        }
        Value::List(items) => items.iter().try_for_each(|item| refuse_lost_text(key, item)),
        Value::Table(table) => table.iter().try_for_each(|(key, node)| refuse_lost_text(key, node)),
        Value::Quoted(_) | Value::Bare(_) => Ok(()),
    }
}
