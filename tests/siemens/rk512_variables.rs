//! `read` and `write` variables as cyclic RK512 jobs.

use crate::partner::*;

const READ: &str = "read = [{name = \"in\", db = 1, address = 0, period_ms = 1000}]\n";
const WRITE: &str = "write = [{name = \"out\", db = 2, address = 0, safe = 9}]\n";
const LONG_WRITE: &str = "write = [{name = \"out\", db = 2, address = 0, count = 65, safe = 0}]\n";
const FETCH: &str = "00 00 45 44 01 00 00 01 FF FF";
const OK: [u8; 4] = [0; 4];

fn send(value: u8) -> Vec<u8> {
    join("00 00 41 44 02 00 00 01 FF FF 00", &[value])
}

#[track_caller]
fn serve_fetch(port: &mut Port, value: u8) {
    port.accept(&hex(FETCH));
    port.give(&[0, 0, 0, 0, 0, value]);
}

#[track_caller]
fn serve_send(port: &mut Port, value: u8) {
    port.accept(&send(value));
    port.give(&OK);
}

fn health(port: &Port, name: &str) -> (Quality, Fault) {
    (port.condition(name).quality, port.condition(name).fault)
}

fn is_settled(port: &Port) -> bool {
    port.engine.station.variables.is_settled()
}

/// Lets one job fail for want of an answer, with `connect_attempts = 1`.
#[track_caller]
fn ignore_job(port: &mut Port) -> Instant {
    let start = port.expect("02").start;
    port.expect("15");
    start
}

#[test]
fn an_input_is_fetched_at_its_period() {
    let mut port = started("rk512", READ);
    serve_fetch(&mut port, 7);
    assert_eq!((port.words("in"), port.condition("in").quality), (vec![7], Quality::Good));
    for second in 1..4 {
        assert_eq!(port.expect("02").start, Instant(ms(1000 * second)));
        port.let_send(&hex(FETCH));
        port.feed(&[DLE]);
        port.run(ms(30));
        port.give(&hex("00 00 00 00 00 08"));
    }
    let partner = port.engine.station.devices[0];
    assert_eq!((partner.state, partner.reply_time, partner.replies), (DeviceState::Alive, ms(30), 4));
}

#[test]
fn type_order_flag_and_cpu_reach_the_wire() {
    let keys = "write = [{name = \"f\", area = \"dx\", db = 3, address = 16, type = \"f32\", order = \"cdab\", \
                flag = \"M6.4\", cpu = 2}]\nread = [{name = \"m\", area = \"flags\", address = 16, count = 3}]";
    let mut port = started("rk512", keys);
    port.set("f", &1.5f32.to_ne_bytes());
    port.accept(&hex("00 00 45 4D 00 10 00 03 FF FF"));
    port.give(&hex("00 00 00 00 01 02 03"));
    port.accept(&hex("00 00 4F 44 03 10 00 02 06 24 00 00 3F C0"));
    assert_eq!((port.value("m"), port.condition("f").quality), (&[1, 2, 3][..], Quality::Pending));
    port.give(&OK);
    assert_eq!(port.condition("f").quality, Quality::Good);
}

#[test]
fn a_long_input_changes_whole_or_not_at_all() {
    let mut port = started("rk512", "read = [{name = \"in\", db = 1, address = 0, count = 65}]");
    for (last, value, quality) in
        [("FF 00 00 00 11 11", 0x1111, Quality::Good), ("FF 00 00 36", 0x1111, Quality::Refused)]
    {
        let before = port.words("in");
        port.accept(&hex("00 00 45 44 01 00 00 41 FF FF"));
        port.give(&join("00 00 00 00", &[if quality == Quality::Good { 0x11 } else { 0x22 }; 128]));
        port.accept(&hex("FF 00 45 44"));
        assert_eq!(port.words("in"), before);
        port.give(&hex(last));
        assert_eq!((port.words("in"), port.condition("in").quality), (vec![value; 65], quality));
    }
}

#[test]
fn an_input_goes_stale_before_a_slow_reaction_times_out() {
    let mut port = started("rk512", READ);
    serve_fetch(&mut port, 7);
    port.accept(&hex(FETCH));
    port.run(ms(2000));
    assert_eq!(port.condition("in").quality, Quality::Good);
    port.run(ms(8000));
    assert_eq!(port.condition("in").quality, Quality::Stale);
    port.run(ms(10_000));
    assert_eq!((health(&port, "in"), port.words("in")), ((Quality::Timeout, status(0x0A05)), vec![7]));
}

#[test]
fn an_output_that_was_never_set_is_never_written() {
    let mut port = started("rk512", WRITE);
    for state in [RunState::Tripped, RunState::Run, RunState::Stop] {
        port.set_state(state);
        port.expect_silence(ms(60_000));
    }
}

#[test]
fn a_locked_output_is_sent_again_and_a_restart_costs_no_error() {
    let mut port = started("rk512", WRITE);
    port.set_words("out", &[1]);
    port.accept(&send(1));
    port.give(&hex("00 00 00 32"));
    assert_eq!((health(&port, "out"), is_settled(&port)), ((Quality::Refused, refused(0x32)), true));
    port.expect_silence(ms(1000) - CHAR - us(1));
    port.accept(&send(1));
    port.give(&hex("00 00 00 36"));
    serve_send(&mut port, 1);
    assert_eq!(port.condition("out").quality, Quality::Good);
    port.expect_silence(ms(60_000));
}

#[test]
fn an_output_with_a_period_is_repeated_until_stop() {
    let mut port = started("rk512", &WRITE.replace("safe", "period_ms = 500, safe"));
    port.set_words("out", &[1]);
    serve_send(&mut port, 1);
    port.expect_silence(ms(400));
    serve_send(&mut port, 1);
    port.set_state(RunState::Stop);
    serve_send(&mut port, 9);
    port.expect_silence(ms(60_000));
}

#[test]
fn an_outdated_value_is_not_started_again() {
    let mut port = started("rk512", WRITE);
    port.set_words("out", &[1]);
    port.expect("02");
    port.set_words("out", &[2]);
    port.let_send(&send(2));
    port.set_words("out", &[3]);
    port.feed(&[NAK]);
    serve_send(&mut port, 3);
    assert_eq!(port.condition("out").quality, Quality::Good);
    port.expect_silence(ms(60_000));
}

#[test]
fn an_outdated_value_that_may_have_arrived_is_neither_repeated_nor_confirms_the_new_one() {
    let mut port = started("rk512", WRITE);
    port.set_words("out", &[1]);
    port.expect("02");
    port.let_send(&send(1));
    port.set_words("out", &[2]);
    port.feed(&[STX]);
    port.expect_silence(ms(1000));
    port.give(&OK);
    assert_eq!(port.condition("out").quality, Quality::Pending);
    serve_send(&mut port, 2);
    assert_eq!(port.condition("out").quality, Quality::Good);
}

#[test]
fn a_long_output_that_keeps_changing_still_arrives_whole() {
    let mut port = started("rk512", LONG_WRITE);
    port.set_words("out", &[0x0101; 65]);
    for value in [1, 2] {
        port.accept(&join("00 00 41 44 02 00 00 41 FF FF", &[value; 128]));
        port.set_words("out", &[0x0101 * (u16::from(value) + 1); 65]);
        port.give(&OK);
        port.accept(&join("FF 00 41 44", &[value; 2]));
        port.give(&hex("FF 00 00 00"));
        assert_eq!(port.condition("out").quality, Quality::Pending);
    }
}

#[test]
fn a_trip_ends_a_long_output_and_the_safe_value_follows() {
    let mut port = started("rk512", LONG_WRITE);
    port.set_words("out", &[0x0101; 65]);
    port.accept(&join("00 00 41 44 02 00 00 41 FF FF", &[1; 128]));
    port.set_state(RunState::Tripped);
    port.give(&OK);
    for reaction in ["00 00 00 36", "00 00 00 00"] {
        port.accept(&join("00 00 41 44 02 00 00 41 FF FF", &[0; 128]));
        port.give(&hex(reaction));
    }
    port.accept(&hex("FF 00 41 44 00 00"));
    assert!(!is_settled(&port));
    port.give(&hex("FF 00 00 00"));
    assert!(is_settled(&port));
}

#[test]
fn after_a_trip_the_hosts_value_is_not_repeated() {
    let mut port = started("rk512", WRITE);
    port.set_words("out", &[1]);
    port.expect("02");
    port.let_send(&send(1));
    port.set_state(RunState::Tripped);
    port.feed(&[NAK]);
    port.expect("15");
    serve_send(&mut port, 9);
}

#[test]
fn a_trip_keeps_reading_and_stop_falls_silent() {
    for state in [RunState::Tripped, RunState::Stop] {
        let mut port = started("rk512", &format!("{READ}{WRITE}"));
        port.set_words("out", &[1]);
        serve_fetch(&mut port, 7);
        serve_send(&mut port, 1);
        port.accept(&hex(FETCH));

        // The reaction that never comes holds the safe value up for one QVZ, not for 20 s.
        port.set_state(state);
        port.expect_after(QVZ, "02");
        port.let_send(&send(9));
        port.feed(&[DLE]);
        port.give(&OK);
        assert!(is_settled(&port));
        if state == RunState::Stop {
            port.expect_silence(ms(60_000));
            assert_eq!(health(&port, "in"), (Quality::Stopped, Fault::STOPPED));
            port.set_state(RunState::Run);
        }
        serve_fetch(&mut port, 8);
        assert_eq!(port.words("in"), [8]);
    }
}

#[test]
fn a_dead_partner_is_probed_and_gets_its_outputs_when_it_returns() {
    for (on_return, value) in [("resend", 2), ("safe", 9)] {
        let write = WRITE.replace("safe", &format!("on_return = \"{on_return}\", safe"));
        let mut port = started("rk512", &format!("connect_attempts = 1\n{READ}{write}"));
        port.set_words("out", &[1]);
        serve_fetch(&mut port, 7);
        serve_send(&mut port, 1);
        for _ in 0..3 {
            ignore_job(&mut port);
        }
        assert_eq!(port.engine.station.devices[0].state, DeviceState::Dead);
        port.set_words("out", &[2]);
        assert_eq!([health(&port, "in"), health(&port, "out")], [(Quality::Timeout, status(0x0703)); 2]);
        assert!(is_settled(&port));
        for wait in [1000, 2000, 4000, 5000] {
            let failed = port.now;
            assert_eq!(ignore_job(&mut port) - failed, ms(wait) - CHAR);
        }
        serve_fetch(&mut port, 8);
        serve_send(&mut port, value);
    }
}

#[test]
fn a_dead_partner_with_only_outputs_is_probed_with_the_value_now_due() {
    let mut port = started("rk512", &format!("connect_attempts = 1\ndead_after = 1\n{WRITE}"));
    port.set_words("out", &[1]);
    ignore_job(&mut port);
    port.set_state(RunState::Stop);
    assert!(is_settled(&port));
    serve_send(&mut port, 9);
    port.expect_silence(ms(60_000));
}

#[test]
fn outputs_follow_a_lost_link() {
    let mut port = started("rk512", WRITE);
    port.set_words("out", &[1]);
    port.accept(&send(1));
    port.act(Engine::link_down);
    port.act(Engine::start);
    port.expect("15");
    serve_send(&mut port, 1);
    assert_eq!(port.condition("out").quality, Quality::Good);
}

#[test]
fn a_link_lost_before_the_first_value_does_not_hold_it_back() {
    let mut port = started("rk512", &WRITE.replace("safe", "on_return = \"safe\", safe"));
    port.act(Engine::link_down);
    port.act(Engine::start);
    port.expect("15");
    port.set_words("out", &[1]);
    serve_send(&mut port, 1);
}

#[test]
fn inputs_outputs_and_the_channel_take_turns() {
    let mut port = started("rk512", &format!("{}{WRITE}", READ.replace("1000", "0")));
    for round in 0..3 {
        port.set_words("out", &[round.into()]);
        port.submit(&crate::rk512_channel::job(b'F', b'D', 5, 0, 1, &[]));
        serve_fetch(&mut port, round);
        serve_send(&mut port, round);
        port.accept(&hex("00 00 45 44 05 00 00 01 FF FF"));
        port.give(&hex("00 00 00 00 12 34"));
        assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("12 34"), Fault::NONE))));
    }
}
