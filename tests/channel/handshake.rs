//! The handshake's bits and codes, in the numbers of Hilscher's manual.

use nix::sys::signal::Signal;
use ttyplc::Counter;

use crate::raw::*;
use crate::support::pty::Pty;
use crate::support::rig::{Rig, port};
use crate::{Bench, LINGER, good, until};

const STX_ETX: &str = "protocol = \"stx-etx\"\nchar_timeout_ms = 20000\n";
const CLIENT: &str = "protocol = \"stx-etx\"\nchar_timeout_ms = 500\nmode = \"client\"\nquiet_ms = 0\n";
const XOFF: &str = "\x13";
const XON: &str = "\x11";

fn failed(code: u32) -> (String, u32) {
    (String::new(), code)
}

/// Makes the device say XOFF, and waits until that has arrived.
fn hold(bench: &Bench, raw: &Raw) {
    bench.say(&format!("{XOFF}\x02held\x03"));
    assert_eq!(raw.receive(), good("held"));
}

#[test]
fn each_direction_has_its_own_enable_bit_and_reserved_bits_mean_nothing() {
    let bench = Bench::new(STX_ETX);
    let raw = bench.raw(0);
    assert_eq!((raw.ours(), raw.drivers()), (0, RUN));
    raw.enable(TX_ENABLE);
    bench.say("\x02unheard\x03");
    until(|| bench.count(Counter::IgnoredTelegrams) == 1);
    assert_eq!(raw.drivers(), 0x48);

    raw.enable(RX_ENABLE);
    assert_eq!((raw.send("refused"), raw.drivers()), (0xC07E_0009, 0x99));
    raw.set(raw.ours() | 0xFFFF_FF3C);
    raw.enable(TX_ENABLE | RX_ENABLE);
    assert_eq!((raw.send("sent"), raw.drivers()), (0, 0xC8));
    bench.hear("\x02sent\x03");
    bench.hear_nothing();
}

#[test]
fn a_wild_count_is_refused_and_the_next_send_clears_the_error() {
    let (bench, raw) = Bench::enabled(&format!("{STX_ETX}capacity = 512\nbaud = 921600"));
    for count in [513, 0x8000_0000, u32::MAX] {
        raw.start_with_count(count);
        assert_eq!(raw.result(), 0xC07E_0002);
    }
    assert_eq!(raw.send("a\x01"), 0xE000_0009);
    assert_eq!(raw.send("x".repeat(512)), 0);
    bench.hear(&format!("\x02{}\x03", "x".repeat(512)));
    bench.hear_nothing();
}

#[test]
fn the_acknowledgement_does_not_come_before_the_last_bit() {
    let (_bench, raw) = Bench::enabled(&format!("{STX_ETX}baud = 300"));
    let start = std::time::Instant::now();
    assert_eq!(raw.send("1234"), 0);
    assert!(start.elapsed().as_millis() >= 200, "6 characters left in {:?}", start.elapsed());
}

#[test]
fn a_telegram_stays_until_it_is_acknowledged_and_overflow_marks_the_next() {
    let (bench, raw) = Bench::enabled(&format!("{STX_ETX}queue = 1"));
    bench.say("\x02first\x03");
    assert_eq!(raw.peek(), good("first"));
    bench.say("\x02lost\x03\x02lost too\x03\x02last\x03");
    until(|| bench.count(Counter::LostTelegrams) == 2);
    assert_eq!([raw.receive(), raw.receive()], [good("first"), ("last".into(), 0xC07E_0005)]);
    bench.say("\x02clean\x03");
    assert_eq!(raw.receive(), good("clean"));
}

#[test]
fn bad_telegrams_get_their_codes_in_their_turn() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    bench.say(&format!("\x02{}\x02one\x03\x02\x07\x03\x02two\x03\x02half\x02three\x03", "x".repeat(100_000)));
    for (code, next) in [(0xC07E_0004, "one"), (0xE000_0009, "two"), (0xE000_0008, "three")] {
        assert_eq!([raw.receive(), raw.receive()], [failed(code), good(next)]);
    }
}

#[test]
fn the_one_way_modes_and_the_server() {
    let (bench, raw) = Bench::enabled(&format!("{STX_ETX}mode = \"receive-only\""));
    assert_eq!(raw.send("no"), 0xC07E_0009);
    bench.say("\x02in\x03");
    assert_eq!(raw.receive(), good("in"));

    let (bench, raw) = Bench::enabled(&format!("{STX_ETX}mode = \"send-only\""));
    bench.say("\x02in\x03");
    until(|| bench.count(Counter::IgnoredTelegrams) == 1);
    assert_eq!((raw.send("out"), raw.differs(RX)), (0, false));
    bench.hear("\x02out\x03");

    let (bench, raw) = Bench::enabled(&format!("{STX_ETX}mode = \"server\""));
    assert_eq!(raw.send("unasked"), 0xC07E_0009);
    bench.say("\x02?\x03");
    assert_eq!((raw.receive(), raw.send("!"), raw.send("again")), (good("?"), 0, 0xC07E_0009));
    bench.hear("\x02!\x03");
}

#[test]
fn a_client_gets_one_answer_to_each_request() {
    let (bench, raw) = Bench::enabled(&format!("{CLIENT}reply_timeout_ms = 20000"));
    assert_eq!((raw.send("?"), raw.send("too soon")), (0, 0xC07E_0007));
    bench.hear("\x02?\x03");
    bench.say("\x02!\x03");
    assert_eq!(raw.receive(), good("!"));
    assert_eq!(raw.send("never mind"), 0);
    raw.cancel();
    assert_eq!(raw.receive(), failed(0xE000_0003));

    let (_bench, raw) = Bench::enabled(&format!("{CLIENT}reply_timeout_ms = 20"));
    assert_eq!((raw.send("?"), raw.receive()), (0, failed(0xC07E_0006)));
}

#[test]
fn the_options_word_asks_for_no_reply_and_unknown_options_are_refused() {
    let (bench, raw) = Bench::enabled(&format!("{CLIENT}reply_timeout_ms = 1"));
    raw.set_options(4);
    assert_eq!(raw.send("odd"), 0xC07E_0001);
    raw.set_options(1);
    assert_eq!((raw.send("one"), raw.send("two")), (0, 0));
    bench.hear("\x02one\x03\x02two\x03");
    std::thread::sleep(LINGER);
    assert!(!raw.differs(RX));
}

#[test]
fn in_stop_nothing_is_sent_but_telegrams_still_arrive() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    raw.set_running(false);
    bench.say("\x02in\x03");
    assert_eq!((raw.send("stopped"), raw.receive()), (0xC000_0180, good("in")));
    raw.set_running(true);
    assert_eq!(raw.send("running"), 0);
    bench.hear("\x02running\x03");
}

#[test]
fn a_peer_that_holds_the_line_for_ever_fails_the_send_and_never_gets_it_later() {
    let (bench, raw) = Bench::enabled("protocol = \"stx-etx\"\nflow = \"xon-xoff\"\nsend_timeout_ms = 100");
    for _ in 0..2 {
        hold(&bench, &raw);
        assert_eq!(raw.send("stale"), 0xE000_0002);
    }
    assert_eq!(bench.count(Counter::BlockedSends), 2);
    bench.say(&format!("{XON}\x02free\x03"));
    assert_eq!((raw.receive(), raw.send("fresh")), (good("free"), 0));
    bench.hear("\x02fresh\x03");
    bench.hear_nothing();
}

#[test]
fn a_held_send_waits_for_xon_and_can_be_cancelled_or_stopped() {
    let (bench, raw) = Bench::enabled("protocol = \"stx-etx\"\nflow = \"xon-xoff\"\nsend_timeout_ms = 60000");
    hold(&bench, &raw);
    raw.start("cancelled");
    bench.hear_nothing();
    raw.cancel();
    assert_eq!(raw.result(), 0xE000_0003);
    hold(&bench, &raw);
    raw.start("stopped");
    bench.hear_nothing();
    raw.set_running(false);
    assert_eq!(raw.result(), 0xC000_0180);

    raw.set_running(true);
    hold(&bench, &raw);
    raw.start("patient");
    bench.hear_nothing();
    assert!(raw.differs(TX));
    bench.say(XON);
    assert_eq!(raw.result(), 0);
    bench.hear("\x02patient\x03");
}

#[test]
fn a_cancel_with_nothing_to_cancel_changes_nothing() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    raw.cancel();
    assert_eq!((raw.drivers(), raw.send("next")), (0xC8, 0));
    bench.hear("\x02next\x03");
}

#[test]
fn a_host_that_zeroes_its_register_causes_no_send_and_finds_no_telegram() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    bench.say("\x02old\x03");
    assert_eq!((raw.send("old"), raw.receive()), (0, good("old")));
    bench.hear("\x02old\x03");
    raw.cancel();
    raw.set(0);
    until(|| raw.drivers() & !TX_ERROR == RUN);
    raw.enable(TX_ENABLE | RX_ENABLE);
    bench.hear_nothing();
    bench.say("\x02new\x03");
    assert_eq!(raw.receive(), good("new"));
}

#[test]
fn an_acknowledgement_out_of_turn_loses_no_telegram() {
    let (bench, raw) = Bench::enabled(STX_ETX);
    raw.set(raw.ours() ^ RX);
    raw.cancel();
    bench.say("\x02kept\x03");
    until(|| bench.count(Counter::TelegramsReceived) == 1);
    // The bits differ, so the host takes the empty structure for a telegram once.
    assert_eq!([raw.receive(), raw.receive()], [good(""), good("kept")]);
}

#[test]
fn a_send_to_an_unplugged_device_fails() {
    let (mut bench, raw) = Bench::enabled(STX_ETX);
    bench.devices.clear();
    until(|| bench.count(Counter::LinkLosses) == 1);
    assert_eq!(raw.send("gone"), 0xE000_0001);
}

#[test]
fn a_new_driver_keeps_the_hosts_telegram_and_does_not_carry_out_an_old_command() {
    let device = Pty::new();
    let rig = Rig::new(&port("line", device.path(), STX_ETX));
    let mut driver = rig.run();
    // The image outlasts its driver while somebody is attached.
    let image = rig.attach();
    let raw = Raw::new(&rig.shm_path(), &image.layout().ports[0]);
    raw.enable(TX_ENABLE | RX_ENABLE);
    device.write(b"\x02kept\x03");
    assert_eq!(raw.peek(), good("kept"));
    assert!(driver.stop(Signal::SIGTERM).success());
    assert_eq!(raw.drivers() & RUN, 0);
    raw.start("to nobody");
    let _driver = rig.run();
    assert_eq!((raw.result(), raw.receive()), (0xE000_0004, good("kept")));
    assert_eq!((raw.drivers() & RUN, raw.send("fresh")), (RUN, 0));
    assert_eq!(device.read_exact(7), b"\x02fresh\x03");
}

#[test]
fn plain_ascii_hands_over_what_has_arrived() {
    let (bench, raw) = Bench::enabled("protocol = \"ascii\"");
    bench.say("one burst\r\n");
    assert_eq!((raw.receive(), raw.send("\x02\n")), (good("one burst\r\n"), 0));
    bench.hear("\x02\n");
}
