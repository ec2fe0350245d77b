//! `ttyplc send` and `ttyplc recv`.

use std::fs::File;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ttyplc::{Counter, Role};

use crate::raw::*;
use crate::support::pty::Pty;
use crate::support::rig::{fails, succeeds, wait_for};
use crate::{Bench, until};

const LINES: &str = "protocol = \"ascii\"\nend = \";\"\nchar_timeout_ms = 0\nbaud = 115200\n";

fn command(bench: &Bench, subcommand: &str, arguments: &[&str]) -> Command {
    let mut command = bench.rig.command(subcommand);
    command.arg("p0").args(arguments);
    command
}

/// A running command. It is killed if the test fails first.
struct Running(Child);

impl Running {
    fn start(command: &mut Command, stdout: impl Into<Stdio>) -> Self {
        Self(command.stdout(stdout).stderr(Stdio::piped()).spawn().unwrap())
    }

    /// `recv`, once it is listening.
    fn recv(bench: &Bench, arguments: &[&str], stdout: impl Into<Stdio>) -> Self {
        until(|| bench.raw(0).drivers() & RX_ENABLE == 0);
        let running = Self::start(&mut command(bench, "recv", arguments), stdout);
        until(|| bench.raw(0).drivers() & RX_ENABLE != 0);
        running
    }

    fn interrupt(&self) {
        kill(Pid::from_raw(self.0.id() as i32), Signal::SIGINT).unwrap();
    }

    /// The exit status, standard output and standard error.
    fn end(mut self) -> (Option<i32>, String, String) {
        let status = wait_for("the command to end", || self.0.try_wait().unwrap());
        let stdout = self.0.stdout.take().map(|pipe| std::io::read_to_string(pipe).unwrap());
        (status.code(), stdout.unwrap_or_default(), std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

fn quiet_success(stdout: &str) -> (Option<i32>, String, String) {
    (Some(0), stdout.into(), String::new())
}

#[test]
fn send_takes_escapes_text_or_hex() {
    let bench = Bench::new(LINES);
    for (arguments, wire) in [
        (&[r"a\x02\r\n\t\e\\", "b"][..], "a\x02\r\n\t\x1B\\ b;"),
        (&["--text", r"C:\new"], r"C:\new;"),
        (&["--hex", "01 0a", "0x41,4243"], "\x01\nABC;"),
        (&["--", "-5"], "-5;"),
    ] {
        assert_eq!(succeeds(&mut command(&bench, "send", arguments)), "");
        bench.hear(wire);
    }
}

#[test]
fn send_says_what_is_wrong_and_sends_nothing() {
    let bench = Bench::new(&format!("{LINES}capacity = 16"));
    for (arguments, words) in [
        (&[r"\q"][..], "is no escape"),
        (&[r"a\"], "is no escape"),
        (&[r"\x1"], "two hex digits"),
        (&["--hex", "1 2"], "`1` is not hex"),
        (&["--hex", "+1"], "is not hex"),
        (&["0123456789abcdefg"], "`capacity` is 16"),
        (&["a;b"], "E0000009"),
        (&["a", "--timeout", "nan"], "number of seconds"),
    ] {
        let message = fails(&mut command(&bench, "send", arguments));
        assert!(message.contains(words), "{message}");
    }
    assert!(fails(bench.rig.command("send").args(["p9", "a"])).contains("no port \"p9\""));
    bench.hear_nothing();
}

#[test]
fn send_shows_a_clients_reply_or_why_there_is_none() {
    let bench = Bench::new(&format!("{LINES}mode = \"client\"\nreply_timeout_ms = 20000"));
    let running = Running::start(&mut command(&bench, "send", &["?"]), Stdio::piped());
    bench.hear("?;");
    bench.say("12\tg;");
    assert_eq!(running.end(), quiet_success("12\\tg\n"));
    assert_eq!(succeeds(&mut command(&bench, "send", &["--no-reply", "!"])), "");
    assert!(fails(&mut command(&bench, "recv", &[])).contains("is a client"));

    let bench = Bench::new(&format!("{LINES}mode = \"client\"\nreply_timeout_ms = 10"));
    assert!(fails(&mut command(&bench, "send", &["?"])).contains("C07E0006"));
}

#[test]
fn send_on_a_modbus_master_shows_the_reply_and_expects_none_to_a_broadcast() {
    let bench = Bench::new("protocol = \"modbus-ascii-master\"\nreply_timeout_ms = 20000");
    let running = Running::start(&mut command(&bench, "send", &["--hex", "01 03 00 00 00 01"]), Stdio::piped());
    bench.hear(":010300000001FB\r\n");
    bench.say(":010302002AD0\r\n");
    assert_eq!(running.end(), quiet_success("01 03 02 00 2A\n"));
    assert_eq!(succeeds(&mut command(&bench, "send", &["--hex", "00 06 00 00 00 01"])), "");
    bench.hear(":000600000001F9\r\n");
}

#[test]
fn send_shows_replies_when_asked_but_not_what_came_before() {
    let (bench, raw) = Bench::enabled(LINES);
    bench.say("old;older;");
    until(|| bench.count(Counter::TelegramsReceived) == 2);
    raw.enable(0);
    let running =
        Running::start(&mut command(&bench, "send", &["?", "--count", "2", "--timeout", "60"]), Stdio::piped());
    bench.hear("?;");
    bench.say("one;two;");
    let (status, stdout, stderr) = running.end();
    assert_eq!((status, &*stdout), (Some(0), "one\ntwo\n"));
    assert!(stderr.contains("dropped 2"), "{stderr}");
    assert!(fails(&mut command(&bench, "send", &["?", "--reply", "--timeout", "0.1"])).contains("--timeout"));
}

#[test]
fn a_send_that_is_given_up_does_not_go_out_later() {
    let bench = Bench::new(&format!("{LINES}flow = \"xon-xoff\"\nsend_timeout_ms = 60000"));
    let raw = bench.raw(0);
    let hold = || {
        let before = bench.count(Counter::BytesReceived);
        bench.say("\x13;");
        until(|| bench.count(Counter::BytesReceived) > before);
    };
    hold();
    assert!(fails(&mut command(&bench, "send", &["late", "--timeout", "0.1"])).contains("--timeout"));
    until(|| !raw.differs(TX));
    hold();
    let running = Running::start(&mut command(&bench, "send", &["interrupted"]), Stdio::piped());
    until(|| raw.differs(TX));
    running.interrupt();
    assert_eq!(running.end().0, Some(1));
    until(|| !raw.differs(TX));
    bench.say("\x11");
    bench.hear_nothing();
}

#[test]
fn both_are_refused_while_a_host_has_the_port_and_leave_it_running() {
    let bench = Bench::new(LINES);
    succeeds(&mut command(&bench, "recv", &["--timeout", "0"]));
    succeeds(&mut command(&bench, "send", &["one"]));
    assert_eq!((bench.port(0).check(), bench.raw(0).ours() & !TX), (Ok(()), 0));

    let claim = bench.port(0).claim(Role::Host).unwrap();
    assert!(fails(&mut command(&bench, "send", &["two"])).contains("claimed by a host"));
    assert!(fails(&mut command(&bench, "recv", &[])).contains("claimed by a host"));
    drop(claim);
    assert!(fails(&mut command(&bench, "send", &["three"])).contains("STOP"));
    bench.hear("one;");
    bench.hear_nothing();
}

#[test]
fn recv_shows_escapes_hex_or_text_and_reports_failures_beside_them() {
    let bench = Bench::new(&format!("{LINES}capacity = 16"));
    for (flag, shown) in [("--timeout=60", "a\\x1B\\\\\nb\n"), ("--hex", "61 1B 5C\n62\n"), ("--text", "a\x1B\\\nb\n")]
    {
        let running = Running::recv(&bench, &[flag, "--count", "2"], Stdio::piped());
        bench.say("a\x1B\\;this one is far too long;b;");
        let (status, stdout, stderr) = running.end();
        assert_eq!((status, &*stdout), (Some(0), shown));
        assert!(stderr.contains("C07E0004"), "{stderr}");
    }
    assert!(fails(&mut command(&bench, "recv", &["--count", "1", "--timeout", "0.05"])).contains("only 0"));
}

#[test]
fn a_terminal_never_gets_raw_bytes_and_what_it_shows_can_be_sent_again() {
    let (bench, terminal) = (Bench::new(LINES), Pty::new());
    let every_byte: Vec<u8> = (0..=u8::MAX).filter(|byte| *byte != b';').collect();
    let screen = File::options().write(true).open(terminal.path()).unwrap();
    let running = Running::recv(&bench, &["--text", "--count", "1"], screen);
    bench.devices[0].write(&[&every_byte[..], b";"].concat());
    assert_eq!(running.end(), quiet_success(""));
    let shown: Vec<u8> = std::iter::repeat_with(|| terminal.read_exact(1)[0]).take_while(|c| *c != b'\n').collect();
    assert!(shown.iter().all(|byte| (b' '..=b'~').contains(byte)));
    succeeds(&mut command(&bench, "send", &[str::from_utf8(&shown).unwrap()]));
    assert_eq!(bench.devices[0].read_exact(255), every_byte);
}

#[test]
fn recv_ends_cleanly_on_sigint_and_on_a_closed_pipe() {
    let bench = Bench::new(&format!("{LINES}queue = 200"));
    let running = Running::recv(&bench, &[], Stdio::piped());
    running.interrupt();
    assert_eq!(running.end(), quiet_success(""));

    let mut running = Running::recv(&bench, &[], Stdio::piped());
    drop(running.0.stdout.take());
    assert_eq!(running.end(), quiet_success(""));

    // Far more than a pipe holds, and nobody reads it.
    let running = Running::recv(&bench, &[], Stdio::piped());
    bench.say(&format!("{};", "\x01".repeat(1000)).repeat(100));
    until(|| bench.count(Counter::TelegramsReceived) == 100);
    std::thread::sleep(crate::LINGER);
    running.interrupt();
    assert_eq!(running.end().0, Some(0));
    assert_eq!(bench.raw(0).ours() & (TX_ENABLE | RX_ENABLE), 0);
}
