//! The keys of `ascii` and `stx-etx`.

mod fields;
mod format;
mod spelling;

use std::sync::Arc;
use std::time::Duration;

use self::format::{Dialect, Layers};
use super::draft::Draft;
use super::error::Result;
use super::keys::Keys;
use super::protocols::Entry;
use crate::protocol::framed::Settings;
use crate::protocol::{self, Mode};

pub const PROTOCOLS: &[Entry] = &[
    Entry::new("ascii", 9600, "8N1", |keys, draft| read(keys, draft, Dialect::Ascii)),
    Entry::new("stx-etx", 9600, "8N1", |keys, draft| read(keys, draft, Dialect::StxEtx)),
];

fn read(keys: &Keys<'_>, draft: &mut Draft, dialect: Dialect) -> Result<Arc<dyn protocol::Settings>> {
    if dialect == Dialect::StxEtx && draft.line.format.data_bits == 5 {
        return Err(keys.error("format", "needs 6, 7 or 8 data bits for \"stx-etx\""));
    }
    let mode = keys.named("mode").or(Mode::Duplex)?;
    let char_timeout = keys.millis("char_timeout_ms", 0).optional()?;
    let patient = char_timeout.is_some_and(|timeout| timeout.is_zero());
    let char_time = draft.pace().chars(1);
    if char_timeout.is_some_and(|timeout| !patient && timeout <= char_time) {
        let message = format!("must be longer than one character, which takes {char_time:.1?} at this rate");
        return Err(keys.error("char_timeout_ms", message));
    }

    // A request and its answer need an end, so those modes never pass bytes through.
    let may_stream = (char_timeout.is_none() || patient) && !matches!(mode, Mode::Client | Mode::Server);
    let direction = |key, title| {
        let own = keys.table(key, title).optional()?;
        let format = format::read(&Layers { port: keys, own: own.as_ref() }, draft, dialect, may_stream)?;
        own.map_or(Ok(()), |own| own.finish()).map(|()| format)
    };
    let (send, receive) = (direction("send", "[port.send]")?, direction("receive", "[port.receive]")?);
    if mode != Mode::SendOnly {
        format::check_flow(keys, draft, &receive)?;
        if patient && !receive.stream && !receive.is_delimited() {
            return Err(keys.error("char_timeout_ms", "can be 0 only with an `end` and no `length`"));
        }
    }

    // Only a warning, so that a running port can change its mode and back.
    for key in ["reply_timeout_ms", "quiet_ms"].into_iter().filter(|key| mode != Mode::Client && keys.has(key)) {
        draft.warn(keys.error(key, "has no effect unless `mode` is \"client\""));
    }
    // A UART hands over up to 16 characters at a time, and the last few only after 4 more character times.
    let usual_pause = Duration::from_millis(50).max(draft.pace().chars(20));
    Ok(Arc::new(Settings {
        mode,
        send,
        receive,
        char_timeout: char_timeout.filter(|_| !patient).unwrap_or(usual_pause),
        patient,
        reply_timeout: keys.millis("reply_timeout_ms", 1).or(Duration::from_secs(1))?,
        quiet: keys.millis("quiet_ms", 0).or(Duration::from_millis(100))?,
    }))
}
