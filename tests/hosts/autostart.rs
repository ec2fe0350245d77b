//! TTYPLC_AUTOSTART.

use std::fs::{File, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::device::{Device, SAFE_SPEED, SPEED};
use crate::guest::guest;
use crate::support::peers::Partner;
use crate::support::rig::{ROOT, Rig, c_program, fails, library_directory, succeeds};

const VARIABLE: &str = "TTYPLC_AUTOSTART";
const STARTED: &str = "secure 0, image there, result 0: ";

fn rig() -> (Device, Rig) {
    Device::with_rig("watchdog_ms = 60000\nclose_timeout_ms = 20000")
}

fn linked(rig: &Rig) -> Command {
    let mut host = c_program("tests/c/autostart");
    host.arg(&rig.name).env(VARIABLE, &rig.config);
    host
}

/// The report and the standard error of a host that exits at once.
fn outcome(host: &mut Command) -> (String, String) {
    let output = host.stdin(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (stdout.lines().nth(1).unwrap().into(), stderr)
}

fn runs_until_the_exit(host: &mut Command, report: &str, device: &Device, rig: &Rig) {
    let mut host = Partner::start(host);
    assert_eq!(host.line(), report);
    succeeds(rig.command("set").args(["speed", "100"]));
    device.expect_writes(&[(SPEED, 100)]);
    assert!(host.finish().success());
    assert_eq!(device.take_writes(), [SAFE_SPEED]);
    assert!(!rig.shm_path().exists());
}

fn static_host(directory: &tempfile::TempDir) -> PathBuf {
    let program = directory.path().join("host");
    let mut cc = Command::new("cc");
    cc.current_dir(ROOT).args(["-D_GNU_SOURCE", "-Iinclude", "-s", "tests/c/autostart.c", "-o"]).arg(&program);
    succeeds(cc.arg(library_directory().join("libttyplc.a")).args(["-lpthread", "-ldl", "-lrt", "-lm"]));
    program
}

#[test]
fn a_linked_host_finds_the_image_in_its_constructors_and_its_exit_sends_the_safe_values() {
    let (device, rig) = rig();
    runs_until_the_exit(&mut linked(&rig), STARTED, &device, &rig);
}

#[test]
fn dlopen_starts_the_driver_and_dlclose_leaves_it_running() {
    let (device, rig) = rig();
    let report = "result 0, 4 threads, more descriptors";
    runs_until_the_exit(guest("load", &rig).env(VARIABLE, &rig.config), report, &device, &rig);
}

#[test]
fn the_last_outputs_of_an_attached_host_leave_before_the_driver_ends() {
    let (device, rig) = rig();
    assert_eq!(outcome(linked(&rig).arg("write")), (STARTED.into(), String::new()));
    assert_eq!(device.take_writes(), [(SPEED, 5), SAFE_SPEED]);
}

#[test]
fn without_the_variable_loading_does_nothing() {
    let (_device, rig) = rig();
    let nothing = ("result -10, 1 threads, no more descriptors".to_owned(), String::new());
    assert_eq!(outcome(guest("load", &rig).env_remove(VARIABLE)), nothing);
    assert_eq!(outcome(guest("load", &rig).env(VARIABLE, "")), nothing);
}

#[test]
fn a_failure_is_reported_and_the_host_runs_on() {
    let (_device, rig) = rig();
    let check = |code: i32, cause: &str| {
        let (report, stderr) = outcome(&mut linked(&rig));
        let message = report.split_once(&format!("result {code}: ")).unwrap_or_else(|| panic!("{report}")).1;
        assert!(message.contains(cause), "{message}");
        assert_eq!(stderr, format!("ttyplc: autostart failed: {message}\n"));
        let (report, _) = outcome(guest("load", &rig).env(VARIABLE, &rig.config));
        assert!(report.starts_with(&format!("result {code},")), "{report}");
    };
    let driver = rig.start();
    check(-12, "already has a driver");
    drop(driver);
    // This one fails when threads exist already.
    let text = std::fs::read_to_string(&rig.config).unwrap();
    std::fs::write(&rig.config, text.replace("baud =", "cpu = 1023\nbaud =")).unwrap();
    check(-9, "cpu = 1023");
    rig.rewrite("colour = 'red'");
    check(-5, "test.toml:");
    assert!(!rig.shm_path().exists());
}

#[test]
fn the_command_ignores_the_variable() {
    let (_device, rig) = rig();
    let stderr = fails(rig.command("status").env(VARIABLE, &rig.config));
    assert!(stderr.contains("does not exist") && !stderr.contains("autostart"), "{stderr}");
}

#[test]
fn a_static_host_starts_it_too_unless_it_is_set_uid() {
    let (device, rig) = rig();
    // /tmp is often mounted nosuid.
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let program = static_host(&directory);
    let host = || {
        let mut host = Command::new(&program);
        host.arg(&rig.name).env(VARIABLE, &rig.config);
        host
    };
    runs_until_the_exit(&mut host(), STARTED, &device, &rig);

    let expect_ignored = |host: &mut Command| {
        let (report, stderr) = outcome(host);
        assert!(report.starts_with("secure 1"), "set-uid has no effect in {directory:?}: is it mounted nosuid?");
        assert!(report.contains("image missing, result -10: TTYPLC_AUTOSTART is ignored"), "{report}");
        assert_eq!(stderr, "");
    };
    expect_ignored(host().arg("pretend-set-uid"));
    // Only root can give a file away, and so also try the real thing.
    if chown(&program, Some(65534), None).is_ok() && nix::unistd::geteuid().is_root() {
        File::open(&program).unwrap().set_permissions(Permissions::from_mode(0o4755)).unwrap();
        expect_ignored(&mut host());
    }
}
