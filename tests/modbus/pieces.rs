//! The driver gives characters in pieces of the size that the protocol asks for. The trace relies on their ends.

use ttyplc::protocol::Counter;

use crate::kit::*;
use crate::support::sim::{Port, hex, ms};

/// Whole, cut and damaged frames, and noise, some with pauses between them.
fn nothing_is_judged_inside_a_piece(mut port: Port) {
    let frames = [Q, R, Q2, R2, "01 83 02 C0 F1", "00", "FF"].map(hex);
    let frames = [&frames[..], &[rtu("01 10 00 00 00 02 04 00 01 00 02"), rtu("01 08 00 00 12 34")]].concat();
    let (mut random, mut longest) = (fastrand::Rng::with_seed(9), 0);
    for _ in 0..3000 {
        let mut bytes: Vec<u8> =
            (0..random.usize(1..4)).flat_map(|_| random.choice(&frames).unwrap().clone()).collect();
        let at = random.usize(..bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(at),
            1 => bytes[at] = random.u8(..),
            _ => {}
        }
        let mut rest = &bytes[..];
        while let Some(piece) = rest.split_off(..port.engine.appetite().min(rest.len()).max(1)) {
            let mut expected = port.engine.station.counters;
            for byte in piece {
                assert_eq!(port.engine.station.counters, expected, "in {piece:02X?} of {bytes:02X?}");
                expected.count(Counter::BytesReceived);
                port.engine.receive(port.now, &[ttyplc::protocol::Symbol::Byte(*byte)]);
            }
            longest = longest.max(piece.len());
        }
        port.act(|_, _| {});
        port.run(ms(random.choice([0, 10, 200]).unwrap()));
    }
    assert!(longest >= 4 && port.engine.station.counters[Counter::TelegramsReceived] > 0);
}

#[test]
fn by_a_master() {
    nothing_is_judged_inside_a_piece(master("", &[read("a", 1, 0, "period_ms = 0")]));
}

#[test]
fn by_a_slave() {
    nothing_is_judged_inside_a_piece(slave("", &[serve("a", "holding", 0, "count = 4")]));
}
