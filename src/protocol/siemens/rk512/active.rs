//! The active side: one job of ours at a time, telegram by telegram.

use std::time::Duration;

use super::cyclic::{Cyclic, Outcome};
use super::job::parse_job;
use super::refill;
use super::wire::{self, Command, Direction, PIECE, Refusal, Telegram};
use crate::protocol::siemens::{MAX_DATA, status};
use crate::protocol::{Buffer, Counter, Fault, Instant, RunState, Station};

/// Who waits for a job's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    /// The host. If it wants no answer, the job's result is that of its send.
    Channel { wants_answer: bool },
    /// An entry of [`Cyclic`].
    Variable(usize),
}

/// How far the job's current telegram has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Ready,
    InLink,
    /// The partner acknowledged it at this time.
    Acknowledged(Instant),
}

#[derive(Clone, Copy, Debug)]
struct Job {
    owner: Owner,
    command: Command,
    /// Data bytes that have moved.
    done: usize,
    step: Step,
    /// Whether "out of sequence" for the first telegram is expected, and no reason to fail.
    may_restart: bool,
    /// Whether the partner may have taken a telegram twice, and so may react once too often.
    is_doubled: bool,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Idle,
    Running(Job),
    /// A reaction that nobody wants may come until this time. Reactions do not say what they
    /// answer, so the next job waits, or it would take that one for its own.
    Draining(Instant),
}

/// The kinds of job, which take turns so that none starves.
#[derive(Clone, Copy, Debug)]
enum Source {
    Output,
    Channel,
    Input,
}

const TURNS: [Source; 3] = [Source::Output, Source::Channel, Source::Input];

#[derive(Debug)]
pub struct Active {
    cyclic: Cyclic,
    reply_timeout: Duration,
    /// The wait for a reaction that is unlikely to come, or that holds up safe values.
    short_drain: Duration,
    state: State,
    /// All the data of a SEND, or what a FETCH has brought so far.
    data: Buffer,
    turn: usize,
    /// Whether the partner may still expect the continuation of a job that we gave up.
    left_unfinished: bool,
}

impl Active {
    pub fn new(cyclic: Cyclic, reply_timeout: Duration, ack_timeout: Duration) -> Self {
        let (short_drain, data) = (ack_timeout.min(reply_timeout), Buffer::new(MAX_DATA));
        Self { cyclic, reply_timeout, short_drain, state: State::Idle, data, turn: 0, left_unfinished: false }
    }

    pub fn start(&mut self, now: Instant, station: &mut Station) {
        self.drop_job();
        (self.state, self.turn) = (State::Idle, 0);
        self.cyclic.restart(now, station);
    }

    pub fn is_busy(&self) -> bool {
        !matches!(self.state, State::Idle)
    }

    /// Whether the job in hand is the channel's.
    pub fn serves_channel(&self) -> bool {
        matches!(self.state, State::Running(Job { owner: Owner::Channel { .. }, .. }))
    }

    /// Whether the job in hand may go on. A host's newer value lets a SEND that has begun run to its
    /// end, or a long one might never get there; a change of the run state does not.
    pub fn is_wanted(&self, state_changed: bool, station: &Station) -> bool {
        let State::Running(Job { owner: Owner::Variable(index), command, .. }) = self.state else { return true };
        let (id, variables) = (self.cyclic.polled(index).id, &station.variables);
        match command.direction {
            Direction::Send => variables.is_on_wire(id) || (!state_changed && variables.output(id).is_some()),
            Direction::Fetch if state_changed && station.state != RunState::Run => {
                station.state == RunState::Tripped && variables.is_settled()
            }
            Direction::Fetch => true,
        }
    }

    /// Gives up the job in hand without a result. `may_have_arrived` is the link's word on its telegram.
    pub fn abandon(&mut self, now: Instant, may_have_arrived: bool) {
        self.state = match self.drop_job().map(|job| job.step) {
            Some(Step::Acknowledged(at)) => State::Draining(at + self.reply_timeout),
            Some(Step::InLink) if may_have_arrived => State::Draining(now + self.reply_timeout),
            _ => State::Idle,
        };
    }

    pub fn state_changed(&mut self, now: Instant, station: &mut Station) {
        self.cyclic.restart(now, station);
        if station.state != RunState::Run && !station.variables.is_settled() {
            self.shorten_drain(now);
        }
    }

    pub fn shorten_drain(&mut self, now: Instant) {
        if let State::Draining(end) = &mut self.state {
            *end = (*end).min(now + self.short_drain);
        }
    }

    /// Fires timers and takes up the next job. Gives the next deadline.
    pub fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        if self.deadline().is_some_and(|deadline| deadline <= now) {
            if let State::Running(_) = self.state {
                station.counters.count(Counter::Timeouts);
                self.end(now, Err(status::NO_REACTION), Duration::ZERO, station);
            }
            self.state = State::Idle;
        }
        self.cyclic.fail_outputs_if_dead(station);
        if let State::Idle = self.state {
            self.begin_next(now, station);
        }
        if let State::Idle = self.state { self.cyclic.deadline(station) } else { self.deadline() }
    }

    /// The command telegram that waits for the link.
    pub fn take_command(&mut self) -> Option<Telegram> {
        let State::Running(job @ Job { step: Step::Ready, .. }) = &mut self.state else { return None };
        job.step = Step::InLink;
        Some(job.command.telegram(job.done, &self.data))
    }

    /// Whether the job is at its first telegram, and that holds a value which has since been replaced.
    pub fn is_outdated(&self, station: &Station) -> bool {
        let State::Running(Job { owner: Owner::Variable(index), command, done: 0, .. }) = self.state else {
            return false;
        };
        command.direction == Direction::Send && !station.variables.is_on_wire(self.cyclic.polled(index).id)
    }

    /// For a job that [`is_outdated`](Self::is_outdated): its first telegram with the newer value.
    pub fn refresh(&mut self, station: &mut Station) -> Option<Telegram> {
        let State::Running(Job { owner: Owner::Variable(index), command, .. }) = self.state else { return None };
        self.load(index, station).then(|| command.telegram(0, &self.data))
    }

    /// The link has finished with the command telegram, of which so many copies may have arrived.
    pub fn command_sent(&mut self, now: Instant, result: Result<(), Fault>, copies: u32, station: &mut Station) {
        let State::Running(job) = &mut self.state else { return };
        if let Err(fault) = result {
            self.end(now, Err(fault), Duration::ZERO, station);
            if copies > 0 {
                self.state = State::Draining(now + self.reply_timeout);
            }
            return;
        }
        job.step = Step::Acknowledged(now);
        job.is_doubled |= copies > 1;
        if job.owner == (Owner::Channel { wants_answer: true }) && !station.mailbox.is_reply_due() {
            station.mailbox.finish_request();
        }
    }

    pub fn awaits_reaction(&self) -> bool {
        matches!(self.state, State::Running(Job { step: Step::Acknowledged(_), .. }))
    }

    /// Takes a reaction, whose STX came at `start`.
    pub fn reaction(&mut self, now: Instant, start: Instant, telegram: &[u8], station: &mut Station) {
        let (job, acknowledged) = match &mut self.state {
            State::Running(job) => match job.step {
                Step::Acknowledged(at) => (job, at),
                Step::Ready | Step::InLink => return unasked(station),
            },
            State::Draining(_) => return self.state = State::Idle,
            State::Idle => return unasked(station),
        };
        let (done, end) = (job.done, job.done + job.command.piece(job.done));
        let (is_fetch, is_doubled) = (job.command.direction == Direction::Fetch, job.is_doubled);
        let result = wire::parse_reaction(telegram, wire::sequence_mark(done), if is_fetch { end - done } else { 0 });
        match result {
            Ok(piece) => {
                self.data[done..done + piece.len()].copy_from_slice(piece);
                (job.done, job.step) = (end, Step::Ready);
                if end == job.command.size() {
                    self.end(now, Ok(()), start - acknowledged, station);
                }
            }
            Err(Fault::WRONG_REPLY) => {
                station.counters.count(Counter::BadTelegrams);
                self.end(now, Err(Fault::WRONG_REPLY), Duration::ZERO, station);
                // That may have been an old reaction, with ours behind it.
                self.state = State::Draining(now + self.short_drain);
            }
            Err(fault) => {
                station.counters.count(Counter::Refusals);
                if fault == Refusal::OUT_OF_SEQUENCE.fault() && done == 0 && std::mem::take(&mut job.may_restart) {
                    station.counters.count(Counter::Retries);
                    job.step = Step::Ready;
                } else {
                    self.end(now, Err(fault), start - acknowledged, station);
                }
            }
        }
        if is_doubled && !self.is_busy() {
            self.state = State::Draining(now + self.short_drain);
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match self.state {
            State::Running(Job { step: Step::Acknowledged(at), .. }) => Some(at + self.reply_timeout),
            State::Draining(end) => Some(end),
            State::Running(_) | State::Idle => None,
        }
    }

    fn begin_next(&mut self, now: Instant, station: &mut Station) {
        if station.state != RunState::Run && !station.variables.is_settled() {
            self.turn = 0; // Safe values first.
        }
        for _ in TURNS {
            let source = TURNS[self.turn];
            self.turn = (self.turn + 1) % TURNS.len();
            let index = match (source, self.cyclic.is_dead(station)) {
                (Source::Channel, _) => {
                    self.begin_channel_job(station);
                    None
                }
                (Source::Output, true) => None,
                (Source::Output, false) => self.cyclic.next_output(now, station),
                (Source::Input, true) => self.cyclic.next_probe(now, station),
                (Source::Input, false) => self.cyclic.next_input(now),
            };
            if let Some(index) = index.filter(|index| self.load(*index, station)) {
                self.cyclic.begun(index, now);
                self.begin(Owner::Variable(index), self.cyclic.polled(index).command);
            }
            if self.is_busy() {
                return;
            }
        }
    }

    fn begin_channel_job(&mut self, station: &mut Station) {
        let mailbox = &mut station.mailbox;
        // The answer must not push out an earlier one.
        if mailbox.is_receiving() && !mailbox.has_room() {
            return;
        }
        let Some(options) = mailbox.start_job() else { return };
        match parse_job(mailbox.job()) {
            Err(fault) => mailbox.finish(Err(fault)),
            Ok((command, _)) if command.direction == Direction::Fetch && command.size() > mailbox.capacity() => {
                mailbox.finish(Err(Fault::OVER_CAPACITY));
            }
            Ok((command, data)) => {
                refill(&mut self.data, data, command.size());
                self.begin(Owner::Channel { wants_answer: !options.no_reply }, command);
            }
        }
    }

    /// Prepares the data of a variable's job. False for an output that has no value to send.
    fn load(&mut self, index: usize, station: &mut Station) -> bool {
        let polled = self.cyclic.polled(index);
        let kind = station.variables.spec(polled.id).kind;
        let value = match polled.command.direction {
            Direction::Send => station.variables.begin_write(polled.id),
            Direction::Fetch => Some(&[][..]),
        };
        let Some(value) = value else { return false };
        refill(&mut self.data, value, polled.command.size());
        polled.order.convert(kind, &mut self.data);
        true
    }

    fn begin(&mut self, owner: Owner, command: Command) {
        // A variable's job does no harm if it runs twice. The host's is repeated only where we
        // know why the partner refuses it.
        let may_restart = self.left_unfinished || matches!(owner, Owner::Variable(_));
        self.state = State::Running(Job { owner, command, done: 0, step: Step::Ready, may_restart, is_doubled: false });
    }

    fn drop_job(&mut self) -> Option<Job> {
        let State::Running(job) = self.state else { return None };
        self.state = State::Idle;
        self.left_unfinished |= job.command.size() > PIECE;
        Some(job)
    }

    fn end(&mut self, now: Instant, result: Result<(), Fault>, reply_time: Duration, station: &mut Station) {
        let Some(job) = self.drop_job() else { return };
        if let Err(fault) = result {
            station.fault = fault;
        }
        if result.err().is_none_or(|fault| fault.family() == Fault::RK512_ERROR) {
            self.left_unfinished = false;
        }
        let fetched = if job.command.direction == Direction::Fetch { &self.data[..] } else { &[] };
        match job.owner {
            Owner::Channel { .. } if station.mailbox.is_reply_due() => station.mailbox.answer(result.map(|()| fetched)),
            Owner::Channel { .. } => station.mailbox.finish(result),
            Owner::Variable(index) => {
                self.cyclic.ended(index, now, Outcome { result: result.map(|()| fetched), reply_time }, station);
            }
        }
    }
}

/// Notes a reaction that answers no command of ours.
fn unasked(station: &mut Station) {
    station.counters.count(Counter::BadTelegrams);
    station.fault = Fault::WRONG_REPLY;
}
