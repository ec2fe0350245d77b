//! The kernel's RS-485 mode: what to ask of it, and whether it was kept.

use std::time::Duration;

use super::sys::SerialRs485;
use super::{OpenError, Rs485};

pub const ENABLED: u32 = 1 << 0;
const RTS_ON_SEND: u32 = 1 << 1;
const RTS_AFTER_SEND: u32 = 1 << 2;
const RX_DURING_TX: u32 = 1 << 4;
const TERMINATE_BUS: u32 = 1 << 5;
/// A ninth bit that marks addresses, and the filters that use it.
const ADDRESSING: u32 = 0b111 << 6;
const MODE_RS422: u32 = 1 << 9;

fn millis(delay: Duration) -> u32 {
    delay.as_millis().try_into().unwrap_or(u32::MAX)
}

/// What the port has, changed only where the settings say so.
pub fn request(found: SerialRs485, asked: &Rs485) -> SerialRs485 {
    let mut flags = (found.flags | ENABLED) & !(ADDRESSING | MODE_RS422);
    let has_polarity = flags & (RTS_ON_SEND | RTS_AFTER_SEND) != 0;
    let on_send = asked.rts_on_send.or((!has_polarity).then_some(true));
    for (flag, wanted) in [
        (RTS_ON_SEND, on_send),
        (RTS_AFTER_SEND, on_send.map(|on| !on)),
        (RX_DURING_TX, asked.receive_during_send),
        (TERMINATE_BUS, asked.termination),
    ] {
        match wanted {
            Some(true) => flags |= flag,
            Some(false) => flags &= !flag,
            None => {}
        }
    }
    SerialRs485 {
        flags,
        delay_before_ms: asked.delay_before.map_or(found.delay_before_ms, millis),
        delay_after_ms: asked.delay_after.map_or(found.delay_after_ms, millis),
        rest: found.rest,
    }
}

/// What to leave behind. Switching the mode off makes the kernel erase polarity and delays for good, so it
/// stays on where a device tree had set any without enabling it.
pub fn restored(found: SerialRs485) -> SerialRs485 {
    let is_plain = found.flags & !RTS_ON_SEND == 0 && found.delay_before_ms == 0 && found.delay_after_ms == 0;
    if is_plain { found } else { SerialRs485 { flags: found.flags | ENABLED, ..found } }
}

/// The kernel drops what a driver lacks without an error.
pub fn compare(kept: SerialRs485, asked: &Rs485) -> Result<(), OpenError> {
    if kept.flags & ENABLED == 0 {
        return Err(OpenError::NoRs485);
    }
    for (key, flag, wanted) in [
        ("rs485_rts_on_send", RTS_ON_SEND, asked.rts_on_send),
        ("rs485_receive_during_send", RX_DURING_TX, asked.receive_during_send),
        ("rs485_termination", TERMINATE_BUS, asked.termination),
    ] {
        if let Some(asked) = wanted.filter(|wanted| *wanted != (kept.flags & flag != 0)) {
            return Err(OpenError::Rs485Flag { key, asked });
        }
    }
    for (key, got_ms, wanted) in [
        ("rs485_delay_before_us", kept.delay_before_ms, asked.delay_before),
        ("rs485_delay_after_us", kept.delay_after_ms, asked.delay_after),
    ] {
        if let Some(asked_ms) = wanted.map(millis).filter(|wanted| *wanted != got_ms) {
            return Err(OpenError::Rs485Delay { key, asked_ms, got_ms });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_device_tree_set_stays_unless_a_key_says_otherwise() {
        assert_eq!(request(SerialRs485::default(), &Rs485::KERNEL).flags, 0b11);
        assert_eq!(request(SerialRs485 { flags: 0b11_1100_0000, ..Default::default() }, &Rs485::KERNEL).flags, 0b11);
        let found = SerialRs485 { flags: 0b10_0100, delay_before_ms: 3, delay_after_ms: 4, rest: [0; 5] };
        assert_eq!(request(found, &Rs485::KERNEL), SerialRs485 { flags: 0b10_0101, ..found });
        let (rts_on_send, termination, receive_during_send) = (Some(true), Some(false), Some(true));
        let asked =
            Rs485 { rts_on_send, termination, receive_during_send, delay_after: Some(Duration::ZERO), ..Rs485::KERNEL };
        assert_eq!(request(found, &asked), SerialRs485 { flags: 0b01_0011, delay_after_ms: 0, ..found });
    }

    #[test]
    fn closing_does_not_erase_what_the_device_tree_set() {
        let mode = |flags, delay_after_ms| SerialRs485 { flags, delay_after_ms, ..SerialRs485::default() };
        for unchanged in [mode(0, 0), mode(RTS_ON_SEND, 0), mode(ENABLED | RTS_AFTER_SEND, 2)] {
            assert_eq!(restored(unchanged), unchanged);
        }
        assert_eq!(restored(mode(RTS_AFTER_SEND, 0)), mode(ENABLED | RTS_AFTER_SEND, 0));
        assert_eq!(restored(mode(RTS_ON_SEND, 2)), mode(ENABLED | RTS_ON_SEND, 2));
    }

    #[test]
    fn what_the_driver_dropped_is_named() {
        let asked = Rs485 { termination: Some(true), delay_before: Some(Duration::from_millis(2)), ..Rs485::KERNEL };
        let kept = request(SerialRs485::default(), &asked);
        assert_eq!(compare(kept, &asked), Ok(()));
        assert_eq!(compare(SerialRs485::default(), &asked), Err(OpenError::NoRs485));
        let dropped = OpenError::Rs485Flag { key: "rs485_termination", asked: true };
        assert_eq!(compare(SerialRs485 { flags: 0b11, ..kept }, &asked), Err(dropped));
        let changed = OpenError::Rs485Delay { key: "rs485_delay_before_us", asked_ms: 2, got_ms: 0 };
        assert_eq!(compare(SerialRs485 { delay_before_ms: 0, ..kept }, &asked), Err(changed));
    }
}
