//! Parameter jobs through the variables `job` and `result`.

use ttyplc::protocol::uss::faults;
use ttyplc::protocol::uss::job::{ARRAY, EEPROM, Job, JobState, Outcome, RAW, READ, WRITE_DOUBLE, WRITE_WORD};
use ttyplc::protocol::{Counter, Engine, Fault, Quality, RunState};

use crate::model::{Plant, READY, job, master, outcome, telegram, words};
use crate::support::sim::{Port, hex, ms};

/// A master whose next telegram carries the job.
fn about_to_ask(drive_keys: &str, job: Job) -> Port {
    let mut port = master("", drive_keys);
    port.set("d.job", &job.to_bytes());
    let idle = port.next_sent().bytes;
    port.feed(&telegram(idle[2], &vec![0; words(&idle).len()]));
    port
}

/// Gives the request's PKW, and what the master makes of the response.
fn ask(pkw: &str, job: Job, response: &[u16]) -> (Vec<u16>, Outcome) {
    let mut port = about_to_ask(&format!("node = 1\npzd = 0\npkw = {pkw}"), job);
    let request = words(&port.next_sent().bytes);
    port.feed(&telegram(1, response));
    (request, outcome(&port))
}

#[track_caller]
fn assert_done(outcome: Outcome, value: u32, bits: u32) {
    assert_eq!((outcome.state, outcome.fault, outcome.value, outcome.bits), (JobState::Done, Fault::NONE, value, bits));
}

#[track_caller]
fn assert_failed(outcome: Outcome, fault: Fault) {
    assert_eq!((outcome.state, outcome.fault, outcome.value), (JobState::Failed, fault, 0));
}

/// A drive that is slow with parameters, and has just been sent the job.
fn in_mid_job(job: Job) -> Plant {
    let mut plant = Plant::new("job_timeout_ms = 2000", 1);
    plant.drives[0].lag = 4;
    plant.start(job);
    while plant.exchange()[0] == 0 {}
    plant
}

#[test]
fn the_manuals_telegrams() {
    let mut port = about_to_ask("node = 3\npkw = 3\nsafe = 0", job(1, RAW, 0x1066, 1, 0));
    port.expect("02 0C 03 10 66 00 01 00 00 00 00 00 00 7A");
    port.feed(&hex("02 0C 03 10 66 00 01 03 E8 0B 31 20 00 8B"));
    assert_done(outcome(&port), 1000, 16);
    assert_eq!((outcome(&port).response, port.words("d.in")), (0x1066_0001, vec![READY, 0x2000]));

    about_to_ask("node = 1\npkw = 3", job(1, READ, 52, 0, 0)).expect("02 0C 01 10 34 00 00 00 00 04 7E 00 00 51");

    let mut port = about_to_ask("node = 1\npzd = 0", job(1, WRITE_WORD, 18, 0, 0x7000));
    port.expect("02 0A 01 20 12 00 00 00 00 70 00 4B");
    port.feed(&hex("02 0A 01 10 12 00 00 00 00 70 00 7B"));
    assert_done(outcome(&port), 0x7000, 16);

    let variable = |parameter, index, reply| {
        let mut port = about_to_ask("node = 1\npkw = 'variable'", job(1, READ, parameter, index, 0));
        port.next_sent();
        port.feed(&hex(reply));
        assert_eq!(port.words("d.in"), [READY, 0]);
        outcome(&port)
    };
    assert_done(variable(1082, 0, "02 0E 01 24 3A 00 00 42 48 00 00 0B 31 00 00 23"), 50f32.to_bits(), 32);
    assert_done(variable(2010, 1, "02 0C 01 10 0A 80 01 00 06 0B 31 00 00 A8"), 6, 16);
    assert_failed(variable(1082, 0, "02 0C 01 74 3A 00 00 00 11 0B 31 00 00 6A"), Fault::USS_ERROR.with(17));
}

#[test]
fn each_operation_has_its_request_and_its_response() {
    for (operation, index, request, response) in [
        (READ, 0, 1, 1),
        (READ | ARRAY, 0, 6, 4),
        (READ, 2, 6, 5),
        (WRITE_WORD, 0, 2, 1),
        (WRITE_DOUBLE, 0, 3, 2),
        (WRITE_WORD | ARRAY, 0, 7, 4),
        (WRITE_DOUBLE, 254, 8, 5),
        (WRITE_DOUBLE | EEPROM, 1, 11, 5),
        (WRITE_WORD | EEPROM, 1, 12, 4),
        (WRITE_DOUBLE | EEPROM, 0, 13, 2),
        (WRITE_WORD | EEPROM, 0, 14, 1),
    ] {
        let (sent, outcome) = ask("4", job(7, operation, 5, index.into(), 9), &[response << 12 | 5, index, 0, 9]);
        assert_eq!(sent, [request << 12 | 5, index, 0, if operation & 0xFF == READ { 0 } else { 9 }]);
        assert_done(outcome, 9, if [2, 5].contains(&response) { 32 } else { 16 });
        assert_eq!(outcome.number, 7);
    }
}

#[test]
fn the_place_of_the_value_follows_the_pkw_length() {
    let (word, float) = (job(1, WRITE_WORD, 5, 0, -2i32 as u32), job(1, WRITE_DOUBLE, 5, 0, 40.1f32.to_bits()));
    for (pkw, job, request, response) in [
        ("3", word, &[0x2005, 0, 0xFFFE][..], &[0x1005, 0, 0xFFFE][..]),
        ("4", word, &[0x2005, 0, 0, 0xFFFE], &[0x1005, 0, 0xFFFF, 0xFFFE]),
        ("127", word, &[0x2005, 0, 0xFFFE], &[0x1005, 0, 0xFFFE]),
        ("4", float, &[0x3005, 0, 0x4220, 0x6666], &[0x2005, 0, 0x4220, 0x6666]),
        ("127", float, &[0x3005, 0, 0x4220, 0x6666], &[0x2005, 0, 0x4220, 0x6666]),
    ] {
        let (sent, outcome) = ask(pkw, job, response);
        assert_eq!((&sent[..], outcome.state), (request, JobState::Done));
    }
    assert_failed(ask("3", float, &[0; 3]).1, faults::PKW_TOO_SHORT);
    assert_failed(ask("3", job(1, READ, 5, 0, 0), &[0x2005, 0, 0x4220]).1, faults::PKW_TOO_SHORT);
}

#[test]
fn parameters_above_1999_have_page_bits() {
    let pages = [0, 2, 4, 6, 8, 10, 20, 28, 30, 60].into_iter();
    for (thousands, high) in pages.zip([0x00, 0x80, 0x10, 0x90, 0x20, 0xA0, 0x50, 0x70, 0xF0, 0x74]) {
        let (sent, _) = ask("4", job(1, READ, 1000 * thousands + 1999, 3, 0), &[0; 4]);
        assert_eq!(sent[..2], [0x6000 + 1999, high << 8 | 3]);
    }
    assert_eq!(ask("4", job(1, READ, 8820, 16, 0), &[0; 4]).0[..2], [0x6334, 0x2010]);
    assert_eq!(ask("4\nswap_ind = true", job(1, READ, 7841, 2, 0), &[0; 4]).0[..2], [0x6731, 0x0290]);
}

#[test]
fn a_response_to_something_else_completes_nothing() {
    for response in [
        [0x4006, 0x8001, 0, 1],
        [0x4005, 1, 0, 1],
        [0x4005, 0x8002, 0, 1],
        [0x6005, 0x8001, 0, 1],
        [0x7006, 0x8001, 0, 1],
    ] {
        assert_eq!(ask("4", job(1, READ, 2005, 1, 0), &response).1.state, JobState::Busy);
    }
}

#[test]
fn a_refusal_gives_the_drives_number_and_its_text() {
    let mut plant = Plant::new("", 1);
    let unknown = plant.work(job(1, READ, 321, 0, 0));
    assert_failed(unknown, Fault::USS_ERROR.with(0));
    assert!(unknown.fault.to_string().starts_with("drive error 0: no such parameter"));
    assert_failed(plant.work(job(2, WRITE_WORD, 5, 0, 1001)), Fault::USS_ERROR.with(2));
    assert_eq!(plant.port.count(Counter::Refusals), 2);

    assert_failed(ask("127", job(1, READ, 5, 0, 0), &[0x7005, 0, 3, 99]).1, Fault::USS_ERROR.with(3));
    assert_failed(ask("4", job(1, WRITE_WORD, 5, 0, 0), &[0x8005, 0, 0, 0]).1, faults::NO_RIGHT);
}

#[test]
fn a_late_drive_is_read_and_then_written_without_a_stale_answer() {
    for lag in 0..8 {
        let mut plant = Plant::new("", 1);
        plant.drives[0].lag = lag;
        assert_done(plant.work(job(1, READ, 5, 0, 0)), 100, 16);
        // The same value, so that only the order of the responses tells the two jobs apart.
        plant.start(job(2, WRITE_WORD, 5, 0, 100));
        let first = plant.log.len();
        assert_done(plant.finish(), 100, 16);
        let repeats = plant.log[first..].iter().filter(|sent| words(&sent.bytes)[0] == 0x2005).count();
        assert_eq!(repeats, lag + 1);

        assert_failed(plant.work(job(3, WRITE_WORD, 5, 0, 2000)), Fault::USS_ERROR.with(2));
        assert_done(plant.work(job(4, WRITE_WORD, 5, 0, 7)), 7, 16);
        assert_eq!(plant.exchange(), [0, 0, 0, 0, 0x047E, 0]);
        assert_done(plant.work(job(5, READ, 5, 0, 0)), 7, 16);
        assert_eq!(plant.drives[0].writes, [(5, 100), (5, 7)]);
    }
}

#[test]
fn the_answer_to_an_abandoned_job_does_not_complete_the_next() {
    let mut plant = in_mid_job(job(1, WRITE_WORD, 5, 0, 2000));
    assert_done(plant.work(job(2, READ, 5, 0, 0)), 100, 16);
}

#[test]
fn process_data_stay_live_during_a_job() {
    let mut plant = in_mid_job(job(1, READ, 5, 0, 0));
    plant.port.set_words("d.out", &[0x047F, 9]);
    assert_eq!(plant.exchange(), [0x1005, 0, 0, 0, 0x047F, 9]);
    assert_eq!(plant.port.words("d.in"), [READY, 9]);
}

#[test]
fn a_job_times_out_to_the_tick_and_leaves_the_telegram() {
    let mut plant = Plant::new("job_timeout_ms = 1000\nreply_timeout_ms = 500", 1);
    plant.drives[0].ignores_requests = true;
    let end = plant.port.now + ms(1000);
    plant.start(job(1, WRITE_WORD, 5, 0, 1));
    plant.run(ms(800));
    plant.port.run(end - plant.port.now - std::time::Duration::from_nanos(1));
    assert_eq!(outcome(&plant.port).state, JobState::Busy);
    plant.port.run_to(end);
    assert_failed(outcome(&plant.port), faults::JOB_TIMEOUT);

    plant.port.sent.clear();
    plant.drives[0].ignores_requests = false;
    assert_eq!(plant.exchange()[..4], [0; 4]);
    assert_done(plant.work(job(2, READ, 5, 0, 0)), 100, 16);
}

#[test]
fn a_write_that_is_answered_with_another_value_fails_with_that_value() {
    let mut port = about_to_ask("node = 1\npzd = 0", job(1, WRITE_WORD, 5, 0, 11));
    while outcome(&port).state == JobState::Busy {
        port.next_sent();
        port.feed(&telegram(1, &[0x1005, 0, 0, 10]));
    }
    assert_eq!((outcome(&port).fault, outcome(&port).value), (faults::OTHER_VALUE, 10));
}

#[test]
fn a_job_ends_with_whatever_stops_it_and_is_never_taken_up_again() {
    type Event = fn(&mut Plant);
    let events: [(Event, Fault); 5] = [
        (|plant| plant.port.set_state(RunState::Stop), Fault::STOPPED),
        (|plant| plant.port.set_state(RunState::Tripped), Fault::STOPPED),
        (|plant| plant.start(Job::default()), Fault::CANCELLED),
        (
            |plant| [Engine::link_down, Engine::start].into_iter().for_each(|step| plant.port.act(step)),
            Fault::LINK_DOWN,
        ),
        (|plant| plant.drives[0].silent = true, Fault::TIMEOUT),
    ];
    for (event, fault) in events {
        let mut plant = in_mid_job(job(1, WRITE_WORD, 5, 0, 1));
        event(&mut plant);
        assert_failed(plant.finish(), fault);
        plant.drives[0].silent = false;
        plant.port.set_state(RunState::Run);
        (0..100).for_each(|_| assert_eq!(plant.exchange()[..4], [0; 4]));
        assert_failed(outcome(&plant.port), fault);
        assert!(plant.port.engine.station.variables.is_settled());
    }
}

#[test]
fn a_job_that_cannot_start_fails_instead_of_waiting() {
    let mut plant = Plant::new("", 1);
    plant.port.set_state(RunState::Stop);
    assert_failed(plant.work(job(1, WRITE_WORD, 5, 0, 1)), Fault::STOPPED);
    plant.port.set_state(RunState::Run);

    plant.port.act(Engine::link_down);
    plant.start(job(2, WRITE_WORD, 5, 0, 1));
    plant.port.act(Engine::start);
    assert_failed(outcome(&plant.port), Fault::LINK_DOWN);
    plant.run(ms(500));
    assert_eq!((outcome(&plant.port).number, plant.drives[0].writes.len()), (2, 0));
}

#[test]
fn impossible_jobs_fail_and_send_nothing() {
    let mut plant = Plant::new("", 1);
    for job in [
        job(1, 0, 5, 0, 0),
        job(2, 9, 5, 0, 0),
        job(3, READ, 64_000, 0, 0),
        job(4, READ, 5, 255, 0),
        job(5, WRITE_WORD, 5, 0, 65_536),
        job(6, WRITE_WORD, 5, 0, -32_769i32 as u32),
        job(7, READ | EEPROM, 5, 0, 0),
        job(8, RAW, 5, 0, 0),
        job(9, RAW, 0x1_1005, 0, 0),
        job(10, RAW | ARRAY, 0x1005, 0, 0),
    ] {
        assert_failed(plant.work(job), faults::BAD_JOB);
        assert_eq!((outcome(&plant.port).number, plant.exchange()[0]), (job.number, 0));
    }
}

#[test]
fn only_a_new_number_starts_a_job() {
    let mut plant = Plant::new("", 1);
    let first = plant.work(job(1, READ, 5, 0, 0));
    plant.start(job(1, WRITE_WORD, 6, 0, 1));
    plant.run(ms(500));
    assert_eq!((outcome(&plant.port), plant.drives[0].writes.len()), (first, 0));
    let condition = plant.port.condition("d.job");
    assert_eq!((condition.quality, condition.fault), (Quality::Refused, faults::SAME_NUMBER));
}

#[test]
fn a_change_report_is_acknowledged_and_not_taken_for_the_answer() {
    let mut port = about_to_ask("node = 1\npzd = 0", job(1, READ, 5, 0, 0));
    port.next_sent();
    port.feed(&telegram(1, &[0x9805, 0, 0, 77]));
    assert_eq!(words(&port.next_sent().bytes)[0], 0x1805);
    port.feed(&telegram(1, &[0x1805, 0, 0, 78]));
    assert_done(outcome(&port), 78, 16);
}
