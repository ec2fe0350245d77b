//! One-off requests through a master's channel.

use crate::kit::*;

fn submit(port: &mut Port, job: &str, options: JobOptions) {
    let job = hex(job);
    port.act(|engine, _| engine.submit(&job, options));
}

fn cancel(port: &mut Port) {
    port.act(|engine, now| engine.abandon_job(now, Fault::CANCELLED));
}

#[test]
fn the_reply_to_any_function_is_framed_however_it_is_split() {
    let file = "01 15 0D 06 00 04 00 07 00 03 06 AF 04 BE 10 0D";
    let script = [
        ("01 07", "01 07 6D"),
        ("01 08 00 00 A5 37", "01 08 00 00 A5 37"),
        ("01 08 00 00 01 02 03 04", "01 08 00 00 01 02 03 04"),
        ("01 08 00 0B 00 00", "01 08 00 0B 01 02"),
        ("01 0B", "01 0B FF FF 01 08"),
        ("01 0C", "01 0C 08 00 00 01 08 01 21 20 00"),
        ("05 0C", "05 0C 09 00 00 00 00 00 03 80 42 80"),
        ("01 11", "01 11 03 B4 FF 41"),
        ("01 14 0E 06 00 04 00 01 00 02 06 00 03 00 09 00 02", "01 14 0C 05 06 0D FE 00 20 05 06 33 CD 00 40"),
        (file, file),
        ("01 16 00 04 00 F2 00 25", "01 16 00 04 00 F2 00 25"),
        ("01 17 00 03 00 06 00 0E 00 03 06 00 FF 00 FF 00 FF", "01 17 0C 00 FE 0A CD 00 01 00 03 00 0D 00 FF"),
        ("01 18 04 DE", "01 18 00 06 00 02 01 B8 12 84"),
        ("01 2B 0E 01 00", "01 2B 0E 01 01 00 00 03 00 01 41 01 01 42 02 01 43"),
        ("01 2B 0E 04 09", "01 AB 02"),
        ("01 2B 0E 04 09", "01 AB 0E 02"),
        ("01 01 04 A1 00 01", "01 81 02"),
        ("01 41 01", "01 41 09 08 07 06 05"),
        ("F8 04 00 00 00 01", "F8 04 02 08 FC"),
    ];
    let mut port = master("", &[]);
    for (request, reply) in script {
        for cut in 0..rtu(reply).len() {
            port.submit(&hex(request));
            assert_eq!(port.result(), None);
            port.sends(request);
            assert_eq!(port.result(), Some(Ok(())));
            port.feed(&rtu(reply)[..cut]);
            port.run(ms(16));
            port.feed(&rtu(reply)[cut..]);
            port.run(GAP);
            assert_eq!(port.take(), Some((hex(reply), Fault::NONE)), "cut at {cut}");
        }
    }
    assert_eq!([Counter::NoiseBytes, Counter::BadTelegrams].map(|counter| port.count(counter)), [0, 0]);
}

#[test]
fn a_job_goes_between_polls_and_is_tried_once() {
    let mut port = master("", &[read("a", 1, 0, "period_ms = 0")]);
    port.expect(Q);
    port.submit(&hex("02 07"));
    port.feed(&hex(R));
    port.sends("02 07");
    port.expect(Q);
    assert_eq!((port.result(), port.take(), port.take()), (Some(Ok(())), Some((vec![], Fault::TIMEOUT)), None));
}

#[test]
fn a_reply_that_comes_before_the_request_seems_to_have_left_is_taken() {
    let mut port = master("", &[]);
    port.submit(&hex("01 07"));
    port.next_within(ms(10)).unwrap();
    port.feed(&rtu("01 07 6D"));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((hex("01 07 6D"), Fault::NONE))));
}

#[test]
fn a_job_that_is_no_request_fails_unsent() {
    let mut port = master("", &[read("a", 1, 0, "period_ms = 9000")]);
    port.asks("01 03 00 00 00 01", "01 03 02 00 00");
    let long = format!("01 41 {}", "00 ".repeat(253));
    let (short, invalid) = (Fault::BAD_LENGTH, Fault::INVALID_JOB);
    let jobs =
        [("", short), ("01", short), (&long, Fault::TOO_LONG), ("01 83", invalid), ("00 03 00 00 00 01", invalid)];
    for (job, fault) in jobs {
        port.submit(&hex(job));
        port.expect_silence(ms(10));
        assert_eq!((port.result(), port.take()), (Some(Err(fault)), None));
    }
}

#[test]
fn a_broadcast_and_a_job_without_a_reply_get_only_their_acknowledgement() {
    let mut port = master("", &[]);
    port.submit(&hex("00 06 00 01 00 03"));
    let broadcast = port.sends("00 06 00 01 00 03");
    assert_eq!(port.result(), Some(Ok(())));
    submit(&mut port, "01 06 00 01 00 03", JobOptions { no_reply: true, unchecked: false });
    assert_eq!(port.asks("01 06 00 01 00 03", "01 06 00 01 00 03").start, broadcast.end + ms(100));
    port.run(ms(1000));
    assert_eq!((port.result(), port.take()), (Some(Ok(())), None));
}

#[test]
fn an_unchecked_job_takes_any_reply_with_a_right_checksum() {
    let mut port = master("", &[]);
    for (unchecked, answer) in [(true, (hex("02 03 02 00 2A"), Fault::NONE)), (false, (vec![], Fault::TIMEOUT))] {
        submit(&mut port, "01 03 00 00 00 02", JobOptions { no_reply: false, unchecked });
        port.asks("01 03 00 00 00 02", "02 03 02 00 2A");
        port.run(ms(500));
        assert_eq!((port.result(), port.take()), (Some(Ok(())), Some(answer)));
    }
}

#[test]
fn the_reply_to_a_cancelled_job_reaches_nobody() {
    let mut port = master("", &[read("b", 1, 16, "")]);
    port.submit(&hex(Q)[..6]);
    port.expect(Q);
    cancel(&mut port);
    assert_eq!((port.result(), port.take()), (Some(Ok(())), Some((vec![], Fault::CANCELLED))));
    port.submit(&hex(QB)[..6]);
    port.expect_silence(ms(400));
    port.feed(&hex(R));
    port.expect(QB);
    port.feed(&hex(RB));
    assert_eq!((port.take(), port.take()), (Some((hex(RB)[..5].to_vec(), Fault::NONE)), None));
}

#[test]
fn an_urgent_job_cuts_in_but_polls_wait_out_the_cancelled_reply() {
    for late_reply in [None, Some("01 03 02 00 2A"), Some("01 83 02")] {
        let mut port = master("reply_timeout_ms = 5000", &[read("b", 1, 16, "")]);
        port.submit(&hex(Q)[..6]);
        let first = port.next_within(ms(10)).unwrap();
        cancel(&mut port);
        assert_eq!((port.result(), port.discarded), (Some(Err(Fault::CANCELLED)), None));
        submit(&mut port, "01 06 00 01 00 03", JobOptions { no_reply: false, unchecked: true });
        assert_eq!(port.sends("01 06 00 01 00 03").start, first.end + ms(100));
        late_reply.into_iter().for_each(|reply| port.hears(reply));
        port.hears("01 06 00 01 00 03");
        assert_eq!((port.take(), port.take()), (Some((hex("01 06 00 01 00 03"), Fault::NONE)), None));
        let free = if late_reply.is_some() { port.now + GAP } else { first.end + ms(5100) };
        assert_eq!(port.expect(QB).start, free);
    }
}

#[test]
fn the_real_reply_to_an_unchecked_job_that_took_another_frame_reaches_no_variable() {
    for other in [R2, "01 06 00 01 00 03 98 0B"] {
        let mut port = master("", &[read("b", 1, 16, "")]);
        submit(&mut port, "01 03 00 00 00 01", JobOptions { no_reply: false, unchecked: true });
        port.expect(Q);
        port.feed(&hex(other));
        assert!(port.take().is_some());
        port.expect_silence(ms(400));
        port.feed(&hex(R));
        port.expect(QB);
        port.feed(&hex(RB));
        assert_eq!((port.words("b"), port.condition("b").updates), (vec![99], 1));
    }
}

#[test]
fn a_cancelled_reply_is_waited_out_whatever_becomes_of_the_job_that_cut_in() {
    let mut port = master("", &[read("b", 1, 16, "")]);
    port.submit(&hex(Q)[..6]);
    let first = port.expect(Q);
    cancel(&mut port);
    port.result();
    submit(&mut port, "01 07", JobOptions { no_reply: false, unchecked: true });
    port.asks("01 07", "02 07 00");
    port.hears("01 07 00");
    assert_eq!(port.expect(QB).start, first.end + ms(600));
}
