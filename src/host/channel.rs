//! Sending and receiving telegrams.

use std::sync::Arc;

use super::claim::ANSWER_TIME;
use super::{Control, Port, wait_until};
use crate::error::Error;
use crate::image::channel::{HostSide, RX, RX_ENABLE, TX, TX_ENABLE};
use crate::image::format::{self, Status};
use crate::protocol::{Fault, JobOptions, Mode};

/// A telegram from the channel, or a reception that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    pub len: usize,
    pub fault: Fault,
}

impl Received {
    /// Whether there is a telegram. With [`Fault::OVERFLOW`] there is, but earlier ones were lost.
    pub fn is_good(&self) -> bool {
        matches!(self.fault, Fault::NONE | Fault::OVERFLOW)
    }
}

/// A claimed port's channel.
#[derive(Debug)]
pub struct Channel {
    control: Arc<Control>,
    has_sent: bool,
}

impl Channel {
    pub(super) fn new(control: Arc<Control>) -> Self {
        Self { control, has_sent: false }
    }

    pub fn port(&self) -> &Port {
        self.control.port()
    }

    fn side(&self) -> HostSide<'_> {
        HostSide(&self.port().memory)
    }

    /// Switches sending on, and receiving if asked, until the claim ends. A host's claim does this itself.
    pub fn enable(&mut self, receive: bool) {
        self.control.note_enabled();
        self.side().enable(TX_ENABLE | if receive { RX_ENABLE } else { 0 });
        let port = self.port().clone();
        if receive && port.status().mode == Mode::Client {
            // An answer to the last owner's request must not pass for the answer to our first.
            let _ = wait_until(ANSWER_TIME, || {
                let open = port.memory.is_pending(TX) || port.memory.status(Status::ReplyDue) != 0;
                let waiting = port.memory.is_pending(RX);
                if waiting {
                    self.side().take(&mut []);
                }
                (!open && !waiting && !self.is_cancelling()) || self.cancel_if(open).is_err()
            });
        }
        port.memory.image.mapping.ring();
    }

    fn cancel_if(&mut self, open: bool) -> Result<(), Error> {
        self.port().check_driver()?;
        if open { self.cancel() } else { Ok(()) }
    }

    fn is_cancelling(&self) -> bool {
        let memory = &self.port().memory;
        memory.control(format::Control::Cancel) != memory.status(Status::CancelAck)
    }

    /// Whether [`send`](Self::send) would say [`Error::Busy`]. *Scan.*
    pub fn is_busy(&self) -> bool {
        self.is_cancelling() || self.port().memory.is_pending(TX)
    }

    /// Hands a telegram to the driver. `Ok` means accepted, not sent: ask
    /// [`send_result`](Self::send_result). *Scan*, with one system call that never waits.
    pub fn send(&mut self, data: &[u8], options: JobOptions) -> Result<(), Error> {
        self.control.check_claim()?;
        if data.len() > self.port().layout().capacity {
            return Err(Error::Size);
        }
        self.port().check_driver()?;
        if self.is_busy() {
            return Err(Error::Busy);
        }
        self.port().memory.set_control(format::Control::Options, options.bits());
        self.side().send(data);
        self.port().memory.image.mapping.ring();
        self.has_sent = true;
        Ok(())
    }

    /// How the last send ended; `None` while it runs. *Scan.*
    pub fn send_result(&self) -> Result<Option<Result<(), Fault>>, Error> {
        self.control.check_claim()?;
        match self.side().send_result() {
            _ if !self.has_sent => Err(Error::NoJob),
            None => self.port().check_driver().map(|()| None),
            ended => Ok(ended),
        }
    }

    /// The telegram that [`receive`](Self::receive) would take next. *Scan.*
    pub fn peek(&self) -> Option<Received> {
        self.side().peek().map(|(len, fault)| Received { len, fault })
    }

    /// Takes the next telegram; `None` if none waits. One that does not fit stays, with
    /// [`Error::Size`]. *Scan*, with one system call that never waits if there was a telegram.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<Option<Received>, Error> {
        self.control.check_claim()?;
        let Some(received) = self.peek() else { return self.port().check_driver().map(|()| None) };
        self.side().take(buffer.get_mut(..received.len).ok_or(Error::Size)?);
        self.port().memory.image.mapping.ring();
        Ok(Some(received))
    }

    /// Ends the send, or the wait for its reply, with [`Fault::CANCELLED`], unless it ends by itself
    /// first. The channel is busy until the driver has seen this. *Scan*, with one system call that never waits.
    pub fn cancel(&mut self) -> Result<(), Error> {
        self.control.check_claim()?;
        if !self.is_cancelling() {
            self.port().memory.bump(format::Control::Cancel);
            self.port().memory.image.mapping.ring();
        }
        Ok(())
    }
}
