//! A communication processor at the other end of an RK512 line, active and passive at once.

use ttyplc::RunState;

use crate::input::Input;
use crate::p3964::Procedure;
use crate::record::{Record, word};
use crate::script::Partner;

const PIECE: usize = 128;

/// Each variable's block has the number of its id. Jobs of the channel keep to other blocks.
const VARIABLES: &str = "
read = [
    { name = 'level', db = 0, address = 0, type = 'u32', period_ms = 700, flag = 'M1.1' },
    { name = 'curve', db = 1, address = 9, count = 70, period_ms = 5000 },
]
write = [
    { name = 'speed', db = 2, address = 0, count = 2 },
    { name = 'guarded', db = 3, address = 0, safe = 5, period_ms = 3000, on_return = 'safe' },
    { name = 'table', db = 4, address = 0, count = 130, safe = 1 },
]
serve = [
    { name = 'memory', db = 5, address = 0, count = 140 },
    { name = 'fixed', db = 6, address = 0, type = 'f32', read_only = true },
    { name = 'bits', area = 'flags', address = 0, count = 6 },
    { name = 'flag', flag = 'M6.4' },
]";
const OUTPUTS: std::ops::Range<usize> = 2..5;
const MEMORY: usize = 5;

/// A job that is under way: its first telegram's header, and the bytes that are still to move.
#[derive(Default)]
struct Run {
    header: Vec<u8>,
    left: usize,
}

impl Run {
    fn start(header: &[u8]) -> Self {
        let unit = if b"MEA".contains(&header[3]) { 1 } else { 2 };
        Self { header: header[..10].to_vec(), left: word(header, 6) * unit }
    }

    fn is_send(&self) -> bool {
        self.header.get(2) != Some(&b'E')
    }

    fn piece(&mut self) -> usize {
        let size = self.left.min(PIECE);
        self.left -= size;
        size
    }
}

pub struct Cp {
    procedure: Procedure,
    ours: Run,
    ports: Run,
    /// The first byte of the reaction that the port waits for.
    reaction: Option<u8>,
    /// The payloads of all blocks that can be read into what was heard up to `scanned`.
    blocks: Vec<Vec<u8>>,
    scanned: usize,
}

impl Cp {
    fn payload(ours: &mut Run, ports: &mut Run, reaction: Option<u8>, input: &mut Input) -> Vec<u8> {
        if let Some(first) = reaction.filter(|_| !input.rarely()) {
            if input.rarely() {
                return vec![first, 0, 0, input.pick(&[0x36, 0x32, 0x14])];
            }
            let size = if ports.is_send() { 0 } else { ports.piece() };
            return [&[first, 0, 0, 0], &input.fill(size)[..]].concat();
        }
        let mut header = match &ours.header[..] {
            [_, _, kind, area, ..] if ours.left > 0 && !input.rarely() => vec![0xFF, 0, *kind, *area],
            _ => {
                let kind = input.pick(&[b"AD", b"ED", b"EM", b"OD", b"EZ"]);
                let (db, address) = (input.pick(&[5, 6, 0, 9]), input.pick(&[0, 1, 6, 70]));
                let flag = input.pick(&[[0xFF, 0xFF], [6, 0x14], [1, 0xF1]]);
                let header =
                    [&[0, 0], &kind[..], &[db, address, 0, input.pick(&[1, 2, 7, 64, 70, 140])], &flag].concat();
                *ours = Run::start(&header);
                header
            }
        };
        let size = ours.piece();
        header.extend(input.fill(if ours.is_send() { size } else { 0 }));
        header
    }

    /// Notes the blocks that have begun since the port's last write, which is where one can begin.
    fn scan(&mut self, record: &Record) {
        if std::mem::replace(&mut self.scanned, record.heard.len()) < record.heard.len() {
            for run in record.this_turn().runs() {
                let starts = (0..run.len()).filter(|at| *at == 0 || run[at - 1] == 0x02);
                self.blocks.extend(starts.filter_map(|at| self.procedure.payload(&run[at..])));
            }
        }
    }

    fn check_fetched(&self, data: &[u8]) {
        for (index, piece) in data.chunks(PIECE).enumerate() {
            let reaction = [&[if index == 0 { 0 } else { 0xFF }, 0, 0, 0], piece].concat();
            assert!(self.blocks.contains(&reaction), "no reaction had piece {index}");
        }
    }

    /// Checks a piece of a SEND, `done` bytes into the job.
    fn check_piece(&self, done: Option<usize>, piece: &[u8], record: &Record) {
        let (header, job) = (&self.ports.header, &record.job);
        let has_piece = |data: &[u8]| match done {
            Some(done) => data.get(done..).is_some_and(|rest| rest.starts_with(piece)),
            None => data.chunks(PIECE).skip(1).any(|own| own.starts_with(piece)),
        };
        let id = usize::from(header[4]);
        let is_output = OUTPUTS.contains(&id) && record.allowed(id, true).iter().any(|value| has_piece(value));
        let is_job = job.is_live && job.data.len() > 12 && job.data[2] == header[4];
        assert!(is_output || is_job && has_piece(&[&job.data[12..], &[0]].concat()), "nobody asked for this SEND");
    }
}

impl Partner for Cp {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let (procedure, link) = Procedure::new(input);
        let keys = input.keys(&[
            ("reply_timeout_ms", &["1500", "300"]),
            ("dead_after", &["", "1"]),
            ("capacity", &["300", "16"]),
        ]);
        let keys = format!("protocol = 'rk512'\nbcc = {}\n{link}{keys}{VARIABLES}", procedure.has_bcc());
        let (ours, ports, reaction, blocks, scanned) = Default::default();
        Some((Self { procedure, ours, ports, reaction, blocks, scanned }, keys))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        let Self { procedure, ours, ports, reaction, .. } = self;
        let wants = reaction.is_some() || !input.is_empty();
        procedure.speak(input, wants, |input| Self::payload(ours, ports, reaction.take(), input))
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        let (kind, length) = (input.pick(&[b"SD", b"FD", b"SX", b"FM"]), input.pick(&[1_u16, 2, 65, 130]));
        let db = if kind[1] == b'M' { 0 } else { 20 };
        let data = input.fill(if kind[0] == b'S' { 2 * usize::from(length) } else { 0 });
        [&kind[..], &[db, 0, 0, 0], &length.to_ne_bytes(), &[0; 4], &data].concat()
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        self.scan(record);
        let Some(telegram) = self.procedure.hear(bytes, record.this_turn()) else { return };
        match &telegram[..] {
            [0 | 0xFF, 0, 0, _, data @ ..] => {
                assert!(data.len() <= PIECE && !self.blocks.is_empty(), "a reaction without a command");
                return;
            }
            [0, 0, b'A' | b'O' | b'E', _, _, _, _, _, _, _, data @ ..] => {
                self.ports = Run::start(&telegram);
                record.job.was_sent = true;
                if self.ports.is_send() {
                    self.check_piece(Some(0), data, record);
                } else {
                    assert!(record.state != RunState::Stop, "a FETCH in STOP");
                }
            }
            [0xFF, 0, b'A' | b'O', _, data @ ..] => self.check_piece(None, data, record),
            [0xFF, 0, b'E', _] => {}
            _ => panic!("not RK512"),
        }
        self.reaction = Some(telegram[0]);
    }

    fn check_stored(&mut self, id: usize, value: &[u8], record: &Record) {
        self.scan(record);
        if id < OUTPUTS.start {
            self.check_fetched(value);
        } else if id == MEMORY {
            let is_stored = |block: &Vec<u8>| match &block[..] {
                [0, 0, b'A', b'D', 5, address, _, _, _, _, data @ ..] => {
                    value.get(2 * usize::from(*address)..).is_some_and(|rest| rest.starts_with(data))
                }
                _ => false,
            };
            assert!(record.state != RunState::Stop && self.blocks.iter().any(is_stored), "no SEND wrote this");
        } else {
            assert_eq!(record.variables[id].spec.name, "flag.jobs", "the partner wrote what it may only read");
        }
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        self.scan(record);
        self.check_fetched(telegram);
    }
}
