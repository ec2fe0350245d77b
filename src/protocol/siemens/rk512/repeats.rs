//! Tells a repeated telegram from a new one.
//!
//! A partner that misses our DLE sends its telegram again. If we overrule it in a conflict, that
//! copy comes after our next telegram, and would pass for the answer to it.

use std::time::Duration;

use super::Side;
use super::wire::Telegram;
use crate::protocol::Instant;

/// A reaction that may be a repeat, or new and equal to the last.
#[derive(Debug)]
pub struct Doubtful {
    pub telegram: Telegram,
    /// When its STX came.
    pub start: Instant,
    /// When it counts as new, unless another has come.
    due: Option<Instant>,
}

#[derive(Debug)]
pub struct Repeats {
    grace: Duration,
    /// For each side: whether it has gone first in a conflict since the partner's last telegram.
    overruled: [bool; 2],
    /// The partner's last telegram; empty if it was too long for one.
    last: Telegram,
    held: Option<Doubtful>,
}

impl Repeats {
    /// `grace` is how long the true reaction may take to follow a repeat and a command.
    pub fn new(grace: Duration) -> Self {
        Self { grace, overruled: [false; 2], last: Telegram::new(), held: None }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.grace);
    }

    pub fn went_first(&mut self, side: Side) {
        self.overruled[side as usize] = true;
    }

    /// Takes note of the partner's telegram for this side. True if it looks like a repeat.
    pub fn observe(&mut self, now: Instant, side: Side, telegram: &[u8]) -> bool {
        match (side, &mut self.held) {
            // This command may be all that the partner had wanted to send in the conflict.
            (Side::Passive, Some(held)) => held.due = held.due.or(Some(now + self.grace)),
            _ => self.forget_held(),
        }
        let is_repeat = std::mem::take(&mut self.overruled)[side as usize] && telegram == &self.last[..];
        self.last = Telegram::from_slice(telegram).unwrap_or_default();
        is_repeat
    }

    /// Puts the reaction that was just observed aside.
    pub fn hold(&mut self, start: Instant) {
        self.held = Some(Doubtful { telegram: self.last.clone(), start, due: None });
    }

    pub fn forget_held(&mut self) {
        self.held = None;
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.held.as_ref()?.due
    }

    /// The reaction that was put aside, once it counts as new.
    pub fn take_due(&mut self, now: Instant) -> Option<Doubtful> {
        self.held.take_if(|held| held.due.is_some_and(|due| due <= now))
    }
}
