//! The jobs that `read` and `write` variables lead to, and the partner's health.

use std::time::Duration;

use super::wire::{Command, Direction};
use crate::protocol::siemens::status;
use crate::protocol::{Agenda, Backoff, DeviceState, Fault, Instant, Order, Quality, RunState, Station, earliest};

/// The index of the port's only device.
const PARTNER: usize = 0;

/// A `read` or `write` variable. Each is one job.
#[derive(Clone, Debug)]
pub struct Polled {
    pub id: usize,
    pub name: String,
    pub command: Command,
    pub order: Order,
    /// `None` for an output that goes only on change.
    pub period: Option<Duration>,
}

impl Polled {
    fn is_output(&self) -> bool {
        self.command.direction == Direction::Send
    }
}

#[derive(Debug)]
pub struct Cyclic {
    /// In the order of their variables' ids.
    entries: Box<[Polled]>,
    /// When the clock makes each job due.
    inputs: Agenda,
    outputs: Agenda,
    backoff: Backoff,
}

impl Cyclic {
    pub fn new(polled: &[Polled], backoff: Backoff) -> Self {
        let mut entries: Box<[Polled]> = polled.into();
        entries.sort_unstable_by_key(|polled| polled.id);
        Self { entries, inputs: Agenda::new(polled.len()), outputs: Agenda::new(polled.len()), backoff }
    }

    pub fn polled(&self, index: usize) -> &Polled {
        &self.entries[index]
    }

    /// The line or the run state is new: inputs are due at once, or in STOP not at all.
    pub fn restart(&mut self, now: Instant, station: &mut Station) {
        self.inputs.clear();
        for (index, polled) in self.entries.iter().enumerate().filter(|(_, polled)| !polled.is_output()) {
            if station.state == RunState::Stop {
                station.variables.fail(polled.id, Quality::Stopped, Fault::STOPPED);
            } else {
                self.inputs.set(index, now);
            }
        }
        // With nothing to probe with, `on_return` would hold the outputs back for ever.
        if station.state == RunState::Run && self.is_dead(station) && self.probe(station).is_none() {
            self.entries.iter().for_each(|polled| station.variables.device_back(polled.id));
        }
    }

    pub fn is_dead(&self, station: &Station) -> bool {
        !self.entries.is_empty() && station.devices[PARTNER].state == DeviceState::Dead
    }

    /// Fails the outputs that a dead partner cannot take, so that nobody waits for them.
    pub fn fail_outputs_if_dead(&self, station: &mut Station) {
        while let Some(id) = self.is_dead(station).then(|| station.variables.next_write()).flatten() {
            let fault = station.devices[PARTNER].fault;
            station.variables.begin_write(id);
            station.variables.write_failed(id, quality(fault), fault);
        }
    }

    /// The output to write next.
    pub fn next_output(&mut self, now: Instant, station: &mut Station) -> Option<usize> {
        while let Some((index, _)) = self.outputs.take(now) {
            let id = self.entries[index].id;
            if station.state != RunState::Stop || is_owed(id, station) {
                station.variables.rewrite(id);
            }
        }
        let id = station.variables.next_write()?;
        self.entries.binary_search_by_key(&id, |polled| polled.id).ok()
    }

    /// The input that has been due the longest.
    pub fn next_input(&self, now: Instant) -> Option<usize> {
        self.inputs.first().filter(|(_, due)| *due <= now).map(|(index, _)| index)
    }

    /// The job that asks whether a dead partner is back, once that is due.
    pub fn next_probe(&self, now: Instant, station: &Station) -> Option<usize> {
        self.probe(station).filter(|_| station.devices[PARTNER].probe_at <= now)
    }

    /// When the clock next makes a job due.
    pub fn deadline(&self, station: &Station) -> Option<Instant> {
        if self.is_dead(station) {
            return self.probe(station).map(|_| station.devices[PARTNER].probe_at);
        }
        earliest(self.inputs.next(), self.outputs.next())
    }

    /// The job starts. Periods keep their rhythm, but missed ones are not made up for.
    pub fn begun(&mut self, index: usize, now: Instant) {
        let polled = &self.entries[index];
        let agenda = if polled.is_output() { &mut self.outputs } else { &mut self.inputs };
        let base = agenda.due(index).filter(|due| *due <= now).unwrap_or(now);
        match polled.period {
            Some(period) => agenda.set(index, if base + period > now { base + period } else { now + period }),
            None => agenda.remove(index),
        }
    }

    /// The job has ended. A failed output is tried again after the probe time.
    pub fn ended(&mut self, index: usize, now: Instant, outcome: Outcome<'_>, station: &mut Station) {
        let polled = &self.entries[index];
        let (id, variables) = (polled.id, &mut station.variables);
        match outcome.result {
            Ok(_) if polled.is_output() => variables.write_done(id, now),
            Ok(data) => {
                let kind = variables.spec(id).kind;
                variables.store(id, now, |value| {
                    value.copy_from_slice(data);
                    polled.order.convert(kind, value);
                });
            }
            Err(fault) if polled.is_output() => {
                variables.write_failed(id, quality(fault), fault);
                let again = now + self.backoff.probe;
                self.outputs.set(index, self.outputs.due(index).map_or(again, |due| due.min(again)));
            }
            Err(fault) => variables.fail(id, quality(fault), fault),
        }
        match outcome.result {
            Err(fault) if quality(fault) != Quality::Refused => self.partner_failed(now, fault, station),
            _ => self.partner_answered(outcome.reply_time, station),
        }
    }

    fn partner_failed(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        if !station.devices.failed(PARTNER, now, fault, &self.backoff) {
            return;
        }
        for polled in &self.entries {
            if polled.is_output() {
                station.variables.device_lost(polled.id, quality(fault), fault);
            } else if station.state != RunState::Stop {
                station.variables.fail(polled.id, quality(fault), fault);
            }
        }
    }

    fn partner_answered(&mut self, reply_time: Duration, station: &mut Station) {
        if station.devices.answered(PARTNER, reply_time) {
            self.entries.iter().for_each(|polled| station.variables.device_back(polled.id));
        }
    }

    /// An input if there is one to read, or else an output that the partner has yet to get.
    fn probe(&self, station: &Station) -> Option<usize> {
        let is_owed = |polled: &Polled| polled.is_output() && is_owed(polled.id, station);
        self.inputs.first().map(|(index, _)| index).or_else(|| self.entries.iter().position(is_owed))
    }
}

/// How a job ended.
#[derive(Clone, Copy, Debug)]
pub struct Outcome<'a> {
    /// What a FETCH brought, in wire order.
    pub result: Result<&'a [u8], Fault>,
    /// From the DLE for the last command to the STX of its reaction.
    pub reply_time: Duration,
}

/// Whether an output has a value that the partner has not confirmed.
fn is_owed(id: usize, station: &Station) -> bool {
    station.variables.output(id).is_some() && station.variables.condition(id).quality != Quality::Good
}

fn quality(fault: Fault) -> Quality {
    match fault {
        Fault::LINK_DOWN => Quality::LinkDown,
        status::STX_UNANSWERED | status::BLOCK_UNANSWERED | status::NO_REACTION => Quality::Timeout,
        status::BREAK | Fault::SEND_BLOCKED => Quality::Timeout,
        _ if fault.family() == Fault::RK512_ERROR => Quality::Refused,
        _ => Quality::BadReply,
    }
}
