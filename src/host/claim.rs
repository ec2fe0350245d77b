//! Being a port's one writer: the claim, the heartbeat, RUN and STOP, new settings, and the close.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::{Channel, Outputs, Port, now_ms, wait_until};
use crate::error::{Error, SetupError};
use crate::image::channel::{HostSide, TX};
use crate::image::format::{self, *};
use crate::image::{Lock, Mapping};
use crate::protocol::{Fault, RunState};

/// The longest that a set-up call waits for a live driver to take note of something.
pub(super) const ANSWER_TIME: Duration = Duration::from_secs(10);

/// Who claims a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A PLC program. The end of its claim means STOP.
    Host,
    /// A passing command. The port's state, and what the command set, stay when its claim ends.
    Tool,
}

/// The right to write a port, in three parts that different threads may use. The claim ends when
/// all three are dropped; for a host that is [`Control::close`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Claim {
    pub control: Arc<Control>,
    pub outputs: Outputs,
    pub channel: Channel,
}

impl Claim {
    /// Claims all these ports, or else none: a failure leaves every port as it was.
    pub fn all(ports: impl IntoIterator<Item = Port>, role: Role) -> Result<Vec<Self>, SetupError> {
        let locked: Vec<_> =
            ports.into_iter().map(|port| Ok((lock(&port)?, port))).collect::<Result<_, SetupError>>()?;
        let claim = |(lock, port)| {
            let control = Arc::new(Control::new(port, role, lock));
            let mut channel = Channel::new(control.clone());
            if role == Role::Host {
                channel.enable(true);
            }
            Self { outputs: Outputs::new(control.clone()), channel, control }
        };
        Ok(locked.into_iter().map(claim).collect())
    }
}

/// Takes the lock behind a port's claim, unless a live host has the port.
fn lock(port: &Port) -> Result<Mapping, SetupError> {
    const TOOL: u32 = CLAIM_LOCKED | CLAIM_TOOL;
    let memory = &port.memory;
    let lock = memory.image.reopen()?;
    let (mut locked, mut holder) = (Ok(false), 0);
    // A command is gone in a moment, so it is worth a short wait. A host is not.
    wait_until(Duration::from_millis(500), || {
        locked = lock.try_lock(Lock::Claim(memory.index));
        holder = memory.control(format::Control::Claim);
        locked != Ok(false) || (holder != 0 && holder & TOOL != TOOL)
    });
    let name = &port.layout().name;
    let locked = locked.map_err(|errno| Error::System.because(format!("port `{name}` cannot be locked: {errno}")))?;
    // A new driver presumes for a while that a host which only maps is alive. A refusal would end a
    // driver of our own before it knew better, at every try.
    if locked && memory.image.is_driven_here() {
        let beat = memory.control(format::Control::Beat);
        wait_until(ANSWER_TIME, || !memory.has_mapped_host() || memory.control(format::Control::Beat) != beat);
    }
    let pid = holder % (1 << CLAIM_PID_BITS);
    let who = match locked {
        _ if memory.has_mapped_host() => "a host that maps the image".to_owned(),
        true => return Ok(lock),
        false if holder & TOOL == TOOL => format!("a ttyplc command (process {pid})"),
        false => format!("a host (process {pid})"),
    };
    Err(Error::Claimed.because(format!("port `{name}` is claimed by {who}; end that first")))
}

/// The part of a claim that any thread may use at any time.
#[derive(Debug)]
pub struct Control {
    port: Port,
    role: Role,
    token: u32,
    /// The image opened once more, so that the lock excludes this process's other claims too.
    lock: Mapping,
    /// A forked child must leave the claim alone.
    pid: u32,
    has_beaten: AtomicBool,
    /// The clock at the last beat or RUN.
    alive_ms: AtomicU32,
    has_enabled: AtomicBool,
    closed: AtomicBool,
    /// The image has room for one request for new settings.
    configuring: Mutex<()>,
}

impl Control {
    fn new(port: Port, role: Role, lock: Mapping) -> Self {
        static CLAIMS: AtomicU32 = AtomicU32::new(0);
        let pid = std::process::id();
        let serial = CLAIMS.fetch_add(1, Relaxed) % 256;
        let tool = if role == Role::Tool { CLAIM_TOOL } else { 0 };
        let token = CLAIM_LOCKED | tool | serial << CLAIM_PID_BITS | (pid % (1 << CLAIM_PID_BITS));
        port.memory.set_control(format::Control::Claim, token);
        let [has_beaten, has_enabled, closed] = Default::default();
        Self {
            port,
            role,
            token,
            lock,
            pid,
            has_beaten,
            alive_ms: AtomicU32::new(now_ms()),
            has_enabled,
            closed,
            configuring: Mutex::new(()),
        }
    }

    pub fn port(&self) -> &Port {
        &self.port
    }

    pub(super) fn role(&self) -> Role {
        self.role
    }

    pub(super) fn note_enabled(&self) {
        self.has_enabled.store(true, Relaxed);
    }

    pub(super) fn check_claim(&self) -> Result<(), Error> {
        if self.port.memory.control(format::Control::Claim) == self.token { Ok(()) } else { Err(Error::NotClaimed) }
    }

    /// Shows that the scan runs; the first beat arms the watchdog. Gives [`Port::check`]. *Scan.*
    pub fn heartbeat(&self) -> Result<(), Error> {
        self.check_claim()?;
        let (memory, now) = (&self.port.memory, now_ms());
        let silence = elapsed_ms(now, self.alive_ms.load(Relaxed));
        self.alive_ms.store(now, Relaxed);
        // A driver that was frozen or starved along with the scan would see only this beat, and not the gap.
        let missed = (1..silence).contains(&memory.image.header(Header::WatchdogMs));
        if missed && self.has_beaten.load(Relaxed) && self.coming_state() == RunState::Run {
            self.store_command(COMMAND_TRIP);
        }
        self.has_beaten.store(true, Relaxed);
        memory.bump(format::Control::Beat);
        self.port.check_driver_at(now)?;
        super::port::check_state(self.coming_state())
    }

    /// The port's state once the driver has seen the last command.
    fn coming_state(&self) -> RunState {
        let command = self.port.memory.control(format::Control::Command);
        match command & COMMAND_MASK {
            _ if self.port.memory.status(Status::CommandAck) == command => self.port.state(),
            COMMAND_RUN => RunState::Run,
            COMMAND_TRIP => RunState::Tripped,
            _ => RunState::Stop,
        }
    }

    /// Ends a STOP or a trip: the outputs as they are now set go on the wire. *Scan*, with one
    /// system call that never waits.
    pub fn run(&self) -> Result<(), Error> {
        // A RUN that ends a STOP or a trip gives the host a whole period for its next beat.
        self.alive_ms.store(now_ms(), Relaxed);
        self.command(COMMAND_RUN)
    }

    /// Sends the safe values and stops all other writing, until [`run`](Self::run). *Scan*, with one
    /// system call that never waits.
    pub fn stop(&self) -> Result<(), Error> {
        self.command(COMMAND_STOP)
    }

    fn command(&self, kind: u32) -> Result<(), Error> {
        self.check_claim()?;
        self.store_command(kind);
        self.port.memory.image.mapping.ring();
        Ok(())
    }

    fn store_command(&self, kind: u32) {
        let memory = &self.port.memory;
        let count = (memory.control(format::Control::Command) & !COMMAND_MASK).wrapping_add(COMMAND_MASK + 1);
        memory.set_control(format::Control::Command, count | kind);
    }

    fn is_obeyed(&self) -> bool {
        self.port.memory.status(Status::CommandAck) == self.port.memory.control(format::Control::Command)
    }

    fn is_taken(&self) -> bool {
        let memory = &self.port.memory;
        self.is_obeyed() && memory.status(Status::OutputsTaken) == memory.control(format::Control::OutputsPublished)
    }

    /// Whether nothing is left to wait for: every write is confirmed or has failed, or nobody will do it.
    fn is_settled(&self) -> bool {
        let memory = &self.port.memory;
        let done = self.is_taken() && memory.status(Status::Settled) != 0 && !memory.is_pending(TX);
        done || self.port.check_driver().is_err() || self.check_claim().is_err()
    }

    /// Waits until the driver has taken note of every output and command so far.
    pub fn sync(&self) -> Result<(), Error> {
        self.await_driver(|| self.is_taken())
    }

    fn await_driver(&self, done: impl Fn() -> bool) -> Result<(), Error> {
        self.port.memory.image.mapping.ring();
        wait_until(ANSWER_TIME, || done() || self.port.check_driver().is_err());
        if done() { Ok(()) } else { self.port.check_driver().and(Err(Error::DriverLost)) }
    }

    /// Changes keys of the running port, such as `baud = 9600, format = "8N1"`, and waits for the
    /// outcome. They last until the driver restarts.
    pub fn configure(&self, settings: &str) -> Result<(), SetupError> {
        self.check_claim()?;
        if settings.len() >= SETTINGS_SIZE || settings.contains('\0') {
            return Err(Error::Size.because(format!("new settings may be up to {} bytes of text", SETTINGS_SIZE - 1)));
        }
        let memory = &self.port.memory;
        let _turn = self.configuring.lock().unwrap_or_else(PoisonError::into_inner);
        let answered = || memory.status(Status::SettingsAck) == memory.control(format::Control::SettingsRequest);
        self.await_driver(answered)?;
        memory.settings().set(settings);
        let before = memory.control(format::Control::SettingsRequest);
        memory.bump(format::Control::SettingsRequest);
        // A request that is reported as failed must not wait for the next driver.
        self.await_driver(answered).inspect_err(|_| memory.set_control(format::Control::SettingsRequest, before))?;
        match Fault(memory.status(Status::SettingsFault)) {
            Fault::NONE => Ok(()),
            fault => {
                let message = memory.message().get().unwrap_or_else(|| fault.to_string());
                Err(Error::Config.because(message.replace(char::is_control, " ")))
            }
        }
    }

    /// Ends these claims together. For hosts it first waits until the last outputs are on the wire,
    /// says STOP, and waits for the safe values, each for at most `close_timeout_ms`.
    pub fn close(claims: &[&Self]) {
        let open = |claim: &&Self| claim.pid == std::process::id() && !claim.closed.swap(true, Relaxed);
        let claims: Vec<&Self> = claims.iter().copied().filter(open).collect();
        let hosts: Vec<&Self> = claims.iter().copied().filter(|claim| claim.role == Role::Host).collect();
        let limit = hosts.iter().map(|host| host.port.memory.image.header(Header::CloseTimeoutMs)).max();
        let limit = Duration::from_millis(limit.unwrap_or(0).min(60_000).into());
        hosts.iter().for_each(|host| host.port.memory.image.mapping.ring());
        wait_until(limit, || {
            // The scan has ended, but the host is not frozen: its last outputs must not be lost to a trip.
            hosts.iter().filter(|host| host.has_beaten.load(Relaxed)).for_each(|host| _ = host.heartbeat());
            hosts.iter().all(|host| host.is_settled() || (host.is_obeyed() && host.port.state() != RunState::Run))
        });
        hosts.iter().for_each(|host| _ = host.stop());
        wait_until(limit, || hosts.iter().all(|host| host.is_settled()));
        for claim in claims {
            let memory = &claim.port.memory;
            if claim.check_claim().is_ok() {
                if claim.has_enabled.load(Relaxed) {
                    HostSide(memory).enable(0);
                }
                memory.set_control(format::Control::Options, 0);
                memory.set_control(format::Control::Claim, 0);
            }
            claim.lock.unlock(Lock::Claim(memory.index));
        }
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        Self::close(&[self]);
    }
}
