//! One-off requests from the channel.

use std::time::Duration;

use super::exchange::{Exchange, Outcome};
use crate::protocol::modbus::pdu::{self, BROADCAST, EXCEPTION, MAX_PDU};
use crate::protocol::{Fault, Instant, JobOptions, Mailbox};

/// Who waits for the open exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Waiter {
    /// The host, to hear that the request has left.
    Sending {
        wants_reply: bool,
    },
    Reply,
    /// Nobody, since this time: the reply is only waited out.
    Nobody(Instant),
}

#[derive(Debug)]
pub struct Channel {
    waiter: Waiter,
    quiet: Duration,
}

fn check(job: &[u8], options: JobOptions) -> Result<(), Fault> {
    match *job {
        [] | [_] => Err(Fault::BAD_LENGTH),
        _ if job.len() > 1 + MAX_PDU => Err(Fault::TOO_LONG),
        _ if options.unchecked => Ok(()),
        [_, 0 | EXCEPTION..=u8::MAX, ..] => Err(Fault::INVALID_JOB),
        [BROADCAST, function, ..] if pdu::is_read(function) => Err(Fault::INVALID_JOB),
        _ => Ok(()),
    }
}

impl Channel {
    pub fn new(quiet: Duration) -> Self {
        Self { waiter: Waiter::Reply, quiet }
    }

    /// Takes the waiting job and gives its options; or fails it, if it is no request.
    pub fn begin(&mut self, mailbox: &mut Mailbox) -> Option<JobOptions> {
        let options = mailbox.start_job()?;
        if let Err(fault) = check(mailbox.job(), options) {
            mailbox.finish(Err(fault));
            return None;
        }
        self.waiter = Waiter::Sending { wants_reply: !options.no_reply && mailbox.job()[0] != BROADCAST };
        Some(options)
    }

    pub fn cancel(&mut self, now: Instant) {
        self.waiter = Waiter::Nobody(now);
    }

    /// The request has left the line.
    pub fn sent(&mut self, now: Instant, mailbox: &mut Mailbox) {
        match self.waiter {
            Waiter::Sending { wants_reply: true } => {
                mailbox.finish_request();
                self.waiter = Waiter::Reply;
            }
            Waiter::Sending { wants_reply: false } => {
                mailbox.finish(Ok(()));
                self.waiter = Waiter::Nobody(now);
            }
            Waiter::Reply | Waiter::Nobody(_) => {}
        }
    }

    pub fn end(&mut self, now: Instant, outcome: Outcome, reply: &[u8], mailbox: &mut Mailbox) {
        if let (Waiter::Sending { .. }, Outcome::Failed(fault @ Fault::SEND_BLOCKED)) = (self.waiter, outcome) {
            return mailbox.finish(Err(fault));
        }
        self.sent(now, mailbox);
        match outcome {
            _ if self.waiter != Waiter::Reply => {}
            Outcome::Sent => {}
            Outcome::Reply(_) => mailbox.answer(Ok(reply)),
            Outcome::Failed(fault) => mailbox.answer(Err(fault)),
        }
    }

    /// When the waiting job may cut in on an exchange that nobody waits for. The unit gets the quiet time
    /// to begin its reply, and a job whose reply would look the same never cuts in.
    pub fn cut_in_at(&self, exchange: &Exchange, mailbox: &Mailbox) -> Option<Instant> {
        let Waiter::Nobody(since) = self.waiter else { return None };
        let differs = mailbox.has_job() && !mailbox.job().starts_with(&exchange.request[..2]);
        differs.then_some((exchange.left()? + self.quiet).max(since).max(exchange.abandoned_until()))
    }
}
