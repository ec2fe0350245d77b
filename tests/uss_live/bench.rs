//! A simulated drive on a pty: node 3, PKW 4, PZD 2. It shares no code with the product.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::support::pty::Pty;
use crate::support::rig::{Rig, port};

/// The drive takes requests for this parameter, and never responds.
pub const SLOW: u32 = 999;

pub struct Bench {
    pub path: PathBuf,
    /// The net words of each telegram that differed from the one before.
    log: Arc<Mutex<Vec<[u16; 6]>>>,
    ending: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Bench {
    /// Dropping it unplugs the device.
    pub fn start() -> Self {
        let (pty, log, ending) = (Pty::new(), Arc::<Mutex<Vec<_>>>::default(), Arc::<AtomicBool>::default());
        let (path, shared) = (pty.path().into(), (log.clone(), ending.clone()));
        let thread = std::thread::spawn(move || {
            let (log, ending) = shared;
            let (mut drive, mut bytes) = (Drive::new(), Vec::new());
            while !ending.load(Ordering::Relaxed) {
                bytes.extend(pty.read_up_to(16 - bytes.len(), Duration::from_millis(20)));
                if bytes.len() < 16 {
                    continue;
                }
                assert_eq!((&bytes[..3], xor(&bytes)), (&[2, 14, 3][..], 0), "{bytes:02X?}");
                let request = std::array::from_fn(|at| u16::from_be_bytes([bytes[3 + 2 * at], bytes[4 + 2 * at]]));
                let mut log = log.lock().unwrap();
                if log.last() != Some(&request) {
                    log.push(request);
                }
                bytes.truncate(3);
                bytes.extend(drive.reply(request).into_iter().flat_map(u16::to_be_bytes));
                bytes.push(xor(&bytes));
                pty.write(&std::mem::take(&mut bytes));
            }
        });
        Self { path, log, ending, thread: Some(thread) }
    }

    /// A master for it, which calls it `pump`.
    pub fn rig(&self, image_keys: &str) -> Rig {
        Self::rig_at(&self.path, image_keys)
    }

    pub fn rig_at(device: &Path, image_keys: &str) -> Rig {
        let keys = "protocol = 'uss-master'\nreply_timeout_ms = 10000\njob_timeout_ms = 60000\n\
                    [[port.drive]]\nname = 'pump'\nnode = 3";
        Rig::new(&format!("{image_keys}\n{}", port("drives", device, keys)))
    }

    /// Each control word and setpoint that it has been sent, without repeats.
    pub fn commands(&self) -> Vec<[u16; 2]> {
        let mut commands: Vec<_> = self.log.lock().unwrap().iter().map(|words| [words[4], words[5]]).collect();
        commands.dedup();
        commands
    }

    /// Each parameter request that it has been sent, without repeats.
    pub fn requests(&self) -> Vec<[u16; 4]> {
        let mut requests: Vec<_> = self.log.lock().unwrap().iter().map(|words| *words.first_chunk().unwrap()).collect();
        requests.dedup();
        requests.retain(|request| *request != [0; 4]);
        requests
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.ending.store(true, Ordering::Relaxed);
        let result = self.thread.take().unwrap().join();
        assert!(result.is_ok() || std::thread::panicking());
    }
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

struct Drive {
    inhibited: bool,
    speed: u16,
    /// By number and IND: whether it has 32 bits, and its value.
    parameters: HashMap<(u16, u16), (bool, [u16; 2])>,
}

impl Drive {
    fn new() -> Self {
        let parameters =
            [((1082, 0), (true, [0x4248, 0])), ((10, 0x8001), (false, [0, 6])), ((5, 0), (false, [0, 21]))];
        Self { inhibited: true, speed: 0, parameters: parameters.into() }
    }

    fn reply(&mut self, [pke, ind, high, low, control, setpoint]: [u16; 6]) -> [u16; 6] {
        self.inhibited &= control != 0x047E;
        let runs = control == 0x047F && !self.inhibited;
        self.speed = if runs { setpoint.min(self.speed + 0x400) } else { 0 };
        let status = match (self.inhibited, runs) {
            (true, _) => 0x0B70,
            (_, false) => 0x0B31,
            (_, true) => 0x0F37,
        };
        let (ak, number) = (pke >> 12, pke & 0x7FF);
        let (ak, [high, low]) = match self.parameters.get_mut(&(number, ind)) {
            _ if ak == 0 || u32::from(number) == SLOW => return [0, 0, 0, 0, status, self.speed],
            None => (7, [0, 0]),
            Some((double, value)) => {
                if ![1, 6].contains(&ak) {
                    *value = [high, low];
                }
                (if *double { 2 } else { 1 }, *value)
            }
        };
        [ak << 12 | number, ind, high, low, status, self.speed]
    }
}
