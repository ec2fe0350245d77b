//! The master: it polls inputs, writes outputs, and fits the channel's requests in between.

mod channel;
mod choice;
mod exchange;
mod outcome;
mod reads;
mod settings;
mod units;
mod writes;

use std::sync::Arc;
use std::time::Duration;

pub use settings::{MasterSettings, UnitSettings, WriteForm};

use self::channel::Channel;
use self::exchange::Exchange;
use self::reads::Reads;
use self::settings::of_unit;
use self::units::{Units, quality};
use self::writes::Writes;
use super::pdu::BROADCAST;
use crate::protocol::{Fault, Instant, Pace, Protocol, Quality, RunState, Station, Symbol, Worklist, earliest};

/// The most requests of a more urgent kind in a row while one of a less urgent kind waits.
const MAX_BURST: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Read,
    Write,
    Channel,
}

/// A request with its tries.
#[derive(Clone, Copy, Debug)]
struct Task {
    kind: Kind,
    since: Instant,
    retries: u32,
}

struct Master {
    settings: Arc<MasterSettings>,
    exchange: Exchange,
    reads: Reads,
    writes: Writes,
    channel: Channel,
    units: Units,
    /// What the open exchange is for; or, while none is open, what is to be tried again.
    task: Option<Task>,
    /// Writes and channel jobs since the last read.
    burst: u32,
    channel_was_last: bool,
    /// Safe values are going out, ahead of all else.
    securing: bool,
    /// The safe values of units that may not answer. They wait for those of the others.
    doubtful: Worklist,
    /// By unit: though dead, it gets one try with a safe value.
    last_chance: [bool; 256],
    /// The last word of [`Exchange::is_waiting_out`]. A master with new settings would not know of that wait.
    waiting_out: bool,
    /// Since when the line has not been silent, and how long that is borne.
    noisy_since: Option<Instant>,
    /// The most that a frame keeps the line, with the silence after it.
    longest_frame: Duration,
    patience: Duration,
}

impl Master {
    fn new(settings: Arc<MasterSettings>, pace: Pace, patience: Duration) -> Self {
        let link = &settings.link;
        let longest_frame = pace.chars(link.max_wire_size()) + link.patience(pace) + link.gap(pace);
        Self {
            exchange: Exchange::new(&settings, pace),
            reads: Reads::new(settings.clone()),
            writes: Writes::new(settings.clone()),
            channel: Channel::new(settings.quiet),
            units: Units::new(settings.clone()),
            task: None,
            burst: 0,
            channel_was_last: false,
            securing: false,
            doubtful: Worklist::new(settings.outputs.len()),
            last_chance: [false; 256],
            waiting_out: false,
            noisy_since: None,
            longest_frame,
            patience,
            settings,
        }
    }

    fn is_on_channel(&self) -> bool {
        self.exchange.is_open() && self.task.is_some_and(|task| task.kind == Kind::Channel)
    }

    /// Follows the channel's open exchange. Gives the time when the next job may cut in.
    fn tend_channel(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        self.exchange.left()?;
        self.channel.sent(now, &mut station.mailbox);
        let due = self.channel.cut_in_at(&self.exchange, &station.mailbox)?.max(self.exchange.free_at(station)?);
        if due <= now {
            self.exchange.abandon(now);
            self.task = None;
        }
        Some(due)
    }

    /// Sends what is next if the line is free. Gives the time when to look again.
    fn use_line(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let free = self.exchange.free_at(station);
        if free.is_some_and(|free| free <= now) {
            self.noisy_since = None;
            return if self.send_next(now, station) { None } else { self.next_due(now) };
        }
        let since = *self.noisy_since.get_or_insert(now.max(self.exchange.hold()));
        let noise_limit = self.settings.unit(BROADCAST).reply_timeout + self.longest_frame;
        if now < since + noise_limit {
            return earliest(free, Some(since + noise_limit));
        }
        self.noisy_since = Some(now);
        self.fail_all(now, Fault::LINE_BUSY, station);
        earliest(free, Some(now + noise_limit))
    }

    /// Nothing can be sent: tells everybody who waits.
    fn fail_all(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        (self.task, station.fault) = (None, fault);
        station.mailbox.finish(Err(fault));
        if station.state != RunState::Stop {
            self.reads.fail(fault, station);
            station.variables.fail_reads(quality(fault), fault);
        }
        self.writes.lose(now, fault, &mut station.variables);
        while let Some(output) = self.writes.next_due(&mut station.variables).or_else(|| self.doubtful.pop()) {
            if station.variables.is_due(self.settings.outputs[output].id) {
                self.writes.begin(output, &mut station.variables);
                self.writes.lose(now, fault, &mut station.variables);
            }
        }
    }

    /// Starts or ends the polling, as the state asks.
    fn follow_state(&mut self, now: Instant, station: &mut Station) {
        if station.state == RunState::Stop {
            self.reads.stop();
            return station.variables.fail_reads(Quality::Stopped, Fault::STOPPED);
        }
        self.reads.start(now);
        for point in &self.settings.inputs {
            let condition = station.variables.condition(point.id);
            match self.units.death(point.unit, station) {
                _ if condition.quality != Quality::Stopped => {}
                Some(fault) => station.variables.fail(point.id, quality(fault), fault),
                None => station.variables.fail(point.id, Quality::Pending, condition.fault),
            }
        }
    }

    /// The line is back. Outputs that wait for their unit's answer would wait for ever where nothing asks for one:
    /// broadcasts, and those of a unit with no input and no value to write.
    fn release_unprobed(&self, station: &mut Station) {
        let variables = &mut station.variables;
        for points in self.settings.outputs.chunk_by(|a, b| a.unit == b.unit) {
            let has_probe = !of_unit(&self.settings.inputs, points[0].unit).is_empty()
                || points.iter().any(|point| variables.output(point.id).is_some());
            for point in points.iter().filter(|point| point.unit == BROADCAST || !has_probe) {
                if variables.condition(point.id).quality != Quality::Stopped {
                    variables.device_back(point.id);
                }
            }
        }
    }

    /// Has the safe values go first, or ends that.
    fn secure(&mut self, station: &mut Station) {
        self.securing = station.state != RunState::Run;
        self.last_chance.fill(self.securing);
        while let Some(output) = self.doubtful.pop() {
            let id = self.settings.outputs[output].id;
            if station.variables.is_due(id) {
                station.variables.rewrite(id);
            }
        }
    }
}

impl Protocol for Master {
    fn start(&mut self, now: Instant, station: &mut Station) {
        (self.task, self.noisy_since) = (None, None);
        self.exchange.start(now);
        self.units.start(station);
        self.writes.start(now, station);
        self.release_unprobed(station);
        self.follow_state(now, station);
        self.secure(station);
    }

    fn receive(&mut self, now: Instant, mut symbols: &[Symbol], station: &mut Station) {
        while let Some(outcome) = self.exchange.hear(now, &mut symbols, station) {
            self.conclude(now, outcome, station);
        }
        self.waiting_out |= self.exchange.is_waiting_out(now);
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        while let Some(outcome) = self.exchange.advance(now, station) {
            self.conclude(now, outcome, station);
        }
        let was_waiting_out = std::mem::replace(&mut self.waiting_out, self.exchange.is_waiting_out(now));
        if was_waiting_out && !self.waiting_out {
            // New settings get their turn before the next request makes us busy again.
            return Some(now);
        }
        let mut deadline = if self.is_on_channel() { self.tend_channel(now, station) } else { None };
        if !self.exchange.is_open() {
            deadline = self.use_line(now, station);
        }
        earliest(deadline, self.exchange.deadline())
    }

    fn cancel(&mut self, now: Instant, _station: &mut Station) {
        self.channel.cancel(now);
    }

    fn state_changed(&mut self, now: Instant, before: RunState, station: &mut Station) {
        // Between STOP and TRIPPED the outputs stay as they are.
        if before == RunState::Run || station.state == RunState::Run {
            self.writes.put_back(&mut station.variables);
            self.secure(station);
        }
        if before == RunState::Stop || station.state == RunState::Stop {
            self.follow_state(now, station);
            self.writes.resume_periods(now, station);
            self.units.start(station);
        }
    }

    fn halt(&mut self, now: Instant, _fault: Fault, _station: &mut Station) {
        // An adapter can be back before a slow unit has answered.
        self.exchange.abandon(now);
    }

    fn appetite(&self) -> usize {
        self.exchange.missing()
    }

    fn is_busy(&self) -> bool {
        self.exchange.is_open() || self.waiting_out
    }

    fn patience(&self) -> Duration {
        self.patience
    }
}
