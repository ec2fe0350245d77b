//! The keys of a Modbus slave.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::{point, refuse_overlap, sort_apart};
use crate::config::draft::Draft;
use crate::config::error::Result;
use crate::config::keys::{Field, Keys, integer};
use crate::config::tree::Node;
use crate::protocol::modbus::{BROADCAST, Identification, LinkSettings, MAX_UNIT, Point, SlaveSettings};
use crate::protocol::{Access, Settings};

/// The keys of the standard's objects, from id 0 on, and the values of the mandatory ones.
const OBJECTS: [(&str, Option<&str>); 7] = [
    ("vendor", Some("ttyplc")),
    ("product_code", Some("ttyplc")),
    ("revision", Some(env!("CARGO_PKG_VERSION"))),
    ("url", None),
    ("product_name", None),
    ("model", None),
    ("application", None),
];

pub fn read(keys: &Keys<'_>, link: LinkSettings, draft: &mut Draft) -> Result<Arc<dyn Settings>> {
    let units = numbers(keys, "unit", 1..=MAX_UNIT, 1).required()?;
    let tables = keys.tables("serve", "[[port.serve]]")?;
    let points = tables.iter().map(|keys| Ok((variable(keys, &units, draft)?, keys)));
    let mut points = points.collect::<Result<Vec<_>>>()?;
    refuse_hiding(&mut points)?;
    Ok(Arc::new(SlaveSettings {
        link,
        units,
        points: sort_apart(points)?,
        host_functions: numbers(keys, "host_functions", 1..=127, 0).or(Vec::new())?,
        host_timeout: keys.millis("host_timeout_ms", 1).or(Duration::from_millis(400))?,
        status_address: keys.int("status_address", 0..=65_528).or(0)?,
        server_id: keys.bytes("server_id", 1..=50).optional()?,
        server_data: keys.bytes("server_data", 0..=200).or(Vec::new())?,
        identification: identification(keys)?,
    }))
}

/// One number, or a list of at least `min` different ones.
fn numbers<'k>(keys: &'k Keys<'_>, key: &'static str, range: RangeInclusive<u8>, min: usize) -> Field<'k, Vec<u8>> {
    let allowed = format!("a whole number from {} to {}, or a list of different ones", range.start(), range.end());
    keys.field(key, allowed, |node: &Node| {
        let list = node.items().iter().map(|item| integer(item.scalar()?, &range));
        let mut list = list.collect::<Option<Vec<_>>>()?;
        list.sort_unstable();
        (list.len() >= min && list.windows(2).all(|pair| pair[0] != pair[1])).then_some(list)
    })
}

fn variable(keys: &Keys<'_>, units: &[u8], draft: &mut Draft) -> Result<Point> {
    let names: Vec<_> = units.iter().map(u8::to_string).collect();
    let allowed = format!("one of the port's units ({}); without it, all of them serve the variable", names.join(", "));
    let unit = keys.scalar("unit", allowed, |text| integer(text, &(1..=MAX_UNIT)).filter(|unit| units.contains(unit)));
    point(keys, Access::Serve, unit.or(BROADCAST)?, draft)
}

/// Refuses a variable of one unit that shares an address with a variable of all units.
fn refuse_hiding(points: &mut [(Point, &Keys<'_>)]) -> Result<()> {
    points.sort_unstable_by_key(|(point, _)| (point.table, point.address, point.id));
    // Of the points so far, the one that reaches furthest: among all, and among those of all units.
    let mut furthest: [Option<&(Point, &Keys<'_>)>; 2] = [None; 2];
    for next in &*points {
        let is_shared = next.0.unit == BROADCAST;
        if let Some(earlier) = furthest[usize::from(!is_shared)] {
            refuse_overlap(earlier, next)?;
        }
        for place in &mut furthest[..1 + usize::from(is_shared)] {
            *place = place.iter().copied().chain([next]).max_by_key(|(point, _)| (point.table, point.end()));
        }
    }
    Ok(())
}

fn identification(keys: &Keys<'_>) -> Result<Identification> {
    let usual = (0..).zip(OBJECTS).filter_map(|(id, (_, value))| Some((id, value?.into())));
    let mut objects: BTreeMap<u8, Vec<u8>> = usual.collect();
    if let Some(keys) = keys.table("identification", "[port.identification]").optional()? {
        let allowed = format!("ASCII text of up to {} characters", Identification::MAX_OBJECT);
        let text = |text: &str| (text.is_ascii() && text.len() <= Identification::MAX_OBJECT).then(|| text.into());
        for (id, (key, _)) in (0..).zip(OBJECTS) {
            objects.extend(keys.scalar(key, &allowed, text).optional()?.map(|value| (id, value)));
        }
        for keys in keys.tables("object", "[[port.identification.object]]")? {
            let id = keys.int("id", 0x80..=0xFF).required()?;
            let value = keys.bytes("value", 0..=Identification::MAX_OBJECT).required()?;
            keys.finish()?;
            if objects.insert(id, value).is_some() {
                return Err(keys.error("id", format!("{id} is already used")));
            }
        }
        keys.finish()?;
    }
    Ok(Identification(objects))
}
