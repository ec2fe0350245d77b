//! One tty: its settings, RS-485, echo, error marks, and when the last bit leaves.
//!
//! Times are spans since the origin of `CLOCK_MONOTONIC`. Only [`Line::new`] allocates, and closing a port
//! whose output is stuck.

mod device;
mod echo;
mod error;
mod marks;
mod receiver;
mod rs485;
mod sender;
mod settings;
#[allow(unsafe_code)]
mod sys;
mod termios;

use std::ffi::CString;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use device::Device;
use echo::Echo;
pub use error::{Lost, OpenError, OpenErrorKind};
pub use marks::{Errors, Input};
pub use receiver::READ_SIZE;
use receiver::{Receiver, Source};
pub use sender::{Progress, SendState};
use sender::{Sender, Timing, Uart};
pub use settings::{BadFormat, Flow, Format, Parity, Rs485, Settings, Switching};
pub use sys::now;

/// A serial port, open or closed. After [`Lost`], close it at once, or an adapter comes back under another name.
pub struct Line {
    settings: Settings,
    path: CString,
    open: Option<Open>,
    echo: Option<Echo>,
    errors: Errors,
}

/// What lasts from one open to its close.
struct Open {
    device: Device,
    sender: Sender,
    receiver: Receiver,
}

impl Line {
    /// A closed line.
    pub fn new(settings: Settings) -> Self {
        // A path with a NUL in it names no file, and nor does the empty one.
        let path = CString::new(settings.device.as_os_str().as_bytes()).unwrap_or_default();
        let echo = settings.echo.then(Echo::new);
        Self { settings, path, open: None, echo, errors: Errors::default() }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.open.as_ref().map(|open| open.device.tty.fd())
    }

    /// Locks the port and sets it up, unless it is open. A failure leaves it as it was.
    pub fn open(&mut self) -> Result<(), OpenError> {
        if self.open.is_none() {
            let device = Device::open(&self.path, &self.settings)?;
            let sender = Sender::new(Timing::new(&self.settings, device.is_pty, device.kernel_delay));
            let receiver = Receiver::new(&device.tty);
            self.open = Some(Open { device, sender, receiver });
        }
        Ok(())
    }

    /// Gives what is leaving a moment to do so, and puts the port back as it was found.
    pub fn close(&mut self) {
        if let Some(open) = self.open.take() {
            open.device.close();
        }
        if let Some(echo) = &mut self.echo {
            echo.reset();
        }
    }

    /// Changes rate, format, flow control and send timeout between two sends, while the port stays open and
    /// locked. The other settings must be as before. On failure the old ones stay.
    pub fn reconfigure(&mut self, settings: Settings) -> Result<(), OpenError> {
        if let Some(Open { device, sender, .. }) = &mut self.open {
            device.tune(&settings).inspect_err(|_| {
                // These were taken before. If they fail now the device is gone, which the next read reports.
                let _ = device.tune(&self.settings);
            })?;
            sender.timing = Timing::new(&settings, device.is_pty, device.kernel_delay);
        }
        self.settings = settings;
        Ok(())
    }

    /// One non-blocking read, of at most [`READ_SIZE`] inputs. True if more may be waiting.
    pub fn read(&mut self, mut sink: impl FnMut(Input)) -> Result<bool, Lost> {
        let Open { device, receiver, .. } = self.open.as_mut().ok_or(Lost)?;
        let mut echo = self.echo.as_mut().filter(|echo| echo.is_awaited());
        let mut read_at = None;
        receiver.read(&device.tty, self.settings.format.parity, &mut self.errors, |input| match &mut echo {
            Some(echo) => echo.filter(input, *read_at.get_or_insert_with(now)).into_iter().for_each(&mut sink),
            None => sink(input),
        })
    }

    /// Moves a send on. Call it on every turn while [`is_sending`](Self::is_sending), with the bytes still unwritten.
    pub fn send(&mut self, bytes: &[u8]) -> Result<Progress, Lost> {
        let Open { device, sender, .. } = self.open.as_mut().ok_or(Lost)?;
        if let Some(echo) = self.echo.as_mut().filter(|_| !bytes.is_empty() && !sender.is_sending()) {
            echo.begin(now());
        }
        let was_sending = sender.is_sending();
        let progress = sender.send(device, bytes)?;
        if let Some(echo) = &mut self.echo {
            echo.expect(&bytes[..progress.taken], self.settings.format.data_bits);
            match progress.state {
                SendState::Left(at) if was_sending || progress.taken > 0 => echo.left(at),
                SendState::Blocked => echo.cut(now()),
                _ => {}
            }
        }
        Ok(progress)
    }

    /// True from the first bytes given to [`send`](Self::send) until it has said `Left` or `Blocked`.
    pub fn is_sending(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.sender.is_sending())
    }

    /// Whether the send under way will be found to have ended at the same time, however late one looks.
    pub fn is_end_known(&self) -> bool {
        self.echo.is_none() && self.open.as_ref().is_some_and(|open| open.sender.is_end_known())
    }

    /// Throws away what has not left, and releases RTS. [`send`](Self::send) then reports the end as usual.
    pub fn discard(&mut self) {
        if let Some(open) = self.open.as_mut().filter(|open| open.sender.is_sending()) {
            open.sender.discard(&mut open.device);
            if let Some(echo) = &mut self.echo {
                echo.cut(now());
            }
        }
    }

    /// A complete reply proves that the send was over by `at`, whatever the baud rate says.
    pub fn answered(&mut self, at: Duration) {
        if let Some(open) = &mut self.open {
            open.sender.answered(at);
        }
    }

    /// The errors since the last call. Makes no system call.
    pub fn take_errors(&mut self) -> Errors {
        let echo = self.echo.as_mut().map_or(0, Echo::take_faults);
        Errors { echo, ..std::mem::take(&mut self.errors) }
    }

    /// Looks for what no byte announces: a missing echo, a hang-up, a raised RTS. Call it about five times a second.
    pub fn check(&mut self) -> Result<(), Lost> {
        let Open { device, sender, receiver } = self.open.as_mut().ok_or(Lost)?;
        let before = now();
        if !device.tty.has_input()? {
            receiver.all_read();
            if let Some(echo) = &mut self.echo {
                echo.all_read(before);
            }
        }
        // Each open of the port raises RTS, even that of a program which then finds it locked. A slave would
        // hold the bus for ever.
        if sender.is_sending() { Ok(()) } else { device.drive(false) }
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.close();
    }
}
