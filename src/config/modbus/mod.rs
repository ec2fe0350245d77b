//! The keys of the Modbus protocols.

mod master;
mod slave;

use super::draft::Draft;
use super::error::Result;
use super::keys::Keys;
use super::protocols::Entry;
use crate::line::Flow;
use crate::protocol::modbus::{Encoding, LinkSettings, Point, Table};
use crate::protocol::{Access, Named, Order, ValueType};

pub const PROTOCOLS: &[Entry] = &[
    Entry::new("modbus-rtu-master", 19_200, "8E1", |keys, draft| master::read(keys, rtu(keys, draft)?, draft)),
    Entry::new("modbus-ascii-master", 19_200, "7E1", |keys, draft| master::read(keys, ascii(keys, draft)?, draft)),
    Entry::new("modbus-rtu-slave", 19_200, "8E1", |keys, draft| slave::read(keys, rtu(keys, draft)?, draft)),
    Entry::new("modbus-ascii-slave", 19_200, "7E1", |keys, draft| slave::read(keys, ascii(keys, draft)?, draft)),
];

fn rtu(keys: &Keys<'_>, draft: &Draft) -> Result<LinkSettings> {
    if draft.line.format.data_bits != 8 {
        return Err(keys.error("format", "must have 8 data bits for Modbus RTU, such as \"8E1\" or \"8N2\""));
    }
    if draft.line.flow == Flow::XonXoff {
        return Err(keys.error("flow", "cannot be \"xon-xoff\" for Modbus RTU, whose frames hold those characters"));
    }
    let strict = keys.flag("strict_timing").or(false)?;
    if strict && keys.has("char_timeout_ms") {
        return Err(keys.error("char_timeout_ms", "cannot be set with `strict_timing`, which makes it 1.5 characters"));
    }
    link(keys, Encoding::Rtu { strict })
}

fn ascii(keys: &Keys<'_>, draft: &Draft) -> Result<LinkSettings> {
    if draft.line.format.data_bits < 7 {
        return Err(keys.error("format", "must have 7 or 8 data bits for Modbus ASCII, such as \"7E1\""));
    }
    let end = keys.bytes("end", 1..=1).optional()?.map_or(b'\n', |bytes| bytes[0]);
    if end == b':' || u32::from(end) >> draft.line.format.data_bits != 0 {
        return Err(keys.error("end", "is the character after CR: it must fit the data bits, and cannot be a colon"));
    }
    link(keys, Encoding::Ascii { end })
}

fn link(keys: &Keys<'_>, encoding: Encoding) -> Result<LinkSettings> {
    Ok(LinkSettings {
        encoding,
        frame_gap: keys.micros("frame_gap_us", 0..=10_000_000).optional()?,
        char_timeout: keys.millis("char_timeout_ms", 1).optional()?,
    })
}

/// Reads a `read`, `write` or `serve` table but for its unit, and adds the variable.
fn point(keys: &Keys<'_>, access: Access, unit: u8, draft: &mut Draft) -> Result<Point> {
    let table: Table = keys.named("table").required()?;
    if access == Access::Write && !table.is_writable() {
        return Err(keys.error("table", format!("cannot be \"{}\" for a write; allowed: coil, holding", table.name())));
    }
    let types = if table.has_bits() { &[ValueType::Bool] } else { ValueType::WORDS };
    let (id, period) = draft.add_table(keys, access, types)?;
    let address = keys.int("address", 0..=65_535).required()?;
    let order = if table.has_bits() { Order::Abcd } else { keys.named("order").or(Order::Abcd)? };
    keys.finish()?;
    let spec = draft.variable(id);
    let (name, kind, count) = (spec.name.clone(), spec.kind, spec.count);
    let point = Point { id, name, unit, table, address, kind, count, order, period };
    if point.end() > 65_536 {
        return Err(
            keys.error("count", format!("takes the variable to address {}; the last is 65535", point.end() - 1))
        );
    }
    let first_reference = match table {
        Table::Coil => None,
        Table::Discrete => Some(10_001),
        Table::Input => Some(30_001),
        Table::Holding => Some(40_001),
    };
    if let Some(offset) = first_reference.and_then(|first| address.checked_sub(first)).filter(|offset| *offset < 9999) {
        let message = format!(
            "{address} looks like a reference that counts from {}. Addresses are as on the wire, from 0: \
             did you mean {offset}?",
            address - offset
        );
        draft.warn(keys.error("address", message));
    }
    Ok(point)
}

/// Puts points in the order of unit, table and address, and refuses two that share an address.
fn sort_apart(mut points: Vec<(Point, &Keys<'_>)>) -> Result<Vec<Point>> {
    points.sort_unstable_by_key(|(point, _)| (point.unit, point.table, point.address, point.id));
    for pair in points.windows(2).filter(|pair| pair[0].0.unit == pair[1].0.unit) {
        refuse_overlap(&pair[0], &pair[1])?;
    }
    Ok(points.into_iter().map(|(point, _)| point).collect())
}

fn refuse_overlap((first, first_keys): &(Point, &Keys<'_>), (second, keys): &(Point, &Keys<'_>)) -> Result<()> {
    if first.table != second.table || !(first.address..first.end()).contains(&second.address) {
        return Ok(());
    }
    let (name, line, last) = (&first.name, first_keys.line("name"), first.end() - 1);
    Err(keys.error("address", format!("{} overlaps `{name}` of line {line}, which reaches to {last}", second.address)))
}
