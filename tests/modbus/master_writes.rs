//! How a master writes.

use crate::kit::*;
use crate::master_reads::play;

fn coil(name: &str, address: usize, more: &str) -> String {
    table("write", name, 1, "coil", address, more)
}

#[test]
fn the_standards_write_examples_go_out_once_each() {
    let tables = [coil("a", 172, ""), write("b", 1, 1, ""), coil("c", 19, "count = 10"), write("d", 2, 1, "count = 2")];
    let mut port = master("", &tables);
    port.expect_silence(ms(1000));
    port.set("a", &[7]);
    port.set_words("b", &[3]);
    port.set("c", &bits("CD 01", 10));
    port.set_words("d", &[10, 0x102]);
    port.asks("01 05 00 AC FF 00", "01 05 00 AC FF 00");
    port.asks("01 06 00 01 00 03", "01 06 00 01 00 03");
    port.asks("01 0F 00 13 00 0A 02 CD 01", "01 0F 00 13 00 0A");
    assert_eq!(port.quality("d"), Quality::Pending);
    port.asks("02 10 00 01 00 02 04 00 0A 01 02", "02 10 00 01 00 02");
    assert_eq!(["a", "b", "c", "d"].map(|name| port.quality(name)), [Quality::Good; 4]);
    port.expect_silence(ms(60_000));
}

#[test]
fn the_write_form_is_a_setting_of_the_port_or_the_unit() {
    let tables = [write("a", 1, 0, "count = 2"), coil("c", 0, "count = 2"), write("b", 2, 0, "")];
    let mut port = master("write_form = 'single', [[port.unit]], unit = 2, write_form = 'multiple'", &tables);
    port.set_words("a", &[1, 2]);
    port.set("c", &[0, 1]);
    port.set_words("b", &[3]);
    for request in ["01 06 00 00 00 01", "01 06 00 01 00 02", "01 05 00 00 00 00", "01 05 00 01 FF 00"] {
        port.asks(request, request);
    }
    port.sends("02 10 00 00 00 01 02 00 03");
}

#[test]
fn only_neighbours_that_are_due_are_merged() {
    let tables: Vec<_> = [0, 1, 2, 3, 4, 6].map(|n| write(&format!("v{n}"), 1, n, "")).into();
    let mut port = master("merge_gap = 5", &tables);
    for n in [1, 0, 2, 4, 6] {
        port.set_words(&format!("v{n}"), &[n]);
    }
    port.asks("01 10 00 00 00 03 06 00 00 00 01 00 02", "01 10 00 00 00 03");
    port.asks("01 06 00 04 00 04", "01 06 00 04 00 04");
    port.asks("01 06 00 06 00 06", "01 06 00 06 00 06");
    port.set_words("v3", &[3]);
    port.asks("01 06 00 03 00 03", "01 06 00 03 00 03");
    port.expect_silence(ms(1000));
}

#[test]
fn a_refused_merged_write_is_tried_one_by_one_and_then_left_alone() {
    let mut port = master("", &[write("a", 1, 0, ""), write("b", 1, 1, "")]);
    port.set_words("a", &[1]);
    port.set_words("b", &[2]);
    port.asks("01 10 00 00 00 02 04 00 01 00 02", "01 90 01");
    port.asks("01 06 00 00 00 01", "01 86 03");
    port.asks("01 06 00 01 00 02", "01 06 00 01 00 02");
    assert_eq!((port.verdict("a"), port.quality("b")), ((Quality::Refused, exception(3)), Quality::Good));
    port.expect_silence(ms(60_000));
}

#[test]
fn a_write_that_got_lost_or_met_a_busy_unit_is_repeated() {
    let mut port = master("retries = 0", &[write("a", 1, 0, "")]);
    port.set_words("a", &[1]);
    port.sends("01 06 00 00 00 01");
    for pause in [200, 400, 800, 1600, 3200, 5000, 5000] {
        port.asks("01 06 00 00 00 01", "01 86 06");
        port.expect_silence(ms(pause) - us(1));
    }
    port.asks("01 06 00 00 00 01", "01 06 00 00 00 02");
    port.run(ms(500));
    assert_eq!(port.verdict("a"), (Quality::BadReply, Fault::WRONG_REPLY));
    port.asks("01 06 00 00 00 01", "01 06 00 00 00 01");
    assert_eq!(port.quality("a"), Quality::Good);
    port.expect_silence(ms(60_000));
}

#[test]
fn a_retry_carries_the_newest_value_and_a_silent_unit_still_dies() {
    let mut port = master("", &[write("a", 1, 0, "")]);
    for value in 1..=6 {
        port.set_words("a", &[value]);
        port.sends(&format!("01 06 00 00 00 {value:02X}"));
    }
    port.run(ms(700));
    port.set_words("a", &[7]);
    assert_eq!((port.quality("a"), port.engine.station.variables.is_settled()), (Quality::Timeout, true));
    port.expect_silence(ms(800));
    port.asks("01 06 00 00 00 07", "01 06 00 00 00 07");
    assert_eq!(port.quality("a"), Quality::Good);
    port.expect_silence(ms(60_000));
}

#[test]
fn a_long_output_gets_all_its_parts_from_one_value() {
    let mut port = master("max_count = 3", &[write("a", 1, 0, "type = 'u32', count = 2")]);
    port.set_words("a", &[0x1111; 4]);
    port.sends("01 10 00 00 00 02 04 11 11 11 11");
    port.set_words("a", &[0x2222; 4]);
    port.hears("01 10 00 00 00 02");
    port.asks("01 10 00 02 00 02 04 11 11 11 11", "01 10 00 02 00 02");
    port.asks("01 10 00 00 00 02 04 22 22 22 22", "01 10 00 00 00 02");
    assert_eq!(port.quality("a"), Quality::Pending);
    port.asks("01 10 00 02 00 02 04 22 22 22 22", "01 10 00 02 00 02");
    assert_eq!(port.quality("a"), Quality::Good);
}

#[test]
fn cyclic_outputs_go_together_once_they_are_set() {
    let tables = ["a", "b", "unset"].iter().zip(0..).map(|(name, n)| write(name, 1, n, "period_ms = 200"));
    let mut port = master("", &tables.collect::<Vec<_>>());
    port.expect_silence(ms(1010));
    port.set_words("a", &[1]);
    port.asks("01 06 00 00 00 01", "01 06 00 00 00 01");
    port.set_words("b", &[2]);
    port.asks("01 06 00 01 00 02", "01 06 00 01 00 02");
    for start in [1200, 1400, 1600] {
        assert_eq!(port.asks("01 10 00 00 00 02 04 00 01 00 02", "01 10 00 00 00 02").start.0, ms(start));
    }
}

#[test]
fn writes_go_ahead_of_reads_but_at_most_four_in_a_row() {
    let mut port = master("", &[read("in", 1, 0, "period_ms = 0"), write("out", 1, 5, "period_ms = 0")]);
    port.set_words("out", &[1]);
    let functions: Vec<_> = play(&mut port, ms(1000), |_| false).iter().map(|sent| sent.bytes[1]).collect();
    assert_eq!(functions[..15], [6, 6, 6, 6, 3].repeat(3));
}

#[test]
fn a_send_that_flow_control_holds_back_fails() {
    let mut port = master("retries = 0", &[write("a", 1, 0, "")]);
    port.blocked = Some(ms(2000));
    port.set_words("a", &[1]);
    port.run(ms(2050));
    assert_eq!(port.verdict("a"), (Quality::Timeout, Fault::SEND_BLOCKED));
    port.blocked = None;
    port.sends("01 06 00 00 00 01");
}
