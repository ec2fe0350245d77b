//! The slave's four tables.

use crate::kit::*;

#[test]
fn the_standards_examples_get_the_standards_replies() {
    let tables = [
        serve("coils", "coil", 19, "count = 19"),
        serve("coil", "coil", 172, ""),
        serve("status", "coil", 0, "count = 8"),
        serve("inputs", "discrete", 196, "count = 22"),
        serve("high", "holding", 107, "count = 3"),
        serve("low", "holding", 0, "count = 17"),
        serve("input", "input", 8, ""),
    ];
    let mut port = slave("", &tables);
    port.set("coils", &bits("CD 6B 05", 19));
    port.set("inputs", &bits("AC DB 35", 22));
    port.set("status", &bits("6D", 8));
    port.set_words("high", &[0x022B, 0, 0x64]);
    port.set_words("input", &[10]);
    port.set_words("low", &[0, 0, 0, 0xFE, 0x12, 1, 3, 0x0D, 0xFF, 0, 0, 0, 0, 0, 0, 0, 0]);
    converse(
        &mut port,
        &[
            ("01 01 00 13 00 13", "01 01 03 CD 6B 05"),
            ("01 02 00 C4 00 16", "01 02 03 AC DB 35"),
            ("01 03 00 6B 00 03", "01 03 06 02 2B 00 00 00 64"),
            ("01 04 00 08 00 01", "01 04 02 00 0A"),
            ("01 05 00 AC FF 00", "01 05 00 AC FF 00"),
            ("01 06 00 01 00 03", "01 06 00 01 00 03"),
            ("01 07", "01 07 6D"),
            ("01 08 00 00 A5 37", "01 08 00 00 A5 37"),
            ("01 0F 00 13 00 0A 02 CD 01", "01 0F 00 13 00 0A"),
            ("01 10 00 01 00 02 04 00 0A 01 02", "01 10 00 01 00 02"),
            ("01 16 00 04 00 F2 00 25", "01 16 00 04 00 F2 00 25"),
            ("01 03 00 04 00 01", "01 03 02 00 17"),
            ("01 06 00 04 0A CD", "01 06 00 04 0A CD"),
            ("01 17 00 03 00 06 00 0E 00 03 06 00 FF 00 FF 00 FF", "01 17 0C 00 FE 0A CD 00 01 00 03 00 0D 00 FF"),
            ("01 01 04 A1 00 01", "01 81 02"),
        ],
    );
    assert_eq!((port.value("coil"), port.value("coils")), (&[1][..], &bits("CD 69 05", 19)[..]));
    assert_eq!(port.words("low"), [0, 10, 0x102, 0xFE, 0xACD, 1, 3, 0x0D, 0xFF, 0, 0, 0, 0, 0, 0xFF, 0xFF, 0xFF]);
}

#[test]
fn exceptions_come_in_the_standards_order_and_change_nothing() {
    let mut port = slave("", &[serve("r", "holding", 0, "count = 4"), serve("c", "coil", 0, "count = 4")]);
    converse(
        &mut port,
        &[
            ("01 09 FF FF 00 00", "01 89 01"),
            ("01 00", "01 80 01"),
            ("01 18 04", "01 98 01"),
            ("01 03 FF FF 00 00", "01 83 03"),
            ("01 03 FF FF 00 7E", "01 83 03"),
            ("01 03 FF FF 00 02", "01 83 02"),
            ("01 03 00 00 00 05", "01 83 02"),
            ("01 03 00 00 00 01 07", "01 83 03"),
            ("01 03 00 00", "01 83 03"),
            ("01 04 00 00 00 01", "01 84 02"),
            ("01 01 10 00 07 D1", "01 81 03"),
            ("01 01 10 00 07 D0", "01 81 02"),
            ("01 05 10 00 00 01", "01 85 03"),
            ("01 05 10 00 FF 00", "01 85 02"),
            ("01 0F 10 00 00 09 01 FF", "01 8F 03"),
            ("01 0F 00 00 00 05 01 FF", "01 8F 02"),
            ("01 10 00 00 00 00 00", "01 90 03"),
            ("01 10 10 00 00 02 02 00 01", "01 90 03"),
            ("01 10 00 03 00 02 04 00 01 00 02", "01 90 02"),
            ("01 16 00 04 00 00 FF FF", "01 96 02"),
            ("01 17 00 09 00 7E 00 00 00 01 02 00 01", "01 97 03"),
            ("01 17 00 09 00 01 00 00 00 02 02 00 01", "01 97 03"),
            ("01 17 00 09 00 01 00 00 00 01 02 00 01", "01 97 02"),
            ("01 17 00 00 00 01 00 09 00 01 02 00 01", "01 97 02"),
        ],
    );
    assert_eq!([port.condition("r").updates, port.condition("c").updates], [0, 0]);
    assert_eq!(port.count(Counter::Refusals), 24);
}

#[test]
fn the_largest_requests_fit() {
    let mut port = slave("", &[serve("r", "holding", 65_411, "count = 125"), serve("c", "coil", 0, "count = 2000")]);
    let write = format!("01 10 FF 85 00 7B F6 {}", "12 34 ".repeat(123));
    let coils = format!("01 0F 00 20 07 B0 F6 {}", "FF ".repeat(246));
    let both = format!("01 17 FF 83 00 7D FF 83 00 79 F2 {}", "12 34 ".repeat(121));
    converse(
        &mut port,
        &[
            (&write, "01 10 FF 85 00 7B"),
            (&both, &format!("01 17 FA {}", "12 34 ".repeat(125))),
            (&coils, "01 0F 00 20 07 B0"),
            ("01 01 00 00 07 D0", &format!("01 01 FA 00 00 00 00 {}", "FF ".repeat(246))),
            (&format!("01 0F 00 00 07 B1 F7 {}", "00 ".repeat(247)), "01 8F 03"),
        ],
    );
}

#[test]
fn a_request_may_span_neighbours_but_not_write_half_a_value() {
    let tables = [
        serve("a", "holding", 0, ""),
        serve("f", "holding", 1, "type = 'f32', count = 2, order = 'cdab'"),
        serve("b", "holding", 5, ""),
    ];
    let mut port = slave("", &tables);
    converse(
        &mut port,
        &[
            ("01 10 00 00 00 03 06 00 07 00 00 3F C0", "01 10 00 00 00 03"),
            ("01 10 00 03 00 03 06 00 00 C0 20 00 09", "01 10 00 03 00 03"),
            ("01 06 00 01 11 11", "01 86 02"),
            ("01 16 00 02 00 00 11 11", "01 96 02"),
            ("01 10 00 00 00 02 04 11 11 11 11", "01 90 02"),
            ("01 10 00 02 00 02 04 11 11 11 11", "01 90 02"),
            ("01 03 00 02 00 04", "01 03 08 3F C0 00 00 C0 20 00 09"),
            ("01 03 00 00 00 02", "01 03 04 00 07 00 00"),
        ],
    );
    assert_eq!(port.value("f"), [1.5f32, -2.5].map(f32::to_ne_bytes).concat());
    assert_eq!(["a", "f", "b"].map(|name| port.condition(name).updates), [1, 2, 1]);
}

#[test]
fn the_later_write_wins_and_only_the_bus_counts_as_an_update() {
    let mut port = slave("", &[serve("r", "holding", 0, "")]);
    port.set_words("r", &[1]);
    converse(&mut port, &[("01 03 00 00 00 01", "01 03 02 00 01")]);
    assert_eq!(port.condition("r").updates, 0);
    converse(&mut port, &[("01 17 00 00 00 01 00 00 00 01 02 00 02", "01 17 02 00 02")]);
    converse(&mut port, &[("01 06 00 00 00 02", "01 06 00 00 00 02")]);
    assert_eq!((port.words("r"), port.condition("r").updates), (vec![2], 2));
    port.set_words("r", &[3]);
    converse(&mut port, &[("01 03 00 00 00 01", "01 03 02 00 03")]);
}

#[test]
fn one_port_answers_for_several_units() {
    let own = |name, unit| table("serve", name, unit, "holding", 1, "");
    let mut port = slave("unit = [9,4,5]", &[serve("all", "holding", 0, ""), own("four", 4), own("nine", 9)]);
    converse(
        &mut port,
        &[
            ("04 10 00 00 00 02 04 00 01 00 04", "04 10 00 00 00 02"),
            ("09 06 00 01 00 09", "09 06 00 01 00 09"),
            ("09 03 00 00 00 02", "09 03 04 00 01 00 09"),
            ("04 03 00 00 00 02", "04 03 04 00 01 00 04"),
            ("05 03 00 00 00 02", "05 83 02"),
            ("06 03 00 00 00 01", ""),
            ("00 06 00 01 00 07", ""),
            ("00 17 00 00 00 01 00 00 00 01 02 00 02", ""),
            ("00 03 00 00 00 01", ""),
        ],
    );
    assert_eq!(["all", "four", "nine"].map(|name| port.words(name)[0]), [1, 7, 7]);
}

#[test]
fn a_stopped_slave_is_silent_and_a_tripped_one_answers() {
    let mut port = slave("", &[serve("r", "holding", 0, "safe = 5")]);
    port.set_words("r", &[1]);
    port.hears("01 03 00 00 00 01");
    port.set_state(RunState::Stop);
    converse(&mut port, &[("01 06 00 00 00 02", ""), ("00 06 00 00 00 02", ""), ("01 11", "")]);
    port.set_state(RunState::Run);
    converse(&mut port, &[("01 03 00 00 00 01", "01 03 02 00 01"), ("01 11", "01 11 02 01 FF")]);
    port.set_state(RunState::Tripped);
    converse(&mut port, &[("01 03 00 00 00 01", "01 03 02 00 05"), ("01 11", "01 11 02 01 00")]);
}
