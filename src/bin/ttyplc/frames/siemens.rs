//! What the control characters and blocks of 3964(R) say, and the RK512 telegrams in them.

use ttyplc::protocol::Symbol;
use ttyplc::protocol::siemens::block::{DLE, Decoder, NAK, STX};
use ttyplc::protocol::siemens::rk512::wire::{CONTINUATION, FIRST, is_reaction};
use ttyplc::protocol::siemens::rk512::{Command, Direction, Refusal};

pub fn control(byte: u8) -> Option<&'static str> {
    match byte {
        STX => Some("STX, asks to send"),
        DLE => Some("DLE, acknowledges"),
        NAK => Some("NAK, refuses or resets"),
        _ => None,
    }
}

pub fn describe(wire: &[u8], bcc: bool, rk512: bool) -> Option<String> {
    if let Some(controls) = wire.iter().map(|byte| control(*byte)).collect::<Option<Vec<_>>>() {
        return Some(controls.join("; "));
    }
    // RK512 runs with and without a BCC.
    let payload = unwrap(wire, bcc).or_else(|| unwrap(wire, false).filter(|_| rk512))?;
    let symbols: Vec<_> = payload.iter().map(|byte| Symbol::Byte(*byte)).collect();
    let plain = || {
        format!(
            "block of {} byte{}: {}",
            payload.len(),
            if payload.len() == 1 { "" } else { "s" },
            super::text(&symbols)
        )
    };
    Some(rk512.then(|| telegram(&payload)).flatten().unwrap_or_else(plain))
}

fn unwrap(wire: &[u8], bcc: bool) -> Option<Vec<u8>> {
    let mut decoder = Decoder::new(wire.len(), bcc);
    let last = wire.iter().position(|byte| decoder.push(Some(*byte)))?;
    (last + 1 == wire.len() && decoder.fault().is_none()).then(|| decoder.payload().into())
}

fn telegram(payload: &[u8]) -> Option<String> {
    let with = |data: &[u8]| if data.is_empty() { String::new() } else { format!(", {} data bytes", data.len()) };
    let [mark @ (FIRST | CONTINUATION), _, command, error, ref data @ ..] = *payload else { return None };
    if is_reaction(payload) {
        return Some(match error {
            0 => format!("reaction: done{}", with(data)),
            _ => format!("reaction: {}", Refusal(error).fault().text().to_string_lossy()),
        });
    }
    if mark == CONTINUATION {
        return Some(format!("{} continued{}", if command == b'E' { "FETCH" } else { "SEND" }, with(data)));
    }
    let (Command { direction, place, length, flag, cpu }, data) = Command::parse(payload).ok()?;
    let job = if direction == Direction::Send { "SEND to" } else { "FETCH from" };
    let unit = if place.area.unit() == 1 { "bytes" } else { "words" };
    let flag = flag.map(|flag| format!(", flag M{}.{}", flag.byte(), flag.bit())).unwrap_or_default();
    let cpu = if cpu == 0 { String::new() } else { format!(", CPU {cpu}") };
    Some(format!("{job} {place}, {length} {unit}{flag}{cpu}{}", with(data)))
}
