//! The keys of `3964`, `3964r` and `rk512`.

mod variables;

use std::sync::Arc;
use std::time::Duration;

use super::draft::{self, Draft};
use super::error::Result;
use super::keys::Keys;
use super::protocols::Entry;
use crate::line::Flow;
use crate::protocol::siemens::rk512::Rk512Settings;
use crate::protocol::siemens::{Priority, Procedure, TelegramSettings};
use crate::protocol::{Mode, Named, Settings};

pub const PROTOCOLS: &[Entry] = &[
    Entry::new("3964", 9600, "8E1", |keys, draft| telegrams(keys, draft, false)),
    Entry::new("3964r", 9600, "8E1", |keys, draft| telegrams(keys, draft, true)),
    Entry::new("rk512", 9600, "8E1", rk512),
];

fn telegrams(keys: &Keys<'_>, draft: &mut Draft, bcc: bool) -> Result<Arc<dyn Settings>> {
    let data_bits = draft.line.format.data_bits;
    if data_bits < 7 {
        return Err(keys.error("format", "must have 7 or 8 data bits for 3964 and 3964R"));
    }
    let procedure = procedure(keys, draft, bcc)?;
    let modes = [Mode::Duplex, Mode::SendOnly, Mode::ReceiveOnly, Mode::Client].map(|mode| (mode.name(), mode));
    let mode = keys.choice("mode", &modes).or(Mode::Duplex)?;
    if mode != Mode::Client && keys.has("reply_timeout_ms") {
        return Err(keys.error("reply_timeout_ms", "needs `mode = \"client\"`; the wait for a DLE is `ack_timeout_ms`"));
    }
    let reply_timeout = reply_timeout(keys)?;
    Ok(Arc::new(TelegramSettings { procedure, mode, reply_timeout, max_byte: u8::MAX >> (8 - data_bits) }))
}

fn rk512(keys: &Keys<'_>, draft: &mut Draft) -> Result<Arc<dyn Settings>> {
    if draft.line.format.data_bits != 8 {
        return Err(keys.error("format", "must have 8 data bits for RK512"));
    }
    let mut settings = Rk512Settings {
        procedure: procedure(keys, draft, keys.flag("bcc").or(true)?)?,
        reply_timeout: reply_timeout(keys)?,
        backoff: draft::backoff(keys)?,
        polled: Vec::new(),
        served: Vec::new(),
        flags: Vec::new(),
    };
    variables::read(keys, draft, &mut settings)?;
    Ok(Arc::new(settings))
}

fn reply_timeout(keys: &Keys<'_>) -> Result<Duration> {
    keys.millis("reply_timeout_ms", 1).or(Duration::from_secs(20))
}

fn procedure(keys: &Keys<'_>, draft: &mut Draft, bcc: bool) -> Result<Procedure> {
    if draft.line.flow == Flow::XonXoff {
        return Err(keys.error("flow", "cannot be \"xon-xoff\": a block may hold any byte"));
    }
    if draft.line.rs485.is_some() {
        draft.warn(keys.error("rs485", "is set, but both ends may send at once: the line needs four wires"));
    }
    let pace = draft.pace();
    // A character is seen only at its end, so a shorter wait would end before any could come.
    let shortest_ms = (pace.chars(3) / 2).as_millis() as u64 + 1;
    let wait = |key, usual_ms: u64| keys.millis(key, shortest_ms).or(Duration::from_millis(usual_ms.max(shortest_ms)));
    Ok(Procedure {
        bcc,
        priority: keys.choice("conflict", &[("low", Priority::Low), ("high", Priority::High)]).or(Priority::Low)?,
        char_timeout: wait("char_timeout_ms", 220)?,
        ack_timeout: wait("ack_timeout_ms", if bcc { 2000 } else { 550 })?,
        block_wait: wait("block_wait_ms", 4000)?,
        buffer_wait: keys.millis("buffer_wait_ms", 0).or(Duration::from_millis(400))?,
        retry_pause: keys.millis("retry_pause_ms", 0).or(pace.chars(4).max(Duration::from_millis(20)))?,
        connect_attempts: keys.int("connect_attempts", 1..=255).or(6)?,
        send_attempts: keys.int("send_attempts", 1..=255).or(6)?,
    })
}
