//! Seeded random input.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::partner::*;
use crate::rk512_channel::job;

#[derive(Clone, Debug)]
enum Event {
    Symbols(Vec<Symbol>),
    Block(Vec<u8>),
    Wait(u64),
    Submit(u16),
    Cancel,
    State(RunState),
    Receiving(bool),
    Blocked(bool),
    Reopen,
    Set(u16),
}

fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![3 => select(&[STX, 0x03, DLE, NAK, 0x00, 0xFF][..]), 1 => any::<u8>()]
}

fn event() -> impl Strategy<Value = Event> {
    let symbol = prop_oneof![12 => byte().prop_map(Symbol::Byte), 1 => select(&[Symbol::Damaged, Symbol::Break][..])];
    let headers =
        ["", "00 00 00 00", "FF 00 00 00", "00 00 00 36", "00 00 45 44 01 00 00", "00 00 41 44 01", "FF 00 45 44"];
    let size = select(&[0, 0, 2, 3, 7, 128][..]);
    let telegram = (select(headers.to_vec()), size.prop_flat_map(|size| vec(byte(), size)));
    prop_oneof![
        4 => vec(symbol, 1..4).prop_map(Event::Symbols),
        6 => Just(Event::Symbols(vec![Symbol::Byte(DLE)])),
        4 => telegram.prop_map(|(header, data)| Event::Block(join(header, &data))),
        5 => select(&[1, 25, 230, 2100, 21_000][..]).prop_map(Event::Wait),
        3 => select(&[1, 65][..]).prop_map(Event::Submit),
        1 => Just(Event::Cancel),
        1 => select(&[RunState::Run, RunState::Run, RunState::Stop, RunState::Tripped][..]).prop_map(Event::State),
        1 => any::<bool>().prop_map(Event::Receiving),
        1 => prop::bool::weighted(0.3).prop_map(Event::Blocked),
        1 => Just(Event::Reopen),
        2 => any::<u16>().prop_map(Event::Set),
    ]
}

/// Plays the events, and then lets a silent partner end all that is open.
fn play(port: &mut Port, events: &[Event]) {
    let mut job_is_open = false;
    for event in events {
        match event {
            Event::Symbols(symbols) => port.feed_symbols(symbols),
            Event::Block(payload) => {
                port.feed(&[STX]);
                port.feed(&block(payload));
            }
            Event::Wait(time) => port.run(ms(*time)),
            Event::Submit(_) if job_is_open => {}
            Event::Submit(words) => {
                job_is_open = true;
                port.submit(&job(b'F', b'D', 1, 0, *words, &[]));
            }
            Event::Cancel => port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED)),
            Event::State(state) => port.set_state(*state),
            Event::Receiving(enabled) => port.act(|engine, _| engine.station.mailbox.set_receiving(*enabled)),
            Event::Blocked(blocked) => port.blocked = blocked.then_some(ms(2000)),
            Event::Reopen => {
                port.act(Engine::link_down);
                port.act(Engine::start);
            }
            Event::Set(value) if !port.plan.variables.is_empty() => port.set_words("out", &[*value; 65]),
            Event::Set(_) => {}
        }
        job_is_open &= port.result().is_none();
    }
    port.blocked = None;
    port.act(|engine, _| engine.station.mailbox.set_receiving(true));
    while port.take().is_some() {}
    port.run(ms(200_000));
    assert_eq!(port.result().is_some(), job_is_open, "each job ends, once");
    assert!(!port.engine.station.mailbox.is_reply_due());
    assert_eq!(port.count(Counter::LostTelegrams), 0);
    while port.take().is_some() {}
    port.sent.clear();
    port.set_state(RunState::Run);
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(3964), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_payload_goes_both_ways_however_the_reads_split_it(payload in vec(byte(), 0..60), split in 1..20usize) {
        let mut port = idle("");
        port.submit(&payload);
        port.accept(&payload);
        port.open();
        block(&payload).chunks(split).for_each(|part| port.feed(part));
        port.expect("10");
        prop_assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((payload, Fault::NONE))));
    }

    #[test]
    fn after_anything_3964r_works_again(events in vec(event(), 0..80), high: bool, uart: bool) {
        let mut port = idle(if high { "queue = 1\nconflict = \"high\"" } else { "queue = 1" });
        port.uart = uart;
        play(&mut port, &events);
        prop_assert_eq!(port.count(Counter::IgnoredTelegrams), 0);
        port.assert_works();
    }

    #[test]
    fn after_anything_rk512_works_again(events in vec(event(), 0..80), high: bool, uart: bool) {
        let variables = "read = [{name = \"in\", db = 1, address = 0}]\nserve = [{name = \"m\", db = 1, address = 0, count = 300}]\n\
                         write = [{name = \"out\", db = 2, address = 0, count = 65, safe = 0}]";
        let conflict = |high| format!("queue = 1\nconflict = \"{}\"", if high { "high" } else { "low" });
        let mut port = started("rk512", &format!("{}\n{variables}", conflict(high)));
        port.uart = uart;
        play(&mut port, &events);

        let memory = "serve = [{name = \"in\", db = 1, address = 0}, {name = \"out\", db = 2, address = 0, count = 65}]";
        let mut partner = started("rk512", &format!("{}\n{memory}", conflict(!high)));
        partner.set_words("in", &[0x1234]);
        port.set_words("out", &[0x5678; 65]);
        partner.run_to(port.now);
        let mut bus = Bus::new(vec![port, partner]);
        bus.now = bus.ports[0].now;
        bus.run(ms(10_000));
        prop_assert_eq!((bus.ports[0].words("in"), bus.ports[1].words("out")), (vec![0x1234], vec![0x5678; 65]));
    }
}
