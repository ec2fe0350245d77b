//! A host that knows the channel only from its documentation. It reads and writes the image's file,
//! and uses nothing of ttyplc but the offsets of a port's parts.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use ttyplc::PortLayout;

use crate::until;

pub const TX: u32 = 0x01;
pub const RX: u32 = 0x02;
pub const RUN: u32 = 0x08;
pub const TX_ERROR: u32 = 0x10;
pub const RX_ERROR: u32 = 0x20;
pub const TX_ENABLE: u32 = 0x40;
pub const RX_ENABLE: u32 = 0x80;

/// Offsets among the control words, and among the status words.
const COMMAND: usize = 8;
const OPTIONS: usize = 16;
const CANCEL: usize = 20;
const SETTINGS_REQUEST: usize = 24;
const COMMAND_ACK: usize = 16;
const CANCEL_ACK: usize = 36;
const SETTINGS_ACK: usize = 44;
const SETTINGS_FAULT: usize = 48;

pub struct Raw {
    file: File,
    at: PortLayout,
}

impl Raw {
    pub fn new(image: &Path, at: &PortLayout) -> Self {
        Self { file: File::options().read(true).write(true).open(image).unwrap(), at: at.clone() }
    }

    fn bytes(&self, at: usize, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.file.read_exact_at(&mut bytes, at as u64).unwrap();
        bytes
    }

    fn word(&self, at: usize) -> u32 {
        u32::from_ne_bytes(self.bytes(at, 4).try_into().unwrap())
    }

    fn store(&self, at: usize, bytes: &[u8]) {
        self.file.write_all_at(bytes, at as u64).unwrap();
    }

    pub fn ours(&self) -> u32 {
        self.word(self.at.channel_out)
    }

    pub fn drivers(&self) -> u32 {
        self.word(self.at.channel_in)
    }

    pub fn set(&self, register: u32) {
        self.store(self.at.channel_out, &register.to_ne_bytes());
    }

    pub fn differs(&self, bit: u32) -> bool {
        (self.ours() ^ self.drivers()) & bit != 0
    }

    /// Sets the enable bits to these, and waits for their acknowledgement.
    pub fn enable(&self, bits: u32) {
        self.set(self.ours() & !(TX_ENABLE | RX_ENABLE) | bits);
        until(|| !self.differs(TX_ENABLE | RX_ENABLE));
    }

    pub fn start_with_count(&self, count: u32) {
        self.store(self.at.channel_out + 4, &count.to_ne_bytes());
        self.set(self.ours() ^ TX);
    }

    pub fn start(&self, data: impl AsRef<[u8]>) {
        self.store(self.at.channel_out + 8, data.as_ref());
        self.start_with_count(data.as_ref().len() as u32);
    }

    /// Waits for the send's acknowledgement, and gives its error code.
    #[track_caller]
    pub fn result(&self) -> u32 {
        until(|| !self.differs(TX));
        let code = self.word(self.at.channel_in + 12);
        assert_eq!(self.drivers() & TX_ERROR != 0, code != 0, "the error bit and {code:08X} disagree");
        code
    }

    #[track_caller]
    pub fn send(&self, data: impl AsRef<[u8]>) -> u32 {
        self.start(data);
        self.result()
    }

    /// Waits for a telegram, and gives it with its error code.
    #[track_caller]
    pub fn peek(&self) -> (String, u32) {
        until(|| self.differs(RX));
        let (count, code) = (self.word(self.at.channel_in + 4), self.word(self.at.channel_in + 8));
        assert_eq!(self.drivers() & RX_ERROR != 0, code != 0, "the error bit and {code:08X} disagree");
        (String::from_utf8(self.bytes(self.at.channel_in + 16, count as usize)).unwrap(), code)
    }

    #[track_caller]
    pub fn receive(&self) -> (String, u32) {
        let telegram = self.peek();
        self.set(self.ours() ^ RX);
        telegram
    }

    pub fn set_options(&self, options: u32) {
        self.store(self.at.control + OPTIONS, &options.to_ne_bytes());
    }

    fn ask(&self, request: usize, value: u32, acknowledgement: usize) {
        self.store(self.at.control + request, &value.to_ne_bytes());
        until(|| self.word(self.at.status + acknowledgement) == value);
    }

    pub fn cancel(&self) {
        self.ask(CANCEL, self.word(self.at.control + CANCEL) + 1, CANCEL_ACK);
    }

    pub fn set_running(&self, running: bool) {
        self.ask(COMMAND, (self.word(self.at.control + COMMAND) | 3) + if running { 2 } else { 3 }, COMMAND_ACK);
    }

    /// Asks for new settings. A refusal has its code and message.
    pub fn configure(&self, text: impl AsRef<[u8]>) -> Result<(), (u32, String)> {
        let mut field = text.as_ref().to_vec();
        field.resize(512, 0);
        self.store(self.at.settings, &field);
        self.ask(SETTINGS_REQUEST, self.word(self.at.control + SETTINGS_REQUEST) + 1, SETTINGS_ACK);
        let message = String::from_utf8(self.bytes(self.at.settings + 512, 512)).unwrap();
        match self.word(self.at.status + SETTINGS_FAULT) {
            0 => Ok(()),
            code => Err((code, message.trim_end_matches('\0').into())),
        }
    }
}
