//! Who gets the line next.

use super::{Kind, MAX_BURST, Master, Task};
use crate::protocol::modbus::pdu::{BROADCAST, Build};
use crate::protocol::{Counter, Instant, RunState, Station, earliest};

impl Master {
    /// Sends the most urgent request. False if there is none.
    pub(super) fn send_next(&mut self, now: Instant, station: &mut Station) -> bool {
        if now < self.exchange.abandoned_until() {
            // Only the job that cut in, and those that follow it, are worth the risk of a collision.
            return self.send_job(now, station);
        }
        if let Some(task) = self.task.take() {
            // A read that gives way to safe values stays under way, and goes on after them.
            let gives_way = self.securing && task.kind == Kind::Read;
            if !gives_way && self.send(task, station) {
                station.counters.count(Counter::Retries);
                return true;
            }
        }
        if self.securing && self.send_safe_value(now, station) {
            return true;
        }
        self.securing = false;
        self.writes.repeat(now, &mut station.variables);
        let reads_first = self.burst >= MAX_BURST;
        (reads_first && self.send_poll(now, station)) || self.send_order(now, station) || self.send_poll(now, station)
    }

    /// When something will be due, given that nothing is now.
    pub(super) fn next_due(&self, now: Instant) -> Option<Instant> {
        if now < self.exchange.abandoned_until() {
            return Some(self.exchange.abandoned_until());
        }
        earliest(earliest(self.reads.next(), self.units.next_probe()), self.writes.next_repeat())
    }

    /// Sends a write or the channel's job. They take turns.
    fn send_order(&mut self, now: Instant, station: &mut Station) -> bool {
        let sent = (!self.channel_was_last && self.send_job(now, station))
            || self.send_write(now, station)
            || self.send_job(now, station);
        self.burst = self.burst.saturating_add(sent.into());
        sent
    }

    fn send_job(&mut self, now: Instant, station: &mut Station) -> bool {
        if self.exchange.resembles_abandoned(now, station.mailbox.job()) {
            return false;
        }
        let Some(options) = self.channel.begin(&mut station.mailbox) else { return false };
        let request = &mut self.exchange.request;
        request.clear();
        request.put(station.mailbox.job());
        let timeout = self.settings.unit(request[0]).reply_timeout;
        self.exchange.send(timeout, options.unchecked, station);
        self.task = Some(Task { kind: Kind::Channel, since: now, retries: 0 });
        self.channel_was_last = true;
        true
    }

    fn send_write(&mut self, now: Instant, station: &mut Station) -> bool {
        if self.send_first_try(Kind::Write, now, station) {
            return true;
        }
        while let Some(output) = self.writes.next_due(&mut station.variables) {
            if self.send_output(output, now, station) {
                return true;
            }
        }
        false
    }

    /// Sends a due output, or fails it if its unit is dead.
    fn send_output(&mut self, output: usize, now: Instant, station: &mut Station) -> bool {
        let unit = self.settings.outputs[output].unit;
        if let Some(fault) = self.units.death(unit, station)
            && !(self.securing && std::mem::take(&mut self.last_chance[usize::from(unit)]))
        {
            self.writes.pass_over(output, fault, &mut station.variables);
            self.units.plan_probe(unit, station);
            return false;
        }
        self.writes.begin(output, &mut station.variables);
        self.send_first_try(Kind::Write, now, station)
    }

    /// Units that answer get their safe values before any timeout is spent on the others.
    fn send_safe_value(&mut self, now: Instant, station: &mut Station) -> bool {
        if self.send_first_try(Kind::Write, now, station) {
            return true;
        }
        while let Some(output) = self.writes.next_due(&mut station.variables) {
            let unit = self.settings.outputs[output].unit;
            if self.exchange.owes_reply(unit) || self.units.death(unit, station).is_some() {
                self.doubtful.push(output);
            } else if self.send_output(output, now, station) {
                return true;
            }
        }
        while let Some(output) = self.doubtful.pop() {
            if station.variables.is_due(self.settings.outputs[output].id) && self.send_output(output, now, station) {
                return true;
            }
        }
        false
    }

    /// Sends a probe or a read.
    fn send_poll(&mut self, now: Instant, station: &mut Station) -> bool {
        let sent = self.send_probe(now, station)
            || (self.reads.choose(now, &self.units, station) && self.send_first_try(Kind::Read, now, station));
        if sent {
            self.burst = 0;
        }
        sent
    }

    /// A probe is a read where that is possible; but outside RUN it is a safe value that is still owed.
    fn send_probe(&mut self, now: Instant, station: &mut Station) -> bool {
        if self.reads.is_under_way() || self.writes.unit().is_some() {
            return false;
        }
        while let Some(unit) = self.units.take_probe(now) {
            let variables = &mut station.variables;
            let kind = if station.state != RunState::Run && self.writes.choose_probe(unit, variables) {
                Kind::Write
            } else if station.state != RunState::Stop && self.reads.choose_probe(unit, now) {
                Kind::Read
            } else if self.writes.choose_probe(unit, variables) {
                Kind::Write
            } else {
                continue;
            };
            return self.send_first_try(kind, now, station);
        }
        false
    }

    fn send_first_try(&mut self, kind: Kind, now: Instant, station: &mut Station) -> bool {
        self.send(Task { kind, since: now, retries: 0 }, station)
    }

    /// Sends the next request of the read or write that is under way. False if there is none.
    fn send(&mut self, task: Task, station: &mut Station) -> bool {
        let request = &mut self.exchange.request;
        request.clear();
        let built = match task.kind {
            Kind::Read => self.reads.request(request),
            Kind::Write => self.writes.request(task.retries > 0, request, &mut station.variables),
            Kind::Channel => false,
        };
        if built {
            let timeout = self.settings.unit(request[0]).reply_timeout;
            self.exchange.send(timeout, false, station);
            if self.exchange.request[0] != BROADCAST {
                station.tx.allow_slack(timeout);
            }
            self.task = Some(task);
            self.channel_was_last &= task.kind == Kind::Read;
        }
        built
    }
}
