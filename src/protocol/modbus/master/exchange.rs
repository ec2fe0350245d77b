//! One request and the wait for its reply; and when the line is free for the next.

use std::time::Duration;

use super::MasterSettings;
use crate::protocol::modbus::link::{Heard, Junk, Link, Listener};
use crate::protocol::modbus::pdu::{self, BROADCAST, EXCEPTION, Frame};
use crate::protocol::{Counter, Fault, Instant, Pace, Sending, Station, Symbol, earliest};

/// Fewer stray bytes than this say nothing about why a reply is missing.
const TELLING_JUNK: usize = 4;

/// How an exchange ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The broadcast has left.
    Sent,
    /// [`Exchange::reply`] has it. It began this long after the request had left.
    Reply(Duration),
    Failed(Fault),
}

#[derive(Clone, Copy, Debug)]
struct Open {
    timeout: Duration,
    unchecked: bool,
    left: Option<Instant>,
    first_heard: Option<Instant>,
    /// The end of the wait, once the unit seems to have had its say.
    cut_short: Option<Instant>,
    /// The best guess at what became of the reply.
    fault: Fault,
    junk: usize,
}

#[derive(Debug)]
pub struct Exchange {
    link: Link,
    /// The request that is open, or is being built.
    pub request: Frame,
    open: Option<Open>,
    quiet: Duration,
    turnaround: Duration,
    /// How long a reply that began in time may take.
    overtime: Duration,
    /// Nothing is sent before this.
    hold: Instant,
    /// By unit: its last request went unanswered, so what comes next may be the reply to that.
    owes_reply: [bool; 256],
    /// The unit and function code of a request that was cut short, and until when its reply may come.
    abandoned: ([u8; 2], Instant),
}

impl Exchange {
    pub fn new(settings: &MasterSettings, pace: Pace) -> Self {
        Self {
            link: Link::new(&settings.link, pace),
            request: Frame::new(),
            open: None,
            quiet: settings.quiet,
            turnaround: settings.turnaround,
            overtime: 3 * pace.chars(settings.link.max_wire_size()) + 20 * settings.link.patience(pace),
            hold: Instant::default(),
            owes_reply: [false; 256],
            abandoned: Default::default(),
        }
    }

    pub fn start(&mut self, now: Instant) {
        self.link.start(now);
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// When the open request left the line, once it has.
    pub fn left(&self) -> Option<Instant> {
        self.open?.left
    }

    pub fn owes_reply(&self, unit: u8) -> bool {
        self.owes_reply[usize::from(unit)]
    }

    pub fn reply(&self) -> &[u8] {
        self.link.frame()
    }

    /// The end of the pause that follows a broadcast or a timeout.
    pub fn hold(&self) -> Instant {
        self.hold
    }

    /// From when on the next request may go, if nothing more comes.
    pub fn free_at(&self, station: &Station) -> Option<Instant> {
        self.link.free_at(&station.tx).map(|free| free.max(self.hold))
    }

    /// Sends [`request`](Self::request).
    pub fn send(&mut self, timeout: Duration, unchecked: bool, station: &mut Station) {
        self.link.send(&self.request, station);
        let (left, first_heard, cut_short) = (None, None, None);
        self.open = Some(Open { timeout, unchecked, left, first_heard, cut_short, fault: Fault::TIMEOUT, junk: 0 });
    }

    /// Stops waiting. The reply is passed over if it still comes.
    pub fn abandon(&mut self, now: Instant) {
        if let Some(Open { left, timeout, .. }) = self.open.take() {
            let wait = if self.request[0] == BROADCAST { self.turnaround } else { timeout + self.quiet };
            // Only one request is remembered, so nothing may be sent while an earlier one's reply can come.
            self.hold = self.hold.max(self.abandoned.1);
            self.abandoned = ([self.request[0], self.request[1]], left.unwrap_or(now) + wait);
        }
    }

    /// Whether the line is being left alone: for a reply that may still come, or after a broadcast.
    pub fn is_waiting_out(&self, now: Instant) -> bool {
        now < self.hold.max(self.abandoned.1)
    }

    /// Until when the reply to an abandoned request may come.
    pub fn abandoned_until(&self) -> Instant {
        self.abandoned.1
    }

    /// Whether this frame has the unit and function code of that request.
    pub fn resembles_abandoned(&self, now: Instant, frame: &[u8]) -> bool {
        let (head, until) = self.abandoned;
        now < until && matches!(*frame, [unit, function, ..] if [unit, function & !EXCEPTION] == head)
    }

    fn listener(&self) -> Listener<'static> {
        Listener::Master(self.open.map(|_| [self.request[0], self.request[1]]))
    }

    pub fn missing(&self) -> usize {
        self.link.missing(self.listener())
    }

    /// Takes symbols until they end the exchange. Call it until it gives `None`.
    pub fn hear(&mut self, now: Instant, symbols: &mut &[Symbol], station: &mut Station) -> Option<Outcome> {
        if let Some(open) = self.open.as_mut().filter(|_| !symbols.is_empty()) {
            open.first_heard.get_or_insert(now);
        }
        loop {
            match self.link.hear(now, symbols, self.listener(), &mut station.counters)? {
                Heard::Junk(junk) => self.take_junk(now, junk),
                Heard::Frame => {
                    if let Some(outcome) = self.take_frame(now, station) {
                        return Some(outcome);
                    }
                }
            }
        }
    }

    fn take_frame(&mut self, now: Instant, station: &mut Station) -> Option<Outcome> {
        let (request, frame) = (&self.request, self.link.frame());
        if self.resembles_abandoned(now, frame) {
            self.abandoned.1 = now;
            station.counters.count(Counter::ForeignTelegrams);
            return None;
        }
        // What is complete while the request is still queued cannot be its reply.
        let awaited = |open: &&mut Open| {
            request[0] != BROADCAST
                && station.tx.state() != Sending::Queued
                && (open.unchecked || frame[0] == request[0])
        };
        let Some(open) = self.open.as_mut().filter(awaited) else {
            station.counters.count(Counter::ForeignTelegrams);
            return None;
        };
        let owes_reply = &mut self.owes_reply[usize::from(request[0])];
        if !open.unchecked && !pdu::answers(&request[1..], &frame[1..]) {
            station.counters.count(Counter::BadTelegrams);
            // If this was an echo, or the reply to an earlier request, ours has the whole timeout to come.
            open.fault = Fault::WRONG_REPLY;
            return None;
        }
        station.counters.count(Counter::TelegramsReceived);
        if frame[1] & EXCEPTION != 0 {
            station.counters.count(Counter::Refusals);
        }
        station.tx.answered(now);
        if std::mem::take(owes_reply) {
            // This may have been the reply to the try before, with another on its way.
            self.hold = now + self.quiet;
        }
        let left = if let Sending::Left(left) = station.tx.state() { left } else { now };
        let delay = open.first_heard.unwrap_or(now) - left;
        if [frame[0], frame[1] & !EXCEPTION] != request[..2] {
            // An unchecked job has taken somebody else's frame, so its own reply is still to come.
            self.abandon(now);
        }
        self.open = None;
        Some(Outcome::Reply(delay))
    }

    fn take_junk(&mut self, now: Instant, junk: Junk) {
        let Some(open) = &mut self.open else { return };
        let (unit, function) = (self.request[0], self.request[1]);
        let was_reply = junk.head.is_some_and(|head| [head[0], head[1] & !EXCEPTION] == [unit, function]);
        open.junk += junk.len;
        if was_reply || (open.fault == Fault::TIMEOUT && open.junk >= TELLING_JUNK) {
            open.fault = junk.fault;
        }
        if was_reply && !self.owes_reply[usize::from(unit)] {
            // What broke off may be a leftover, or go on after a long pause. What came whole is over.
            let rest = if junk.fault == Fault::INCOMPLETE { self.quiet } else { Duration::ZERO };
            open.cut_short = open.cut_short.or(Some(now + rest));
        }
    }

    /// Nothing more had come by `now`. Call it until it gives `None`.
    pub fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Outcome> {
        self.link.note_silence(now);
        if let Some(outcome) = self.hear(now, &mut &[][..], station) {
            return Some(outcome);
        }
        let open = self.open.as_mut()?;
        let outcome = match station.tx.state() {
            Sending::Queued | Sending::Leaving => return None,
            Sending::Failed(_, fault) => Outcome::Failed(fault),
            Sending::Left(left) if self.request[0] == BROADCAST => {
                self.hold = left + self.turnaround;
                Outcome::Sent
            }
            Sending::Left(left) => {
                open.left = Some(left);
                let open = *open;
                if self.reply_deadline().is_some_and(|deadline| now < deadline) {
                    return None;
                }
                if open.cut_short.is_none_or(|cut| cut > left + open.timeout) {
                    self.hold = now + self.quiet;
                    self.owes_reply[usize::from(self.request[0])] = true;
                }
                if open.fault == Fault::TIMEOUT {
                    station.counters.count(Counter::Timeouts);
                }
                Outcome::Failed(open.fault)
            }
        };
        self.open = None;
        Some(outcome)
    }

    fn reply_deadline(&self) -> Option<Instant> {
        let open = self.open?;
        let deadline = earliest(Some(open.left? + open.timeout), open.cut_short)?;
        let has_begun = self.link.is_hearing((!open.unchecked).then(|| self.request[0]));
        Some(if has_begun { deadline + self.overtime } else { deadline })
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest(self.link.deadline(), self.reply_deadline())
    }
}
