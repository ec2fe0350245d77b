//! Measures how late a thread wakes that is set up like a port's.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ttyplc::config::Scheduling;
use ttyplc::thread::{Cpus, Worker};

pub const SLEEPS: usize = 500;
const SLEEP: Duration = Duration::from_millis(1);

pub struct Lateness {
    /// The `SCHED_FIFO` priority that the thread got.
    pub priority: Option<u8>,
    pub median: Duration,
    pub worst: Duration,
}

/// With an ordinary thread, if the priority is refused.
pub fn measure(priority: Option<u8>) -> Result<Lateness> {
    let thread = match Worker::prepare("ttyplc-doctor", Scheduling { priority, cpu: None }, Cpus::Inherited) {
        Err(_) if priority.is_some() => return measure(None),
        thread => thread?,
    };
    let sleep = |()| {
        let start = Instant::now();
        std::thread::sleep(SLEEP);
        start.elapsed().saturating_sub(SLEEP)
    };
    let mut late = thread.start(move || [(); SLEEPS].map(sleep)).join().context("cannot measure wake-ups")?;
    late.sort();
    Ok(Lateness { priority, median: late[SLEEPS / 2], worst: late[SLEEPS - 1] })
}
