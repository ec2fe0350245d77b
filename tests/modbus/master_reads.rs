//! How a master plans its reads.

use std::time::Duration;

use crate::kit::*;

/// Runs a master against units that answer reads with their addresses and confirm writes, unless `mute`
/// says otherwise. Gives the requests.
pub fn play(port: &mut Port, span: Duration, mut mute: impl FnMut(&[u8]) -> bool) -> Vec<Sent> {
    let (end, mut requests) = (port.now + span, Vec::new());
    while let Some(sent) = (port.now < end).then(|| port.next_within(end - port.now)).flatten() {
        port.run_to(sent.end);
        if !mute(&sent.bytes) {
            let [address, count] = [2, 4].map(|at| u16::from_be_bytes([sent.bytes[at], sent.bytes[at + 1]]));
            let mut reply = sent.bytes[..6].to_vec();
            if sent.bytes[1] == 3 {
                reply.splice(2.., [2 * count as u8]);
                reply.extend((0..count).flat_map(|offset| (address + offset).to_be_bytes()));
            }
            port.run(port.plan.pace().chars(4 + reply.len() + 2));
            port.feed(&with_crc(&reply));
        }
        requests.push(sent);
    }
    requests
}

fn planned(keys: &str, tables: &[String]) -> Vec<String> {
    let port = master(keys, tables);
    port.plan.settings.requests(port.plan.pace()).into_iter().map(|request| request.text).collect()
}

#[test]
fn the_standards_read_examples_reach_the_variables() {
    let tables = [
        table("read", "coils", 1, "coil", 19, "count = 19"),
        table("read", "inputs", 1, "discrete", 196, "count = 13"),
        table("read", "more", 1, "discrete", 209, "count = 9"),
        table("read", "holding", 1, "holding", 107, "count = 3"),
        table("read", "input", 1, "input", 8, ""),
    ];
    let mut port = master("", &tables);
    port.asks("01 01 00 13 00 13", "01 01 03 CD 6B 05");
    port.asks("01 02 00 C4 00 16", "01 02 03 AC DB 35");
    port.asks("01 03 00 6B 00 03", "01 03 06 02 2B 00 00 00 64");
    port.asks("01 04 00 08 00 01", "01 04 02 00 0A");
    assert_eq!(port.value("coils"), bits("CD 6B 05", 19));
    assert_eq!([port.value("inputs"), port.value("more")].concat(), bits("AC DB 35", 22));
    assert_eq!([port.words("holding"), port.words("input")].concat(), [0x22B, 0, 100, 10]);
}

#[test]
fn every_order_gives_the_same_value_in_both_directions() {
    let orders = [
        ("abcd", "01 02 03 04 05 06 07 08"),
        ("cdab", "07 08 05 06 03 04 01 02"),
        ("badc", "02 01 04 03 06 05 08 07"),
        ("dcba", "08 07 06 05 04 03 02 01"),
    ];
    for (order, wire) in orders {
        let more = format!("type = 'u64', order = '{order}'");
        let mut port = master("", &[read("in", 1, 0, &more), write("out", 1, 8, &more)]);
        let value = 0x0102_0304_0506_0708_u64.to_ne_bytes();
        port.set("out", &value);
        port.asks(&format!("01 10 00 08 00 04 08 {wire}"), "01 10 00 08 00 04");
        port.asks("01 03 00 00 00 04", &format!("01 03 08 {wire}"));
        assert_eq!(port.value("in"), value);
    }
}

#[test]
fn only_neighbours_of_one_unit_table_and_period_are_merged() {
    let tables = [
        read("b", 1, 1, "count = 3"),
        read("a", 1, 0, ""),
        read("inside", 1, 2, ""),
        read("apart", 1, 6, ""),
        read("slow", 1, 4, "period_ms = 500"),
        read("other", 2, 7, ""),
        table("read", "input", 1, "input", 7, ""),
    ];
    let rest = [
        "unit 1: read holding 4 (FC 3): slow",
        "unit 1: read input 7 (FC 4): input",
        "unit 2: read holding 7 (FC 3): other",
    ];
    let apart = ["unit 1: read holding 0 to 3 (FC 3): a, b, inside", "unit 1: read holding 6 (FC 3): apart"];
    assert_eq!(planned("merge_gap = 1", &tables), [&apart[..], &rest].concat());
    assert_eq!(planned("merge_gap = 2, max_count = 6", &tables), [&apart[..], &rest].concat());
    assert_eq!(planned("merge_gap = 2", &tables)[0], "unit 1: read holding 0 to 6 (FC 3): a, b, inside, apart");
    let mut port = master("[[port.unit]], unit = 1, merge_gap = 2", &tables[..4]);
    assert_eq!(play(&mut port, ms(90), |_| false).len(), 1);
    assert_eq!(["a", "b", "inside", "apart"].map(|name| port.words(name)).concat(), [0, 1, 2, 3, 2, 6]);
}

#[test]
fn a_long_variable_is_split_between_values_and_stored_whole() {
    let mut port = master("retries = 0", &[read("large", 1, 0, "type = 'u32', count = 100, period_ms = 5000")]);
    let part = |count: usize| format!("01 03 {:02X} {}", 2 * count, "11 ".repeat(2 * count));
    port.asks("01 03 00 00 00 7C", &part(124));
    port.sends("01 03 00 7C 00 4C");
    port.asks("01 03 00 00 00 7C", &part(124));
    assert_eq!((port.quality("large"), port.value("large")), (Quality::Timeout, &[0; 400][..]));
    port.asks("01 03 00 7C 00 4C", &part(76));
    assert_eq!((port.condition("large").updates, port.value("large")), (1, &[0x11; 400][..]));
}

#[test]
fn a_refused_merged_read_is_halved_until_only_the_bad_variable_is_marked() {
    let tables: Vec<_> = (0..4).map(|n| read(&format!("v{n}"), 1, n, "period_ms = 1000")).collect();
    let mut port = master("", &tables);
    port.asks("01 03 00 00 00 04", "01 83 02");
    port.asks("01 03 00 00 00 02", "01 03 04 00 01 00 02");
    port.asks("01 03 00 02 00 02", "01 83 02");
    assert_eq!(port.quality("v3"), Quality::Pending);
    port.asks("01 03 00 02 00 01", "01 83 02");
    port.asks("01 03 00 03 00 01", "01 03 02 00 04");
    let good = (Quality::Good, Fault::NONE);
    assert_eq!(["v0", "v1", "v2", "v3"].map(|v| port.verdict(v)), [good, good, (Quality::Refused, exception(2)), good]);
    assert_eq!(play(&mut port, ms(1500), |_| false).len(), 3);
    assert_eq!(port.quality("v2"), Quality::Good);
}

#[test]
fn periods_do_not_drift_and_missed_ones_are_not_made_up_for() {
    let mut port = master("retries = 0", &[read("a", 1, 0, "period_ms = 50")]);
    let starts: Vec<_> = play(&mut port, ms(990), |_| false).iter().map(|sent| sent.start.0).collect();
    assert_eq!(starts[1..], (1..20).map(|n| ms(50 * n)).collect::<Vec<_>>());
    port.sends("01 03 00 00 00 01");
    let later = play(&mut port, ms(2000), |_| false);
    assert!(later.windows(2).all(|pair| pair[1].start - pair[0].start >= ms(50)));
}

#[test]
fn polls_without_a_period_take_turns_and_leave_the_others_their_rate() {
    let mut tables: Vec<_> = (1..=20).map(|unit| read(&format!("v{unit}"), unit, 0, "period_ms = 0")).collect();
    tables.push(read("timed", 21, 0, "period_ms = 100"));
    let units: Vec<_> = play(&mut master("", &tables), ms(5000), |_| false).iter().map(|sent| sent.bytes[0]).collect();
    assert_eq!(units.iter().filter(|unit| **unit == 21).count(), 50);
    assert!(units.iter().filter(|unit| **unit != 21).zip((1..=20).cycle()).all(|(unit, turn)| *unit == turn));
}

#[test]
fn an_overloaded_line_serves_everything_and_nothing_goes_stale() {
    let names: Vec<_> = (0..60).map(|n| format!("v{n}")).collect();
    let poll = |(n, name): (usize, &String)| read(name, 1 + n as u8 % 6, 2 * n, &format!("period_ms = {}", n % 5 * 10));
    let mut tables: Vec<_> = names.iter().enumerate().map(poll).collect();
    tables.push(write("out", 1, 1000, "period_ms = 0"));
    let mut port = master("", &tables);
    port.set_words("out", &[1]);
    play(&mut port, ms(30_000), |_| false);
    for _ in 0..600 {
        play(&mut port, ms(100), |request| request[0] > 3);
        for name in names.iter().step_by(6) {
            assert_eq!(port.quality(name), Quality::Good, "{name} at {:?}", port.now);
        }
    }
}

#[test]
fn a_dead_unit_is_only_probed_and_recovers_by_itself() {
    let mut tables: Vec<_> = (0..10).map(|n| read(&format!("dead{n}"), 2, 10 * n, "")).collect();
    tables.push(read("live", 1, 0, ""));
    let mut port = master("reply_timeout_ms = 100", &tables);
    let dying = play(&mut port, ms(1500), |request| request[0] == 2);
    assert_eq!(dying.iter().take(10).map(|sent| sent.bytes[0]).collect::<Vec<_>>(), [1, 2, 2, 1, 2, 2, 1, 2, 2, 1]);
    assert_eq!((port.engine.station.devices[1].state, port.quality("dead9")), (DeviceState::Dead, Quality::Timeout));

    let (probes, polls): (Vec<_>, Vec<_>) =
        play(&mut port, ms(20_000), |request| request[0] == 2).into_iter().partition(|sent| sent.bytes[0] == 2);
    assert_eq!(probes.iter().map(|sent| sent.bytes[3]).collect::<Vec<_>>(), [0, 10, 20, 30, 40]);
    assert_eq!(probes.windows(2).map(|two| (two[1].start - two[0].start).as_secs()).collect::<Vec<_>>(), [2, 4, 5, 5]);
    assert!(polls.len() >= 190, "{}", polls.len());

    play(&mut port, ms(5000), |_| false);
    assert_eq!((port.quality("dead9"), port.words("dead9")), (Quality::Good, vec![90]));
}

#[test]
fn many_dead_units_together_take_a_quarter_of_the_line() {
    let tables: Vec<_> = (1..=30).map(|unit| read(&format!("v{unit}"), unit, 0, "period_ms = 0")).collect();
    let mut port = master("", &tables);
    play(&mut port, ms(120_000), |request| request[0] > 1);
    let requests = play(&mut port, ms(100_000), |request| request[0] > 1);
    let probes = requests.windows(2).filter(|two| two[0].bytes[0] > 1);
    let lost: Duration = probes.map(|two| two[1].start - two[0].start).sum();
    assert!((ms(20_000)..ms(25_500)).contains(&lost), "{lost:?}");
    assert!((2..=30).all(|unit| requests.iter().any(|sent| sent.bytes[0] == unit)));
}

#[test]
fn a_thread_that_stalls_in_a_probe_does_not_put_off_the_next() {
    let mut port = master("reply_timeout_ms = 100", &[read("live", 1, 0, ""), read("dead", 2, 0, "")]);
    play(&mut port, ms(20_000), |request| request[0] == 2);
    while play(&mut port, ms(10), |request| request[0] == 2).iter().all(|sent| sent.bytes[0] != 2) {}
    port.now += ms(600_000);
    port.act(|_, _| ());
    play(&mut port, ms(5500), |_| false);
    assert_eq!(port.quality("dead"), Quality::Good);
}

#[test]
fn a_unit_behind_a_gateway_dies_when_the_gateway_says_so() {
    let mut port = master("", &[read("a", 1, 0, "")]);
    for _ in 0..3 {
        port.asks("01 03 00 00 00 01", "01 83 0B");
    }
    assert_eq!(port.verdict("a"), (Quality::Refused, exception(0x0B)));
    port.expect_silence(ms(990));
}

#[test]
fn after_a_replug_all_units_are_back_at_once() {
    let tables =
        [read("a", 1, 0, "period_ms = 9000"), read("b", 1, 5, ""), read("c", 2, 0, ""), write("out", 3, 0, "")];
    let mut port = master("", &tables);
    port.set_words("out", &[1]);
    play(&mut port, ms(190), |_| false);
    port.next_sent();
    port.act(Engine::link_down);
    port.expect_silence(ms(1000));
    port.act(Engine::start);
    assert_eq!(port.quality("a"), Quality::LinkDown);
    play(&mut port, ms(100), |_| false);
    assert_eq!(["a", "b", "c", "out"].map(|name| port.quality(name)), [Quality::Good; 4]);
}
