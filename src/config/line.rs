//! The keys that set up a port's tty.

use std::time::Duration;

use super::error::Result;
use super::keys::Keys;
use crate::line::{BadFormat, Flow, Format, Rs485, Settings, Switching};

pub fn read(keys: &Keys<'_>, default_baud: u32, default_format: Format) -> Result<Settings> {
    let path = |text: &str| {
        let text = text.trim();
        ((1..4096).contains(&text.len()) && !text.contains(char::is_control)).then(|| text.into())
    };
    let flows = [("none", Flow::None), ("rts-cts", Flow::RtsCts), ("xon-xoff", Flow::XonXoff)];
    let settings = Settings {
        device: keys.scalar("device", "a path, such as \"/dev/ttyUSB0\"", path).required()?,
        baud: keys.int("baud", 50..=50_000_000).or(default_baud)?,
        format: keys.scalar("format", BadFormat.to_string(), |text| text.parse().ok()).or(default_format)?,
        flow: keys.choice("flow", &flows).or(Flow::None)?,
        rs485: rs485(keys)?,
        echo: keys.flag("echo").or(false)?,
        send_timeout: keys.millis("send_timeout_ms", 1).or(Duration::from_secs(2))?,
    };
    if settings.rs485.is_some() && settings.flow == Flow::RtsCts {
        return Err(keys.error("flow", "cannot be \"rts-cts\" with `rs485`, which needs RTS for itself"));
    }
    if settings.echo && settings.flow == Flow::XonXoff {
        return Err(keys.error("flow", "cannot be \"xon-xoff\" with `echo`: the port would obey its own XOFF"));
    }
    if settings.echo && settings.rs485.is_some_and(|rs485| rs485.receive_during_send == Some(false)) {
        return Err(keys.error("echo", "cannot be true while `rs485_receive_during_send` is false"));
    }
    if !settings.echo && settings.rs485.is_some_and(|rs485| rs485.receive_during_send == Some(true)) {
        return Err(keys.error("rs485_receive_during_send", "makes the port hear itself: add `echo = true`"));
    }
    Ok(settings)
}

fn rs485(keys: &Keys<'_>) -> Result<Option<Rs485>> {
    const DELAYS: [&str; 2] = ["rs485_delay_before_us", "rs485_delay_after_us"];
    const KERNEL_ONLY: [&str; 2] = ["rs485_termination", "rs485_receive_during_send"];
    let switching = keys.choice("rs485", &[("kernel", Switching::Kernel), ("rts", Switching::Rts)]).optional()?;
    let rts_on_send = keys.flag("rs485_rts_on_send").optional()?;
    let [delay_before, delay_after] = DELAYS.map(|key| keys.micros(key, 0..=100_000).optional());
    let [termination, receive_during_send] = KERNEL_ONLY.map(|key| keys.flag(key).optional());
    let (delay_before, delay_after) = (delay_before?, delay_after?);

    if let Some(key) = KERNEL_ONLY.into_iter().find(|key| keys.has(key) && switching != Some(Switching::Kernel)) {
        return Err(keys.error(key, "needs `rs485 = \"kernel\"`"));
    }
    let Some(switching) = switching else {
        return match DELAYS.into_iter().chain(["rs485_rts_on_send"]).find(|key| keys.has(key)) {
            Some(key) => Err(keys.error(key, "needs `rs485 = \"kernel\"` or `rs485 = \"rts\"`")),
            None => Ok(None),
        };
    };
    for (key, delay) in DELAYS.into_iter().zip([delay_before, delay_after]) {
        if switching == Switching::Kernel && delay.is_some_and(|delay| delay.as_micros() % 1000 != 0) {
            return Err(keys.error(key, "must be a multiple of 1000: the kernel counts whole milliseconds"));
        }
    }
    let (termination, receive_during_send) = (termination?, receive_during_send?);
    Ok(Some(Rs485 { switching, rts_on_send, delay_before, delay_after, termination, receive_during_send }))
}
