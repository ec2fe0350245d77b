//! Joins a line to the engine: characters in, bytes out, and the device's loss and return.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::now;
use super::tracer::Tracer;
use crate::config::PortPlan;
use crate::error::{Error, SetupError};
use crate::image::PortMemory;
use crate::image::format::Link;
use crate::line::{Input, Line, Lost, OpenErrorKind, READ_SIZE, SendState};
use crate::protocol::{Counter, Engine, Fault, Instant, Recall, Sending, Symbol};

pub struct Tty {
    line: Line,
    tracer: Tracer,
    /// Whether the kernel took only a part of the last write.
    mid_write: bool,
    pub link: Link,
    symbols: heapless::Vec<Symbol, { READ_SIZE + 2 }>,
    /// When a send needs its next look, and whether it waits for room in the kernel.
    wake: Option<Instant>,
    pub wants_write: bool,
    /// The end of the last character in either direction.
    last_activity: Option<Instant>,
    pub shortest_gap: Duration,
}

fn describe(kind: OpenErrorKind) -> (Link, Error) {
    match kind {
        OpenErrorKind::Missing => (Link::Missing, Error::DeviceMissing),
        OpenErrorKind::Busy => (Link::Busy, Error::DeviceBusy),
        OpenErrorKind::Forbidden => (Link::Forbidden, Error::DeviceForbidden),
        OpenErrorKind::Unsupported => (Link::Unsupported, Error::Unsupported),
    }
}

impl Tty {
    /// Opens the port's device. Only that of an `optional` port may be missing.
    pub fn open(plan: &PortPlan, memory: PortMemory) -> Result<Self, SetupError> {
        let mut line = Line::new(plan.line.clone());
        let link = match line.open() {
            Ok(()) => Link::Up,
            Err(error) if plan.optional && error.kind() == OpenErrorKind::Missing => Link::Missing,
            Err(error) => {
                let message = format!("port `{}`: {}", plan.name, error.explain(&plan.line));
                return Err(describe(error.kind()).1.because(message));
            }
        };
        let tracer = Tracer::new(memory);
        let (mid_write, symbols, wake, wants_write, last_activity) = Default::default();
        Ok(Self {
            line,
            tracer,
            mid_write,
            link,
            symbols,
            wake,
            wants_write,
            last_activity,
            shortest_gap: Duration::MAX,
        })
    }

    pub fn reconfigure(&mut self, plan: &PortPlan) -> Result<(), String> {
        self.line.reconfigure(plan.line.clone()).map_err(|error| error.explain(&plan.line))
    }

    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.line.fd()
    }

    pub fn is_sending(&self) -> bool {
        self.line.is_open() && self.line.is_sending()
    }

    /// When the send needs its next look. Where the clock alone tells its end, nothing is lost by looking
    /// late. That saves a wake-up, and a timer so near that the kernel must set the hardware for it.
    pub fn next_look(&self, slack: Duration) -> Option<Instant> {
        self.wake.map(|wake| if self.line.is_end_known() && !self.wants_write { wake + slack } else { wake })
    }

    /// Tells a fresh engine whether it has a line.
    pub fn introduce(&self, now: Instant, engine: &mut Engine) {
        if self.line.is_open() { engine.start(now) } else { engine.link_down(now) }
    }

    /// Reads once, and holds the characters for [`deliver`](Self::deliver). `now` was read just
    /// before; it moves on if anything came. True if more may wait.
    pub fn read(&mut self, now: &mut Instant, engine: &mut Engine) -> bool {
        if !self.line.is_open() {
            return false;
        }
        let result = self.line.read(|input| {
            let _ = self.symbols.push(match input {
                Input::Byte(byte) => Symbol::Byte(byte),
                Input::Damaged => Symbol::Damaged,
                Input::Break => Symbol::Break,
            });
        });
        if !self.symbols.is_empty() {
            *now = super::now();
            self.last_activity = Some(*now);
        }
        self.survive(result, *now, engine).unwrap_or(false)
    }

    pub fn deliver(&mut self, now: Instant, engine: &mut Engine) {
        if !self.symbols.is_empty() {
            // What a character means can depend on whether our own bytes are still queued.
            self.send(now, engine);
            self.tracer.deliver(now, &self.symbols, engine);
            self.symbols.clear();
        }
    }

    /// Moves the transmitter's bytes on. True if the protocol has news of them.
    pub fn send(&mut self, at: Instant, engine: &mut Engine) -> bool {
        let station = &mut engine.station;
        self.tracer.note_verdicts(at, &station.counters);
        match station.tx.take_recall().filter(|_| self.line.is_open()) {
            Some(Recall::Discard) => self.line.discard(),
            Some(Recall::Over(at)) => self.line.answered(at.0),
            None => {}
        }
        (self.wake, self.wants_write) = (None, false);
        if !self.line.is_open() || !(station.tx.is_busy() || self.line.is_sending()) {
            return false;
        }
        let is_new = !station.tx.unwritten().is_empty() && !self.line.is_sending();
        if let Some(last) = self.last_activity.filter(|_| is_new) {
            self.shortest_gap = self.shortest_gap.min(at - last);
        }
        let result = self.line.send(station.tx.unwritten());
        let Some(progress) = self.survive(result, at, engine) else { return true };
        let station = &mut engine.station;
        if progress.taken > 0 {
            self.tracer.note_sent(at, &station.tx.unwritten()[..progress.taken], is_new || !self.mid_write);
            self.mid_write = progress.taken < station.tx.unwritten().len();
        }
        station.tx.written(progress.taken);
        station.counters.add(Counter::BytesSent, progress.taken);
        (self.wake, self.wants_write) = (progress.wake.map(Instant), progress.wants_write);
        station.tx.report(match progress.state {
            SendState::Queued => Sending::Queued,
            SendState::Leaving => Sending::Leaving,
            SendState::Left(end) => {
                self.last_activity = self.last_activity.max(Some(Instant(end)));
                Sending::Left(Instant(end))
            }
            SendState::Blocked => {
                station.counters.count(Counter::BlockedSends);
                station.fault = Fault::SEND_BLOCKED;
                Sending::Failed(now(), Fault::SEND_BLOCKED)
            }
        })
    }

    /// A few times a second: looks after the line, or for the lost device.
    pub fn check(&mut self, at: Instant, engine: &mut Engine) {
        if self.line.is_open() {
            let result = self.line.check();
            self.survive(result, at, engine);
        } else {
            self.link = self.line.open().map_or_else(|error| describe(error.kind()).0, |()| Link::Up);
            if self.link == Link::Up {
                engine.start(now());
            }
        }
    }

    pub fn count_errors(&mut self, engine: &mut Engine) {
        let errors = self.line.take_errors();
        for (counter, count) in [
            (Counter::ParityErrors, errors.parity),
            (Counter::FramingErrors, errors.framing),
            (Counter::Overruns, errors.overruns),
            (Counter::Breaks, errors.breaks),
            (Counter::EchoErrors, errors.echo),
        ] {
            engine.station.counters.add(counter, count as usize);
        }
    }

    /// A lost device is closed at once, or it would come back under another name.
    fn survive<T>(&mut self, result: Result<T, Lost>, now: Instant, engine: &mut Engine) -> Option<T> {
        if result.is_err() {
            self.line.close();
            (self.link, self.wake, self.wants_write) = (Link::Missing, None, false);
            engine.station.counters.count(Counter::LinkLosses);
            engine.link_down(now);
        }
        result.ok()
    }
}
