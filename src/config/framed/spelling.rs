//! Markers in quotes that were probably meant as the names or numbers of characters.

use crate::config::error::Result;
use crate::config::keys::Keys;
use crate::config::tree::{Node, Value};

/// ASCII's names, and IEC 61131's escapes.
const NAMES: [&str; 15] =
    ["CR", "LF", "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "DLE", "NAK", "ESC", "$R", "$L", "$N"];

/// Refuses such a marker: taken as it stands, it would make a port that waits for ever without saying why.
pub fn check(keys: &Keys<'_>, key: &str) -> Result<()> {
    let Some(node) = keys.node(key) else { return Ok(()) };
    // Only `start` can be a list of texts. In other lists, "13" can only be a number.
    let texts = if key == "start" { node.items() } else { std::slice::from_ref(node) };
    let is_doubtful = |node: &&Node| matches!(&node.value, Value::Quoted(text) if is_spelled(text));
    texts.iter().find(is_doubtful).map_or(Ok(()), |node| {
        let cure = "write the bytes without quotes, like [0x0D, 0x0A], or as \"\\r\\n\" in double quotes";
        Err(keys.error(key, format!("{} could be these very characters, or stand for others; {cure}", node.shown())))
    })
}

fn is_spelled(text: &str) -> bool {
    let has_escape =
        ["\\r", "\\n", "\\t", "\\x", "\\u", "\\0", "0x", "0X", "16#"].iter().any(|mark| text.contains(mark));
    let words = text.to_ascii_uppercase().replace([' ', ',', '<', '>', '+', '/'], "");
    let is_number = words.bytes().all(|c| c.is_ascii_digit());
    let mut rest = &words[..];
    while let Some(next) = NAMES.iter().find_map(|name| rest.strip_prefix(name)).or_else(|| after_control_code(rest)) {
        rest = next;
    }
    has_escape || !words.is_empty() && (is_number || rest.is_empty())
}

/// The text behind a control character in hex, such as `0D` or `$0D`.
fn after_control_code(text: &str) -> Option<&str> {
    text.strip_prefix('$').unwrap_or(text).strip_prefix(['0', '1'])?.strip_prefix(|c: char| c.is_ascii_hexdigit())
}
