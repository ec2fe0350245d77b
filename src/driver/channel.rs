//! Joins the channel in the image to the protocol's mailbox.

use super::signals::HostWords;
use crate::image::PortMemory;
use crate::image::channel::{DriverSide, RUN, RX, RX_ENABLE, TX, TX_ENABLE};
use crate::image::format::{Control, Status};
use crate::protocol::{Engine, Fault, Instant, JobOptions, Mode, Station};

/// Whose telegram is in the IN structure.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shown {
    Nothing,
    /// The head of our mailbox.
    Ours,
    /// One that an earlier driver handed over.
    Inherited,
}

pub struct Channel {
    memory: PortMemory,
    side: DriverSide,
    job_room: Box<[u8]>,
    job_is_open: bool,
    shown: Shown,
    host: HostWords,
}

impl Channel {
    /// Whatever an earlier driver left open is reported, and never sent again.
    pub fn new(memory: PortMemory, station: &mut Station) -> Self {
        let host = HostWords::load(&memory);
        let mut side = DriverSide::new(memory.clone());
        side.set(RUN, RUN);
        station.mailbox.set_receiving(host.register & RX_ENABLE != 0);
        if side.differs(host.register, TX) {
            side.acknowledge(Err(Fault::RESTARTED));
        } else if memory.status(Status::ReplyDue) != 0 {
            station.mailbox.deliver_failure(Fault::RESTARTED);
        }
        let shown = if side.differs(host.register, RX) { Shown::Inherited } else { Shown::Nothing };
        Self { job_room: vec![0xFF; memory.layout().capacity].into(), memory, side, job_is_open: false, shown, host }
    }

    /// Acts on the host's register.
    pub fn pull(&mut self, now: Instant, host: HostWords, engine: &mut Engine) {
        let cancelled = std::mem::replace(&mut self.host, host).cancel != host.cancel;
        self.side.set(TX_ENABLE | RX_ENABLE, host.register);
        engine.station.mailbox.set_receiving(host.register & RX_ENABLE != 0);
        if !self.side.differs(host.register, RX) && std::mem::replace(&mut self.shown, Shown::Nothing) == Shown::Ours {
            engine.station.mailbox.release();
        }
        if !self.job_is_open && self.side.differs(host.register, TX) {
            self.take_job(engine);
        }
        if cancelled {
            engine.abandon_job(now, Fault::CANCELLED);
        }
    }

    fn take_job(&mut self, engine: &mut Engine) {
        let options = JobOptions::from_bits(self.memory.control(Control::Options));
        self.job_is_open = true;
        match (self.side.job(&mut self.job_room), options) {
            _ if self.host.register & TX_ENABLE == 0 => engine.refuse(Fault::DISABLED),
            (Ok(data), Some(options)) => engine.submit(data, options),
            (Ok(_), None) => engine.refuse(Fault::INVALID_JOB),
            (Err(fault), _) => engine.refuse(fault),
        }
    }

    /// Acknowledges the job if it has ended, and hands over the next telegram if the host has room.
    pub fn push(&mut self, station: &mut Station, mode: Mode) {
        if let Some(result) = station.mailbox.take_result() {
            self.job_is_open = false;
            self.side.acknowledge(result);
            station.fault = result.err().unwrap_or(station.fault);
        }
        if self.shown == Shown::Nothing {
            if self.host.register & RX_ENABLE == 0 {
                // A host that starts afresh with a zero register must not find a telegram that is none.
                self.side.set(RX, self.host.register);
            } else if let Some((data, fault)) = station.mailbox.head()
                && !self.side.differs(self.host.register, RX)
            {
                self.side.present(data, fault);
                self.shown = Shown::Ours;
                station.fault = if fault == Fault::NONE { station.fault } else { fault };
            }
        }
        let unshown = station.mailbox.telegrams() > usize::from(self.shown == Shown::Ours);
        let reply_due = station.mailbox.is_reply_due() || (mode == Mode::Client && unshown);
        // Raised before the register and lowered after it, so that an answer always shows in one of them.
        if reply_due {
            self.memory.set_status(Status::ReplyDue, 1);
        }
        self.side.commit();
        self.memory.set_status(Status::ReplyDue, reply_due.into());
        self.memory.set_status(Status::CancelAck, self.host.cancel);
    }

    /// The port ends: fails the open job, and takes the ready bit away.
    pub fn close(&mut self, fault: Fault) {
        if self.side.differs(self.memory.host_register(), TX) {
            self.side.acknowledge(Err(fault));
        }
        self.side.set(RUN, 0);
        self.side.commit();
    }
}
