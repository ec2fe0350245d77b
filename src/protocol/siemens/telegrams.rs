//! `3964` and `3964r`: each block is a telegram of the channel.

use std::time::Duration;

use super::MAX_DATA;
use super::link::{Link, Procedure};
use crate::protocol::{Counter, Fault, Instant, JobOptions, Mode, Pace, Protocol, Settings, Station, Symbol, earliest};

#[derive(Clone, Copy, Debug)]
pub struct TelegramSettings {
    pub procedure: Procedure,
    pub mode: Mode,
    /// In client mode: from the DLE for our block to the end of the partner's.
    pub reply_timeout: Duration,
    /// The highest byte that the line's characters can carry.
    pub max_byte: u8,
}

impl Settings for TelegramSettings {
    fn build(&self, pace: Pace, channel_capacity: usize) -> Box<dyn Protocol> {
        let link = Link::new(self.procedure, pace, channel_capacity.min(MAX_DATA));
        Box::new(Telegrams { settings: *self, link, options: JobOptions::default(), reply_deadline: None })
    }

    fn send_capacity(&self, channel_capacity: usize) -> usize {
        Link::send_capacity(channel_capacity.min(MAX_DATA))
    }

    fn mode(&self) -> Mode {
        self.mode
    }
}

struct Telegrams {
    settings: TelegramSettings,
    link: Link,
    options: JobOptions,
    reply_deadline: Option<Instant>,
}

impl Telegrams {
    /// Whether a block would reach the host. One that would not is refused, never dropped.
    fn has_room(&self, station: &Station) -> bool {
        station.mailbox.has_room()
            && match self.settings.mode {
                Mode::SendOnly => false,
                Mode::Client => self.reply_deadline.is_some(),
                _ => true,
            }
    }

    fn start_job(&mut self, now: Instant, station: &mut Station) {
        let mailbox = &mut station.mailbox;
        // A request's answer, even a failure, must not push out a block that was acknowledged.
        let answer_fits = self.settings.mode != Mode::Client || mailbox.has_room() || !mailbox.is_receiving();
        if !self.link.is_free() || !answer_fits {
            return;
        }
        let Some(options) = mailbox.start_job() else { return };
        self.options = options;
        if mailbox.job().iter().any(|byte| *byte > self.settings.max_byte) {
            mailbox.finish(Err(Fault::FORBIDDEN_CHARACTER));
        } else {
            self.link.send(now, mailbox.job());
        }
    }

    /// Passes on what the link has finished.
    fn collect(&mut self, now: Instant, station: &mut Station) {
        let is_client = self.settings.mode == Mode::Client;
        match self.link.take_result() {
            Some(Ok(())) if is_client && !self.options.no_reply => {
                station.mailbox.finish_request();
                self.reply_deadline = Some(now + self.settings.reply_timeout);
            }
            Some(result) => station.mailbox.finish(result),
            None => {}
        }
        // A client's partner may still repeat its reply, so there the reply timeout decides.
        if let Some(fault) = self.link.take_failure().filter(|_| !is_client) {
            station.mailbox.deliver_failure(fault);
        }
    }
}

impl Protocol for Telegrams {
    fn start(&mut self, now: Instant, station: &mut Station) {
        self.reply_deadline = None;
        self.link.start(now, station);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        for symbol in symbols {
            if self.link.receive(now, *symbol, self.has_room(station), station) {
                match self.reply_deadline.take() {
                    Some(_) => station.mailbox.answer(Ok(self.link.block())),
                    None => station.mailbox.deliver(self.link.block()),
                }
            }
            self.collect(now, station);
        }
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        if self.reply_deadline.take_if(|deadline| *deadline <= now).is_some() {
            station.counters.count(Counter::Timeouts);
            station.fault = Fault::TIMEOUT;
            station.mailbox.answer(Err(Fault::TIMEOUT));
        }
        loop {
            self.start_job(now, station);
            let was_taken = !self.link.is_free();
            let deadline = self.link.advance(now, self.has_room(station), station);
            self.collect(now, station);
            // A cancelled block that has just ended may have kept the next job waiting.
            if !(was_taken && self.link.is_free()) {
                return earliest(deadline, self.reply_deadline);
            }
        }
    }

    fn cancel(&mut self, now: Instant, station: &mut Station) {
        self.reply_deadline = None;
        self.link.withdraw(now, station);
    }

    fn is_busy(&self) -> bool {
        self.link.is_busy() || self.reply_deadline.is_some()
    }
}
