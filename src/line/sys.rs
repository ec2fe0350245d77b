//! The system calls on a tty, made safe. The structures are those of `<linux/serial.h>`.

use std::ffi::{CStr, c_int, c_uint, c_ulong};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use libc::{Ioctl, termios2};
use nix::Result;
use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::sys::stat::Mode;
use nix::sys::termios::{FlowArg, FlushArg, tcflow, tcflush};
use nix::time::ClockId;

use super::Lost;
use super::receiver::Source;
use crate::descriptor::above_standard;

/// The time on `CLOCK_MONOTONIC`.
pub fn now() -> Duration {
    // Linux always has this clock.
    ClockId::CLOCK_MONOTONIC.now().map_or(Duration::ZERO, Duration::from)
}

/// `struct serial_rs485`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SerialRs485 {
    pub flags: u32,
    pub delay_before_ms: u32,
    pub delay_after_ms: u32,
    pub rest: [u32; 5],
}

/// `struct serial_struct`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Serial {
    pub uart_type: c_int,
    line: c_int,
    pub io_port: c_uint,
    irq: c_int,
    pub flags: c_int,
    xmit_fifo_size: c_int,
    custom_divisor: c_int,
    pub baud_base: c_int,
    close_delay: u16,
    io_type: u8,
    reserved: u8,
    hub6: c_int,
    closing_wait: u16,
    closing_wait2: u16,
    iomem_base: usize,
    iomem_reg_shift: u16,
    port_high: c_uint,
    iomap_base: c_ulong,
}

/// `struct serial_icounter_struct`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub modem_and_bytes: [u32; 6],
    pub frame: u32,
    pub overrun: u32,
    pub parity: u32,
    pub breaks: u32,
    pub buffer_overrun: u32,
    pub reserved: [u32; 9],
}

const _: () = assert!(size_of::<SerialRs485>() == 32 && size_of::<Counts>() == 80);
const _: () = assert!(size_of::<Serial>() == if size_of::<usize>() == 8 { 72 } else { 60 });

pub struct Tty(OwnedFd);

/// Declares methods for requests that fill in a value of the given type.
macro_rules! getters {
    ($($name:ident: $request:ident -> $type:ty;)*) => {$(
        pub fn $name(&self) -> Result<$type> {
            let mut value = MaybeUninit::<$type>::zeroed();
            // SAFETY: the request writes one value of this type, which is made of integers and so valid when zeroed.
            unsafe { self.ioctl(libc::$request, value.as_mut_ptr()).map(|()| value.assume_init()) }
        }
    )*};
}

/// Declares methods for requests that take a value of the given type.
macro_rules! setters {
    ($($name:ident: $request:ident <- $type:ty;)*) => {$(
        pub fn $name(&self, mut value: $type) -> Result<()> {
            // SAFETY: the request reads one value of this type, and may write it back.
            unsafe { self.ioctl(libc::$request, &raw mut value) }
        }
    )*};
}

impl Tty {
    pub fn open(path: &CStr) -> Result<Self> {
        let flags = OFlag::O_RDWR | OFlag::O_CLOEXEC | OFlag::O_NOCTTY | OFlag::O_NONBLOCK;
        loop {
            match nix::fcntl::open(path, flags, Mode::empty()) {
                Err(Errno::EINTR) => {}
                opened => return opened.and_then(above_standard).map(Self),
            }
        }
    }

    /// Has a thread of its own make the last `close`, which waits up to 30 s for output that is stuck.
    /// Only root could shorten that, and the change would outlast us. Allocates.
    pub fn close_elsewhere(self) {
        // The mask is inherited, so no handler of the host runs on the thread.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK);
        // If there is no thread to be had, the descriptor is closed here after all.
        let _ = std::thread::Builder::new().name("ttyplc-close".into()).stack_size(64 << 10).spawn(|| drop(self));
        let _ = mask.and_then(|mask| mask.thread_set_mask());
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }

    /// # Safety
    /// `argument` must point to what `request` reads and writes.
    unsafe fn ioctl<T>(&self, request: Ioctl, argument: *mut T) -> Result<()> {
        // SAFETY: the descriptor is open, and the caller vouches for the argument.
        Errno::result(unsafe { libc::ioctl(self.0.as_raw_fd(), request, argument) }).map(drop)
    }

    getters! {
        termios: TCGETS2 -> termios2;
        rs485: TIOCGRS485 -> SerialRs485;
        serial: TIOCGSERIAL -> Serial;
        counters: TIOCGICOUNT -> Counts;
        queued: TIOCOUTQ -> c_uint;
        line_status: TIOCSERGETLSR -> c_uint;
        exclusive: TIOCGEXCL -> c_int;
        discipline: TIOCGETD -> c_int;
    }

    setters! {
        set_termios: TCSETS2 <- termios2;
        set_rs485: TIOCSRS485 <- SerialRs485;
        set_serial: TIOCSSERIAL <- Serial;
        raise: TIOCMBIS <- c_int;
        lower: TIOCMBIC <- c_int;
    }

    pub fn set_rts(&self, asserted: bool) -> Result<()> {
        if asserted { self.raise(libc::TIOCM_RTS) } else { self.lower(libc::TIOCM_RTS) }
    }

    pub fn set_exclusive(&self, exclusive: bool) -> Result<()> {
        // SAFETY: neither request has an argument.
        unsafe { self.ioctl(if exclusive { libc::TIOCEXCL } else { libc::TIOCNXCL }, std::ptr::null_mut::<()>()) }
    }

    pub fn set_locked(&self, locked: bool) -> Result<()> {
        let operation = if locked { libc::LOCK_EX | libc::LOCK_NB } else { libc::LOCK_UN };
        // SAFETY: the descriptor is open, and the call touches no memory.
        Errno::result(unsafe { libc::flock(self.0.as_raw_fd(), operation) }).map(drop)
    }

    /// Whether the last stop bit has left. `None` where the driver cannot tell.
    pub fn is_empty(&self) -> Option<bool> {
        const TIOCSER_TEMT: c_uint = 1;
        self.line_status().ok().map(|status| status & TIOCSER_TEMT != 0)
    }

    /// The major number of the device.
    pub fn major(&self) -> Result<u32> {
        nix::sys::stat::fstat(&self.0).map(|status| libc::major(status.st_rdev))
    }

    pub fn flush_input(&self) -> Result<()> {
        tcflush(&self.0, FlushArg::TCIFLUSH)
    }

    /// Throws away what a UART's driver has queued. Drivers of USB adapters ignore this.
    pub fn flush_output(&self) -> Result<()> {
        tcflush(&self.0, FlushArg::TCOFLUSH)
    }

    pub fn forget_xoff(&self) -> Result<()> {
        // TCOON only undoes a TCOOFF, but then restarts output whatever stopped it.
        tcflow(&self.0, FlowArg::TCOOFF)?;
        tcflow(&self.0, FlowArg::TCOON)
    }

    /// Zero if there is no room.
    pub fn write(&self, bytes: &[u8]) -> std::result::Result<usize, Lost> {
        match nix::unistd::write(&self.0, bytes) {
            Err(Errno::EAGAIN | Errno::EINTR) => Ok(0),
            result => result.map_err(|_| Lost),
        }
    }
}

impl Source for Tty {
    fn read(&self, buffer: &mut [u8]) -> std::result::Result<usize, Lost> {
        match nix::unistd::read(&self.0, buffer) {
            Err(Errno::EAGAIN | Errno::EINTR) => Ok(0),
            // With VMIN at 1, only a hang-up reads as the end of the file.
            Ok(0) | Err(_) => Err(Lost),
            Ok(count) => Ok(count),
        }
    }

    fn counts(&self) -> Option<Counts> {
        self.counters().ok()
    }

    fn has_input(&self) -> std::result::Result<bool, Lost> {
        let mut fds = [PollFd::new(self.fd(), PollFlags::POLLIN)];
        match nix::poll::poll(&mut fds, PollTimeout::ZERO) {
            Ok(0) => Ok(false),
            Ok(_) if fds[0].revents() != Some(PollFlags::POLLIN) => Err(Lost),
            _ => Ok(true),
        }
    }
}
