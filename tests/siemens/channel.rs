//! Sizes and modes of a 3964R channel.

use crate::partner::*;

#[test]
fn payloads_of_4096_bytes_go_both_ways_and_longer_ones_do_not() {
    let mut port = idle("capacity = 5000");
    port.submit(&pattern(4096));
    port.accept(&pattern(4096));
    assert_eq!(port.result(), Some(Ok(())));
    port.give(&pattern(4096));
    assert_eq!(port.take(), Some((pattern(4096), Fault::NONE)));

    port.submit(&pattern(4097));
    assert_eq!(port.result(), Some(Err(Fault::TOO_LONG)));
    port.open();
    port.feed(&block(&pattern(4097)));
    port.expect("15");
    assert_eq!(port.fault(), status(0x0816));
}

#[test]
fn a_7_bit_line_refuses_what_it_would_cut_off() {
    let mut port = idle("format = \"7E1\"");
    port.submit(&[0x41, 0x80]);
    assert_eq!(port.result(), Some(Err(Fault::FORBIDDEN_CHARACTER)));
    port.assert_works();
}

#[test]
fn one_way_modes_refuse_the_other_way() {
    let mut port = idle("mode = \"send-only\"");
    port.feed(&[STX]);
    port.expect_after(ms(400), "15");
    let mut port = idle("mode = \"receive-only\"");
    port.submit(b"A");
    assert_eq!(port.result(), Some(Err(Fault::DISABLED)));
}

#[test]
fn a_client_gets_one_answer_to_each_request() {
    let mut port = idle("mode = \"client\"\nreply_timeout_ms = 3000");
    port.submit(b"?");
    port.accept(b"?");
    assert_eq!(port.result(), Some(Ok(())));
    port.give(b"!");
    assert_eq!(port.take(), Some((b"!".to_vec(), Fault::NONE)));

    port.submit(b"?");
    port.accept(b"?");
    port.run(ms(3000) - us(1));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
    port.run(us(1));
    assert_eq!(port.take(), Some((vec![], Fault::TIMEOUT)));
    port.feed(&[STX]);
    port.expect_after(ms(400), "15");

    port.act(|engine, _| engine.submit(b".", JobOptions { no_reply: true, ..Default::default() }));
    port.accept(b".");
    port.run(ms(10_000));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
}
