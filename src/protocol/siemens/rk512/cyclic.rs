//! The jobs that `read` and `write` variables lead to, and the partner's health.

use std::time::Duration;

use super::wire::{Command, Direction};
use crate::protocol::siemens::status;
use crate::protocol::{Backoff, DeviceState, Fault, Instant, Order, Quality, RunState, Station, earliest};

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
struct Entry {
    polled: Polled,
    /// When the job is next due by the clock.
    due: Option<Instant>,
}

#[derive(Debug)]
pub struct Cyclic {
    /// In the order of their variables' ids.
    entries: Box<[Entry]>,
    backoff: Backoff,
}

impl Cyclic {
    pub fn new(polled: &[Polled], backoff: Backoff) -> Self {
        let mut entries: Box<[Entry]> = polled.iter().map(|p| Entry { polled: p.clone(), due: None }).collect();
        entries.sort_by_key(|entry| entry.polled.id);
        Self { entries, backoff }
    }

    pub fn polled(&self, index: usize) -> &Polled {
        &self.entries[index].polled
    }

    /// The line or the run state is new: inputs are due at once, or in STOP not at all.
    pub fn restart(&mut self, now: Instant, station: &mut Station) {
        for entry in self.entries.iter_mut().filter(|entry| !entry.polled.is_output()) {
            entry.due = (station.state != RunState::Stop).then_some(now);
            if entry.due.is_none() {
                station.variables.fail(entry.polled.id, Quality::Stopped, Fault::STOPPED);
            }
        }
        // With nothing to probe with, `on_return` would hold the outputs back for ever.
        if station.state == RunState::Run && self.is_dead(station) && self.probe(station).is_none() {
            self.entries.iter().for_each(|entry| station.variables.device_back(entry.polled.id));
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
        for entry in self.entries.iter_mut().filter(|entry| entry.polled.is_output()) {
            let id = entry.polled.id;
            let lapsed = entry.due.take_if(|due| *due <= now).is_some();
            if lapsed && (station.state != RunState::Stop || is_owed(id, station)) {
                station.variables.rewrite(id);
            }
        }
        let id = station.variables.next_write()?;
        self.entries.binary_search_by_key(&id, |entry| entry.polled.id).ok()
    }

    /// The input that has been due the longest.
    pub fn next_input(&self, now: Instant) -> Option<usize> {
        self.first_input().filter(|index| self.entries[*index].due <= Some(now))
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
        self.entries.iter().filter_map(|entry| entry.due).min()
    }

    /// The job starts. Periods keep their rhythm, but missed ones are not made up for.
    pub fn begun(&mut self, index: usize, now: Instant) {
        let entry = &mut self.entries[index];
        let base = entry.due.filter(|due| *due <= now).unwrap_or(now);
        entry.due =
            entry.polled.period.map(|period| Some(base + period).filter(|next| *next > now).unwrap_or(now + period));
    }

    /// The job has ended. A failed output is tried again after the probe time.
    pub fn ended(&mut self, index: usize, now: Instant, outcome: Outcome<'_>, station: &mut Station) {
        let Entry { polled, due } = &mut self.entries[index];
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
                *due = earliest(*due, Some(now + self.backoff.probe));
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
        for Entry { polled, .. } in &self.entries {
            if polled.is_output() {
                station.variables.device_lost(polled.id, quality(fault), fault);
            } else if station.state != RunState::Stop {
                station.variables.fail(polled.id, quality(fault), fault);
            }
        }
    }

    fn partner_answered(&mut self, reply_time: Duration, station: &mut Station) {
        if station.devices.answered(PARTNER, reply_time) {
            self.entries.iter().for_each(|entry| station.variables.device_back(entry.polled.id));
        }
    }

    fn first_input(&self) -> Option<usize> {
        let inputs = self.entries.iter().enumerate().filter(|(_, entry)| !entry.polled.is_output());
        inputs.filter_map(|(index, entry)| Some((entry.due?, index))).min().map(|(_, index)| index)
    }

    /// An input if there is one to read, or else an output that the partner has yet to get.
    fn probe(&self, station: &Station) -> Option<usize> {
        let is_owed = |entry: &Entry| entry.polled.is_output() && is_owed(entry.polled.id, station);
        self.first_input().or_else(|| self.entries.iter().position(is_owed))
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
