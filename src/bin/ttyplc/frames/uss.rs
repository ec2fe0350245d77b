//! What a USS telegram says.

use std::ops::Range;

use ttyplc::protocol::uss::wire::{Address, MAX_TELEGRAM, OVERHEAD, STX, Telegram, word};

fn unwrap(wire: &[u8]) -> Option<Telegram> {
    let has_shape = wire.len() >= OVERHEAD && wire[0] == STX && usize::from(wire[1]) + 2 == wire.len();
    has_shape.then(|| Telegram::checked(wire)).flatten()
}

pub fn locate(bytes: &[u8]) -> Option<Range<usize>> {
    let end = bytes.len();
    (end.saturating_sub(MAX_TELEGRAM)..end).find(|start| unwrap(&bytes[*start..]).is_some()).map(|start| start..end)
}

pub fn is_mirror(wire: &[u8]) -> bool {
    unwrap(wire).is_some_and(|telegram| matches!(Address::of(telegram.adr()), Address::Mirror(_)))
}

/// The wire does not say where the parameter part ends and the process data begin, so these are just words.
pub fn describe(wire: &[u8]) -> Option<String> {
    let telegram = unwrap(wire)?;
    let who = match Address::of(telegram.adr()) {
        Address::Node(node) => format!("node {node}"),
        Address::Mirror(node) => format!("node {node} mirror"),
        Address::Broadcast => "broadcast".into(),
        Address::Special | Address::SpecialBroadcast => format!("special telegram, ADR {:02X}", telegram.adr()),
        Address::Undefined => format!("undefined ADR {:02X}", telegram.adr()),
    };
    let net = telegram.net();
    let words: String = (0..net.len() / 2).map(|position| format!(" {:04X}", word(net, position))).collect();
    Some(format!("{who}, {} words{}{words}", net.len() / 2, if words.is_empty() { "" } else { ":" }))
}
