//! What a master does when the host stops, and when a unit is lost.

use crate::kit::*;
use crate::master_reads::play;

/// A master that has written 1 to a register of each unit, whose safe value is 9.
fn running(units: u8, more: &[String]) -> Port {
    let outputs = (1..=units).map(|unit| write(&format!("out{unit}"), unit, 5, "safe = 9"));
    let mut port = master("", &[outputs.collect(), more.to_vec()].concat());
    (1..=units).for_each(|unit| port.set_words(&format!("out{unit}"), &[1]));
    play(&mut port, ms(190), |_| false);
    port
}

fn safe(unit: u8) -> String {
    format!("{unit:02X} 06 00 05 00 09")
}

fn is_settled(port: &Port) -> bool {
    port.engine.station.variables.is_settled()
}

#[test]
fn stop_sends_the_safe_values_and_then_nothing() {
    let others = [read("in", 1, 0, ""), write("plain", 1, 7, "period_ms = 50"), write("unset", 1, 9, "safe = 0")];
    let mut port = running(1, &others);
    port.set_words("plain", &[1]);
    port.sends("01 06 00 07 00 01");
    port.set_state(RunState::Stop);
    port.asks(&safe(1), &safe(1));
    assert!(is_settled(&port));
    port.expect_silence(ms(60_000));
    assert_eq!(["in", "plain"].map(|name| port.quality(name)), [Quality::Stopped; 2]);

    port.set_state(RunState::Run);
    assert_eq!(port.quality("in"), Quality::Pending);
    play(&mut port, ms(200), |_| false);
    assert_eq!(["in", "plain", "out1"].map(|name| port.quality(name)), [Quality::Good; 3]);
    assert_eq!(port.words("out1"), [1]);
}

#[test]
fn a_reply_that_comes_after_stop_does_not_make_an_input_good() {
    let mut port = master("", &[read("in", 1, 0, "")]);
    port.expect(Q);
    port.set_state(RunState::Stop);
    port.feed(&hex(R));
    port.expect_silence(ms(1000));
    assert_eq!(port.quality("in"), Quality::Stopped);
}

#[test]
fn a_trip_puts_the_safe_value_ahead_of_a_retry_and_keeps_reading() {
    let mut port = running(1, &[read("in", 2, 0, "")]);
    port.sends("02 03 00 00 00 01");
    port.set_state(RunState::Tripped);
    port.asks(&safe(1), &safe(1));
    assert!(play(&mut port, ms(1000), |_| false).iter().all(|sent| sent.bytes[1] == 3));
    assert_eq!(port.quality("in"), Quality::Good);
}

#[test]
fn the_confirmation_of_the_old_value_is_not_taken_for_the_safe_one() {
    let mut port = running(1, &[]);
    port.set_words("out1", &[2]);
    port.sends("01 06 00 05 00 02");
    port.set_state(RunState::Stop);
    port.hears("01 06 00 05 00 02");
    assert!(!is_settled(&port));
    port.asks(&safe(1), &safe(1));
    assert!(is_settled(&port));
}

#[test]
fn the_rest_of_a_long_output_is_not_written_after_stop() {
    let mut port = master("write_form = 'single'", &[write("a", 1, 0, "count = 3")]);
    port.set_words("a", &[1, 2, 3]);
    port.sends("01 06 00 00 00 01");
    port.set_state(RunState::Stop);
    port.hears("01 06 00 00 00 01");
    port.expect_silence(ms(10_000));
}

#[test]
fn a_unit_that_falls_silent_delays_the_others_by_one_timeout() {
    let mut port = running(3, &[]);
    port.set_state(RunState::Stop);
    let units: Vec<_> = play(&mut port, ms(1830), |request| request[0] == 1).iter().map(|sent| sent.bytes[0]).collect();
    assert_eq!(units, [1, 2, 3, 1, 1]);
    assert!(is_settled(&port));
    port.asks(&safe(1), &safe(1));
    port.expect_silence(ms(60_000));
}

#[test]
fn a_dead_unit_gets_one_try_at_once_and_its_safe_values_when_it_is_back() {
    let mut port = running(2, &[write("second", 1, 50, "safe = 8"), read("in", 1, 0, "")]);
    port.set_words("second", &[1]);
    play(&mut port, ms(9000), |request| request[0] == 1);
    let now = port.now;
    port.set_state(RunState::Stop);
    assert_eq!(port.asks(&safe(2), &safe(2)).start, now);
    port.sends(&safe(1));
    port.expect_silence(ms(700));
    assert!(is_settled(&port));
    assert_eq!(["second", "in"].map(|name| port.quality(name)), [Quality::Timeout, Quality::Stopped]);
    assert_eq!(play(&mut port, ms(20_000), |_| true).len(), 3);

    let mut values: Vec<_> = play(&mut port, ms(60_000), |_| false).iter().map(|sent| sent.bytes[5]).collect();
    values.sort_unstable();
    assert_eq!(values, [8, 9]);
}

#[test]
fn on_return_decides_what_a_unit_that_is_back_gets() {
    let mut port = running(1, &[write("drive", 1, 50, "safe = 8, on_return = 'safe'"), read("in", 1, 0, "")]);
    port.set_words("drive", &[2]);
    play(&mut port, ms(200), |_| false);
    assert!(play(&mut port, ms(9000), |_| true).iter().all(|sent| sent.bytes[1] == 3));
    let writes = |port: &mut Port| -> Vec<_> {
        play(port, ms(9000), |_| false).iter().filter(|sent| sent.bytes[1] == 6).map(|sent| sent.bytes[5]).collect()
    };
    assert_eq!(writes(&mut port), [1, 8]);
    port.set_words("drive", &[3]);
    assert_eq!(writes(&mut port), [3]);
}

#[test]
fn a_safe_value_that_met_an_unplugged_line_goes_after_the_replug() {
    let mut port = running(2, &[]);
    port.act(Engine::link_down);
    port.set_state(RunState::Stop);
    port.act(Engine::start);
    port.asks(&safe(1), &safe(1));
    port.asks(&safe(2), &safe(2));
    port.expect_silence(ms(60_000));
}

#[test]
fn the_rest_of_a_long_output_is_not_written_to_a_unit_that_died_meanwhile() {
    let tables = [read("in", 1, 9, ""), write("a", 1, 0, "count = 6, safe = 0, on_return = 'safe'")];
    let mut port = master("write_form = 'single', retries = 0, dead_after = 1", &tables);
    port.set_words("a", &[1; 6]);
    assert_eq!(play(&mut port, ms(1000), |request| request[1] == 3).len(), 5);
    let writes = play(&mut port, ms(3000), |_| false).into_iter().filter(|sent| sent.bytes[1] == 6);
    assert_eq!(writes.map(|sent| sent.bytes[5]).collect::<Vec<_>>(), [0; 6]);
}

#[test]
fn a_unit_that_dies_does_not_restart_the_long_output_of_another() {
    let tables = [read("in", 2, 0, ""), write("a", 1, 0, "count = 6")];
    let mut port = master("write_form = 'single', retries = 0, dead_after = 1", &tables);
    port.set_words("a", &[1; 6]);
    let writes = play(&mut port, ms(3000), |request| request[0] == 2).into_iter().filter(|sent| sent.bytes[0] == 1);
    assert_eq!(writes.map(|sent| sent.bytes[3]).collect::<Vec<_>>(), [0, 1, 2, 3, 4, 5]);
}

#[test]
fn on_return_decides_what_is_broadcast_after_a_replug() {
    for (on_return, value) in [("resend", 1), ("safe", 9)] {
        let mut port = master("", &[write("all", 0, 5, &format!("safe = 9, on_return = '{on_return}'"))]);
        port.set_words("all", &[1]);
        port.sends("00 06 00 05 00 01");
        port.act(Engine::link_down);
        port.act(Engine::start);
        port.sends(&format!("00 06 00 05 00 {value:02X}"));
        assert_eq!(port.quality("all"), Quality::Good);
        port.set_words("all", &[2]);
        port.sends("00 06 00 05 00 02");
        port.expect_silence(ms(60_000));
    }
}

#[test]
fn an_output_that_is_first_set_after_a_replug_reaches_a_unit_without_reads() {
    let mut port = master("", &[write("out", 1, 5, "safe = 9, on_return = 'safe'")]);
    port.act(Engine::link_down);
    port.act(Engine::start);
    port.expect_silence(ms(1000));
    assert_eq!(port.quality("out"), Quality::Pending);
    port.set_words("out", &[1]);
    port.asks("01 06 00 05 00 01", "01 06 00 05 00 01");
    assert_eq!(port.quality("out"), Quality::Good);
    port.expect_silence(ms(60_000));
}

#[test]
fn new_settings_do_not_forget_a_value_that_has_yet_to_get_through() {
    for (state, request) in [(RunState::Run, "01 06 00 05 00 02"), (RunState::Stop, &safe(1))] {
        let mut port = running(1, &[]);
        port.set_words("out1", &[2]);
        port.set_state(state);
        while port.quality("out1") != Quality::Timeout {
            port.run(ms(1));
        }
        port.sent.clear();
        port.engine.rebuild(port.now, &*port.plan.settings, port.plan.pace());
        port.act(Engine::start);
        port.asks(request, request);
        port.expect_silence(ms(60_000));
    }
}

#[test]
fn new_settings_throw_away_what_the_line_still_holds() {
    let mut port = master("", &[read("in", 1, 0, "")]);
    port.next_within(ms(100)).unwrap();
    let now = port.now;
    port.engine.rebuild(now, &*port.plan.settings, port.plan.pace());
    port.act(Engine::start);
    assert_eq!(port.discarded, Some(now));
}
