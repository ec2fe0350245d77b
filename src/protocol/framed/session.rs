//! Who may speak when: the five modes and their timers.

use super::Settings;
use super::framer::{Event, Framer};
use crate::protocol::{Buffer, Counter, Fault, Instant, Mode, Protocol, Sending, Station, Symbol, earliest};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Job {
    None,
    /// Its telegram is built, and has waited for the line since then.
    Held {
        since: Instant,
        request: bool,
    },
    Sending {
        request: bool,
    },
    /// The request has left. `fault` is its answer unless a reply has begun by `until`.
    Awaiting {
        until: Instant,
        fault: Fault,
    },
}

pub struct Session {
    framer: Framer,
    dialogue: Dialogue,
    /// The job's telegram.
    wire: Buffer,
    /// Received bytes on their way through, where there are no telegrams.
    stream: Buffer,
    /// When the last character came, until silence has followed it.
    heard: Option<Instant>,
    /// Until then, a first character may be from the middle of a telegram.
    joining_until: Option<Instant>,
    reopened: bool,
}

/// All that the framer's events act on.
struct Dialogue {
    settings: Settings,
    job: Job,
    /// The earliest time for the next send, so that the partner sees where the last one ended.
    gap_until: Instant,
    /// Client: no request goes out before then, since something else may still come.
    quiet_until: Instant,
    /// Client: the telegram under way began before the request had left.
    premature: bool,
    /// Server: the requests that the host may still answer.
    open_requests: usize,
}

impl Session {
    pub fn new(settings: Settings, capacity: usize) -> Self {
        let framer = Framer::new(settings.receive.clone(), capacity);
        let wire = Buffer::new(settings.send.longest(capacity));
        let (gap_until, quiet_until) = Default::default();
        let dialogue =
            Dialogue { settings, job: Job::None, gap_until, quiet_until, premature: false, open_requests: 0 };
        Self {
            framer,
            dialogue,
            wire,
            stream: Buffer::new(capacity),
            heard: None,
            joining_until: None,
            reopened: false,
        }
    }

    fn pass_through(&mut self, symbols: &[Symbol], station: &mut Station) {
        for run in symbols.split_inclusive(|symbol| character(*symbol).is_err()) {
            for part in run.chunks(self.stream.capacity()) {
                self.stream.clear();
                let result =
                    part.iter().try_for_each(|symbol| character(*symbol).map(|byte| _ = self.stream.push(byte)));
                station.mailbox.deliver_stream(&self.stream);
                if let Err(fault) = result {
                    station.fault = fault;
                    station.mailbox.deliver_failure(fault);
                }
            }
        }
    }

    /// Whether the line was opened in the middle of a telegram that has no start to tell by. On the
    /// first opening, a host that is already listening has the benefit of the doubt.
    fn joined_late(&mut self, station: &Station) -> bool {
        self.joining_until.take().is_some() && (self.reopened || !station.mailbox.is_receiving())
    }

    /// When the characters heard last will have been followed by silence.
    fn silence_at(&self) -> Option<Instant> {
        let Dialogue { settings, job, .. } = &self.dialogue;
        let pause = match job {
            _ if !settings.patient || self.framer.is_idle() => settings.char_timeout,
            // However patient, a client must not hang on half a telegram.
            Job::Awaiting { .. } | Job::Held { request: true, .. } => settings.reply_timeout,
            _ => return None,
        };
        Some(self.heard? + pause)
    }

    fn take_job(&mut self, now: Instant, station: &mut Station) {
        let dialogue = &mut self.dialogue;
        let Some(options) = station.mailbox.start_job() else { return };
        let built = match dialogue.settings.mode {
            Mode::Server if dialogue.open_requests == 0 => Err(Fault::DISABLED),
            _ => dialogue.settings.send.build(station.mailbox.job(), &mut self.wire),
        };
        match built {
            Ok(()) => {
                dialogue.open_requests = dialogue.open_requests.saturating_sub(1);
                let request = dialogue.settings.mode == Mode::Client && !options.no_reply;
                dialogue.job = Job::Held { since: now, request };
            }
            Err(fault) => dialogue.fail_job(fault, station),
        }
    }

    /// Sends the held telegram if the line allows, or says when to look again.
    fn release(&mut self, now: Instant, since: Instant, request: bool, station: &mut Station) -> Option<Instant> {
        let dialogue = &mut self.dialogue;
        if station.tx.is_busy() {
            return None;
        }
        if now < dialogue.gap_until {
            return Some(dialogue.gap_until);
        }
        if request {
            if now < dialogue.quiet_until || !self.framer.is_idle() {
                let limit = since.max(dialogue.gap_until) + dialogue.settings.quiet + dialogue.settings.reply_timeout;
                if now >= limit {
                    dialogue.fail_job(Fault::LINE_BUSY, station);
                    return None;
                }
                return Some(if now < dialogue.quiet_until { dialogue.quiet_until.min(limit) } else { limit });
            }
            self.framer.reset();
            self.joining_until = None;
        }
        station.tx.send(&self.wire);
        dialogue.job = Job::Sending { request };
        None
    }

    /// Gives up on the reply if it is time to, or says when that will be.
    fn await_reply(&mut self, now: Instant, until: Instant, fault: Fault, station: &mut Station) -> Option<Instant> {
        let dialogue = &mut self.dialogue;
        let limit = match self.framer.is_idle() || dialogue.premature {
            true => until,
            false if self.framer.is_collecting() => return None,
            // The first bytes of a start have come; the others get their time.
            false => until + dialogue.settings.char_timeout,
        };
        if now < limit {
            return Some(limit);
        }
        station.counters.count(Counter::Timeouts);
        station.fault = fault;
        dialogue.answer(now, Err(fault), station);
        None
    }
}

impl Dialogue {
    fn hear(&mut self, now: Instant, event: Event<'_>, station: &mut Station) {
        let reception = match event {
            Event::Noise(count) => return station.counters.add(Counter::NoiseBytes, count),
            Event::Telegram(data) => Ok(data),
            Event::Failure(fault) => {
                let checksum = fault == Fault::CHECKSUM;
                station.counters.count(if checksum { Counter::ChecksumErrors } else { Counter::BadTelegrams });
                Err(fault)
            }
            Event::Disturbance(fault) => Err(fault),
        };
        if let Err(fault) = reception {
            station.fault = fault;
        }
        match (self.settings.mode, reception) {
            (Mode::SendOnly, Ok(_)) => station.counters.count(Counter::IgnoredTelegrams),
            (Mode::SendOnly, Err(_)) => {}
            (Mode::Client, _) => match (&mut self.job, event) {
                // A bus that turns around can glitch, so the reply may still come.
                (Job::Awaiting { fault, .. }, Event::Disturbance(cause)) => *fault = cause,
                _ => self.hear_as_client(now, reception, station),
            },
            _ => self.deliver(reception, station),
        }
    }

    fn hear_as_client(&mut self, now: Instant, reception: Result<&[u8], Fault>, station: &mut Station) {
        let premature = std::mem::take(&mut self.premature);
        if !premature && self.job == (Job::Sending { request: true }) && station.tx.state() == Sending::Leaving {
            station.tx.answered(now);
            self.follow_send(station);
        }
        if !premature && matches!(self.job, Job::Awaiting { .. }) {
            station.counters.add(Counter::TelegramsReceived, reception.is_ok().into());
            self.answer(now, reception, station);
        } else {
            // In the queue it would pass for the next request's reply.
            station.counters.add(Counter::ForeignTelegrams, reception.is_ok().into());
            self.wait_for_quiet(now);
        }
    }

    fn deliver(&mut self, reception: Result<&[u8], Fault>, station: &mut Station) {
        if station.mailbox.is_receiving() {
            // A request that the host has taken and left unanswered lapses with the next.
            self.open_requests = self.open_requests.min(station.mailbox.pending()) + 1;
        }
        match reception {
            Ok(data) => {
                station.counters.count(Counter::TelegramsReceived);
                station.mailbox.deliver(data);
            }
            Err(fault) => station.mailbox.deliver_failure(fault),
        }
    }

    fn answer(&mut self, now: Instant, reply: Result<&[u8], Fault>, station: &mut Station) {
        station.mailbox.answer(reply);
        self.job = Job::None;
        match reply {
            // The partner has evidently seen where the request ended.
            Ok(_) => self.gap_until = now,
            Err(_) => self.wait_for_quiet(now),
        }
    }

    /// Ends the job once the transmitter is done with it.
    fn follow_send(&mut self, station: &mut Station) {
        let Job::Sending { request } = self.job else { return };
        match station.tx.state() {
            Sending::Queued | Sending::Leaving => {}
            Sending::Failed(at, fault) => {
                self.break_off(at);
                self.fail_job(fault, station);
            }
            Sending::Left(at) => {
                station.counters.count(Counter::TelegramsSent);
                if self.settings.send.ends_by_silence() {
                    self.leave_gap(at);
                }
                if request {
                    station.mailbox.finish_request();
                    self.job = Job::Awaiting { until: at + self.settings.reply_timeout, fault: Fault::TIMEOUT };
                } else {
                    station.mailbox.finish(Ok(()));
                    self.job = Job::None;
                    self.wait_for_quiet(at);
                }
            }
        }
    }

    fn fail_job(&mut self, fault: Fault, station: &mut Station) {
        station.mailbox.finish(Err(fault));
        station.fault = fault;
        self.job = Job::None;
    }

    /// Part of a telegram may be out: the partner needs time to drop it, or to answer it.
    fn break_off(&mut self, at: Instant) {
        if !self.settings.send.stream {
            self.leave_gap(at);
        }
        self.wait_for_quiet(at);
    }

    /// Twice the character delay time, so that a partner with the same setting is sure to see it.
    fn leave_gap(&mut self, from: Instant) {
        self.gap_until = from + 2 * self.settings.char_timeout;
    }

    fn wait_for_quiet(&mut self, from: Instant) {
        self.quiet_until = self.quiet_until.max(from + self.settings.quiet);
    }
}

impl Protocol for Session {
    fn start(&mut self, now: Instant, _station: &mut Station) {
        let Dialogue { settings, job, premature, open_requests, .. } = &mut self.dialogue;
        (*job, *premature, *open_requests) = (Job::None, false, 0);
        self.framer.reset();
        self.heard = None;
        self.joining_until = settings.receive.starts.is_empty().then_some(now + settings.char_timeout);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        let Settings { mode, ref receive, .. } = self.dialogue.settings;
        match (receive.stream, mode) {
            (true, Mode::SendOnly) => return station.counters.add(Counter::NoiseBytes, symbols.len()),
            (true, _) => return self.pass_through(symbols, station),
            _ if symbols.is_empty() => return,
            _ => {}
        }
        self.heard = Some(now);
        let joined_late = self.joined_late(station);
        let Self { framer, dialogue, .. } = self;
        dialogue.follow_send(station);
        if now < dialogue.quiet_until {
            dialogue.wait_for_quiet(now);
        }
        if joined_late {
            framer.spoil(Fault::INCOMPLETE, &mut |event| dialogue.hear(now, event, station));
        }
        for symbol in symbols {
            let tell = &mut |event: Event<'_>| dialogue.hear(now, event, station);
            match character(*symbol) {
                Ok(byte) => framer.push(byte, tell),
                Err(fault) => framer.spoil(fault, tell),
            }
            dialogue.premature = !framer.is_idle() && (dialogue.premature || station.tx.state() == Sending::Queued);
        }
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        self.dialogue.follow_send(station);
        self.joining_until.take_if(|until| now >= *until);
        if self.silence_at().is_some_and(|at| now >= at) {
            self.heard = None;
            self.framer.silence(&mut |event| self.dialogue.hear(now, event, station));
            self.dialogue.premature = false;
        }
        self.take_job(now, station);
        let deadline = match self.dialogue.job {
            Job::None | Job::Sending { .. } => None,
            Job::Held { since, request } => self.release(now, since, request, station),
            Job::Awaiting { until, fault } => self.await_reply(now, until, fault, station),
        };
        earliest(earliest(deadline, self.joining_until), self.silence_at())
    }

    fn cancel(&mut self, now: Instant, station: &mut Station) {
        match std::mem::replace(&mut self.dialogue.job, Job::None) {
            Job::None | Job::Held { .. } => {}
            Job::Sending { .. } => {
                station.tx.discard(now);
                self.dialogue.break_off(now);
            }
            Job::Awaiting { .. } => self.dialogue.wait_for_quiet(now),
        }
    }

    fn halt(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        self.reopened = true;
        if self.framer.is_collecting() {
            self.dialogue.hear(now, Event::Failure(fault), station);
        }
    }

    fn is_busy(&self) -> bool {
        self.dialogue.job != Job::None
    }
}

fn character(symbol: Symbol) -> Result<u8, Fault> {
    match symbol {
        Symbol::Byte(byte) => Ok(byte),
        Symbol::Damaged => Err(Fault::DAMAGED),
        Symbol::Break => Err(Fault::BREAK),
    }
}
