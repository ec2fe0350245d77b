//! Follows a send from RTS to the last stop bit, without ever waiting.

use std::time::Duration;

use super::{Lost, Settings, Switching};

/// Bounds on the time between two looks at a transmitter that is still busy.
const SHORTEST_LOOK: Duration = Duration::from_micros(50);
const LONGEST_LOOK: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SendState {
    /// Bytes are unwritten, or the kernel reports them queued.
    Queued,
    /// All are passed on, but the last stop bit has not left or RTS is still held.
    Leaving,
    /// The last stop bit had left by then, and RTS is released.
    Left(Duration),
    /// Nothing moved for the send timeout, counted from when the written bytes should have left. They were flushed.
    Blocked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// How many of the bytes were written.
    pub taken: usize,
    pub state: SendState,
    /// When to call again at the latest.
    pub wake: Option<Duration>,
    /// Call again when the port can be written.
    pub wants_write: bool,
}

/// The sending half of a port, and the clock.
pub trait Uart {
    fn now(&self) -> Duration;
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Lost>;
    /// Bytes that the kernel still holds.
    fn queued(&self) -> usize;
    /// Whether the last stop bit has left. `None` where the driver cannot tell.
    fn is_empty(&self) -> Option<bool>;
    /// Switches the transceiver.
    fn drive(&mut self, sending: bool) -> Result<(), Lost>;
    /// Throws away as much of the output as the driver can.
    fn flush(&mut self);
    fn forget_xoff(&mut self);

    fn holds_output(&self) -> bool {
        self.queued() > 0 || self.is_empty() == Some(false)
    }
}

#[derive(Clone, Copy)]
pub struct Timing {
    baud: u32,
    bits: u32,
    timeout: Duration,
    /// The delays before and after a send, if we switch RTS.
    rts: Option<(Duration, Duration)>,
    /// The delay before a send, if the kernel switches RTS.
    kernel_delay: Option<Duration>,
    /// A pty has no queue and no transmitter to ask about.
    is_pty: bool,
}

impl Timing {
    pub fn new(settings: &Settings, is_pty: bool, kernel_delay: Option<Duration>) -> Self {
        let rts = settings.rs485.filter(|rs485| rs485.switching == Switching::Rts);
        let rts = rts.map(|rs485| (rs485.delay_before.unwrap_or_default(), rs485.delay_after.unwrap_or_default()));
        let (baud, bits) = (settings.baud.max(1), settings.format.bits());
        Self { baud, bits, timeout: settings.send_timeout, rts, kernel_delay, is_pty }
    }

    fn chars(&self, count: usize) -> Duration {
        let bits = (count as u64).saturating_mul(self.bits.into());
        Duration::from_nanos(bits.saturating_mul(1_000_000_000).div_ceil(self.baud.into()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Idle,
    /// Since then, the first byte waits behind what a flush could not reach.
    Behind(Duration),
    /// RTS is switched, and the first byte waits until then.
    Lead(Duration),
    Out,
    /// The last bit has left, and RTS is held until then.
    Trail(Duration),
    /// Discarded, with RTS released. The end is still to be reported.
    Cut,
}

pub struct Sender {
    pub timing: Timing,
    phase: Phase,
    /// When the last written bit leaves, at the earliest.
    end: Duration,
    /// When the send timeout starts to run.
    due: Duration,
    /// What the kernel held when last asked, and what was written since.
    queued: usize,
    /// The kernel held bytes at a time when they should have left.
    was_held: bool,
    answered: bool,
    /// Output was flushed, and the port has not been seen empty since.
    was_flushed: bool,
}

impl Sender {
    pub fn new(timing: Timing) -> Self {
        let (end, due) = Default::default();
        Self { timing, phase: Phase::Idle, end, due, queued: 0, was_held: false, answered: false, was_flushed: false }
    }

    pub fn is_sending(&self) -> bool {
        self.phase != Phase::Idle
    }

    pub fn is_end_known(&self) -> bool {
        self.timing.is_pty && self.timing.rts.is_none()
    }

    pub fn answered(&mut self, at: Duration) {
        self.end = self.end.min(at);
        self.answered = true;
    }

    pub fn discard(&mut self, uart: &mut impl Uart) {
        uart.flush();
        let now = uart.now();
        (self.end, self.due, self.was_held) = (now, now, false);
        self.was_flushed = !self.timing.is_pty;
        // Without RTS to cut it off, what is in the FIFO still goes out, and its end is found as usual.
        if self.timing.rts.is_some() || matches!(self.phase, Phase::Behind(_)) {
            // A device that is gone is reported by the next read.
            let _ = uart.drive(false);
            self.phase = Phase::Cut;
        }
    }

    pub fn send(&mut self, uart: &mut impl Uart, bytes: &[u8]) -> Result<Progress, Lost> {
        if !bytes.is_empty() {
            self.was_flushed = self.was_flushed && uart.holds_output();
            if self.was_flushed {
                return Ok(self.stay_behind(uart));
            }
            self.start(uart)?;
        }
        if let Phase::Lead(until) = self.phase {
            if uart.now() < until {
                return Ok(Progress { taken: 0, state: SendState::Queued, wake: Some(until), wants_write: false });
            }
            self.phase = Phase::Out;
        }
        let taken = if bytes.is_empty() { 0 } else { self.write(uart, bytes)? };
        let unwritten = taken < bytes.len();
        let (state, wake) = self.follow(uart, unwritten)?;
        Ok(Progress { taken, state, wake, wants_write: unwritten && state == SendState::Queued })
    }

    /// Otherwise failed telegrams would pile up in a held adapter, and all go out when it is let go.
    fn stay_behind(&mut self, uart: &mut impl Uart) -> Progress {
        let now = uart.now();
        let since = if let Phase::Behind(since) = self.phase { since } else { now };
        let limit = since.saturating_add(self.timing.timeout);
        let (phase, state, wake) = if now < limit {
            (Phase::Behind(since), SendState::Queued, Some(limit.min(now + self.look_after(now - since))))
        } else {
            uart.forget_xoff();
            (Phase::Idle, SendState::Blocked, None)
        };
        self.phase = phase;
        Progress { taken: 0, state, wake, wants_write: false }
    }

    /// Looks often while the end is near, and ever less often at a line that is held up.
    fn look_after(&self, overdue: Duration) -> Duration {
        (self.timing.chars(1).max(overdue) / 4).clamp(SHORTEST_LOOK, LONGEST_LOOK)
    }

    fn start(&mut self, uart: &mut impl Uart) -> Result<(), Lost> {
        match self.phase {
            Phase::Idle | Phase::Behind(_) | Phase::Cut => {
                let lead = self.timing.rts.map(|(before, _)| uart.drive(true).map(|()| before)).transpose()?;
                self.due = uart.now() + lead.unwrap_or_default();
                (self.phase, self.queued, self.was_held) = (Phase::Lead(self.due), 0, false);
            }
            Phase::Trail(_) => (self.phase, self.due) = (Phase::Out, uart.now()),
            Phase::Lead(_) | Phase::Out => {}
        }
        Ok(())
    }

    fn write(&mut self, uart: &mut impl Uart, bytes: &[u8]) -> Result<usize, Lost> {
        let began = self.timing.kernel_delay.map(|_| uart.now());
        let taken = uart.write(bytes)?;
        if taken > 0 {
            // The clock is read after the write, so that being preempted cannot make the end early.
            let now = uart.now();
            let start = if self.end > now { self.end } else { now + self.timing.kernel_delay.unwrap_or_default() };
            self.end = start + self.timing.chars(taken);
            // In RS-485 mode the PL011's driver returns from a short write only when the last bit has left.
            if began.is_some_and(|began| now - began >= self.timing.chars(taken)) && !uart.holds_output() {
                self.end = now;
            }
            (self.due, self.answered) = (self.end, false);
            self.queued += if self.timing.is_pty { 0 } else { taken };
        }
        Ok(taken)
    }

    fn follow(&mut self, uart: &mut impl Uart, unwritten: bool) -> Result<(SendState, Option<Duration>), Lost> {
        if self.phase == Phase::Out {
            if let Some((state, look)) = self.busy(uart, unwritten) {
                let limit = self.due.saturating_add(self.timing.timeout);
                if uart.now() < limit {
                    return Ok((state, Some(look.min(limit))));
                }
                self.discard(uart);
                uart.forget_xoff();
                self.phase = Phase::Idle;
                return Ok((SendState::Blocked, None));
            }
            if let Some((_, after)) = self.timing.rts {
                self.phase = Phase::Trail(self.end + after);
            }
        }
        if let Phase::Trail(until) = self.phase {
            if uart.now() < until {
                return Ok((SendState::Leaving, Some(until)));
            }
            uart.drive(false)?;
        }
        self.phase = Phase::Idle;
        Ok((SendState::Left(self.end), None))
    }

    /// The state and when to look again, or `None` with `end` settled once the last bit has left.
    fn busy(&mut self, uart: &impl Uart, unwritten: bool) -> Option<(SendState, Duration)> {
        let before = self.queued;
        if before > 0 {
            // The driver of CDC adapters counts whole buffers, however little is in them.
            self.queued = uart.queued().min(before);
        }
        let now = uart.now();
        if self.queued < before {
            self.due = self.due.max(now + self.timing.chars(self.queued));
        }
        if self.queued > 0 {
            self.was_held |= now >= self.end;
        } else if std::mem::take(&mut self.was_held) && !self.answered && uart.is_empty().is_none() {
            // The bytes that were held may only just have started, and this driver cannot say.
            self.end = now + self.timing.chars(before);
            self.due = self.end;
        }
        if unwritten {
            return Some((SendState::Queued, Duration::MAX));
        }
        let state = if self.queued > 0 { SendState::Queued } else { SendState::Leaving };
        if now < self.end {
            return Some((state, self.end));
        }
        if self.queued == 0 {
            if self.timing.is_pty || (self.answered && self.timing.rts.is_none()) {
                return None;
            }
            let is_empty = uart.is_empty();
            if is_empty == Some(true) {
                // It emptied at some time since the computed end. Only the latest is sure not to be early.
                self.end = uart.now();
            }
            if is_empty != Some(false) {
                return None;
            }
        }
        Some((state, now + self.look_after(now - self.end)))
    }
}

#[cfg(test)]
mod tests;
