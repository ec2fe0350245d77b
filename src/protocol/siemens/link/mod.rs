//! The 3964 and 3964R procedure: one block at a time in either direction, with its repeats.
//!
//! The layer above hands over a block with [`Link::send`], and after each symbol and each
//! [`Link::advance`] collects what has come of it.

mod receiver;
mod sender;

use std::time::Duration;

use super::block::{self, Decoder, NAK};
use super::status;
use crate::protocol::{Buffer, Fault, Instant, Pace, Sending, Station, Symbol, earliest};
use receiver::Repeat;
use sender::Job;

/// Who goes first when both ends send STX.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    Low,
    High,
}

/// The procedure's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Procedure {
    /// Whether blocks end in a block check character, as in 3964R.
    pub bcc: bool,
    pub priority: Priority,
    /// Siemens' ZVZ: the longest gap inside a block.
    pub char_timeout: Duration,
    /// Siemens' QVZ: the longest wait for a DLE.
    pub ack_timeout: Duration,
    /// Siemens' BWZ: the longest wait for the repeat of a block that we refused.
    pub block_wait: Duration,
    /// How long an STX waits for room to keep its block.
    pub buffer_wait: Duration,
    /// From a NAK or a wrong answer to our next STX. Some partners send several NAKs in a row. An
    /// STX for each would reach them as data, and two of those cancel in the BCC.
    pub retry_pause: Duration,
    pub connect_attempts: u32,
    /// Copies of a block, the first included.
    pub send_attempts: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    /// Characters outside a block are thrown away until the line is silent. One NAK follows.
    Junk,
    /// The partner's STX has come, and our DLE has not gone out.
    Requested,
    Receiving,
    /// Our STX waits for its DLE. `contested` if the partner's STX came instead, and we go first.
    Connecting {
        contested: bool,
    },
    /// A DLE has come while the rest of a broken block was still to be feared. If more follows,
    /// it was part of that rest, in which a doubled DLE would pass for both acknowledgements.
    Confirming,
    /// Our block is going out, or waits for its DLE.
    Sending,
    /// We have stopped our block. The partner's character timeout runs out, and then a NAK follows.
    BreakingOff,
}

#[derive(Debug)]
pub struct Link {
    procedure: Procedure,
    char_time: Duration,
    state: State,
    /// When the state's timer was last started.
    since: Instant,
    /// The earliest time for our next STX.
    pause_end: Instant,
    /// Whether the transmitter has yet to say how our last bytes fared.
    writing: bool,

    outgoing: Buffer,
    job: Option<Job>,
    result: Option<Result<(), Fault>>,
    /// Copies of the last block that started and got no NAK.
    copies_out: u32,
    overruled: bool,

    decoder: Decoder,
    block_start: Instant,
    repeat: Option<Repeat>,
    /// Whether the partner's last block broke off, so that its rest may yet come.
    rest_may_come: bool,
    failure: Option<Fault>,
}

impl Link {
    /// A link for payloads of up to `capacity` bytes.
    pub fn new(procedure: Procedure, pace: Pace, capacity: usize) -> Self {
        Self {
            procedure,
            char_time: pace.chars(1),
            state: State::Idle,
            since: Instant::default(),
            pause_end: Instant::default(),
            writing: false,
            outgoing: Buffer::new(capacity),
            job: None,
            result: None,
            copies_out: 0,
            overruled: false,
            decoder: Decoder::new(capacity, procedure.bcc),
            block_start: Instant::default(),
            repeat: None,
            rest_may_come: false,
            failure: None,
        }
    }

    /// The room that the transmitter needs: a block, and some control characters before it.
    pub fn send_capacity(capacity: usize) -> usize {
        block::longest(capacity) + 8
    }

    /// Forgets everything, and puts the partner in idle with a NAK.
    pub fn start(&mut self, now: Instant, station: &mut Station) {
        (self.job, self.result, self.repeat, self.failure) = (None, None, None, None);
        (self.copies_out, self.overruled, self.rest_may_come) = (0, false, false);
        self.send_nak(now, station);
    }

    /// Takes one symbol. `has_room` says whether a block could be kept. True if a block has been
    /// acknowledged: the caller must take [`block`](Self::block) now.
    #[must_use]
    pub fn receive(&mut self, now: Instant, symbol: Symbol, has_room: bool, station: &mut Station) -> bool {
        self.check_transmitter(station);
        let character = match symbol {
            Symbol::Byte(byte) => Some(byte),
            Symbol::Damaged => None,
            Symbol::Break => {
                if self.state == State::Sending {
                    station.tx.discard(now);
                }
                self.abort(status::BREAK, station);
                return false;
            }
        };
        self.check_stall(now, station);
        match self.state {
            State::Idle | State::Junk | State::Requested => self.outside_block(now, character, station),
            State::Receiving => return self.inside_block(now, character, has_room, station),
            State::Connecting { .. } | State::Confirming => self.stx_answered(now, character, station),
            State::Sending => self.block_answered(now, character, station),
            State::BreakingOff => {}
        }
        false
    }

    /// Fires timers, answers a waiting STX, and starts the block in hand. Gives the next deadline.
    pub fn advance(&mut self, now: Instant, has_room: bool, station: &mut Station) -> Option<Instant> {
        self.check_transmitter(station);
        if self.state == State::Requested && has_room {
            self.accept(now, station);
        }
        if self.timer(station).is_some_and(|end| end <= now) {
            match self.state {
                State::Junk | State::Requested | State::Receiving => self.reception_timed_out(now, station),
                State::Connecting { .. } | State::Sending | State::BreakingOff => self.send_timed_out(now, station),
                State::Confirming => self.send_block(now, station),
                State::Idle => self.fail_reception(None, station),
            }
        }
        let job_deadline = self.advance_job(now, station);
        earliest(self.timer(station), job_deadline)
    }

    /// Whether an exchange is under way.
    pub fn is_busy(&self) -> bool {
        self.job.is_some() || self.repeat.is_some() || !matches!(self.state, State::Idle | State::Junk)
    }

    /// When the state's wait ends. A wait for the partner starts when our last bit has left.
    fn timer(&self, station: &Station) -> Option<Instant> {
        let after_send = |span| match station.tx.state() {
            Sending::Left(at) | Sending::Failed(at, _) => Some(at.max(self.since) + span),
            Sending::Queued | Sending::Leaving => None,
        };
        match self.state {
            State::Idle => self.repeat.map(|repeat| repeat.deadline),
            State::Junk | State::BreakingOff => Some(self.since + self.procedure.char_timeout),
            State::Requested => Some(self.since + self.procedure.buffer_wait),
            State::Confirming => Some(self.since + self.procedure.retry_pause.min(self.procedure.char_timeout / 4)),
            State::Receiving => after_send(self.procedure.char_timeout),
            State::Connecting { .. } | State::Sending => after_send(self.procedure.ack_timeout),
        }
    }

    fn enter(&mut self, state: State, now: Instant) {
        (self.state, self.since) = (state, now);
    }

    /// Bytes that could not leave end the exchange. A NAK could not leave either, so the partner
    /// comes to idle by its own timers.
    fn check_transmitter(&mut self, station: &mut Station) {
        if self.writing && !station.tx.is_busy() {
            self.writing = false;
            if let Sending::Failed(_, fault) = station.tx.state() {
                self.abort(fault, station);
            }
        }
    }

    /// Ends all that is under way in both directions, with no repeat.
    fn abort(&mut self, fault: Fault, station: &mut Station) {
        if self.state == State::Receiving || self.repeat.is_some() {
            self.failure = Some(fault);
            self.rest_may_come = true;
        }
        (self.state, self.repeat) = (State::Idle, None);
        self.end_job(Err(fault), station);
        station.fault = fault;
    }

    /// Makes sure that `count` bytes fit. They do unless the line has long taken nothing, and
    /// then what waits is out of date.
    fn prepare_write(&mut self, now: Instant, count: usize, station: &mut Station) {
        if station.tx.room() < count {
            station.tx.discard(now);
        }
        self.writing = true;
    }

    fn send_control(&mut self, now: Instant, byte: u8, station: &mut Station) {
        self.prepare_write(now, 1, station);
        station.tx.send(&[byte]);
    }

    /// Sends NAK, which leaves both ends in idle.
    fn send_nak(&mut self, now: Instant, station: &mut Station) {
        self.send_control(now, NAK, station);
        self.enter(State::Idle, now);
        self.pause(now + self.char_time);
    }

    fn pause(&mut self, from: Instant) {
        self.pause_end = from + self.procedure.retry_pause;
    }
}

/// The partner has answered, so what the baud rate says is still leaving has left.
fn note_answer(now: Instant, station: &mut Station) {
    if station.tx.state() == Sending::Leaving {
        station.tx.answered(now);
    }
}
