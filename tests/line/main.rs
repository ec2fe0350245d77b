//! The line on real ptys.

#[path = "../support/mod.rs"]
mod support;

mod keys;
mod opening;
mod traffic;

use std::path::Path;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};
use support::heap::forbid;
use support::pty::{PATIENCE, Pty};
use ttyplc::line::*;

fn settings(device: &Path) -> Settings {
    Settings {
        device: device.into(),
        baud: 115_200,
        format: "8E1".parse().unwrap(),
        flow: Flow::None,
        rs485: None,
        echo: false,
        send_timeout: Duration::from_secs(10),
    }
}

fn opened(change: impl FnOnce(&mut Settings)) -> (Pty, Line) {
    let pty = Pty::new();
    let mut settings = settings(pty.path());
    change(&mut settings);
    let mut line = Line::new(settings);
    forbid(|| line.open()).unwrap();
    (pty, line)
}

fn wait(line: &Line, events: PollFlags, span: Duration) -> bool {
    ppoll(&mut [PollFd::new(line.fd().unwrap(), events)], Some(span.into()), None).unwrap() > 0
}

/// Sends as the driver does, and gives how it ended.
fn send(line: &mut Line, mut bytes: &[u8]) -> SendState {
    loop {
        let progress = forbid(|| line.send(bytes)).unwrap();
        bytes = &bytes[progress.taken..];
        if !line.is_sending() {
            return progress.state;
        }
        let events = if progress.wants_write { PollFlags::POLLOUT } else { PollFlags::empty() };
        wait(line, events, progress.wake.unwrap().saturating_sub(now()));
    }
}

fn receive(line: &mut Line, count: usize) -> Vec<Input> {
    let mut inputs = Vec::with_capacity(count + READ_SIZE);
    while inputs.len() < count {
        assert!(wait(line, PollFlags::POLLIN, PATIENCE), "only {inputs:?} arrived");
        forbid(|| line.read(|input| inputs.push(input))).unwrap();
    }
    inputs
}

fn plain(bytes: &[u8]) -> Vec<Input> {
    bytes.iter().copied().map(Input::Byte).collect()
}
