//! The master: one exchange after another, without pause and in every run state.

use std::time::Duration;

use super::drive::Drive;
use super::faults;
use super::framer::{Framer, Start};
use super::parameters::Parameters;
use super::rota::{Rota, Turn};
use super::settings::{MasterSettings, Timing};
use super::wire::{Address, MAX_NET, MAX_TELEGRAM, Telegram};
use crate::protocol::{Counter, Fault, Instant, JobOptions, Protocol, RunState, Sending, Station, Symbol, earliest};

/// Who waits for the end of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    Drive(usize),
    Channel(JobOptions),
    /// The job has ended, but a reply may still come and must not be run over.
    Nobody,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Sending,
    /// Our last bit left at this time.
    Listening(Instant),
    /// The reply timeout is over, but a telegram was under way and has until then.
    Overtime(Instant),
}

#[derive(Debug)]
struct Exchange {
    owner: Owner,
    request: Telegram,
    stage: Stage,
    /// When the telegram that is coming in began.
    reply_start: Instant,
    /// The best explanation so far, should no good reply come.
    fault: Option<Fault>,
}

#[derive(Debug)]
pub struct Master {
    timing: Timing,
    reply_timeout: Duration,
    patience: Duration,
    drives: Box<[Drive]>,
    rota: Rota,
    framer: Framer,
    exchange: Option<Exchange>,
    /// When the last exchange ended, or there last was nothing to send.
    free_since: Instant,
    /// The earliest start of the next telegram, if nothing more is heard.
    pause_end: Instant,
}

impl Master {
    pub fn new(settings: &MasterSettings) -> Self {
        Self {
            timing: settings.timing,
            reply_timeout: settings.reply_timeout,
            patience: settings.longest_round(),
            drives: (0..settings.drives.len()).map(|device| Drive::new(device, settings)).collect(),
            rota: Rota::new(settings.drives.len()),
            framer: Framer::new(settings.timing, Start::Anywhere),
            exchange: None,
            free_since: Instant::default(),
            pause_end: Instant::default(),
        }
    }

    fn release_line(&mut self, now: Instant) {
        self.exchange = None;
        self.free_since = now;
        self.pause_end = now + self.timing.start_pause;
    }

    /// Starts the next exchange, or says when it can.
    fn begin(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        if self.drives.is_empty() && !station.mailbox.has_job() {
            self.free_since = now;
            return None;
        }
        // Noise that never ends must not keep the stop word from drives that may still hear us.
        let heard_out = self.framer.quiet_at().min(self.free_since + self.timing.pace.chars(MAX_TELEGRAM));
        let start = self.pause_end.max(heard_out);
        if now < start {
            return Some(start);
        }
        // Another PKW between two repeats of a write would make the drive carry it out twice.
        let target = station.mailbox.job().first().and_then(|adr| parameters_at(&mut self.drives, *adr));
        let channel_waits = station.mailbox.has_job() && !target.is_some_and(|parameters| parameters.is_asking());
        let (owner, request) = match self.rota.next(now, &station.devices, channel_waits)? {
            Turn::Drive(index) => (Owner::Drive(index), self.drives[index].next_telegram(now, station)),
            Turn::Channel => {
                let options = station.mailbox.start_job()?;
                let (&adr, net) = station.mailbox.job().split_first()?;
                if let Some(parameters) = parameters_at(&mut self.drives, adr) {
                    parameters.note_raw_request(now, net);
                }
                (Owner::Channel(options), Telegram::new(adr, net.iter().copied()))
            }
        };
        self.framer.reset(&mut station.counters);
        station.tx.send(request.bytes());
        station.counters.count(Counter::TelegramsSent);
        self.exchange = Some(Exchange { owner, request, stage: Stage::Sending, reply_start: now, fault: None });
        None
    }

    /// Notes what the transmitter has done with the request.
    fn follow_send(&mut self, station: &mut Station) {
        let Some(exchange) = self.exchange.as_mut().filter(|exchange| exchange.stage == Stage::Sending) else { return };
        match station.tx.state() {
            Sending::Queued | Sending::Leaving => {}
            Sending::Failed(at, fault) => self.fail(at, fault, station),
            Sending::Left(at) => {
                exchange.stage = Stage::Listening(at);
                let broadcast = is_broadcast(&exchange.request);
                match exchange.owner {
                    Owner::Channel(options) if broadcast || options.no_reply => {
                        station.mailbox.finish(Ok(()));
                        exchange.owner = Owner::Nobody;
                    }
                    Owner::Channel(_) => station.mailbox.finish_request(),
                    Owner::Drive(_) | Owner::Nobody => {}
                }
                if broadcast {
                    self.release_line(at);
                }
            }
        }
    }

    /// Ends an exchange whose reply has not come in time, or says when that will be.
    fn watch_reply(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let exchange = self.exchange.as_mut()?;
        exchange.fault = exchange.fault.or(self.framer.expire(now, &mut station.counters));
        let limit = match exchange.stage {
            Stage::Sending => return None,
            Stage::Listening(left) if now < left + self.reply_timeout => return Some(left + self.reply_timeout),
            Stage::Listening(_) => now + self.timing.telegram_time(MAX_NET),
            Stage::Overtime(limit) => limit,
        };
        if let Some(deadline) = self.framer.deadline().filter(|_| now < limit) {
            exchange.stage = Stage::Overtime(limit);
            return Some(deadline.min(limit));
        }
        if exchange.fault.is_none() && exchange.owner != Owner::Nobody {
            station.counters.count(Counter::Timeouts);
        }
        let fault = exchange.fault.unwrap_or(Fault::TIMEOUT);
        self.fail(now, fault, station);
        None
    }

    fn fail(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        match self.exchange.as_ref().map(|exchange| (exchange.owner, exchange.stage)) {
            Some((Owner::Drive(index), _)) => {
                self.rota.missed(index, now);
                self.drives[index].missed(now, fault, station);
            }
            Some((Owner::Channel(_), Stage::Sending)) => station.mailbox.finish(Err(fault)),
            Some((Owner::Channel(_), _)) => station.mailbox.answer(Err(fault)),
            Some((Owner::Nobody, _)) | None => {}
        }
        self.release_line(now);
    }

    fn take(&mut self, now: Instant, reply: &Telegram, station: &mut Station) {
        // While the request is still queued, nobody can have answered it.
        let in_turn =
            |exchange: &&mut Exchange| station.tx.state() != Sending::Queued && !is_broadcast(&exchange.request);
        let Some(exchange) = self.exchange.as_mut().filter(in_turn) else {
            return station.counters.count(Counter::ForeignTelegrams);
        };
        let unchecked = matches!(exchange.owner, Owner::Channel(options) if options.unchecked);
        if reply.adr() != exchange.request.adr() && !unchecked {
            exchange.fault.get_or_insert(faults::WRONG_NODE);
            return station.counters.count(Counter::ForeignTelegrams);
        }
        let result = match exchange.owner {
            Owner::Drive(index) if self.drives[index].is_echo(&exchange.request, reply) => {
                exchange.fault = Some(faults::OWN_ECHO);
                return station.counters.count(Counter::EchoErrors);
            }
            Owner::Drive(index) => {
                let delay = match exchange.stage {
                    Stage::Sending => Duration::ZERO,
                    Stage::Listening(left) => exchange.reply_start - left,
                    Stage::Overtime(_) => self.reply_timeout,
                };
                self.drives[index].answered(now, reply.net(), delay, station).map(|()| self.rota.answered(index))
            }
            Owner::Channel(options) if options.no_reply => {
                station.mailbox.finish(Ok(()));
                Ok(())
            }
            Owner::Channel(_) => {
                station.mailbox.finish_request();
                exchange.stage = Stage::Listening(now);
                if let Some(parameters) = parameters_at(&mut self.drives, reply.adr()) {
                    parameters.note_raw_response(reply.net());
                }
                let mirror = matches!(Address::of(reply.adr()), Address::Mirror(_));
                let fits = unchecked || !mirror || *reply == exchange.request;
                fits.then(|| station.mailbox.answer(Ok(reply.body()))).ok_or(Fault::WRONG_REPLY)
            }
            Owner::Nobody => Ok(()),
        };
        station.tx.answered(now);
        station.counters.count(if result.is_ok() { Counter::TelegramsReceived } else { Counter::BadTelegrams });
        match result {
            Ok(()) => self.release_line(now),
            Err(fault) => self.fail(now, fault, station),
        }
    }
}

fn parameters_at(drives: &mut [Drive], adr: u8) -> Option<&mut Parameters> {
    drives.iter_mut().find(|drive| drive.settings.node == adr)?.parameters.as_mut()
}

fn is_broadcast(telegram: &Telegram) -> bool {
    matches!(Address::of(telegram.adr()), Address::Broadcast | Address::SpecialBroadcast)
}

/// What is wrong with a job of the channel, which is ADR and net bytes.
fn job_fault(job: &[u8]) -> Option<Fault> {
    match job.split_first() {
        None => Some(Fault::BAD_LENGTH),
        Some((_, net)) if net.len() > MAX_NET => Some(Fault::TOO_LONG),
        Some((adr, _)) => (Address::of(*adr) == Address::Undefined).then_some(Fault::INVALID_JOB),
    }
}

impl Protocol for Master {
    fn start(&mut self, now: Instant, station: &mut Station) {
        self.framer.reset(&mut station.counters);
        self.rota.restart();
        self.drives.iter_mut().for_each(Drive::restart);
        self.release_line(now);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        self.follow_send(station);
        for symbol in symbols {
            if let Some(exchange) = self.exchange.as_mut().filter(|_| !self.framer.is_receiving()) {
                exchange.reply_start = now;
            }
            match (self.framer.push(now, *symbol, &mut station.counters), &mut self.exchange) {
                (Some(Ok(telegram)), _) => self.take(now, &telegram, station),
                (Some(Err(fault)), Some(exchange)) => exchange.fault = exchange.fault.or(Some(fault)),
                _ => {}
            }
        }
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        self.follow_send(station);
        let mut deadline = self.watch_reply(now, station);
        while let Some(id) = station.variables.next_write() {
            self.drives.iter_mut().for_each(|drive| drive.host_wrote(now, id, station));
        }
        for parameters in self.drives.iter_mut().filter_map(|drive| drive.parameters.as_mut()) {
            deadline = earliest(deadline, parameters.expire(now, station));
        }
        if let Some(fault) = station.mailbox.has_job().then(|| job_fault(station.mailbox.job())).flatten() {
            station.mailbox.finish(Err(fault));
        }
        if self.exchange.is_none() {
            deadline = earliest(deadline, self.begin(now, station));
        }
        deadline
    }

    fn cancel(&mut self, _: Instant, _: &mut Station) {
        if let Some(exchange) = self.exchange.as_mut().filter(|exchange| matches!(exchange.owner, Owner::Channel(_))) {
            exchange.owner = Owner::Nobody;
        }
    }

    fn state_changed(&mut self, now: Instant, _: RunState, station: &mut Station) {
        self.halt(now, Fault::STOPPED, station);
    }

    fn halt(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        self.drives.iter_mut().for_each(|drive| drive.abort_job(now, fault, station));
    }

    fn is_busy(&self) -> bool {
        self.exchange.is_some()
    }

    fn patience(&self) -> Duration {
        self.patience
    }
}
