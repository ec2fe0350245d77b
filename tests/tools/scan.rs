//! `ttyplc scan`.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::kit::{Responder, Running, on_pty, rtu, spoilt, uss};
use crate::support::peers::{Partner, Pymodbus, python, script};
use crate::support::pty::{Pty, Wire};
use crate::support::rig::{Rig, fails, port, succeeds, ttyplc, until};

/// Long enough for a partner on a busy machine.
const TIMEOUT: [&str; 2] = ["--timeout-ms", "500"];

fn scan(device: &Path, flags: &str) -> Command {
    let mut command = ttyplc();
    command.arg("scan").arg(device).args(flags.split_whitespace());
    command
}

/// What was found, and standard error.
#[track_caller]
fn finds(device: &Path, flags: &str) -> (Value, String) {
    let output = scan(device, flags).args(TIMEOUT).arg("--json").output().unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{errors}");
    (serde_json::from_slice(&output.stdout).unwrap(), errors)
}

fn column(found: &Value, key: &str) -> Value {
    found.as_array().unwrap().iter().map(|find| find[key].clone()).collect()
}

fn played(size: usize, answer: impl FnMut(&Pty, &[u8]) -> Vec<u8> + Send + 'static) -> (std::path::PathBuf, Responder) {
    let pty = Pty::new();
    (pty.path().into(), Responder::start(pty, size, answer))
}

/// Every byte belongs to one of these requests, and each was sent.
#[track_caller]
fn assert_only(mut requests: Vec<Vec<u8>>, allowed: impl IntoIterator<Item = Vec<u8>>) {
    requests.sort();
    requests.dedup();
    assert_eq!(requests, allowed.into_iter().collect::<Vec<_>>());
}

fn read(unit: u8) -> Vec<u8> {
    rtu(&[unit, 3, 0, 0, 0, 1])
}

#[test]
fn pymodbus_units_are_found_with_one_read_each() {
    let wire = Wire::start(2, "--unpaced");
    let slave = Pymodbus::rtu(&wire.links[1], &[2, 4, 247]);
    let (found, _) = finds(&wire.links[0], "--units 2-4,247");
    assert_eq!(column(&found, "unit"), json!([2, 4, 247]));
    assert_eq!(
        (&found[0]["baud"], &found[0]["format"], &found[0]["exception"]),
        (&json!(19200), &json!("8E1"), &json!(null))
    );
    assert!(slave.requests().iter().all(|(_, function, address)| (*function, *address) == (3, 0)));
}

#[test]
fn pymodbus_is_found_in_ascii() {
    let wire = Wire::start(2, "--unpaced");
    let _slave = Pymodbus::ascii(&wire.links[1], &[2]);
    let (found, _) = finds(&wire.links[0], "--ascii --units 2");
    assert_eq!((column(&found, "unit"), column(&found, "format")), (json!([2]), json!(["7E1"])));
}

#[test]
fn in_ascii_too_an_echo_is_no_unit_and_a_late_reply_counts() {
    let (device, _line) = played(17, |_, request| {
        let late: &[u8] = if request.starts_with(b":02") { b":0103020000FA\r\n" } else { b"" };
        [request, late].concat()
    });
    let (found, errors) = finds(&device, "--ascii --units 1-2");
    assert_eq!((column(&found, "unit"), column(&found, "late")), (json!([1]), json!([true])));
    assert!(errors.contains("`echo = true`"), "{errors}");
}

#[test]
fn an_exception_is_an_answer_and_a_damaged_reply_is_none() {
    let (device, line) = played(8, |_, request| match request[0] {
        1 => rtu(&[1, 0x83, 2]),
        2 => spoilt(rtu(&[2, 3, 2, 0, 0])),
        _ => Vec::new(),
    });
    let (found, errors) = finds(&device, "--units 1-3");
    assert_eq!((column(&found, "unit"), column(&found, "exception")), (json!([1]), json!([2])));
    assert!(errors.contains("bytes came after asking [2]"), "{errors}");
    let text = succeeds(scan(&device, "--units 1").args(TIMEOUT));
    assert_eq!(text, "unit 1 at 19200 8E1; answers, with exception 02 for holding register 0\n");
    assert_only(line.requests(), (1..=3).map(read));
}

#[test]
fn each_rate_and_format_of_the_lists_is_tried() {
    // A pty keeps the rate and the stop bits that it is given.
    let (device, line) = played(8, |pty, request| {
        let settings = succeeds(Command::new("stty").arg("-a").stdin(pty.file().try_clone().unwrap()));
        let fits = settings.contains("speed 38400 baud") && settings.contains(" cstopb");
        if fits { rtu(&[request[0], 3, 2, 0, 0]) } else { Vec::new() }
    });
    let (found, _) = finds(&device, "--units 5 --baud 9600,38400 --format 8E1,8N2");
    assert_eq!(["unit", "baud", "format"].map(|key| column(&found, key)), [json!([5]), json!([38400]), json!(["8N2"])]);
    assert_eq!(line.requests(), vec![read(5); 4]);
}

#[test]
fn a_reply_that_comes_after_the_next_question_still_counts() {
    let (device, _line) = played(8, |_, request| if request[0] == 2 { rtu(&[1, 3, 2, 0, 0]) } else { Vec::new() });
    let (found, _) = finds(&device, "--units 1-2");
    assert_eq!((column(&found, "unit"), column(&found, "late")), (json!([1]), json!([true])));
}

#[test]
fn an_echo_is_no_modbus_unit() {
    let (device, line) =
        played(8, |_, request| [request, &rtu(&[2, 3, 2, 0, 0])[..7 * usize::from(request[0] == 2)]].concat());
    let (found, errors) = finds(&device, "--units 1-2");
    assert_eq!(column(&found, "unit"), json!([2]));
    assert!(errors.contains("`echo = true`"), "{errors}");
    assert_only(line.requests(), (1..=2).map(read));
}

#[test]
fn uss_nodes_get_only_mirror_telegrams_and_an_echo_is_no_node() {
    for echo in [0, 1] {
        let (device, line) = played(16, move |_, request| request.repeat(echo + usize::from(request[2] == 0x41)));
        let (found, errors) = finds(&device, "--uss --units 0-2");
        assert_eq!((column(&found, "unit"), column(&found, "baud")), (json!([1]), json!([9600])));
        assert_eq!(errors.contains("`echo = true`"), echo == 1, "{errors}");
        assert_only(line.requests(), (0x40..=0x42).map(|adr| uss(adr, &[0; 12])));
    }
}

#[test]
fn our_uss_slave_is_found() {
    let wire = Wire::start(2, "--unpaced");
    let rig = Rig::new(&port(
        "line",
        &wire.links[1],
        "protocol = 'uss-slave'\n[[port.drive]]\nname = 'mixer'\nnode = 3\npzd = 2",
    ));
    let _driver = rig.start();
    assert_eq!(column(&finds(&wire.links[0], "--uss --units 3-4").0, "unit"), json!([3]));
}

/// It takes only its own length, and answers every address as node 0, without mirroring.
#[test]
fn turboctls_pump_is_found_once() {
    let pump = Partner::start(Command::new(python()).arg(script("turboctl_pump.py")));
    let text =
        succeeds(&mut scan(Path::new(&pump.ask("")), "--uss --words 10 --baud 19200 --units 0-1 --timeout-ms 1500"));
    assert_eq!(text, "node 0 at 19200 8E1; answers, but does not mirror\n");
}

#[test]
fn an_empty_line_gives_an_empty_list() {
    let (found, errors) = finds(Pty::new().path(), "--units 1");
    assert!(found == json!([]) && errors.contains("nobody answered") && errors.contains("--ascii"), "{found} {errors}");
}

#[test]
fn a_terminal_gets_a_progress_bar_and_an_interrupt_keeps_what_was_found() {
    let (device, _line) = played(8, |_, request| if request[0] == 1 { rtu(&[1, 3, 2, 0, 0]) } else { Vec::new() });
    let terminal = Pty::new();
    let errors = File::options().write(true).open(terminal.path()).unwrap();
    let mut command = scan(&device, "--json");
    let mut scan = Running(command.env("TERM", "xterm").stdout(Stdio::piped()).stderr(errors).spawn().unwrap());
    let mut shown = String::new();
    until("the bar to count a find", || {
        shown += &String::from_utf8_lossy(&terminal.read_for(std::time::Duration::from_millis(10)));
        shown.contains("/247, 1 found")
    });
    scan.signal(Signal::SIGINT);
    assert_eq!(scan.status(), Some(1));
    assert_eq!(column(&serde_json::from_reader(scan.0.stdout.take().unwrap()).unwrap(), "unit"), json!([1]));
}

#[test]
fn what_is_refused_sends_nothing() {
    let (pty, rig) = on_pty("protocol = 'stx-etx'");
    for (flags, message) in [
        ("--units 0-3", "Modbus units are 1 to 247"),
        ("--uss --units 32", "USS nodes are 0 to 31"),
        ("--units 9-3", "rising range"),
        ("--format 7E1", "8 data bits"),
        ("--baud 0", "--baud"),
        ("--rs485 kernel", "no RS-485 mode"),
    ] {
        let error = fails(&mut scan(pty.path(), flags));
        assert!(error.contains(message), "{error}");
    }
    assert!(fails(&mut scan(&rig.directory.path().join("absent"), "")).contains("does not exist"));
    let driver = rig.run();
    let error = fails(&mut scan(pty.path(), ""));
    assert!(error.contains(&format!("in use by process {} (ttyplc)", driver.pid())), "{error}");
    assert_eq!(pty.read_for(std::time::Duration::from_millis(20)), [0; 0]);
}
