//! Carrying out a request, for one unit or for all.

use super::diagnostics::{Count, Effect, is_restart};
use super::referral::Referral;
use super::tables::Tables;
use super::{Reply, Slave};
use crate::protocol::modbus::pdu::{self, Build, EXCEPTION, Exception};
use crate::protocol::{Instant, RunState, Station};

impl Slave {
    /// The frame last heard is for the unit at this index.
    pub(super) fn serve(&mut self, now: Instant, index: usize, station: &mut Station) {
        let (request, unit) = (self.link.frame(), &mut self.units[index]);
        let function = request[1];
        let is_silent = unit.listens_only();
        unit.received(false);
        if is_silent && !is_restart(&request[1..]) {
            return unit.add(Count::Unanswered, 1);
        }
        let result = if !is_silent && self.settings.host_functions.contains(&function) {
            match self.check_length().and_then(|()| self.referral.open(now, self.link.frame(), station)) {
                Ok(()) => return,
                Err(exception) => Err(exception),
            }
        } else {
            self.carry_out(now, index, station)
        };
        self.conclude(index, function, result);
        if is_silent || result == Ok(Effect::ListenOnly) {
            self.drop_reply();
        }
        if let Ok(effect) = result {
            self.units[index].apply(effect);
            self.next_end = match effect {
                Effect::ChangeEnd(end) => Some(end),
                Effect::Restart { .. } => self.settings.end(),
                _ => None,
            };
        }
    }

    /// Counts a request as dealt with, and has its reply wait for the line.
    pub(super) fn conclude(&mut self, index: usize, function: u8, result: Result<Effect, Exception>) {
        if let Err(Exception(code)) = result {
            self.reply.clear();
            self.reply.put(&[self.settings.units[index], function | EXCEPTION, code]);
        }
        self.units[index].finished(function, result.map(drop));
        self.waiting = Some(Reply { index, noise: 0 });
    }

    /// The frame last heard is for all units. Each that has its addresses carries it out, and none answers.
    pub(super) fn serve_broadcast(&mut self, now: Instant, station: &mut Station) {
        let function = self.link.frame()[1];
        let mut passed_on = None;
        for index in 0..self.units.len() {
            self.units[index].received(true);
            self.units[index].add(Count::Unanswered, 1);
            if self.units[index].listens_only() {
                continue;
            }
            let result = if self.settings.host_functions.contains(&function) {
                let pass_on = || self.check_length().and_then(|()| Referral::pass_on(self.link.frame(), station));
                *passed_on.get_or_insert_with(pass_on)
            } else if pdu::is_read(function) || function == pdu::DIAGNOSTICS {
                Err(Exception::FUNCTION)
            } else {
                self.carry_out(now, index, station).map(drop)
            };
            self.units[index].finished(function, result);
        }
    }

    fn check_length(&self) -> Result<(), Exception> {
        let request = &self.link.frame()[1..];
        if pdu::request_length(request).allows(request.len()) { Ok(()) } else { Err(Exception::VALUE) }
    }

    /// Carries out the frame last heard, and builds its reply.
    fn carry_out(&mut self, now: Instant, index: usize, station: &mut Station) -> Result<Effect, Exception> {
        let length = self.check_length();
        let (settings, reply) = (&self.settings, &mut self.reply);
        let (unit, function, data) = (settings.units[index], self.link.frame()[1], &self.link.frame()[2..]);
        let mut tables = Tables { points: &settings.points, unit, variables: &mut station.variables, now };
        reply.clear();
        reply.put(&[unit, function]);
        match function {
            pdu::READ_COILS..=pdu::WRITE_REGISTER
            | pdu::WRITE_COILS
            | pdu::WRITE_REGISTERS
            | pdu::MASK_WRITE
            | pdu::READ_WRITE => length.and_then(|()| tables.serve(function, data, reply)),
            pdu::DIAGNOSTICS => return self.units[index].serve(data, reply),
            pdu::READ_STATUS => length.map(|()| reply.put(&[tables.status(settings.status_address)])),
            pdu::EVENT_COUNTER => length.map(|()| self.units[index].report_counter(reply)),
            pdu::EVENT_LOG => length.map(|()| self.units[index].report_log(reply)),
            pdu::REPORT_ID => length.map(|()| {
                let id = settings.server_id.as_deref().unwrap_or(std::slice::from_ref(&unit));
                reply.put(&[(id.len() + 1 + settings.server_data.len()) as u8]);
                reply.put(id);
                reply.put(&[if station.state == RunState::Run { 0xFF } else { 0 }]);
                reply.put(&settings.server_data);
            }),
            pdu::ENCAPSULATED => settings.identification.serve(data, reply),
            _ => Err(Exception::FUNCTION),
        }?;
        Ok(Effect::None)
    }
}
