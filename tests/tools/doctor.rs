//! `ttyplc doctor`, on ptys of our own and with made-up trees for /sys and /proc.

use std::fs::{self, File, Permissions};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::stat::{major, minor};
use serde_json::Value;

use crate::kit::Running;
use crate::support::rig::{Rig, port, succeeds, ttyplc, unprivileged};

/// A pty that nobody has opened yet.
struct Untouched {
    master: PtyMaster,
    path: PathBuf,
}

impl Untouched {
    fn new() -> Self {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        Self { path: ptsname_r(&master).unwrap().into(), master }
    }

    /// The master sees a hang-up once the device has been opened and closed.
    fn was_opened(&self) -> bool {
        poll(&mut [PollFd::new(self.master.as_fd(), PollFlags::empty())], PollTimeout::ZERO).unwrap() > 0
    }
}

struct Report {
    findings: Vec<Value>,
    is_usable: bool,
}

impl Report {
    fn of(command: &mut Command) -> Self {
        let output = command.arg("--json").output().unwrap();
        let findings: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        for finding in findings.iter().filter(|finding| finding["level"] == "warning" || finding["level"] == "problem")
        {
            assert!(finding["cure"].is_string(), "{finding}");
        }
        Self { findings, is_usable: output.status.success() }
    }

    /// `words` are in the finding's text or its cure.
    #[track_caller]
    fn has(&self, level: &str, topic: &str, words: &str) {
        let fits = |finding: &Value| {
            let says = |key: &str| finding[key].as_str().is_some_and(|text| text.contains(words));
            finding["level"] == level && finding["topic"] == topic && (says("text") || says("cure"))
        };
        assert!(self.findings.iter().any(fits), "no {level} on {topic} with {words:?} in {:#?}", self.findings);
    }
}

fn doctor(device: &Path) -> Command {
    let mut command = ttyplc();
    command.arg("doctor").arg(device);
    command
}

#[test]
fn only_a_probe_opens_the_port() {
    let pty = Untouched::new();
    let report = Report::of(&mut doctor(&pty.path));
    assert!(report.is_usable && !pty.was_opened());
    report.has("ok", "permissions", "may read and write");
    report.has("note", "driver", "a pty");
    report.has("note", "RS-485", "add --probe");
    let wake = report.findings.iter().find(|finding| finding["topic"] == "wake-up latency").unwrap();
    let micros: Vec<u64> = wake["text"].as_str().unwrap().split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!(micros[0] <= micros[1] && micros[1] > 0, "{wake}");

    Report::of(doctor(&pty.path).arg("--probe")).has("note", "RS-485", "no RS-485 mode");
    assert!(pty.was_opened());
}

#[test]
fn a_driver_is_named_and_not_probed() {
    let pty = Untouched::new();
    let rig = Rig::new(&port("line", &pty.path, "protocol = 'stx-etx'"));
    let (driver, link) = (rig.run(), rig.directory.path().join("link"));
    symlink(&pty.path, &link).unwrap();
    let holder = format!("process {} (ttyplc)", driver.pid());
    let text = succeeds(&mut doctor(&link));
    assert!(
        text.contains(&format!("{holder} has it open and locked")) && text.contains("cure: if that is your"),
        "{text}"
    );
    let report = Report::of(doctor(&link).arg("--probe"));
    report.has("problem", "RS-485", &format!("in use by {holder}"));
    assert!(!report.is_usable);
}

#[test]
fn so_is_a_program_that_takes_no_lock() {
    let (pty, directory) = (Untouched::new(), tempfile::tempdir().unwrap());
    let program = directory.path().join("a\x1b[2Jb");
    symlink("/bin/sh", &program).unwrap();
    let device = File::options().read(true).custom_flags(libc::O_NOCTTY).open(&pty.path).unwrap();
    let holder = Running(Command::new(program).args(["-c", "read line"]).stdin(device).spawn().unwrap());
    let report = Report::of(doctor(&pty.path).arg("--probe"));
    report.has("warning", "holder", &format!("process {} (a\\x1b[2Jb) has it open", holder.0.id()));
    report.has("problem", "RS-485", "in use by");
}

#[test]
fn what_cannot_be_opened_is_a_problem() {
    let (pty, directory) = (Untouched::new(), tempfile::tempdir().unwrap());
    Report::of(&mut doctor(&directory.path().join("absent"))).has("problem", "device", "does not exist");
    Report::of(&mut doctor(directory.path())).has("problem", "device", "is not a serial port");

    fs::set_permissions(&pty.path, Permissions::from_mode(0o000)).unwrap();
    let report = Report::of(unprivileged(&Rig::new("")).arg("doctor").arg(&pty.path));
    report.has("warning", "real-time limit", "may not use `priority`");
    report.has("problem", "permissions", "udev rule");
    assert!(!report.is_usable);
}

/// The report for a pty that the tree describes. A content that starts with `->` makes a link, and
/// `TTY` stands for the device's directory in /sys.
fn with_tree(files: &[(&str, &str)]) -> Report {
    let (pty, root) = (Untouched::new(), tempfile::tempdir().unwrap());
    let number = fs::metadata(&pty.path).unwrap().rdev();
    for (path, content) in files {
        let path = root.path().join(path.replace("TTY", &format!("sys/dev/char/{}:{}", major(number), minor(number))));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        match content.strip_prefix("->") {
            Some("DEVICE") => symlink(&pty.path, path).unwrap(),
            Some(target) => symlink(root.path().join(target), path).unwrap(),
            None => fs::write(path, format!("{content}\n")).unwrap(),
        }
    }
    let report = Report::of(doctor(&pty.path).arg("--root").arg(root.path()));
    assert!(!pty.was_opened());
    report
}

#[test]
fn a_usb_adapter_on_an_ordinary_kernel() {
    let report = with_tree(&[
        ("TTY/device/driver", "->sys/bus/usb-serial/drivers/ftdi_sio"),
        ("TTY/device/latency_timer", "16"),
        ("dev/serial/by-id/usb-\x1bFTDI", "->DEVICE"),
        ("proc/sys/kernel/osrelease", "6.1.0-9-amd64"),
        ("proc/sys/kernel/version", "#1 SMP PREEMPT_DYNAMIC"),
        ("proc/self/limits", "Max locked memory   8388608   8388608   bytes\nMax realtime priority   0   0"),
    ]);
    report.has("note", "device", "by-id/usb-\\u{1b}FTDI");
    report.has("ok", "driver", "ftdi_sio");
    report.has("warning", "latency timer", "up to 16 ms");
    report.has("warning", "kernel", "6.1.0-9-amd64 without PREEMPT_RT");
    report.has("warning", "real-time limit", "LimitRTPRIO");
    report.has("note", "locked memory", "8192 KiB");
    assert!(report.is_usable);
}

#[test]
fn a_uart_on_a_real_time_kernel() {
    let report = with_tree(&[
        ("sys/devices/00:04/driver", "->drivers/serial"),
        ("sys/devices/00:04/0/driver", "->drivers/ctrl"),
        ("sys/devices/00:04/0/0/driver", "->drivers/port"),
        ("TTY/device", "->sys/devices/00:04/0/0"),
        ("TTY/type", "4"),
        ("TTY/console", "Y"),
        ("TTY/rx_trig_bytes", "8"),
        ("proc/sys/kernel/version", "#1 SMP PREEMPT_RT"),
        ("proc/self/limits", "Max locked memory   unlimited   unlimited   bytes"),
    ]);
    report.has("ok", "driver", "serial");
    report.has("warning", "console", "console=");
    report.has("warning", "FIFO trigger", "at 8 bytes");
    report.has("ok", "kernel", "with PREEMPT_RT");
    report.has("ok", "locked memory", "unlimited");

    with_tree(&[("TTY/type", "0")]).has("problem", "device", "no hardware");
}
