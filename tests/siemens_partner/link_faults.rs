//! Faults of the procedure. Each ends with an exchange, which shows that the link works again.

use serde_json::json;

use crate::kit::{Bench, DLE, NAK, STX, hex, status};

#[test]
fn a_refused_block_is_repeated_from_stx() {
    for protocol in ["3964r", "3964"] {
        let mut bench = Bench::start(protocol, "low", "");
        bench.begin_send(b"a\x10b");
        for answer in [NAK, 0x55, STX, NAK, NAK, DLE] {
            assert_eq!(bench.partner.bytes(json!(["receive", answer])), b"a\x10b");
        }
        assert_eq!(bench.send_result(), Ok(()));
        bench.exchange(b"after");
    }
}

#[test]
fn six_refused_copies_end_with_nak() {
    let mut bench = Bench::start("3964r", "low", "");
    bench.begin_send(b"no");
    for _ in 0..6 {
        assert_eq!(bench.partner.bytes(json!(["receive", NAK])), b"no");
    }
    bench.partner.expect(&[NAK]);
    assert_eq!(bench.send_result(), Err(status(0x0706)));
    bench.exchange(b"after");
}

#[test]
fn each_copy_has_six_stx_and_the_first_cause_is_reported() {
    let mut bench = Bench::start("3964r", "low", "");
    bench.begin_send(b"no");
    bench.partner.expect(&[STX]);
    for _ in 0..5 {
        bench.partner.provoke(&[NAK], STX);
    }
    bench.partner.call(json!(["accept", NAK]));
    bench.partner.expect(&[STX]);
    for _ in 0..5 {
        bench.partner.provoke(&[0x55], STX);
    }
    bench.partner.provoke(&[NAK], NAK);
    assert_eq!(bench.send_result(), Err(status(0x0702)));
    bench.exchange(b"after");
}

#[test]
fn a_bad_block_gets_nak_and_only_its_repeat_is_delivered() {
    let mut bench = Bench::start("3964r", "low", "capacity = 16");
    let wrong_bccs = ["41 10 03 53", "41 10 03 02", "41 10 03 10", "41 10 03 15"];
    let (single_dle, too_long) = ("10 41 10 03 42", "01 ".repeat(17) + "10 03 12");
    for wire in wrong_bccs.into_iter().chain([single_dle, &too_long]) {
        bench.partner.provoke(&[STX], DLE);
        bench.partner.provoke(&hex(wire), NAK);
        // Our own block waits for the repeat.
        bench.begin_send(b"ours");
        bench.partner.idle();
        bench.partner.send(b"A");
        assert_eq!(bench.receive().unwrap(), b"A");
        assert_eq!(bench.partner.receive(), b"ours");
        assert_eq!(bench.send_result(), Ok(()));
    }
    bench.exchange(b"end");
}

#[test]
fn six_wrong_bccs_reach_the_host_as_one_fault() {
    let mut bench = Bench::start("3964r", "low", "");
    for _ in 0..6 {
        bench.partner.provoke(&[STX], DLE);
        bench.partner.provoke(&hex("41 10 03 53"), NAK);
    }
    bench.partner.put(&[NAK]);
    assert_eq!(bench.receive(), Err(status(0x0808)));
    bench.partner.send(b"next");
    assert_eq!(bench.receive().unwrap(), b"next");
    bench.exchange(b"after");
}

#[test]
fn a_repeat_that_never_comes_is_reported_without_a_nak() {
    let mut bench = Bench::start("3964r", "low", "block_wait_ms = 300");
    bench.partner.provoke(&[STX], DLE);
    bench.partner.provoke(&hex("41 10 03 53"), NAK);
    assert_eq!(bench.receive(), Err(status(0x0808)));
    bench.exchange(b"after");
}

#[test]
fn a_partner_that_sends_three_naks_for_one_gets_one_stx() {
    let mut bench = Bench::start("3964r", "low", "retry_pause_ms = 500\nconnect_attempts = 1");
    bench.begin_send(b"again");
    bench.partner.call(json!(["receive", null]));
    bench.partner.put(&[NAK; 3]);
    assert_eq!(bench.partner.receive(), b"again");
    assert_eq!(bench.send_result(), Ok(()));

    bench.partner.provoke(&[STX], DLE);
    bench.partner.provoke(&hex("41 10 03 53"), NAK);
    bench.partner.put(&[NAK; 3]);
    bench.partner.send(b"A");
    assert_eq!(bench.receive(), Ok(hex("41")));
    bench.exchange(b"after");
}

#[test]
fn a_full_queue_refuses_and_loses_nothing() {
    let mut bench = Bench::start("3964r", "low", "queue = 3");
    let taken = (0..10).take_while(|number| bench.partner.call(json!(["offer", [number]])) == true).count() as u8;
    assert!((3..=4).contains(&taken), "{taken} blocks were acknowledged");
    bench.await_fault(status(0x080A));
    assert_eq!(bench.partner.call(json!(["offer", [99]])), false);
    for number in 0..taken {
        assert_eq!(bench.receive(), Ok(vec![number]));
    }
    bench.exchange(b"after");
}
