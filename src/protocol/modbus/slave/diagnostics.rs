//! What a unit knows about its own traffic: functions 8, 11 and 12.

use crate::protocol::modbus::pdu::{self, Build, Exception, Frame};

const LOG_SIZE: usize = 64;

/// Sub-functions of function 8.
const ECHO: usize = 0x00;
const RESTART: usize = 0x01;
const REGISTER: usize = 0x02;
const CHANGE_END: usize = 0x03;
const LISTEN_ONLY: usize = 0x04;
const CLEAR: usize = 0x0A;
const FIRST_COUNT: usize = 0x0B;
const LAST_COUNT: usize = 0x12;
const CLEAR_OVERRUNS: usize = 0x14;
/// The data of a restart that also clears the log.
const CLEAR_LOG: [u8; 2] = [0xFF, 0];

/// The bits of an event in the log.
mod event {
    pub const RESTART: u8 = 0x00;
    pub const ENTERED_LISTEN_ONLY: u8 = 0x04;
    pub const RECEIVED: u8 = 0x80;
    pub const RECEIVE_ERROR: u8 = 0x02;
    pub const BROADCAST: u8 = 0x40;
    pub const FINISHED: u8 = 0x40;
    pub const LISTEN_ONLY: u8 = 0x20;
}

/// The counters, in the order of the sub-functions that read them.
#[derive(Clone, Copy, Debug)]
pub enum Count {
    BusMessages,
    BusErrors,
    Exceptions,
    OwnMessages,
    Unanswered,
    Naks,
    Busy,
    Overruns,
}

/// What a request of function 8 changes once its reply is on the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    None,
    Restart { clear_log: bool },
    ChangeEnd(u8),
    ListenOnly,
    Clear,
}

#[derive(Debug, Default)]
pub struct Diagnostics {
    listens_only: bool,
    counts: [u16; 8],
    /// Requests that were carried out.
    completed: u16,
    /// The newest first.
    log: heapless::Deque<u8, LOG_SIZE>,
}

/// Whether this PDU ends listen-only mode.
pub fn is_restart(request: &[u8]) -> bool {
    matches!(request, [pdu::DIAGNOSTICS, 0, 1, 0 | 0xFF, 0])
}

impl Diagnostics {
    pub fn listens_only(&self) -> bool {
        self.listens_only
    }

    pub fn add(&mut self, count: Count, amount: u16) {
        let value = &mut self.counts[count as usize];
        *value = value.wrapping_add(amount);
    }

    fn record(&mut self, event: u8) {
        if self.log.is_full() {
            self.log.pop_back();
        }
        self.log.push_front(event).ok();
    }

    fn mode(&self) -> u8 {
        if self.listens_only { event::LISTEN_ONLY } else { 0 }
    }

    /// A request for this unit has come.
    pub fn received(&mut self, is_broadcast: bool) {
        self.add(Count::OwnMessages, 1);
        self.record(event::RECEIVED | self.mode() | if is_broadcast { event::BROADCAST } else { 0 });
    }

    /// Something that seemed to be for this unit came damaged.
    pub fn received_damaged(&mut self) {
        self.record(event::RECEIVED | event::RECEIVE_ERROR | self.mode());
    }

    /// A request has been dealt with, whether or not a reply goes out.
    pub fn finished(&mut self, function: u8, result: Result<(), Exception>) {
        let (bit, count) = match result {
            Ok(()) => (0, None),
            Err(Exception(1..=3)) => (0x01, None),
            Err(Exception(5)) => (0x04, None),
            Err(Exception::BUSY) => (0x04, Some(Count::Busy)),
            Err(Exception(7)) => (0x08, Some(Count::Naks)),
            Err(_) => (0x02, None),
        };
        self.add(Count::Exceptions, result.is_err().into());
        count.into_iter().for_each(|count| self.add(count, 1));
        self.completed = self.completed.wrapping_add((result.is_ok() && function != pdu::EVENT_COUNTER).into());
        self.record(event::FINISHED | bit | self.mode());
    }

    /// Function 11. The status word says that no earlier request is still being worked on.
    pub fn report_counter(&self, reply: &mut Frame) {
        reply.put_word(0);
        reply.put_word(self.completed.into());
    }

    /// Function 12.
    pub fn report_log(&self, reply: &mut Frame) {
        reply.put(&[6 + self.log.len() as u8]);
        self.report_counter(reply);
        reply.put_word(self.counts[Count::BusMessages as usize].into());
        self.log.iter().for_each(|event| reply.put(&[*event]));
    }

    /// Function 8. `data` follows the function code, which `reply` already has.
    pub fn serve(&mut self, data: &[u8], reply: &mut Frame) -> Result<Effect, Exception> {
        let sub_function = pdu::word(data, 0).ok_or(Exception::VALUE)?;
        let effect = match (sub_function, &data[2..]) {
            (ECHO, _) | (REGISTER, [0, 0]) => Effect::None,
            (RESTART, option @ [0 | 0xFF, 0]) => Effect::Restart { clear_log: option == CLEAR_LOG },
            (CHANGE_END, &[end, 0]) if end.is_ascii() && end != b':' => Effect::ChangeEnd(end),
            (LISTEN_ONLY, [0, 0]) => Effect::ListenOnly,
            (CLEAR, [0, 0]) => Effect::Clear,
            (CLEAR_OVERRUNS, [0, 0]) => {
                self.counts[Count::Overruns as usize] = 0;
                Effect::None
            }
            (FIRST_COUNT..=LAST_COUNT, [0, 0]) => {
                reply.put_word(sub_function);
                reply.put_word(self.counts[sub_function - FIRST_COUNT].into());
                return Ok(Effect::None);
            }
            (RESTART..=LISTEN_ONLY | CLEAR..=LAST_COUNT | CLEAR_OVERRUNS, _) => return Err(Exception::VALUE),
            _ => return Err(Exception::FUNCTION),
        };
        reply.put(data);
        Ok(effect)
    }

    pub fn apply(&mut self, effect: Effect) {
        match effect {
            Effect::None | Effect::ChangeEnd(_) => {}
            Effect::Clear => (self.counts, self.completed) = Default::default(),
            Effect::ListenOnly => {
                self.listens_only = true;
                self.record(event::ENTERED_LISTEN_ONLY);
            }
            Effect::Restart { clear_log } => {
                self.apply(Effect::Clear);
                self.listens_only = false;
                if clear_log {
                    self.log.clear();
                }
                self.record(event::RESTART);
            }
        }
    }
}
