//! The share of the time in which a line carries characters.

use std::time::{Duration, Instant};

use ttyplc::{Counter, PortStatus};

use crate::frames::{Dialect, pace};

const WINDOW: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Load {
    since: Option<(Instant, PortStatus)>,
    percent: Option<f64>,
}

impl Load {
    /// Over the last whole window; `None` until there has been one.
    pub fn percent(&mut self, status: &PortStatus) -> Option<f64> {
        match &self.since {
            Some((start, _)) if start.elapsed() < WINDOW => return self.percent,
            // A new driver's counters start at 0.
            Some((start, old)) if old.epoch == status.epoch => {
                let [sent, received] = [Counter::BytesSent, Counter::BytesReceived]
                    .map(|counter| f64::from(status.counters[counter].wrapping_sub(old.counters[counter])));
                let is_duplex = matches!(Dialect::of(status.protocol()), Dialect::Text { .. });
                let characters = if is_duplex { sent.max(received) } else { sent + received };
                self.percent = Some(100.0 * characters * pace(status).chars(1).div_duration_f64(start.elapsed()));
            }
            _ => self.percent = None,
        }
        self.since = Some((Instant::now(), *status));
        self.percent
    }
}
