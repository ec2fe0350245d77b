//! Drives for the master to talk to. They share no code with the product.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use ttyplc::protocol::uss::job::{Job, JobState, Outcome};

use crate::support::sim::{Port, Sent, ms};

pub const READY: u16 = 0x0B31;

pub fn bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn telegram(adr: u8, words: &[u16]) -> Vec<u8> {
    let mut telegram = [vec![2, 2 * words.len() as u8 + 2, adr], bytes(words)].concat();
    telegram.push(telegram.iter().fold(0, |sum, byte| sum ^ byte));
    telegram
}

/// The net words of a telegram.
pub fn words(telegram: &[u8]) -> Vec<u16> {
    telegram[3..telegram.len() - 1].chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
}

/// A master with one drive, `d`.
pub fn master(port_keys: &str, drive_keys: &str) -> Port {
    Port::new(&format!("protocol = 'uss-master'\n{port_keys}\n[[port.drive]]\nname = 'd'\n{drive_keys}"))
}

pub fn job(number: u32, operation: u32, parameter: u32, index: u32, value: u32) -> Job {
    Job { number, operation, parameter, index, value }
}

pub fn outcome(port: &Port) -> Outcome {
    Outcome::from_bytes(port.value("d.result"))
}

/// A drive with PKW 4 and PZD 2, whose parameters are words. It takes values up to 1000.
#[derive(Default)]
pub struct Drive {
    pub silent: bool,
    /// By how many telegrams its responses come late.
    pub lag: usize,
    /// It never gets round to a request.
    pub ignores_requests: bool,
    pub parameters: BTreeMap<u16, u16>,
    /// Every write that it has carried out.
    pub writes: Vec<(u16, u16)>,
    last_request: Vec<u16>,
    last_response: [u16; 4],
    responses: VecDeque<[u16; 4]>,
}

impl Drive {
    fn respond(&mut self, request: &[u16]) -> [u16; 4] {
        if request != self.last_request {
            self.last_request = request.into();
            self.last_response = if self.ignores_requests { [0; 4] } else { self.execute(request) };
        }
        self.responses.push_back(self.last_response);
        if self.responses.len() > self.lag { self.responses.pop_front().unwrap() } else { [0; 4] }
    }

    fn execute(&mut self, request: &[u16]) -> [u16; 4] {
        let (number, value) = (request[0] & 0x7FF, request[3]);
        let (ak, value) = match (request[0] >> 12, self.parameters.get_mut(&number)) {
            (0, _) => return [0; 4],
            (_, None) => (7, 0),
            (1, Some(stored)) => (1, *stored),
            (2, _) if value > 1000 => (7, 2),
            (2, Some(stored)) => {
                *stored = value;
                self.writes.push((number, value));
                (1, value)
            }
            _ => (7, 106),
        };
        [ak << 12 | number, request[1], 0, value]
    }
}

/// A master and its drives, which are `d` at node 0 and then `d1`, `d2` and so on.
pub struct Plant {
    pub port: Port,
    pub drives: Vec<Drive>,
    pub log: Vec<Sent>,
}

impl Plant {
    pub fn new(port_keys: &str, count: usize) -> Self {
        let others: String = (1..count).map(|n| format!("[[port.drive]]\nname = 'd{n}'\nnode = {n}\n")).collect();
        let drive = |_| Drive { parameters: [(5, 100), (6, 200)].into(), ..Drive::default() };
        let port = master(port_keys, &format!("node = 0\n{others}"));
        Self { port, drives: (0..count).map(drive).collect(), log: Vec::new() }
    }

    /// Lets the master send a telegram, and its drive answer. Gives the telegram's words.
    pub fn exchange(&mut self) -> Vec<u16> {
        let sent = self.port.next_sent();
        let (node, request) = (sent.bytes[2], words(&sent.bytes));
        self.log.push(sent);
        if let Some(drive) = self.drives.get_mut(usize::from(node)).filter(|drive| !drive.silent) {
            let reply = telegram(node, &[&drive.respond(&request[..4])[..], &[READY, request[5]]].concat());
            self.port.run(self.port.plan.pace().chars(2 + reply.len()));
            self.port.feed(&reply);
        }
        request
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.port.now + span;
        while self.port.now < end {
            self.exchange();
        }
    }

    pub fn start(&mut self, job: Job) {
        self.port.set("d.job", &job.to_bytes());
    }

    pub fn finish(&mut self) -> Outcome {
        let limit = self.port.now + ms(60_000);
        while outcome(&self.port).state == JobState::Busy {
            assert!(self.port.now < limit, "the job never ends");
            self.exchange();
        }
        outcome(&self.port)
    }

    pub fn work(&mut self, job: Job) -> Outcome {
        self.start(job);
        self.finish()
    }

    /// The times between the telegrams that went to a node.
    pub fn gaps(&self, node: u8) -> Vec<Duration> {
        let starts: Vec<_> = self.log.iter().filter(|sent| sent.bytes[2] == node).map(|sent| sent.start).collect();
        starts.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }
}
