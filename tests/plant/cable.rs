//! A line between two ptys, whose ends can be unplugged and whose bytes can be lost or damaged.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};

use crate::support::pty::Pty;

/// What happens to the next bytes that cross.
#[derive(Clone, Copy, Debug)]
pub enum Harm {
    FlipBit,
    DropByte,
    DropAll,
    Delay,
}

#[derive(Default)]
struct State {
    ends: [Option<Arc<Pty>>; 2],
    is_cut: bool,
    harm: Option<(Harm, usize)>,
    /// What end 0 has sent since the cable was cut.
    unheard: Vec<u8>,
    history: VecDeque<(Instant, String)>,
}

impl State {
    fn note(&mut self, event: String) {
        if self.history.len() == 40 {
            self.history.pop_front();
        }
        self.history.push_back((Instant::now(), event));
    }
}

pub struct Cable {
    state: Arc<Mutex<State>>,
    directory: tempfile::TempDir,
}

impl Cable {
    pub fn new() -> Self {
        let cable = Self { state: Arc::default(), directory: tempfile::tempdir().unwrap() };
        cable.plug(0);
        cable.plug(1);
        let state = Arc::downgrade(&cable.state);
        std::thread::spawn(move || while state.upgrade().inspect(|state| relay(state)).is_some() {});
        cable
    }

    /// A link that leads to a new pty each time, as one under /dev/serial/by-id does.
    pub fn path(&self, end: usize) -> PathBuf {
        self.directory.path().join(end.to_string())
    }

    pub fn plug(&self, end: usize) -> Arc<Pty> {
        let pty = Arc::new(Pty::new());
        fcntl(pty.file(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
        self.state.lock().unwrap().ends[end] = Some(pty.clone());
        std::os::unix::fs::symlink(pty.path(), self.path(end)).unwrap();
        pty
    }

    /// The link goes first, since the pty's number is free for anybody afterwards.
    pub fn unplug(&self, end: usize) {
        std::fs::remove_file(self.path(end)).unwrap();
        self.state.lock().unwrap().ends[end] = None;
    }

    /// Both devices stay, but nothing crosses.
    pub fn set_cut(&self, is_cut: bool) {
        self.state.lock().unwrap().is_cut = is_cut;
    }

    pub fn take_unheard(&self) -> Vec<u8> {
        std::mem::take(&mut self.state.lock().unwrap().unheard)
    }

    /// The last bytes that each end has sent, to explain a failure.
    pub fn history(&self) -> String {
        let line = |(at, event): &(Instant, String)| format!("{:9.4} s ago: {event}\n", at.elapsed().as_secs_f64());
        self.state.lock().unwrap().history.iter().map(line).collect()
    }

    /// `dice` chooses the byte and the bit.
    pub fn harm(&self, harm: Harm, dice: usize) {
        self.state.lock().unwrap().harm = Some((harm, dice));
    }
}

fn relay(state: &Mutex<State>) {
    let ends = state.lock().unwrap().ends.clone();
    let mut fds: Vec<_> = ends.iter().flatten().map(|pty| PollFd::new(pty.file().as_fd(), PollFlags::POLLIN)).collect();
    let _ = poll(&mut fds, 20_u8);
    for (from, pty) in ends.iter().enumerate() {
        let mut bytes = pty.as_ref().map_or_else(Vec::new, |pty| read(pty.file()));
        if bytes.is_empty() {
            continue;
        }
        let (harm, to) = {
            let mut state = state.lock().unwrap();
            if state.is_cut && from == 0 {
                state.unheard.extend(&bytes);
            }
            let harm = state.harm.take();
            let remark = harm.map(|(harm, _)| format!(" {harm:?}")).unwrap_or_default();
            state.note(format!("end {from} \"{}\"{remark}", bytes.escape_ascii()));
            (harm, state.ends[1 - from].clone().filter(|_| !state.is_cut))
        };
        let len = bytes.len();
        match harm {
            Some((Harm::FlipBit, dice)) => bytes[dice / 7 % len] ^= 1 << (dice % 7),
            Some((Harm::DropByte, dice)) => _ = bytes.remove(dice % len),
            Some((Harm::DropAll, _)) => bytes.clear(),
            Some((Harm::Delay, dice)) => std::thread::sleep(Duration::from_millis(dice as u64 % 150)),
            None => {}
        }
        // An end that nobody reads fills up, and then loses bytes.
        let _ = to.map(|to| to.file().write(&bytes));
    }
}

fn read(mut file: &File) -> Vec<u8> {
    let mut buffer = [0; 4096];
    let count = file.read(&mut buffer).unwrap_or(0);
    buffer[..count].to_vec()
}
