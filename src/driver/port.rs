//! A port's thread: the one event loop that every protocol runs in.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};

use super::alarm::Alarm;
use super::channel::Channel;
use super::from_host::FromHost;
use super::now;
use super::signals::{PortSignals, Signals};
use super::thread::{Cpus, Prepared, Worker};
use super::to_host::{ToHost, micros};
use super::tty::Tty;
use crate::config::{ImagePlan, PortPlan};
use crate::error::SetupError;
use crate::image::PortMemory;
use crate::image::format::{LOST_AFTER_MS, Link, PORT_BEAT_MS, Status, clock_ms};
use crate::protocol::{Engine, Fault, Instant, RunState, earliest};

/// How long new settings wait for the exchange in hand.
const PAUSE_TIMEOUT: Duration = Duration::from_secs(3);
/// Reads in a row before timers get their turn, so that a flood cannot keep them waiting.
const MAX_READS: usize = 16;

pub fn thread(plan: &PortPlan, cpus: Cpus) -> Result<Prepared<Option<Port>>, SetupError> {
    Worker::prepare(&format!("ttyplc:{}", plan.name), plan.scheduling, cpus)
        .map_err(|error| error.code.because(format!("port `{}`: {error}", plan.name)))
}

/// Why the thread is about to end, and when it does so at the latest.
#[derive(Clone, Copy)]
enum Ending {
    Pause(Instant),
    Shutdown(Instant),
}

pub struct Port {
    engine: Engine,
    tty: Tty,
    from_host: FromHost,
    to_host: ToHost,
    channel: Channel,
    memory: PortMemory,
    signals: Arc<Signals>,
    close_timeout: Duration,
    alarm: Alarm,
}

impl Port {
    /// A port whose part of the image is up to date, and which has sent nothing.
    pub fn new(
        image: &ImagePlan,
        plan: &PortPlan,
        tty: Tty,
        memory: PortMemory,
        signals: Arc<Signals>,
        epoch: u32,
    ) -> Self {
        let (now, mut engine) = (now(), plan.engine());
        let own = &signals.ports[memory.index];
        let from_host = FromHost::new(memory.clone(), epoch, image.watchdog, own, &mut engine, now);
        let channel = Channel::new(memory.clone(), &mut engine.station);
        let to_host = ToHost::new(memory.clone(), plan, &engine.station, now);
        tty.introduce(now, &mut engine);
        let (close_timeout, alarm) = (image.close_timeout, Alarm::new(plan.scheduling.priority.is_some()));
        let mut port = Self { engine, tty, from_host, to_host, channel, memory, signals, close_timeout, alarm };
        port.push(now);
        port
    }

    /// Between two threads: takes new settings, or keeps the old ones if the device refuses.
    pub fn reconfigure(&mut self, plan: &PortPlan) -> Result<(), String> {
        // A send that has outlasted the pause fails first. Even settings that are refused change the rate and RTS.
        self.engine.halt(now(), Fault::RESTARTED);
        self.tty.send(now(), &mut self.engine);
        let result = self.tty.reconfigure(plan).map(|()| {
            self.engine.rebuild(now(), &*plan.settings, plan.pace());
            self.to_host.show_settings(plan);
            self.alarm = Alarm::new(plan.scheduling.priority.is_some());
        });
        self.tty.introduce(now(), &mut self.engine);
        result
    }

    /// Runs until the driver ends, or the keeper wants the port back. A panic fails this port, and nothing else.
    pub fn run(mut self) -> Option<Self> {
        match catch_unwind(AssertUnwindSafe(|| self.event_loop())) {
            Ok(Ending::Pause(_)) => return Some(self),
            Ok(Ending::Shutdown(_)) => self.close(Fault::DRIVER_LOST),
            Err(_) => self.close(Fault::PORT_FAILED),
        }
        None
    }

    /// Tells the hosts that the port has ended, and closes its device.
    fn close(mut self, fault: Fault) {
        self.to_host.close(fault);
        self.channel.close(fault);
        self.memory.set_status(Status::Fault, fault.0);
        self.memory.set_status(Status::Link, Link::Closed as u32);
    }

    fn signals(&self) -> &PortSignals {
        &self.signals.ports[self.memory.index]
    }

    fn event_loop(&mut self) -> Ending {
        let mut ending = None;
        let mut next_check = now();
        let mut now = now();
        let mut last_turn = now;
        loop {
            let mut more = self.tty.read(&mut now, &mut self.engine);
            // What waited in the kernel while the thread stood still may be as old as that.
            let stood_still = now - last_turn > Duration::from_millis(LOST_AFTER_MS.into());
            self.engine.station.variables.backdate(stood_still.then_some(last_turn));
            last_turn = now;
            // The host comes before the characters: it may have enabled receiving just before they came.
            ending = self.ending(now, ending);
            let watchdog = if matches!(ending, Some(Ending::Shutdown(_))) { None } else { self.pull(now) };
            self.tty.deliver(now, &mut self.engine);
            for _ in 1..MAX_READS {
                if !more {
                    break;
                }
                more = self.tty.read(&mut now, &mut self.engine);
                self.tty.deliver(now, &mut self.engine);
            }
            if now >= next_check {
                self.tty.check(now, &mut self.engine);
                next_check = now + Duration::from_millis(PORT_BEAT_MS.into());
            }
            self.tty.send(now, &mut self.engine);

            // Asked before the protocol can start something new, and again once it has finished something.
            let mut done = self.is_done(now, ending);
            let timer = if done { None } else { self.advance(now) };
            done |= self.is_done(now, ending);
            self.push(now);
            if let Some(ending) = ending.filter(|_| done) {
                return ending;
            }
            let limit = ending.map(|(Ending::Pause(limit) | Ending::Shutdown(limit))| limit);
            // While a send is under way, staying awake could keep the UART's interrupt thread from feeding it.
            let timer = timer.map(|due| if self.tty.is_sending() { due } else { self.alarm.before(due, now) });
            let slack = self.engine.station.tx.take_slack();
            let look = self.tty.next_look(if ending.is_none() { slack } else { Duration::ZERO });
            let deadline = [timer, watchdog, look, limit].into_iter().fold(None, earliest);
            now = self.wait(deadline.map_or(next_check, |deadline| deadline.min(next_check)));
        }
    }

    fn pull(&mut self, now: Instant) -> Option<Instant> {
        let watchdog = self.from_host.pull(now, &self.signals.ports[self.memory.index], &mut self.engine);
        self.channel.pull(now, self.from_host.seen, &mut self.engine);
        watchdog
    }

    /// Lets the protocol act, and says when it wants to again.
    fn advance(&mut self, now: Instant) -> Option<Instant> {
        for _ in 0..8 {
            let deadline = self.engine.advance(now);
            if !self.tty.send(now, &mut self.engine) {
                return deadline;
            }
        }
        Some(now)
    }

    fn ending(&mut self, now: Instant, ending: Option<Ending>) -> Option<Ending> {
        if self.signals.shutting_down.is_raised() && !matches!(ending, Some(Ending::Shutdown(_))) {
            self.engine.set_state(now, RunState::Stop);
            return Some(Ending::Shutdown(now + self.close_timeout));
        }
        ending.or_else(|| self.signals().pause.is_raised().then(|| Ending::Pause(now + PAUSE_TIMEOUT)))
    }

    fn is_done(&self, now: Instant, ending: Option<Ending>) -> bool {
        let (waiting, limit) = match ending {
            None => return false,
            Some(Ending::Pause(limit)) => (self.engine.is_busy(), limit),
            Some(Ending::Shutdown(limit)) => (!self.engine.station.variables.is_settled(), limit),
        };
        now >= limit || !(waiting || self.tty.is_sending())
    }

    fn push(&mut self, now: Instant) {
        self.tty.count_errors(&mut self.engine);
        self.to_host.push(now, &mut self.engine.station);
        let mode = self.engine.mode();
        self.channel.push(&mut self.engine.station, mode);
        let station = &self.engine.station;
        // Hosts rely on this order: an acknowledgement comes after the state that it led to.
        for (word, value) in [
            (Status::State, station.state as u32),
            (Status::Fault, station.fault.0),
            (Status::WatchdogArmed, self.from_host.is_armed().into()),
            (Status::ShortestGapUs, micros(self.tty.shortest_gap)),
            (Status::Settled, station.variables.is_settled().into()),
            (Status::OutputsTaken, self.from_host.seen.published),
            (Status::CommandAck, self.from_host.seen.command),
            (Status::Link, self.tty.link as u32),
            (Status::BeatMs, clock_ms(now.0)),
        ] {
            self.memory.set_status(word, value);
        }
    }

    /// Sleeps until the deadline, a character, room to write or the bell, and gives the time then.
    ///
    /// The timeout is worked out from the absolute deadline each time, so nothing drifts. A timerfd
    /// would cost a system call, and on PREEMPT_RT its expiry waits for a softirq thread.
    fn wait(&mut self, deadline: Instant) -> Instant {
        let signals = self.signals();
        let bell = PollFd::new(signals.bell(), PollFlags::POLLIN);
        let events = if self.tty.wants_write { PollFlags::POLLIN | PollFlags::POLLOUT } else { PollFlags::POLLIN };
        let mut fds = [bell.clone(), self.tty.fd().map_or(bell, |fd| PollFd::new(fd, events))];
        let timeout = deadline - now();
        let ready = ppoll(&mut fds, Some(timeout.into()), None);
        if fds[0].any() == Some(true) {
            signals.silence_bell();
        }
        let now = now();
        if ready == Ok(0) && !timeout.is_zero() {
            self.to_host.note_wake(now - deadline);
            self.alarm.learn(now - deadline);
        }
        now
    }
}
