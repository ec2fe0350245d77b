//! What the line and the host have done to a port, kept apart from the port's own idea of it.

use ttyplc::protocol::{JobOptions, RunState, Symbol, ValueType, VariableSpec};

/// What has come over the line since some point. A damaged character or a break is a hole.
#[derive(Clone, Copy)]
pub struct Heard<'a>(pub &'a [Symbol]);

impl Heard<'_> {
    pub fn position(self, bytes: &[u8]) -> Option<usize> {
        let matches = |window: &[Symbol]| window.iter().zip(bytes).all(|(symbol, byte)| *symbol == Symbol::Byte(*byte));
        if bytes.is_empty() { Some(0) } else { self.0.windows(bytes.len()).position(matches) }
    }

    pub fn has(self, bytes: &[u8]) -> bool {
        self.position(bytes).is_some()
    }

    /// The stretches between holes.
    pub fn runs(self) -> Vec<Vec<u8>> {
        let byte = |symbol: &Symbol| if let Symbol::Byte(byte) = symbol { Some(*byte) } else { None };
        self.0.split(|symbol| byte(symbol).is_none()).map(|run| run.iter().filter_map(byte).collect()).collect()
    }
}

/// The host's last job in the channel.
#[derive(Default)]
pub struct Job {
    pub data: Vec<u8>,
    pub options: JobOptions,
    /// It has no result yet.
    pub is_open: bool,
    /// It has neither been cancelled nor come to its end, so it may be on the wire.
    pub is_live: bool,
    /// How often it has been on the wire where nothing else explains that, and whether it has been there at all.
    pub copies: usize,
    pub was_sent: bool,
}

impl Job {
    /// Accounts for a telegram that only the job can explain.
    #[track_caller]
    pub fn claim(&mut self, telegram: &[u8], most_copies: usize) {
        assert!(self.is_live && telegram == self.data, "nobody asked for {telegram:02X?}");
        (self.copies, self.was_sent) = (self.copies + 1, true);
        assert!(self.copies <= most_copies, "{telegram:02X?} was sent {} times", self.copies);
    }
}

/// A variable, with values in the wire's order.
pub struct Variable {
    pub spec: VariableSpec,
    /// Every value that the host has set.
    pub asked: Vec<Vec<u8>>,
    /// The host has not withdrawn the last of them.
    pub is_set: bool,
    /// It has been set in RUN, so its safe value may be written.
    pub was_driven: bool,
}

pub struct Record {
    pub state: RunState,
    pub variables: Vec<Variable>,
    pub job: Job,
    pub heard: Vec<Symbol>,
    /// How much had been heard at the port's last write.
    pub turn: usize,
}

impl Record {
    pub fn since(&self, start: usize) -> Heard<'_> {
        Heard(&self.heard[start..])
    }

    pub fn this_turn(&self) -> Heard<'_> {
        self.since(self.turn)
    }

    #[track_caller]
    pub fn id(&self, name: &str) -> usize {
        self.variables.iter().position(|variable| variable.spec.name == name).expect("no such variable")
    }

    /// The values with which an output may be written now. One that takes several telegrams may `lag` behind the host.
    pub fn allowed(&self, id: usize, lag: bool) -> Vec<Vec<u8>> {
        let Variable { spec, asked, is_set, was_driven } = &self.variables[id];
        let recent = if lag { asked.len() } else { 1 };
        let hosts = asked.iter().rev().take(recent).filter(|_| *is_set && self.state == RunState::Run).cloned();
        hosts.chain(spec.safe.iter().filter(|_| *was_driven).map(|safe| on_wire(spec.kind, safe))).collect()
    }
}

/// A value from the image with the high bytes first, or back. A bit becomes 0 or 1.
pub fn on_wire(kind: ValueType, value: &[u8]) -> Vec<u8> {
    let mut wire = value.to_vec();
    if kind == ValueType::Bool {
        wire.iter_mut().for_each(|bit| *bit = (*bit).min(1));
    } else if cfg!(target_endian = "little") {
        wire.chunks_mut(kind.size()).for_each(<[u8]>::reverse);
    }
    wire
}

/// The word at a byte offset, high byte first; 0 beyond the end.
pub fn word(bytes: &[u8], at: usize) -> usize {
    bytes.get(at..at + 2).map_or(0, |pair| usize::from(pair[0]) << 8 | usize::from(pair[1]))
}
