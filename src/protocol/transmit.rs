//! Bytes on their way from a protocol to the line.

use std::time::Duration;

use super::{Buffer, Fault, Instant};

/// How far the bytes last handed over have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sending {
    /// Some are still unwritten, or the kernel reports them queued.
    Queued,
    /// The kernel has passed them all on, but by the baud rate the last is still on its way.
    /// Ptys and some adapters are faster than that, so this is no reason to reject a reply.
    Leaving,
    /// The last stop bit left at this time.
    Left(Instant),
    /// They could not leave and were thrown away at this time.
    Failed(Instant, Fault),
}

/// What a protocol wants done with bytes that the line already has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recall {
    /// Throw away what has not left.
    Discard,
    /// An answer proves that they had left by this time.
    Over(Instant),
}

/// The sending side of a port. The protocol fills it; the driver empties it and reports back.
#[derive(Debug)]
pub struct Transmitter {
    unwritten: Buffer,
    state: Sending,
    recall: Option<Recall>,
    slack: Duration,
}

impl Transmitter {
    pub(super) fn new(capacity: usize) -> Self {
        let (unwritten, state) = (Buffer::new(capacity), Sending::Left(Instant::default()));
        Self { unwritten, state, recall: None, slack: Duration::ZERO }
    }

    /// Starts afresh, but the line is still told what to do about earlier bytes.
    pub(super) fn resize(&mut self, capacity: usize) {
        *self = Self { recall: self.recall, ..Self::new(capacity) };
    }

    /// Queues bytes behind any that are still going out. Everything queued in one call to the
    /// protocol reaches the line in one write.
    ///
    /// # Panics
    /// If more than [`Settings::send_capacity`](super::Settings::send_capacity) bytes wait,
    /// which is a bug in the protocol: a cut-off telegram must never go out.
    pub fn send(&mut self, bytes: &[u8]) {
        assert!(self.unwritten.extend(bytes), "the protocol outran its send capacity");
        if !self.unwritten.is_empty() {
            (self.state, self.slack) = (Sending::Queued, Duration::ZERO);
        }
    }

    /// How many more bytes [`send`](Self::send) takes now.
    pub fn room(&self) -> usize {
        self.unwritten.room()
    }

    pub fn state(&self) -> Sending {
        self.state
    }

    /// Whether bytes are queued or leaving.
    pub fn is_busy(&self) -> bool {
        matches!(self.state, Sending::Queued | Sending::Leaving)
    }

    /// Throws away whatever has not left yet.
    pub fn discard(&mut self, now: Instant) {
        if self.is_busy() {
            self.unwritten.clear();
            self.recall = Some(Recall::Discard);
            self.state = Sending::Left(now);
        }
    }

    /// Says that the partner has answered, so the send is over whatever the baud rate suggests.
    pub fn answered(&mut self, now: Instant) {
        if self.is_busy() && self.unwritten.is_empty() {
            self.recall = Some(Recall::Over(now));
            self.state = Sending::Left(now);
        }
    }

    /// Says that, unless something else happens first, the end of this send may be reported so much later.
    pub fn allow_slack(&mut self, slack: Duration) {
        self.slack = slack;
    }

    /// For the driver: the slack for its next sleep. Whatever ends that sleep ends the slack too.
    pub fn take_slack(&mut self) -> Duration {
        std::mem::take(&mut self.slack)
    }

    /// For the driver: what to do about earlier bytes before it writes new ones.
    pub fn take_recall(&mut self) -> Option<Recall> {
        self.recall.take()
    }

    /// For the driver: the bytes that the line has yet to take.
    pub fn unwritten(&self) -> &[u8] {
        &self.unwritten
    }

    /// For the driver: the line took this many.
    pub fn written(&mut self, count: usize) {
        self.unwritten.consume(count);
    }

    /// For the driver: how far the line has come with what it took. True if that is news.
    pub fn report(&mut self, state: Sending) -> bool {
        if matches!(state, Sending::Failed(..)) {
            self.unwritten.clear();
        }
        let news = self.is_busy() && self.unwritten.is_empty() && self.state != state;
        if news {
            self.state = state;
        }
        news
    }
}
