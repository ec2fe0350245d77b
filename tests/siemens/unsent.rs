//! A command that never reached the line gets no reaction.

use ttyplc::JobOptions;

use crate::support::sim::{Port, hex, ms};

#[test]
fn a_stray_reaction_does_not_answer_a_command_that_was_stopped_unwritten() {
    let mut port = Port::new("protocol = 'rk512'");
    port.expect("15");
    let fetch = [&b"FD\x14\0\0\0"[..], &2_u16.to_ne_bytes(), &[0; 4]].concat();
    port.act(|engine, _| engine.submit(&fetch, JobOptions::default()));
    port.expect("02");
    // The junk comes in the same read as the DLE, so the block is stopped before it is written.
    port.feed(&hex("10 3A"));
    port.expect("15");
    port.feed(&hex("02"));
    port.expect("10");
    port.feed(&hex("00 00 00 00 48 D3 FF 00 10 03 77"));
    port.expect("10");
    port.run(ms(1));
    assert_eq!((port.result(), port.take()), (None, None));
    port.expect("02");
}
