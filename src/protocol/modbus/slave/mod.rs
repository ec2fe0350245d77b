//! The slave: it answers for one or more units from the `serve` variables, whatever the host is doing.

mod diagnostics;
mod identification;
mod referral;
mod requests;
mod tables;

use std::time::Duration;

pub use identification::Identification;

use self::diagnostics::{Count, Diagnostics, Effect};
use self::referral::Referral;
use super::link::{Heard, Junk, Link, Listener};
use super::pdu::{self, BROADCAST, Build, EXCEPTION, Exception, Frame};
use super::{Encoding, LinkSettings, Point};
use crate::protocol::{
    Counter, Fault, Instant, Mode, Pace, Protocol, RunState, Sending, Settings, Station, Symbol, earliest,
};

/// More stray bytes than this after a request mean that somebody else has the line.
const MAX_NOISE: usize = 2;

/// A slave's checked settings.
#[derive(Clone, Debug)]
pub struct SlaveSettings {
    pub link: LinkSettings,
    /// The addresses that it answers to, in order.
    pub units: Vec<u8>,
    /// In the order of unit, table and address. Those of [`BROADCAST`] belong to every unit. No unit has two
    /// at one address.
    pub points: Vec<Point>,
    /// The function codes that the host answers, and how long it may take.
    pub host_functions: Vec<u8>,
    pub host_timeout: Duration,
    /// The first of the eight coils that function 7 reads.
    pub status_address: usize,
    /// What function 17 gives before and after the run indicator. The id is the unit address by default.
    pub server_id: Option<Vec<u8>>,
    pub server_data: Vec<u8>,
    pub identification: Identification,
}

impl SlaveSettings {
    fn end(&self) -> Option<u8> {
        if let Encoding::Ascii { end } = self.link.encoding { Some(end) } else { None }
    }
}

impl Settings for SlaveSettings {
    fn build(&self, pace: Pace, _channel_capacity: usize) -> Box<dyn Protocol> {
        Box::new(Slave {
            settings: self.clone(),
            link: Link::new(&self.link, pace),
            units: self.units.iter().map(|_| Diagnostics::default()).collect(),
            referral: Referral::new(self.host_timeout),
            reply: Frame::new(),
            waiting: None,
            job: Job::None,
            next_end: None,
            overruns: 0,
        })
    }

    fn send_capacity(&self, _channel_capacity: usize) -> usize {
        self.link.max_wire_size()
    }

    fn mode(&self) -> Mode {
        Mode::Server
    }
}

/// A reply that waits for the line.
#[derive(Clone, Copy, Debug)]
struct Reply {
    /// Whose it is, among the units.
    index: usize,
    /// Stray bytes since the request.
    noise: usize,
}

/// How far the host's answer has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Job {
    None,
    Waiting,
    Sending,
    /// The master moved on before it could be sent.
    Dropped,
}

struct Slave {
    settings: SlaveSettings,
    link: Link,
    units: Box<[Diagnostics]>,
    referral: Referral,
    reply: Frame,
    waiting: Option<Reply>,
    job: Job,
    /// The end character of ASCII frames, once the reply has gone.
    next_end: Option<u8>,
    /// The port's count of overruns that the units know of.
    overruns: u32,
}

impl Slave {
    fn index(&self, unit: u8) -> Option<usize> {
        self.settings.units.binary_search(&unit).ok()
    }

    fn hear(&mut self, now: Instant, mut symbols: &[Symbol], station: &mut Station) {
        while let Some(heard) =
            self.link.hear(now, &mut symbols, Listener::Slave(&self.settings.units), &mut station.counters)
        {
            match heard {
                _ if station.state == RunState::Stop => {}
                Heard::Frame => self.take_frame(now, station),
                Heard::Junk(junk) => self.take_junk(now, junk, station),
            }
        }
    }

    fn take_frame(&mut self, now: Instant, station: &mut Station) {
        station.tx.answered(now);
        self.lose_turn(now);
        let overruns = station.counters[Counter::Overruns];
        let new_overruns = overruns.wrapping_sub(std::mem::replace(&mut self.overruns, overruns));
        for unit in &mut self.units {
            unit.add(Count::BusMessages, 1);
            unit.add(Count::Overruns, new_overruns as u16);
        }
        let (unit, function) = (self.link.frame()[0], self.link.frame()[1]);
        let index = self.index(unit);
        // An exception is nobody's request, and answering it could go on for ever.
        if function & EXCEPTION != 0 || (index.is_none() && unit != BROADCAST) {
            return station.counters.count(Counter::ForeignTelegrams);
        }
        station.counters.count(Counter::TelegramsReceived);
        match index {
            Some(index) => self.serve(now, index, station),
            None => self.serve_broadcast(now, station),
        }
    }

    fn take_junk(&mut self, now: Instant, junk: Junk, station: &mut Station) {
        let noise = self.waiting.as_mut().map_or(junk.len, |reply| {
            reply.noise += junk.len;
            reply.noise
        });
        if noise > MAX_NOISE {
            self.lose_turn(now);
        }
        let Some([unit, _]) = junk.head else { return };
        station.fault = junk.fault;
        self.units.iter_mut().for_each(|unit| unit.add(Count::BusErrors, 1));
        if let Some(index) = self.index(unit) {
            self.units[index].received_damaged();
        }
    }

    /// Somebody else has spoken since the last request, so a reply to it would now be taken for another.
    fn lose_turn(&mut self, now: Instant) {
        self.drop_reply();
        if let Some(index) = self.referral.give_up(now).then(|| self.referred_unit()).flatten() {
            self.units[index].add(Count::Unanswered, 1);
        }
    }

    fn drop_reply(&mut self) {
        if let Some(reply) = self.waiting.take() {
            self.units[reply.index].add(Count::Unanswered, 1);
        }
        if self.job == Job::Waiting {
            self.job = Job::Dropped;
        }
    }

    fn referred_unit(&self) -> Option<usize> {
        self.index(*self.referral.request().first()?)
    }

    /// Takes the host's answer, or gives up on it.
    fn tend_referral(&mut self, now: Instant, station: &mut Station) {
        let result = if self.referral.take_answer(&mut station.mailbox) {
            self.job = Job::Waiting;
            self.reply.clear();
            self.reply.put(station.mailbox.job());
            pdu::exception(&self.reply[1..]).map_or(Ok(Effect::None), Err)
        } else if self.referral.deadline().is_some_and(|deadline| deadline <= now) {
            self.referral.give_up(now);
            station.counters.count(Counter::Timeouts);
            Err(Exception::FAILURE)
        } else {
            return;
        };
        let Some(index) = self.referred_unit() else { return };
        self.conclude(index, self.referral.request()[1], result);
    }

    fn tend_job(&mut self, station: &mut Station) {
        let result = match (self.job, station.tx.state()) {
            (Job::Dropped, _) => Err(Fault::TIMEOUT),
            (Job::Sending, Sending::Left(_)) => Ok(()),
            (Job::Sending, Sending::Failed(_, fault)) => Err(fault),
            _ => return,
        };
        self.job = Job::None;
        station.mailbox.finish(result);
    }

    /// Sends the waiting reply if the line is free. Otherwise gives the time when it will be.
    fn send_reply(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        self.waiting?;
        let free = self.link.free_at(&station.tx)?;
        if now < free {
            return Some(free);
        }
        self.waiting = None;
        self.link.send(&self.reply, station);
        station.counters.add(Counter::Refusals, usize::from(self.reply[1] & EXCEPTION != 0));
        if self.job == Job::Waiting {
            self.job = Job::Sending;
        } else {
            station.tx.allow_slack(Duration::MAX);
        }
        None
    }

    /// Sets the communication up afresh.
    fn reset(&mut self, now: Instant, station: &Station) {
        self.referral.give_up(now);
        (self.waiting, self.job, self.next_end) = (None, Job::None, None);
        if let Some(end) = self.settings.end() {
            self.link.set_end(end);
        }
        self.units.fill_with(Diagnostics::default);
        self.overruns = station.counters[Counter::Overruns];
    }
}

impl Protocol for Slave {
    fn start(&mut self, now: Instant, station: &mut Station) {
        self.link.start(now);
        self.reset(now, station);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        self.hear(now, symbols, station);
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        if self.link.note_silence(now) {
            self.hear(now, &[], station);
        }
        self.tend_job(station);
        self.tend_referral(now, station);
        let free = self.send_reply(now, station);
        if let Some(end) = self.next_end.take_if(|_| self.waiting.is_none()) {
            self.link.set_end(end);
        }
        earliest(earliest(free, self.link.deadline()), self.referral.deadline())
    }

    fn cancel(&mut self, _now: Instant, _station: &mut Station) {
        if self.job == Job::Waiting {
            self.drop_reply();
        }
        self.job = Job::None;
    }

    fn state_changed(&mut self, now: Instant, _before: RunState, station: &mut Station) {
        if station.state == RunState::Stop {
            self.reset(now, station);
        }
    }

    fn appetite(&self) -> usize {
        self.link.missing(Listener::Slave(&self.settings.units))
    }

    fn is_busy(&self) -> bool {
        self.waiting.is_some()
    }
}
