//! What a protocol's section of the configuration is given, and the keys that protocols share.

use std::time::Duration;

use super::budget::Budget;
use super::error::{ConfigError, Result};
use super::keys::Keys;
use super::names;
use super::tree::Node;
use crate::line;
use crate::protocol::{Access, Backoff, Freshness, Named, OnReturn, Pace, ValueType, VariableSpec};

/// A port whose protocol is being read.
pub struct Draft {
    pub line: line::Settings,
    /// Bytes in a telegram of the channel.
    pub capacity: usize,
    pub(super) budget: Budget,
    pub(super) variables: Vec<VariableSpec>,
    /// For each variable, the line that names it.
    pub(super) lines: Vec<usize>,
    pub(super) warnings: Vec<ConfigError>,
}

impl Draft {
    pub fn pace(&self) -> Pace {
        Pace { baud: self.line.baud, bits: self.line.format.bits() }
    }

    /// Adds a variable that `keys` describes, and gives its id.
    pub fn add(&mut self, keys: &Keys<'_>, spec: VariableSpec) -> usize {
        self.budget.variables += 1;
        self.budget.data += spec.size();
        self.variables.push(spec);
        self.lines.push(keys.line("name"));
        self.variables.len() - 1
    }

    pub fn variable(&self, id: usize) -> &VariableSpec {
        &self.variables[id]
    }

    /// Has `check` and `run` say something that is probably a mistake. Make it with [`Keys::error`].
    pub fn warn(&mut self, warning: ConfigError) {
        self.warnings.push(warning);
    }

    /// Reads the keys that every `read`, `write` and `serve` table has, and adds the variable:
    /// `name`, `type` (one of `types`, by default the first), `count`, and by access `period_ms`,
    /// `max_age_ms`, `safe` and `on_return`. Gives its id and its period, which a `read` always has.
    pub fn add_table(
        &mut self,
        keys: &Keys<'_>,
        access: Access,
        types: &[ValueType],
    ) -> Result<(usize, Option<Duration>)> {
        let name = names::read(keys)?;
        let choices: Vec<_> = types.iter().map(|kind| (kind.name(), *kind)).collect();
        let kind = keys.choice("type", &choices).or(types[0])?;
        let mut spec = VariableSpec::new(name, access, kind, keys.int("count", 1..=65_536).or(1)?);
        let mut period = None;
        if access == Access::Read {
            let every = *period.insert(keys.millis("period_ms", 0).or(Duration::from_millis(100))?);
            let max_age = keys.millis("max_age_ms", 1).optional()?;
            if max_age.is_some_and(|age| age <= every) {
                return Err(keys.error("max_age_ms", "must be longer than `period_ms`"));
            }
            spec.freshness = max_age.map_or(Freshness::Polled(every), Freshness::Within);
        } else {
            spec.safe = safe_value(keys, kind, spec.count)?;
        }
        if access == Access::Write {
            period = keys.millis("period_ms", 0).optional()?;
            spec.on_return = keys.named("on_return").or(OnReturn::Resend)?;
            if spec.on_return == OnReturn::Safe && spec.safe.is_none() {
                return Err(keys.error("on_return", "is \"safe\", so the variable needs a `safe` value"));
            }
        }
        let id = self.add(keys, spec);
        self.budget.check(keys.line("name"))?;
        Ok((id, period))
    }
}

/// Reads `safe`: one value for every element, or a list of them all.
pub fn safe_value(keys: &Keys<'_>, kind: ValueType, count: usize) -> Result<Option<Vec<u8>>> {
    let list = if count > 1 { format!(", or a list of {count} such values") } else { String::new() };
    let read = |node: &Node| match node.scalar() {
        Some(text) => Some(kind.parse(text)?.repeat(count)),
        None if node.items().len() != count => None,
        None => {
            let values = node.items().iter().map(|item| kind.parse(item.scalar()?));
            Some(values.collect::<Option<Vec<_>>>()?.concat())
        }
    };
    keys.field("safe", kind.allowed() + &list, read).optional()
}

/// Reads `dead_after`, `probe_ms` and `probe_max_ms`.
pub fn backoff(keys: &Keys<'_>) -> Result<Backoff> {
    let usual = Backoff::default();
    let dead_after = keys.int("dead_after", 1..=1000).or(usual.dead_after)?;
    let probe = keys.millis("probe_ms", 1).or(usual.probe)?;
    let probe_max = keys.millis("probe_max_ms", 1).or(usual.probe_max.max(probe))?;
    if probe_max < probe {
        return Err(keys.error("probe_max_ms", "must be at least `probe_ms`"));
    }
    Ok(Backoff { dead_after, probe, probe_max })
}
