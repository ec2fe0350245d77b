//! The threads that join lines, protocols and the image.
//!
//! Each port has a thread. One *watcher* looks at what hosts have stored and wakes the ports that it
//! concerns. One *keeper* does what may block or allocate: new settings, and the shutdown.

mod alarm;
mod channel;
mod from_host;
mod keeper;
mod port;
mod signals;
pub mod thread;
mod to_host;
mod tracer;
mod tty;
mod watchdog;
mod watcher;

use std::sync::Arc;
use std::time::Duration;

use crate::config::{Plan, Scheduling};
use crate::error::SetupError;
use crate::image::format::clock_ms;
use crate::image::{Layout, OwnedImage};
use crate::protocol::Instant;
use keeper::Keeper;
use port::Port;
use signals::Signals;
use thread::{Cpus, Worker};

/// How long after `close_timeout_ms` a thread that has not ended counts as stuck in the kernel.
const STUCK_AFTER: Duration = Duration::from_secs(3);

fn now() -> Instant {
    Instant(crate::line::now())
}

/// A running driver. Dropping it sends the safe values, closes the ports and ends the threads.
pub struct Driver {
    running: Option<Running>,
    /// A forked child has none of the threads, and must leave the ports and the image alone.
    pid: u32,
}

struct Running {
    signals: Arc<Signals>,
    keeper: Worker<()>,
    watcher: Worker<()>,
    image: OwnedImage,
    close_timeout: Duration,
}

impl Driver {
    /// Opens the ports and makes the image. If that fails, nothing has been sent.
    ///
    /// Threads without a `cpu` may run on any that is not isolated, since the caller's own may be pinned for its scan.
    pub fn start(plan: &Plan) -> Result<Self, SetupError> {
        Self::launch(plan, Cpus::All)
    }

    /// Like [`start`](Self::start), for a process that does nothing else: threads without a `cpu`
    /// keep to those that the process was given.
    pub fn start_alone(plan: &Plan) -> Result<Self, SetupError> {
        Self::launch(plan, Cpus::Inherited)
    }

    fn launch(plan: &Plan, cpus: Cpus) -> Result<Self, SetupError> {
        let mut image = OwnedImage::acquire(&plan.image, Layout::of(plan))?;
        let memory = image.memory.clone();
        let signals = Arc::new(Signals::new(plan.ports.len())?);
        let lines: Vec<_> = plan
            .ports
            .iter()
            .zip(memory.ports())
            .map(|(port, memory)| tty::Tty::open(port, memory))
            .collect::<Result<_, _>>()?;

        // Every thread gets its priority and CPU before any runs.
        let priority = plan.ports.iter().filter_map(|port| port.scheduling.priority).max();
        let port_threads: Vec<_> = plan.ports.iter().map(|port| port::thread(port, cpus)).collect::<Result<_, _>>()?;
        let watcher = Worker::prepare("ttyplc-watcher", Scheduling { priority, cpu: None }, cpus)?;
        let keeper = Worker::prepare_roomy("ttyplc-keeper", Scheduling::default(), cpus)?;

        let ports: Vec<_> = (plan.ports.iter().zip(lines).zip(memory.ports()))
            .map(|((port, line), memory)| Port::new(&plan.image, port, line, memory, signals.clone(), image.epoch))
            .collect();
        image.activate(&plan.image, clock_ms(now().0));

        let ports = port_threads.into_iter().zip(ports).map(|(thread, port)| thread.start(move || port.run()));
        let keeping = Keeper::new(plan, &memory, ports.collect(), signals.clone(), cpus);
        let keeper = keeper.start(move || keeping.run());
        let watching = watcher::Watcher::new(&plan.image, &memory, signals.clone(), keeper.thread());
        let watcher = watcher.start(move || watching.run());
        let running = Running { signals, keeper, watcher, image, close_timeout: plan.image.close_timeout };
        Ok(Self { running: Some(running), pid: std::process::id() })
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let Some(running) = self.running.take() else { return };
        if self.pid != std::process::id() {
            return std::mem::forget(running);
        }
        let Running { signals, keeper, watcher, mut image, close_timeout } = running;
        signals.shutting_down.raise();
        signals.ports.iter().for_each(|port| port.wake());
        keeper.thread().unpark();
        if !keeper.join_within(close_timeout + STUCK_AFTER) {
            image.spoil();
        }
        signals.ended.raise();
        image.memory.mapping.ring();
        watcher.join();
    }
}

impl std::fmt::Debug for Driver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Driver").field("pid", &self.pid).finish_non_exhaustive()
    }
}
