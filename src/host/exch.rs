//! EXCH: Modbus exchanges from a Twido word table.
//!
//! Word 0 holds the command and the length, and word 1 the offsets for receiving and sending. The request
//! follows, and from the next whole word on, room for the reply. In each word the high byte comes first.

use super::Channel;
use crate::error::Error;
use crate::image::channel::HostSide;
use crate::image::format::Status;
use crate::protocol::{Fault, JobOptions, Named};

/// The most bytes in a table's request or reply.
const MAX_LENGTH: usize = 250;
const CONTROL_WORDS: usize = 2;
const SEND: u8 = 0;
const SEND_AND_RECEIVE: u8 = 1;

/// Why an exchange failed: the values of %SW63.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// The length is above 250.
    TooLong = 1,
    /// The request lacks a unit or a function code.
    TooShort = 2,
    /// The table ends before its request does, or has no room for a reply.
    TableTooSmall = 3,
    /// The reply is longer than its room, or than 250 bytes.
    Overflow = 4,
    Timeout = 5,
    /// The request could not be sent.
    Transmission = 6,
    /// The command is neither 0 nor 1, or is 1 for a broadcast.
    BadCommand = 7,
    /// The port is no Modbus master, or its device or driver is gone.
    PortUnavailable = 8,
    /// The reply was damaged.
    Reception = 9,
    /// A constant table cannot receive.
    ConstantTable = 10,
    SendOffset = 11,
    ReceiveOffset = 12,
    /// STOP, a trip, a restart or a cancel ended the exchange.
    Stopped = 13,
}

/// How an exchange stands: the outputs of %MSGx.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub done: bool,
    /// 0, or a [`Code`].
    pub code: u32,
    /// The cause on the line, where there is one.
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Done,
    /// The request waits for the channel, which an exchange that was reset still has.
    Queued,
    Sending,
    Receiving,
}

impl Named for Phase {
    const NAMES: &'static [(&'static str, Self)] =
        &[("done", Self::Done), ("queued", Self::Queued), ("sending", Self::Sending), ("receiving", Self::Receiving)];
}

/// A port's %MSGx block. Give each port one.
///
/// It is plain numbers, since a C host keeps it: any bytes are a valid block, and zeros a new one.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Msg {
    code: u32,
    fault: Fault,
    phase: u8,
    /// Not 0 while the channel may still answer an exchange that was given up on.
    abandoned: u8,
    command: u8,
    /// The table's length byte, and what is left of that after the offset.
    table_length: u8,
    request_length: u8,
    receive_offset: u8,
    request: [u8; MAX_LENGTH],
}

impl Default for Msg {
    fn default() -> Self {
        let (code, fault, phase, abandoned, command, table_length, request_length, receive_offset) = Default::default();
        let request = [0; MAX_LENGTH];
        Self { code, fault, phase, abandoned, command, table_length, request_length, receive_offset, request }
    }
}

/// The index of the first word for the reply.
fn reply_start(table_length: u8) -> usize {
    CONTROL_WORDS + usize::from(table_length).div_ceil(2)
}

/// Whether no job runs, and no answer is to come or waits. The driver raises these in this order.
fn is_idle(channel: &Channel) -> bool {
    !channel.is_busy() && channel.port().memory.status(Status::ReplyDue) == 0 && channel.peek().is_none()
}

impl Msg {
    /// EXCHx: takes the request from a table and starts it. An error in the table ends the exchange at once.
    /// [`Error::Busy`] while the last exchange, or another use of the channel, has not ended.
    /// *Scan*, with one system call that never waits.
    pub fn start(&mut self, channel: &mut Channel, table: &[u16], is_constant: bool) -> Result<Progress, Error> {
        let port = channel.port();
        let is_master = port.speaks("modbus-rtu-master") || port.speaks("modbus-ascii-master");
        let is_taken = is_master && self.abandoned == 0 && !is_idle(channel) && port.check_driver().is_ok();
        if self.phase() != Phase::Done || is_taken {
            return Err(Error::Busy);
        }
        match if is_master { self.load(table, is_constant) } else { Err(Code::PortUnavailable) } {
            Ok(()) => self.enter(Phase::Queued),
            Err(code) => self.fail(code, Fault::NONE),
        }
        if self.phase() == Phase::Queued { self.step(channel, None) } else { Ok(self.progress()) }
    }

    /// %MSGx: call it in every scan. When the reply has come, it goes into `table`, whose length byte
    /// becomes the count of bytes received. *Scan*, with at most two system calls that never wait.
    pub fn poll(&mut self, channel: &mut Channel, table: &mut [u16]) -> Result<Progress, Error> {
        self.step(channel, Some(table))
    }

    /// The R input of %MSGx: ends the exchange with no error, so that the next can start at once.
    /// *Scan*, with one system call that never waits.
    pub fn reset(&mut self, channel: &mut Channel) -> Result<Progress, Error> {
        self.enter(Phase::Done);
        if !is_idle(channel) {
            self.abandoned = 1;
            channel.cancel()?;
        }
        Ok(self.progress())
    }

    pub fn progress(&self) -> Progress {
        Progress { done: self.phase() == Phase::Done, code: self.code, fault: self.fault }
    }

    fn phase(&self) -> Phase {
        Phase::from_number(self.phase.into()).unwrap_or(Phase::Done)
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.code, self.fault) = (phase as u8, 0, Fault::NONE);
    }

    fn fail(&mut self, code: Code, fault: Fault) {
        (self.phase, self.code, self.fault) = (Phase::Done as u8, code as u32, fault);
    }

    fn load(&mut self, table: &[u16], is_constant: bool) -> Result<(), Code> {
        let [control, offsets, ..] = table else { return Err(Code::TableTooSmall) };
        let ([command, length], [receive_offset, send_offset]) = (control.to_be_bytes(), offsets.to_be_bytes());
        let request_length = length.saturating_sub((send_offset != 0).into());
        let receives = command == SEND_AND_RECEIVE;
        let checks = [
            (!receives && command != SEND, Code::BadCommand),
            (usize::from(length) > MAX_LENGTH, Code::TooLong),
            (send_offset > length, Code::SendOffset),
            (request_length < 2, Code::TooShort),
            (receives && is_constant, Code::ConstantTable),
            (table.len() < reply_start(length) + usize::from(receives), Code::TableTooSmall),
            (
                receives && table.len() < reply_start(length) + usize::from(receive_offset).div_ceil(2),
                Code::ReceiveOffset,
            ),
        ];
        if let Some((_, code)) = checks.into_iter().find(|(is_wrong, _)| *is_wrong) {
            return Err(code);
        }
        let bytes = (1..=length).zip(table[CONTROL_WORDS..].iter().flat_map(|word| word.to_be_bytes()));
        let request = bytes.filter(|(rank, _)| *rank != send_offset);
        self.request.iter_mut().zip(request).for_each(|(place, (_, byte))| *place = byte);
        (self.command, self.table_length) = (command, length);
        (self.request_length, self.receive_offset) = (request_length, receive_offset);
        if receives && self.request[0] == 0 { Err(Code::BadCommand) } else { Ok(()) }
    }

    fn step(&mut self, channel: &mut Channel, table: Option<&mut [u16]>) -> Result<Progress, Error> {
        let Err(error) = self.advance(channel, table) else { return Ok(self.progress()) };
        self.abandoned |= u8::from(self.phase() != Phase::Queued);
        match error {
            Error::Size => self.fail(Code::TooLong, Fault::OVER_CAPACITY),
            Error::DriverLost | Error::Replaced => self.fail(Code::PortUnavailable, Fault::DRIVER_LOST),
            _ => {
                self.fail(Code::PortUnavailable, Fault::NONE);
                return Err(error);
            }
        }
        // A driver that was only held up must not send later what has been reported as failed.
        if self.abandoned != 0 {
            channel.cancel()?;
        }
        Ok(self.progress())
    }

    fn advance(&mut self, channel: &mut Channel, table: Option<&mut [u16]>) -> Result<(), Error> {
        if self.abandoned != 0 {
            // Of any size, so `receive` will not do. A host that has lost its claim leaves it alone.
            if channel.peek().is_some() && channel.send_result() != Err(Error::NotClaimed) {
                HostSide(&channel.port().memory).take(&mut []);
                channel.port().memory.image.mapping.ring();
            }
            self.abandoned = (!is_idle(channel)).into();
        }
        if self.phase() == Phase::Queued {
            channel.port().check_driver()?;
            // The channel may have fallen idle since the look above, which would then throw our reply away.
            if self.abandoned == 0 && is_idle(channel) {
                let request = &self.request[..MAX_LENGTH.min(self.request_length.into())];
                channel.send(request, JobOptions { no_reply: self.command == SEND, unchecked: true })?;
                self.enter(Phase::Sending);
            }
            return Ok(());
        }
        if self.phase() == Phase::Sending {
            match channel.send_result()? {
                None => {}
                Some(Ok(())) => self.enter(if self.command == SEND { Phase::Done } else { Phase::Receiving }),
                Some(Err(fault)) => self.fail(code_of(fault, Code::Transmission), fault),
            }
        }
        if let (Phase::Receiving, Some(table)) = (self.phase(), table) {
            let mut reply = [0; 256];
            match channel.receive(&mut reply)? {
                None => {}
                Some(received) if received.is_good() => self.store(&reply[..received.len], table),
                Some(received) => self.fail(code_of(received.fault, Code::Reception), received.fault),
            }
        }
        Ok(())
    }

    /// Puts as much of the reply into the table as fits.
    fn store(&mut self, reply: &[u8], table: &mut [u16]) {
        let Some(([control, ..], room)) = table.split_at_mut_checked(reply_start(self.table_length)) else {
            return self.fail(Code::Overflow, Fault::NONE);
        };
        let kept = &reply[..reply.len().min(MAX_LENGTH)];
        let gap = usize::from(self.receive_offset).checked_sub(1).filter(|gap| *gap < kept.len());
        let (before, after) = kept.split_at(gap.unwrap_or(0));
        let mut bytes = before.iter().copied().chain(gap.map(|_| 0)).chain(after.iter().copied());
        let words = std::iter::from_fn(|| Some(u16::from_be_bytes([bytes.next()?, bytes.next().unwrap_or(0)])));
        room.iter_mut().zip(words).for_each(|(place, word)| *place = word);
        let stored = kept.len().min(2 * room.len() - usize::from(gap.is_some_and(|gap| gap < 2 * room.len())));
        *control = *control & 0xFF00 | stored as u16;
        if stored < reply.len() { self.fail(Code::Overflow, Fault::NONE) } else { self.enter(Phase::Done) }
    }
}

fn code_of(fault: Fault, otherwise: Code) -> Code {
    match fault {
        Fault::TIMEOUT => Code::Timeout,
        Fault::TOO_LONG if otherwise == Code::Reception => Code::Overflow,
        Fault::STOPPED | Fault::RESTARTED | Fault::CANCELLED => Code::Stopped,
        Fault::LINK_DOWN | Fault::PORT_FAILED | Fault::DRIVER_LOST | Fault::DISABLED => Code::PortUnavailable,
        _ => otherwise,
    }
}
