//! The library in a process that reloads it, forks, locks its memory or plays with signals.

use std::process::Command;

use crate::device::{Device, SAFE_SPEED, SPEED};
use crate::support::rig::{Rig, c_program, library_directory, port, succeeds};

/// No reads, so that no reply is ever on its way when the port closes.
const KEYS: &str = "protocol = 'modbus-rtu-master'\nbaud = 115200\nreply_timeout_ms = 10000
write = [{ name = 'speed', unit = 1, table = 'holding', address = 10, safe = 7 }]";

pub fn guest(mode: &str, rig: &Rig) -> Command {
    let mut command = c_program("tests/c/guest");
    command.arg(mode).arg(library_directory().join("libttyplc.so")).arg(&rig.config);
    command
}

/// The values that reach the device.
fn writes_in(mode: &str, environment: &[(&str, &str)]) -> Vec<u16> {
    let device = Device::new();
    let rig = Rig::new(&format!("close_timeout_ms = 20000\n{}", port("line", device.path(), KEYS)));
    succeeds(guest(mode, &rig).envs(environment.iter().copied()));
    assert!(!rig.shm_path().exists());
    device.take_writes().into_iter().inspect(|(address, _)| assert_eq!(*address, SPEED)).map(|write| write.1).collect()
}

const SAFE: u16 = SAFE_SPEED.1;

#[test]
fn a_thousand_reloads_leak_no_memory_descriptor_or_thread() {
    // Otherwise the allocator counts its own caches as in use.
    let exact = [("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0:glibc.malloc.arena_max=1")];
    assert_eq!(writes_in("reload", &exact), [100, SAFE].repeat(10));
}

#[test]
fn a_forked_child_stops_nothing_and_holds_nothing() {
    assert_eq!(writes_in("fork", &[]), [100, 101, 102, SAFE, 103, SAFE]);
}

#[test]
fn memory_may_be_locked_before_or_after_the_start() {
    assert_eq!(writes_in("lock-first", &[]), [100, SAFE]);
    assert_eq!(writes_in("lock-after", &[("MALLOC_ARENA_MAX", "1")]), [100, SAFE]);
}

#[test]
fn frequent_signals_cut_no_call_short_and_reach_no_driver_thread() {
    assert_eq!(writes_in("frequent-signals", &[]), [100, 101, SAFE].repeat(20));
}

#[test]
fn signals_stay_as_the_host_set_them_and_may_all_be_blocked() {
    assert_eq!(writes_in("blocked-signals", &[]), [100, SAFE, 101, SAFE]);
}

#[test]
fn a_host_without_standard_streams_cannot_print_onto_the_line() {
    assert_eq!(writes_in("no-stdio", &[]), [100, SAFE]);
}
