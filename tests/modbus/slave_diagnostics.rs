//! What a slave says about itself and its line.

use crate::kit::*;

fn port(keys: &str) -> Port {
    slave(keys, &[serve("r", "holding", 0, "")])
}

#[test]
fn each_counter_counts_its_own_kind() {
    let mut port = port("");
    converse(&mut port, &[("01 03 00 00 00 01", "01 03 02 00 00"), ("02 07", ""), ("01 09", "01 89 01")]);
    converse(&mut port, &[("00 06 00 00 00 01", ""), ("00 06 00 01 00 01", "")]);
    port.feed(&hex("01 03 00 00 00 01 84 0B"));
    port.act(|engine, _| engine.station.counters.add(Counter::Overruns, 3));
    port.run(ms(100));
    for (sub_function, count) in [(0x0B, 6), (0x0C, 1), (0x0D, 2), (0x0E, 8), (0x0F, 2), (0x10, 0), (0x12, 3)] {
        assert_eq!(ask(&mut port, &format!("01 08 00 {sub_function:02X} 00 00")), [1, 8, 0, sub_function, 0, count]);
    }
    converse(
        &mut port,
        &[
            ("01 08 00 14 00 00", "01 08 00 14 00 00"),
            ("01 08 00 12 00 00", "01 08 00 12 00 00"),
            ("01 0B", "01 0B 00 00 00 0B"),
            ("01 0B", "01 0B 00 00 00 0B"),
            ("01 08 00 0A 00 00", "01 08 00 0A 00 00"),
            ("01 0B", "01 0B 00 00 00 00"),
            ("01 08 00 0B 00 00", "01 08 00 0B 00 02"),
            ("01 08 00 02 00 00", "01 08 00 02 00 00"),
        ],
    );
}

#[test]
fn function_8_echoes_any_data_and_refuses_what_it_does_not_know() {
    converse(
        &mut port(""),
        &[
            ("01 08 00 00 01 02 03 04 05 06", "01 08 00 00 01 02 03 04 05 06"),
            ("01 08 00 05 00 00", "01 88 01"),
            ("01 08 00 13 12 34", "01 88 01"),
            ("01 08 00 01 12 34", "01 88 03"),
            ("01 08 00 0B 00 01", "01 88 03"),
            ("01 08 00", "01 88 03"),
        ],
    );
}

#[test]
fn a_unit_that_only_listens_does_nothing_until_it_is_restarted() {
    let mut port = port("unit = [1,2]");
    converse(
        &mut port,
        &[
            ("01 08 00 04 00 00", ""),
            ("01 06 00 00 00 07", ""),
            ("02 03 00 00 00 01", "02 03 02 00 00"),
            ("00 08 00 01 00 00", ""),
            ("01 08 00 01 00 00", ""),
            ("01 0C", "01 0C 0F 00 00 00 00 00 01 80 00 60 A0 E0 A0 04 40 80"),
            ("01 08 00 01 FF 00", "01 08 00 01 FF 00"),
            ("01 0C", "01 0C 08 00 00 00 00 00 01 80 00"),
        ],
    );
}

#[test]
fn stop_and_a_restart_set_the_slave_up_afresh() {
    let restarts: [fn(&mut Port); 2] = [
        |port| [RunState::Stop, RunState::Run].into_iter().for_each(|state| port.set_state(state)),
        |port| [Engine::link_down, Engine::start].into_iter().for_each(|step| port.act(step)),
    ];
    for restart in restarts {
        let mut port = port("");
        converse(&mut port, &[("01 08 00 04 00 00", "")]);
        restart(&mut port);
        converse(&mut port, &[("01 0C", "01 0C 07 00 00 00 00 00 01 80")]);
    }
}

#[test]
fn the_log_keeps_the_newest_64_events() {
    let mut port = port("");
    for _ in 0..40 {
        ask(&mut port, "01 07");
    }
    ask(&mut port, "01 09");
    let log = ask(&mut port, "01 0C");
    assert_eq!((log.len(), &log[..13]), (73, &hex("01 0C 46 00 00 00 28 00 2A 80 41 80 40")[..]));
}

#[test]
fn the_status_byte_and_the_server_id_are_settings() {
    let keys = "status_address = 98, server_id = [0xB4,1], server_data = 'AB'";
    let mut port = slave(keys, &[serve("c", "coil", 100, "count = 3")]);
    port.set("c", &[1, 0, 7]);
    converse(&mut port, &[("01 07", "01 07 14"), ("01 11", "01 11 05 B4 01 FF 41 42"), ("01 07 01", "01 87 03")]);
}

#[test]
fn identification_has_all_four_access_codes() {
    let basic = "[port.identification]\nvendor = 'A'\nproduct_code = 'B'\nrevision = 'C'\n";
    let abc = "00 01 41 01 01 42 02 01 43";
    converse(
        &mut port(basic),
        &[
            ("01 2B 0E 01 00", &format!("01 2B 0E 01 81 00 00 03 {abc}")),
            ("01 2B 0E 03 00", &format!("01 2B 0E 03 81 00 00 03 {abc}")),
            ("01 2B 0E 01 02", "01 2B 0E 01 81 00 00 01 02 01 43"),
            ("01 2B 0E 04 01", "01 2B 0E 04 81 00 00 01 01 01 42"),
            ("01 2B 0E 04 05", "01 AB 02"),
            ("01 2B 0E 05 00", "01 AB 03"),
            ("01 2B 0E 00 00", "01 AB 03"),
            ("01 2B 0D 01 00", "01 AB 01"),
        ],
    );
    let object = |id, value: &str| format!("[[port.identification.object]]\nid = {id}\nvalue = '{value}'\n");
    let full = format!("{basic}model = 'M'\n{}{}", object(0x80, &"x".repeat(244)), object(0xFF, "z"));
    converse(
        &mut port(&full),
        &[
            ("01 2B 0E 01 05", &format!("01 2B 0E 01 83 00 00 03 {abc}")),
            ("01 2B 0E 02 33", &format!("01 2B 0E 02 83 00 00 04 {abc} 05 01 4D")),
            ("01 2B 0E 03 00", &format!("01 2B 0E 03 83 FF 80 04 {abc} 05 01 4D")),
            ("01 2B 0E 03 80", &format!("01 2B 0E 03 83 FF FF 01 80 F4 {}", "78 ".repeat(244))),
            ("01 2B 0E 03 FF", "01 2B 0E 03 83 00 00 01 FF 01 7A"),
        ],
    );
}

#[test]
fn a_master_can_change_the_last_ascii_character() {
    let mut port = Port::new(&keys("ascii-slave", "unit = 1", &[]));
    let script: [(&[u8], &[u8]); 5] = [
        (b":010800032100D3\r\n", b":010800032100D3\r\n"),
        (b":0107F8\r\n", b""),
        (b":0107F8\r!", b":010700F8\r!"),
        (b":010800010000F6\r!", b":010800010000F6\r!"),
        (b":0107f8\r\n", b":010700F8\r\n"),
    ];
    for (request, reply) in script {
        port.feed(request);
        port.run(ms(100));
        assert_eq!(port.sent.pop_front().map(|sent| sent.bytes).unwrap_or_default(), reply);
    }
}
