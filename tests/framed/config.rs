//! Keys that are wrong or contradict each other.

use ttyplc::protocol::Mode;

use crate::ascii;
use crate::support::sim::refusal;

#[track_caller]
fn refused(protocol: &str, keys: &str, words: &str) {
    let message = refusal(&format!("protocol = \"{protocol}\"\n{keys}"));
    assert!(message.contains(words), "{keys}: {message}");
}

#[test]
fn stx_etx_keeps_to_its_limits() {
    for keys in ["start = [0]", "end = [0x20]", "start = [1, 2, 3]", "send = { end = \";\" }"] {
        refused("stx-etx", keys, "from 0x01 to 0x1F");
    }
    refused("stx-etx", "format = \"5N1\"", "`format` needs 6, 7 or 8 data bits");
    refused("stx-etx", "checksum = \"xor\"", "unknown key `checksum`");
}

#[test]
fn ascii_names_the_key_and_the_cure() {
    for (keys, words) in [
        ("mode = \"master\"", "duplex, send-only, receive-only, client, server"),
        ("end = \"0x0D\"", "like [0x0D, 0x0A]"),
        ("start = [\"$\", \"\"]", "`start` cannot be"),
        ("start = [\"$\", \"a$b\"]", "contains another"),
        ("start = [0x80]\nformat = \"7E1\"", "`start` has a byte that does not fit"),
        ("start = [6]\nlone = [6]", "`lone` has a byte that also begins"),
        ("length = { size = 1 }\nlone = [6]", "`lone` cannot be told from a length"),
        ("keep_start = true", "`keep_start` needs a `start`"),
        ("start_in_data = true", "`start_in_data` needs a `start`"),
        ("length = 0", "1 to 1024"),
        ("length = 1024\nstart = [2]\nkeep_start = true", "longer than `capacity`"),
        ("length = { offset = 1 }", "`size` is missing"),
        ("length = { size = 1, ofset = 1 }", "did you mean `offset`?"),
        ("length = { size = 1 }\nformat = \"7E1\"", "needs 8 data bits"),
        ("checksum = \"crc-16-xmodme\"", "\"crc-16-xmodem\""),
        ("checksum = \"crc-16-arc\"\nformat = \"7E1\"", "needs 8 data bits"),
        ("checksum = { type = \"crc-16-arc\", bits = 8 }", "given by the CRC's name"),
        ("checksum = { type = \"xor\", after_end = true }", "needs an `end`"),
        ("checksum = { type = \"xor\", covers = [\"data\", \"end\"] }\nend = [3]", "only with `after_end = true`"),
        ("checksum = { type = \"xor\", covers = [\"data\", \"start\"] }", "no `start`"),
        ("checksum = { type = \"xor\", covers = [\"data\", \"length\"] }", "no `length` field"),
        ("checksum = { type = \"xor\", covers = [\"data\", \"prefix\"] }", "no `prefix`"),
        ("checksum = { type = \"xor\", covers = [] }", "a list of \"data\""),
        ("checksum = \"xor\"\nflow = \"xon-xoff\"", "can be 0x11 or 0x13"),
        ("end = []\nchar_timeout_ms = 0", "can be 0 only with an `end`"),
        ("baud = 300\nchar_timeout_ms = 30", "takes 33.3ms"),
        ("[port.send]\nmode = \"client\"", "unknown key `mode` in [port.send]"),
    ] {
        refused("ascii", keys, words);
    }
}

#[test]
fn a_running_port_can_drop_its_checksum_and_change_its_mode_and_protocol() {
    let plan = ascii("checksum = \"xor\"\nmode = \"client\"\nreply_timeout_ms = 50").plan;
    assert_eq!(plan.changed("checksum = \"none\", mode = \"duplex\"").unwrap().settings.mode(), Mode::Duplex);
    assert_eq!(plan.changed("protocol = \"stx-etx\"").unwrap().protocol, "stx-etx");
}
