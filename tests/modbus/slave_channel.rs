//! Requests that a slave's host answers.

use crate::kit::*;

fn port() -> Port {
    slave("host_functions = [20,21,24,0x41], host_timeout_ms = 200", &[serve("r", "holding", 0, "")])
}

#[test]
fn file_fifo_and_vendor_requests_reach_the_host_however_they_are_split() {
    let file = "01 15 0D 06 00 04 00 07 00 03 06 AF 04 BE 10 0D";
    let script = [
        ("01 14 0E 06 00 04 00 01 00 02 06 00 03 00 09 00 02", "01 14 0C 05 06 0D FE 00 20 05 06 33 CD 00 40"),
        (file, file),
        ("01 18 04 DE", "01 18 00 06 00 02 01 B8 12 84"),
        ("01 41 01 02 03", "01 41 09"),
        ("01 41", "01 C1 02"),
    ];
    let mut port = port();
    for (request, reply) in script {
        for cut in 0..rtu(request).len() {
            port.feed(&rtu(request)[..cut]);
            port.run(ms(16));
            port.feed(&rtu(request)[cut..]);
            port.expect_silence(ms(20));
            assert_eq!(port.take(), Some((hex(request), Fault::NONE)));
            port.submit(&hex(reply));
            assert_eq!(port.result(), None);
            port.sends(reply);
            assert_eq!(port.result(), Some(Ok(())));
        }
    }
}

#[test]
fn a_late_answer_is_never_sent_and_the_host_gets_no_new_request_before_it() {
    let mut port = port();
    port.hears("01 18 00 01");
    let asked = port.now;
    assert!(port.take().is_some());
    assert_eq!(port.sends("01 98 04").start, asked + ms(200));
    converse(&mut port, &[("01 18 00 02", "01 98 06"), ("01 03 00 00 00 01", "01 03 02 00 00")]);
    port.submit(&hex("01 18 00 02 00 00"));
    assert_eq!((port.result(), port.take()), (Some(Err(Fault::TIMEOUT)), None));
    converse(&mut port, &[("01 18 00 03", "")]);
    assert_eq!(port.take(), Some((hex("01 18 00 03"), Fault::NONE)));
}

#[test]
fn a_host_that_never_answers_one_request_gets_the_next_after_a_while() {
    let mut port = port();
    port.hears("01 18 00 01");
    port.sends("01 98 04");
    port.run(ms(2000));
    converse(&mut port, &[("01 18 00 02", "01 98 06")]);
    assert_eq!(port.take(), Some((hex("01 18 00 01"), Fault::NONE)));
    converse(&mut port, &[("01 18 00 03", "")]);
    assert_eq!(port.take(), Some((hex("01 18 00 03"), Fault::NONE)));
}

#[test]
fn an_answer_is_dropped_once_the_master_has_moved_on() {
    for answer_first in [false, true] {
        let mut port = port();
        port.hears("01 18 00 01");
        if answer_first {
            port.submit(&hex("01 18 00 02 00 00"));
        }
        port.feed(&hex(Q2));
        if !answer_first {
            port.submit(&hex("01 18 00 02 00 00"));
        }
        port.expect_silence(ms(1000));
        assert_eq!(port.result(), Some(Err(Fault::TIMEOUT)));
    }
}

#[test]
fn the_host_cannot_speak_unasked_or_for_another_unit() {
    let mut port = port();
    converse(&mut port, &[("00 41 07", "")]);
    assert_eq!(port.take(), Some((hex("00 41 07"), Fault::NONE)));
    port.submit(&hex("01 41 07"));
    assert_eq!(port.result(), Some(Err(Fault::DISABLED)));
    converse(&mut port, &[("01 41 07", "")]);
    let long = format!("01 41 {}", "00 ".repeat(253));
    let wrong = Fault::WRONG_REPLY;
    for (job, fault) in [("02 41", wrong), ("01 42", wrong), ("01", Fault::BAD_LENGTH), (&long, Fault::TOO_LONG)] {
        port.submit(&hex(job));
        assert_eq!(port.result(), Some(Err(fault)));
    }
    port.submit(&hex("01 41"));
    port.sends("01 41");
}

#[test]
fn without_a_host_the_master_gets_an_exception_at_once() {
    let mut port = port();
    converse(&mut port, &[("01 18 00", "01 98 03"), ("01 42", "01 C2 01")]);
    port.set_state(RunState::Tripped);
    converse(&mut port, &[("01 41", "01 C1 04")]);
    port.set_state(RunState::Run);
    port.engine.station.mailbox.set_receiving(false);
    converse(&mut port, &[("01 41", "01 C1 04")]);
    assert_eq!(port.take(), None);
}
