//! The five modes and their timers.

use std::time::Duration;

use ttyplc::protocol::{Counter, Fault, JobOptions, RunState, Symbol};

use crate::support::sim::{Port, ms};
use crate::{ascii, good, received, send};

const TICK: Duration = Duration::from_nanos(1);

fn in_mode(mode: &str) -> Port {
    ascii(&format!("start = \"<<\"\nend = \">\"\nmode = \"{mode}\"\nreply_timeout_ms = 200"))
}

fn asked() -> Port {
    let mut port = in_mode("client");
    send(&mut port, "?").unwrap();
    port
}

fn cancel(port: &mut Port) {
    port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED));
}

#[test]
fn a_send_is_done_when_its_last_bit_has_left_and_duplex_receives_meanwhile() {
    let mut port = in_mode("duplex");
    port.submit(b"out");
    port.feed(b"<<in>");
    assert_eq!(received(&mut port), [good("in")]);
    port.run(port.plan.pace().chars(6) - TICK);
    assert_eq!(port.result(), None);
    port.run(TICK);
    assert_eq!(port.result(), Some(Ok(())));
}

#[test]
fn the_one_way_modes_refuse_the_other_way() {
    let mut port = in_mode("send-only");
    port.feed(b"<<in><<broken<<in>");
    assert_eq!((received(&mut port), port.count(Counter::IgnoredTelegrams)), (vec![], 2));
    assert_eq!(send(&mut port, "out"), good("<<out>"));

    let mut port = in_mode("receive-only");
    assert_eq!(send(&mut port, "out"), Err(Fault::DISABLED));
    port.feed(b"<<in>");
    assert_eq!(received(&mut port), [good("in")]);
}

#[test]
fn the_reply_timeout_runs_from_the_last_bit() {
    let mut port = asked();
    port.run(ms(200) - TICK);
    assert_eq!(send(&mut port, "early"), Err(Fault::REPLY_DUE));
    assert_eq!(received(&mut port), []);
    port.run(TICK);
    assert_eq!((received(&mut port), port.count(Counter::Timeouts)), (vec![Err(Fault::TIMEOUT)], 1));
}

#[test]
fn a_reply_only_has_to_begin_in_time() {
    let mut port = asked();
    port.run(ms(200) - TICK);
    for byte in b"<<slow>" {
        port.feed(&[*byte]);
        port.run(ms(49));
    }
    assert_eq!(received(&mut port), [good("slow")]);
}

#[test]
fn noise_does_not_put_off_the_timeout() {
    for (noise, limit) in [(&b"x"[..], 200), (b"x<", 250)] {
        let mut port = asked();
        for _ in 0..limit / 10 {
            assert_eq!(received(&mut port), []);
            port.feed(noise);
            port.run(ms(10));
        }
        assert_eq!(received(&mut port), [Err(Fault::TIMEOUT)]);
    }
}

#[test]
fn a_good_reply_frees_the_line_at_once_even_before_the_baud_rate_allows() {
    let mut port = in_mode("client");
    for _ in 0..3 {
        port.submit(b"?");
        assert_eq!(port.sent.pop_front().unwrap().start, port.now);
        port.feed(b"<<!>");
        assert_eq!((port.result(), received(&mut port)), (Some(Ok(())), vec![good("!")]));
    }
}

#[test]
fn a_late_reply_is_waited_out_and_dropped() {
    let mut port = asked();
    port.run(ms(200));
    port.submit(b"second");
    port.run(ms(98));
    port.feed_paced(b"<<");
    port.feed_paced(b"late>");
    let heard = port.now;
    assert_eq!(port.next_sent().start, heard + ms(100));
    port.feed(b"<<right>");
    assert_eq!(received(&mut port), [Err(Fault::TIMEOUT), good("right")]);
    assert_eq!(port.count(Counter::ForeignTelegrams), 1);
}

#[test]
fn a_telegram_that_began_before_the_request_had_left_is_not_its_reply() {
    let mut port = in_mode("client");
    port.feed(b"<<under");
    port.submit(b"first");
    port.expect_silence(ms(40));
    port.feed(b" way>");
    port.next_sent();
    port.feed(b"<<one>");
    assert_eq!((port.result(), received(&mut port)), (Some(Ok(())), vec![good("one")]));

    port.uart = true;
    port.submit(b"second");
    port.feed(b"<<whole><<cross");
    port.next_sent();
    port.feed(b"ing><<two>");
    assert_eq!((received(&mut port), port.count(Counter::ForeignTelegrams)), (vec![good("two")], 3));
}

#[test]
fn a_bad_reply_is_the_one_answer() {
    let mut port = asked();
    port.feed(b"<<half");
    port.run(ms(1000));
    assert_eq!(received(&mut port), [Err(Fault::INCOMPLETE)]);

    let mut port = ascii("end = \";\"\nmode = \"client\"\nchar_timeout_ms = 0");
    send(&mut port, "?").unwrap();
    port.feed(b"half");
    port.run(ms(1000));
    assert_eq!(received(&mut port), [Err(Fault::INCOMPLETE)]);
}

#[test]
fn a_glitch_before_the_start_is_the_answer_only_if_no_reply_follows() {
    for (rest, answer) in [("<<reply>", good("reply")), ("<reply>", Err(Fault::DAMAGED))] {
        let mut port = asked();
        port.feed_symbols(&[Symbol::Damaged]);
        port.feed(rest.as_bytes());
        port.run(ms(1000));
        assert_eq!(received(&mut port), [answer]);
    }
}

#[test]
fn a_send_that_expects_no_reply_gets_no_answer() {
    let mut port = in_mode("client");
    port.act(|engine, _| engine.submit(b"all", JobOptions { no_reply: true, ..JobOptions::default() }));
    let broadcast = port.next_sent();
    assert_eq!(port.result(), Some(Ok(())));
    port.submit(b"?");
    assert_eq!(port.next_sent().start, broadcast.end + ms(100));
    assert_eq!(received(&mut port), []);
}

#[test]
fn a_cancelled_requests_reply_is_not_the_next_ones() {
    let mut port = asked();
    cancel(&mut port);
    port.submit(b"second");
    port.expect_silence(ms(150));
    port.feed(b"<<first>");
    port.next_sent();
    port.feed(b"<<second>");
    assert_eq!(received(&mut port), [Err(Fault::CANCELLED), good("second")]);
}

#[test]
fn cancel_and_stop_take_back_what_has_not_left() {
    let mut port = in_mode("duplex");
    port.blocked = Some(ms(2000));
    port.submit(b"held");
    cancel(&mut port);
    assert_eq!((port.result(), port.discarded), (Some(Err(Fault::CANCELLED)), Some(port.now)));

    port.blocked = None;
    port.submit(b"waits for the gap");
    port.set_state(RunState::Stop);
    port.expect_silence(ms(1000));
    assert_eq!((port.result(), send(&mut port, "more")), (Some(Err(Fault::STOPPED)), Err(Fault::STOPPED)));
    port.set_state(RunState::Run);
    assert_eq!(send(&mut port, "again"), good("<<again>"));
}

#[test]
fn a_client_with_no_format_ends_the_reply_by_silence() {
    let mut port = ascii("mode = \"client\"");
    send(&mut port, "?").unwrap();
    port.feed_paced(b"reply");
    port.run(ms(50));
    assert_eq!(received(&mut port), [good("reply")]);
}

#[test]
fn a_server_sends_once_for_each_request() {
    let mut port = in_mode("server");
    assert_eq!(send(&mut port, "unasked"), Err(Fault::DISABLED));
    port.feed(b"<<one><<two>");
    assert_eq!(received(&mut port), [good("one"), good("two")]);
    assert_eq!(send(&mut port, "bad>"), Err(Fault::FORBIDDEN_CHARACTER));
    assert_eq!(["1", "2", "3"].map(|data| send(&mut port, data)), [good("<<1>"), good("<<2>"), Err(Fault::DISABLED)]);
}

#[test]
fn a_servers_unanswered_requests_lapse_and_a_bad_one_may_be_answered() {
    let mut port = in_mode("server");
    for request in ["<<for another>", "<<for another>", "<<broken"] {
        port.feed(request.as_bytes());
        port.run(ms(50));
        assert_eq!(received(&mut port).len(), 1);
    }
    assert_eq!(["NAK", "more"].map(|data| send(&mut port, data)), [good("<<NAK>"), Err(Fault::DISABLED)]);
}
