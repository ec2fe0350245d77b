//! Requests that the host answers through the channel.
//!
//! An answer does not say which request it is for. So the host has one request at a time, and gets no
//! other while it still owes the answer to one that has been given up on.

use std::time::Duration;

use crate::protocol::modbus::pdu::{self, Exception, Frame, MAX_PDU};
use crate::protocol::{Fault, Instant, Mailbox, RunState, Station};

/// For how many of its timeouts the host is still expected to answer a request that was given up on.
const GRACE: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    /// The master waits until this time.
    Open(Instant),
    /// The master has had an exception or has moved on. The host may still answer until this time.
    Overdue(Instant),
}

#[derive(Debug)]
pub struct Referral {
    state: State,
    request: Frame,
    timeout: Duration,
}

impl Referral {
    pub fn new(timeout: Duration) -> Self {
        Self { state: State::Idle, request: Frame::new(), timeout }
    }

    /// The request that was last handed to the host.
    pub fn request(&self) -> &[u8] {
        &self.request
    }

    pub fn deadline(&self) -> Option<Instant> {
        if let State::Open(deadline) = self.state { Some(deadline) } else { None }
    }

    /// Hands the host a broadcast, which it does not answer.
    pub fn pass_on(request: &[u8], station: &mut Station) -> Result<(), Exception> {
        let mailbox = &mut station.mailbox;
        if station.state != RunState::Run || !mailbox.is_receiving() || request.len() > mailbox.capacity() {
            return Err(Exception::FAILURE);
        }
        mailbox.deliver(request);
        Ok(())
    }

    pub fn open(&mut self, now: Instant, request: &Frame, station: &mut Station) -> Result<(), Exception> {
        let mailbox = &station.mailbox;
        let is_owed = matches!(self.state, State::Overdue(end) if now < end || mailbox.head().is_some());
        if mailbox.is_receiving() && (is_owed || !mailbox.has_room()) {
            return Err(Exception::BUSY);
        }
        Self::pass_on(request, station)?;
        self.request.clone_from(request);
        self.state = State::Open(now + self.timeout);
        Ok(())
    }

    /// The master no longer waits. True if it did until now.
    pub fn give_up(&mut self, now: Instant) -> bool {
        let was_open = self.deadline().is_some();
        if was_open {
            self.state = State::Overdue(now + GRACE * self.timeout);
        }
        was_open
    }

    /// Starts the host's job if it is the answer that the master waits for, and fails it if not.
    pub fn take_answer(&mut self, mailbox: &mut Mailbox) -> bool {
        let Some(options) = mailbox.start_job() else { return false };
        let fault = match (self.state, mailbox.job()) {
            (State::Idle, _) => Fault::DISABLED,
            (_, [] | [_]) => Fault::BAD_LENGTH,
            (_, job) if job.len() > 1 + MAX_PDU => Fault::TOO_LONG,
            (_, [unit, ..]) if *unit != self.request[0] => Fault::WRONG_REPLY,
            (_, [_, reply @ ..]) if !options.unchecked && !pdu::answers(&self.request[1..], reply) => {
                Fault::WRONG_REPLY
            }
            (State::Overdue(_), _) => {
                self.state = State::Idle;
                Fault::TIMEOUT
            }
            (State::Open(_), _) => {
                self.state = State::Idle;
                return true;
            }
        };
        mailbox.finish(Err(fault));
        false
    }
}
