//! The other end of a 3964 or 3964R line.

use crate::input::Input;
use crate::record::{Heard, Record};
use crate::script::Partner;

const STX: u8 = 0x02;
const ETX: u8 = 0x03;
const DLE: u8 = 0x10;
const NAK: u8 = 0x15;
const SEND_ATTEMPTS: usize = 3;

/// The procedure, as far as a partner must follow it to be taken seriously.
pub(crate) struct Procedure {
    bcc: bool,
    /// The port waits for a DLE; and whether what it has sent is its STX.
    is_owed_dle: bool,
    has_sent_stx: bool,
    /// Our STX is out; and whether the port has answered it.
    has_asked: bool,
    may_send: bool,
    /// Turns that a healthy partner still waits for the DLE, so that the port sees a silence before the next STX.
    patience: u8,
}

impl Procedure {
    pub fn new(input: &mut Input) -> (Self, String) {
        let keys = input.keys(&[
            ("baud", &["", "115200"]),
            ("conflict", &["", "'high'"]),
            ("ack_timeout_ms", &["500", "50"]),
            ("block_wait_ms", &["", "300"]),
            ("buffer_wait_ms", &["", "0"]),
            ("retry_pause_ms", &["", "0"]),
            ("connect_attempts", &["2", "1"]),
            ("queue", &["2", "1"]),
        ]);
        let [is_owed_dle, has_sent_stx, has_asked, may_send] = [false; 4];
        let procedure = Self { bcc: !input.rarely(), is_owed_dle, has_sent_stx, has_asked, may_send, patience: 0 };
        (procedure, format!("{keys}send_attempts = {SEND_ATTEMPTS}\n"))
    }

    pub fn has_bcc(&self) -> bool {
        self.bcc
    }

    pub fn block(&self, payload: &[u8]) -> Vec<u8> {
        let doubled = payload.iter().flat_map(|byte| std::iter::repeat_n(*byte, 1 + usize::from(*byte == DLE)));
        let mut block: Vec<u8> = doubled.chain([DLE, ETX]).collect();
        let bcc = block.iter().fold(0, |bcc, byte| bcc ^ byte);
        block.extend(self.bcc.then_some(bcc));
        block
    }

    /// The payload of the whole block at the start of `bytes`, if there is one.
    pub fn payload(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let (mut payload, mut rest) = (Vec::new(), bytes);
        loop {
            rest = match rest {
                [DLE, ETX, ..] => return bytes.starts_with(&self.block(&payload)).then_some(payload),
                [byte @ DLE, DLE, rest @ ..] | [byte, rest @ ..] => {
                    payload.push(*byte);
                    rest
                }
                [] => return None,
            }
        }
    }

    /// The next step of the procedure. `payload` gives the block, once the port is ready for it.
    pub fn speak(&mut self, input: &mut Input, wants: bool, payload: impl FnOnce(&mut Input) -> Vec<u8>) -> Vec<u8> {
        if input.rarely() {
            let byte = input.pick(&[STX, NAK, DLE]);
            self.has_asked |= byte == STX;
            vec![byte]
        } else if std::mem::take(&mut self.may_send) {
            let payload = payload(input);
            self.block(&input.bend(payload))
        } else if std::mem::take(&mut self.is_owed_dle) {
            vec![DLE]
        } else if self.has_asked && self.patience > 0 && input.is_empty() {
            self.patience -= 1;
            Vec::new()
        } else {
            (self.has_asked, self.patience) = (wants, 5);
            Vec::from_iter(wants.then_some(STX))
        }
    }

    /// Follows a write of the port: control characters, and then perhaps a block, whose payload it gives.
    pub fn hear(&mut self, bytes: &[u8], heard: Heard) -> Option<Vec<u8>> {
        let is_block = |start: &usize| self.payload(&bytes[*start..]).filter(|p| self.block(p) == bytes[*start..]);
        let payload = is_block(&0).filter(|_| self.has_sent_stx && heard.has(&[DLE]));
        if payload.is_some() {
            (self.is_owed_dle, self.has_sent_stx) = (true, false);
            return payload;
        }
        for byte in bytes {
            assert!([STX, DLE, NAK].contains(byte), "a block that no DLE has asked for, or a broken one");
            (self.is_owed_dle, self.has_sent_stx) = (*byte == STX, *byte == STX);
            self.may_send = *byte == DLE && std::mem::take(&mut self.has_asked);
        }
        None
    }
}

pub struct Station {
    procedure: Procedure,
    /// How much had been heard when the last block went out.
    sent_at: usize,
    cursor: usize,
}

impl Partner for Station {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let (procedure, link) = Procedure::new(input);
        let keys = input.keys(&[
            ("mode", &["", "'client'\nreply_timeout_ms = 900", "'send-only'", "'receive-only'"]),
            ("format", &["", "", "'7E1'"]),
            ("capacity", &["16", "300"]),
        ]);
        let protocol = if procedure.bcc { "3964r" } else { "3964" };
        Some((Self { procedure, sent_at: 0, cursor: 0 }, format!("protocol = '{protocol}'\n{link}{keys}")))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        self.procedure.speak(input, true, |input| input.bytes(400))
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        input.bytes(400)
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        if let Some(payload) = self.procedure.hear(bytes, record.this_turn()) {
            record.job.claim(&payload, SEND_ATTEMPTS);
            self.sent_at = record.heard.len();
        }
    }

    fn check_done(&mut self, record: &Record) {
        assert!(record.job.was_sent && record.since(self.sent_at).has(&[DLE]), "a send succeeded without its DLE");
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        let block = self.procedure.block(telegram);
        self.cursor += record.since(self.cursor).position(&block).expect("this block never came") + block.len();
    }
}
