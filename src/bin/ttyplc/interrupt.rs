//! Ending in good order on SIGINT, SIGTERM or SIGHUP.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

/// How long a command has to tidy up. It may be stuck on a full pipe or a dead terminal.
const GRACE: Duration = Duration::from_secs(5);

/// Blocks the signals that end a command, so that it can wait for them. Call it before any other thread
/// is started. SIGHUP is one of them, or a closed terminal would leave outputs as they are.
pub fn block_endings() -> Result<SigSet> {
    let endings = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
    endings.thread_block()?;
    Ok(endings)
}

/// The same as a descriptor, for a command that polls others too.
pub fn endings_descriptor() -> Result<SignalFd> {
    Ok(SignalFd::with_flags(&block_endings()?, SfdFlags::SFD_CLOEXEC)?)
}

pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Call it before any other thread is started.
    pub fn catch() -> Result<Self> {
        let endings = block_endings()?;
        let came = Arc::new(AtomicBool::new(false));
        let interrupt = Self(came.clone());
        std::thread::Builder::new().name("ttyplc-signals".into()).spawn(move || {
            if let Ok(signal) = endings.wait() {
                came.store(true, Relaxed);
                std::thread::sleep(GRACE);
                std::process::exit(128 + signal as i32);
            }
        })?;
        Ok(interrupt)
    }

    pub fn came(&self) -> bool {
        self.0.load(Relaxed)
    }
}
