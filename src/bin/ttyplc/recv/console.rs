//! Standard output and the signals that end a command, waited for together.

use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signalfd::SignalFd;

const POLL_PERIOD: Duration = Duration::from_millis(1);

/// SIGINT, SIGTERM or SIGHUP has come.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// While this exists, a signal is an error like any other, so the port's claim is given back in order.
pub struct Console {
    signals: SignalFd,
}

impl Console {
    pub fn new() -> Result<Self> {
        Ok(Self { signals: crate::interrupt::endings_descriptor()? })
    }

    /// Sleeps between two looks at the image.
    pub fn pause(&self) -> Result<()> {
        self.wait(None, Some(POLL_PERIOD))
    }

    /// Like [`pause`](Self::pause), and fails once nobody reads the output any more.
    pub fn pause_while_read(&self) -> Result<()> {
        self.wait(Some(PollFlags::empty()), Some(POLL_PERIOD))
    }

    /// Writes to standard output. A reader that has stalled does not keep a signal from ending this.
    pub fn write(&self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            self.wait(Some(PollFlags::POLLOUT), None)?;
            match nix::unistd::write(io::stdout(), &bytes[..bytes.len().min(libc::PIPE_BUF)]) {
                Ok(count) => bytes = &bytes[count..],
                Err(Errno::EINTR | Errno::EAGAIN) => {}
                Err(errno) => return Err(io::Error::from(errno).into()),
            }
        }
        Ok(())
    }

    fn wait(&self, output: Option<PollFlags>, limit: Option<Duration>) -> Result<()> {
        let stdout = io::stdout();
        let mut fds = vec![PollFd::new(self.signals.as_fd(), PollFlags::POLLIN)];
        fds.extend(output.map(|events| PollFd::new(stdout.as_fd(), events)));
        match ppoll(&mut fds, limit.map(Into::into), None) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(errno) => return Err(errno.into()),
        }
        if fds[0].any() == Some(true) {
            return Err(Interrupted.into());
        }
        if fds.get(1).and_then(PollFd::revents).is_some_and(|events| events != PollFlags::POLLOUT && !events.is_empty())
        {
            return Err(io::Error::from(ErrorKind::BrokenPipe).into());
        }
        Ok(())
    }
}
