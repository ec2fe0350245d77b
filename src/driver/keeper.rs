//! The thread that owns the ports' threads. It does what they may not: block and allocate.

use std::sync::Arc;

use super::port::{self, Port};
use super::signals::Signals;
use super::thread::{Cpus, Worker};
use crate::config::{Plan, PortPlan};
use crate::image::format::{Control, Status};
use crate::image::{Memory, PortMemory};
use crate::protocol::Fault;

pub struct Keeper {
    ports: Vec<Kept>,
    signals: Arc<Signals>,
    cpus: Cpus,
}

struct Kept {
    plan: PortPlan,
    memory: PortMemory,
    /// `None` once the port has ended.
    worker: Option<Worker<Option<Port>>>,
    answered: u32,
}

impl Keeper {
    pub fn new(
        plan: &Plan,
        memory: &Arc<Memory>,
        workers: Vec<Worker<Option<Port>>>,
        signals: Arc<Signals>,
        cpus: Cpus,
    ) -> Self {
        let ports = plan.ports.iter().zip(memory.ports()).zip(workers).map(|((plan, memory), worker)| {
            // A request that the last driver left open is carried out: unlike a telegram, it can be repeated.
            Kept { answered: memory.status(Status::SettingsAck), plan: plan.clone(), memory, worker: Some(worker) }
        });
        Self { ports: ports.collect(), signals, cpus }
    }

    pub fn run(mut self) {
        while !self.signals.shutting_down.is_raised() {
            for port in &mut self.ports {
                port.serve(&self.signals, self.cpus);
            }
            std::thread::park();
        }
        for worker in self.ports.into_iter().filter_map(|port| port.worker) {
            worker.join();
        }
    }
}

impl Kept {
    fn serve(&mut self, signals: &Signals, cpus: Cpus) {
        let request = self.memory.control(Control::SettingsRequest);
        if request == self.answered || signals.shutting_down.is_raised() {
            return;
        }
        let refusal = self.reconfigure(signals, cpus).err();
        self.memory.message().set(refusal.as_deref().unwrap_or_default());
        self.memory.set_status(Status::SettingsFault, refusal.map_or(Fault::NONE, |_| Fault::BAD_SETTINGS).0);
        self.memory.set_status(Status::SettingsAck, request);
        self.answered = request;
    }

    /// The port's thread hands the port back and ends, and a new one takes over. So no running
    /// port ever allocates, and a request that is wrong does not disturb it at all.
    fn reconfigure(&mut self, signals: &Signals, cpus: Cpus) -> Result<(), String> {
        let text = self.memory.settings().get().ok_or("the settings must be UTF-8 text that ends with a zero byte")?;
        let plan = self.plan.changed(&text).map_err(|error| error.to_string())?;
        let thread = port::thread(&plan, cpus).map_err(|error| error.message)?;

        let signals = &signals.ports[self.memory.index];
        signals.pause.raise();
        signals.wake();
        let paused = self.worker.take().and_then(Worker::join).flatten();
        signals.pause.set(false);
        let mut port = paused.ok_or_else(|| Fault(self.memory.status(Status::Fault)).to_string())?;
        let result = port.reconfigure(&plan).map(|()| self.plan = plan);
        self.worker = Some(thread.start(move || port.run()));
        result
    }
}
