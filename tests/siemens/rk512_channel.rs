//! RK512 jobs from the channel.

use crate::partner::*;

const OK: [u8; 4] = [0; 4];

pub fn job(kind: u8, area: u8, db: u8, address: u16, length: u16, data: &[u8]) -> Vec<u8> {
    [&[kind, area, db, 0][..], &address.to_ne_bytes(), &length.to_ne_bytes(), &[0; 4], data].concat()
}

fn with(mut job: Vec<u8>, offset: usize, bytes: &[u8]) -> Vec<u8> {
    job[offset..offset + bytes.len()].copy_from_slice(bytes);
    job
}

/// A port whose FETCH from DB10 has just been acknowledged.
fn fetching(keys: &str, words: u8) -> Port {
    let mut port = started("rk512", keys);
    fetch(&mut port, words);
    port
}

fn fetch(port: &mut Port, words: u8) {
    port.submit(&job(b'F', b'D', 10, 1, words.into(), &[]));
    port.accept(&join("00 00 45 44 0A 01 00", &[words, 0xFF, 0xFF]));
    assert_eq!(port.result(), Some(Ok(())));
}

fn assert_fetches(port: &mut Port) {
    fetch(port, 1);
    port.give(&hex("00 00 00 00 12 34"));
    assert_eq!((port.take(), port.take()), (Some((hex("12 34"), Fault::NONE)), None));
}

#[test]
fn the_vectors_go_on_the_wire() {
    for (job, wire) in [
        (job(b'F', b'D', 10, 1, 1, &[]), "00 00 45 44 0A 01 00 01 FF FF 10 03 18"),
        (with(job(b'F', b'M', 0, 16, 32, &[]), 8, &[1, 6, 4]), "00 00 45 4D 00 10 10 00 20 06 04 10 03 39"),
    ] {
        let mut port = started("rk512", "");
        port.submit(&job);
        port.expect("02");
        port.feed(&[DLE]);
        port.expect(wire);
        port.feed(&[DLE]);
        port.open();
        port.feed(&hex("00 00 00 10 10 10 03 13"));
        assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((vec![], refused(0x10)))));
    }
}

#[test]
fn every_area_has_its_header_and_unit() {
    let mut port = started("rk512", "");
    for (job, command, fetched) in [
        (job(b'S', b'D', 1, 2, 1, &[7, 8]), "41 44 01 02 00 01 FF FF 07 08", 0),
        (job(b'S', b'X', 1, 2, 2, &[7, 8, 9]), "4F 44 01 02 00 02 FF FF 07 08 09 00", 0),
        (with(job(b'F', b'D', 1, 2, 3, &[]), 3, &[1]), "45 44 01 02 00 03 FF 1F", 6),
        (with(with(job(b'F', b'X', 1, 2, 3, &[]), 3, &[4]), 8, &[1, 0, 0]), "45 58 01 02 00 03 00 40", 6),
        (job(b'F', b'M', 0, 0x102, 3, &[]), "45 4D 01 02 00 03 FF FF", 3),
        (job(b'F', b'E', 0, 2, 3, &[]), "45 45 00 02 00 03 FF FF", 3),
        (job(b'F', b'A', 0, 2, 3, &[]), "45 41 00 02 00 03 FF FF", 3),
        (job(b'F', b'Z', 0, 2, 3, &[]), "45 5A 00 02 00 03 FF FF", 6),
        (job(b'F', b'T', 0, 2, 3, &[]), "45 54 00 02 00 03 FF FF", 6),
    ] {
        port.submit(&job);
        port.accept(&join("00 00", &hex(command)));
        assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
        port.give(&join("00 00 00 00", &pattern(fetched)));
        assert_eq!(port.take(), Some((pattern(fetched), Fault::NONE)));
    }
}

#[test]
fn long_jobs_continue_and_are_answered_once_at_their_end() {
    let mut port = started("rk512", "capacity = 4108");
    for words in [64u16, 65, 150, 2048] {
        let data = pattern(2 * usize::from(words));
        for (kind, letter, answer) in [(b'S', 0x41, &[][..]), (b'F', 0x45, &data)] {
            port.submit(&job(kind, b'D', 10, 0, words, if kind == b'S' { &data } else { &[] }));
            for (index, piece) in data.chunks(128).enumerate() {
                assert_eq!(port.take(), None);
                let (sent, fetched) = if kind == b'S' { (piece, &[][..]) } else { (&[][..], piece) };
                let [high, low] = words.to_be_bytes();
                let first = [0, 0, letter, 0x44, 10, 0, high, low, 0xFF, 0xFF];
                let header = if index == 0 { &first[..] } else { &[0xFF, 0, letter, 0x44] };
                port.accept(&[header, sent].concat());
                port.give(&[&[header[0], 0, 0, 0], fetched].concat());
            }
            assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((answer.to_vec(), Fault::NONE))));
        }
    }
}

#[test]
fn bcc_is_a_setting() {
    let mut port = started("rk512", "bcc = false");
    port.submit(&job(b'F', b'D', 10, 1, 1, &[]));
    port.expect("02");
    port.feed(&[DLE]);
    port.expect("00 00 45 44 0A 01 00 01 FF FF 10 03");
    port.expect_after(ms(550), "02");
}

#[test]
fn a_bad_job_sends_nothing() {
    let good = job(b'F', b'D', 1, 2, 3, &[]);
    let mut port = started("rk512", "");
    for (job, fault) in [
        (good[..11].to_vec(), Fault::BAD_LENGTH),
        (with(good.clone(), 0, b"X"), Fault::INVALID_JOB),
        (with(good.clone(), 1, b"P"), Fault::INVALID_JOB),
        (with(good.clone(), 3, &[5]), Fault::INVALID_JOB),
        (with(good.clone(), 8, &[0, 6, 4]), Fault::INVALID_JOB),
        (with(good.clone(), 8, &[1, 255, 0]), Fault::INVALID_JOB),
        (with(good.clone(), 8, &[1, 6, 8]), Fault::INVALID_JOB),
        (with(good.clone(), 11, &[1]), Fault::INVALID_JOB),
        (job(b'F', b'D', 1, 256, 3, &[]), Fault::INVALID_JOB),
        (job(b'F', b'M', 1, 2, 3, &[]), Fault::INVALID_JOB),
        (job(b'S', b'M', 0, 2, 2, &[1, 2]), Fault::INVALID_JOB),
        (job(b'F', b'D', 1, 2, 0, &[]), Fault::BAD_LENGTH),
        (job(b'F', b'D', 1, 2, 1, &[1, 2]), Fault::BAD_LENGTH),
        (job(b'S', b'D', 1, 2, 2, &[1, 2]), Fault::BAD_LENGTH),
        (job(b'F', b'D', 1, 2, 513, &[]), Fault::OVER_CAPACITY),
        (job(b'F', b'D', 1, 2, 2049, &[]), Fault::TOO_LONG),
    ] {
        port.submit(&job);
        assert_eq!((port.result(), port.take()), (Some(Err(fault)), None), "{job:02X?}");
        port.expect_silence(ms(100));
    }
}

#[test]
fn a_link_failure_is_the_sends_error_and_no_answer_follows() {
    let mut port = started("rk512", "");
    port.submit(&job(b'F', b'D', 10, 1, 1, &[]));
    port.run(ms(13_000));
    assert_eq!((port.result(), port.take()), (Some(Err(status(0x0703))), None));
    port.sent.clear();
    assert_fetches(&mut port);
}

#[test]
fn the_reaction_is_due_20_s_after_the_dle() {
    for (keys, limit) in [("", ms(20_000)), ("reply_timeout_ms = 5000", ms(5000))] {
        let mut port = fetching(keys, 1);
        port.expect_silence(limit - us(1));
        assert_eq!(port.take(), None);
        port.run(us(1));
        assert_eq!(port.take(), Some((vec![], status(0x0A05))));

        port.give(&hex("00 00 00 00 DE AD"));
        assert_eq!((port.take(), port.fault()), (None, Fault::WRONG_REPLY));
        assert_fetches(&mut port);
    }
}

#[test]
fn a_reaction_that_does_not_fit_or_refuses_ends_the_job() {
    for (reaction, fault) in [
        ("FF 00 00 00 12 34", Fault::WRONG_REPLY),
        ("01 00 00 00 12 34", Fault::WRONG_REPLY),
        ("00 01 00 00 12 34", Fault::WRONG_REPLY),
        ("00 00 00 00 12", Fault::WRONG_REPLY),
        ("00 00 00 00 12 34 56", Fault::WRONG_REPLY),
        ("00 00 00 14 12 34", Fault::WRONG_REPLY),
        ("00 00 00", Fault::WRONG_REPLY),
        ("00 00 00 32", refused(0x32)),
        ("00 00 00 36", refused(0x36)),
        ("00 00 00 FE", refused(0xFE)),
    ] {
        let mut port = fetching("", 1);
        port.give(&hex(reaction));
        assert_eq!(port.take(), Some((vec![], fault)), "{reaction}");
        assert_fetches(&mut port);
    }
    let mut port = started("rk512", "");
    port.submit(&job(b'S', b'D', 1, 2, 1, &[7, 8]));
    port.accept(&hex("00 00 41 44 01 02 00 01 FF FF 07 08"));
    port.give(&hex("00 00 00 00 07 08"));
    assert_eq!(port.take(), Some((vec![], Fault::WRONG_REPLY)));
}

#[test]
fn a_partner_that_restarts_in_mid_job_gives_an_error_and_no_data() {
    for (reaction, fault) in [(Some("FF 00 00 36"), refused(0x36)), (None, status(0x0A05))] {
        let mut port = fetching("", 150);
        port.give(&join("00 00 00 00", &pattern(128)));
        port.accept(&hex("FF 00 45 44"));
        port.feed(&[NAK]);
        reaction.inspect(|reaction| port.give(&hex(reaction)));
        port.run(ms(20_000));
        assert_eq!(port.take(), Some((vec![], fault)));
        assert_fetches(&mut port);
    }
}

#[test]
fn the_reaction_to_a_cancelled_job_is_not_the_next_jobs() {
    let mut port = fetching("", 150);
    port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED));
    assert_eq!(port.take(), Some((vec![], Fault::CANCELLED)));
    port.submit(&job(b'F', b'D', 10, 1, 1, &[]));
    port.expect_silence(ms(10_000));
    port.give(&join("00 00 00 00", &pattern(128)));

    // The partner still waits for the continuation.
    for reaction in ["00 00 00 36", "00 00 00 00 12 34"] {
        port.accept(&hex("00 00 45 44 0A 01 00 01 FF FF"));
        port.give(&hex(reaction));
    }
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("12 34"), Fault::NONE))));
}

#[test]
fn a_reaction_stands_in_for_a_lost_dle() {
    let mut port = started("rk512", "");
    port.submit(&job(b'S', b'D', 1, 2, 1, &[7, 8]));
    port.expect("02");
    port.let_send(&hex("00 00 41 44 01 02 00 01 FF FF 07 08"));
    port.feed(&[STX]);
    port.expect("02");
    port.give(&OK);
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((vec![], Fault::NONE))));
    port.expect_silence(ms(60_000));
}

#[test]
fn a_repeated_reaction_is_not_the_next_jobs() {
    let old = hex("00 00 00 00 DE AD");
    for conflict in ["low", "high"] {
        let mut port = fetching(&format!("conflict = \"{conflict}\""), 1);
        port.give(&old);
        port.take();
        port.submit(&job(b'F', b'D', 10, 2, 1, &[]));
        port.expect("02");
        if conflict == "low" {
            port.give(&old);
            port.expect("02");
        } else {
            port.feed(&[STX]);
        }
        port.let_send(&hex("00 00 45 44 0A 02 00 01 FF FF"));
        port.feed(&[DLE]);
        if conflict == "high" {
            port.give(&old);
        }
        assert_eq!(port.take(), None);
        port.give(&hex("00 00 00 00 12 34"));
        assert_eq!(port.take(), Some((hex("12 34"), Fault::NONE)));
    }
}

/// A high port that went first with its second FETCH, and has since got the first one's reaction
/// again, and then a command. That reaction may be a repeat, or new and equal.
fn in_doubt() -> Port {
    let same = hex("00 00 00 00 DE AD");
    let mut port = fetching("conflict = \"high\"", 1);
    port.give(&same);
    port.take();
    port.submit(&job(b'F', b'D', 10, 2, 1, &[]));
    port.expect("02");
    port.feed(&[STX]);
    port.let_send(&hex("00 00 45 44 0A 02 00 01 FF FF"));
    port.feed(&[DLE]);
    port.give(&same);
    port.give(&hex("00 00 45 44 01 00 00 01 FF FF"));
    port
}

#[test]
fn a_repeated_reaction_is_not_the_next_jobs_even_with_a_command_behind_it() {
    let mut port = in_doubt();
    port.accept(&hex("00 00 00 14"));
    port.give(&hex("00 00 00 00 12 34"));
    port.expect_silence(ms(60_000));
    assert_eq!((port.take(), port.take()), (Some((hex("12 34"), Fault::NONE)), None));
}

#[test]
fn an_equal_reaction_counts_if_a_command_explains_the_conflict_and_no_other_comes() {
    let mut port = in_doubt();
    let due = port.now + (QVZ - CHAR);
    port.accept(&hex("00 00 00 14"));
    port.expect_silence(due - port.now - us(1));
    assert_eq!(port.take(), None);
    port.run(us(1));
    assert_eq!(port.take(), Some((hex("DE AD"), Fault::NONE)));
}

#[test]
fn the_second_reaction_to_a_command_that_went_twice_is_not_the_next_jobs() {
    for second in [Some("00 00 00 00 DE AF"), None] {
        let command = hex("00 00 45 44 0A 01 00 01 FF FF");
        let mut port = started("rk512", "conflict = \"high\"");
        port.submit(&job(b'F', b'D', 10, 1, 1, &[]));
        port.expect("02");
        port.let_send(&command);
        port.feed_symbols(&[Symbol::Damaged]);
        port.accept(&command);
        port.give(&hex("00 00 00 00 DE AD"));
        assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("DE AD"), Fault::NONE))));

        port.submit(&job(b'F', b'D', 10, 2, 1, &[]));
        port.expect_silence(ms(1000));
        second.inspect(|reaction| port.give(&hex(reaction)));
        port.expect_after(if second.is_some() { ms(0) } else { QVZ - CHAR - ms(1000) }, "02");
        port.let_send(&hex("00 00 45 44 0A 02 00 01 FF FF"));
        port.feed(&[DLE]);
        port.give(&hex("00 00 00 00 12 34"));
        assert_eq!(port.take(), Some((hex("12 34"), Fault::NONE)));
    }
}

#[test]
fn the_partners_command_may_come_before_its_reaction() {
    let mut port = fetching("serve = [{name = \"m\", db = 1, address = 0}]", 1);
    port.give(&hex("00 00 41 44 01 00 00 01 FF FF AB CD"));
    port.accept(&OK);
    port.give(&hex("00 00 00 00 12 34"));
    assert_eq!((port.take(), port.words("m")), (Some((hex("12 34"), Fault::NONE)), vec![0xABCD]));
}

#[test]
fn with_no_reply_the_send_ends_with_the_job() {
    let mut port = started("rk512", "");
    let send = job(b'S', b'D', 1, 2, 1, &[7, 8]);
    port.act(|engine, _| engine.submit(&send, JobOptions { no_reply: true, ..Default::default() }));
    port.accept(&hex("00 00 41 44 01 02 00 01 FF FF 07 08"));
    assert_eq!(port.result(), None);
    port.give(&hex("00 00 00 14"));
    assert_eq!((port.result(), port.take()), (Some(Err(refused(0x14))), None));
}

#[test]
fn a_job_waits_until_its_answer_has_room() {
    let mut port = started("rk512", "queue = 1");
    for _ in 0..2 {
        fetch(&mut port, 1);
        port.give(&hex("00 00 00 00 12 34"));
    }
    port.submit(&job(b'F', b'D', 10, 1, 1, &[]));
    port.expect_silence(ms(60_000));
    port.take();
    port.expect_after(ms(0), "02");
}
