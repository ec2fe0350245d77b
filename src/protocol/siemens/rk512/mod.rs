//! RK512: SEND and FETCH jobs over the 3964(R) link, as the active and the passive side at once.

pub mod wire;

mod active;
mod cyclic;
mod job;
mod memory;
mod passive;
mod repeats;
mod settings;

use std::time::Duration;

pub use cyclic::Polled;
pub use job::{JOB_HEADER, job_header, parse_job, parse_job_header};
pub use memory::{Served, ServedFlag};
pub use settings::Rk512Settings;
pub use wire::{Area, Command, Direction, Flag, Place, Refusal};

use super::link::Link;
use crate::protocol::{Buffer, Instant, Pace, Protocol, RunState, Station, Symbol, earliest};
use active::Active;
use cyclic::Cyclic;
use memory::Memory;
use passive::Passive;
use repeats::Repeats;

/// More than any telegram, so that one with too much data gets a reaction that says so.
const LONGEST_BLOCK: usize = 512;

/// Whose telegram the link has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Active,
    Passive,
}

struct Rk512 {
    link: Link,
    in_link: Option<Side>,
    active: Active,
    passive: Passive,
    repeats: Repeats,
    patience: Duration,
}

impl Rk512 {
    fn new(settings: &Rk512Settings, pace: Pace, channel_capacity: usize) -> Self {
        let cyclic = Cyclic::new(&settings.polled, settings.backoff);
        Self {
            link: Link::new(settings.procedure, pace, LONGEST_BLOCK),
            in_link: None,
            active: Active::new(cyclic, settings.reply_timeout, settings.procedure.ack_timeout),
            passive: Passive::new(Memory::new(&settings.served, &settings.flags), settings.reply_timeout),
            repeats: Repeats::new(settings.procedure.ack_timeout),
            patience: settings.patience(pace, channel_capacity),
        }
    }

    /// Hands the link's block to the side that it is for.
    fn dispatch(&mut self, now: Instant, station: &mut Station) {
        let side = if wire::is_reaction(self.link.block()) { Side::Active } else { Side::Passive };
        let is_repeat = self.repeats.observe(now, side, self.link.block());
        let start = self.link.block_start();
        if side == Side::Passive {
            self.withdraw(Side::Passive, now, station);
            self.passive.command(now, self.link.block(), is_repeat, station);
        } else if !is_repeat {
            // The reaction shows that our command arrived and only its DLE was lost.
            if self.link.may_have_arrived() && self.withdraw(Side::Active, now, station) {
                self.active.command_sent(now, Ok(()), self.link.copies_out(), station);
            }
            self.active.reaction(now, start, self.link.block(), station);
        } else if self.active.awaits_reaction() {
            self.repeats.hold(start);
        }
    }

    /// Takes this side's telegram back from the link. False if it has none there.
    fn withdraw(&mut self, side: Side, now: Instant, station: &mut Station) -> bool {
        let found = self.in_link.take_if(|owner| *owner == side).is_some();
        if found {
            self.link.withdraw(now, station);
        }
        found
    }

    fn abandon_job(&mut self, now: Instant, station: &mut Station) {
        self.withdraw(Side::Active, now, station);
        self.active.abandon(now, self.link.may_have_arrived());
    }

    /// Tells a side how its telegram fared.
    fn collect(&mut self, now: Instant, station: &mut Station) {
        // A failed reception is in the port's fault and counters. The job it was for times out.
        self.link.take_failure();
        if let (true, Some(side)) = (self.link.take_overruled(), self.in_link) {
            self.repeats.went_first(side);
        }
        let Some(result) = self.link.take_result() else { return };
        match self.in_link.take() {
            Some(Side::Active) => self.active.command_sent(now, result, self.link.copies_out(), station),
            Some(Side::Passive) => self.passive.reaction_sent(now, result.is_ok(), station),
            None => {}
        }
    }

    /// Gives the link its next telegram: a reaction before a command.
    fn feed_link(&mut self, now: Instant) {
        if self.link.is_free() {
            let reaction = self.passive.take_reaction().map(|telegram| (Side::Passive, telegram));
            if let Some((side, telegram)) = reaction.or_else(|| Some((Side::Active, self.active.take_command()?))) {
                if side == Side::Active {
                    self.repeats.forget_held();
                }
                self.in_link = Some(side);
                self.link.send(now, &telegram);
            }
        }
    }

    /// Keeps a value that is no longer the one to send from starting out.
    fn check_outputs(&mut self, now: Instant, station: &mut Station) {
        if !self.active.is_wanted(false, station) {
            self.abandon_job(now, station);
        } else if self.in_link == Some(Side::Active)
            && self.link.has_copy_to_start()
            && self.active.is_outdated(station)
        {
            if self.link.may_have_arrived() {
                // A reaction to the old value must not confirm the new one.
                self.abandon_job(now, station);
                self.active.shorten_drain(now);
            } else if let Some(telegram) = self.active.refresh(station) {
                self.link.replace(&telegram);
            }
        }
    }
}

impl Protocol for Rk512 {
    fn start(&mut self, now: Instant, station: &mut Station) {
        self.in_link = None;
        self.repeats.clear();
        self.link.start(now, station);
        self.active.start(now, station);
        self.passive.start(now, station);
    }

    fn receive(&mut self, now: Instant, symbols: &[Symbol], station: &mut Station) {
        self.check_outputs(now, station);
        for symbol in symbols {
            if self.link.receive(now, *symbol, true, station) {
                self.dispatch(now, station);
            }
            self.collect(now, station);
        }
    }

    fn advance(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        self.check_outputs(now, station);
        if let Some(reaction) = self.repeats.take_due(now) {
            self.active.reaction(now, reaction.start, &reaction.telegram, station);
        }
        loop {
            let sides = earliest(self.passive.advance(now, station), self.active.advance(now, station));
            self.feed_link(now);
            let was_taken = !self.link.is_free();
            let link = self.link.advance(now, true, station);
            self.collect(now, station);
            // A telegram that has just ended makes way for the next.
            if !(was_taken && self.link.is_free()) {
                return earliest(earliest(sides, link), self.repeats.deadline());
            }
        }
    }

    fn cancel(&mut self, now: Instant, station: &mut Station) {
        if self.active.serves_channel() {
            self.abandon_job(now, station);
        }
    }

    fn state_changed(&mut self, now: Instant, _before: RunState, station: &mut Station) {
        if !self.active.is_wanted(true, station) {
            self.abandon_job(now, station);
        }
        self.active.state_changed(now, station);
    }

    fn is_busy(&self) -> bool {
        self.link.is_busy() || self.active.is_busy() || self.passive.is_busy()
    }

    fn patience(&self) -> Duration {
        self.patience
    }
}

/// Makes `buffer` hold `bytes`, and zeros behind them up to `size`, which is within its capacity.
fn refill(buffer: &mut Buffer, bytes: &[u8], size: usize) {
    buffer.clear();
    let fits = buffer.extend(bytes) && (bytes.len()..size).all(|_| buffer.push(0));
    debug_assert!(fits);
}
