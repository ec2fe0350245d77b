//! A Modbus unit 1 that the test scripts, to see exactly what reaches the wire.

use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use crate::support::pty::Pty;
use crate::support::rig::{Rig, port, until};
use crate::support::sim::ms;

/// `level` always reads 42. The outputs are not neighbours, so each write is an FC 6 of its own.
pub const KEYS: &str = "
protocol = 'modbus-rtu-master'
baud = 115200
reply_timeout_ms = 10000
read = [{ name = 'level', unit = 1, table = 'holding', address = 0, period_ms = 5 }]
write = [{ name = 'speed', unit = 1, table = 'holding', address = 10, safe = 7 },
         { name = 'lamp', unit = 1, table = 'holding', address = 20 },
         { name = 'spare', unit = 1, table = 'holding', address = 30, safe = 9 }]";

pub const SPEED: u16 = 10;
pub const LAMP: u16 = 20;
pub const SAFE_SPEED: (u16, u16) = (SPEED, 7);

struct State {
    pty: Pty,
    writes: Mutex<Vec<(u16, u16)>>,
    reads: AtomicUsize,
    silent: AtomicBool,
}

pub struct Device(Arc<State>);

impl Device {
    pub fn new() -> Self {
        let (writes, reads, silent) = Default::default();
        let state = Arc::new(State { pty: Pty::new(), writes, reads, silent });
        let weak = Arc::downgrade(&state);
        std::thread::spawn(move || {
            let mut request = Vec::new();
            while let Some(state) = weak.upgrade() {
                request.extend(state.pty.read_up_to(8 - request.len(), ms(50)));
                if request.len() == 8 {
                    state.answer(std::mem::take(&mut request));
                }
            }
        });
        Self(state)
    }

    /// A device, and a configuration for it with these keys under `[image]`.
    pub fn with_rig(image_keys: &str) -> (Self, Rig) {
        let device = Self::new();
        let rig = Rig::new(&format!("{image_keys}\n{}", port("line", device.path(), KEYS)));
        (device, rig)
    }

    pub fn path(&self) -> &Path {
        self.0.pty.path()
    }

    pub fn set_silent(&self, silent: bool) {
        self.0.silent.store(silent, SeqCst);
    }

    pub fn reads(&self) -> usize {
        self.0.reads.load(SeqCst)
    }

    /// The writes answered since the last call, as address and value.
    pub fn take_writes(&self) -> Vec<(u16, u16)> {
        std::mem::take(&mut self.0.writes.lock().unwrap())
    }

    #[track_caller]
    pub fn expect_writes(&self, expected: &[(u16, u16)]) {
        until(&format!("{expected:?}"), || self.0.writes.lock().unwrap().len() >= expected.len());
        assert_eq!(self.take_writes(), expected);
    }

    /// Writes go ahead of reads, so one that was due would have come before ten more reads.
    #[track_caller]
    pub fn expect_only_reads(&self) {
        let before = self.reads();
        until("ten more reads", || self.reads() >= before + 10);
        assert_eq!(self.take_writes(), []);
    }
}

impl State {
    fn answer(&self, request: Vec<u8>) {
        let word = |at: usize| u16::from_be_bytes([request[at], request[at + 1]]);
        match request[1] {
            _ if self.silent.load(SeqCst) => {}
            3 => {
                self.reads.fetch_add(1, SeqCst);
                self.pty.write(&[0x01, 0x03, 0x02, 0x00, 0x2A, 0x39, 0x9B]);
            }
            _ => {
                self.writes.lock().unwrap().push((word(2), word(4)));
                self.pty.write(&request);
            }
        }
    }
}
