//! The queue of received telegrams.

use ttyplc::protocol::{Counter, Fault};

use crate::support::sim::{Port, ms};
use crate::{good, received, send};

const BAD: &str = "\x02\x01\x03";

fn with_queue(keys: &str) -> Port {
    Port::new(&format!("protocol = \"stx-etx\"\n{keys}"))
}

fn feed_numbers(port: &mut Port, numbers: std::ops::Range<u32>) {
    numbers.for_each(|number| port.feed(format!("\x02{number}\x03").as_bytes()));
}

fn taken(port: &mut Port) -> Vec<(String, Fault)> {
    std::iter::from_fn(|| port.take()).map(|(data, fault)| (String::from_utf8(data).unwrap(), fault)).collect()
}

fn telegrams<const N: usize>(list: [(&str, Fault); N]) -> [(String, Fault); N] {
    list.map(|(data, fault)| (data.into(), fault))
}

#[test]
fn by_default_32_wait_in_order_behind_the_hosts() {
    let mut port = with_queue("");
    feed_numbers(&mut port, 0..33);
    assert_eq!(received(&mut port), (0..33).map(|number| good(number.to_string())).collect::<Vec<_>>());
    feed_numbers(&mut port, 0..34);
    assert_eq!(port.count(Counter::LostTelegrams), 1);
}

#[test]
fn overflow_drops_the_oldest_that_waits_and_marks_the_next() {
    let mut port = with_queue("queue = 2");
    feed_numbers(&mut port, 0..6);
    assert_eq!(taken(&mut port), telegrams([("0", Fault::NONE), ("4", Fault::OVERFLOW), ("5", Fault::NONE)]));
    assert_eq!(port.count(Counter::LostTelegrams), 3);
}

#[test]
fn a_queue_of_one_keeps_the_newest() {
    let mut port = with_queue("queue = 1");
    feed_numbers(&mut port, 0..100);
    assert_eq!(taken(&mut port), telegrams([("0", Fault::NONE), ("99", Fault::OVERFLOW)]));
}

#[test]
fn failures_keep_their_turn_merge_and_push_nothing_out() {
    let mut port = with_queue("queue = 2");
    for number in 0..3 {
        feed_numbers(&mut port, number..number + 1);
        port.feed(BAD.repeat(50).as_bytes());
    }
    let bad = || Err(Fault::FORBIDDEN_CHARACTER);
    assert_eq!(received(&mut port), [good("0"), bad(), good("1"), bad(), good("2"), bad()]);
    assert_eq!((port.count(Counter::LostTelegrams), port.count(Counter::BadTelegrams)), (0, 150));
    port.feed(BAD.repeat(2).as_bytes());
    assert_eq!(received(&mut port), [bad()]);
}

#[test]
fn a_failure_that_the_host_holds_takes_no_good_telegrams_place() {
    let mut port = with_queue("queue = 1");
    port.feed(BAD.as_bytes());
    feed_numbers(&mut port, 0..1);
    port.feed(BAD.as_bytes());
    let bad = || Err(Fault::FORBIDDEN_CHARACTER);
    assert_eq!(received(&mut port), [bad(), good("0"), bad()]);
}

#[test]
fn the_answers_to_requests_do_not_merge() {
    let mut port = with_queue("mode = \"client\"");
    for _ in 0..3 {
        send(&mut port, "?").unwrap();
        port.run(ms(1000));
    }
    assert_eq!(received(&mut port), vec![Err(Fault::TIMEOUT); 3]);
}

#[test]
fn what_comes_while_receiving_is_disabled_is_counted() {
    let mut port = with_queue("");
    port.engine.station.mailbox.set_receiving(false);
    feed_numbers(&mut port, 0..3);
    port.engine.station.mailbox.set_receiving(true);
    feed_numbers(&mut port, 3..4);
    assert_eq!((received(&mut port), port.count(Counter::IgnoredTelegrams)), (vec![good("3")], 3));
}

#[test]
fn a_job_above_the_capacity_fails() {
    let mut port = with_queue("capacity = 16");
    assert_eq!(send(&mut port, [b'x'; 17]), Err(Fault::OVER_CAPACITY));
    assert_eq!(send(&mut port, [b'x'; 16]).unwrap().len(), 18);
}

#[test]
fn bytes_that_pass_through_are_marked_where_some_were_lost() {
    let mut port = crate::ascii("capacity = 16\nqueue = 1");
    port.feed(b"head");
    port.feed_paced(b"0123456789abcdefrest");
    assert_eq!(taken(&mut port), telegrams([("head", Fault::NONE), ("rest", Fault::OVERFLOW)]));
}
