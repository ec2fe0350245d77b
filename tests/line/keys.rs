//! The line's keys.

use ttyplc::Plan;

use super::*;
use crate::support::sim::{config, ms, refusal, us};

const PROTOCOL: &str = "protocol = \"modbus-rtu-master\"\n";

fn read(keys: &str) -> Settings {
    Plan::from_text(config(&format!("{PROTOCOL}{keys}"))).unwrap().ports.remove(0).line
}

#[test]
fn keys_reach_the_settings() {
    let plain = read("baud = 76800\nformat = \"8o2\"\nflow = \"rts-cts\"");
    assert_eq!((plain.baud, plain.format.to_string(), plain.flow), (76_800, "8O2".into(), Flow::RtsCts));
    assert_eq!((plain.rs485, plain.echo, plain.send_timeout), (None, false, ms(2000)));
    let rs485 = read("rs485 = \"rts\"\nrs485_rts_on_send = false\nrs485_delay_after_us = 150").rs485.unwrap();
    assert_eq!((rs485.switching, rs485.rts_on_send), (Switching::Rts, Some(false)));
    assert_eq!((rs485.delay_before, rs485.delay_after), (None, Some(us(150))));
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    for (keys, cause) in [
        ("rs485 = \"rts\"\nflow = \"rts-cts\"", "needs RTS for itself"),
        ("echo = true\nflow = \"xon-xoff\"", "its own XOFF"),
        ("rs485 = \"rts\"\nrs485_termination = true", "needs `rs485 = \"kernel\"`"),
        ("rs485_delay_before_us = 5", "or `rs485 = \"rts\"`"),
        ("rs485 = \"kernel\"\nrs485_delay_before_us = 500", "multiple of 1000"),
        ("rs485 = \"kernel\"\nrs485_receive_during_send = true", "add `echo = true`"),
        ("rs485 = \"kernel\"\nrs485_receive_during_send = false\necho = true", "cannot be true"),
        ("format = \"9N1\"", "such as \"8E1\""),
    ] {
        let message = refusal(&format!("{PROTOCOL}{keys}"));
        assert!(message.contains(cause), "{message}");
    }
}
