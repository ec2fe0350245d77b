//! One `[[port]]` table, and changes to it while it runs.

use std::sync::Arc;

use super::budget::Budget;
use super::draft::Draft;
use super::error::{ConfigError, Result};
use super::keys::{Keys, fold};
use super::tree::{self, Table};
use super::{line, names, protocols};
use crate::protocol::{ChannelSize, Engine, Pace, Settings, VariableSpec};

/// The keys that a running port can change without a word on its protocol's side.
const CHANGEABLE_LINE_KEYS: [&str; 5] = ["baud", "format", "flow", "send_timeout_ms", "protocol"];

/// How a thread is to be scheduled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scheduling {
    /// A `SCHED_FIFO` priority; `None` is an ordinary thread.
    pub priority: Option<u8>,
    pub cpu: Option<usize>,
}

/// A port's checked settings.
#[derive(Clone, Debug)]
pub struct PortPlan {
    pub name: String,
    pub protocol: &'static str,
    pub line: crate::line::Settings,
    /// Whether the driver starts without the device, and waits for it.
    pub optional: bool,
    pub scheduling: Scheduling,
    pub channel: ChannelSize,
    pub settings: Arc<dyn Settings>,
    pub variables: Vec<VariableSpec>,
    /// The table that this came from, and those of its keys that belong to no protocol.
    source: Table,
    common_keys: Vec<&'static str>,
}

/// What the checks across ports need to know beside the plan.
pub(super) struct Remarks {
    pub variable_lines: Vec<usize>,
    pub warnings: Vec<ConfigError>,
}

impl PortPlan {
    pub(super) fn read(keys: &Keys<'_>, budget: &mut Budget) -> Result<(Self, Remarks)> {
        let name = names::read(keys)?;
        let choices: Vec<_> = protocols::all().map(|entry| (entry.name, entry)).collect();
        let entry = keys.choice("protocol", &choices).required()?;
        let format = entry.format.parse().map_err(|error| keys.error("format", error))?;
        let line = line::read(keys, entry.baud, format)?;
        let optional = keys.flag("optional").or(false)?;
        // Siemens calls `conflict` the priority.
        if let Some(word @ ("high" | "low")) = keys.node("priority").and_then(|node| node.scalar()).map(fold).as_deref()
            && super::siemens::PROTOCOLS.iter().any(|siemens| siemens.name == entry.name)
        {
            return Err(
                keys.error("priority", format!("is the thread's, from 1 to 99; did you mean `conflict = \"{word}\"`?"))
            );
        }
        let scheduling = Scheduling {
            priority: keys.int("priority", 1..=99).optional()?,
            cpu: keys.int("cpu", 0..=1023).optional()?,
        };
        let channel = ChannelSize {
            capacity: keys.int("capacity", 16..=65_536).or(entry.capacity)?,
            queue: keys.int("queue", 1..=4096).or(32)?,
        };
        let common_keys = keys.asked();
        budget.data += channel.capacity * (channel.queue + 2);
        budget.check(keys.line(if keys.has("queue") { "queue" } else { "capacity" }))?;

        let (variables, lines, warnings) = Default::default();
        let mut draft = Draft { line, capacity: channel.capacity, budget: *budget, variables, lines, warnings };
        let settings = (entry.read)(keys, &mut draft)?;
        keys.finish()?;
        *budget = draft.budget;
        budget.check(keys.line("name"))?;
        let Draft { line, variables, lines, warnings, .. } = draft;
        let (protocol, source) = (entry.name, keys.entries().clone());
        let plan =
            Self { name, protocol, line, optional, scheduling, channel, settings, variables, source, common_keys };
        Ok((plan, Remarks { variable_lines: lines, warnings }))
    }

    pub fn pace(&self) -> Pace {
        Pace { baud: self.line.baud, bits: self.line.format.bits() }
    }

    /// The port's protocol, ready to be given a line and the time.
    pub fn engine(&self) -> Engine {
        Engine::new(&*self.settings, self.pace(), &self.variables, self.channel)
    }

    /// This port with some keys replaced. `text` holds them as in a file, or on one line with commas.
    ///
    /// The text may come from anybody who can write to the image, so it cannot choose the device,
    /// the thread, the wiring or any variable, and the layout stays as it is.
    pub fn changed(&self, text: &str) -> Result<Self> {
        self.with(text).map_err(|error| ConfigError { line: 0, ..error }.in_file(&self.name))
    }

    fn with(&self, text: &str) -> Result<Self> {
        let changes = tree::parse(text).or_else(|error| one_line(text).ok_or(error))?;
        let keys = Keys::new(&changes, "the new settings", 0);
        for (key, node) in &changes {
            let fixed = self.common_keys.contains(&key.as_str()) && !CHANGEABLE_LINE_KEYS.contains(&key.as_str());
            if fixed || ["read", "write", "serve", "drive"].contains(&key.as_str()) {
                let shown = node.shown();
                return Err(keys.error(key, format!("cannot become {shown} while the port runs: edit the file")));
            }
        }
        let choices: Vec<_> = protocols::all().map(|entry| (entry.name, entry.name)).collect();
        let same_protocol = keys.choice("protocol", &choices).or(self.protocol)? == self.protocol;
        if !same_protocol && !self.variables.is_empty() {
            return Err(keys.error("protocol", "can change only on a port that has no variables"));
        }

        let mut table = self.source.clone();
        table.retain(|(key, _)| !keys.has(key) && (same_protocol || self.common_keys.contains(&key.as_str())));
        if !table.iter().any(|(key, _)| key == "capacity") {
            table.extend(tree::parse(&format!("capacity = {}", self.channel.capacity))?);
        }
        table.extend(changes.iter().cloned());
        let (plan, _) = Self::read(&Keys::new(&table, "the new settings", 0), &mut Budget::default())?;
        if plan.variables != self.variables || plan.settings.devices() != self.settings.devices() {
            return Err(ConfigError::at(0, "these settings would change the port's variables: edit the file"));
        }
        Ok(plan)
    }
}

/// Keys with commas between them, which suits a PLC's strings better than line ends.
fn one_line(text: &str) -> Option<Table> {
    match <[_; 1]>::try_from(tree::parse(&format!("keys = {{{text}}}")).ok()?).ok()? {
        [(_, tree::Node { value: tree::Value::Table(table), .. })] => Some(table),
        _ => None,
    }
}
