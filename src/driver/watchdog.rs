//! When a silent host trips its port.

use std::time::Duration;

use crate::protocol::Instant;

#[derive(Debug)]
pub struct Watchdog {
    limit: Option<Duration>,
    last_beat: Option<Instant>,
    /// While armed: since when the host has been silent, and its claim.
    armed: Option<(Instant, u32)>,
    /// When a host would have tripped the port, had its successor not begun to beat.
    pub orphaned_at: Option<Instant>,
}

impl Watchdog {
    pub fn new(limit: Option<Duration>) -> Self {
        Self { limit, last_beat: None, armed: None, orphaned_at: None }
    }

    /// Notes the latest beat, which may be one that is known already.
    pub fn beat(&mut self, at: Instant, claim: u32) {
        if self.last_beat.replace(at) != Some(at) {
            if self.armed.is_some_and(|(_, beater)| beater != claim) {
                self.orphaned_at = self.orphaned_at.or(self.deadline());
            }
            self.armed = Some((self.armed.map_or(at, |(since, _)| since.max(at)), claim));
        }
    }

    /// A STOP or trip ends. The host that has been beating gets a whole period for its next beat;
    /// anybody else is watched from their own first.
    pub fn restart(&mut self, now: Instant, claim: u32) {
        self.armed = self.armed.filter(|(_, beater)| *beater == claim).map(|_| (now, claim));
    }

    /// When the port trips unless a beat comes first.
    pub fn deadline(&self) -> Option<Instant> {
        Some(self.armed?.0 + self.limit?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(ms: u64) -> Instant {
        Instant(Duration::from_millis(ms))
    }

    fn beaten_at_5() -> Watchdog {
        let mut watchdog = Watchdog::new(Some(Duration::from_millis(100)));
        assert_eq!(watchdog.deadline(), None);
        watchdog.beat(at(5), 7);
        watchdog
    }

    #[test]
    fn runs_from_the_last_beat() {
        let mut watchdog = beaten_at_5();
        assert_eq!(watchdog.deadline(), Some(at(105)));
        watchdog.beat(at(50), 7);
        assert_eq!(watchdog.deadline(), Some(at(150)));
    }

    #[test]
    fn a_host_that_says_run_and_freezes_again_trips_again() {
        let mut watchdog = beaten_at_5();
        watchdog.restart(at(500), 7);
        watchdog.beat(at(5), 7);
        assert_eq!(watchdog.deadline(), Some(at(600)));
    }

    #[test]
    fn a_successor_is_not_watched_until_it_beats() {
        let mut watchdog = beaten_at_5();
        watchdog.restart(at(500), 8);
        watchdog.beat(at(5), 7);
        assert_eq!(watchdog.deadline(), None);
    }

    #[test]
    fn a_successors_beat_does_not_put_off_the_end_of_the_last_host() {
        let mut watchdog = beaten_at_5();
        watchdog.beat(at(20), 7);
        assert_eq!(watchdog.orphaned_at, None);
        watchdog.beat(at(50), 8);
        assert_eq!((watchdog.orphaned_at, watchdog.deadline()), (Some(at(120)), Some(at(150))));
    }

    #[test]
    fn without_a_limit_nothing_trips() {
        let mut watchdog = Watchdog::new(None);
        watchdog.beat(at(5), 7);
        assert_eq!(watchdog.deadline(), None);
    }
}
