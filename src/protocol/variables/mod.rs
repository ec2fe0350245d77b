//! The driver's own copy of a port's variables. Values are in the host's byte order.

mod outputs;
mod spec;

use std::time::Duration;

pub use spec::{Access, Freshness, OnReturn, Quality, VariableSpec};

use super::{Fault, Instant, Worklist, earliest};

/// The shortest time between two looks for stale values, each of which visits every variable.
const SWEEP_PAUSE: Duration = Duration::from_millis(10);

/// What the host learns about a variable beside its value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Condition {
    pub quality: Quality,
    /// The cause of the last failure. It stays when the quality is good again.
    pub fault: Fault,
    /// When the value last came from the wire or was confirmed there.
    pub stamp: Option<Instant>,
    /// How often that has happened.
    pub updates: u32,
}

#[derive(Debug)]
struct Variable {
    spec: VariableSpec,
    value: Box<[u8]>,
    condition: Condition,
    output: outputs::Output,
}

/// All variables of one port.
#[derive(Debug)]
pub struct Variables {
    list: Box<[Variable]>,
    /// Those that the image does not show as they are.
    changed: Worklist,
    to_write: Worklist,
    /// Outputs that are due or on the wire.
    unsettled: usize,
    running: bool,
    link_is_down: bool,
    patience: Duration,
    next_sweep: Option<Instant>,
    backdate: Option<Instant>,
}

impl Variables {
    pub(super) fn new(specs: &[VariableSpec]) -> Self {
        let variable = |spec: &VariableSpec| Variable {
            spec: spec.clone(),
            value: vec![0; spec.size()].into(),
            condition: Condition::default(),
            output: outputs::Output::new(spec),
        };
        Self {
            list: specs.iter().map(variable).collect(),
            changed: Worklist::new(specs.len()),
            to_write: Worklist::new(specs.len()),
            unsettled: 0,
            running: true,
            link_is_down: false,
            patience: Duration::ZERO,
            next_sweep: None,
            backdate: None,
        }
    }

    /// Every variable's id.
    pub fn ids(&self) -> std::ops::Range<usize> {
        0..self.list.len()
    }

    pub fn spec(&self, id: usize) -> &VariableSpec {
        &self.list[id].spec
    }

    /// The value as the host sees it.
    pub fn value(&self, id: usize) -> &[u8] {
        &self.list[id].value
    }

    /// The condition as the host sees it.
    pub fn condition(&self, id: usize) -> Condition {
        let condition = self.list[id].condition;
        if self.link_is_down {
            Condition { quality: Quality::LinkDown, fault: Fault::LINK_DOWN, ..condition }
        } else {
            condition
        }
    }

    /// Takes a value from the wire into a `read` or `serve` variable. All that is stored in one
    /// call to the protocol reaches the host together.
    pub fn store(&mut self, id: usize, now: Instant, fill: impl FnOnce(&mut [u8])) {
        fill(&mut self.list[id].value);
        self.confirm(id, now);
        self.next_sweep = earliest(self.next_sweep, self.expiry(id));
    }

    /// Marks a variable as not good. Its value stays.
    pub fn fail(&mut self, id: usize, quality: Quality, fault: Fault) {
        let condition = &mut self.list[id].condition;
        if (condition.quality, condition.fault) != (quality, fault) {
            (condition.quality, condition.fault) = (quality, fault);
            self.changed.push(id);
        }
    }

    /// Marks every `read` variable as not good.
    pub fn fail_reads(&mut self, quality: Quality, fault: Fault) {
        for id in self.ids() {
            if self.list[id].spec.access == Access::Read {
                self.fail(id, quality, fault);
            }
        }
    }

    fn confirm(&mut self, id: usize, now: Instant) {
        let condition = &mut self.list[id].condition;
        condition.stamp = Some(self.backdate.unwrap_or(now));
        condition.updates = condition.updates.wrapping_add(1);
        self.set_quality(id, Quality::Good);
    }

    fn set_quality(&mut self, id: usize, quality: Quality) {
        self.list[id].condition.quality = quality;
        self.changed.push(id);
    }

    fn expiry(&self, id: usize) -> Option<Instant> {
        let Variable { spec, condition, .. } = &self.list[id];
        let stamp = condition.stamp.filter(|_| condition.quality == Quality::Good)?;
        match spec.freshness {
            Freshness::Lasting => None,
            Freshness::Polled(period) => Some(stamp + 2 * period + self.patience),
            Freshness::Within(age) => Some(stamp + age),
        }
    }

    pub(super) fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// Marks what has grown too old, and says when to look again.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Instant> {
        if self.next_sweep.is_some_and(|due| due <= now) {
            self.next_sweep = None;
            for id in self.ids() {
                match self.expiry(id) {
                    Some(expiry) if expiry <= now => self.set_quality(id, Quality::Stale),
                    later => self.next_sweep = earliest(self.next_sweep, later),
                }
            }
            self.next_sweep = self.next_sweep.map(|due| due.max(now + SWEEP_PAUSE));
        }
        self.next_sweep
    }

    pub(super) fn set_link_down(&mut self, down: bool) {
        if std::mem::replace(&mut self.link_is_down, down) == down {
            return;
        }
        if down {
            // These must not turn good again with the link, but only with a new value.
            self.fail_reads(Quality::LinkDown, Fault::LINK_DOWN);
        }
        for id in self.ids() {
            self.changed.push(id);
            if down {
                self.device_lost(id, Quality::LinkDown, Fault::LINK_DOWN);
            }
        }
    }

    /// For the driver: what comes from the wire gets this stamp in place of the present time.
    pub fn backdate(&mut self, stamp: Option<Instant>) {
        self.backdate = stamp;
    }

    /// For the driver: the variables that the image does not show as they are.
    pub fn changed(&self) -> impl Iterator<Item = usize> + Clone {
        self.changed.iter()
    }

    /// For the driver: the image is up to date.
    pub fn clear_changed(&mut self) {
        while self.changed.pop().is_some() {}
    }
}
