//! The protocol itself: it feeds the framer, runs the timers, and decides when a job may go out.

use super::Settings;
use super::dialogue::{Dialogue, Job};
use super::framer::{Event, Framer};
use crate::protocol::{Buffer, Counter, Fault, Instant, Mode, Protocol, Sending, Station, Symbol, earliest};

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
    /// The line was lost, or set up anew in mid-telegram.
    interrupted: bool,
}

impl Session {
    pub fn new(settings: Settings, capacity: usize) -> Self {
        let framer = Framer::new(settings.receive.clone(), capacity);
        let wire = Buffer::new(settings.send.longest(capacity));
        let dialogue = Dialogue::new(settings);
        Self {
            framer,
            dialogue,
            wire,
            stream: Buffer::new(capacity),
            heard: None,
            joining_until: None,
            interrupted: false,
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
        self.joining_until.take().is_some() && (self.interrupted || !station.mailbox.is_receiving())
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
            if let Some(until) = dialogue.reply_until {
                dialogue.job = Job::Held { since: until, request };
                return Some(until);
            }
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

impl Protocol for Session {
    fn start(&mut self, now: Instant, station: &mut Station) {
        self.interrupted = matches!(station.fault, Fault::LINK_DOWN | Fault::RESTARTED);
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
        if let Some(until) = self.dialogue.reply_until.take_if(|until| now >= *until) {
            self.dialogue.wait_for_quiet(until);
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
            Job::Sending { request } => {
                station.tx.discard(now);
                self.dialogue.break_off(now);
                if request {
                    self.dialogue.reply_until = Some(now + self.dialogue.settings.reply_timeout);
                }
            }
            Job::Awaiting { until, .. } => self.dialogue.reply_until = Some(until),
        }
    }

    fn halt(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        if self.framer.is_collecting() {
            self.dialogue.hear(now, Event::Failure(fault), station);
        } else if !self.framer.is_idle() {
            station.fault = fault;
        }
    }

    fn appetite(&self) -> usize {
        if self.dialogue.settings.receive.stream { usize::MAX } else { 1 }
    }

    fn is_busy(&self) -> bool {
        self.dialogue.job != Job::None || !self.framer.is_idle()
    }
}

fn character(symbol: Symbol) -> Result<u8, Fault> {
    match symbol {
        Symbol::Byte(byte) => Ok(byte),
        Symbol::Damaged => Err(Fault::DAMAGED),
        Symbol::Break => Err(Fault::BREAK),
    }
}
