//! No unasked-for write: the rules for outputs, as the wire sees them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::Signal;
use ttyplc::{Claim, Counter, Error, Fault, Image, Quality, Role, RunState};

use crate::device::*;
use crate::support::rig::{Rig, bytes_when, port, succeeds, until};
use crate::support::sim::ms;

pub struct Host {
    pub image: Image,
    pub claim: Claim,
}

impl Host {
    pub fn attach(rig: &Rig) -> Self {
        let image = rig.attach();
        Self { claim: image.port("line").unwrap().claim(Role::Host).unwrap(), image }
    }

    pub fn write(&mut self, name: &str, value: u16) {
        self.claim.outputs.write(self.image.variable(name).unwrap().layout(), &value.to_ne_bytes()).unwrap();
    }

    #[track_caller]
    pub fn await_quality(&self, name: &str, quality: Quality) -> u16 {
        u16::from_ne_bytes(bytes_when(&mut self.image.variable(name).unwrap(), quality).try_into().unwrap())
    }

    /// Beats from another thread while `work` runs.
    fn while_beating(&mut self, work: impl FnOnce(&mut Self)) {
        let (control, done) = (self.claim.control.clone(), Arc::new(AtomicBool::new(false)));
        let is_done = done.clone();
        let scan = std::thread::spawn(move || {
            while !is_done.load(Ordering::SeqCst) {
                let _ = control.heartbeat();
                std::thread::sleep(ms(1));
            }
        });
        work(self);
        done.store(true, Ordering::SeqCst);
        scan.join().unwrap();
    }
}

#[test]
fn an_output_that_was_never_set_is_never_written() {
    let (device, rig) = Device::with_rig("watchdog_ms = 20");
    let driver = rig.start();
    let host = Host::attach(&rig);
    device.expect_only_reads();
    host.claim.control.heartbeat().unwrap();
    until("the trip", || host.claim.control.port().check() == Err(Error::Tripped));
    device.expect_only_reads();
    drop((host, driver));
    assert_eq!(device.take_writes(), []);
}

#[test]
fn a_zero_is_written_once_it_is_set_and_then_only_on_change() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.start();
    let mut host = Host::attach(&rig);
    host.write("lamp", 0);
    device.expect_writes(&[(LAMP, 0)]);
    host.write("lamp", 0);
    device.expect_only_reads();
    host.claim.outputs.rewrite(host.image.variable("lamp").unwrap().layout(), &[0, 0]).unwrap();
    device.expect_writes(&[(LAMP, 0)]);
    host.write("lamp", 5);
    device.expect_writes(&[(LAMP, 5)]);
    assert_eq!(host.await_quality("lamp", Quality::Good), 5);
}

#[test]
fn a_struct_sets_only_the_outputs_that_it_marks() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.start();
    let mut host = Host::attach(&rig);
    let (hash, layout) = (host.image.layout().hash, host.image.layout().ports[0].clone());
    let mut block = vec![0; layout.outputs_size];
    for (variable, mark) in layout.variables[1..].iter().zip([0, 1, 0]) {
        block[variable.output.unwrap()] = mark;
        block[variable.output.unwrap() + 8..][..2].copy_from_slice(&3_u16.to_ne_bytes());
    }
    host.claim.outputs.write_all(hash, &block).unwrap();
    device.expect_writes(&[(LAMP, 3)]);
    // Padding, as a C struct on the stack may have, is no change.
    block[layout.variables[2].output.unwrap() + 12] = 0xEE;
    host.claim.outputs.write_all(hash, &block).unwrap();
    device.expect_only_reads();
}

#[test]
fn the_watchdog_waits_for_the_first_beat_and_its_trip_latches() {
    let (device, rig) = Device::with_rig("watchdog_ms = 1000");
    let _driver = rig.run();
    let mut host = Host::attach(&rig);
    host.write("speed", 100);
    host.write("lamp", 1);
    device.expect_writes(&[(SPEED, 100), (LAMP, 1)]);
    std::thread::sleep(ms(1200));
    assert_eq!(host.claim.control.heartbeat(), Ok(()));

    device.expect_writes(&[SAFE_SPEED]);
    host.while_beating(|host| {
        host.write("speed", 200);
        host.write("lamp", 2);
        device.expect_only_reads();
        assert_eq!(host.claim.control.heartbeat(), Err(Error::Tripped));
        assert_eq!((host.await_quality("speed", Quality::Good), host.await_quality("level", Quality::Good)), (7, 42));
        host.claim.control.run().unwrap();
        assert_eq!(host.claim.control.heartbeat(), Ok(()));
        device.expect_writes(&[(SPEED, 200), (LAMP, 2)]);
    });
    device.expect_writes(&[SAFE_SPEED]);
    until("the second trip", || host.claim.control.port().status().counters[Counter::WatchdogTrips] == 2);
}

#[test]
fn stop_sends_the_safe_values_and_then_nothing() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.start();
    let mut host = Host::attach(&rig);
    host.write("speed", 100);
    device.expect_writes(&[(SPEED, 100)]);
    host.await_quality("level", Quality::Good);
    host.claim.control.stop().unwrap();
    host.write("speed", 200);
    assert_eq!(host.claim.control.heartbeat(), Err(Error::Stopped));
    device.expect_writes(&[SAFE_SPEED]);
    assert_eq!(host.await_quality("level", Quality::Stopped), 42);
    let reads = device.reads();
    std::thread::sleep(ms(200));
    assert_eq!((device.reads(), device.take_writes()), (reads, vec![]));

    host.write("speed", 300);
    host.claim.control.run().unwrap();
    device.expect_writes(&[(SPEED, 300)]);
}

#[test]
fn close_waits_for_the_last_outputs_and_then_for_the_safe_values() {
    let (device, rig) = Device::with_rig("close_timeout_ms = 20000");
    let _driver = rig.run();
    let mut host = Host::attach(&rig);
    host.write("speed", 100);
    host.write("lamp", 1);
    drop(host);
    assert_eq!(device.take_writes(), [(SPEED, 100), (LAMP, 1), SAFE_SPEED]);

    // The next host finds STOP, and its RUN replays nothing of the last one's.
    let host = Host::attach(&rig);
    assert_eq!(host.claim.control.port().status().state, RunState::Stop);
    host.claim.control.run().unwrap();
    device.expect_only_reads();
}

#[test]
fn a_signal_ends_ttyplc_run_with_the_safe_values_and_no_image_left() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let (device, rig) = Device::with_rig("close_timeout_ms = 20000");
        let mut driver = rig.run();
        succeeds(rig.command("set").args(["speed", "100"]));
        device.expect_writes(&[(SPEED, 100)]);
        assert!(driver.stop(signal).success());
        assert_eq!(device.take_writes(), [SAFE_SPEED]);
        assert!(!rig.shm_path().exists());
    }
}

#[test]
fn a_lost_device_keeps_its_last_value_and_on_return_decides_its_outputs() {
    let device = Device::new();
    let keys = KEYS.replace("10000", "700\nretries = 0\ndead_after = 1\nprobe_ms = 10");
    let rig = Rig::new(&port("line", device.path(), &keys.replace("safe = 7", "safe = 7, on_return = 'safe'")));
    let _driver = rig.start();
    let mut host = Host::attach(&rig);
    host.write("speed", 100);
    host.write("lamp", 1);
    device.expect_writes(&[(SPEED, 100), (LAMP, 1)]);
    host.await_quality("level", Quality::Good);
    host.await_quality("lamp", Quality::Good);

    device.set_silent(true);
    assert_eq!(host.await_quality("level", Quality::Timeout), 42);
    let reading = host.image.variable("level").unwrap().read(&mut [0; 2]).unwrap();
    assert!(reading.fault == Fault::TIMEOUT && reading.age >= Some(ms(699)), "{reading:?}");
    device.set_silent(false);
    device.expect_writes(&[SAFE_SPEED, (LAMP, 1)]);
    host.write("speed", 100);
    device.expect_only_reads();
    host.write("speed", 101);
    device.expect_writes(&[(SPEED, 101)]);
}

#[test]
fn a_value_is_not_good_beyond_its_max_age() {
    let device = Device::new();
    let rig = Rig::new(&port("line", device.path(), &KEYS.replace("period_ms = 5", "period_ms = 5, max_age_ms = 50")));
    let _driver = rig.start();
    let host = Host::attach(&rig);
    host.await_quality("level", Quality::Good);
    device.set_silent(true);
    assert_eq!(host.await_quality("level", Quality::Stale), 42);
}

#[test]
fn a_reply_that_waited_for_a_frozen_driver_is_not_passed_off_as_fresh() {
    let pty = crate::support::pty::Pty::new();
    let keys = KEYS.replace("period_ms = 5", "period_ms = 5, max_age_ms = 900");
    let rig = Rig::new(&port("line", pty.path(), &keys));
    let driver = rig.run();
    let mut level = rig.attach().variable("level").unwrap();
    pty.read_exact(8);
    std::thread::sleep(ms(50));
    nix::sys::signal::kill(driver.pid(), Signal::SIGSTOP).unwrap();
    bytes_when(&mut level, Quality::DriverLost);
    pty.write(&[0x01, 0x03, 0x02, 0x00, 0x2A, 0x39, 0x9B]);
    std::thread::sleep(ms(1000));
    nix::sys::signal::kill(driver.pid(), Signal::SIGCONT).unwrap();
    until("the value", || {
        let reading = level.read(&mut [0; 2]).unwrap();
        assert_ne!(reading.quality, Quality::Good);
        reading.quality == Quality::Stale && reading.age >= Some(ms(1000))
    });
}
