//! The one thread that polls the image, for hosts that can only store to it.

use std::sync::Arc;
use std::thread::Thread;
use std::time::Duration;

use super::now;
use super::signals::{HostWords, PortSignals, Signals};
use crate::config::ImagePlan;
use crate::image::format::{CLAIM_LOCKED, Control, Header, LOST_AFTER_MS, PORT_BEAT_MS, Status, clock_ms};
use crate::image::{Memory, PortMemory};
use crate::protocol::Instant;

pub struct Watcher {
    memory: Arc<Memory>,
    ports: Vec<Watched>,
    signals: Arc<Signals>,
    keeper: Thread,
    period: Duration,
    has_watchdog: bool,
    /// How long a host that holds no lock may be silent and still keep its claim.
    grace: Duration,
}

struct Watched {
    memory: PortMemory,
    claim: u32,
    claimed_at: Instant,
    settings_request: Option<u32>,
}

impl Watcher {
    pub fn new(plan: &ImagePlan, memory: &Arc<Memory>, signals: Arc<Signals>, keeper: Thread) -> Self {
        let watched = |memory| Watched { memory, claim: 0, claimed_at: now(), settings_request: None };
        Self {
            memory: memory.clone(),
            ports: memory.ports().map(watched).collect(),
            signals,
            keeper,
            period: plan.poll,
            has_watchdog: plan.watchdog.is_some(),
            grace: plan.watchdog.unwrap_or_default().max(Duration::from_millis(LOST_AFTER_MS.into())),
        }
    }

    pub fn run(mut self) {
        let (mut next_look, mut next_roll_call) = (now(), now());
        loop {
            let rung = self.memory.mapping.bell_count();
            if self.signals.ended.is_raised() {
                return;
            }
            let now = now();
            self.memory.set_header(Header::ClockMs, clock_ms(now.0));
            let roll_call = now >= next_roll_call;
            if roll_call {
                next_roll_call = now + Duration::from_millis(PORT_BEAT_MS.into());
            }
            for (port, signals) in self.ports.iter_mut().zip(&self.signals.ports) {
                let first_beat = signals.beat.sample(&port.memory) && self.has_watchdog && !signals.armed.is_raised();
                if first_beat || !signals.has_seen(HostWords::load(&port.memory)) {
                    signals.wake();
                }
                let request = Some(port.memory.control(Control::SettingsRequest));
                if std::mem::replace(&mut port.settings_request, request) != request {
                    self.keeper.unpark();
                }
                if port.note_claim(now) || roll_call {
                    let alive = port.claim != 0 && port.is_host_alive(now, signals, self.grace);
                    port.memory.set_status(Status::HostAlive, alive.into());
                }
            }
            if now >= next_look {
                // After a stall, the looks that were missed are not made up for.
                next_look = if now - next_look < self.period { next_look } else { now } + self.period;
            }
            self.memory.mapping.wait_for_bell(rung, next_look.0);
        }
    }
}

impl Watched {
    /// True if the claim has changed.
    fn note_claim(&mut self, now: Instant) -> bool {
        let claim = self.memory.control(Control::Claim);
        let changed = std::mem::replace(&mut self.claim, claim) != claim;
        if changed {
            self.claimed_at = now;
        }
        changed
    }

    fn is_host_alive(&self, now: Instant, signals: &PortSignals, grace: Duration) -> bool {
        if self.claim & CLAIM_LOCKED != 0 {
            return self.memory.is_claim_locked();
        }
        let last_sign = signals.beat.last().map_or(self.claimed_at, |(at, _)| at.max(self.claimed_at));
        now - last_sign < grace
    }
}
