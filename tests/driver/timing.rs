//! The silence before each request, timed from the far end of a pty.

use std::time::{Duration, Instant};

use crate::support::pty::Pty;
use crate::support::rig::{Rig, port};
use crate::support::sim::{hex, us};

/// The clock is read before the reply is written and after the request is read, so a stall of this
/// test can only make a gap look longer.
fn no_gap_is_short(baud: u32, minimum: Duration) {
    let pty = Pty::new();
    let read = "read = [{ name = 'a', unit = 1, table = 'holding', address = 0, period_ms = 0 }]";
    let keys = format!("protocol = 'modbus-rtu-master'\nbaud = {baud}\nreply_timeout_ms = 20000\n{read}");
    let rig = Rig::new(&port("line", pty.path(), &keys));
    let mut silent_since = Instant::now();
    let _driver = rig.start();
    for transaction in 0..=1000 {
        assert_eq!(pty.read_exact(8), hex("01 03 00 00 00 01 84 0A"));
        let gap = silent_since.elapsed();
        assert!(gap >= minimum, "{gap:?} before request {transaction}");
        silent_since = Instant::now();
        pty.write(&hex("01 03 02 00 2A 39 9B"));
    }
    let reported = rig.attach().port("line").unwrap().status().shortest_gap_us.unwrap();
    assert!(us(reported.into()) >= minimum, "the driver reports {reported} us");
}

#[test]
fn no_gap_is_short_at_9600() {
    no_gap_is_short(9600, us(4010));
}

#[test]
fn no_gap_is_short_at_115200() {
    no_gap_is_short(115_200, us(1750));
}
