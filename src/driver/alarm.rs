//! Lets a thread with a `priority` meet a deadline to the microsecond: it wakes a little before, and stays awake.
//!
//! This only ends a sleep sooner. The protocol still compares its deadline with the clock, so nothing happens early.

use std::time::Duration;

use crate::protocol::Instant;

const LONGEST_LEAD: Duration = Duration::from_micros(100);
/// However short the waits are, threads of lower priority keep all but this part of them.
const SHARE: u32 = 8;
/// The lead grows seven times as fast as it shrinks, so it settles where one wake-up in eight comes later.
const STEP: Duration = Duration::from_micros(1);

#[derive(Debug)]
pub struct Alarm {
    lead: Duration,
    limit: Duration,
    /// The last deadline, and when to wake for it.
    set: (Instant, Instant),
}

impl Alarm {
    /// Staying awake would only cost an ordinary thread its turn.
    pub fn new(has_priority: bool) -> Self {
        let limit = if has_priority { LONGEST_LEAD } else { Duration::ZERO };
        Self { lead: limit / 2, limit, set: Default::default() }
    }

    /// Until when to sleep. Once that time has passed, it stays the answer for this deadline.
    pub fn before(&mut self, deadline: Instant, now: Instant) -> Instant {
        if self.set.0 != deadline {
            self.set = (deadline, Instant(deadline.0 - self.lead.min((deadline - now) / SHARE)));
        }
        self.set.1
    }

    /// A sleep has ended this much after its time.
    pub fn learn(&mut self, late: Duration) {
        self.lead =
            if late > self.lead { (self.lead + 7 * STEP).min(self.limit) } else { self.lead.saturating_sub(STEP) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(us: u64) -> Instant {
        Instant(Duration::from_micros(us))
    }

    fn after_wakes(has_priority: bool, late_us: u64) -> Alarm {
        let mut alarm = Alarm::new(has_priority);
        (0..100).for_each(|_| alarm.learn(Duration::from_micros(late_us)));
        alarm
    }

    #[test]
    fn an_ordinary_thread_sleeps_to_the_deadline() {
        assert_eq!(after_wakes(false, 500).before(at(2000), at(0)), at(2000));
    }

    #[test]
    fn the_lead_follows_the_machine() {
        assert!((at(1984)..=at(1991)).contains(&after_wakes(true, 10).before(at(2000), at(0))));
    }

    #[test]
    fn the_lead_is_bounded_and_a_small_part_of_the_wait() {
        let mut alarm = after_wakes(true, 5000);
        assert_eq!(alarm.before(at(2000), at(0)), at(1900));
        assert_eq!(alarm.before(at(2000), at(1950)), at(1900));
        assert_eq!(alarm.before(at(2160), at(2000)), at(2140));
        assert_eq!(alarm.before(at(2200), at(3000)), at(2200));
    }
}
