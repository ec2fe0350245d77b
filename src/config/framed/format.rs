//! The keys that shape a telegram, for one direction.

use std::ops::RangeInclusive;

use super::{fields, spelling};
use crate::config::draft::Draft;
use crate::config::error::{ConfigError, Result};
use crate::config::keys::{Keys, bytes};
use crate::config::tree::{Node, Value};
use crate::line::Flow;
use crate::protocol::framed::{Format, Length, MAX_MARKER, Part};

const STX: u8 = 0x02;
const ETX: u8 = 0x03;
const XON: u8 = 0x11;
const XOFF: u8 = 0x13;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Ascii,
    StxEtx,
}

/// A port's keys, and those of one direction, which replace them.
pub struct Layers<'k, 'a> {
    pub port: &'k Keys<'a>,
    pub own: Option<&'k Keys<'a>>,
}

impl<'a> Layers<'_, 'a> {
    fn get<T>(&self, read: impl Fn(&Keys<'a>) -> Result<Option<T>>) -> Result<Option<T>> {
        let shared = read(self.port)?;
        Ok(self.own.map(read).transpose()?.flatten().or(shared))
    }

    fn error(&self, key: &str, message: &str) -> ConfigError {
        let keys = self.own.filter(|own| own.has(key)).unwrap_or(self.port);
        self.own.and_then(Keys::misspelling).unwrap_or_else(|| keys.error(key, message))
    }
}

pub fn read(layers: &Layers<'_, '_>, draft: &Draft, dialect: Dialect, may_stream: bool) -> Result<Format> {
    let highest = u8::MAX >> (8 - draft.line.format.data_bits);
    let mut format = Format {
        starts: Vec::new(),
        keep_start: false,
        start_in_data: false,
        length: None,
        checksum: None,
        end: Vec::new(),
        lone: Vec::new(),
        characters: 0..=highest,
        stream: false,
    };
    if dialect == Dialect::StxEtx {
        let start = layers.get(|keys| control_characters(keys, "start"))?.unwrap_or(vec![STX]);
        format.starts.extend((!start.is_empty()).then_some(start));
        format.end = layers.get(|keys| control_characters(keys, "end"))?.unwrap_or(vec![ETX]);
        format.characters = 0x20..=highest;
        return Ok(format);
    }

    for keys in [layers.port].into_iter().chain(layers.own) {
        ["start", "end", "lone"].into_iter().try_for_each(|key| spelling::check(keys, key))?;
    }
    let end = layers.get(|keys| keys.bytes("end", 0..=MAX_MARKER).optional())?;
    format.starts = layers.get(starts)?.unwrap_or_default();
    format.keep_start = layers.get(|keys| keys.flag("keep_start").optional())?.unwrap_or(false);
    format.start_in_data = layers.get(|keys| keys.flag("start_in_data").optional())?.unwrap_or(false);
    format.length = layers.get(|keys| fields::length(keys, draft))?.flatten();
    format.checksum = layers.get(|keys| fields::checksum(keys, draft))?.flatten();
    format.lone = layers.get(|keys| keys.bytes("lone", 0..=MAX_MARKER).optional())?.unwrap_or_default();
    let bare = format.starts.is_empty() && format.length.is_none() && format.checksum.is_none();
    format.stream = may_stream && bare && end.is_none() && format.lone.is_empty();
    format.end = end.unwrap_or_default();
    match contradiction(&format, draft.capacity) {
        Some((key, message)) => Err(layers.error(key, message)),
        None => Ok(format),
    }
}

fn control_characters(keys: &Keys<'_>, key: &'static str) -> Result<Option<Vec<u8>>> {
    let allowed = "up to 2 bytes from 0x01 to 0x1F, like [0x0D, 0x0A]; for others, use `protocol = \"ascii\"`";
    let valid = |marker: &Vec<u8>| marker.len() <= 2 && all_within(marker, &(0x01..=0x1F));
    keys.field(key, allowed, |node| bytes(node).filter(valid)).optional()
}

/// One sequence, or a list of several.
fn starts(keys: &Keys<'_>) -> Result<Option<Vec<Vec<u8>>>> {
    let allowed = format!("0 to {MAX_MARKER} bytes, like [0x02] or \"$\", or up to 8 of those, like [\"$\", \"!\"]");
    let read = |node: &Node| {
        let several = node.scalar().is_none() && node.items().iter().all(|item| !matches!(item.value, Value::Bare(_)));
        let mut starts =
            if several { node.items().iter().map(bytes).collect::<Option<_>>()? } else { vec![bytes(node)?] };
        starts.retain(|start| several || !start.is_empty());
        (starts.len() <= 8 && starts.iter().all(|start| (1..=MAX_MARKER).contains(&start.len()))).then_some(starts)
    };
    keys.field("start", allowed, read).optional()
}

/// The first key that cannot hold beside the others, and why.
fn contradiction(format: &Format, capacity: usize) -> Option<(&'static str, &'static str)> {
    const TOO_WIDE: &str = "has a byte that does not fit the data bits of `format`";
    let Format { starts, end, lone, length, characters, .. } = format;
    let checksum = format.checksum.as_ref();
    let covers = |part| checksum.is_some_and(|checksum| checksum.covers.contains(&part));
    let after_end = checksum.is_some_and(|checksum| checksum.after_end);
    let holders = |part: &Vec<u8>| starts.iter().filter(|whole| whole.windows(part.len()).any(|w| w == part)).count();
    let kept = starts.iter().map(Vec::len).max().filter(|_| format.keep_start).unwrap_or(0);
    let least = match length {
        Some(Length::Fixed(count) | Length::Field { offset: count, .. }) => *count,
        None => 0,
    };
    let binary_first = matches!(length, Some(Length::Field { offset: 0, number, .. }) if number.encoding.is_binary());
    let rules = [
        (starts.iter().any(|start| !all_within(start, characters)), "start", TOO_WIDE),
        (!all_within(end, characters), "end", TOO_WIDE),
        (!all_within(lone, characters), "lone", TOO_WIDE),
        (checksum.is_some_and(|checksum| !all_within(&checksum.prefix, characters)), "checksum", TOO_WIDE),
        (starts.iter().any(|start| holders(start) > 1), "start", "has one sequence that contains another"),
        (starts.iter().any(|start| lone.contains(&start[0])), "lone", "has a byte that also begins a `start`"),
        (binary_first && starts.is_empty() && !lone.is_empty(), "lone", "cannot be told from a length with no `start`"),
        (format.keep_start && starts.is_empty(), "keep_start", "needs a `start`"),
        (format.start_in_data && starts.is_empty(), "start_in_data", "needs a `start`"),
        (kept + least > capacity, "length", "makes telegrams longer than `capacity`"),
        (after_end && end.is_empty(), "checksum", "has `after_end`, which needs an `end`"),
        (covers(Part::End) && !after_end, "checksum", "can cover the end only with `after_end = true`"),
        (covers(Part::Start) && starts.is_empty(), "checksum", "covers the start, but there is no `start`"),
        (
            covers(Part::Length) && !matches!(length, Some(Length::Field { .. })),
            "checksum",
            "covers the length, but there is no `length` field",
        ),
    ];
    rules.into_iter().find(|(broken, ..)| *broken).map(|(_, key, message)| (key, message))
}

/// With XON/XOFF the kernel takes those two bytes out of what arrives.
pub fn check_flow(keys: &Keys<'_>, draft: &Draft, receive: &Format) -> Result<()> {
    let checksum = receive.checksum.as_ref();
    let mut markers = receive.starts.iter().chain([&receive.end, &receive.lone]).chain(checksum.map(|c| &c.prefix));
    let clash = markers.any(|marker| marker.contains(&XON) || marker.contains(&XOFF))
        || checksum.is_some_and(|checksum| checksum.number.encoding.is_binary())
        || matches!(receive.length, Some(Length::Field { number, .. }) if number.encoding.is_binary());
    if clash && draft.line.flow == Flow::XonXoff {
        let message = "cannot be \"xon-xoff\" where a marker, a binary length or a binary checksum can be 0x11 or 0x13";
        return Err(keys.error("flow", message));
    }
    Ok(())
}

fn all_within(bytes: &[u8], range: &RangeInclusive<u8>) -> bool {
    bytes.iter().all(|byte| range.contains(byte))
}
