//! Plays the line, the clock and the host against one port, and checks what holds for every protocol.
//!
//! The virtual port itself fails on any allocation, and on a deadline that is not in the future.

use std::time::Duration;

use ttyplc::protocol::*;

use crate::input::Input;
use crate::record::{Job, Record, Variable, on_wire};
use crate::sim::{Port, ms, us};

/// Longer than any job or recovery takes with the settings that partners choose.
const PATIENCE: Duration = Duration::from_secs(600);
/// The input is cut short after this many calls into the port.
const BUDGET: usize = 3000;

/// The other end of the line. Its checks panic.
pub trait Partner: Sized {
    /// Chooses the port's keys. `None` if they cannot go together.
    fn new(input: &mut Input) -> Option<(Self, String)>;

    /// What fits on the line now, with a right checksum. With no input, it is what a healthy device would say.
    fn speak(&mut self, input: &mut Input, record: &Record) -> Vec<u8>;

    /// A job for the channel that the port is likely to take.
    fn job(&mut self, input: &mut Input) -> Vec<u8>;

    /// A value for a variable, in the host's order.
    fn value(&mut self, input: &mut Input, spec: &VariableSpec) -> Vec<u8> {
        input.fill(spec.size())
    }

    /// The port has written this to the line.
    fn check_sent(&mut self, bytes: &[u8], record: &mut Record);

    /// The port has taken this value from the line. It is in the wire's order.
    fn check_stored(&mut self, id: usize, value: &[u8], _record: &Record) {
        panic!("variable {id} became {value:02X?}");
    }

    /// The host has this telegram from the channel.
    fn check_delivered(&mut self, telegram: &[u8], record: &Record);

    /// The job has ended without a fault.
    fn check_done(&mut self, record: &Record) {
        assert!(record.job.was_sent, "a job succeeded that was never sent");
    }

    /// Whether a client's job gets no answer, whatever its options say.
    fn is_broadcast(&self, _job: &[u8]) -> bool {
        false
    }
}

struct Script<P> {
    port: Port,
    partner: P,
    record: Record,
    updates: Vec<u32>,
    link_is_up: bool,
    /// A send was blocked. Nobody knows how much of it left, so the partner can no longer judge.
    is_blind: bool,
    answers_owed: usize,
    taken: usize,
    calls: usize,
    is_verbose: bool,
}

pub fn run<P: Partner>(data: &[u8]) {
    let input = &mut Input(data);
    let Some((partner, keys)) = P::new(input) else { return };
    let is_verbose = std::env::var_os("FUZZ_TRACE").is_some();
    if is_verbose {
        eprintln!("{keys}");
    }
    let mut port = Port::new(&keys);
    port.uart = input.flag();
    let variable =
        |spec: &VariableSpec| Variable { spec: spec.clone(), asked: vec![], is_set: false, was_driven: false };
    let variables = port.plan.variables.iter().map(variable).collect();
    let mut script = Script {
        updates: vec![0; port.plan.variables.len()],
        record: Record { state: RunState::Run, variables, job: Job::default(), heard: Vec::new(), turn: 0 },
        port,
        partner,
        link_is_up: true,
        is_blind: false,
        answers_owed: 0,
        taken: 0,
        calls: 0,
        is_verbose,
    };
    script.observe();
    while !input.is_empty() && script.calls < BUDGET {
        script.step(input);
    }
    script.finish_job();
    while script.take() {}
}

impl<P: Partner> Script<P> {
    fn step(&mut self, input: &mut Input) {
        let char_time = self.port.plan.pace().chars(1);
        match input.below(32) {
            0..=7 => {
                self.await_turn(ms(700));
                self.talk(input);
            }
            8..=11 => self.talk(input),
            12 => self.hear(&input.bytes(600).into_iter().map(Symbol::Byte).collect::<Vec<_>>()),
            13 => self.hear(&[input.pick(&[Symbol::Damaged, Symbol::Break])]),
            14 | 15 => self.wait(char_time * input.byte().into() / 8),
            16 | 17 => self.wait(input.pick(&[us(1), ms(1), ms(10), ms(25)]) * input.byte().into()),
            18 => self.wait(self.port.deadline().map_or(ms(0), |deadline| deadline - self.port.now)),
            // The thread is held up, so what comes next finds timers overdue.
            19 => self.port.now += ms(input.byte().into()) * input.pick(&[1, 30]),
            20..=22 => self.submit(input),
            23 | 24 => _ = self.take(),
            25..=27 => self.set(input),
            28 => self.set_state(input.pick(&[RunState::Run, RunState::Stop, RunState::Tripped])),
            29 => {
                self.record.job.is_live = false;
                self.act("cancel", |engine, now| engine.abandon_job(now, Fault::CANCELLED));
                assert!(!self.record.job.is_open, "a cancelled job has no result");
            }
            _ => self.upset(input),
        }
    }

    fn upset(&mut self, input: &mut Input) {
        match input.below(8) {
            0 | 1 => self.set_link(!self.link_is_up),
            2 | 3 => {
                let enabled = input.flag();
                self.act("receive enable", |engine, _| engine.station.mailbox.set_receiving(enabled));
            }
            4 if self.link_is_up && !self.port.engine.station.tx.is_busy() => {
                let Port { engine, plan, now, .. } = &mut self.port;
                engine.rebuild(*now, &*plan.settings, plan.pace());
                self.record.job.is_live = false;
                self.act("new settings", Engine::start);
            }
            5 if !self.port.engine.station.tx.is_busy() => {
                self.port.blocked = input.flag().then_some(ms(300));
                self.is_blind |= self.port.blocked.is_some();
            }
            6 => self.recover(),
            _ => {}
        }
    }

    fn note(&self, what: std::fmt::Arguments) {
        if self.is_verbose {
            eprintln!("{:12.6} {what}", self.port.now.0.as_secs_f64());
        }
    }

    fn act(&mut self, what: &str, action: impl FnOnce(&mut Engine, Instant)) {
        if !what.is_empty() {
            self.note(format_args!("{what}"));
        }
        self.port.act(action);
        self.observe();
    }

    /// Hands the partner all that the last call into the port has led to.
    fn observe(&mut self) {
        self.calls += 1;
        for id in 0..self.updates.len() {
            let variables = &self.port.engine.station.variables;
            let (spec, updates) = (variables.spec(id), variables.condition(id).updates);
            let is_new = std::mem::replace(&mut self.updates[id], updates) != updates;
            if is_new && matches!(spec.access, Access::Read | Access::Serve) && !self.is_blind {
                let value = on_wire(spec.kind, variables.value(id));
                self.note(format_args!("{} becomes {value:02X?}", spec.name));
                self.partner.check_stored(id, &value, &self.record);
            }
        }
        while let Some(sent) = self.port.sent.pop_front() {
            self.note(format_args!("sends {:02X?}", sent.bytes));
            assert!(self.link_is_up, "a send without a line");
            self.partner.check_sent(&sent.bytes, &mut self.record);
            self.record.turn = self.record.heard.len();
        }
        let is_client = self.port.engine.mode() == Mode::Client;
        if let Some(result) = self.port.result() {
            self.note(format_args!("result {result:X?}"));
            let job = &mut self.record.job;
            assert!(std::mem::take(&mut job.is_open), "a result without a job");
            assert_ne!(result, Err(Fault::NONE));
            if result.is_ok() {
                let is_request = is_client && !job.options.no_reply && !self.partner.is_broadcast(&job.data);
                self.answers_owed += usize::from(is_request);
                if !self.is_blind {
                    self.partner.check_done(&self.record);
                }
            }
        }
        let Station { mailbox, counters, .. } = &self.port.engine.station;
        self.record.job.is_live &= self.record.job.is_open || mailbox.is_reply_due();
        if is_client {
            let lost = counters[Counter::LostTelegrams] as usize;
            let answers = self.taken + mailbox.telegrams() + lost + usize::from(mailbox.is_reply_due());
            // This also counts stray replies, so it only bounds the answers that came while receiving was off.
            let ignored = counters[Counter::IgnoredTelegrams] as usize;
            assert!((answers..=answers + ignored).contains(&self.answers_owed), "each request must get one answer");
        }
    }

    /// Runs the timers until `done`, or else for this long.
    fn run_until(&mut self, span: Duration, done: impl Fn(&Self) -> bool) -> bool {
        let (end, mut start, mut wakes) = (self.port.now + span, self.port.now, 0);
        self.act("", |_, _| ());
        while !done(self) {
            let Some(deadline) = self.port.deadline().filter(|deadline| *deadline <= end) else {
                self.port.now = end;
                self.act("", |_, _| ());
                return done(self);
            };
            self.port.now = deadline;
            self.act("", |_, _| ());
            wakes += 1;
            if wakes % 64 == 0 {
                assert!(deadline - start > self.port.plan.pace().chars(4), "64 wake-ups within 4 characters");
                start = deadline;
            }
        }
        true
    }

    fn wait(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    /// Waits until the port has had its say, unless it has since the partner's.
    fn await_turn(&mut self, limit: Duration) {
        self.run_until(limit, |script| {
            script.record.turn == script.record.heard.len()
                && !script.port.engine.station.tx.is_busy()
                && script.port.engine.is_busy()
        });
    }

    fn hear(&mut self, symbols: &[Symbol]) {
        if self.link_is_up && !symbols.is_empty() {
            self.note(format_args!("hears {symbols:02X?}"));
            self.record.heard.extend(symbols);
            self.act("", |engine, now| engine.receive(now, symbols));
        }
    }

    fn talk(&mut self, input: &mut Input) {
        let telegram = self.partner.speak(input, &self.record);
        let mut symbols: Vec<_> = input.bend(telegram).into_iter().map(Symbol::Byte).collect();
        if input.rarely() && !symbols.is_empty() {
            let at = input.below(symbols.len());
            symbols[at] = Symbol::Damaged;
        }
        let size = input.pick(&[usize::MAX, usize::MAX, 16, 5, 1]);
        let pause = if input.rarely() { ms(input.byte().into()) } else { ms(0) };
        for (index, part) in symbols.chunks(size).enumerate() {
            if index > 0 {
                self.wait(self.port.plan.pace().chars(part.len()) + if index == 1 { pause } else { ms(0) });
            }
            self.hear(part);
        }
    }

    fn submit(&mut self, input: &mut Input) {
        // A job during the wait for an answer is refused, and must leave that wait alone.
        let is_early = self.port.engine.station.mailbox.is_reply_due();
        let data = self.partner.job(input);
        let data = input.bend(data);
        let options = JobOptions { no_reply: input.rarely(), unchecked: input.rarely() };
        if self.record.job.is_open {
            return;
        }
        self.note(format_args!("job {data:02X?} {options:?}"));
        if is_early {
            self.record.job.is_open = true;
        } else {
            let is_live = self.record.state == RunState::Run;
            self.record.job = Job { data: data.clone(), options, is_open: true, is_live, ..Job::default() };
        }
        self.act("", |engine, _| engine.submit(&data, options));
    }

    fn take(&mut self) -> bool {
        let Some((telegram, fault)) = self.port.take() else { return false };
        self.note(format_args!("delivers {telegram:02X?} {fault:X?}"));
        self.taken += 1;
        if !matches!(fault, Fault::NONE | Fault::OVERFLOW) {
            assert_eq!(telegram, [], "data with {fault:X?}");
        } else if !self.is_blind {
            self.partner.check_delivered(&telegram, &self.record);
        }
        self.observe();
        true
    }

    fn set(&mut self, input: &mut Input) {
        let id = input.below(self.record.variables.len());
        let Some(variable) = self.record.variables.get_mut(id).filter(|v| v.spec.access != Access::Read) else {
            return;
        };
        if input.rarely() {
            variable.is_set = false;
            return self.act(&format!("withdraws {id}"), |engine, _| engine.station.variables.host_withdrew(id));
        }
        let value = self.partner.value(input, &variable.spec);
        variable.asked.push(on_wire(variable.spec.kind, &value));
        variable.is_set = true;
        variable.was_driven |= self.record.state == RunState::Run;
        self.note(format_args!("sets {id} to {value:02X?}"));
        self.act("", |engine, _| engine.station.variables.host_wrote(id, &value));
    }

    fn set_state(&mut self, state: RunState) {
        self.record.state = state;
        self.record.job.is_live &= state == RunState::Run;
        self.record.variables.iter_mut().for_each(|v| v.was_driven |= v.is_set && state == RunState::Run);
        self.act(state.name(), |engine, now| engine.set_state(now, state));
    }

    fn set_link(&mut self, up: bool) {
        self.link_is_up = up;
        if up {
            return self.act("link up", Engine::start);
        }
        self.act("link down", Engine::link_down);
        let Station { variables, mailbox, .. } = &self.port.engine.station;
        assert!(variables.ids().all(|id| variables.condition(id).quality == Quality::LinkDown));
        assert!(!self.record.job.is_open && !mailbox.is_reply_due(), "a job outlived the line");
    }

    /// On a silent line, the job gets its result and the request its answer.
    fn finish_job(&mut self) {
        // A 3964 client holds a request back until there is room for its answer.
        while self.take() {}
        let is_over = |s: &Self| !s.record.job.is_open && !s.port.engine.station.mailbox.is_reply_due();
        assert!(self.run_until(PATIENCE, is_over), "the job never ends");
    }

    /// Whatever has happened, a master whose devices behave again reads all its inputs and delivers all its outputs.
    fn recover(&mut self) {
        if self.port.engine.station.devices.iter().len() == 0 || !self.link_is_up || self.is_blind {
            return;
        }
        self.note(format_args!("the partner behaves"));
        self.finish_job();
        if self.record.state == RunState::Stop {
            self.set_state(RunState::Tripped);
        }
        let (before, end) = (self.updates.clone(), self.port.now + PATIENCE / 4);
        let is_behind = |script: &Self, id: usize| {
            let variables = &script.port.engine.station.variables;
            match variables.spec(id) {
                VariableSpec { freshness: Freshness::Polled(_), .. } => script.updates[id] == before[id],
                // A refused value waits for the next.
                VariableSpec { access: Access::Write, .. } if variables.output(id).is_some() => {
                    !matches!(variables.condition(id).quality, Quality::Good | Quality::Refused)
                }
                _ => false,
            }
        };
        while let Some(id) = (0..before.len()).find(|id| is_behind(self, *id)) {
            assert!(self.port.now < end, "`{}` never recovers", self.record.variables[id].spec.name);
            self.await_turn(ms(100));
            if !self.port.engine.station.tx.is_busy() {
                self.talk(&mut Input::default());
            }
            self.wait(self.port.plan.pace().chars(1));
        }
    }
}
