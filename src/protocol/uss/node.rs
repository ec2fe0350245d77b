//! One drive that a slave plays: its process data, and the parameter request that its host answers.
//!
//! In the channel, a request and its answer are a ticket, the node and the PKW, all as words with
//! the high byte first. The ticket ties an answer to its request.

use std::time::Duration;

use super::faults;
use super::pkw::{PNU, Pkw, SPM, ask, say};
use super::settings::DriveSettings;
use super::wire::{MAX_NET, MAX_PZD, Telegram, copy_words, reordered, word};
use crate::protocol::{Counter, Fault, Instant, Quality, RunState, Station};

/// The bytes of ticket and node.
const HEAD: usize = 4;
/// The bytes of the four mask words that a broadcast has in place of a PKW.
const MASKS: usize = 8;
const WRONG_STATE: u32 = 17;
const BAD_FORMAT: u32 = 23;

type Bytes = heapless::Vec<u8, MAX_NET>;

#[derive(Debug)]
pub struct Node {
    pub settings: DriveSettings,
    /// The PKW that the master is repeating; empty if it asks for nothing.
    request: Bytes,
    /// Set once the host has been handed the request.
    ticket: Option<u16>,
    last_ticket: u16,
    /// Empty until there is one.
    response: Bytes,
    /// The process data last sent to this node alone, on which broadcasts build.
    own_pzd: [u16; MAX_PZD],
    /// When that was, unless the watchdog has expired since.
    polled_at: Option<Instant>,
}

impl Node {
    pub fn new(settings: &DriveSettings) -> Self {
        let (request, response, own_pzd) = Default::default();
        Self { settings: settings.clone(), request, ticket: None, last_ticket: 0, response, own_pzd, polled_at: None }
    }

    /// The master is gone. If it reads the same parameter on its return, it is owed a new value;
    /// but a write that it goes on repeating must still reach the host only once.
    pub fn restart(&mut self) {
        if self.has_response() && matches!(Pkw::read(&self.request, false).ak(), ask::READ | ask::READ_ELEMENT) {
            self.forget_request();
        }
        self.polled_at = None;
    }

    fn forget_request(&mut self) {
        self.request.clear();
        self.response.clear();
        self.ticket = None;
    }

    /// Takes a telegram for this node. True if it has brought the host a new request.
    pub fn polled(&mut self, now: Instant, net: &[u8], station: &mut Station) -> Result<bool, Fault> {
        let parts = self.settings.split(net).filter(|(pkw, _)| self.settings.pkw.fits_request(pkw));
        let Some((pkw, pzd)) = parts else {
            if self.polled_at.is_none() {
                self.fail_input(Quality::BadReply, faults::WRONG_LENGTH, station);
            }
            return Err(faults::WRONG_LENGTH);
        };
        self.polled_at = Some(now);
        self.own_pzd = std::array::from_fn(|position| word(pzd, position));
        if let Some((_, input)) = self.settings.process_ids {
            station.variables.store(input, now, |value| copy_words(pzd, value));
        }
        if *self.request != *pkw {
            self.forget_request();
            if Pkw::read(pkw, false).ak() != ask::NOTHING {
                self.request.extend(pkw.iter().copied());
            }
        }
        Ok(!self.request.is_empty() && self.ticket.is_none() && self.response.is_empty() && self.hand_over(station))
    }

    /// While the host has no room, the request waits for the master's next repeat.
    fn hand_over(&mut self, station: &mut Station) -> bool {
        if station.state != RunState::Run {
            self.refuse(WRONG_STATE, station);
        } else if HEAD + self.request.len() > station.mailbox.capacity() {
            self.refuse(BAD_FORMAT, station);
        } else if station.mailbox.has_room() {
            self.last_ticket = self.last_ticket.wrapping_add(1);
            self.ticket = Some(self.last_ticket);
            let head = [self.last_ticket, self.settings.node.into()].into_iter().flat_map(u16::to_be_bytes);
            let telegram: heapless::Vec<u8, { HEAD + MAX_NET }> = head.chain(self.request.iter().copied()).collect();
            station.mailbox.deliver(&telegram);
        }
        self.ticket.is_some()
    }

    fn refuse(&mut self, error: u32, station: &mut Station) {
        let request = Pkw::read(&self.request, false);
        let refusal = Pkw { pke: u16::from(say::REFUSED) << 12 | request.pke & PNU, value: error, ..request };
        self.response = refusal.bytes(self.settings.pkw).collect();
        station.counters.count(Counter::Refusals);
    }

    /// The node that a job of the channel is meant for.
    pub fn addressed_by(answer: &[u8]) -> Option<u16> {
        (answer.len() >= HEAD).then(|| word(answer, 1))
    }

    /// Takes the host's answer. A second one with the same ticket replaces the first.
    pub fn take_answer(&mut self, station: &mut Station) -> Result<(), Fault> {
        let (head, pkw) = station.mailbox.job().split_at_checked(HEAD).ok_or(Fault::BAD_LENGTH)?;
        if !self.settings.pkw.fits_response(pkw) || pkw.len() + self.settings.safe.len() > MAX_NET {
            return Err(Fault::BAD_LENGTH);
        }
        if self.ticket != Some(word(head, 0)) {
            return Err(faults::ANSWER_TOO_LATE);
        }
        let response = Pkw::read(pkw, false);
        if (response.pke ^ word(&self.request, 0)) & PNU != 0 || response.pke & SPM != 0 {
            return Err(Fault::INVALID_JOB);
        }
        self.response = pkw.iter().copied().collect();
        station.counters.add(Counter::Refusals, usize::from(matches!(response.ak(), say::REFUSED | say::NO_RIGHT)));
        Ok(())
    }

    pub fn has_response(&self) -> bool {
        !self.response.is_empty()
    }

    /// Until the host has answered, the reply says "no response": an older one could be misread.
    pub fn reply(&self, station: &Station) -> Telegram {
        let output = self.settings.process_ids.and_then(|(output, _)| station.variables.output(output));
        let pkw = if self.has_response() { &self.response[..] } else { &[0; 8][..self.settings.pkw.shortest()] };
        Telegram::new(self.settings.node, pkw.iter().copied().chain(reordered(output.unwrap_or(&self.settings.safe))))
    }

    /// Takes the words and bits that a broadcast's masks select.
    pub fn broadcast(&mut self, now: Instant, net: &[u8], station: &mut Station) {
        // Without a recent telegram of its own, the node would pass the other words off as fresh.
        let (Some((_, input)), Some(_)) = (self.settings.process_ids, self.polled_at) else { return };
        let Some((masks, pzd)) = net.split_at_checked(MASKS).filter(|(masks, _)| word(masks, 0) & 1 == 1) else {
            return;
        };
        let merged = self.own_pzd.iter().enumerate().flat_map(|(position, own)| {
            let selected = position < pzd.len() / 2 && u32::from(word(masks, 0)) >> (position + 1) & 1 == 1;
            let mask = match position {
                _ if !selected => 0,
                0 => word(masks, 1),
                3 => word(masks, 2),
                4 => word(masks, 3),
                _ => 0xFFFF,
            };
            (own & !mask | word(pzd, position) & mask).to_ne_bytes()
        });
        station.variables.store(input, now, |value| value.iter_mut().zip(merged).for_each(|(to, from)| *to = from));
    }

    /// Runs the telegram watchdog, and says when it will expire.
    pub fn watch(&mut self, now: Instant, timeout: Duration, station: &mut Station) -> Option<Instant> {
        let deadline = self.polled_at? + timeout;
        if now < deadline {
            return Some(deadline);
        }
        self.restart();
        self.fail_input(Quality::Timeout, faults::MASTER_SILENT, station);
        station.counters.count(Counter::Timeouts);
        station.fault = faults::MASTER_SILENT;
        None
    }

    fn fail_input(&self, quality: Quality, fault: Fault, station: &mut Station) {
        if let Some((_, input)) = self.settings.process_ids {
            station.variables.fail(input, quality, fault);
        }
    }
}
