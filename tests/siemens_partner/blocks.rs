//! 3964 and 3964R on a good line.

use serde_json::json;

use crate::kit::{Bench, DLE, NAK, STX, Script, configure, hex, noise};
use crate::support::pty::Wire;

#[test]
fn known_blocks_have_these_bytes_in_both_directions() {
    let blocks = [
        ("53 54 41 54 55 53", "53 54 41 54 55 53 10 03 07"),
        ("EE 00 00", "EE 00 00 10 03 FD"),
        ("", "10 03 13"),
        ("10", "10 10 10 03 13"),
        ("10 03", "10 10 03 10 03 10"),
        ("11", "11 10 03 02"),
        ("03", "03 10 03 10"),
        ("06", "06 10 03 15"),
    ];
    for (protocol, cut) in [("3964r", 0), ("3964", 1)] {
        let mut bench = Bench::start(protocol, "low", "");
        for (payload, wire) in blocks.map(|(payload, wire)| (hex(payload), hex(wire))) {
            let wire = &wire[..wire.len() - cut];
            assert_eq!(bench.partner.bytes(json!(["encode", payload])), wire);
            bench.begin_send(&payload);
            bench.partner.expect(&[STX]);
            bench.partner.put(&[DLE]);
            bench.partner.expect(wire);
            bench.partner.idle();
            assert_eq!(bench.host.channel.send_result(), Ok(None), "done before the acknowledgement");
            bench.partner.put(&[DLE]);
            assert_eq!(bench.send_result(), Ok(()));
            bench.exchange(&payload);
        }
    }
}

#[test]
fn the_longest_blocks_pass() {
    for protocol in ["3964r", "3964"] {
        let mut bench = Bench::start(protocol, "high", "capacity = 4096");
        for payload in [noise(1, 4096), vec![DLE; 4096], vec![DLE; 4095], (0..=255).collect()] {
            bench.exchange(&payload);
        }
    }
}

#[test]
fn the_partners_start_up_nak_gets_no_answer() {
    let mut bench = Bench::start("3964r", "low", "");
    bench.partner.put(&[NAK; 3]);
    bench.partner.send(b"first");
    assert_eq!(bench.receive().unwrap(), b"first");
    bench.exchange(b"second");
}

#[test]
fn conflicts_are_resolved_and_cost_no_attempt() {
    for (protocol, conflict) in [("3964r", "low"), ("3964r", "high"), ("3964", "low"), ("3964", "high")] {
        let mut bench = Bench::start(protocol, conflict, "connect_attempts = 1\nsend_attempts = 1");
        for round in 0..10 {
            let (ours, theirs) = (noise(round, 20), noise(round + 100, 30));
            bench.begin_send(&ours);
            bench.partner.expect(&[STX]);
            bench.partner.put(&[STX]);
            if conflict == "low" {
                bench.partner.expect(&[DLE]);
                bench.partner.provoke(&bench.partner.bytes(json!(["encode", theirs])), DLE);
                assert_eq!(bench.partner.receive(), ours);
            } else {
                assert_eq!(bench.partner.bytes(json!(["accept"])), ours);
                bench.partner.send(&theirs);
            }
            assert_eq!((bench.send_result(), bench.receive()), (Ok(()), Ok(theirs)));
        }
        bench.exchange(b"after");
    }
}

#[test]
fn ttyplc_run_talks_over_a_paced_wire() {
    for (conflict, priority) in [("low", "high"), ("high", "low")] {
        let wire = Wire::start(2, "--baud 38400");
        let partner = Script::start(true, priority, Some(&wire.links[1]));
        let rig = configure(&wire.links[0], "3964r", conflict, "baud = 38400");
        let _driver = rig.run();
        let mut bench = Bench::join(partner, rig, None);
        for payload in [vec![], vec![0x11], vec![0x03], vec![0x06], noise(2, 500)] {
            bench.exchange(&payload);
        }
        for round in 0..20 {
            let (ours, theirs) = (noise(round, 20), noise(round + 100, 30));
            bench.begin_send(&ours);
            bench.partner.send(&theirs);
            assert_eq!(bench.partner.receive(), ours);
            assert_eq!((bench.send_result(), bench.receive()), (Ok(()), Ok(theirs)));
        }
        let counters = &bench.rig.status()["ports"][0]["counters"];
        assert_eq!([&counters["telegrams_sent"], &counters["telegrams_received"], &counters["retries"]], [25, 25, 0]);
    }
}
