//! The likely cause of a line that does not work, where the counters and the trace show one.

use std::time::Duration;

use ttyplc::protocol::siemens::status::NO_ROOM;
use ttyplc::protocol::uss::faults::WRONG_LENGTH;
use ttyplc::trace::{Entry, Event, Traced};
use ttyplc::{Counter, Counters, Link, Mode, Port, PortStatus, RunState};

use crate::frames::Dialect;

/// The most that are read, since a busy line keeps adding entries.
const TRACE_ENTRIES: usize = 2048;
/// How many of the last sends must have come back.
const SENDS: usize = 8;
/// A character or two can be the same by chance, unless they come at once.
const TELLING_LEN: usize = 4;
const AT_ONCE: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause {
    /// For programs.
    pub name: &'static str,
    pub text: &'static str,
}

const STOPPED: Cause = Cause {
    name: "stopped",
    text: "the port is in STOP, as after a host has closed: have a host say RUN, or use `ttyplc state IMAGE run`",
};
const TRIPPED: Cause = Cause {
    name: "tripped",
    text: "the host has missed `watchdog_ms`: have it say RUN or, if it is gone, use `ttyplc state IMAGE run`",
};
const NOBODY_RECEIVES: Cause = Cause {
    name: "nobody-receives",
    text: "nobody is receiving, so telegrams are dropped or refused: start the host, or `ttyplc recv`, first",
};
const NOBODY_ANSWERS: Cause = Cause {
    text: "nobody is receiving, so parameter requests get no response: a host must answer them through the channel",
    ..NOBODY_RECEIVES
};
const USS_LENGTH: Cause = Cause {
    name: "wrong-length",
    text: "telegrams come, but of another length: set `pkw` and `pzd` alike at both ends",
};
const OWN_ECHO: Cause = Cause {
    name: "own-echo",
    text: "our own bytes are coming back: set `echo = true`, or switch off the adapter's echo",
};
const WRONG_ECHO: Cause = Cause {
    name: "wrong-echo",
    text: "the echo is missing or changed: remove `echo` if the adapter has none, or look for a second master",
};
const NOTHING_RECEIVED: Cause = Cause {
    name: "nothing-received",
    text: "nothing received at all: check the partner's power, the wiring (A and B, or TX and RX), `rs485`, \
           and that address, `baud` and `format` are the partner's",
};
const BREAKS: Cause = Cause {
    name: "only-breaks",
    text: "only breaks: A and B are swapped or shorted, bias resistors are missing, or the partner has no power",
};
const FRAMING: Cause = Cause {
    name: "only-framing-errors",
    text: "only framing errors: the partner has another `baud` or `format`, or A and B are swapped",
};
const PARITY: Cause =
    Cause { name: "only-parity-errors", text: "only parity errors: the partner has another `format` or `baud`" };
const FOREIGN: Cause = Cause {
    name: "only-foreign-telegrams",
    text: "telegrams come, but none for this port or in time: check the address, and `reply_timeout_ms` on a master",
};
const GARBAGE: Cause = Cause {
    name: "no-telegram",
    text: "bytes come, but never a good telegram: check `baud`, `format`, `protocol` and its markers and checksum",
};

pub fn likely_cause(port: &Port, status: &PortStatus) -> Option<Cause> {
    if status.link != Link::Up {
        return None;
    }
    match status.state {
        RunState::Stop if status.driver_alive => return Some(STOPPED),
        RunState::Tripped if status.driver_alive => return Some(TRIPPED),
        _ => {}
    }
    let dialect = Dialect::of(status.protocol());
    if hears_itself(port, dialect) {
        return Some(OWN_ECHO);
    }
    // The other modes ignore telegrams on purpose.
    let is_unheard = !port.is_receiving() && !matches!(status.mode, Mode::Client | Mode::SendOnly);
    let has_refused = status.fault == NO_ROOM && matches!(dialect, Dialect::Siemens { rk512: false, .. });
    if is_unheard && (has_refused || status.counters[Counter::IgnoredTelegrams] > 0) {
        return Some(NOBODY_RECEIVES);
    }
    match from_counters(&status.counters, status.mode) {
        Some(GARBAGE | FOREIGN) if status.fault == WRONG_LENGTH => Some(USS_LENGTH),
        None if is_unheard && port.speaks("uss-slave") && replies_with_pkw(port) => Some(NOBODY_ANSWERS),
        cause => cause,
    }
}

/// The image does not tell a USS slave's `pkw`. A reply has one if its net bytes are not just a variable.
fn replies_with_pkw(port: &Port) -> bool {
    let is_pzd = |lge: u8| port.layout().variables.iter().any(|variable| variable.size() + 2 == usize::from(lge));
    port.recent_trace().take(TRACE_ENTRIES).any(|traced| match traced {
        Traced::Entry(Entry { event: Event::Sent { bytes, first: true }, .. }) => {
            bytes.get(1).is_some_and(|lge| !is_pzd(*lge))
        }
        _ => false,
    })
}

fn from_counters(counters: &Counters, mode: Mode) -> Option<Cause> {
    use Counter::*;
    let sum = |which: &[Counter]| which.iter().map(|counter| u64::from(counters[*counter])).sum::<u64>();
    if mode == Mode::SendOnly || sum(&[TelegramsReceived, IgnoredTelegrams]) > 0 {
        return None;
    }
    let (received, damaged) = (sum(&[BytesReceived]), sum(&[ParityErrors, FramingErrors, Breaks]));
    // A master that has not asked yet, or a port that only sends, is rightly answered by nobody.
    let expects_bytes = sum(&[Timeouts]) > 0 || (mode != Mode::Client && sum(&[TelegramsSent]) == 0);
    match () {
        () if sum(&[EchoErrors]) > 0 => Some(WRONG_ECHO),
        () if received == 0 => expects_bytes.then_some(NOTHING_RECEIVED),
        () if sum(&[ForeignTelegrams]) > 0 => Some(FOREIGN),
        // At a wrong rate or format, many characters pass by chance. One glitch in a good stream is no cause.
        () if damaged * 10 >= received => {
            let kinds = [(Breaks, BREAKS), (ParityErrors, PARITY), (FramingErrors, FRAMING)];
            kinds.into_iter().max_by_key(|(counter, _)| counters[*counter]).map(|(_, cause)| cause)
        }
        () => (sum(&[ChecksumErrors, BadTelegrams]) > 0 || sum(&[NoiseBytes]) * 2 > received).then_some(GARBAGE),
    }
}

/// What was sent in one go, and all that came before the next send.
struct Turn {
    time: Duration,
    sent: Vec<u8>,
    received: Vec<u8>,
    delay: Option<Duration>,
}

fn hears_itself(port: &Port, dialect: Dialect) -> bool {
    let mut turns: Vec<Turn> = Vec::new();
    for traced in port.recent_trace().take(TRACE_ENTRIES) {
        let Traced::Entry(entry) = traced else {
            turns.clear();
            continue;
        };
        match (entry.event, turns.last_mut()) {
            (Event::Sent { bytes, first: true }, _) => {
                turns.push(Turn { time: entry.time, sent: bytes.to_vec(), received: Vec::new(), delay: None });
            }
            (Event::Sent { bytes, .. }, Some(turn)) => turn.sent.extend(bytes),
            (Event::Received(bytes), Some(turn)) => {
                turn.delay.get_or_insert(entry.time.saturating_sub(turn.time));
                turn.received.extend(bytes);
            }
            _ => {}
        }
    }
    // The echo of the last send may be on its way.
    if turns.last().is_some_and(|turn| turn.received.len() < turn.sent.len()) {
        turns.pop();
    }
    let came_back = |turn: &Turn| {
        let Some(rest) = turn.received.strip_prefix(&turn.sent[..]) else { return Some(false) };
        if dialect.is_answered_alike(&turn.sent) {
            return (!rest.is_empty() && rest.starts_with(&turn.sent)).then_some(true);
        }
        (turn.sent.len() >= TELLING_LEN || turn.delay? < AT_ONCE).then_some(true)
    };
    let telling = turns.iter().rev().take(SENDS).filter_map(|turn| Some((came_back(turn)?, turn.sent.len())));
    let (all, bytes) = telling.fold((true, 0), |(all, bytes), (came, len)| (all && came, bytes + len));
    all && bytes >= TELLING_LEN
}

#[cfg(test)]
mod tests {
    use super::Counter::*;
    use super::*;

    /// A pty has no line errors, so these are tried on counters alone.
    #[test]
    fn counters_name_a_cause_only_while_nothing_good_has_come() {
        let cause = |mode, counts: &[(Counter, usize)]| {
            let mut counters = Counters::default();
            counts.iter().for_each(|(counter, count)| counters.add(*counter, *count));
            from_counters(&counters, mode)
        };
        let client = |counts: &[(Counter, usize)]| cause(Mode::Client, &[counts, &[(BytesReceived, 100)]].concat());
        assert_eq!(client(&[(FramingErrors, 40), (Breaks, 3), (BadTelegrams, 9)]), Some(FRAMING));
        assert_eq!(client(&[(ParityErrors, 50)]), Some(PARITY));
        assert_eq!(client(&[(Breaks, 100)]), Some(BREAKS));
        assert_eq!(client(&[(ChecksumErrors, 9)]), Some(GARBAGE));
        assert_eq!(client(&[(ForeignTelegrams, 9)]), Some(FOREIGN));
        assert_eq!(client(&[(EchoErrors, 9), (BadTelegrams, 9)]), Some(WRONG_ECHO));
        assert_eq!(client(&[(FramingErrors, 40), (TelegramsReceived, 1)]), None);
        assert_eq!(cause(Mode::Duplex, &[(BytesReceived, 100), (FramingErrors, 1)]), None);
        assert_eq!(cause(Mode::Client, &[(TelegramsSent, 1)]), None);
        assert_eq!(cause(Mode::Client, &[(TelegramsSent, 1), (Timeouts, 1)]), Some(NOTHING_RECEIVED));
        assert_eq!(cause(Mode::Server, &[]), Some(NOTHING_RECEIVED));
        assert_eq!(cause(Mode::Duplex, &[(TelegramsSent, 5)]), None);
        assert_eq!(cause(Mode::SendOnly, &[]), None);
    }
}
