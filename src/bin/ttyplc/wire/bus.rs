//! Carries bytes from each end to the others, on time.

use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use ttyplc::line::now;

use super::end::End;
use super::faults::Noise;
use super::report::Tally;

/// Bytes of one sender that are on their way. Beyond this it has to wait, as for a UART.
const IN_FLIGHT: usize = 4096;

pub struct Link {
    end: End,
    noise: Noise,
    echo: bool,
    /// The pty may hold bytes that we have not read.
    has_sent: bool,
    /// When each character is complete, and what arrives of it.
    flight: VecDeque<(Duration, Option<u8>)>,
    /// Just before the last byte from another end was delivered, unless this end has sent since.
    heard: Option<Duration>,
    tally: Tally,
}

impl Link {
    pub fn new(end: End, noise: Noise, echo: bool) -> Self {
        Self { end, noise, echo, has_sent: false, flight: VecDeque::new(), heard: None, tally: Tally::default() }
    }

    fn can_take(&self) -> bool {
        self.has_sent && self.flight.len() <= IN_FLIGHT / 2
    }

    /// Puts what this end has written on its way.
    fn take(&mut self, character: Duration, line_is_busy: bool) {
        let mut buffer = [0; IN_FLIGHT / 2];
        let count = self.end.read(&mut buffer);
        // After the read, while `heard` is from before a write: being preempted can only lengthen a gap.
        let now = now();
        self.has_sent = count > 0;
        if count == 0 {
            return;
        }
        let heard = self.heard.take();
        if self.flight.is_empty() {
            self.tally.overlaps += u64::from(line_is_busy);
            if let Some(heard) = heard {
                self.tally.gaps.add(now - heard);
            }
        }
        self.tally.sent += count as u64;
        for byte in &buffer[..count] {
            let (pause, byte) = self.noise.apply(*byte, self.flight.is_empty(), &mut self.tally);
            let start = self.flight.back().map_or(now, |(last, _)| now.max(*last));
            self.flight.push_back((start + pause + character, byte));
        }
    }
}

pub struct Bus {
    links: Vec<Link>,
    character: Duration,
    epoll: Epoll,
}

impl Bus {
    pub fn new(links: Vec<Link>, character: Duration) -> nix::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        for (index, link) in links.iter().enumerate() {
            // By edge, because a closed end shows its hang-up for as long as it stays closed.
            epoll.add(link.end.fd(), EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, index as u64))?;
        }
        Ok(Self { links, character, epoll })
    }

    /// Runs until `stop` can be read.
    pub fn run(&mut self, stop: &impl AsFd) -> nix::Result<()> {
        let mut events = vec![EpollEvent::empty(); self.links.len()];
        loop {
            let mut fds = [stop.as_fd(), self.epoll.0.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let timeout = self.next_turn().map(|due| due.saturating_sub(now()).into());
            match ppoll(&mut fds, timeout, None) {
                Err(Errno::EINTR) => continue,
                result => result?,
            };
            let [is_stopped, has_events] = fds.map(|fd| fd.any() == Some(true));
            if is_stopped {
                return Ok(());
            }
            let count = if has_events { self.epoll.wait(&mut events, EpollTimeout::ZERO)? } else { 0 };
            for event in &events[..count] {
                let link = &mut self.links[event.data() as usize];
                link.has_sent = true;
                if event.events().contains(EpollFlags::EPOLLHUP) {
                    link.end.empty();
                }
            }
            // Taking comes first, so that a telegram is never timed against bytes that its sender had not got.
            for index in 0..self.links.len() {
                if self.links[index].can_take() {
                    let line_is_busy = self.links.iter().any(|link| !link.flight.is_empty());
                    self.links[index].take(self.character, line_is_busy);
                }
            }
            (0..self.links.len()).for_each(|from| self.deliver(from));
        }
    }

    fn next_turn(&self) -> Option<Duration> {
        let due = |link: &Link| if link.can_take() { Some(Duration::ZERO) } else { Some(link.flight.front()?.0) };
        self.links.iter().filter_map(due).min()
    }

    /// Hands the characters of one sender that are complete to all who hear them.
    fn deliver(&mut self, from: usize) {
        let (now, flight) = (now(), &mut self.links[from].flight);
        let complete = flight.partition_point(|(due, _)| *due <= now);
        let bytes: Vec<u8> = flight.drain(..complete).filter_map(|(_, byte)| byte).collect();
        if bytes.is_empty() {
            return;
        }
        for (to, link) in self.links.iter_mut().enumerate().filter(|(to, link)| *to != from || link.echo) {
            let Some(count) = link.end.deliver(&bytes) else { continue };
            link.tally.received += count as u64;
            link.tally.overrun += (bytes.len() - count) as u64;
            if to != from {
                link.heard = Some(now);
            }
        }
    }

    /// Removes the links.
    pub fn finish(self) -> Vec<Tally> {
        self.links.into_iter().map(|link| link.tally).collect()
    }
}
