//! Takes our own bytes out of the input.
//!
//! Input is compared with what was sent. After a difference nobody can say which bytes are ours, so all input counts
//! as damaged until the echo must be over or the next send starts. The protocol still sees that the line is busy.

use std::collections::VecDeque;
use std::time::Duration;

use super::Input;

/// How long after the end of a send its echo may still arrive. USB adapters take 16 ms by default.
const LATENCY: Duration = Duration::from_millis(100);
/// More than the kernel holds for a tty in both directions.
const CAPACITY: usize = 32 * 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    InStep,
    /// The rest may never come. What matches is still taken for echo; `took` says whether anything did.
    Doubtful {
        took: bool,
    },
    OutOfStep,
}

pub struct Echo {
    expected: VecDeque<u8>,
    /// The data bits of a character.
    mask: u8,
    state: State,
    /// When the echo must be over. `None` while the send is under way.
    deadline: Option<Duration>,
    faults: u32,
}

impl Echo {
    pub fn new() -> Self {
        Self { expected: VecDeque::with_capacity(CAPACITY), mask: 0, state: State::InStep, deadline: None, faults: 0 }
    }

    pub fn reset(&mut self) {
        self.expected.clear();
        self.state = State::InStep;
    }

    pub fn is_awaited(&self) -> bool {
        !self.expected.is_empty() || self.state == State::OutOfStep
    }

    pub fn take_faults(&mut self) -> u32 {
        std::mem::take(&mut self.faults)
    }

    fn is_overdue(&self, now: Duration) -> bool {
        self.deadline.is_some_and(|deadline| now >= deadline)
    }

    fn fail(&mut self, state: State) {
        self.faults = self.faults.saturating_add(u32::from(self.state == State::InStep));
        self.state = state;
    }

    /// A send starts on an idle line.
    pub fn begin(&mut self, now: Duration) {
        self.all_read(now);
        if self.state != State::InStep {
            self.reset();
        }
    }

    /// These bytes were written.
    pub fn expect(&mut self, bytes: &[u8], data_bits: u8) {
        if bytes.is_empty() {
            return;
        }
        if matches!(self.state, State::Doubtful { .. }) {
            self.reset();
        }
        let room = CAPACITY - self.expected.len();
        if bytes.len() > room {
            self.fail(State::OutOfStep);
        }
        self.expected.extend(bytes.iter().take(room));
        self.mask = u8::MAX >> (8 - data_bits.clamp(1, 8));
        self.deadline = None;
    }

    /// The send ended.
    pub fn left(&mut self, at: Duration) {
        self.deadline = Some(at + LATENCY);
    }

    /// The send was cut short, at a byte that we do not know.
    pub fn cut(&mut self, at: Duration) {
        self.left(at);
        if self.state == State::InStep && !self.expected.is_empty() {
            self.state = State::Doubtful { took: false };
        }
    }

    /// No input was waiting at `now`. Only this shows that an echo is missing: a late read may be our own fault.
    pub fn all_read(&mut self, now: Duration) {
        match self.state {
            _ if !self.is_overdue(now) => {}
            State::InStep if !self.expected.is_empty() => self.fail(State::Doubtful { took: false }),
            State::OutOfStep => self.reset(),
            _ => {}
        }
    }

    /// What the protocol gets for this input, read at `now`.
    pub fn filter(&mut self, input: Input, now: Duration) -> Option<Input> {
        let Some(expected) = self.expected.pop_front() else {
            if self.state == State::OutOfStep && !self.is_overdue(now) {
                return Some(Input::Damaged);
            }
            self.reset();
            return Some(input);
        };
        let matches = matches!(input, Input::Byte(byte) if (byte ^ expected) & self.mask == 0);
        match self.state {
            State::InStep if matches => None,
            State::Doubtful { took } if matches => {
                // After a cut, a prompt match is the part that did go out. A late one may be the partner's.
                self.state = State::Doubtful { took: took || self.is_overdue(now) };
                None
            }
            State::Doubtful { took } => {
                self.reset();
                Some(if took { Input::Damaged } else { input })
            }
            State::InStep | State::OutOfStep => {
                self.fail(State::OutOfStep);
                // Found in a late read, the rest of the echo is right behind it.
                self.deadline = self.deadline.map(|deadline| if now < deadline { deadline } else { now + LATENCY });
                Some(Input::Damaged)
            }
        }
    }
}

#[cfg(test)]
mod tests;
