//! A tty that is locked and set up, and is put back as it was found.

use std::cell::Cell;
use std::ffi::{CStr, c_int};
use std::time::Duration;

use nix::errno::Errno;

use super::sender::Uart;
use super::sys::{SerialRs485, Tty, now};
use super::{Lost, OpenError, Rs485, Settings, Switching, rs485, termios};

const ASYNC_LOW_LATENCY: c_int = 1 << 13;
/// `setserial`'s flags that make 38400 mean another rate.
const ASYNC_SPD_MASK: c_int = 0x1030;
const USB_SERIAL_MAJOR: u32 = 188;
/// How long a close waits for output, once before and once after throwing it away.
const DRAIN_LIMIT: Duration = Duration::from_millis(200);

pub struct Device {
    pub tty: Tty,
    pub is_pty: bool,
    /// How long the kernel's RS-485 mode holds back the first bit, if it is on.
    pub kernel_delay: Option<Duration>,
    /// The level of RTS during a send, if we switch it.
    rts_on_send: Option<bool>,
    /// Whether the driver has ever reported an empty transmitter. That of an FTDI adapter only repeats what the
    /// chip last told it, and the adapter of a virtual machine never tells.
    tells_empty: Cell<bool>,
    found_termios: libc::termios2,
    /// These two are `None` unless we changed them.
    found_rs485: Option<SerialRs485>,
    found_flags: Option<c_int>,
}

impl Device {
    pub fn open(path: &CStr, settings: &Settings) -> Result<Self, OpenError> {
        let tty = Tty::open(path)?;
        tty.set_locked(true)?;
        let found_termios = tty.termios().map_err(|errno| match errno {
            Errno::EIO => OpenError::NoHardware,
            _ => OpenError::NotTty,
        })?;
        // The kernel lets root past another program's TIOCEXCL. A line discipline is a user of the port too.
        if tty.exclusive().is_ok_and(|set| set != 0) || tty.discipline().is_ok_and(|number| number != 0) {
            return Err(OpenError::Busy);
        }
        let is_pty = matches!(tty.major()?, 3 | 136..=143);
        let mut device = Self {
            tty,
            is_pty,
            kernel_delay: None,
            rts_on_send: None,
            tells_empty: Cell::new(false),
            found_termios,
            found_rs485: None,
            found_flags: None,
        };
        if let Err(error) = device.set_up(settings) {
            device.restore();
            return Err(error);
        }
        Ok(device)
    }

    fn set_up(&mut self, settings: &Settings) -> Result<(), OpenError> {
        // A pty keeps this flag while its other end is open, so a killed driver would lock its successor out.
        if !self.is_pty {
            self.tty.set_exclusive(true)?;
        }
        // These come first. A fresh tty sends back what it receives, and opening it raised RTS, which may be
        // driving the bus.
        self.tty.set_termios(libc::termios2 { c_lflag: 0, ..self.found_termios })?;
        match &settings.rs485 {
            Some(asked) if asked.switching == Switching::Kernel => self.switch_by_kernel(asked)?,
            Some(asked) => self.switch_by_rts(asked)?,
            None => {}
        }
        self.kernel_delay = self.kernel_rs485().map(|mode| Duration::from_millis(mode.delay_before_ms.into()));
        // A UART gains nothing from the flag, and for root `TIOCSSERIAL` also rewrites its clock and address.
        let low_latency = if self.tty.major()? == USB_SERIAL_MAJOR { ASYNC_LOW_LATENCY } else { 0 };
        self.found_flags = self.change_flags(|flags| (flags | low_latency) & !ASYNC_SPD_MASK);
        self.tune(settings)?;
        self.tty.flush_input()?;
        if !self.is_pty {
            self.tty.flush_output()?;
        }
        Ok(self.tty.forget_xoff()?)
    }

    fn kernel_rs485(&self) -> Option<SerialRs485> {
        self.tty.rs485().ok().filter(|mode| mode.flags & rs485::ENABLED != 0)
    }

    fn switch_by_kernel(&mut self, asked: &Rs485) -> Result<(), OpenError> {
        let found = self.tty.rs485().map_err(|_| OpenError::NoRs485)?;
        self.tty.set_rs485(rs485::request(found, asked)).map_err(|_| OpenError::NoRs485)?;
        self.found_rs485 = Some(rs485::restored(found));
        let kept = self.tty.rs485()?;
        // The PL011's driver moves RTS to its idle level only if the mode was on already.
        self.tty.set_rs485(kept)?;
        rs485::compare(kept, asked)
    }

    fn switch_by_rts(&mut self, asked: &Rs485) -> Result<(), OpenError> {
        // While the kernel's mode is on, our changes of RTS do not reach the pin.
        if let Some(found) = self.kernel_rs485() {
            self.found_rs485 = Some(found);
            let off = SerialRs485 { flags: found.flags & !rs485::ENABLED, ..found };
            if self.tty.set_rs485(off).is_err() || self.kernel_rs485().is_some() {
                return Err(OpenError::NoRts);
            }
        }
        let rts_on_send = asked.rts_on_send.unwrap_or(true);
        self.rts_on_send = Some(rts_on_send);
        self.drive(false).map_err(|Lost| OpenError::NoRts)?;
        // With HUPCL the last close drops RTS, also that of a killed process. It must leave the bus free.
        let mut termios = self.tty.termios()?;
        if rts_on_send {
            termios.c_cflag |= libc::HUPCL;
        } else {
            termios.c_cflag &= !libc::HUPCL;
            self.found_termios.c_cflag &= !libc::HUPCL;
        }
        Ok(self.tty.set_termios(termios)?)
    }

    /// Gives the old serial flags if the driver has them and took the new ones.
    fn change_flags(&self, change: impl FnOnce(c_int) -> c_int) -> Option<c_int> {
        let mut serial = self.tty.serial().ok()?;
        let old = serial.flags;
        serial.flags = change(old);
        (serial.flags != old && self.tty.set_serial(serial).is_ok()).then_some(old)
    }

    pub fn tune(&mut self, settings: &Settings) -> Result<(), OpenError> {
        let result = termios::apply(&self.tty, settings);
        // Leaving a rate of zero, or hardware flow control, raises RTS.
        self.drive(false).map_err(|Lost| OpenError::NoRts)?;
        result
    }

    /// Waits a bounded time for output to leave. A device that is gone has none.
    fn drain(&self) -> bool {
        let limit = now() + DRAIN_LIMIT;
        while self.holds_output() {
            if now() >= limit {
                return false;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }

    /// Errors are ignored here and in `restore`: the device may be gone, and each step is worth trying by itself.
    pub fn close(mut self) {
        let mut is_drained = self.is_pty || self.drain();
        if !is_drained {
            // A flush does not reach what is in a FIFO or an adapter. Let that run out.
            self.flush();
            if let Ok(mut termios) = self.tty.termios() {
                termios.c_cflag &= !libc::CRTSCTS;
                termios.c_iflag &= !libc::IXON;
                let _ = self.tty.set_termios(termios);
            }
            is_drained = self.drain();
        }
        self.restore();
        if !is_drained {
            self.tty.close_elsewhere();
        }
    }

    fn restore(&mut self) {
        if let Some(found) = self.found_flags {
            self.change_flags(|_| found);
        }
        let _ = self.drive(false);
        if let Some(found) = self.found_rs485 {
            let _ = self.tty.set_rs485(found);
        }
        // As late as can be, since these may send back what is received. A rate of zero in them drops RTS.
        let _ = self.tty.set_termios(self.found_termios);
        let _ = self.drive(false);
        let _ = self.tty.set_exclusive(false);
        // A child that the host has forked shares the descriptor, and would keep the lock.
        let _ = self.tty.set_locked(false);
    }
}

impl Uart for Device {
    fn now(&self) -> Duration {
        now()
    }

    fn write(&mut self, bytes: &[u8]) -> Result<usize, Lost> {
        if !self.is_pty && !self.tells_empty.get() {
            // An idle port shows whether it can tell.
            self.is_empty();
        }
        self.tty.write(bytes)
    }

    fn queued(&self) -> usize {
        self.tty.queued().map_or(0, |count| count as usize)
    }

    fn is_empty(&self) -> Option<bool> {
        let is_empty = self.tty.is_empty()?;
        self.tells_empty.set(self.tells_empty.get() || is_empty);
        self.tells_empty.get().then_some(is_empty)
    }

    fn drive(&mut self, sending: bool) -> Result<(), Lost> {
        self.rts_on_send.map_or(Ok(()), |level| self.tty.set_rts(level == sending).map_err(|_| Lost))
    }

    fn flush(&mut self) {
        // It fails only on a device that is gone, which the next read reports.
        let _ = self.tty.flush_output();
    }

    fn forget_xoff(&mut self) {
        let _ = self.tty.forget_xoff();
    }
}
