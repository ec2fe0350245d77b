//! Ports on a virtual clock: the driver's own engine, without a tty, an image or a thread.
//!
//! [`Port`] is one engine whose partner is the test. [`Bus`] joins several on a paced line.

use std::collections::VecDeque;
use std::time::Duration;

use ttyplc::Plan;
use ttyplc::config::PortPlan;
use ttyplc::protocol::*;

use super::heap::forbid;

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub const fn us(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// Bytes from text such as `"01 03 00"`.
pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// A whole configuration around the keys of one port, from `protocol` on.
pub fn config(port_keys: &str) -> String {
    format!("[image]\nname = \"sim\"\n[[port]]\nname = \"port\"\ndevice = \"/nonexistent/tty\"\n{port_keys}")
}

/// The message for a port whose keys must be refused. Its first key is in line 6.
pub fn refusal(port_keys: &str) -> String {
    Plan::from_text(config(port_keys)).expect_err("the configuration was accepted").to_string()
}

/// One write to the line.
#[derive(Clone, Debug, PartialEq)]
pub struct Sent {
    pub start: Instant,
    /// When its last stop bit leaves, by the baud rate.
    pub end: Instant,
    pub bytes: Vec<u8>,
}

/// Every call into the engine fails the test if it allocates.
pub struct Port {
    pub engine: Engine,
    pub plan: PortPlan,
    pub now: Instant,
    /// What has been written and not yet looked at.
    pub sent: VecDeque<Sent>,
    /// Report bytes as queued in the kernel until the last one starts, as a UART does. A pty never does.
    pub uart: bool,
    /// Fail every send after this long, as when the partner holds CTS.
    pub blocked: Option<Duration>,
    /// When the protocol last threw away bytes that were going out.
    pub discarded: Option<Instant>,
    line_end: Instant,
    deadline: Option<Instant>,
}

impl Port {
    /// A started port at time zero, with receiving enabled.
    pub fn new(port_keys: &str) -> Self {
        let plan = Plan::from_text(config(port_keys)).unwrap_or_else(|error| panic!("{error}")).ports.remove(0);
        let (now, line_end, sent) = Default::default();
        let engine = plan.engine();
        let mut port =
            Self { engine, plan, now, sent, uart: false, blocked: None, discarded: None, line_end, deadline: None };
        port.engine.station.mailbox.set_receiving(true);
        port.act(Engine::start);
        port
    }

    /// Does something to the engine, and lets it react.
    pub fn act(&mut self, action: impl FnOnce(&mut Engine, Instant)) {
        forbid(|| action(&mut self.engine, self.now));
        for _ in 0..1000 {
            self.move_bytes();
            self.deadline = forbid(|| self.engine.advance(self.now));
            if !self.move_bytes() && self.deadline.is_none_or(|deadline| deadline > self.now) {
                return;
            }
        }
        panic!("the protocol spins at {:?}", self.now);
    }

    /// Plays the driver's part for the transmitter. True if the protocol has news.
    fn move_bytes(&mut self) -> bool {
        let (now, pace) = (self.now, self.plan.pace());
        let tx = &mut self.engine.station.tx;
        match tx.take_recall() {
            Some(Recall::Discard) => (self.line_end, self.discarded) = (now, Some(now)),
            Some(Recall::Over(at)) => self.line_end = self.line_end.min(at),
            None => {}
        }
        let bytes = tx.unwritten().to_vec();
        if !bytes.is_empty() {
            tx.written(bytes.len());
            let start = self.line_end.max(now);
            self.line_end = start + self.blocked.unwrap_or(pace.chars(bytes.len()));
            if self.blocked.is_none() {
                self.sent.push_back(Sent { start, end: self.line_end, bytes });
            }
        }
        tx.report(match (now >= self.line_end, self.blocked) {
            (true, Some(_)) => Sending::Failed(self.line_end, Fault::SEND_BLOCKED),
            (true, None) => Sending::Left(self.line_end),
            (false, None) if !self.uart || now + pace.chars(1) >= self.line_end => Sending::Leaving,
            (false, _) => Sending::Queued,
        })
    }

    /// When the port next does something by itself.
    pub fn deadline(&self) -> Option<Instant> {
        earliest(self.deadline, self.engine.station.tx.is_busy().then_some(self.line_end))
    }

    /// Moves the clock to `end`, stopping at each deadline on the way.
    pub fn run_to(&mut self, end: Instant) {
        while self.step(end) {}
        self.now = self.now.max(end);
        self.act(|_, _| ());
    }

    fn step(&mut self, limit: Instant) -> bool {
        let Some(deadline) = self.deadline().filter(|deadline| *deadline <= limit) else { return false };
        self.now = deadline;
        self.act(|_, _| ());
        true
    }

    pub fn run(&mut self, span: Duration) {
        self.run_to(self.now + span);
    }

    /// Runs until the port writes, for at most `limit`. The clock stops at the write.
    pub fn next_within(&mut self, limit: Duration) -> Option<Sent> {
        let end = self.now + limit;
        while self.sent.is_empty() && self.step(end) {}
        if self.sent.is_empty() {
            self.run_to(end);
        }
        self.sent.pop_front()
    }

    /// Runs until the port's next write has left the line.
    #[track_caller]
    pub fn next_sent(&mut self) -> Sent {
        let sent = self.next_within(Duration::from_secs(600)).expect("the port sent nothing");
        self.run_to(sent.end);
        sent
    }

    /// Like [`next_sent`](Self::next_sent), and checks the bytes.
    #[track_caller]
    pub fn expect(&mut self, bytes: &str) -> Sent {
        let sent = self.next_sent();
        assert_eq!(format!("{:02X?}", sent.bytes), format!("{:02X?}", hex(bytes)), "at {:?}", sent.start);
        sent
    }

    #[track_caller]
    pub fn expect_silence(&mut self, span: Duration) {
        assert_eq!(self.next_within(span), None);
    }

    /// These bytes arrive now, in one read.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.feed_symbols(&bytes.iter().copied().map(Symbol::Byte).collect::<Vec<_>>());
    }

    pub fn feed_symbols(&mut self, symbols: &[Symbol]) {
        self.act(|engine, now| engine.receive(now, symbols));
    }

    /// These bytes arrive one by one, at the line's rate.
    pub fn feed_paced(&mut self, bytes: &[u8]) {
        for byte in bytes {
            self.run(self.plan.pace().chars(1));
            self.feed(&[*byte]);
        }
    }

    pub fn set_state(&mut self, state: RunState) {
        self.act(|engine, now| engine.set_state(now, state));
    }

    /// The host hands over a job.
    pub fn submit(&mut self, data: &[u8]) {
        self.act(|engine, _| engine.submit(data, JobOptions::default()));
    }

    /// How the job ended, once.
    pub fn result(&mut self) -> Option<Result<(), Fault>> {
        self.engine.station.mailbox.take_result()
    }

    /// The host takes the next telegram.
    pub fn take(&mut self) -> Option<(Vec<u8>, Fault)> {
        let telegram = self.engine.station.mailbox.head().map(|(data, fault)| (data.to_vec(), fault))?;
        self.act(|engine, _| engine.station.mailbox.release());
        Some(telegram)
    }

    #[track_caller]
    pub fn id(&self, name: &str) -> usize {
        self.plan.variables.iter().position(|variable| variable.name == name).expect("no such variable")
    }

    /// The host sets a variable, from its bytes in the image.
    pub fn set(&mut self, name: &str, value: &[u8]) {
        let id = self.id(name);
        self.act(|engine, _| engine.station.variables.host_wrote(id, value));
    }

    pub fn set_words(&mut self, name: &str, words: &[u16]) {
        self.set(name, &words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>());
    }

    pub fn value(&self, name: &str) -> &[u8] {
        self.engine.station.variables.value(self.id(name))
    }

    pub fn words(&self, name: &str) -> Vec<u16> {
        self.value(name).chunks(2).map(|word| u16::from_ne_bytes([word[0], word[1]])).collect()
    }

    pub fn condition(&self, name: &str) -> Condition {
        self.engine.station.variables.condition(self.id(name))
    }

    pub fn count(&self, counter: Counter) -> u32 {
        self.engine.station.counters[counter]
    }
}

/// What the line does to a byte: gives what arrives, if anything, and an extra delay.
pub type Noise = Box<dyn FnMut(u8) -> (Option<Symbol>, Duration)>;

/// Ports on one line, where each hears all the others a character at a time, in order.
pub struct Bus {
    pub ports: Vec<Port>,
    pub now: Instant,
    pub noise: Noise,
    /// For each sender, what is on its way and when it arrives.
    flight: Vec<VecDeque<(Instant, Symbol)>>,
}

impl Bus {
    pub fn new(ports: Vec<Port>) -> Self {
        let flight = vec![VecDeque::new(); ports.len()];
        Self { ports, now: Instant::default(), noise: Box::new(|byte| (Some(Symbol::Byte(byte)), ms(0))), flight }
    }

    /// Moves to the next event, but not past `limit`. False if there was none before it.
    pub fn step(&mut self, limit: Instant) -> bool {
        self.launch();
        let arrivals = self.flight.iter().filter_map(|flight| Some(flight.front()?.0));
        let next = arrivals.chain(self.ports.iter().filter_map(Port::deadline)).min().filter(|next| *next <= limit);
        self.now = next.unwrap_or(limit).max(self.now);
        for port in &mut self.ports {
            port.now = self.now;
        }
        for from in 0..self.ports.len() {
            while let Some(&(_, symbol)) = self.flight[from].front().filter(|(arrival, _)| *arrival <= self.now) {
                self.flight[from].pop_front();
                let others = self.ports.iter_mut().enumerate().filter(|(index, _)| *index != from);
                others.for_each(|(_, port)| port.feed_symbols(&[symbol]));
            }
        }
        for port in self.ports.iter_mut().filter(|port| port.deadline().is_some_and(|due| due <= self.now)) {
            port.act(|_, _| ());
        }
        next.is_some()
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.step(end) {}
    }

    fn launch(&mut self) {
        for (port, flight) in self.ports.iter_mut().zip(&mut self.flight) {
            let pace = port.plan.pace();
            if let Some(at) = port.discarded.take() {
                flight.retain(|(arrival, _)| *arrival <= at + pace.chars(1));
            }
            for sent in port.sent.drain(..) {
                for (index, byte) in sent.bytes.iter().enumerate() {
                    let (symbol, delay) = (self.noise)(*byte);
                    let arrival = sent.start + pace.chars(index + 1) + delay;
                    let arrival = flight.back().map_or(arrival, |(last, _)| arrival.max(*last));
                    flight.extend(symbol.map(|symbol| (arrival, symbol)));
                }
            }
        }
    }
}
