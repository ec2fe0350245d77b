//! The link in idle, and while the partner sends.

use super::{Link, Priority, State, note_answer};
use crate::protocol::siemens::block::{DLE, NAK, STX};
use crate::protocol::siemens::status;
use crate::protocol::{Counter, Fault, Instant, Station};

/// A block that we have refused, and that the partner should send again.
#[derive(Clone, Copy, Debug)]
pub(super) struct Repeat {
    bad_copies: u32,
    pub(super) first_cause: Fault,
    pub(super) deadline: Instant,
}

impl Link {
    /// The payload of the block that was just acknowledged.
    pub fn block(&self) -> &[u8] {
        self.decoder.payload()
    }

    /// When that block's STX came.
    pub fn block_start(&self) -> Instant {
        self.block_start
    }

    /// The first cause of a reception that has failed for good, once.
    pub fn take_failure(&mut self) -> Option<Fault> {
        self.failure.take()
    }

    pub(super) fn outside_block(&mut self, now: Instant, character: Option<u8>, station: &mut Station) {
        match (self.state, character) {
            // A NAK is never answered: two ends that did so would never stop.
            (State::Idle | State::Requested, Some(NAK)) => self.enter(State::Idle, now),
            (State::Idle, Some(STX)) => {
                // Only the pause has kept our own STX back, so this is a conflict, and we go first.
                if self.job.is_some() && self.repeat.is_none() && self.procedure.priority == Priority::High {
                    self.connect(now, station);
                    self.stx_answered(now, character, station);
                } else {
                    self.enter(State::Requested, now);
                }
            }
            (state, _) => {
                if state == State::Requested && character == Some(DLE) {
                    self.partner_gave_way();
                }
                station.counters.count(Counter::NoiseBytes);
                if character.is_none() {
                    station.fault = status::DAMAGED;
                } else if state != State::Junk {
                    station.fault = status::JUNK;
                }
                self.enter(State::Junk, now);
            }
        }
    }

    /// Answers the partner's STX.
    pub(super) fn accept(&mut self, now: Instant, station: &mut Station) {
        self.block_start = self.since;
        self.decoder.begin();
        self.send_control(now, DLE, station);
        self.enter(State::Receiving, now);
    }

    /// Characters that have waited for a stalled thread get the benefit of the doubt, but not once the
    /// partner may have given up: its repeated STX would pass for data.
    pub(super) fn check_stall(&mut self, now: Instant, station: &mut Station) {
        // Not the timer: after a stall, a UART cannot say how long ago our DLE left.
        let limit = (self.procedure.char_timeout + 2 * self.char_time).max(self.procedure.ack_timeout / 2);
        if self.state == State::Receiving && now - self.since > limit {
            station.counters.count(Counter::BadTelegrams);
            self.rest_may_come = true;
            self.fail_reception(self.decoder.fault().or(Some(status::CHAR_TIMEOUT)), station);
            self.enter(State::Junk, now);
        }
    }

    /// True if the character completes a block that we acknowledge.
    pub(super) fn inside_block(
        &mut self,
        now: Instant,
        character: Option<u8>,
        has_room: bool,
        station: &mut Station,
    ) -> bool {
        note_answer(now, station);
        self.since = now;
        let was_sound = self.decoder.fault().is_none();
        let complete = self.decoder.push(character);
        // Reported at once, since the end of a bad block may never come.
        if let Some(fault) = self.decoder.fault().filter(|_| was_sound) {
            station.fault = fault;
        }
        if !complete {
            return false;
        }
        self.rest_may_come = false;
        // The host may have disabled receiving since the STX.
        if let Some(fault) = self.decoder.fault().or((!has_room).then_some(status::NO_ROOM)) {
            self.refuse_block(now, fault, station);
            return false;
        }
        self.send_control(now, DLE, station);
        self.enter(State::Idle, now);
        self.repeat = None;
        self.conflict_resolved(now);
        station.counters.count(Counter::TelegramsReceived);
        true
    }

    fn refuse_block(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        match fault {
            status::WRONG_BCC => station.counters.count(Counter::ChecksumErrors),
            status::NO_ROOM => station.fault = fault,
            _ => station.counters.count(Counter::BadTelegrams),
        }
        station.counters.count(Counter::Refusals);
        self.send_nak(now, station);
        let deadline = now + self.char_time + self.procedure.block_wait;
        let repeat = self.repeat.get_or_insert(Repeat { bad_copies: 0, first_cause: fault, deadline });
        repeat.bad_copies += 1;
        repeat.deadline = deadline;
        if repeat.bad_copies >= self.procedure.send_attempts {
            self.fail_reception(None, station);
        }
    }

    pub(super) fn reception_timed_out(&mut self, now: Instant, station: &mut Station) {
        let state = self.state;
        station.counters.count(Counter::Refusals);
        self.send_nak(now, station);
        if state == State::Requested {
            station.fault = status::NO_ROOM;
        } else if state == State::Receiving {
            station.counters.count(Counter::BadTelegrams);
            self.rest_may_come = true;
            let both_low = self.decoder.began_with_lone_dle() && self.partner_gave_way();
            if !both_low {
                self.fail_reception(self.decoder.fault().or(Some(status::CHAR_TIMEOUT)), station);
            }
        }
        self.conflict_unresolved(now, station);
    }

    /// Gives up on the partner's block. The first cause is that of its first bad copy, if it had one.
    pub(super) fn fail_reception(&mut self, cause: Option<Fault>, station: &mut Station) {
        if let Some(first_cause) = self.repeat.take().map(|repeat| repeat.first_cause).or(cause) {
            self.failure = Some(first_cause);
            station.fault = first_cause;
        }
    }
}
