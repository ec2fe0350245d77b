//! The partner's RK512 jobs on our `serve` variables.

use crate::partner::*;

const MEMORY: &str = r#"serve = [
    {name = "large", db = 10, address = 0, count = 2048, type = "u16"},
    {name = "ratio", db = 1, address = 1, type = "f32"},
    {name = "single", db = 1, address = 0},
    {name = "swapped", db = 1, address = 3, order = "badc"},
    {name = "apart", db = 1, address = 5},
    {name = "fixed", db = 2, address = 0, read_only = true},
    {name = "dx", area = "dx", db = 1, address = 0},
    {name = "m", area = "flags", address = 300, count = 2},
    {name = "e", area = "inputs", address = 1, count = 2},
    {name = "a", area = "outputs", address = 1, count = 2},
    {name = "z", area = "counters", address = 1},
    {name = "t", area = "timers", address = 1},
    {name = "lock", flag = "M6.4"},
    {name = "other", flag = "M6.5"},
]"#;

fn passive(keys: &str) -> Port {
    started("rk512", &format!("{keys}\n{MEMORY}"))
}

#[track_caller]
fn ask(port: &mut Port, command: &str, reaction: &str) {
    port.give(&hex(command));
    port.accept(&hex(reaction));
}

/// A port that has taken the first 128 of 384 bytes for DB10.
fn mid_send(keys: &str) -> Port {
    let mut port = passive(keys);
    port.give(&join("00 00 41 44 0A 00 00 C0 FF FF", &[0x77; 128]));
    port.accept(&[0; 4]);
    port
}

#[track_caller]
fn assert_untouched_and_working(port: &mut Port) {
    assert!(port.value("large").iter().all(|byte| *byte == 0));
    ask(port, "00 00 45 44 0A 00 00 01 FF FF", "00 00 00 00 00 00");
}

#[test]
fn every_area_is_served() {
    let mut port = passive("");
    for (name, header) in [("m", "4D 01 2C"), ("e", "45 00 01"), ("a", "41 00 01")] {
        port.set(name, &[0x12, 0x34]);
        ask(&mut port, &format!("00 00 45 {header} 00 02 FF FF"), "00 00 00 00 12 34");
    }
    for (name, header) in [("single", "44 01 00"), ("dx", "58 01 00"), ("z", "5A 00 01"), ("t", "54 00 01")] {
        port.set_words(name, &[0x5678]);
        ask(&mut port, &format!("00 00 45 {header} 00 01 FF 1F"), "00 00 00 00 56 78");
    }
    ask(&mut port, "00 00 4F 44 01 00 00 01 FF FF 10 03", "00 00 00 00");
    assert_eq!((port.words("dx"), port.words("single")), (vec![0x1003], vec![0x5678]));
}

#[test]
fn a_job_spans_variables_and_parts_of_them() {
    let mut port = passive("");
    ask(&mut port, "00 00 41 44 01 00 00 04 FF FF 00 07 3F C0 00 00 12 34", "00 00 00 00");
    assert_eq!((port.words("single"), port.words("swapped")), (vec![7], vec![0x3412]));
    assert_eq!(port.value("ratio"), 1.5f32.to_ne_bytes());
    ask(&mut port, "00 00 41 44 01 02 00 01 FF FF AB CD", "00 00 00 00");
    assert_eq!(port.value("ratio"), 0x3FC0_ABCDu32.to_ne_bytes());
    ask(&mut port, "00 00 45 44 01 02 00 02 FF FF", "00 00 00 00 AB CD 12 34");
    assert_eq!((port.condition("single").updates, port.condition("apart").updates), (1, 0));
}

#[test]
fn a_long_send_arrives_whole_and_a_long_fetch_is_one_snapshot() {
    let mut port = passive("");
    let data = pattern(4096);
    for (index, piece) in data.chunks(128).enumerate() {
        assert_eq!(port.condition("large").updates, 0);
        port.give(&join(if index == 0 { "00 00 41 44 0A 00 08 00 FF FF" } else { "FF 00 41 44" }, piece));
        port.accept(&[if index == 0 { 0 } else { 0xFF }, 0, 0, 0]);
    }
    assert_eq!((port.condition("large").updates, port.words("large")[1]), (1, 0x0203));
    for (index, piece) in data.chunks(128).enumerate() {
        port.give(&hex(if index == 0 { "00 00 45 44 0A 00 08 00 FF FF" } else { "FF 00 45 44" }));
        port.set_words("large", &[0xDEAD; 2048]);
        port.accept(&join(if index == 0 { "00 00 00 00" } else { "FF 00 00 00" }, piece));
    }
    assert!(!port.engine.is_busy());
}

#[test]
fn each_wrong_command_gets_its_error_number() {
    let too_much = format!("00 00 41 44 0A 00 00 96 FF FF {}", "00 ".repeat(130));
    let mut port = passive("");
    for (command, error) in [
        ("01 00 45 44 01 00 00 01 FF FF", 0x10),
        ("00 01 45 44 01 00 00 01 FF FF", 0x36),
        ("00 00 46 44 01 00 00 01 FF FF", 0x16),
        ("00 00 45 50 01 00 00 01 FF FF", 0x10),
        ("00 00 41 4D 01 2C 00 02 FF FF 01 02", 0x10),
        ("00 00 45 44 03 00 00 01 FF FF", 0x14),
        ("00 00 45 44 01 05 00 02 FF FF", 0x14),
        ("00 00 41 44 01 03 00 03 FF FF 01 02 03 04 05 06", 0x14),
        ("00 00 45 45 00 00 00 02 FF FF", 0x0A),
        ("00 00 45 4D FF FF 00 02 FF FF", 0x0A),
        ("00 00 41 44 02 00 00 01 FF FF 01 02", 0x0A),
        ("00 00 45 44 01 00 00 00 FF FF", 0x34),
        ("00 00 45 44 0A 00 08 01 FF FF", 0x34),
        ("00 00 45 44 01 00 00 01 FF FF 01 02", 0x34),
        ("00 00 41 44 01 00 00 01 FF FF 01", 0x34),
        ("00 00 41 44 01 00 00 01 FF FF 01 02 03", 0x34),
        (&too_much, 0x34),
        ("00 00 45 44 01 00 00 01 FF", 0x34),
        ("", 0x34),
        ("00 00 45 44 01 00 00 01 06 08", 0x0C),
        ("00 00 45 44 01 00 00 01 06 0F", 0x0C),
        ("00 00 45 44 01 00 00 01 07 00", 0x0C),
        ("00 00 45 44 01 00 00 01 FF 5F", 0x0C),
    ] {
        ask(&mut port, command, &format!("00 00 00 {error:02X}"));
        assert_eq!(port.fault(), refused(error), "{command}");
    }
    ask(&mut port, "FF 00 45 44", "FF 00 00 36");
    let variables = &port.engine.station.variables;
    assert!(variables.ids().all(|id| variables.value(id).iter().all(|byte| *byte == 0)));
}

#[test]
fn a_send_that_goes_wrong_half_way_leaves_no_trace() {
    for (next, reaction) in [
        (join("FF 00 4F 44", &[1; 128]), "FF 00 00 16"),
        (join("FF 00 41 58", &[1; 128]), "FF 00 00 10"),
        (join("FF 00 41 44", &[1; 126]), "FF 00 00 34"),
        // The partner has restarted.
        (hex("00 00 45 44 0A 00 00 01 FF FF"), "00 00 00 36"),
    ] {
        let mut port = mid_send("");
        port.give(&next);
        port.accept(&hex(reaction));
        assert_untouched_and_working(&mut port);
    }
}

#[test]
fn a_continuation_is_due_within_the_reaction_timeout() {
    let mut port = mid_send("");
    port.expect_silence(ms(20_000) - us(1));
    assert!(port.engine.is_busy());
    port.run(us(1));
    assert_eq!((port.fault(), port.engine.is_busy()), (status(0x0A05), false));
    assert_untouched_and_working(&mut port);
}

#[test]
fn link_loss_drops_the_partners_job() {
    let mut port = mid_send("");
    port.act(Engine::link_down);
    port.act(Engine::start);
    port.expect("15");
    assert_untouched_and_working(&mut port);
}

#[test]
fn a_continuation_that_is_repeated_after_a_lost_dle_is_not_the_next_piece() {
    let piece = join("FF 00 41 44", &[0x77; 128]);
    for conflict in ["low", "high"] {
        let mut port = mid_send(&format!("conflict = \"{conflict}\""));
        port.give(&piece);
        port.expect("02");
        if conflict == "high" {
            port.feed(&[STX]);
            port.let_send(&hex("FF 00 00 00"));
            port.feed(&[DLE]);
        }
        port.give(&piece);
        port.accept(&hex("FF 00 00 36"));
        assert_untouched_and_working(&mut port);
    }
}

#[test]
fn stop_refuses_with_2a_and_a_trip_keeps_serving() {
    let mut port = mid_send("");
    port.set_state(RunState::Stop);
    port.give(&join("FF 00 41 44", &[1; 128]));
    port.accept(&hex("FF 00 00 2A"));
    ask(&mut port, "00 00 45 44 01 00 00 01 FF FF", "00 00 00 2A");
    port.set_state(RunState::Tripped);
    assert_untouched_and_working(&mut port);
}

#[test]
fn a_coordination_flag_locks_until_the_host_clears_it() {
    let mut port = passive("");
    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 01", "00 00 00 00");
    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 02", "00 00 00 32");
    ask(&mut port, "00 00 45 44 01 00 00 01 06 14", "00 00 00 32");
    ask(&mut port, "00 00 45 4D 00 06 00 01 FF FF", "00 00 00 00 10");
    assert_eq!((port.words("single"), port.words("lock.jobs")), (vec![1], vec![1]));

    port.set_words("lock.done", &[1]);
    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 02", "00 00 00 00");
    // A host that has not yet seen the second job clears the first once more.
    port.set_words("lock.done", &[1]);
    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 03", "00 00 00 32");
    assert_eq!((port.words("single"), port.words("lock.jobs"), port.words("other.jobs")), (vec![2], vec![2], vec![0]));
}

#[test]
fn a_count_that_the_host_kept_from_an_earlier_driver_is_no_job() {
    let reopen = |port: &mut Port| {
        port.act(Engine::link_down);
        port.act(Engine::start);
        port.expect("15");
    };
    let mut port = passive("");
    port.set_words("lock.done", &[5]);
    reopen(&mut port);
    assert_eq!((port.condition("lock.jobs").quality, port.condition("lock.jobs").stamp), (Quality::Pending, None));

    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 01", "00 00 00 00");
    reopen(&mut port);
    assert_eq!((port.condition("lock.jobs").quality, port.words("lock.jobs")), (Quality::Good, vec![6]));
    ask(&mut port, "00 00 41 44 01 00 00 01 06 04 00 02", "00 00 00 32");
}

#[test]
fn a_fetch_sets_its_flag_only_when_the_partner_has_the_data() {
    let mut port = passive("");
    port.give(&hex("00 00 45 44 01 00 00 01 06 05"));
    port.run(ms(13_000));
    assert_eq!((port.fault(), port.words("other.jobs")), (status(0x0703), vec![0]));
    port.sent.clear();
    ask(&mut port, "00 00 45 44 01 00 00 01 06 05", "00 00 00 00 00 00");
    assert_eq!(port.words("other.jobs"), [1]);
}

#[test]
fn a_reaction_goes_before_a_new_command() {
    let mut port = passive("");
    port.open();
    port.feed(&block(&hex("00 00 45 44 01 00 00 01 FF FF")));
    port.submit(&crate::rk512_channel::job(b'F', b'D', 10, 1, 1, &[]));
    port.expect("10");
    port.accept(&hex("00 00 00 00 00 00"));
    port.accept(&hex("00 00 45 44 0A 01 00 01 FF FF"));
}
