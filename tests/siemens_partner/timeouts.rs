//! Faults that end with a timer running out. The same timer must not run out in the exchange that
//! follows, however the machine stalls. So it is long, and the cases wait side by side.

use std::time::{Duration, Instant};

use serde_json::json;
use ttyplc::Fault;

use crate::kit::{Bench, DLE, NAK, STX, hex, job, status};
use crate::{active, passive, variables};

const SHORT: Duration = Duration::from_secs(8);
const SHORT_CHAR_TIMEOUT: &str = "char_timeout_ms = 8000";
const SHORT_ACK_TIMEOUT: &str = "ack_timeout_ms = 8000\nconnect_attempts = 2\nsend_attempts = 2";
const SHORT_REPLY_TIMEOUT: &str = "reply_timeout_ms = 8000";

#[test]
fn each_timeout_names_its_fault_and_the_link_then_works() {
    std::thread::scope(|scope| {
        scope.spawn(a_dead_partner_sees_stx_and_then_nak);
        scope.spawn(a_block_with_no_answer_is_repeated);
        scope.spawn(a_block_without_its_bcc_breaks_off);
        scope.spawn(a_burst_of_junk_gets_one_nak);
        scope.spawn(a_block_that_does_not_wait_for_dle_is_not_delivered);
        scope.spawn(a_repeat_without_stx_is_refused);
        scope.spawn(two_high_priorities_end_in_070b);
        scope.spawn(two_low_priorities_end_in_070c);
        scope.spawn(an_stx_is_granted_once_the_host_makes_room);
        scope.spawn(a_partner_that_restarts_before_its_reaction_times_out);
        scope.spawn(a_continuation_that_never_comes_times_out);
        scope.spawn(a_safe_value_arrives_although_stop_cut_a_long_job_short);
        for reaction in ["00 00 00 00 01", "00 00 00 00 01 02 03", "00 00 00 00", "FF 00 00 00 01 02"] {
            scope.spawn(|| a_reaction_that_does_not_fit_gives_no_data(reaction));
        }
    });
}

fn a_dead_partner_sees_stx_and_then_nak() {
    let mut bench = Bench::start("3964r", "low", SHORT_ACK_TIMEOUT);
    let start = Instant::now();
    bench.begin_send(b"anybody");
    bench.partner.expect(&[STX, STX, NAK]);
    assert!(start.elapsed() >= 2 * SHORT);
    assert_eq!(bench.send_result(), Err(status(0x0703)));
    bench.exchange(b"after");
}

fn a_block_with_no_answer_is_repeated() {
    let mut bench = Bench::start("3964r", "low", SHORT_ACK_TIMEOUT);
    bench.begin_send(b"twice");
    assert_eq!(bench.partner.bytes(json!(["receive", null])), b"twice");
    assert_eq!(bench.partner.receive(), b"twice");
    assert_eq!(bench.send_result(), Ok(()));
    bench.exchange(b"after");
}

fn a_block_without_its_bcc_breaks_off() {
    let mut bench = Bench::start("3964r", "low", SHORT_CHAR_TIMEOUT);
    bench.partner.provoke(&[STX], DLE);
    bench.partner.provoke(&hex("41 10 03"), NAK);
    assert_eq!(bench.receive(), Err(status(0x0806)));
    bench.exchange(b"after");
}

fn a_burst_of_junk_gets_one_nak() {
    let mut bench = Bench::start("3964r", "low", SHORT_CHAR_TIMEOUT);
    let start = Instant::now();
    bench.partner.provoke(&hex("10 FF 02 41 10 03 52 15 02"), NAK);
    assert!(start.elapsed() >= SHORT);
    bench.await_fault(status(0x0802));
    bench.exchange(b"after");
}

fn a_block_that_does_not_wait_for_dle_is_not_delivered() {
    let mut bench = Bench::start("3964r", "low", SHORT_CHAR_TIMEOUT);
    bench.partner.provoke(&hex("02 41 10 03 52"), NAK);
    bench.await_fault(status(0x0802));
    bench.exchange(b"after");
}

fn a_repeat_without_stx_is_refused() {
    let mut bench = Bench::start("3964r", "low", SHORT_CHAR_TIMEOUT);
    bench.partner.provoke(&[STX], DLE);
    bench.partner.provoke(&hex("41 02 10 03 00"), NAK);
    bench.partner.provoke(&hex("41 02 10 03 50"), NAK);
    bench.partner.send(&hex("41 02"));
    assert_eq!(bench.receive(), Ok(hex("41 02")));
    bench.exchange(b"after");
}

fn two_high_priorities_end_in_070b() {
    let mut bench = Bench::start("3964r", "high", SHORT_ACK_TIMEOUT);
    bench.begin_send(b"mine");
    bench.partner.expect(&[STX]);
    bench.partner.provoke(&[STX], STX);
    bench.partner.provoke(&[STX], NAK);
    assert_eq!(bench.send_result(), Err(status(0x070B)));
    bench.exchange(b"after");
}

fn two_low_priorities_end_in_070c() {
    let keys = format!("{SHORT_CHAR_TIMEOUT}\nconnect_attempts = 2\nsend_attempts = 2");
    let mut bench = Bench::start("3964r", "low", &keys);
    bench.begin_send(b"yours");
    for _ in 0..2 {
        bench.partner.expect(&[STX]);
        bench.partner.provoke(&[STX], DLE);
        bench.partner.provoke(&[DLE], NAK);
    }
    assert_eq!(bench.send_result(), Err(status(0x070C)));
    bench.exchange(b"after");
}

fn an_stx_is_granted_once_the_host_makes_room() {
    let mut bench = Bench::start("3964r", "low", "queue = 1\nbuffer_wait_ms = 8000");
    let taken = (0..10).take_while(|number| bench.partner.call(json!(["offer", [number]])) == true).count() as u8;
    bench.partner.put(&[STX]);
    bench.partner.idle();
    assert_eq!(bench.receive(), Ok(vec![0]));
    bench.partner.expect(&[DLE]);
    bench.partner.provoke(&bench.partner.bytes(json!(["encode", [taken]])), DLE);
    for number in 1..=taken {
        assert_eq!(bench.receive(), Ok(vec![number]));
    }
    bench.exchange(b"after");
}

fn a_partner_that_restarts_before_its_reaction_times_out() {
    let mut bench = active::start(SHORT_REPLY_TIMEOUT);
    bench.begin_send(&job('F', 'D', 10, 0, 150));
    bench.partner.call(json!(["serve_telegram"]));
    assert_eq!(bench.partner.receive(), hex("FF 00 45 44"));
    bench.partner.call(json!(["restart"]));
    assert_eq!(active::answer(&mut bench), Err(status(0x0A05)));
    active::works_again(&mut bench);
}

fn a_continuation_that_never_comes_times_out() {
    let bench = passive::start(SHORT_REPLY_TIMEOUT);
    assert_eq!(bench.partner.command(passive::SEND_150, &[1; 128]), [0; 4]);
    bench.await_fault(status(0x0A05));
    passive::assert_untouched(&bench);
    passive::works_again(&bench);
}

fn a_reaction_that_does_not_fit_gives_no_data(reaction: &str) {
    let mut bench = active::start(SHORT_REPLY_TIMEOUT);
    bench.begin_send(&job('F', 'D', 10, 0, 1));
    bench.partner.receive();
    bench.partner.send(&hex(reaction));
    assert_eq!(active::answer(&mut bench), Err(Fault::WRONG_REPLY), "{reaction}");
    active::works_again(&mut bench);
}

fn a_safe_value_arrives_although_stop_cut_a_long_job_short() {
    let mut bench = variables::start_outputs(SHORT_CHAR_TIMEOUT);
    bench.write("recipe", &[7; 300]);
    bench.partner.call(json!(["serve_telegram"]));
    bench.partner.expect(&[STX]);
    bench.host.control.stop().unwrap();
    bench.host.control.sync().unwrap();
    bench.partner.provoke(&[DLE], NAK);
    // The partner still waits for the continuation.
    assert_eq!(bench.partner.serve(), (hex("00 00 41 44 0B 01 00 02 FF FF"), 0x36));
    assert_eq!(bench.partner.serve(), (hex("00 00 41 44 0B 01 00 02 FF FF"), 0));
    assert_eq!(bench.partner.dump('D', 11), hex("EE EE C0 00 00 00 EE EE"));
    assert_eq!(bench.partner.dump('D', 12), [0; 300]);
    bench.partner.idle();
}
