//! What the tests of several commands need.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use crc::{CRC_16_MODBUS, Crc};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::pty::{PATIENCE, Pty};
use crate::support::rig::{Rig, port, until, wait_for};

pub const READ: &str = "[[port.read]]\nname = 'level'\nunit = 1\ntable = 'holding'\naddress = 4\ncount = 2";

/// A port called `line` on a new pty.
pub fn on_pty(keys: &str) -> (Pty, Rig) {
    let pty = Pty::new();
    let rig = Rig::new(&port("line", pty.path(), keys));
    (pty, rig)
}

pub fn rtu(body: &[u8]) -> Vec<u8> {
    [body, &Crc::<u16>::new(&CRC_16_MODBUS).checksum(body).to_le_bytes()].concat()
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

pub fn uss(adr: u8, net: &[u8]) -> Vec<u8> {
    let bytes = [&[2, net.len() as u8 + 2, adr], net].concat();
    [&bytes[..], &[xor(&bytes)]].concat()
}

/// A 3964R block whose payload has no DLE.
pub fn block(payload: &[u8]) -> Vec<u8> {
    let bytes = [payload, &[0x10, 3]].concat();
    [&bytes[..], &[xor(&bytes)]].concat()
}

pub fn spoilt(mut frame: Vec<u8>) -> Vec<u8> {
    *frame.last_mut().unwrap() ^= 0x40;
    frame
}

/// Overwrites a part of an image whose driver is gone.
pub fn poke(rig: &Rig, offset: usize, bytes: &[u8]) {
    std::fs::File::options().write(true).open(rig.shm_path()).unwrap().write_all_at(bytes, offset as u64).unwrap();
}

/// A command that is killed when dropped.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    #[track_caller]
    pub fn status(&mut self) -> Option<i32> {
        wait_for("the command to end", || self.0.try_wait().unwrap()).code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// `ttyplc trace` on the port `line`.
pub struct Tracing {
    pub process: Running,
    out: Receiver<String>,
    errors: Receiver<String>,
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = channel();
    std::thread::spawn(move || BufReader::new(stream).lines().try_for_each(|line| sender.send(line.unwrap())));
    lines
}

impl Tracing {
    pub fn start(rig: &Rig, flags: &[&str]) -> Self {
        let mut command = rig.command("trace");
        command.arg("line").args(flags);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (out, errors) = (lines(child.stdout.take().unwrap()), lines(child.stderr.take().unwrap()));
        let head = errors.recv_timeout(PATIENCE).unwrap();
        assert!(head.starts_with("port line: "), "{head}");
        Self { process: Running(child), out, errors }
    }

    #[track_caller]
    pub fn line(&self) -> String {
        let line = self.out.recv_timeout(PATIENCE).expect("the trace fell silent");
        assert!(line.bytes().all(|byte| matches!(byte, b' '..=b'~')), "{line:?}");
        line
    }

    /// The next line is this frame, and its meaning starts so.
    #[track_caller]
    pub fn shows(&self, direction: &str, bytes: &[u8], meaning: &str) {
        let line = self.line();
        let hex: String = bytes.iter().map(|byte| format!(" {byte:02X}")).collect();
        let expected = format!(" {hex} | {meaning}");
        assert!(
            line.split(' ').nth(1) == Some(direction) && line.contains(&expected),
            "{line}\nis not {direction}{expected}"
        );
    }

    /// Interrupts it, and gives the lines that have not been taken.
    pub fn rest(mut self) -> Vec<String> {
        self.process.signal(Signal::SIGINT);
        assert_eq!(self.process.status(), Some(0));
        self.out.iter().collect()
    }

    /// Stops the process, so that it falls behind.
    pub fn freeze(&self) {
        self.process.signal(Signal::SIGSTOP);
        let stat = format!("/proc/{0}/task/{0}/stat", self.process.0.id());
        until("the trace to stop", || std::fs::read_to_string(&stat).unwrap().contains(") T "));
    }

    /// Waits for the end, and gives the exit status and the rest of standard error.
    #[track_caller]
    pub fn end(mut self) -> (Option<i32>, String) {
        (self.process.status(), self.errors.iter().collect::<Vec<_>>().join("\n"))
    }
}

/// Plays the devices on a line: for each request of a fixed size, sends what `answer` gives.
pub struct Responder {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Vec<Vec<u8>>>>,
}

impl Responder {
    pub fn start(pty: Pty, size: usize, mut answer: impl FnMut(&Pty, &[u8]) -> Vec<u8> + Send + 'static) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let thread = std::thread::spawn(move || {
            let (mut requests, mut request) = (Vec::new(), Vec::new());
            loop {
                let is_last = stopped.load(Relaxed);
                request.extend(pty.read_up_to(size - request.len(), Duration::from_millis(20)));
                if request.len() == size {
                    pty.write(&answer(&pty, &request));
                    requests.push(std::mem::take(&mut request));
                } else if is_last {
                    requests.extend((!request.is_empty()).then_some(request));
                    return requests;
                }
            }
        });
        Self { stop, thread: Some(thread) }
    }

    /// Every byte that came, cut into requests.
    pub fn requests(mut self) -> Vec<Vec<u8>> {
        self.stop.store(true, Relaxed);
        self.thread.take().unwrap().join().unwrap()
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}
