//! A start gives all that was asked for, or fails with the cause and leaves nothing behind.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use ttyplc::{Driver, Error};

use crate::device::*;
use crate::support::peers::Partner;
use crate::support::pty::Pty;
use crate::support::rig::{Rig, fails, port, ttyplc, unprivileged};
use crate::support::sim::ms;

/// Starts a good port and then one with these keys, and gives the message of the failure.
#[track_caller]
fn refused(device: &Path, keys: &str, code: Error) -> String {
    let good = Pty::new();
    let rig =
        Rig::new(&(port("line", good.path(), KEYS) + &port("bad", device, &format!("protocol = 'ascii'\n{keys}"))));
    let error = Driver::start(&rig.plan()).unwrap_err();
    assert_eq!(error.code, code, "{error}");
    assert!(error.message.starts_with("port `bad`: "), "{error}");
    assert_eq!(good.read_for(ms(50)), [0; 0], "a failed start sent something");
    assert!(!rig.shm_path().exists());
    error.message
}

#[test]
fn a_missing_or_busy_device_says_which() {
    assert!(refused(Path::new("/nonexistent/tty"), "", Error::DeviceMissing).contains("/nonexistent/tty"));
    let (device, rig) = Device::with_rig("");
    let _first = rig.start();
    assert!(refused(device.path(), "", Error::DeviceBusy).contains(device.path().to_str().unwrap()));
}

#[test]
fn a_setting_that_cannot_be_had_fails_the_start() {
    assert!(refused(Pty::new().path(), "cpu = 1023", Error::Unsupported).contains("`cpu = 1023`"));
    assert!(refused(Pty::new().path(), "rs485 = 'kernel'", Error::Unsupported).contains("rs485"));
}

#[test]
fn a_forbidden_device_or_priority_gives_the_cure() {
    let pty = Pty::new();
    let rig = Rig::new(&port("line", pty.path(), "protocol = 'ascii'\npriority = 50"));
    std::fs::set_permissions(pty.path(), PermissionsExt::from_mode(0o000)).unwrap();
    let message = fails(unprivileged(&rig).arg("run").arg(&rig.config));
    assert!(message.contains(pty.path().to_str().unwrap()) && message.contains("permission"), "{message}");
    std::fs::set_permissions(pty.path(), PermissionsExt::from_mode(0o666)).unwrap();
    let message = fails(unprivileged(&rig).arg("run").arg(&rig.config));
    assert!(message.contains("`priority = 50`") && message.contains("ulimit -r 50"), "{message}");
}

/// The policy, real-time priority, allowed CPUs and whether SIGUSR1 is blocked, of the thread with this name.
fn thread(process: &Partner, name: &str) -> (String, String, String, bool) {
    let tasks = std::fs::read_dir(format!("/proc/{}/task", process.pid())).unwrap().map(|task| task.unwrap().path());
    let read = |task: &Path, file| std::fs::read_to_string(task.join(file)).unwrap();
    let tasks: Vec<_> = tasks.collect();
    let task = crate::support::rig::wait_for(name, || tasks.iter().find(|task| read(task, "comm").trim() == name));
    let (stat, status) = (read(task, "stat"), read(task, "status"));
    let field = |number: usize| stat.split(' ').nth(number - 1).unwrap().to_owned();
    let line = |key| status.lines().find_map(|line| line.strip_prefix(key)).unwrap().trim().to_owned();
    let blocked = u64::from_str_radix(&line("SigBlk:"), 16).unwrap() >> (libc::SIGUSR1 - 1) & 1 == 1;
    (field(41), field(40), line("Cpus_allowed_list:"), blocked)
}

#[test]
fn each_port_has_a_thread_with_its_own_priority_and_cpu() {
    let (fast, slow) = (Pty::new(), Pty::new());
    let ports = port("fast", fast.path(), "protocol = 'ascii'\npriority = 12\ncpu = 0");
    let rig = Rig::new(&(ports + &port("slow", slow.path(), "protocol = 'ascii'")));
    if !Command::new("chrt").args(["-f", "12", "true"]).output().unwrap().status.success() {
        // Without the right to that priority, the correct result is the refusal.
        return assert!(fails(ttyplc().arg("run").arg(&rig.config)).contains("`priority = 12`"));
    }
    let mut under_a_real_time_host = Command::new("chrt");
    under_a_real_time_host.args(["-f", "5"]).arg(ttyplc().get_program()).arg("run").arg(&rig.config);
    let driver = Partner::start(&mut under_a_real_time_host);
    assert_eq!(thread(&driver, "ttyplc:fast"), ("1".into(), "12".into(), "0".into(), true));
    let (policy, priority, _, blocked) = thread(&driver, "ttyplc:slow");
    assert_eq!((&*policy, &*priority, blocked), ("0", "0", true));
    assert_eq!(thread(&driver, "ttyplc-watcher").1, "12");
    let status = std::fs::read_to_string(format!("/proc/{}/status", driver.pid())).unwrap();
    let locked = status.lines().find_map(|line| line.strip_prefix("VmLck:")).unwrap();
    assert!(locked.trim() != "0 kB" || !nix::unistd::geteuid().is_root());
}

#[test]
fn the_image_is_private_unless_mode_says_otherwise() {
    for (keys, mode) in [("", 0o600), ("mode = '0664'", 0o664), ("mode = 0o660", 0o660), ("mode = 640", 0o640)] {
        let (_device, rig) = Device::with_rig(keys);
        let _driver = rig.start();
        assert_eq!(std::fs::metadata(rig.shm_path()).unwrap().permissions().mode() & 0o777, mode);
    }
}
