//! Telegrams as text that is safe on a terminal. What is shown can be typed again.

use anyhow::{Context, Result, bail};

/// Printable ASCII as it is, and every other byte as an escape.
pub fn escaped(bytes: &[u8]) -> String {
    let show = |byte: &u8| match byte {
        b'\\' | b'\r' | b'\n' | b'\t' => byte.escape_ascii().to_string(),
        b' '..=b'~' => char::from(*byte).to_string(),
        _ => format!("\\x{byte:02X}"),
    };
    bytes.iter().map(show).collect()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

pub fn from_escaped(text: &[u8]) -> Result<Vec<u8>> {
    let (mut bytes, mut rest) = (Vec::new(), text);
    loop {
        let (byte, size) = match rest {
            [] => return Ok(bytes),
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'e', ..] => (0x1B, 2),
            [b'\\', b'x', ..] => (rest.get(2..4).and_then(pair).context("\\x needs two hex digits, like \\x02")?, 4),
            [b'\\', ..] => bail!(
                "`\\{}` is no escape; allowed: \\r, \\n, \\t, \\e, \\\\ and \\x02, or --text for no escapes",
                escaped(rest.get(1..2).unwrap_or_default())
            ),
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[size..];
    }
}

/// Pairs of hex digits, with or without spaces, commas, colons or `0x` between them.
pub fn from_hex(text: &[u8]) -> Result<Vec<u8>> {
    let word = |word: &[u8]| {
        let digits = word.strip_prefix(b"0x").filter(|digits| !digits.is_empty()).unwrap_or(word);
        let bytes: Option<Vec<u8>> = digits.chunks(2).map(pair).collect();
        bytes.with_context(|| format!("`{}` is not hex; write two digits for each byte, like 01 0A", escaped(word)))
    };
    let words = text.split(|byte| byte.is_ascii_whitespace() || b",:".contains(byte));
    Ok(words.map(word).collect::<Result<Vec<_>>>()?.concat())
}

fn pair(digits: &[u8]) -> Option<u8> {
    let [high, low] = <[u8; 2]>::try_from(digits).ok()?.map(|digit| char::from(digit).to_digit(16));
    Some((high? * 16 + low?) as u8)
}
