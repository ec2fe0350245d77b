//! The passive side: the partner's jobs on our memory.

use std::time::Duration;

use super::memory::Memory;
use super::refill;
use super::wire::{self, CONTINUATION, Command, Direction, FIRST, Refusal, SHORT_HEADER, Telegram};
use crate::protocol::siemens::{MAX_DATA, status};
use crate::protocol::{Buffer, Counter, Instant, RunState, Station};

/// A job of the partner's, with the data bytes that have moved.
#[derive(Clone, Copy, Debug)]
struct Job {
    command: Command,
    done: usize,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Idle,
    /// Our reaction has yet to be acknowledged. A refusal leaves no job.
    Reacting(Option<Job>),
    /// The next continuation is due by this time.
    Continuing(Job, Instant),
}

#[derive(Debug)]
pub struct Passive {
    memory: Memory,
    timeout: Duration,
    state: State,
    /// What a SEND has brought so far, or the snapshot that a FETCH is served from.
    data: Buffer,
    unsent: Option<Telegram>,
}

impl Passive {
    pub fn new(memory: Memory, timeout: Duration) -> Self {
        Self { memory, timeout, state: State::Idle, data: Buffer::new(MAX_DATA), unsent: None }
    }

    pub fn start(&mut self, now: Instant, station: &mut Station) {
        (self.state, self.unsent) = (State::Idle, None);
        self.memory.start(now, &mut station.variables);
    }

    pub fn is_busy(&self) -> bool {
        !matches!(self.state, State::Idle)
    }

    /// Takes a command telegram. Its reaction replaces any that has not been acknowledged.
    /// `is_repeat` says that the partner has sent the last telegram again, having missed our DLE.
    pub fn command(&mut self, now: Instant, telegram: &[u8], is_repeat: bool, station: &mut Station) {
        let mark = if telegram.first() == Some(&CONTINUATION) { CONTINUATION } else { FIRST };
        let outcome = self.admit(telegram, is_repeat, station).and_then(|(job, data)| {
            let after = self.carry_out(now, job, data, station)?;
            let fetched = if job.command.direction == Direction::Fetch { job.done..after.done } else { 0..0 };
            Ok((after, fetched))
        });
        if let Err(refusal) = outcome {
            station.counters.count(Counter::Refusals);
            station.fault = refusal.fault();
        }
        self.state = State::Reacting(outcome.as_ref().ok().map(|(job, _)| *job));
        self.unsent = Some(wire::reaction(mark, outcome.map(|(_, fetched)| &self.data[fetched])));
    }

    /// The reaction that waits for the link.
    pub fn take_reaction(&mut self) -> Option<Telegram> {
        self.unsent.take()
    }

    /// The link has finished with the reaction.
    pub fn reaction_sent(&mut self, now: Instant, acknowledged: bool, station: &mut Station) {
        let State::Reacting(Some(job)) = std::mem::replace(&mut self.state, State::Idle) else { return };
        if acknowledged && job.done < job.command.size() {
            self.state = State::Continuing(job, now + self.timeout);
        } else if acknowledged && job.command.direction == Direction::Fetch {
            // Not before: a partner that never got the data must be able to ask again.
            self.memory.set_flag(now, &job.command, &mut station.variables);
        }
    }

    /// Drops a job whose continuation does not come, and says when that will be.
    pub fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let State::Continuing(_, deadline) = self.state else { return None };
        if now < deadline {
            return Some(deadline);
        }
        self.state = State::Idle;
        station.counters.count(Counter::Timeouts);
        station.fault = status::NO_REACTION;
        None
    }

    /// Checks a telegram's header against the sequence. Gives its job and its data.
    fn admit<'t>(&self, telegram: &'t [u8], is_repeat: bool, station: &Station) -> Result<(Job, &'t [u8]), Refusal> {
        let (header, rest) = telegram.split_first_chunk::<SHORT_HEADER>().ok_or(Refusal::BAD_LENGTH)?;
        let admitted = match (*header, self.state) {
            ([FIRST, 0, ..], State::Idle) => {
                Command::parse(telegram).map(|(command, data)| (Job { command, done: 0 }, data))
            }
            ([CONTINUATION, 0, command, area], State::Continuing(job, _)) if !is_repeat => {
                match job.command.letters() {
                    [first, _] if first != command => Err(Refusal::BAD_COMMAND),
                    [_, first] if first != area => Err(Refusal::BAD_AREA),
                    _ => Ok((job, rest)),
                }
            }
            ([FIRST | CONTINUATION, ..], _) => Err(Refusal::OUT_OF_SEQUENCE),
            _ => Err(Refusal::BAD_AREA),
        }?;
        if station.state == RunState::Stop { Err(Refusal::STOPPED) } else { Ok(admitted) }
    }

    /// Moves one telegram's data, and gives the job as it then stands.
    fn carry_out(&mut self, now: Instant, job: Job, data: &[u8], station: &mut Station) -> Result<Job, Refusal> {
        let Job { command, done } = job;
        let (is_send, end) = (command.direction == Direction::Send, done + command.piece(done));
        if data.len() != if is_send { end - done } else { 0 } {
            return Err(Refusal::BAD_LENGTH);
        }
        let variables = &mut station.variables;
        if done == 0 {
            self.memory.check(&command, variables)?;
            refill(&mut self.data, &[], command.size());
            if !is_send {
                self.memory.read(&command, variables, &mut self.data);
            }
        }
        if is_send {
            self.data[done..end].copy_from_slice(data);
            if end == command.size() {
                // The host may have set the flag since the first telegram.
                self.memory.check(&command, variables)?;
                self.memory.write(now, &command, &self.data, variables);
                self.memory.set_flag(now, &command, variables);
            }
        }
        Ok(Job { command, done: end })
    }
}
