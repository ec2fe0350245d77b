//! What a reception and the end of a send mean in each of the five modes.

use super::Settings;
use super::framer::Event;
use crate::protocol::{Counter, Fault, Instant, Mode, Sending, Station};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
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

pub struct Dialogue {
    pub settings: Settings,
    pub job: Job,
    /// The earliest time for the next send, so that the partner sees where the last one ended.
    pub gap_until: Instant,
    /// Client: no request goes out before then, since something else may still come.
    pub quiet_until: Instant,
    /// Client: a cancelled request's reply has not come, and may until then.
    pub reply_until: Option<Instant>,
    /// Client: the telegram under way began before the request had left.
    pub premature: bool,
    /// Server: the requests that the host may still answer.
    pub open_requests: usize,
}

impl Dialogue {
    pub fn new(settings: Settings) -> Self {
        let (gap_until, quiet_until, reply_until) = Default::default();
        Self { settings, job: Job::None, gap_until, quiet_until, reply_until, premature: false, open_requests: 0 }
    }

    pub fn hear(&mut self, now: Instant, event: Event<'_>, station: &mut Station) {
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
            self.reply_until.take_if(|_| reception.is_ok());
            self.wait_for_quiet(now);
        }
    }

    fn deliver(&mut self, reception: Result<&[u8], Fault>, station: &mut Station) {
        if station.mailbox.is_receiving() {
            // A request that the host has taken and left unanswered lapses with the next.
            self.open_requests = self.open_requests.min(station.mailbox.telegrams()) + 1;
        }
        match reception {
            Ok(data) => {
                station.counters.count(Counter::TelegramsReceived);
                station.mailbox.deliver(data);
            }
            Err(fault) => station.mailbox.deliver_failure(fault),
        }
    }

    pub fn answer(&mut self, now: Instant, reply: Result<&[u8], Fault>, station: &mut Station) {
        station.mailbox.answer(reply);
        self.job = Job::None;
        match reply {
            // The partner has evidently seen where the request ended.
            Ok(_) => self.gap_until = now,
            Err(_) => self.wait_for_quiet(now),
        }
    }

    /// Ends the job once the transmitter is done with it.
    pub fn follow_send(&mut self, station: &mut Station) {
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

    pub fn fail_job(&mut self, fault: Fault, station: &mut Station) {
        station.mailbox.finish(Err(fault));
        station.fault = fault;
        self.job = Job::None;
    }

    /// Part of a telegram may be out: the partner needs time to drop it, or to answer it.
    pub fn break_off(&mut self, at: Instant) {
        if !self.settings.send.stream {
            self.leave_gap(at);
        }
        self.wait_for_quiet(at);
    }

    /// Twice the character delay time, so that a partner with the same setting is sure to see it.
    fn leave_gap(&mut self, from: Instant) {
        self.gap_until = from + 2 * self.settings.char_timeout;
    }

    pub fn wait_for_quiet(&mut self, from: Instant) {
        self.quiet_until = self.quiet_until.max(from + self.settings.quiet);
    }
}
