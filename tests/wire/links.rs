//! The links on disk, the command line, and how the wire ends.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::peers::Partner;
use crate::support::pty::Pty;

fn wire(directory: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ttyplc"));
    command.current_dir(directory).arg("wire").args(arguments.split(' '));
    command
}

#[track_caller]
fn assert_refused(directory: &Path, arguments: &str, cause: &str) {
    let before = fs::read_dir(directory).unwrap().count();
    let output = wire(directory, arguments).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && output.stdout.is_empty() && message.contains(cause), "{arguments}: {message}");
    assert_eq!(fs::read_dir(directory).unwrap().count(), before, "{arguments} left a link");
}

#[test]
fn a_signal_ends_it_with_a_report_and_no_links() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let directory = tempfile::tempdir().unwrap();
        let mut process = Partner::start(&mut wire(directory.path(), "a b"));
        let [a, b] = ["a", "b"].map(|name| Pty::open(&directory.path().join(name)));
        a.write(b"hi");
        b.read_exact(2);
        b.write(b"!");
        a.read_exact(1);
        assert_eq!(process.stop(signal).code(), Some(0));
        assert_eq!(process.line(), "a: sent 2 bytes, received 1");
        assert!(process.line().starts_with("b: sent 1 bytes, received 2; 1 turnarounds, shortest gap "));
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
    }
}

#[test]
fn only_a_stale_link_to_a_pty_is_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    fs::write(directory.join("file"), "precious").unwrap();
    symlink("nowhere", directory.join("other")).unwrap();
    assert_refused(directory, "a file", "not a link to a pty");
    assert_refused(directory, "a other", "not a link to a pty");
    assert_eq!(fs::read_to_string(directory.join("file")).unwrap(), "precious");

    let mut first = Partner::start(&mut wire(directory, "a b"));
    assert_refused(directory, "c a", "in use");
    // File times are as coarse as the kernel's tick, and other tests will be given these pty numbers.
    std::thread::sleep(super::ms(30));
    first.stop(Signal::SIGKILL);
    let _taker_of_a_number = Pty::new();
    let mut second = Partner::start(&mut wire(directory, "a b"));

    fs::rename(directory.join("file"), directory.join("b")).unwrap();
    assert!(second.stop(Signal::SIGTERM).success());
    assert_eq!(fs::read_to_string(directory.join("b")).unwrap(), "precious");
}

#[test]
fn bad_arguments_say_what_is_allowed() {
    let directory = tempfile::tempdir().unwrap();
    for (arguments, cause) in [
        ("a", "2 values required"),
        ("a a", "given twice"),
        ("a ./a", "cannot make the link ./a"),
        ("a missing/b", "cannot make the link missing/b"),
        ("a b --baud 0", "50..=50000000"),
        ("a b --format 9X1", "such as \"8E1\""),
        ("a b --drop 5", "from 0 to 1"),
        ("a b --corrupt NaN", "from 0 to 1"),
        ("a b --delay-ms 5", "--delay <CHANCE>"),
        ("a b --split 1 --split-ms 0", "1..=60000"),
        ("a b --echo=c", "not one of the links"),
        ("a b --faults-from c", "not one of the links"),
    ] {
        assert_refused(directory.path(), arguments, cause);
    }
}
