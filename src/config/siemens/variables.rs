//! The `read`, `write` and `serve` tables of an `rk512` port.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::config::draft::Draft;
use crate::config::error::Result;
use crate::config::keys::Keys;
use crate::config::names;
use crate::protocol::siemens::MAX_DATA;
use crate::protocol::siemens::rk512::{
    Area, Command, Direction, Flag, Place, Polled, Rk512Settings, Served, ServedFlag,
};
use crate::protocol::{Access, Named, Order, ValueType, VariableSpec};

/// The last word at which a job in a data block can start.
const LAST_START: u16 = 255;

pub fn read(keys: &Keys<'_>, draft: &mut Draft, settings: &mut Rk512Settings) -> Result<()> {
    let (mut outputs, mut memory) = (Claims::default(), Claims::default());
    for (key, access) in [("read", Access::Read), ("write", Access::Write), ("serve", Access::Serve)] {
        for keys in keys.tables(key, &format!("[[port.{key}]]"))? {
            if access == Access::Serve && keys.has("flag") {
                let flag = served_flag(&keys, draft, &settings.flags)?;
                settings.flags.push(flag);
                continue;
            }
            let variable = Variable::read(&keys, draft, access)?;
            if access == Access::Serve {
                memory.add(&keys, &variable)?;
                let Variable { id, place, size, order, .. } = variable;
                let read_only = keys.flag("read_only").or(false)?;
                settings.served.push(Served { id, place, size, order, read_only });
            } else {
                if access == Access::Write {
                    outputs.add(&keys, &variable)?;
                }
                settings.polled.push(variable.polled(&keys, access)?);
            }
            keys.finish()?;
        }
    }
    Ok(())
}

/// What the three kinds of table share.
struct Variable {
    id: usize,
    name: String,
    place: Place,
    size: usize,
    order: Order,
    period: Option<Duration>,
}

impl Variable {
    fn read(keys: &Keys<'_>, draft: &mut Draft, access: Access) -> Result<Self> {
        let area = keys.named("area").or(Area::Db)?;
        if access == Access::Write && !area.has_blocks() {
            return Err(keys.error("area", "must be db or dx in a [[port.write]]: RK512 can only fetch the others"));
        }
        if !area.has_blocks() && keys.has("db") {
            return Err(keys.error("db", format!("has no meaning with `area = \"{}\"`", area.name())));
        }
        let db = if area.has_blocks() { keys.int("db", 0..=u8::MAX).required()? } else { 0 };
        let last = match (area.has_blocks(), access) {
            (false, _) => u16::MAX,
            // A long job reaches past the last word that it can start at.
            (true, Access::Serve) => LAST_START + (MAX_DATA / 2 - 1) as u16,
            (true, _) => LAST_START,
        };
        let place = Place { area, db, address: keys.int("address", 0..=last).required()? };

        let mut types = ValueType::WORDS.to_vec();
        types.insert(if area.unit() == 1 { 0 } else { types.len() }, ValueType::U8);
        let (id, period) = draft.add_table(keys, access, &types)?;
        let (name, size) = (draft.variable(id).name.clone(), draft.variable(id).size());
        if size % area.unit() != 0 {
            return Err(keys.error("count", "must be even for u8: this area has whole words"));
        }
        Ok(Self { id, name, place, size, order: keys.named("order").or(Order::Abcd)?, period })
    }

    fn polled(self, keys: &Keys<'_>, access: Access) -> Result<Polled> {
        let Self { id, name, place, size, order, period } = self;
        if size > MAX_DATA {
            return Err(keys.error("count", format!("makes {size} bytes; one job moves at most {MAX_DATA}")));
        }
        let command = Command {
            direction: if access == Access::Write { Direction::Send } else { Direction::Fetch },
            place,
            length: (size / place.area.unit()) as u16,
            flag: keys.scalar("flag", FLAG_FORM, flag).optional()?,
            cpu: keys.int("cpu", 1..=4).or(0)?,
        };
        Ok(Polled { id, name, command, order, period })
    }
}

const FLAG_FORM: &str = "a flag byte from 0 to 254 and a bit from 0 to 7, such as \"M6.4\"";

fn flag(text: &str) -> Option<Flag> {
    let (byte, bit) = text.trim().strip_prefix(['M', 'm']).unwrap_or(text).split_once('.')?;
    Flag::new(byte.parse().ok()?, bit.parse().ok()?)
}

fn served_flag(keys: &Keys<'_>, draft: &mut Draft, known: &[ServedFlag]) -> Result<ServedFlag> {
    let (name, flag) = (names::read(keys)?, keys.scalar("flag", FLAG_FORM, flag).required()?);
    if keys.has("db") || keys.has("address") {
        return Err(keys.error("flag", "needs a [[port.serve]] of its own, with only `name` beside it"));
    }
    keys.finish()?;
    if let Some(other) = known.iter().find(|other| other.flag == flag) {
        return Err(keys.error("flag", format!("is already served as `{}`", draft.variable(other.jobs).name)));
    }
    let mut add =
        |suffix, access| draft.add(keys, VariableSpec::new(format!("{name}.{suffix}"), access, ValueType::U16, 1));
    Ok(ServedFlag { flag, jobs: add("jobs", Access::Read), done: add("done", Access::Serve) })
}

/// Memory that belongs to one variable alone: by its start, its size and its name.
#[derive(Default)]
struct Claims(BTreeMap<Place, (usize, String)>);

impl Claims {
    fn add(&mut self, keys: &Keys<'_>, variable: &Variable) -> Result<()> {
        let (place, end) = (variable.place, variable.place.offset() + variable.size);
        let neighbours = self.0.range(..place).next_back().into_iter().chain(self.0.range(place..).next());
        for (other, (size, name)) in neighbours {
            if other.shares_memory_with(place) && other.offset() < end && place.offset() < other.offset() + size {
                return Err(keys.error("address", format!("makes `{}` overlap `{name}` at {other}", variable.name)));
            }
        }
        self.0.insert(place, (variable.size, variable.name.clone()));
        Ok(())
    }
}
