//! `ttyplc trace` in each protocol. The test plays the partner, and so knows every byte.

use std::time::{Duration, Instant, SystemTime};

use nix::sys::signal::Signal;
use ttyplc::{Claim, Counter, JobOptions, Role};

use crate::kit::{Tracing, block, on_pty, rtu, spoilt, uss};
use crate::support::pty::Pty;
use crate::support::rig::{Rig, fails, until};

const STX: u8 = 2;
const DLE: u8 = 0x10;
const NAK: u8 = 0x15;
const SLOW: &str = "reply_timeout_ms = 20000";
const SERVE: &str = "unit = 17\n[[port.serve]]\nname = 'memory'\ntable = 'holding'\naddress = 0\ncount = 4";

struct Bench {
    trace: Tracing,
    claim: Claim,
    _driver: ttyplc::Driver,
    pty: Pty,
    rig: Rig,
}

impl Bench {
    fn new(protocol: &str, keys: &str) -> Self {
        let (pty, rig) = on_pty(&format!("protocol = '{protocol}'\nbaud = 115200\n{keys}"));
        let driver = rig.start();
        let mut claim = rig.attach().port("line").unwrap().claim(Role::Tool).unwrap();
        claim.channel.enable(true);
        claim.control.sync().unwrap();
        if protocol.starts_with("3964") || protocol == "rk512" {
            assert_eq!(pty.read_exact(1), [NAK]);
        }
        Self { trace: Tracing::start(&rig, &[]), claim, _driver: driver, pty, rig }
    }

    fn job(&mut self, data: &[u8]) {
        until("the channel to be free", || {
            self.claim.channel.receive(&mut [0; 1024]).unwrap();
            !self.claim.channel.is_busy()
        });
        self.claim.channel.send(data, JobOptions::default()).unwrap();
    }

    #[track_caller]
    fn rx(&self, bytes: &[u8], meaning: &str) {
        self.pty.write(bytes);
        self.trace.shows("rx", bytes, meaning);
    }

    #[track_caller]
    fn tx(&self, bytes: &[u8], meaning: &str) {
        assert_eq!(self.pty.read_exact(bytes.len()), bytes);
        self.trace.shows("tx", bytes, meaning);
    }

    fn counted(&self, counter: Counter, count: usize) {
        until("the driver to count", || self.claim.channel.port().status().counters[counter] as usize >= count);
    }
}

#[test]
fn modbus_rtu_master() {
    let mut bench = Bench::new("modbus-rtu-master", SLOW);
    bench.job(&[1, 3, 0, 4, 0, 2]);
    bench.tx(&rtu(&[1, 3, 0, 4, 0, 2]), "unit 1 FC 3 read holding, request: address 4, count 2");
    bench.rx(&rtu(&[9, 3, 2, 0, 1]), "ignored, not for this port or not awaited: unit 9 FC 3");
    let reply = rtu(&[1, 3, 4, 0, 7, 1, 0]);
    bench.pty.write(&[&[0], &reply[..]].concat());
    bench.trace.shows("rx", &[0], "discarded, no frame");
    bench.trace.shows("rx", &reply, "unit 1 FC 3 read holding, reply: 7 256");

    bench.job(&[1, 15, 0, 8, 0, 3, 1, 5]);
    bench.tx(&rtu(&[1, 15, 0, 8, 0, 3, 1, 5]), "unit 1 FC 15 write coils, request: address 8, count 3 = 1 0 1");
    bench.rx(&rtu(&[1, 0x8F, 2]), "unit 1 FC 15 write coils: Modbus exception 02");

    bench.job(&[1, 6, 0, 1, 0, 9]);
    bench.tx(&rtu(&[1, 6, 0, 1, 0, 9]), "unit 1 FC 6 write register, request: address 1 = 9");
    bench.rx(&spoilt(rtu(&[1, 6, 0, 1, 0, 9])), "discarded, wrong checksum");
}

#[test]
fn modbus_rtu_slave() {
    let bench = Bench::new("modbus-rtu-slave", SERVE);
    bench.rx(&[17, 3, 0, 0], "discarded, cut off or malformed");
    bench.rx(&rtu(&[5, 4, 0, 0, 0, 1]), "ignored, not for this port or not awaited: unit 5 FC 4 read input, request");
    bench.rx(&rtu(&[5, 4, 2, 0, 8]), "ignored, not for this port or not awaited: unit 5 FC 4 read input, reply: 8");
    bench.rx(&rtu(&[17, 16, 0, 1, 0, 1, 2, 1, 2]), "unit 17 FC 16 write registers, request: address 1, count 1 = 258");
    bench.tx(&rtu(&[17, 16, 0, 1, 0, 1]), "unit 17 FC 16 write registers, reply: address 1, count 1");
}

#[test]
fn modbus_ascii_in_both_roles() {
    let (request, reply) = (b":110300000001EB\r\n", b":1103020000EA\r\n");
    let mut master = Bench::new("modbus-ascii-master", SLOW);
    master.job(&[17, 3, 0, 0, 0, 1]);
    master.tx(request, "unit 17 FC 3 read holding, request: address 0, count 1");
    master.rx(reply, "unit 17 FC 3 read holding, reply: 0");

    let slave = Bench::new("modbus-ascii-slave", SERVE);
    slave.rx(b":110300000001EC\r\n", "discarded, wrong checksum");
    slave.pty.write(&[&b"xy:1103"[..], request].concat());
    slave.trace.shows("rx", b"xy", "discarded, no frame");
    slave.trace.shows("rx", b":1103", "discarded, cut off or malformed");
    slave.trace.shows("rx", request, "unit 17 FC 3 read holding, request");
    slave.tx(reply, "unit 17 FC 3 read holding, reply: 0");
}

#[test]
fn uss_in_both_roles() {
    let mut master = Bench::new("uss-master", SLOW);
    master.job(&[3, 0x04, 0x7E, 0, 0]);
    master.tx(&uss(3, &[0x04, 0x7E, 0, 0]), "node 3, 2 words: 047E 0000");
    master.rx(&uss(3, &[0xFB, 0x31, 0x40, 0]), "node 3, 2 words: FB31 4000");

    let slave = Bench::new("uss-slave", "[[port.drive]]\nname = 'mixer'\nnode = 3\npkw = 0\npzd = 2");
    slave.rx(&[0x55, 0x66, 0x77], "discarded, no frame");
    slave.rx(&spoilt(uss(3, &[0; 4])), "discarded, wrong checksum");
    slave.rx(&uss(4, &[0; 4]), "ignored, not for this port or not awaited: node 4");
    slave.rx(&uss(0x43, &[1; 4]), "node 3 mirror, 2 words: 0101 0101");
    slave.tx(&uss(0x43, &[1; 4]), "node 3 mirror");
}

const PATIENT_3964: &str = "char_timeout_ms = 20000\nack_timeout_ms = 20000\nblock_wait_ms = 20000";

#[test]
fn blocks_and_control_characters_of_3964_and_3964r() {
    let mut bench = Bench::new("3964r", PATIENT_3964);
    for (wire, meaning, answer, answer_meaning) in [
        (spoilt(block(b"\x02A")), "discarded, wrong checksum", NAK, "NAK"),
        (block(b"\x02A"), "block of 2 bytes: \"<STX>A\"", DLE, "DLE"),
    ] {
        bench.rx(&[STX], "STX, asks to send");
        bench.tx(&[DLE], "DLE, acknowledges");
        bench.rx(&wire, meaning);
        bench.tx(&[answer], answer_meaning);
    }
    bench.job(b"go");
    bench.tx(&[STX], "STX");
    bench.rx(&[DLE], "DLE");
    bench.tx(&block(b"go"), "block of 2 bytes: \"go\"");
    bench.rx(&[DLE], "DLE");
    bench.rx(b"junk", "discarded, no frame");

    let plain = Bench::new("3964", PATIENT_3964);
    plain.rx(&[STX], "STX");
    plain.tx(&[DLE], "DLE");
    plain.rx(&[DLE, DLE, DLE, 3], "block of 1 byte: \"<DLE>\"");
    plain.tx(&[DLE], "DLE");
}

#[test]
fn rk512() {
    let bench = Bench::new(
        "rk512",
        &format!("{PATIENT_3964}\n[[port.serve]]\nname = 'recipe'\ndb = 20\naddress = 0\ncount = 4"),
    );
    for (db, reaction, meaning) in
        [(20, &[0; 8][..], "reaction: done, 4 data bytes"), (21, &[0, 0, 0, 0x14], "reaction: ")]
    {
        bench.rx(&[STX], "STX");
        bench.tx(&[DLE], "DLE");
        bench.rx(&block(&[0, 0, b'E', b'D', db, 1, 0, 2, 0xFF, 0xFF]), &format!("FETCH from DB{db}"));
        bench.tx(&[DLE], "DLE");
        bench.tx(&[STX], "STX");
        bench.rx(&[DLE], "DLE");
        bench.tx(&block(reaction), meaning);
        bench.rx(&[DLE], "DLE");
    }
}

#[test]
fn stx_etx() {
    let mut bench = Bench::new("stx-etx", "");
    bench.pty.write(b"zz\x02ab\x02cd\x03");
    bench.trace.shows("rx", b"zz", "discarded, no frame: \"zz\"");
    bench.trace.shows("rx", b"\x02ab", "discarded, cut off or malformed");
    bench.trace.shows("rx", b"\x02cd\x03", "\"<STX>cd<ETX>\"");
    bench.rx(b"\x02half", "discarded, cut off or malformed: \"<STX>half\"");
    bench.job(b"a telegram of more than one entry");
    bench.tx(b"\x02a telegram of more than one entry\x03", "\"<STX>a telegram of more than one entry<ETX>\"");
}

#[test]
fn plain_ascii_never_reaches_the_terminal_raw() {
    let mut bench = Bench::new("ascii", "");
    bench.rx(b"\x1b[2J\x7f\x9b\xff\r\n", "raw bytes, no telegram: \"<ESC>[2J<x7F><x9B><xFF><CR><LF>\"");
    bench.job(b"\x07");
    bench.tx(b"\x07", "\"<BEL>\"");
}

#[test]
fn a_frame_under_way_at_the_start_is_shown_whole() {
    let bench = Bench::new("stx-etx", "char_timeout_ms = 0");
    bench.pty.write(b"\x02old\x03\x02ha");
    bench.counted(Counter::BytesReceived, 8);
    let late = Tracing::start(&bench.rig, &[]);
    bench.pty.write(b"lf\x03");
    late.shows("rx", b"\x02half\x03", "\"<STX>half<ETX>\"");
}

#[test]
fn every_byte_of_garbage_is_shown_once_and_in_order() {
    let mut random = fastrand::Rng::with_seed(7);
    let drive = "[[port.drive]]\nname = 'mixer'\nnode = 3\npzd = 2";
    let plain =
        ["modbus-rtu-master", "modbus-ascii-master", "uss-master", "3964", "3964r", "rk512", "stx-etx", "ascii"];
    let slaves = [("modbus-rtu-slave", SERVE), ("modbus-ascii-slave", SERVE), ("uss-slave", drive)];
    for (protocol, keys) in plain.map(|protocol| (protocol, "")).into_iter().chain(slaves) {
        let (bench, mut sent) = (Bench::new(protocol, keys), Vec::new());
        while sent.len() < 300 {
            let piece = match random.u8(..6) {
                0 => rtu(&[17, 3, 0, 0, 0, 1]),
                1 => uss(3, &[0; 12]),
                2 => b":110300000001EB\r\n".into(),
                3 => block(b"\x02text"),
                4 => vec![random.choice([0, STX, 3, DLE, NAK, b':']).unwrap()],
                _ => (0..random.u8(..9)).map(|_| random.u8(..)).collect(),
            };
            bench.pty.write(&piece);
            sent.extend(piece);
            if random.bool() {
                bench.counted(Counter::BytesReceived, sent.len());
            }
        }
        bench.counted(Counter::BytesReceived, sent.len());
        let lines = bench.trace.rest();
        let frames = lines.iter().filter(|line| line.contains(" rx ")).map(|line| line.split(" | ").next().unwrap());
        let hex = frames.flat_map(|frame| frame.rsplit("  ").next().unwrap().split(' '));
        let shown: Vec<_> = hex.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect();
        assert_eq!(shown, sent, "{protocol}: {lines:#?}");
    }
}

#[test]
fn a_frame_has_its_time_and_the_gap_before_it() {
    let bench = Bench::new("stx-etx", "");
    let start = Instant::now();
    bench.pty.write(b"\x02a\x03");
    assert_eq!(bench.trace.line().split_whitespace().nth(2), Some("-"));
    std::thread::sleep(Duration::from_millis(200));
    let clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let before = clock();
    bench.pty.write(b"\x02b\x03");
    let line = bench.trace.line();
    let words: Vec<_> = line.split_whitespace().collect();
    let gap_ms: f64 = words[2].parse().unwrap();
    assert!((199.0..start.elapsed().as_secs_f64() * 1e3).contains(&gap_ms), "{line}");
    let time = words[0].split(':').fold(0.0, |sum, part| sum * 60.0 + part.parse::<f64>().unwrap());
    assert!((time + 1.0 - before).rem_euclid(86_400.0) < clock() - before + 2.0, "{line}");
}

#[test]
fn a_reader_that_falls_behind_holds_nothing_up_and_counts_what_it_missed() {
    const SENT: usize = 1500;
    let bench = Bench::new("stx-etx", "char_timeout_ms = 0");
    bench.trace.freeze();
    (0..SENT).for_each(|number| bench.pty.write(format!("\x02{number}\x03").as_bytes()));
    bench.counted(Counter::TelegramsReceived, SENT);
    bench.trace.process.signal(Signal::SIGCONT);

    let note = bench.trace.line();
    let missed: usize =
        note.strip_prefix("# missed ").and_then(|rest| rest.split(' ').next()?.parse().ok()).expect(&note);
    (missed..SENT).for_each(|number| bench.trace.shows("rx", format!("\x02{number}\x03").as_bytes(), ""));
    bench.trace.process.signal(Signal::SIGINT);
    assert_eq!(bench.trace.end(), (Some(0), format!("{} frames, {missed} missed", SENT - missed)));
}

#[test]
fn it_ends_after_its_count_or_with_the_driver() {
    let bench = Bench::new("stx-etx", "");
    let counted = Tracing::start(&bench.rig, &["--count", "2"]);
    bench.pty.write(b"\x02a\x03\x02b\x03\x02c\x03");
    assert_eq!(counted.end(), (Some(0), "2 frames, 0 missed".into()));
    assert!(fails(bench.rig.command("trace").arg("lime")).contains("did you mean `line`?"));
    assert!(
        fails(bench.rig.command("trace").args(["line", "--pcap", "/nowhere/x"])).contains("cannot create /nowhere/x")
    );

    drop(bench._driver);
    let (status, errors) = bench.trace.end();
    assert!(status == Some(1) && errors.contains("3 frames") && errors.contains("driver"), "{errors}");
}
