//! One writer for each port, and any number of readers.

use std::os::unix::fs::FileExt;

use nix::sys::signal::Signal;
use ttyplc::{Error, Quality, Role};

use crate::device::*;
use crate::safety::Host;
use crate::support::rig::{Rig, fails, port, succeeds, until};

#[test]
fn a_second_host_and_the_command_are_refused_while_readers_are_not() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.run();
    let host = Host::attach(&rig);
    let refusal = rig.attach().port("line").unwrap().claim(Role::Host).unwrap_err();
    assert_eq!(refusal.code, Error::Claimed);
    let message = fails(rig.command("set").args(["lamp", "1"]));
    assert!(message.contains(&format!("claimed by a host (process {})", std::process::id())), "{message}");
    host.await_quality("level", Quality::Good);
    assert_eq!(rig.get("level")["values"][0], 42);
    device.expect_only_reads();
}

#[test]
fn what_set_wrote_stays_through_other_commands_and_a_hosts_arrival() {
    let (device, rig) = Device::with_rig("watchdog_ms = 20");
    let _driver = rig.run();
    succeeds(rig.command("set").args(["speed", "100"]));
    succeeds(rig.command("set").args(["lamp", "1"]));
    device.expect_writes(&[(SPEED, 100), (LAMP, 1)]);
    succeeds(rig.command("set").args(["lamp", "1"]));
    device.expect_writes(&[(LAMP, 1)]);
    let host = Host::attach(&rig);
    device.expect_only_reads();
    assert_eq!(host.await_quality("speed", Quality::Good), 100);
}

#[test]
fn after_a_host_has_closed_set_is_refused_until_somebody_says_run() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.run();
    drop(Host::attach(&rig));
    let message = fails(rig.command("set").args(["lamp", "1"]));
    assert!(message.contains(&format!("ttyplc state {} run", rig.name)), "{message}");
    succeeds(rig.command("state").arg("run"));
    device.expect_only_reads();
    succeeds(rig.command("set").args(["speed", "5"]));
    device.expect_writes(&[(SPEED, 5)]);
    succeeds(rig.command("state").args(["stop", "line"]));
    device.expect_writes(&[SAFE_SPEED]);
}

#[test]
fn a_claim_on_all_ports_that_fails_stops_none() {
    let (first, second) = (Device::new(), Device::new());
    let spare = port("other", first.path(), "protocol = 'modbus-rtu-master'");
    let rig = Rig::new(&(spare + &port("line", second.path(), KEYS)));
    let _driver = rig.start();
    let (_host, image) = (Host::attach(&rig), rig.attach());
    assert_eq!(ttyplc::Claim::all(image.ports(), Role::Host).unwrap_err().code, Error::Claimed);
    let other = image.port("other").unwrap();
    other.claim(Role::Tool).unwrap().control.sync().unwrap();
    assert_eq!(other.check(), Ok(()));
}

#[test]
fn a_host_that_only_maps_holds_its_claim_while_it_beats() {
    let (_device, rig) = Device::with_rig("");
    let _driver = rig.run();
    let port = rig.attach().port("line").unwrap();
    let file = std::fs::File::options().write(true).open(rig.shm_path()).unwrap();
    let store = |at: usize, word: u32| file.write_all_at(&word.to_ne_bytes(), (port.layout().control + at) as u64);
    store(0, 1234).unwrap();
    let mut beats = 0;
    until("a refusal", || {
        beats += 1;
        store(4, beats).unwrap();
        port.status().claimed && port.claim(Role::Tool).is_err_and(|error| error.message.contains("maps the image"))
    });
    until("the silent host's claim to lapse", || port.claim(Role::Tool).is_ok());
}

#[test]
fn a_dead_host_that_only_mapped_does_not_lock_out_one_that_brings_its_own_driver() {
    let (_device, rig) = Device::with_rig("");
    let mut driver = rig.run();
    let port = rig.attach().port("line").unwrap();
    let file = std::fs::File::options().write(true).open(rig.shm_path()).unwrap();
    file.write_all_at(&1234_u32.to_ne_bytes(), port.layout().control as u64).unwrap();
    until("the claim to be seen", || port.status().claimed);
    driver.stop(nix::sys::signal::Signal::SIGKILL);
    let _driver = rig.start();
    Host::attach(&rig);
}

#[test]
fn a_hosts_run_does_not_bring_back_what_was_set_by_hand_and_stopped() {
    let (device, rig) = Device::with_rig("");
    let _driver = rig.run();
    succeeds(rig.command("set").args(["speed", "100"]));
    device.expect_writes(&[(SPEED, 100)]);
    succeeds(rig.command("state").arg("stop"));
    device.expect_writes(&[SAFE_SPEED]);
    let host = Host::attach(&rig);
    host.claim.control.run().unwrap();
    device.expect_only_reads();
}

#[test]
fn a_host_with_the_process_id_of_a_driver_in_another_container_keeps_the_image() {
    let (_device, rig) = Device::with_rig("");
    let mut driver = rig.run();
    let file = std::fs::File::options().write(true).open(rig.shm_path()).unwrap();
    file.write_all_at(&std::process::id().to_ne_bytes(), 28).unwrap();
    let image = rig.attach();
    assert_eq!(image.driver_pid(), std::process::id());
    assert!(driver.stop(Signal::SIGTERM).success());
    let _next = rig.run();
    assert_eq!((image.epoch(), image.port("line").unwrap().check_driver()), (2, Ok(())));
}
