//! Polling the inputs. A poll is a run of inputs that are read together, and is known by its first.

use std::sync::Arc;
use std::time::Duration;

use super::settings::{of_unit, span};
use super::units::{Units, quality};
use super::{MAX_BURST, MasterSettings};
use crate::protocol::modbus::Point;
use crate::protocol::modbus::pdu::{self, Build, Frame};
use crate::protocol::{Agenda, Fault, Instant, Station, earliest};

/// A poll under way.
#[derive(Clone, Copy, Debug)]
struct Current {
    poll: usize,
    /// Addresses that earlier requests have read, and that this one reads.
    done: usize,
    count: usize,
}

#[derive(Debug)]
pub struct Reads {
    settings: Arc<MasterSettings>,
    /// By poll: the first input that is not part of it.
    ends: Box<[usize]>,
    /// Polls with a period, and those that take turns in the time that is left.
    timed: Agenda,
    untimed: Agenda,
    timed_in_a_row: u32,
    current: Option<Current>,
    /// The parts of a long variable, until all have come.
    staged: Box<[u8]>,
    /// By unit: the poll that its next probe uses.
    next_probe: [usize; 256],
}

impl Reads {
    pub fn new(settings: Arc<MasterSettings>) -> Self {
        let len = settings.inputs.len();
        let longest = settings.inputs.iter().map(|point| point.count * point.kind.size()).max();
        Self {
            ends: vec![len; len].into(),
            timed: Agenda::new(len),
            untimed: Agenda::new(len),
            timed_in_a_row: 0,
            current: None,
            staged: vec![0xFF; longest.unwrap_or(0)].into(),
            next_probe: [0; 256],
            settings,
        }
    }

    pub fn stop(&mut self) {
        self.timed.clear();
        self.untimed.clear();
        self.current = None;
    }

    /// Makes every poll due, merged as the settings say.
    pub fn start(&mut self, now: Instant) {
        self.stop();
        self.next_probe.fill(0);
        let settings = Arc::clone(&self.settings);
        for poll in settings.polls() {
            self.ends[poll.start] = poll.end;
            self.plan(poll.start, now);
        }
    }

    /// Makes every poll of a unit due, but for the one that has just found it alive.
    pub fn resume(&mut self, unit: u8, now: Instant) {
        let mut inputs = of_unit(&self.settings.inputs, unit);
        while !inputs.is_empty() {
            if self.current.is_none_or(|current| current.poll != inputs.start) {
                self.plan(inputs.start, now);
            }
            inputs.start = self.ends[inputs.start];
        }
    }

    fn period(&self, poll: usize) -> Duration {
        self.settings.inputs[poll].period.unwrap_or_default()
    }

    fn plan(&mut self, poll: usize, due: Instant) {
        if self.period(poll).is_zero() { &mut self.untimed } else { &mut self.timed }.set(poll, due);
    }

    fn points(&self, poll: usize) -> &[Point] {
        &self.settings.inputs[poll..self.ends[poll]]
    }

    /// When there is next something to read.
    pub fn next(&self) -> Option<Instant> {
        self.current.map(|_| Instant::default()).or_else(|| earliest(self.timed.next(), self.untimed.next()))
    }

    /// Goes on with a long variable, or takes up the poll that has been due the longest. False if there is none.
    pub fn choose(&mut self, now: Instant, units: &Units, station: &Station) -> bool {
        while self.current.is_none() {
            let untimed = if self.timed_in_a_row >= MAX_BURST { self.untimed.take(now) } else { None };
            let Some((poll, due)) = untimed.or_else(|| self.timed.take(now)).or_else(|| self.untimed.take(now)) else {
                return false;
            };
            let unit = self.settings.inputs[poll].unit;
            if units.death(unit, station).is_some() {
                continue;
            }
            if due < units.failed_at(unit) {
                self.plan(poll, units.failed_at(unit));
            } else {
                self.begin(poll, due, now);
            }
        }
        true
    }

    /// Takes up the unit's next poll in turn, as a probe. False if it has none.
    pub fn choose_probe(&mut self, unit: u8, now: Instant) -> bool {
        let inputs = of_unit(&self.settings.inputs, unit);
        if inputs.is_empty() {
            return false;
        }
        let next = &mut self.next_probe[usize::from(unit)];
        let poll = if inputs.contains(next) { *next } else { inputs.start };
        *next = self.ends[poll];
        self.begin(poll, now, now);
        true
    }

    fn begin(&mut self, poll: usize, due: Instant, now: Instant) {
        let period = self.period(poll);
        self.timed_in_a_row = if period.is_zero() { 0 } else { self.timed_in_a_row.saturating_add(1) };
        // Periods that were missed are not made up for.
        self.plan(poll, if due + period > now { due + period } else { now + period });
        self.current = Some(Current { poll, done: 0, count: 0 });
    }

    pub fn is_under_way(&self) -> bool {
        self.current.is_some()
    }

    /// Builds the next request of the poll under way. False if there is none.
    pub fn request(&mut self, frame: &mut Frame) -> bool {
        let Some(Current { poll, done, .. }) = self.current else { return false };
        let points = self.points(poll);
        let (first, span) = (&points[0], span(points));
        let limit = self.settings.unit(first.unit).read_limit(first.table);
        let count = if span.len() > limit { first.part(done, limit) } else { span.len() };
        frame.put(&[first.unit, first.table.read_function()]);
        frame.put_word(span.start + done);
        frame.put_word(count);
        self.current = Some(Current { poll, done, count });
        true
    }

    /// Takes the data of a reply that fits the request.
    pub fn store(&mut self, now: Instant, data: &[u8], station: &mut Station) {
        let Some(Current { poll, done, count }) = self.current.take() else { return };
        let points = &self.settings.inputs[poll..self.ends[poll]];
        let first = &points[0];
        let (are_bits, cell) = (first.table.has_bits(), first.table.cell_size());
        if count >= first.len() {
            for point in points {
                station.variables.store(point.id, now, |value| {
                    pdu::unpack(data, point.address - first.address, are_bits, value);
                    point.convert(value);
                });
            }
            return;
        }
        pdu::unpack(data, 0, are_bits, &mut self.staged[done * cell..][..count * cell]);
        if done + count < first.len() {
            self.current = Some(Current { poll, done: done + count, count: 0 });
        } else {
            station.variables.store(first.id, now, |value| {
                value.copy_from_slice(&self.staged[..value.len()]);
                first.convert(value);
            });
        }
    }

    /// Halves the poll under way for good, to find the input that the unit refuses. False if it is only one.
    pub fn split(&mut self, now: Instant) -> bool {
        let Some(Current { poll, .. }) = self.current.filter(|current| self.points(current.poll).len() > 1) else {
            return false;
        };
        let middle = poll.midpoint(self.ends[poll]);
        self.ends[middle] = std::mem::replace(&mut self.ends[poll], middle);
        self.plan(poll, now);
        self.plan(middle, now);
        self.current = None;
        true
    }

    pub fn fail(&mut self, fault: Fault, station: &mut Station) {
        if let Some(current) = self.current.take() {
            self.points(current.poll).iter().for_each(|point| station.variables.fail(point.id, quality(fault), fault));
        }
    }
}
