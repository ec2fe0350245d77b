//! A protocol with its surroundings, and the rules that hold for every protocol.

use super::{
    Counter, Counters, Devices, Fault, Instant, JobOptions, Mailbox, Mode, Named, Pace, Protocol, Settings, Symbol,
    Transmitter, VariableSpec, Variables, earliest,
};

/// Whether the host's outputs count.
#[repr(u32)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RunState {
    #[default]
    Run = 0,
    /// The host said STOP or closed: safe values go out, and then Modbus and RK512 fall silent.
    Stop = 1,
    /// The watchdog expired: safe values go out, and inputs are still read.
    Tripped = 2,
}

impl Named for RunState {
    const NAMES: &'static [(&'static str, Self)] =
        &[("run", Self::Run), ("stop", Self::Stop), ("tripped", Self::Tripped)];
}

/// All that a protocol acts on. It is plain memory, which the driver keeps in step with the
/// line and the image.
#[derive(Debug)]
pub struct Station {
    pub state: RunState,
    pub tx: Transmitter,
    pub mailbox: Mailbox,
    pub variables: Variables,
    pub devices: Devices,
    pub counters: Counters,
    /// The port's last fault, also one that no job or variable was told of.
    pub fault: Fault,
}

/// The size of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChannelSize {
    /// Bytes in a telegram; at least 1.
    pub capacity: usize,
    /// Received telegrams that can wait behind the one that the host has; at least 1.
    pub queue: usize,
}

/// One port without its tty, image or clock. The driver and the virtual-clock tests run this.
pub struct Engine {
    pub station: Station,
    protocol: Box<dyn Protocol>,
    mode: Mode,
    started: bool,
}

impl Engine {
    /// An engine that does nothing until [`start`](Self::start).
    pub fn new(settings: &dyn Settings, pace: Pace, variables: &[VariableSpec], channel: ChannelSize) -> Self {
        let station = Station {
            state: RunState::Run,
            tx: Transmitter::new(settings.send_capacity(channel.capacity)),
            mailbox: Mailbox::new(channel.capacity, channel.queue),
            variables: Variables::new(variables),
            devices: Devices::new(settings.devices().len()),
            counters: Counters::default(),
            fault: Fault::NONE,
        };
        Self { station, protocol: settings.build(pace, channel.capacity), mode: settings.mode(), started: false }
    }

    /// Changes the protocol or its settings. The variables must be the same. This allocates,
    /// and needs a [`start`](Self::start).
    pub fn rebuild(&mut self, now: Instant, settings: &dyn Settings, pace: Pace) {
        self.halt(now, Fault::RESTARTED);
        let capacity = self.station.mailbox.capacity();
        self.station.tx.resize(settings.send_capacity(capacity));
        self.protocol = settings.build(pace, capacity);
        self.mode = settings.mode();
    }

    /// The line is open, for the first time or again.
    pub fn start(&mut self, now: Instant) {
        self.started = true;
        let variables = &mut self.station.variables;
        variables.set_link_down(false);
        variables.set_patience(self.protocol.patience());
        variables.requeue();
        self.protocol.start(now, &mut self.station);
    }

    /// The line is gone. The protocol is not called until the next [`start`](Self::start).
    pub fn link_down(&mut self, now: Instant) {
        self.halt(now, Fault::LINK_DOWN);
        self.station.fault = Fault::LINK_DOWN;
        self.station.devices.link_down(now);
        self.station.variables.set_link_down(true);
    }

    /// Ends all that is under way with this fault, until the next [`start`](Self::start).
    pub fn halt(&mut self, now: Instant, fault: Fault) {
        self.abandon_job(now, fault);
        if std::mem::take(&mut self.started) {
            self.protocol.halt(now, fault, &mut self.station);
        }
        self.station.tx.discard(now);
    }

    /// Characters have come; `now` is no earlier than the arrival of the last.
    pub fn receive(&mut self, now: Instant, symbols: &[Symbol]) {
        if self.started {
            self.station.counters.add(Counter::BytesReceived, symbols.len());
            self.protocol.receive(now, symbols, &mut self.station);
        }
    }

    /// Does what is due, and says when to call again at the latest.
    pub fn advance(&mut self, now: Instant) -> Option<Instant> {
        let station = &mut self.station;
        let deadline = self.started.then(|| self.protocol.advance(now, station)).flatten();
        let (lost, ignored) = station.mailbox.take_dropped();
        station.counters.add(Counter::LostTelegrams, lost);
        station.counters.add(Counter::IgnoredTelegrams, ignored);
        earliest(deadline, station.variables.expire(now))
    }

    pub fn set_state(&mut self, now: Instant, state: RunState) {
        let before = std::mem::replace(&mut self.station.state, state);
        if before == state {
            return;
        }
        if state == RunState::Tripped {
            self.station.counters.count(Counter::WatchdogTrips);
        }
        self.abandon_job(now, Fault::STOPPED);
        self.station.variables.set_running(state == RunState::Run);
        if self.started {
            self.protocol.state_changed(now, before, &mut self.station);
        }
    }

    /// Hands over the host's next job. The last one's result must have been taken.
    pub fn submit(&mut self, data: &[u8], options: JobOptions) {
        let mailbox = &mut self.station.mailbox;
        mailbox.submit(data, options);
        if self.station.state != RunState::Run {
            mailbox.finish(Err(Fault::STOPPED));
        } else if self.mode == Mode::ReceiveOnly {
            mailbox.finish(Err(Fault::DISABLED));
        } else if !self.started {
            mailbox.finish(Err(Fault::LINK_DOWN));
        }
    }

    /// Fails the host's next job unseen.
    pub fn refuse(&mut self, fault: Fault) {
        self.station.mailbox.refuse(fault);
    }

    pub fn appetite(&self) -> usize {
        self.protocol.appetite()
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Ends the job in hand and the wait for its reply, if any, with this fault.
    pub fn abandon_job(&mut self, now: Instant, fault: Fault) {
        if self.station.mailbox.is_in_hand() {
            self.protocol.cancel(now, &mut self.station);
        }
        self.station.mailbox.abandon(fault);
    }

    /// Whether stopping now would cut an exchange short.
    pub fn is_busy(&self) -> bool {
        self.started && (self.station.tx.is_busy() || self.protocol.is_busy())
    }
}
