//! One end of the line: a pty, and the symbolic link to it.

use std::fs::{self, File, OpenOptions};
use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{FlushArg, SetArg, cfmakeraw, tcflush, tcgetattr, tcsetattr};

/// Removes a link that a killed wire left at `link`, and refuses anything else that is there.
pub fn make_room(link: &Path) -> Result<()> {
    let Ok(file) = link.symlink_metadata() else { return Ok(()) };
    let is_pty = |target: &PathBuf| {
        target.strip_prefix("/dev/pts").is_ok_and(|name| name.to_str().is_some_and(|name| name.parse::<u32>().is_ok()))
    };
    let Some(pty) = fs::read_link(link).ok().filter(is_pty) else {
        bail!("{} exists and is not a link to a pty: remove it, or choose another path", link.display());
    };
    // Pty numbers are used again, but a pty that is younger than the link is not the one it was made for.
    let is_stale = match pty.metadata() {
        Ok(pty) => (pty.ctime(), pty.ctime_nsec()) > (file.mtime(), file.mtime_nsec()),
        Err(error) => error.kind() == ErrorKind::NotFound,
    };
    if !is_stale {
        bail!("{} leads to a pty that is in use: stop the other wire, or choose another path", link.display());
    }
    fs::remove_file(link).with_context(|| format!("cannot replace the stale link {}", link.display()))
}

pub struct End {
    master: PtyMaster,
    pty: PathBuf,
    link: PathBuf,
    /// Bytes were delivered since the pty was last emptied.
    may_hold_bytes: bool,
}

fn open_slave(pty: &Path) -> std::io::Result<File> {
    OpenOptions::new().read(true).custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK).open(pty)
}

impl End {
    pub fn new(link: &Path) -> Result<Self> {
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK;
        let master = posix_openpt(flags).context("cannot make a pty")?;
        grantpt(&master)?;
        unlockpt(&master)?;
        let pty = PathBuf::from(ptsname_r(&master)?);
        // Having been opened and closed once, the pty shows a hang-up whenever nobody has it open.
        let slave = open_slave(&pty)?;
        let mut termios = tcgetattr(&slave)?;
        cfmakeraw(&mut termios);
        tcsetattr(&slave, SetArg::TCSANOW, &termios)?;
        symlink(&pty, link).with_context(|| format!("cannot make the link {}", link.display()))?;
        Ok(Self { master, pty, link: link.into(), may_hold_bytes: false })
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.master.as_fd()
    }

    /// Zero if nothing is waiting, whether or not the end is open.
    pub fn read(&self, buffer: &mut [u8]) -> usize {
        nix::unistd::read(&self.master, buffer).unwrap_or(0)
    }

    /// How many of the bytes there was room for. `None` if the end is closed.
    pub fn deliver(&mut self, bytes: &[u8]) -> Option<usize> {
        if poll(&mut [PollFd::new(self.fd(), PollFlags::empty())], PollTimeout::ZERO) != Ok(0) {
            self.empty();
            return None;
        }
        self.may_hold_bytes = true;
        Some(nix::unistd::write(&self.master, bytes).unwrap_or(0))
    }

    /// The end was closed. Unlike a UART, a pty would keep what was not read for its next user.
    pub fn empty(&mut self) {
        // Our own close is reported too, and must not lead here again.
        if std::mem::take(&mut self.may_hold_bytes)
            && let Ok(slave) = open_slave(&self.pty)
        {
            let _ = tcflush(&slave, FlushArg::TCIFLUSH);
        }
    }
}

impl Drop for End {
    fn drop(&mut self) {
        if fs::read_link(&self.link).is_ok_and(|target| target == self.pty) {
            let _ = fs::remove_file(&self.link);
        }
    }
}
