//! Writing the outputs. What may be written is the business of [`Variables`]; this decides when, and with what.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::MasterSettings;
use super::settings::{adjoin, of_unit};
use super::units::quality;
use crate::protocol::modbus::Point;
use crate::protocol::modbus::pdu::{self, Build, Frame};
use crate::protocol::{Agenda, Fault, Instant, RunState, Station, Variables};

/// The pause before a write that got lost is repeated. It doubles each time, up to the longest between probes.
const FIRST_REPEAT: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, Default)]
struct History {
    /// The unit has refused it together with its neighbours.
    goes_alone: bool,
    /// Attempts in a row that did not get through.
    losses: u32,
}

/// A write under way: some neighbours in one request, or one output in several.
#[derive(Clone, Debug)]
struct Current {
    outputs: Range<usize>,
    /// Addresses that earlier requests have written, and that this one writes.
    done: usize,
    count: usize,
}

#[derive(Debug)]
pub struct Writes {
    settings: Arc<MasterSettings>,
    /// By variable id: its place among the outputs.
    places: Box<[usize]>,
    history: Box<[History]>,
    /// When outputs are written again without a change.
    repeats: Agenda,
    /// Periods count from here, so that neighbours fall due together.
    origin: Instant,
    current: Option<Current>,
    /// Neighbours that were refused together, and now go next, in the order that they had.
    refused: Range<usize>,
    /// The values under way, in the wire's order. A long output gets all its parts from one value.
    staged: Box<[u8]>,
    /// By unit: the output that its next probe tries first.
    next_probe: [usize; 256],
}

impl Writes {
    pub fn new(settings: Arc<MasterSettings>) -> Self {
        let outputs = &settings.outputs;
        let mut places = vec![usize::MAX; settings.inputs.len() + outputs.len()];
        outputs.iter().enumerate().for_each(|(place, point)| places[point.id] = place);
        let room = |point: &Point| point.len().max(point.table.max_write()) * point.table.cell_size();
        Self {
            places: places.into(),
            history: vec![History::default(); outputs.len()].into(),
            repeats: Agenda::new(outputs.len()),
            origin: Instant::default(),
            current: None,
            refused: 0..0,
            staged: vec![0xFF; outputs.iter().map(room).max().unwrap_or(0)].into(),
            next_probe: [0; 256],
            settings,
        }
    }

    pub fn start(&mut self, now: Instant, station: &Station) {
        (self.origin, self.current) = (now, None);
        self.resume_periods(now, station);
    }

    /// Sets the timers of the outputs that are written cyclically.
    pub fn resume_periods(&mut self, now: Instant, station: &Station) {
        for output in 0..self.history.len() {
            if self.history[output].losses == 0 {
                self.plan_period(output, now, station);
            }
        }
    }

    fn plan_period(&mut self, output: usize, now: Instant, station: &Station) {
        match self.settings.outputs[output].period.filter(|_| station.state != RunState::Stop) {
            None => self.repeats.remove(output),
            Some(period) => {
                let phase = (now - self.origin).as_nanos().checked_rem(period.as_nanos()).unwrap_or(0);
                self.repeats.set(output, now + (period - Duration::from_nanos(phase as u64)));
            }
        }
    }

    pub fn next_repeat(&self) -> Option<Instant> {
        self.repeats.next()
    }

    /// Makes due what is to be written again by now.
    pub fn repeat(&mut self, now: Instant, variables: &mut Variables) {
        while let Some((output, _)) = self.repeats.take(now) {
            variables.rewrite(self.settings.outputs[output].id);
        }
    }

    /// The output that has been due the longest. Begin it, or [`pass_over`](Self::pass_over) it.
    pub fn next_due(&mut self, variables: &mut Variables) -> Option<usize> {
        let refused = self.refused.find(|output| variables.is_due(self.settings.outputs[*output].id));
        refused.or_else(|| variables.next_write().map(|id| self.places[id]))
    }

    /// Fails a due output of a dead unit untried. It goes when the unit is back.
    pub fn pass_over(&mut self, output: usize, fault: Fault, variables: &mut Variables) {
        let id = self.settings.outputs[output].id;
        variables.begin_write(id);
        variables.write_failed(id, quality(fault), fault);
    }

    /// Takes up an output that has a value, and its neighbours that are due.
    pub fn begin(&mut self, output: usize, variables: &mut Variables) {
        let points = &self.settings.outputs;
        let limit = self.settings.unit(points[output].unit).write_limit(points[output].table);
        let joins = |other: usize, lower: usize, all: Range<usize>| {
            adjoin(&points[lower], &points[lower + 1])
                && variables.is_due(points[other].id)
                && !self.history[other].goes_alone
                && !self.history[output].goes_alone
                && points[all.end - 1].end() - points[all.start].address <= limit
        };
        let (mut start, mut end) = (output, output + 1);
        while end < points.len() && joins(end, end - 1, start..end + 1) {
            end += 1;
        }
        while start > 0 && joins(start - 1, start - 1, start - 1..end) {
            start -= 1;
        }
        self.stage(start..end, variables);
    }

    /// Takes up the unit's next output that has a value, as a probe. False if it has none.
    pub fn choose_probe(&mut self, unit: u8, variables: &mut Variables) -> bool {
        let outputs = of_unit(&self.settings.outputs, unit);
        let next = self.next_probe[usize::from(unit)].clamp(outputs.start, outputs.end);
        let has_value = |output: &usize| variables.output(self.settings.outputs[*output].id).is_some();
        let Some(output) = (next..outputs.end).chain(outputs.start..next).find(has_value) else { return false };
        self.next_probe[usize::from(unit)] = output + 1;
        self.begin(output, variables);
        true
    }

    fn stage(&mut self, outputs: Range<usize>, variables: &mut Variables) {
        let mut room = &mut self.staged[..];
        for (output, point) in outputs.clone().zip(&self.settings.outputs[outputs.clone()]) {
            self.repeats.remove(output);
            let value = variables.begin_write(point.id).expect("only an output with a value is taken up");
            let (place, rest) = room.split_at_mut(value.len());
            place.copy_from_slice(value);
            point.convert(place);
            room = rest;
        }
        self.current = Some(Current { outputs, done: 0, count: 0 });
    }

    /// The unit of the write under way, if there is one.
    pub fn unit(&self) -> Option<u8> {
        self.current.as_ref().map(|current| self.settings.outputs[current.outputs.start].unit)
    }

    /// Builds the next request of the write under way. False if there is none, or no longer a value for it.
    pub fn request(&mut self, is_retry: bool, frame: &mut Frame, variables: &mut Variables) -> bool {
        let Some(Current { outputs, .. }) = self.current.clone() else { return false };
        let mut ids = self.settings.outputs[outputs.clone()].iter().map(|point| point.id);
        if ids.clone().any(|id| variables.output(id).is_none()) {
            self.put_back(variables);
            return false;
        }
        if is_retry && !ids.all(|id| variables.is_on_wire(id)) {
            self.stage(outputs.clone(), variables);
        }
        let Some(current) = &mut self.current else { return false };
        let first = &self.settings.outputs[outputs.start];
        let len = self.settings.outputs[outputs.end - 1].end() - first.address;
        let (unit, table) = (self.settings.unit(first.unit), first.table);
        let limit = unit.write_limit(table);
        current.count = if len > limit { first.part(current.done, limit) } else { len };
        let cells = &self.staged[current.done * table.cell_size()..][..current.count * table.cell_size()];
        let function = unit.write_function(table, current.count);
        frame.put(&[first.unit, function]);
        frame.put_word(first.address + current.done);
        match function {
            pdu::WRITE_COIL => frame.put_word(if cells[0] == 0 { 0 } else { pdu::COIL_ON.into() }),
            pdu::WRITE_REGISTER => frame.put(cells),
            _ => {
                frame.put_word(current.count);
                frame.put_counted(cells, table.has_bits());
            }
        }
        true
    }

    /// The unit has confirmed the request.
    pub fn confirm(&mut self, now: Instant, station: &mut Station) {
        let Some(mut current) = self.current.take() else { return };
        current.done += current.count;
        if current.done < self.settings.outputs[current.outputs.start].len() {
            self.current = Some(current);
            return;
        }
        for output in current.outputs {
            station.variables.write_done(self.settings.outputs[output].id, now);
            self.history[output].losses = 0;
            self.plan_period(output, now, station);
        }
    }

    /// Lets go of the write under way. What is still to be written is due again.
    pub fn put_back(&mut self, variables: &mut Variables) {
        let outputs = self.current.take().map_or(0..0, |current| current.outputs);
        self.settings.outputs[outputs].iter().for_each(|point| variables.rewrite(point.id));
    }

    /// The unit does not want the request. Neighbours are tried one by one; one output waits for a change.
    pub fn refuse(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        let Some(Current { outputs, .. }) = self.current.clone() else { return };
        if outputs.len() > 1 {
            self.refused = outputs.clone();
            self.history[outputs].iter_mut().for_each(|history| history.goes_alone = true);
            return self.put_back(&mut station.variables);
        }
        self.current = None;
        station.variables.write_failed(self.settings.outputs[outputs.start].id, quality(fault), fault);
        self.history[outputs.start].losses = 0;
        self.plan_period(outputs.start, now, station);
    }

    /// The request did not get through, so it is repeated after a while.
    pub fn lose(&mut self, now: Instant, fault: Fault, variables: &mut Variables) {
        for output in self.current.take().map_or(0..0, |current| current.outputs) {
            let (point, losses) = (&self.settings.outputs[output], &mut self.history[output].losses);
            variables.write_failed(point.id, quality(fault), fault);
            let pause = (FIRST_REPEAT * (1 << (*losses).min(16))).min(self.settings.backoff.probe_max);
            self.repeats.set(output, now + point.period.map_or(pause, |period| pause.min(period.max(FIRST_REPEAT))));
            *losses = losses.saturating_add(1);
        }
    }
}
