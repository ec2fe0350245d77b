//! What the end of an exchange means for the variables, the unit and the channel.

use std::time::Duration;

use super::exchange::Outcome;
use super::settings::of_unit;
use super::units::{quality, refusal};
use super::{Kind, Master, Task};
use crate::protocol::modbus::pdu::{self, Exception};
use crate::protocol::{Fault, Instant, RunState, Station};

impl Master {
    pub(super) fn conclude(&mut self, now: Instant, outcome: Outcome, station: &mut Station) {
        let Some(task) = self.task.take() else { return };
        if let Outcome::Failed(fault) = outcome {
            station.fault = fault;
        }
        match outcome {
            _ if task.kind == Kind::Channel => {
                self.channel.end(now, outcome, self.exchange.reply(), &mut station.mailbox);
            }
            Outcome::Sent => self.writes.confirm(now, station),
            Outcome::Reply(delay) => self.take_reply(now, task, delay, station),
            Outcome::Failed(fault) => self.retry_or_fail(now, task, fault, station),
        }
    }

    fn take_reply(&mut self, now: Instant, task: Task, delay: Duration, station: &mut Station) {
        let exception = pdu::exception(&self.exchange.reply()[1..]);
        if let Some(exception) = exception {
            station.fault = refusal(exception);
        }
        if let Some(exception @ (Exception::NO_PATH | Exception::NO_TARGET)) = exception {
            // It is the gateway that answers. The unit does not.
            return self.fail(now, task, refusal(exception), station);
        }
        self.note_answer(now, delay, station);
        match (task.kind, exception) {
            (Kind::Read, None) => self.reads.store(now, &self.exchange.reply()[3..], station),
            (Kind::Read, Some(Exception::ADDRESS | Exception::VALUE)) if self.reads.split(now) => {}
            (Kind::Read, Some(exception)) => self.reads.fail(refusal(exception), station),
            (_, None) => self.writes.confirm(now, station),
            (_, Some(Exception::BUSY)) => self.writes.lose(now, refusal(Exception::BUSY), &mut station.variables),
            (_, Some(exception)) => self.writes.refuse(now, refusal(exception), station),
        }
    }

    fn note_answer(&mut self, now: Instant, delay: Duration, station: &mut Station) {
        let unit = self.exchange.request[0];
        if !self.units.answered(unit, delay, station) {
            return;
        }
        if station.state != RunState::Stop {
            self.reads.resume(unit, now);
        }
        for point in &self.settings.outputs[of_unit(&self.settings.outputs, unit)] {
            // The probe's own output has its value on the wire already.
            let was_probe = station.variables.is_on_wire(point.id);
            station.variables.device_back(point.id);
            if was_probe {
                station.variables.begin_write(point.id);
            }
        }
    }

    fn retry_or_fail(&mut self, now: Instant, task: Task, fault: Fault, station: &mut Station) {
        let unit = self.exchange.request[0];
        if task.retries >= self.settings.unit(unit).retries || self.units.death(unit, station).is_some() {
            return self.fail(now, task, fault, station);
        }
        if self.securing && task.kind == Kind::Write && self.exchange.owes_reply(unit) {
            // The first silence of a unit sends its safe values behind those of the others.
            if std::mem::take(&mut self.last_chance[usize::from(unit)]) {
                return self.writes.put_back(&mut station.variables);
            }
        }
        self.task = Some(Task { retries: task.retries + 1, ..task });
    }

    fn fail(&mut self, now: Instant, task: Task, fault: Fault, station: &mut Station) {
        let unit = self.exchange.request[0];
        if fault == Fault::WRONG_REPLY {
            // The unit is there, and its other variables may be fine.
            self.note_answer(now, Duration::ZERO, station);
        } else {
            let free = now.max(self.exchange.hold());
            // The time for which our thread was held up is not the unit's doing.
            let most = self.longest_frame + self.settings.unit(unit).reply_timeout + self.settings.quiet;
            self.units.failed(unit, (free - task.since).min(most), free, fault, station);
        }
        match task.kind {
            Kind::Read => self.reads.fail(fault, station),
            _ => self.writes.lose(now, fault, &mut station.variables),
        }
        if self.units.death(unit, station).is_none() {
            return;
        }
        // A long output may have been under way, with a value that no longer counts.
        if self.writes.unit() == Some(unit) {
            self.writes.put_back(&mut station.variables);
        }
        let (inputs, outputs) = (&self.settings.inputs, &self.settings.outputs);
        if station.state != RunState::Stop {
            inputs[of_unit(inputs, unit)]
                .iter()
                .for_each(|point| station.variables.fail(point.id, quality(fault), fault));
        }
        for point in &outputs[of_unit(outputs, unit)] {
            station.variables.device_lost(point.id, quality(fault), fault);
        }
    }
}
