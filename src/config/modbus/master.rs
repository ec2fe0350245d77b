//! The keys of a Modbus master.

use std::sync::Arc;
use std::time::Duration;

use super::{point, sort_apart};
use crate::config::draft::{self, Draft};
use crate::config::error::Result;
use crate::config::keys::Keys;
use crate::config::names::Unique;
use crate::protocol::modbus::{BROADCAST, LinkSettings, MAX_UNIT, MasterSettings, Point, UnitSettings, WriteForm};
use crate::protocol::{Access, Named, Settings};

const USUAL: UnitSettings = UnitSettings {
    reply_timeout: Duration::from_millis(500),
    retries: 1,
    max_count: 2000,
    merge_gap: 0,
    write_form: WriteForm::Auto,
};

pub fn read(keys: &Keys<'_>, link: LinkSettings, draft: &mut Draft) -> Result<Arc<dyn Settings>> {
    let units = units(keys)?;
    let (reads, writes) = (keys.tables("read", "[[port.read]]")?, keys.tables("write", "[[port.write]]")?);
    let inputs = reads.iter().map(|keys| variable(keys, Access::Read, &units, draft));
    let mut inputs = inputs.collect::<Result<Vec<_>>>()?;
    inputs.sort_unstable_by_key(|point| (point.unit, point.table, point.period, point.address, point.id));
    let outputs = writes.iter().map(|keys| Ok((variable(keys, Access::Write, &units, draft)?, keys)));
    let outputs = sort_apart(outputs.collect::<Result<_>>()?)?;
    Ok(Arc::new(MasterSettings {
        link,
        units,
        quiet: keys.millis("quiet_ms", 0).or(Duration::from_millis(100))?,
        turnaround: keys.millis("turnaround_ms", 0).or(Duration::from_millis(100))?,
        backoff: draft::backoff(keys)?,
        inputs,
        outputs,
    }))
}

/// The port's settings for every unit, and the exceptions in `[[port.unit]]` tables.
fn units(keys: &Keys<'_>) -> Result<Box<[UnitSettings; 256]>> {
    let usual = unit_settings(keys, USUAL)?;
    let mut units = Box::new([usual; 256]);
    let mut seen = Unique::default();
    for keys in keys.tables("unit", "[[port.unit]]")? {
        let unit = keys.int("unit", 1..=MAX_UNIT).required()?;
        seen.add("unit", &unit.to_string(), keys.line("unit"))?;
        units[usize::from(unit)] = unit_settings(&keys, usual)?;
        keys.finish()?;
    }
    Ok(units)
}

fn unit_settings(keys: &Keys<'_>, usual: UnitSettings) -> Result<UnitSettings> {
    Ok(UnitSettings {
        reply_timeout: keys.millis("reply_timeout_ms", 1).or(usual.reply_timeout)?,
        retries: keys.int("retries", 0..=100).or(usual.retries)?,
        max_count: keys.int("max_count", 1..=2000).or(usual.max_count)?,
        merge_gap: keys.int("merge_gap", 0..=2000).or(usual.merge_gap)?,
        write_form: keys.named("write_form").or(usual.write_form)?,
    })
}

fn variable(keys: &Keys<'_>, access: Access, units: &[UnitSettings; 256], draft: &mut Draft) -> Result<Point> {
    let unit = keys.int("unit", u8::from(access == Access::Read)..=MAX_UNIT).required();
    let unit = unit.map_err(|error| match keys.int("unit", BROADCAST..=BROADCAST).optional() {
        Ok(Some(_)) => keys.error("unit", "cannot be 0 for a read: no unit answers a broadcast; allowed: 1 to 247"),
        _ => error,
    })?;
    let point = point(keys, access, unit, draft)?;
    let (settings, kind, width) = (&units[usize::from(unit)], point.kind.name(), point.width());
    if width > settings.max_count {
        let limit = settings.max_count;
        return Err(keys.error("type", format!("{kind} takes {width} registers, but `max_count` is {limit}")));
    }
    if width > 1 && access == Access::Write && settings.write_form == WriteForm::Single {
        let message = format!("{kind} takes {width} registers: `write_form = \"single\"` would write half a value");
        return Err(keys.error("type", message));
    }
    let is_single = access == Access::Write && settings.write_form == WriteForm::Single;
    draft.budget.requests += point.count.div_ceil(if is_single { 1 } else { settings.max_count / width });
    draft.budget.check(keys.line("name"))?;
    Ok(point)
}
