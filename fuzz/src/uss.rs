//! The drives of a USS master, and the controller of a USS slave.

use ttyplc::protocol::{Access, RunState, VariableSpec};

use crate::input::Input;
use crate::record::{Heard, Record, on_wire, word};
use crate::script::Partner;

/// Each drive's node, `pkw` and bytes of process data.
const DRIVES: [(u8, &str, usize); 4] = [(0, "4", 4), (2, "'variable'", 2), (31, "0", 6), (5, "3", 0)];
const BROADCAST: u8 = 0x20;
const MIRROR: u8 = 0x40;

fn port(input: &mut Input, role: &str, own: &[(&str, &[&str])]) -> String {
    let keys = input.keys(&[
        ("baud", &["", "187500"]),
        ("frame_gap_us", &["", "", "0"]),
        ("capacity", &["300", "16"]),
        ("queue", &["2", "1"]),
    ]);
    let drive = |(node, pkw, size): &(u8, &str, usize)| {
        format!("[[port.drive]]\nname = 'n{node}'\nnode = {node}\npkw = {pkw}\npzd = {}\n", size / 2)
    };
    format!("protocol = 'uss-{role}'\n{keys}{}{}", input.keys(own), DRIVES.iter().map(drive).collect::<String>())
}

/// The wire's bytes for ADR and the net bytes.
fn seal(body: &[u8]) -> Vec<u8> {
    let mut telegram = [&[0x02, (body.len() + 1) as u8], body].concat();
    telegram.push(telegram.iter().fold(0, |bcc, byte| bcc ^ byte));
    telegram
}

fn open(wire: &[u8]) -> &[u8] {
    let body = &wire[2..wire.len() - 1];
    assert!(!body.is_empty() && seal(body) == wire, "a bad telegram");
    body
}

/// ADR and the net bytes of every good telegram that can be read into what was heard.
fn bodies(heard: Heard) -> Vec<Vec<u8>> {
    let at = |run: &[u8], start: usize| {
        let wire = run.get(start..start + 2 + usize::from(*run.get(start + 1)?)).filter(|wire| wire.len() > 3)?;
        (wire.iter().fold(0, |bcc, byte| bcc ^ byte) == 0).then(|| wire[2..wire.len() - 1].to_vec())
    };
    let starts =
        |run: &Vec<u8>| (0..run.len()).filter(|s| run[*s] == 0x02).filter_map(|s| at(run, s)).collect::<Vec<_>>();
    heard.runs().iter().flat_map(starts).collect()
}

/// The parameter part and the process data of a telegram for one of the drives.
fn parts(body: &[u8]) -> Option<(&[u8], &[u8])> {
    let (_, pkw, size) = DRIVES.iter().find(|drive| drive.0 == body[0])?;
    let (parameter, process) = body[1..].split_at((body.len() - 1).checked_sub(*size)?);
    let fits = pkw.parse().map_or(parameter.len() >= 6, |words: usize| parameter.len() == 2 * words);
    fits.then_some((parameter, process))
}

/// A telegram for a drive, with a parameter part that starts with these bytes.
fn telegram(input: &mut Input, node: u8, start: &[u8], is_double: bool) -> Vec<u8> {
    let (_, pkw, size) = DRIVES.iter().find(|drive| drive.0 == node).unwrap_or(&DRIVES[0]);
    let words = pkw.parse().unwrap_or(3 + usize::from(is_double));
    let parameter = start.iter().copied().chain([0; 8]).take(2 * words);
    [node].into_iter().chain(parameter).chain(input.fill(*size)).collect()
}

fn node_of(record: &Record, id: usize) -> u8 {
    record.variables[id].spec.name[1..].split('.').next().unwrap().parse().unwrap()
}

/// The safe words, which go out even if no host has set the variable.
fn safe_words(record: &Record, id: usize) -> Vec<u8> {
    let spec = &record.variables[id].spec;
    on_wire(spec.kind, spec.safe.as_ref().unwrap())
}

#[derive(Default)]
pub struct Drives {
    request: Vec<u8>,
    is_answered: bool,
    cursor: usize,
}

/// Whether a telegram is a poll with the host's or the safe words, and with no parameter request but the host's.
fn is_poll(body: &[u8], record: &Record) -> bool {
    let Some((parameter, process)) = parts(body) else { return false };
    let id = |suffix| record.id(&format!("n{}.{suffix}", body[0]));
    let is_job = || {
        let mut jobs = record.variables[id("job")].asked.iter();
        // The lower half of the value is the last word of the request.
        let writes = [2, 3, 7, 8, 11, 12, 13, 14].contains(&(parameter[0] >> 4));
        record.state == RunState::Run && jobs.any(|job| !writes || parameter.ends_with(&job[18..]))
    };
    let is_asked =
        || process == safe_words(record, id("out")) || record.allowed(id("out"), false).contains(&process.into());
    // Bit 11 of PKE only acknowledges the drive's change report.
    let is_idle = matches!(parameter, [] | [0 | 0x08, ..]) && parameter.iter().skip(1).all(|byte| *byte == 0);
    (is_idle || is_job()) && (process.is_empty() || is_asked())
}

impl Partner for Drives {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let keys: &[(&str, &[&str])] =
            &[("retries", &["", "0"]), ("dead_after", &["", "1"]), ("job_timeout_ms", &["", "300"])];
        Some((Self::default(), port(input, "master", keys)))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        if std::mem::replace(&mut self.is_answered, true) && input.is_empty() {
            return Vec::new();
        }
        let body = match self.request.first().and_then(|_| parts(&self.request)) {
            Some((parameter, _)) => {
                let mut response = parameter.to_vec();
                let kind = input.pick(&[0, 1, 2, 4, 5, 7, 8, 3]);
                if let Some(first) = response.first_mut() {
                    *first = *first & 0x0F | kind << 4;
                    response.truncate(if kind == 0 { 4 } else { 8 });
                }
                let mut body = telegram(input, self.request[0], &response, [2, 5].contains(&kind));
                // A reply that equals the request passes for its echo.
                if body == self.request && !input.rarely() {
                    *body.last_mut().unwrap() ^= 1;
                }
                body
            }
            None => self.request.clone(),
        };
        seal(&input.bend(body))
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        [vec![input.pick(&[0, 9, MIRROR, BROADCAST, 0x82, 0xA0, 0xE0])], input.bytes(260)].concat()
    }

    fn value(&mut self, input: &mut Input, spec: &VariableSpec) -> Vec<u8> {
        if spec.access != Access::Command || input.rarely() {
            return input.fill(spec.size());
        }
        let operation = input.pick(&[1, 2, 3, 4, 0x101, 0x202, 0x303]);
        let words = [input.below(4) as u32, operation, input.word().into(), input.byte().into(), input.word().into()];
        words.into_iter().flat_map(u32::to_ne_bytes).collect()
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        let body = open(bytes);
        record.job.was_sent |= body == record.job.data;
        if !is_poll(body, record) {
            record.job.claim(body, 1);
        }
        (self.request, self.is_answered) = (body.to_vec(), false);
    }

    fn check_stored(&mut self, id: usize, value: &[u8], record: &Record) {
        let node = node_of(record, id);
        let replies =
            || bodies(record.this_turn()).into_iter().filter(|body| body[0] == node && self.request[0] == node);
        if record.variables[id].spec.name.ends_with(".in") {
            assert!(
                replies().any(|body| parts(&body).is_some_and(|(_, process)| process == value)),
                "no reply had this"
            );
        } else if word(value, 6) == 2 {
            let has_value =
                |body: Vec<u8>| parts(&body).is_some_and(|(parameter, _)| parameter.ends_with(&value[14..16]));
            assert!(replies().any(has_value), "a job is done with a value that no response had");
        }
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        self.cursor += 1 + record.since(self.cursor).position(&seal(telegram)).expect("this telegram never came");
    }

    fn is_broadcast(&self, job: &[u8]) -> bool {
        job[0] & 0x60 == BROADCAST
    }
}

#[derive(Default)]
pub struct Controller {
    last: Vec<u8>,
    /// The last parameter request that the host was handed.
    referred: Vec<u8>,
}

impl Partner for Controller {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let keys: &[(&str, &[&str])] =
            &[("answer_wait_ms", &["", "0", "200"]), ("telegram_timeout_ms", &["", "0", "50"])];
        Some((Self::default(), port(input, "slave", keys)))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        let body = match input.below(8) {
            0..=2 if !self.last.is_empty() => self.last.clone(),
            3 => [vec![input.pick(&[MIRROR, BROADCAST, 0x82, 9])], input.bytes(260)].concat(),
            4 => [vec![BROADCAST], input.fill(8), input.bytes(8)].concat(),
            _ => {
                let (node, start) = (input.pick(&DRIVES).0, input.bytes(8));
                telegram(input, node, &start, start.len() > 6)
            }
        };
        self.last = input.bend(body);
        seal(&self.last)
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        let mut answer = self.referred.clone();
        if let Some(first) = answer.get_mut(4) {
            *first = *first & 0x0F | input.byte() << 4;
        }
        answer
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        let (body, requests) = (open(bytes), bodies(record.this_turn()));
        if body[0] & 0xE0 == MIRROR {
            return assert!(requests.contains(&body.into()), "a mirror telegram that never came");
        }
        let (_, process) = parts(body).expect("a reply of the wrong length, or for another node");
        assert!(requests.iter().any(|request| request[0] == body[0] && parts(request).is_some()), "nobody asked");
        if !process.is_empty() {
            let id = record.id(&format!("n{}.out", body[0]));
            let last = record.variables[id].asked.iter().filter(|_| record.state == RunState::Run);
            assert!(last.chain([&safe_words(record, id)]).any(|value| value == process), "nobody set these words");
        }
    }

    fn check_stored(&mut self, id: usize, value: &[u8], record: &Record) {
        let node = node_of(record, id);
        let explains = |body: &Vec<u8>| {
            body[0] & 0xE0 == BROADCAST || body[0] == node && parts(body).is_some_and(|(_, process)| process == value)
        };
        assert!(bodies(record.this_turn()).iter().any(explains), "no telegram had this");
    }

    fn check_done(&mut self, record: &Record) {
        assert!(!record.heard.is_empty(), "an answer was taken without a request");
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        let came = |body: &Vec<u8>| {
            usize::from(body[0]) == word(telegram, 2)
                && parts(body).is_some_and(|(parameter, _)| parameter.get(1..) == telegram.get(5..))
        };
        assert!(bodies(record.since(0)).iter().any(came), "this request never came");
        self.referred = telegram.to_vec();
    }
}
