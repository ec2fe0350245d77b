//! Ptys that a test makes for itself.

use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::pty::{grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::signal::Signal;
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use super::peers::Partner;

/// How long a test waits for something that must happen.
pub const PATIENCE: Duration = Duration::from_secs(20);

/// The test's end of a line. Dropping one made by [`Pty::new`] unplugs the device.
pub struct Pty {
    file: File,
    path: PathBuf,
    /// Held open, so that the master never reads EIO.
    slave: Option<File>,
}

fn open_raw(path: &Path) -> File {
    let file = OpenOptions::new().read(true).write(true).custom_flags(libc::O_NOCTTY).open(path).unwrap();
    let mut termios = tcgetattr(&file).unwrap();
    cfmakeraw(&mut termios);
    tcsetattr(&file, SetArg::TCSANOW, &termios).unwrap();
    file
}

impl Pty {
    /// A raw pty. The test has the master, and ttyplc gets [`path`](Self::path).
    pub fn new() -> Self {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&master).unwrap();
        unlockpt(&master).unwrap();
        let path = PathBuf::from(ptsname_r(&master).unwrap());
        Self { slave: Some(open_raw(&path)), file: OwnedFd::from(master).into(), path }
    }

    /// An end that exists already, such as a link of `ttyplc wire`.
    pub fn open(path: &Path) -> Self {
        Self { file: open_raw(path), path: path.into(), slave: None }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn write(&self, bytes: &[u8]) {
        self.file().write_all(bytes).unwrap();
    }

    #[track_caller]
    pub fn read_exact(&self, count: usize) -> Vec<u8> {
        let bytes = self.read_up_to(count, PATIENCE);
        assert_eq!(bytes.len(), count, "only {bytes:02X?} arrived");
        bytes
    }

    /// All that arrives within `span`.
    pub fn read_for(&self, span: Duration) -> Vec<u8> {
        self.read_up_to(usize::MAX, span)
    }

    /// Reads until there are `count` bytes or `span` is over.
    pub fn read_up_to(&self, count: usize, span: Duration) -> Vec<u8> {
        let (end, mut bytes, mut buffer) = (Instant::now() + span, Vec::new(), [0; 4096]);
        while bytes.len() < count {
            let left = end.saturating_duration_since(Instant::now());
            match ppoll(&mut [PollFd::new(self.file.as_fd(), PollFlags::POLLIN)], Some(left.into()), None) {
                Ok(0) => break,
                Err(nix::Error::EINTR) => continue,
                ready => ready.unwrap(),
            };
            let room = buffer.len().min(count - bytes.len());
            let got = self.file().read(&mut buffer[..room]).unwrap();
            bytes.extend(&buffer[..got]);
            if got == 0 || left.is_zero() {
                break;
            }
        }
        bytes
    }
}

/// A running `ttyplc wire`, with its links in a directory of its own.
pub struct Wire {
    pub process: Partner,
    pub links: Vec<PathBuf>,
    directory: tempfile::TempDir,
}

impl Wire {
    /// `flags` such as `"--baud 9600 --drop 0.01"`. In them, the links are called `0`, `1` and so on.
    pub fn start(ends: usize, flags: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let names: Vec<_> = (0..ends).map(|index| index.to_string()).collect();
        let mut command = Command::new(env!("CARGO_BIN_EXE_ttyplc"));
        command.current_dir(&directory).args(["wire", "--json"]).args(&names).args(flags.split_whitespace());
        let links = names.iter().map(|name| directory.path().join(name)).collect();
        Self { process: Partner::start(&mut command), links, directory }
    }

    /// Opens an end for the test itself.
    pub fn open(&self, end: usize) -> Pty {
        Pty::open(&self.links[end])
    }

    /// Ends the line, and gives its report: a list with an entry for each end.
    pub fn stop(mut self) -> serde_json::Value {
        assert!(self.process.stop(Signal::SIGTERM).success());
        serde_json::from_str::<serde_json::Value>(&self.process.line()).unwrap()["links"].take()
    }
}
