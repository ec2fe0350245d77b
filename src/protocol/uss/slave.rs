//! The slave: it answers for one or more nodes, and stays silent on any error.

use std::time::Duration;

use super::faults;
use super::framer::{Framer, Start};
use super::node::Node;
use super::settings::SlaveSettings;
use super::wire::{Address, Telegram};
use crate::protocol::{Counter, Fault, Instant, Protocol, Sending, Station, Symbol, earliest};

/// A reply that is owed.
#[derive(Debug)]
struct Owed {
    request: Telegram,
    /// The node that answers; `None` for a mirror telegram.
    node: Option<usize>,
    /// How long the host's answer to a new parameter request is waited for.
    hold_until: Instant,
}

#[derive(Debug)]
pub struct Slave {
    answer_wait: Duration,
    telegram_timeout: Option<Duration>,
    nodes: Box<[Node]>,
    framer: Framer,
    owed: Option<Owed>,
    /// Our last reply, if it is the last telegram on the line and cannot be a repeat of the request.
    last_reply: Option<Telegram>,
}

impl Slave {
    pub fn new(settings: &SlaveSettings) -> Self {
        Self {
            answer_wait: settings.answer_wait,
            telegram_timeout: settings.telegram_timeout,
            nodes: settings.drives.iter().map(Node::new).collect(),
            framer: Framer::new(settings.timing, Start::AfterPause),
            owed: None,
            last_reply: None,
        }
    }

    fn find(&self, node: u16) -> Option<usize> {
        self.nodes.iter().position(|known| u16::from(known.settings.node) == node)
    }

    fn take(&mut self, now: Instant, request: Telegram, station: &mut Station) -> Result<Counter, Fault> {
        if self.last_reply.take().as_ref() == Some(&request) {
            station.fault = faults::OWN_ECHO;
            return Ok(Counter::EchoErrors);
        }
        let (node, hold_until) = match Address::of(request.adr()) {
            Address::Node(node) => {
                let Some(index) = self.find(node.into()) else { return Ok(Counter::ForeignTelegrams) };
                let asks_host = self.nodes[index].polled(now, request.net(), station)?;
                (Some(index), if asks_host { now + self.answer_wait } else { now })
            }
            Address::Mirror(node) if self.find(node.into()).is_some() => (None, now),
            Address::Broadcast => {
                self.nodes.iter_mut().for_each(|node| node.broadcast(now, request.net(), station));
                return Ok(Counter::TelegramsReceived);
            }
            _ => return Ok(Counter::ForeignTelegrams),
        };
        station.tx.answered(now);
        self.owed = Some(Owed { request, node, hold_until });
        Ok(Counter::TelegramsReceived)
    }

    /// Sends the reply that is owed, or says when it will.
    fn reply(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let owed = self.owed.as_ref()?;
        let node = owed.node.map(|index| &self.nodes[index]);
        let quiet = self.framer.quiet_at();
        let due = if node.is_some_and(Node::has_response) { quiet } else { quiet.max(owed.hold_until) };
        if now < due {
            return Some(due);
        }
        // A reply that could only queue up behind the last one would come out of turn.
        if station.tx.state() != Sending::Queued {
            let reply = node.map_or_else(|| owed.request.clone(), |node| node.reply(station));
            station.tx.send(reply.bytes());
            station.counters.count(Counter::TelegramsSent);
            self.last_reply = Some(reply).filter(|reply| *reply != owed.request);
            self.framer.reset(&mut station.counters);
        }
        self.owed = None;
        None
    }
}

impl Protocol for Slave {
    fn start(&mut self, _: Instant, station: &mut Station) {
        self.framer.reset(&mut station.counters);
        self.nodes.iter_mut().for_each(Node::restart);
        (self.owed, self.last_reply) = (None, None);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        for symbol in symbols {
            let news = self.framer.push(now, *symbol, &mut station.counters);
            if self.framer.is_receiving() {
                // The master has moved on, and a reply would collide with it.
                self.owed = None;
            }
            match news {
                Some(Ok(telegram)) => {
                    let counter = self.take(now, telegram, station).unwrap_or_else(|fault| {
                        station.fault = fault;
                        Counter::BadTelegrams
                    });
                    station.counters.count(counter);
                }
                Some(Err(fault)) => station.fault = fault,
                None => {}
            }
        }
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        if let Some(fault) = self.framer.expire(now, &mut station.counters) {
            station.fault = fault;
        }
        if station.mailbox.start_job().is_some() {
            let node = Node::addressed_by(station.mailbox.job()).ok_or(Fault::BAD_LENGTH);
            let index = node.and_then(|node| self.find(node).ok_or(Fault::INVALID_JOB));
            let result = index.and_then(|index| self.nodes[index].take_answer(station));
            station.mailbox.finish(result);
        }
        let mut deadline = earliest(self.reply(now, station), self.framer.deadline());
        if let Some(timeout) = self.telegram_timeout {
            for node in &mut self.nodes {
                deadline = earliest(deadline, node.watch(now, timeout, station));
            }
        }
        deadline
    }

    fn cancel(&mut self, _: Instant, _: &mut Station) {}

    fn is_busy(&self) -> bool {
        self.owed.is_some()
    }
}
