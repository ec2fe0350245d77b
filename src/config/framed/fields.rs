//! The `length` and `checksum` keys. Each is a word or number, or a table of details.
//!
//! Both give `Some(None)` for `"none"`, with which one direction or a running port drops them.

use std::collections::BTreeSet;

use super::spelling;
use crate::config::draft::Draft;
use crate::config::error::Result;
use crate::config::keys::{Keys, closest, fold, integer};
use crate::config::tree::{Node, Value};
use crate::protocol::Named;
use crate::protocol::framed::{Algorithm, Checksum, Crc, Encoding, Length, MAX_MARKER, Number, Part};

const SUMS: [(&str, Algorithm); 4] = [
    ("xor", Algorithm::Xor),
    ("sum", Algorithm::Sum),
    ("negated-sum", Algorithm::NegatedSum),
    ("inverted-sum", Algorithm::InvertedSum),
];

enum Given<'a, T> {
    None,
    Short(T),
    Table(Keys<'a>),
}

fn given<'a, T>(
    keys: &Keys<'a>,
    key: &'static str,
    allowed: String,
    short: impl Fn(&str) -> Option<T>,
) -> Result<Option<Given<'a, T>>> {
    let read = |node: &'a Node| match &node.value {
        Value::Table(table) => Some(Given::Table(Keys::new(table, format!("`{key}`"), node.line))),
        _ if fold(node.scalar()?) == "none" => Some(Given::None),
        _ => short(node.scalar()?).map(Given::Short),
    };
    keys.field(key, allowed, read).optional()
}

pub fn length(keys: &Keys<'_>, draft: &Draft) -> Result<Option<Option<Length>>> {
    let counts = 1..=draft.capacity;
    let allowed = format!("1 to {} (`capacity`), a field like {{ size = 2 }}, or \"none\"", draft.capacity);
    let field = match given(keys, "length", allowed, |text| integer(text, &counts))? {
        None => return Ok(None),
        Some(Given::None) => return Ok(Some(None)),
        Some(Given::Short(count)) => return Ok(Some(Some(Length::Fixed(count)))),
        Some(Given::Table(field)) => field,
    };
    let offset = field.int("offset", 0..=draft.capacity).or(0)?;
    let encoding = field.named("encoding").or(Encoding::BigEndian)?;
    let adjust = field.int("adjust", -65_536..=65_536).or(0)?;
    let number = Number { encoding, size: field.int("size", 1..=8).required()? };
    field.finish()?;
    check_width(keys, "length", draft, encoding, 8)?;
    Ok(Some(Some(Length::Field { offset, number, adjust })))
}

pub fn checksum(keys: &Keys<'_>, draft: &Draft) -> Result<Option<Option<Checksum>>> {
    let no_details = Vec::new();
    let allowed = algorithms(keys, "checksum") + "; a table like { type = \"xor\", encoding = \"hex\" }; or \"none\"";
    let (algorithm, details) = match given(keys, "checksum", allowed, algorithm)? {
        None => return Ok(None),
        Some(Given::None) => return Ok(Some(None)),
        Some(Given::Short(algorithm)) => (algorithm, Keys::new(&no_details, "`checksum`", keys.line("checksum"))),
        Some(Given::Table(table)) => (table.scalar("type", algorithms(&table, "type"), algorithm).required()?, table),
    };
    let reflected = matches!(algorithm, Algorithm::Crc(crc) if crc.is_reflected());
    let encoding =
        details.named("encoding").or(if reflected { Encoding::LittleEndian } else { Encoding::BigEndian })?;
    let usual_bits = if encoding.is_binary() { draft.line.format.data_bits.into() } else { 8 };
    let bits = match algorithm {
        Algorithm::Crc(_) if details.has("bits") => return Err(details.error("bits", "is given by the CRC's name")),
        Algorithm::Crc(crc) => crc.bits(),
        Algorithm::Xor => details.int("bits", 1..=8).or(usual_bits)?,
        _ => details.int("bits", 1..=32).or(usual_bits)?,
    };
    spelling::check(&details, "prefix")?;
    let checksum = Checksum {
        algorithm,
        bits,
        number: Number { encoding, size: encoding.size_for(bits) },
        covers: covers(&details)?,
        skip: details.int("skip", 0..=draft.capacity).or(0)?,
        prefix: details.bytes("prefix", 0..=MAX_MARKER).or(Vec::new())?,
        after_end: details.flag("after_end").or(false)?,
    };
    details.finish()?;
    if checksum.covers.contains(&Part::Prefix) && checksum.prefix.is_empty() {
        return Err(details.error("covers", "names the prefix, but there is no `prefix`"));
    }
    check_width(keys, "checksum", draft, encoding, bits)?;
    Ok(Some(Some(checksum)))
}

fn algorithm(name: &str) -> Option<Algorithm> {
    let word = fold(name);
    let sum = SUMS.iter().find(|(known, _)| *known == word).map(|(_, sum)| *sum);
    sum.or_else(|| Crc::named(name).map(Algorithm::Crc))
}

/// What a key that names an algorithm allows. There are too many CRCs to list, so it offers the nearest.
fn algorithms(keys: &Keys<'_>, key: &str) -> String {
    let written = keys.node(key).and_then(Node::scalar);
    let nearest = written.and_then(|name| closest(name, Crc::names())).unwrap_or("CRC_16_MODBUS");
    let example = nearest.to_ascii_lowercase().replace('_', "-");
    format!("{}, or a CRC of the RevEng catalogue such as \"{example}\"", SUMS.map(|(name, _)| name).join(", "))
}

fn covers(details: &Keys<'_>) -> Result<Vec<Part>> {
    let read = |node: &Node| {
        let words = node.items().iter().map(|item| item.scalar().map(fold)).collect::<Option<BTreeSet<_>>>()?;
        let parts = Part::NAMES.iter().filter(|(name, _)| words.contains(*name)).map(|(_, part)| *part);
        Some(parts.collect::<Vec<_>>()).filter(|parts| parts.len() == words.len() && parts.contains(&Part::Data))
    };
    let allowed = "a list of \"data\" and any of \"start\", \"length\", \"prefix\" and \"end\"";
    details.field("covers", allowed, read).or(vec![Part::Data])
}

/// Refuses a number whose characters the line cannot carry.
fn check_width(keys: &Keys<'_>, key: &str, draft: &Draft, encoding: Encoding, bits: u32) -> Result<()> {
    let needed = match encoding {
        Encoding::BigEndian | Encoding::LittleEndian => bits.min(8),
        Encoding::Hex | Encoding::LowerHex => 7,
        Encoding::Decimal => 6,
    };
    if needed > draft.line.format.data_bits.into() {
        return Err(keys.error(key, format!("needs {needed} data bits in `format`, or another `encoding`")));
    }
    Ok(())
}
