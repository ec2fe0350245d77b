//! Takes the host's commands, beats and outputs from the image into the engine.

use std::time::Duration;

use super::signals::{HostWords, PortSignals};
use super::watchdog::Watchdog;
use crate::image::format::*;
use crate::image::{PortMemory, word_at};
use crate::protocol::{Engine, Instant, Named, RunState, earliest};

pub struct FromHost {
    memory: PortMemory,
    epoch: u32,
    watchdog: Watchdog,
    /// The words that have been acted on.
    pub seen: HostWords,
    /// The outputs as last taken, and room for the next.
    outputs: Box<[u8]>,
    fresh: Box<[u8]>,
    /// Whether `outputs` is what was published for an earlier driver.
    inherited: bool,
}

impl FromHost {
    /// A host that has outlived the last driver finds its STOP, trip or watchdog still in force.
    pub fn new(
        memory: PortMemory,
        epoch: u32,
        watchdog: Option<Duration>,
        signals: &PortSignals,
        engine: &mut Engine,
        now: Instant,
    ) -> Self {
        let mut outputs: Box<[u8]> = vec![0; memory.layout().outputs_size].into();
        let mut seen = HostWords::load(&memory);
        seen.published = memory.outputs().take(&mut outputs).unwrap_or(seen.published);
        for (id, variable) in memory.layout().variables.iter().enumerate() {
            if variable.output.is_some_and(|at| word_at(&outputs, at) != 0) {
                engine.station.variables.host_had_set(id);
            }
        }
        let mut watchdog = Watchdog::new(watchdog);
        signals.beat.ignore_present(&memory);
        let claim = memory.control(Control::Claim);
        if claim != 0 && (claim & CLAIM_LOCKED == 0 || memory.is_claim_locked()) {
            seen.command = memory.status(Status::CommandAck);
            engine.set_state(now, RunState::from_number(memory.status(Status::State)).unwrap_or(RunState::Stop));
            if memory.status(Status::WatchdogArmed) != 0 {
                watchdog.beat(now, claim);
            }
        }
        Self { memory, epoch, watchdog, seen, fresh: outputs.clone(), outputs, inherited: true }
    }

    pub fn is_armed(&self) -> bool {
        self.watchdog.deadline().is_some()
    }

    /// Acts on all that the host has stored, but for the channel, and says when the watchdog runs out.
    pub fn pull(&mut self, now: Instant, signals: &PortSignals, engine: &mut Engine) -> Option<Instant> {
        signals.beat.sample(&self.memory);
        if let Some((at, claim)) = signals.beat.last() {
            self.watchdog.beat(at, claim);
        }
        if self.expiry(engine).is_some_and(|expiry| now >= expiry) {
            engine.set_state(now, RunState::Tripped);
        }
        let words = HostWords::load(&self.memory);
        if words != self.seen {
            self.obey(now, words, engine);
        }
        if self.watchdog.orphaned_at.take_if(|at| now >= *at).is_some() {
            engine.station.variables.secure_orphans();
        }
        signals.set_seen(self.seen);
        signals.armed.set(self.is_armed());
        earliest(self.expiry(engine), self.watchdog.orphaned_at)
    }

    fn expiry(&self, engine: &Engine) -> Option<Instant> {
        self.watchdog.deadline().filter(|_| engine.station.state == RunState::Run)
    }

    /// Outputs written after a STOP must not get out, and a RUN must find those written before it.
    /// So STOP goes first and RUN last, and all waits for the next look if the command moves meanwhile.
    fn obey(&mut self, now: Instant, mut words: HostWords, engine: &mut Engine) {
        let command = if words.command == self.seen.command { 0 } else { words.command & COMMAND_MASK };
        if command == COMMAND_STOP {
            engine.set_state(now, RunState::Stop);
        } else if command == COMMAND_TRIP && engine.station.state == RunState::Run {
            engine.set_state(now, RunState::Tripped);
        }
        if words.published != self.seen.published && self.memory.outputs().slot(words.published).is_some() {
            match self.memory.outputs().take(&mut self.fresh) {
                Some(taken) if self.memory.control(Control::Command) == words.command => words.published = taken,
                _ => return,
            }
            self.apply_outputs(engine);
        }
        if command == COMMAND_RUN && engine.station.state != RunState::Run {
            self.watchdog.restart(now, self.memory.control(Control::Claim));
            engine.set_state(now, RunState::Run);
        }
        self.seen = words;
    }

    fn apply_outputs(&mut self, engine: &mut Engine) {
        if word_at(&self.fresh, 0) != self.epoch {
            return;
        }
        let variables = &mut engine.station.variables;
        for (id, variable) in self.memory.layout().variables.iter().enumerate() {
            let Some(at) = variable.output else { continue };
            let record = at..at + OUTPUT_HEAD_SIZE + variable.size();
            let (old, new) = (&self.outputs[record.clone()], &self.fresh[record]);
            let (old_mark, new_mark) = (word_at(old, 0), word_at(new, 0));
            let changed = old_mark != new_mark || old[OUTPUT_HEAD_SIZE..] != new[OUTPUT_HEAD_SIZE..];
            // What a host publishes for this driver counts even if the last one had it too, except a job.
            let is_new = self.inherited && variable.access != crate::protocol::Access::Command;
            if new_mark != 0 && (changed || is_new) {
                variables.host_wrote(id, &new[OUTPUT_HEAD_SIZE..]);
            } else if new_mark == 0 && old_mark != 0 {
                variables.host_withdrew(id);
            }
        }
        self.inherited = false;
        std::mem::swap(&mut self.outputs, &mut self.fresh);
    }
}
