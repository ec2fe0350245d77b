//! What the driver's threads tell each other. It is private memory, so unlike the image it is trusted.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::time::Duration;

use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::descriptor::above_standard;
use crate::error::{Error, SetupError};
use crate::image::PortMemory;
use crate::image::format::Control;
use crate::protocol::Instant;

#[derive(Debug, Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub fn raise(&self) {
        self.set(true);
    }

    pub fn set(&self, raised: bool) {
        self.0.store(raised, Release);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Acquire)
    }
}

pub struct Signals {
    /// Ports are to send their safe values and end.
    pub shutting_down: Flag,
    /// They have.
    pub ended: Flag,
    pub ports: Box<[PortSignals]>,
}

impl Signals {
    pub fn new(ports: usize) -> Result<Self, SetupError> {
        let port = |_| {
            let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK);
            let bell = bell.and_then(|bell| above_standard(bell.into())).map_err(|errno| {
                Error::System.because(format!("cannot make a descriptor: {errno}; see `ulimit -n`"))
            })?;
            let (pause, armed, seen, beat) = Default::default();
            Ok(PortSignals { bell, pause, armed, seen, beat })
        };
        let ports = (0..ports).map(port).collect::<Result<_, SetupError>>()?;
        Ok(Self { shutting_down: Flag::default(), ended: Flag::default(), ports })
    }
}

/// The host's words whose change gives a port's thread something to do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HostWords {
    pub cancel: u32,
    pub register: u32,
    pub command: u32,
    pub published: u32,
}

impl HostWords {
    /// In this order, a cancel never comes without its job, nor a job without the RUN before it.
    pub fn load(memory: &PortMemory) -> Self {
        Self {
            cancel: memory.control(Control::Cancel),
            register: memory.host_register(),
            command: memory.control(Control::Command),
            published: memory.control(Control::OutputsPublished),
        }
    }

    fn as_array(self) -> [u32; 4] {
        [self.cancel, self.register, self.command, self.published]
    }
}

pub struct PortSignals {
    bell: OwnedFd,
    /// The keeper wants the port back, between two exchanges.
    pub pause: Flag,
    /// The watchdog runs, so the port wakes by itself to look for beats.
    pub armed: Flag,
    seen: [AtomicU32; 4],
    pub beat: Beat,
}

impl PortSignals {
    pub fn wake(&self) {
        let _ = nix::unistd::write(&self.bell, &1_u64.to_ne_bytes());
    }

    pub fn bell(&self) -> BorrowedFd<'_> {
        self.bell.as_fd()
    }

    pub fn silence_bell(&self) {
        let _ = nix::unistd::read(&self.bell, &mut [0; 8]);
    }

    /// The port has dealt with these. The watcher compares with this and not with its own last
    /// look, since a bit may toggle twice between two of those.
    pub fn set_seen(&self, words: HostWords) {
        self.seen.iter().zip(words.as_array()).for_each(|(seen, word)| seen.store(word, Relaxed));
    }

    pub fn has_seen(&self, words: HostWords) -> bool {
        self.seen.iter().zip(words.as_array()).all(|(seen, word)| seen.load(Relaxed) == word)
    }
}

/// When the host's heartbeat last moved. The watcher samples it, so that a port need not wake for each.
#[derive(Default)]
pub struct Beat {
    word: AtomicU32,
    claim: AtomicU32,
    at_ns: AtomicU64,
}

impl Beat {
    /// What an earlier driver's host left in the image is no beat.
    pub fn ignore_present(&self, memory: &PortMemory) {
        self.word.store(memory.control(Control::Beat), Relaxed);
    }

    /// True if there is a new beat.
    pub fn sample(&self, memory: &PortMemory) -> bool {
        let word = memory.control(Control::Beat);
        let moved = word != self.word.load(Acquire);
        if moved {
            self.claim.store(memory.control(Control::Claim), Relaxed);
            // The clock is read after the word, so the watchdog can never run out early.
            self.at_ns.fetch_max(super::now().0.as_nanos() as u64, Release);
            self.word.store(word, Release);
        }
        moved
    }

    /// The time of the last beat, and the claim under which it came.
    pub fn last(&self) -> Option<(Instant, u32)> {
        let at_ns = self.at_ns.load(Acquire);
        (at_ns != 0).then(|| (Instant(Duration::from_nanos(at_ns)), self.claim.load(Relaxed)))
    }
}
