//! The link while it has a block to send.

use super::{Link, Priority, State, note_answer};
use crate::protocol::siemens::block::{self, DLE, NAK, STX};
use crate::protocol::siemens::status;
use crate::protocol::{Counter, Fault, Instant, Sending, Station};

/// Who has given way since our last STX.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum GaveWay {
    #[default]
    Nobody,
    We,
    Both,
}

/// The block in hand.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Job {
    /// STXs for this copy that got no DLE.
    failed_connects: u32,
    failed_copies: u32,
    first_cause: Option<Fault>,
    gave_way: GaveWay,
    /// Nobody wants the result any more: the exchange is only seen to its end.
    withdrawn: bool,
    /// When the job last got a turn, or a good block last had one instead.
    waiting_since: Instant,
}

impl Link {
    /// Whether [`send`](Self::send) may be called.
    pub fn is_free(&self) -> bool {
        self.job.is_none() && self.result.is_none()
    }

    /// Takes a block, which the next [`advance`](Self::advance) starts if the line allows.
    pub fn send(&mut self, now: Instant, payload: &[u8]) {
        self.copies_out = 0;
        self.job = Some(Job { waiting_since: now, ..Job::default() });
        self.replace(payload);
    }

    /// Whether the block in hand waits for its first copy, or for a further one, to start.
    pub fn has_copy_to_start(&self) -> bool {
        self.job.is_some_and(|job| !job.withdrawn) && self.state != State::Sending
    }

    /// Changes the payload for the copies that are still to start. The attempts count on.
    pub fn replace(&mut self, payload: &[u8]) {
        self.outgoing.clear();
        if !self.outgoing.extend(payload) {
            (self.job, self.result) = (None, Some(Err(Fault::TOO_LONG)));
        }
    }

    /// How the block ended, once.
    pub fn take_result(&mut self) -> Option<Result<(), Fault>> {
        self.result.take()
    }

    /// Whether the partner may have the last block, even if it has not said so.
    pub fn may_have_arrived(&self) -> bool {
        self.copies_out > 0
    }

    /// How often the partner may have taken the last block.
    pub fn copies_out(&self) -> u32 {
        self.copies_out
    }

    /// Whether we have gone first in a conflict since the last call.
    pub fn take_overruled(&mut self) -> bool {
        std::mem::take(&mut self.overruled)
    }

    /// Gives up the block in hand: no further copy starts, and there is no result. An answer that is
    /// due is still awaited, or it would pass for the answer to our next STX.
    pub fn withdraw(&mut self, now: Instant, station: &mut Station) {
        self.result = None;
        let Some(job) = &mut self.job else { return };
        match self.state {
            State::Sending if station.tx.state() == Sending::Queued => {
                self.job = None;
                self.break_off(now, station);
            }
            State::Connecting { .. } | State::Sending => job.withdrawn = true,
            State::Confirming => {
                self.job = None;
                self.enter(State::BreakingOff, now);
            }
            _ => self.job = None,
        }
    }

    /// Starts the job when the line is free, and fails it if the line never is.
    pub(super) fn advance_job(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let job = self.job?;
        let hindrance = match (self.state, self.repeat) {
            (State::Connecting { .. } | State::Confirming | State::Sending | State::BreakingOff, _) => return None,
            (State::Receiving, _) => self.decoder.fault().filter(|_| self.decoder.is_endless())?,
            (_, Some(repeat)) => repeat.first_cause,
            (State::Junk, None) => status::JUNK,
            (State::Requested, None) => status::NO_ROOM,
            (State::Idle, None) if now < self.pause_end => return Some(self.pause_end),
            (State::Idle, None) => {
                self.connect(now, station);
                return None;
            }
        };
        let procedure = &self.procedure;
        let limit = job.waiting_since + procedure.ack_timeout * procedure.connect_attempts + procedure.block_wait;
        if now < limit {
            return Some(limit);
        }
        self.end_job(Err(job.first_cause.unwrap_or(hindrance)), station);
        None
    }

    pub(super) fn connect(&mut self, now: Instant, station: &mut Station) {
        if let Some(job) = &mut self.job {
            job.gave_way = GaveWay::Nobody;
        }
        self.send_control(now, STX, station);
        self.enter(State::Connecting { contested: false }, now);
    }

    pub(super) fn stx_answered(&mut self, now: Instant, character: Option<u8>, station: &mut Station) {
        let Some(job) = &mut self.job else { return };
        match character.filter(|_| self.state != State::Confirming) {
            Some(STX) if self.procedure.priority == Priority::High => {
                self.overruled = true;
                self.state = State::Connecting { contested: true };
            }
            Some(STX) => {
                job.gave_way = GaveWay::We;
                self.job.take_if(|job| job.withdrawn);
                self.enter(State::Requested, now);
            }
            Some(DLE) if job.withdrawn => {
                self.job = None;
                self.enter(State::BreakingOff, now);
            }
            Some(DLE) => {
                note_answer(now, station);
                if self.rest_may_come { self.enter(State::Confirming, now) } else { self.send_block(now, station) }
            }
            _ => {
                let cause = self.wrong_answer(now, character, status::STX_REFUSED, station);
                self.connect_failed(now, cause, station);
            }
        }
    }

    pub(super) fn send_block(&mut self, now: Instant, station: &mut Station) {
        self.prepare_write(now, block::longest(self.outgoing.len()), station);
        block::encode(&self.outgoing, self.procedure.bcc, |byte| station.tx.send(&[byte]));
        self.copies_out += 1;
        self.enter(State::Sending, now);
    }

    pub(super) fn block_answered(&mut self, now: Instant, character: Option<u8>, station: &mut Station) {
        let going_out = station.tx.state() == Sending::Queued;
        match character {
            Some(DLE) if !going_out => {
                note_answer(now, station);
                station.counters.count(Counter::TelegramsSent);
                self.rest_may_come = false;
                self.enter(State::Idle, now);
                self.end_job(Ok(()), station);
            }
            Some(NAK) => {
                if going_out {
                    station.tx.discard(now);
                }
                let cause = if going_out { status::BLOCK_STOPPED } else { status::BLOCK_REFUSED };
                self.wrong_answer(now, character, cause, station);
                // This copy has not arrived. An earlier one may have.
                self.copies_out -= 1;
                self.copy_failed(cause);
                self.retry(now, station);
            }
            _ if going_out => {
                self.copy_failed(match character {
                    Some(DLE) => status::BLOCK_REFUSED,
                    Some(_) => status::BLOCK_INTERRUPTED,
                    None => status::DAMAGED,
                });
                self.job.take_if(|job| job.withdrawn);
                self.break_off(now, station);
            }
            _ => {
                let cause = self.wrong_answer(now, character, status::BLOCK_REFUSED, station);
                self.copy_failed(cause);
                self.retry(now, station);
            }
        }
    }

    pub(super) fn send_timed_out(&mut self, now: Instant, station: &mut Station) {
        match self.state {
            State::Connecting { contested } => {
                station.counters.count(Counter::Timeouts);
                let cause = if contested { status::BOTH_HIGH } else { status::STX_UNANSWERED };
                self.connect_failed(now, cause, station);
            }
            State::Sending => {
                station.counters.count(Counter::Timeouts);
                self.copy_failed(status::BLOCK_UNANSWERED);
                self.retry(now, station);
            }
            _ => {
                self.send_nak(now, station);
                self.count_attempt(now, station);
            }
        }
    }

    /// Notes a DLE where the partner's block should begin. True if we had given way to that block.
    pub(super) fn partner_gave_way(&mut self) -> bool {
        let job = self.job.as_mut().filter(|job| job.gave_way != GaveWay::Nobody);
        job.map(|job| job.gave_way = GaveWay::Both).is_some()
    }

    /// The partner's block has come through. Waiting for it costs no attempt.
    pub(super) fn conflict_resolved(&mut self, now: Instant) {
        if let Some(job) = &mut self.job {
            (job.gave_way, job.waiting_since) = (GaveWay::Nobody, now);
        }
    }

    /// We have sent NAK for a block that never came. If both ends gave way, that costs an attempt.
    pub(super) fn conflict_unresolved(&mut self, now: Instant, station: &mut Station) {
        let Some(job) = &mut self.job else { return };
        if std::mem::take(&mut job.gave_way) == GaveWay::Both {
            job.failed_connects += 1;
            job.first_cause.get_or_insert(status::BOTH_LOW);
            station.fault = status::BOTH_LOW;
            self.count_attempt(now, station);
        }
    }

    pub(super) fn end_job(&mut self, result: Result<(), Fault>, station: &mut Station) {
        if self.job.take().is_some_and(|job| !job.withdrawn) {
            self.result = Some(result);
            if let Err(fault) = result {
                station.fault = fault;
            }
        }
    }

    fn break_off(&mut self, now: Instant, station: &mut Station) {
        // A copy whose end the line never got cannot have arrived.
        if !station.tx.unwritten().is_empty() {
            self.copies_out = self.copies_out.saturating_sub(1);
        }
        station.tx.discard(now);
        self.enter(State::BreakingOff, now);
    }

    /// Deals with a character in the place of a DLE, and gives the cause to report.
    fn wrong_answer(&mut self, now: Instant, character: Option<u8>, cause: Fault, station: &mut Station) -> Fault {
        note_answer(now, station);
        self.pause(now);
        station.counters.count(if character == Some(NAK) { Counter::Refusals } else { Counter::NoiseBytes });
        if character.is_some() { cause } else { status::DAMAGED }
    }

    fn connect_failed(&mut self, now: Instant, cause: Fault, station: &mut Station) {
        if let Some(job) = &mut self.job {
            job.failed_connects += 1;
            job.first_cause.get_or_insert(cause);
        }
        self.retry(now, station);
    }

    fn copy_failed(&mut self, cause: Fault) {
        if let Some(job) = &mut self.job {
            (job.failed_connects, job.failed_copies) = (0, job.failed_copies + 1);
            job.first_cause.get_or_insert(cause);
        }
    }

    /// Goes to idle, from where the next attempt starts. After the last, a NAK tells the partner.
    fn retry(&mut self, now: Instant, station: &mut Station) {
        self.enter(State::Idle, now);
        self.count_attempt(now, station);
        if self.job.is_none() {
            self.send_nak(now, station);
        }
    }

    /// Ends the job if it may not try again.
    fn count_attempt(&mut self, now: Instant, station: &mut Station) {
        let Some(job) = &mut self.job else { return };
        let spent =
            job.failed_connects >= self.procedure.connect_attempts || job.failed_copies >= self.procedure.send_attempts;
        match job.first_cause {
            Some(cause) if spent || job.withdrawn => self.end_job(Err(cause), station),
            _ => {
                job.waiting_since = now;
                station.counters.count(Counter::Retries);
            }
        }
    }
}
