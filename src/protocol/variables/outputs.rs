//! What may be written, and when: the safety rules for outputs, once for every protocol.
//!
//! A master asks [`Variables::next_write`], and brackets each attempt with
//! [`begin_write`](Variables::begin_write) and [`write_done`](Variables::write_done) or
//! [`write_failed`](Variables::write_failed). It never needs to know whose value it sends.

use super::{Access, OnReturn, Quality, VariableSpec, Variables};
use crate::protocol::{Fault, Instant};

/// Whose value an output has on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Source {
    /// Nobody's: it is not written.
    Nobody,
    Host,
    Safe,
}

/// Why the host's value is kept off the wire in RUN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Hold {
    None,
    WhileLost,
    UntilChanged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Settled,
    Due,
    OnWire,
}

#[derive(Debug)]
pub(super) struct Output {
    host_value: Box<[u8]>,
    /// Whether `host_value` counts. For `serve`: whether it waits for RUN.
    is_set: bool,
    /// Whether a host's value has ever counted. Without that, not even `safe` is written.
    was_driven: bool,
    source: Source,
    hold: Hold,
    progress: Progress,
}

impl Output {
    pub(super) fn new(spec: &VariableSpec) -> Self {
        let size = if spec.access == Access::Read { 0 } else { spec.size() };
        Self {
            host_value: vec![0; size].into(),
            is_set: false,
            was_driven: false,
            source: Source::Nobody,
            hold: Hold::None,
            progress: Progress::Settled,
        }
    }
}

/// The protocol's calls, for `write` and `command` variables.
impl Variables {
    /// The output that has been due the longest. It stays due, but is not named again: begin
    /// it, or fail it.
    pub fn next_write(&mut self) -> Option<usize> {
        loop {
            let id = self.to_write.pop()?;
            if self.is_due(id) {
                return Some(id);
            }
        }
    }

    /// Whether this output waits to be written.
    pub fn is_due(&self, id: usize) -> bool {
        self.list[id].output.progress == Progress::Due
    }

    /// The value that may go on the wire now, if any.
    pub fn output(&self, id: usize) -> Option<&[u8]> {
        let variable = &self.list[id];
        (variable.output.source != Source::Nobody).then_some(&variable.value)
    }

    /// Starts an attempt, and gives the value to send: `None` if there no longer is one.
    pub fn begin_write(&mut self, id: usize) -> Option<&[u8]> {
        self.output(id)?;
        self.set_progress(id, Progress::OnWire);
        self.output(id)
    }

    /// Whether the value of the last [`begin_write`](Self::begin_write) is still the one to send.
    /// Ask before each retry and each further part.
    pub fn is_on_wire(&self, id: usize) -> bool {
        self.list[id].output.progress == Progress::OnWire
    }

    /// The device has confirmed the attempt. A value that has changed since stays due.
    pub fn write_done(&mut self, id: usize, now: Instant) {
        if self.is_on_wire(id) {
            self.set_progress(id, Progress::Settled);
            self.confirm(id, now);
        }
    }

    /// The attempt has failed. A value that has changed since stays due; otherwise nothing more
    /// happens until [`rewrite`](Self::rewrite). To fail a due output untried, begin it first.
    pub fn write_failed(&mut self, id: usize, quality: Quality, fault: Fault) {
        if self.is_on_wire(id) {
            self.set_progress(id, Progress::Settled);
            self.fail(id, quality, fault);
        }
    }

    /// Makes a `write` variable due again, if it has a value that may be written.
    pub fn rewrite(&mut self, id: usize) {
        if self.list[id].spec.access == Access::Write && self.output(id).is_some() {
            self.set_progress(id, Progress::Due);
        }
    }

    /// The device of this `write` variable has been given up on. Others are left alone.
    pub fn device_lost(&mut self, id: usize, quality: Quality, fault: Fault) {
        let variable = &mut self.list[id];
        if variable.spec.access != Access::Write {
            return;
        }
        if variable.spec.on_return == OnReturn::Safe {
            variable.output.hold = Hold::WhileLost;
            self.choose_source(id, false);
        }
        self.fail(id, quality, fault);
    }

    /// The device answers again: `on_return` decides what this `write` variable now sends.
    pub fn device_back(&mut self, id: usize) {
        let variable = &mut self.list[id];
        if variable.output.hold == Hold::WhileLost {
            variable.output.hold = Hold::UntilChanged;
        }
        if variable.spec.access == Access::Write && variable.condition.quality != Quality::Good {
            self.set_quality(id, Quality::Pending);
            self.rewrite(id);
        }
    }
}

/// The driver's calls.
impl Variables {
    /// The host has changed a variable, or asks for it to be written again.
    pub fn host_wrote(&mut self, id: usize, value: &[u8]) {
        let variable = &mut self.list[id];
        let output = &mut variable.output;
        output.host_value.copy_from_slice(value);
        output.is_set = true;
        if output.hold == Hold::UntilChanged {
            output.hold = Hold::None;
        }
        if variable.spec.access == Access::Command {
            variable.value.copy_from_slice(value);
            output.source = Source::Host;
            self.set_quality(id, Quality::Pending);
            self.set_progress(id, Progress::Due);
        } else {
            self.choose_source(id, true);
        }
    }

    /// A host had set this output under an earlier driver. That value is not replayed, but the
    /// device may still have it, so the safe value is owed.
    pub fn host_had_set(&mut self, id: usize) {
        self.list[id].output.was_driven = true;
    }

    /// The host's value no longer counts, as when another host takes over.
    pub fn host_withdrew(&mut self, id: usize) {
        self.list[id].output.is_set = false;
        if self.list[id].spec.access == Access::Write {
            self.choose_source(id, false);
        }
    }

    /// A host has died, and its successor has averted the trip. What only the dead one had set
    /// gets its safe value all the same, until the successor sets it.
    pub fn secure_orphans(&mut self) {
        for id in self.ids() {
            let super::Variable { spec, output, .. } = &mut self.list[id];
            if spec.safe.is_some() && output.was_driven && !output.is_set && output.hold == Hold::None {
                output.hold = Hold::UntilChanged;
                self.choose_source(id, false);
            }
        }
    }

    /// Whether no output is due or on the wire, or none can be.
    pub fn is_settled(&self) -> bool {
        self.unsettled == 0 || self.link_is_down
    }

    pub(in crate::protocol) fn set_running(&mut self, running: bool) {
        if std::mem::replace(&mut self.running, running) == running {
            return;
        }
        for id in self.ids() {
            if matches!(self.list[id].spec.access, Access::Write | Access::Serve) {
                self.choose_source(id, false);
            }
        }
    }

    /// The protocol starts afresh: what it had not finished, or may have meant to repeat, is due
    /// again. A command is never repeated, so it stays with the protocol.
    pub(in crate::protocol) fn requeue(&mut self) {
        for id in self.ids() {
            let failed =
                matches!(self.list[id].condition.quality, Quality::Timeout | Quality::BadReply | Quality::Refused);
            if failed || self.list[id].output.progress != Progress::Settled {
                self.rewrite(id);
            }
        }
    }

    fn choose_source(&mut self, id: usize, host_wrote: bool) {
        let variable = &mut self.list[id];
        let output = &mut variable.output;
        let held = !self.running || output.hold != Hold::None;
        let source = match (&variable.spec.safe, held) {
            (Some(_), true) if output.was_driven => Source::Safe,
            (_, false) if output.is_set => Source::Host,
            // A safe value stands, and is still delivered, until a host replaces it.
            (_, false) if output.source == Source::Safe => Source::Safe,
            _ => Source::Nobody,
        };
        let same = std::mem::replace(&mut output.source, source) == source;
        if same && !(host_wrote && source == Source::Host) {
            return;
        }
        match (source, &variable.spec.safe) {
            (Source::Host, _) => variable.value.copy_from_slice(&output.host_value),
            (Source::Safe, Some(safe)) => variable.value.copy_from_slice(safe),
            _ => {}
        }
        output.was_driven |= source == Source::Host;
        if variable.spec.access == Access::Serve {
            if source == Source::Host {
                // Once taken, it must not overwrite a later write of the bus at the next RUN.
                // Only a safe value is undone then.
                output.is_set = variable.spec.safe.is_some();
            }
            if source != Source::Nobody {
                self.set_quality(id, Quality::Good);
            }
        } else if source == Source::Nobody {
            self.set_progress(id, Progress::Settled);
            self.set_quality(id, if self.running { Quality::Pending } else { Quality::Stopped });
        } else {
            self.set_progress(id, Progress::Due);
            self.set_quality(id, Quality::Pending);
        }
    }

    fn set_progress(&mut self, id: usize, progress: Progress) {
        let before = std::mem::replace(&mut self.list[id].output.progress, progress);
        self.unsettled += usize::from(progress != Progress::Settled);
        self.unsettled -= usize::from(before != Progress::Settled);
        if progress == Progress::Due {
            self.to_write.push(id);
        }
    }
}
