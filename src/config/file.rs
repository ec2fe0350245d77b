//! A configuration file's bytes as text, however an editor saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{ConfigError, Result};

/// The largest configuration, in bytes.
pub const MAX_SIZE: usize = 16 << 20;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| ConfigError::at(0, format!("cannot read the configuration: {error}")))?;
    Ok(bytes)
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
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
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
